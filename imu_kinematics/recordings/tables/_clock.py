"""A table's time: which column it is in, in what unit, and the stamps that follow."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence

import numpy as np

from ..._arrays import Array
from ..._errors import InputError
from .._source import Options, listing
from .._units import UNITS, unit_factor
from ._cells import MAX_STAMP_NS, CellReader, date_period_ns, is_date
from ._dialects import Dialect
from ._layout import Column, Key, Layout
from ._names import COMMON, LOOSE, Meaning, rate_in, squeeze
from ._plain import Cells

# Gives the stamps of one block after another. The second argument says whose each row is, if a column does.
Stamper = Callable[[Cells, Array | None], Array]

_DAY_FIRST = {"dmy": True, "mdy": False}
# Neither range spans a factor of 1000, so at most one unit fits.
_USUAL_STEP_NS = (0.4e6, 250e6)
_USUAL_EPOCH_NS = (1e18, 2.2e18)
_HEADER_RATE = re.compile(
    r"(?:(?:update|sample|sampling|data|output)[ _]?(?:rate|freq\w*)|\bfs\b)"
    r"(?:\s*[(\[]Hz[)\]])?[\s:=,;\"]+(\d+(?:\.\d+|,\d+(?=\s*Hz))?)[\s,;\"]*(?:Hz|$)",
    re.IGNORECASE,
)
_COUNTER = re.compile(r"(packet|sample|frame)(counter|count|number|no|index|id)|packet|counter|seq|sequence")
_COUNTER_PERIODS = np.array([2.0**8, 2.0**16, 2.0**32, np.inf])


class Clock:
    """`columns` time the rows. A row with no reading, and nothing in `witness`, is passed over."""

    is_guess = False
    witness: Column | None = None
    columns: tuple[Column, ...] = ()
    numeric: tuple[Column, ...] = ()

    def start(self) -> Stamper:
        raise NotImplementedError

    def option(self, factor: float) -> str | None:
        """The option that makes every step longer by `factor`."""
        raise NotImplementedError


def find_clocks(
    layout: Layout, reader: CellReader, head: Cells, options: Options, note: Callable[[str], None]
) -> dict[Clock, list[Key]]:
    """And the signals that each one times. Everything is settled on the table's first block, `head`."""
    counter = None if layout.sensor_column else _packet_counter(layout, reader, head)
    firsts = {key: next(filter(None, columns)) for key, columns in layout.signals.items()}
    if options.rate is not None:
        return {RateClock(options.rate, reader, counter, note, from_zero=True): list(firsts)}
    rate = _header_rate(layout.file.preamble)
    times = [column for column in layout.times if any(map(str.strip, head.column(column.index)))]
    is_loose = bool(times) and times[0].meaning.rank >= LOOSE
    if is_loose and len(times) == 1 and not _rises(times[0].index, reader, head):
        times = []
    if not times and _is_timed_by_index(layout.file.header[0], reader, head, has_rate=bool(rate)):
        times = [Column(0, layout.file.header[0], Meaning("", "t", rank=COMMON))]
    if times:
        is_each = not layout.sensor_column and (is_loose or len({c.name for c in times}) < len(times))
        by_times: dict[tuple[Column, ...], list[Key]] = defaultdict(list)
        for key, column in firsts.items():
            by_times[_times_of(column, times, layout) if is_each else tuple(times)].append(key)
        return {
            ColumnClock(own, reader, head, layout.dialect, options.units.get("t"), rate, note): keys
            for own, keys in by_times.items()
        }
    rates = {key: own for key, column in firsts.items() if (own := rate_in(column.name))}
    if len(rates) == len(firsts) and not layout.sensor_column:
        note("timed each channel's readings by the rate in its name")
        return {RateClock(own, reader, None, note, True, firsts[key]): [key] for key, own in rates.items()}
    if rate:
        note(f"timed the rows by the header's rate of {rate:g} Hz")
        return {RateClock(rate, reader, counter, note, from_zero=counter is None): list(firsts)}
    raise InputError(
        f"{layout.file.path} has no time column; name it with --column t=NAME, or give --rate HZ "
        f"(its other columns: {listing(layout.unused()) or 'none'})"
    )


def _is_timed_by_index(name: str, reader: CellReader, head: Cells, has_rate: bool) -> bool:
    """A data frame's first column has no name of its own. Whole numbers there only count the rows."""
    first, *second = head.column(0)[:2]
    is_free = (not name or ": " in name) and not has_rate and not rate_in(name)
    return is_date(first) or bool(
        is_free and re.search(r"[.,]0*[1-9]", "".join(second)) and _rises(0, reader, head)
    )


def _rises(index: int, reader: CellReader, head: Cells) -> bool:
    """As a time does, and a duration does not."""
    try:
        times = reader.numbers(head, index)
    except InputError:
        return is_date(head.column(index)[0])
    return bool((times[1:] > times[:-1]).sum() > 10 * (times[1:] < times[:-1]).sum())


def _times_of(channel: Column, times: list[Column], layout: Layout) -> tuple[Column, ...]:
    """Of its sensor's times, the nearest that stand together: before it or, if that is the custom, after."""
    side = -1 if times[0].index < min(column.index for column in layout.columns()) else 1
    own = [column for column in times if column.meaning.sensor == channel.meaning.sensor != ""] or times
    own = [column for column in own[::side] if (column.index - channel.index) * side > 0] or own
    return tuple(c for place, c in enumerate(own) if c.index == own[0].index + side * place)[::side]


class RateClock(Clock):
    """A row, or a packet if they are counted, every 1 / `rate` seconds."""

    def __init__(
        self,
        rate: float,
        reader: CellReader,
        counter: Column | None,
        note: Callable[[str], None],
        from_zero: bool,
        witness: Column | None = None,
    ) -> None:
        self._rate, self._reader, self._note, self._from_zero = rate, reader, note, from_zero
        self.witness = witness
        self.columns = self.numeric = (counter,) if counter else ()

    def option(self, factor: float) -> str:
        return f"--rate {float(f'{self._rate / factor:.2g}'):g}"

    def start(self) -> Stamper:
        ticks = self._packets() if self.columns else _rows()

        def stamps(cells: Cells, owners: Array | None) -> Array:
            exact = ticks(cells, owners) * (1e9 / self._rate)
            return np.round(exact.clip(-MAX_STAMP_NS / 2, MAX_STAMP_NS / 2)).astype(np.int64)

        return stamps

    def _packets(self) -> Stamper:
        (counter,) = self.columns
        last: tuple[float, float] | None = None  # the counter as written, and as unwrapped

        def ticks(cells: Cells, owners: Array | None) -> Array:
            nonlocal last
            counts = self._reader.stamps(cells, counter.index, 1.0).astype(float)
            written, total = last or (counts[0], 0.0 if self._from_zero else counts[0])
            steps = _counter_steps(np.concatenate([[written], counts]))
            if (steps > 1).any():
                self._note(f"{listing([counter.name])} shows lost packets; they are gaps in time")
            totals = total + np.cumsum(steps)
            last = counts[-1], totals[-1]
            return totals

        return ticks


def _rows() -> Stamper:
    counts: Counter[str] = Counter()

    def ticks(cells: Cells, owners: Array | None) -> Array:
        numbers = np.empty(len(cells.lines))
        owners = np.full(len(numbers), "", object) if owners is None else owners
        for sensor, count in Counter(owners.tolist()).items():
            numbers[owners == sensor] = counts[sensor] + np.arange(count)
            counts[sensor] += count
        return numbers

    return ticks


def _counter_steps(counts: Array) -> Array:
    """A counter of 8, 16 or 32 bits that falls by most of its range has wrapped."""
    steps = np.diff(counts)
    periods = _COUNTER_PERIODS[np.searchsorted(_COUNTER_PERIODS, counts[:-1], side="right")]
    return np.where(steps < -0.75 * periods, steps + periods, steps)


def _packet_counter(layout: Layout, reader: CellReader, head: Cells) -> Column | None:
    for index, name in enumerate(layout.file.header):
        if _COUNTER.fullmatch(squeeze(name)):
            try:
                counts = reader.numbers(head, index)
            except InputError as error:
                if "--decimal" in str(error):  # passing it over would hide its gaps
                    raise
                continue
            if (np.abs(counts) < 2**50).all() and 2 * (np.diff(counts) == 1).sum() >= len(counts):
                return Column(index, name, Meaning("", "t"))
    return None


def _header_rate(lines: list[str]) -> float | None:
    """None if there are several, as for different sensors."""
    rates = {
        float(found[1].replace(",", ".")) for line in lines for found in _HEADER_RATE.finditer(line[:500])
    }
    return rate if len(rates) == 1 and 1e-3 <= (rate := rates.pop()) <= 1e6 else None


class ColumnClock(Clock):
    """Times or dates in a column, or seconds in one and their fraction in another."""

    def __init__(
        self,
        times: Sequence[Column],
        reader: CellReader,
        head: Cells,
        dialect: Dialect,
        stated_unit: str | None,
        header_rate: float | None,
        note: Callable[[str], None],
    ) -> None:
        self._reader, self._note = reader, note
        self.columns = self._choose(times, head, dialect)
        column = self.witness = self.columns[0]
        first = next(filter(str.strip, head.column(column.index)))
        self._is_dated = is_date(first)
        self._day_first = _DAY_FIRST.get(stated_unit or "")
        if self._is_dated:
            self._period_ns = date_period_ns(first)
            return
        self.numeric = self.columns
        usual = dialect.units.get(squeeze(column.name), dialect.units.get("t"))
        self._take(stated_unit or column.meaning.unit or usual or self._infer(head, header_rate))

    def _take(self, unit: str) -> None:
        factor = unit_factor("t", unit)
        if factor is None:
            raise InputError(
                f"{self._reader.path}: the time unit {unit!r:.40} is not known; "
                "give s, ms, us or ns with --unit t=..."
            )
        self.unit, self._unit_ns = unit, factor
        # Ticks may be counted in 32 bits. In ns that would be 4 s, which a true rewind may be too.
        self._period_ns = round(2**32 * factor) if 1e3 <= factor < 1e9 else 0

    def _choose(self, times: Sequence[Column], head: Cells, dialect: Dialect) -> tuple[Column, ...]:
        def preference(column: Column) -> tuple[int, bool, bool, bool, bool]:
            return (
                column.meaning.rank,
                not re.fullmatch(dialect.time, squeeze(column.name)),
                not all(map(str.strip, head.column(column.index))),
                column.meaning.unit is None,
                column.meaning.sensor not in ("", "upper_arm"),
            )

        first, *others = sorted(times, key=preference) if len(times) > 1 else times
        for other in others:
            for pair in ((first, other), (other, first)):
                if self._is_split(*pair, head):
                    return pair
        rivals = [column.name for column in others if column.meaning.rank == first.meaning.rank]
        if rivals and dialect.holds_readings:
            self._note(f"each sensor has its own clock; rows are timed by that of {first.meaning.sensor}")
        elif rivals and not dialect.time:
            self._note(f"took the time from {listing([first.name])}, not {listing(rivals)} (--column t=NAME)")
        return (first,)

    def _is_split(self, seconds: Column, fraction: Column, head: Cells) -> bool:
        units_ns = [unit_factor("t", column.meaning.unit or "") for column in (seconds, fraction)]
        if (
            units_ns[0] != 1e9
            or units_ns[1] not in (1, 1e3)
            or seconds.meaning.sensor != fraction.meaning.sensor
        ):
            return False
        try:
            whole, part = (self._reader.numbers(head, column.index) for column in (seconds, fraction))
        except InputError:
            return False
        return bool(
            (whole == np.floor(whole)).all() and ((part >= 0) & (part < 1e9 / (units_ns[1] or 1))).all()
        )

    def _infer(self, head: Cells, header_rate: float | None) -> str:
        (column,) = self.columns
        times = self._reader.times(head, column.index)
        times = times[np.abs(times) < 1e100]
        steps = np.diff(times)
        step = float(np.median(steps[steps > 0])) if (steps > 0).any() else math.nan
        start = float(np.median(times)) if len(times) else math.nan
        if column.is_ours and not start > 1e10 and not (step > 1.5 and len(steps) >= 10):
            return "s"
        if header_rate and (unit := _power_of_ten(1e9 / header_rate / step)):
            self._note(f"took {listing([column.name])} to be in {unit}, by the header's rate (--unit t=...)")
            return unit
        by_date = _unit_within(start, _USUAL_EPOCH_NS)
        # Steps of exactly one are more often a counter than milliseconds.
        by_step = None if step == 1 else _unit_within(step, _USUAL_STEP_NS)
        unit = by_step or by_date
        if unit is None or (column.is_ours and unit != by_date):
            raise InputError(
                f"{self._reader.path}: the time in column {column.name!r:.40} advances by {step:g} a row, "
                "which leaves its unit open; give s, ms, us or ns with --unit t=..., or give --rate HZ"
            )
        self.is_guess = unit != by_date
        if not self.is_guess:
            self._tell(unit, "from its values")
        return unit

    def settle_guess(self, factor: float) -> None:
        """`factor` is how much longer the steps are, going by the gyroscope: 1 if it cannot tell."""
        if factor != 1:
            self._take(_power_of_ten(self._unit_ns * factor) or self.unit)
        self._tell(self.unit, "from its values" if factor == 1 else "as that matches how the sensor turns")

    def _tell(self, unit: str, reason: str) -> None:
        self._note(f"took {listing([self.columns[0].name])} to be in {unit}, {reason} (--unit t=...)")

    def option(self, factor: float) -> str | None:
        if self._is_dated or len(self.columns) > 1:
            return None
        unit_ns = self._unit_ns * factor
        return f"--unit t={_power_of_ten(unit_ns) or f'{unit_ns / 1e9:.2g}'}"

    def _as_written(self, cells: Cells) -> Array:
        column, *fraction = self.columns
        if self._is_dated:
            return self._reader.dates(cells, column.index, self._day_first)
        stamps = self._reader.stamps(cells, column.index, self._unit_ns)
        for part in fraction:
            unit_ns = unit_factor("t", part.meaning.unit or "") or 1.0
            stamps += self._reader.stamps(cells, part.index, unit_ns).clip(0, 10**9)
        return stamps

    def start(self) -> Stamper:
        last_ns, laps = None, 0

        def stamps(cells: Cells, owners: Array | None) -> Array:
            """Carried past midnight, the hour or a counter's end."""
            nonlocal last_ns, laps
            stamps = self._as_written(cells)
            if period := self._period_ns:
                turns = np.concatenate([[stamps[0] if last_ns is None else last_ns], stamps]) / period
                steps = np.diff(turns) * (np.maximum(turns[1:], turns[:-1]) <= 1.001)
                wraps = laps + np.cumsum((steps < -0.9).astype(int) - (steps > 0.9))
                last_ns, laps = int(stamps[-1]), int(wraps[-1])
                stamps += wraps * period
            return stamps

        return stamps


def _unit_within(value: float, bounds_ns: tuple[float, float]) -> str | None:
    return next((unit for unit, ns in UNITS["t"].items() if bounds_ns[0] <= value * ns <= bounds_ns[1]), None)


def _power_of_ten(tick_ns: float) -> str | None:
    """The unit, such as ms or 0.1ms, that is within a quarter of this."""
    ticks = (
        (f"{times}{unit}", float(times or 1) * ns)
        for unit, ns in UNITS["t"].items()
        for times in ("", "0.1", "0.01")
    )
    return next((name for name, ns in ticks if 0.8 < tick_ns / ns < 1.25), None)
