"""A table's time: which column it is in, in what unit, and the stamps that follow."""

import math
from collections.abc import Callable

import numpy as np

from ..._arrays import Array
from ..._errors import InputError
from .._source import listing
from .._units import UNITS, unit_factor
from ._cells import CellReader, is_date
from ._csv import Cells
from ._dialects import Dialect
from ._layout import Column, Layout
from ._names import Meaning

_DAY_NS = 86400 * 10**9
_DAY_FIRST = {"dmy": True, "mdy": False}
# Neither range spans a factor of 1000, so at most one unit fits.
_USUAL_STEP_NS = (0.4e6, 250e6)
_USUAL_EPOCH_NS = (1e18, 2.2e18)


class Clock:
    """Settles everything on the table's first block, `head`."""

    def __init__(
        self,
        layout: Layout,
        reader: CellReader,
        head: Cells,
        dialect: Dialect,
        stated_unit: str | None,
        note: Callable[[str], None],
    ) -> None:
        self._path, self._reader, self._note = layout.file.path, reader, note
        self.column = self._choose(layout, head, dialect)
        first = head.column(self.column.index)[0]
        self._is_dated = is_date(first)
        self._day_first = _DAY_FIRST.get(stated_unit or "")
        self._unit_ns = 1.0
        if self._is_dated:
            self.unit = "dates"
            self._period_ns = _DAY_NS if 0 <= self._as_written(head)[0] < _DAY_NS else 0
            return
        self._period_ns = dialect.counter_period_ns
        self.unit = stated_unit or self.column.meaning.unit or dialect.units.get("t") or self._infer(head)
        factor = unit_factor("t", self.unit)
        if factor is None:
            raise InputError(
                f"{self._path}: the time unit {self.unit!r:.40} is not known; "
                "give s, ms, us or ns with --unit t=..."
            )
        self._unit_ns = factor

    def _choose(self, layout: Layout, head: Cells, dialect: Dialect) -> Column:
        if not layout.times:
            if is_date(head.flat[0]):  # a data frame's index
                return Column(0, layout.file.header[0], Meaning("", "t"))
            raise InputError(
                f"{self._path} has no time column; name it with --column t=NAME, or give --rate "
                f"(its other columns: {listing(layout.unused()) or 'none'})"
            )
        first, *others = sorted(layout.times, key=_preference)
        rivals = [column.name for column in others if column.meaning.rank == first.meaning.rank]
        if rivals and dialect.holds_readings:
            self._note(f"each sensor has its own clock; rows are timed by that of {first.meaning.sensor}")
        elif rivals:
            self._note(f"took the time from {listing([first.name])}, not {listing(rivals)} (--column t=NAME)")
        return first

    def _infer(self, head: Cells) -> str:
        times = self._reader.numbers(head, self.column.index)
        times = times[np.abs(times) < 1e100]
        steps = np.diff(times)
        step = float(np.median(steps[steps > 0])) if (steps > 0).any() else math.nan
        start = float(np.median(times)) if len(times) else math.nan
        by_date = _unit_within(start, _USUAL_EPOCH_NS)
        # Steps of exactly one are more often a counter than milliseconds.
        by_step = None if step == 1 else _unit_within(step, _USUAL_STEP_NS)
        if self.column.is_ours and not start > 1e10 and not (step > 1.5 and len(steps) >= 10):
            return "s"
        unit = by_step or by_date
        if unit is None or (self.column.is_ours and unit != by_date):
            raise InputError(
                f"{self._path}: the time in column {self.column.name!r:.40} advances by {step:g} a row, "
                "which leaves its unit open; give s, ms, us or ns with --unit t=..., or give --rate"
            )
        self._note(f"took {listing([self.column.name])} to be in {unit}, from its values (--unit t=...)")
        return unit

    def _as_written(self, cells: Cells) -> Array:
        if self._is_dated:
            return self._reader.dates(cells, self.column.index, self._day_first)
        return self._reader.stamps(cells, self.column.index, self._unit_ns)

    def stamps(self, cells: Cells, previous_ns: int | None) -> Array:
        """A block's stamps, carried past midnight or a counter's end."""
        stamps = self._as_written(cells)
        if period := self._period_ns:
            laps, before = (0, stamps[0]) if previous_ns is None else divmod(previous_ns, period)
            steps = np.diff(stamps, prepend=before) / period
            wraps = (np.abs(steps + 1) < 0.1).astype(int) - (np.abs(steps - 1) < 0.1)
            stamps += (laps + np.cumsum(wraps)) * period
        return stamps


def _preference(column: Column) -> tuple[int, bool, bool]:
    return column.meaning.rank, column.meaning.unit is None, column.meaning.sensor not in ("", "upper_arm")


def _unit_within(value: float, bounds_ns: tuple[float, float]) -> str | None:
    return next((unit for unit, ns in UNITS["t"].items() if bounds_ns[0] <= value * ns <= bounds_ns[1]), None)
