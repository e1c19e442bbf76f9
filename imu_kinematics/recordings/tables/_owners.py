"""Tables in which a column says whose row it is."""

from collections.abc import Callable, Iterable
from unicodedata import normalize

import numpy as np

from ..._arrays import Array
from ..._errors import InputError
from .._evidence import magnitudes
from .._source import listing
from ._cells import CellReader
from ._layout import Column, Layout
from ._names import DOUBTFUL, Meaning, name_and_unit, sensor_name
from ._plain import Cells

MAX_SENSORS = 64
_SAME_CLOCK_NS = 10**9  # neighbouring rows of two sensors that lie further apart are on different clocks
_ROWS_LOOKED_AT = 400
_JUMP = 3.0  # readings differ this much more between sensors than between one sensor's samples


def owner_column(
    layout: Layout, reader: CellReader, head: Cells, note: Callable[[str], None]
) -> Column | None:
    """By its name or, failing that, as the one that sorts out readings which jump from row to row."""
    if column := layout.sensor_column:
        names = head.column(column.index)
        if column.meaning.rank != DOUBTFUL or len(set(names)) <= min(max(len(names) / 2, 1), MAX_SENSORS):
            return column
    used = {column.index for column in (*layout.columns(), *layout.times)}
    for index, name in enumerate(layout.file.header):
        if index in used or name_and_unit(name)[1]:
            continue
        labels = np.array(head.column(index)[:_ROWS_LOOKED_AT], object)
        turns = labels[1:] != labels[:-1]
        takes_turns = 5 * len(set(labels)) <= len(labels) and turns.mean() > 0.1
        if takes_turns and any(
            _sorts_out(labels, turns, values) for values in _vectors(layout, reader, head)
        ):
            note(f"took {listing([name])} to say which sensor a row is from, as the readings jump with it")
            return Column(index, name, Meaning("", "sensor"))
    return None


def _vectors(layout: Layout, reader: CellReader, head: Cells) -> Iterable[Array]:
    for columns in layout.signals.values():
        yield np.column_stack([reader.numbers(head, c.index)[:_ROWS_LOOKED_AT] for c in columns if c])


def _sorts_out(labels: Array, turns: Array, values: Array) -> bool:
    values = np.where(np.abs(values) < 1e50, values, np.nan)
    across = magnitudes(np.diff(values, axis=0))[turns]
    within = magnitudes(np.vstack([np.diff(values[labels == label], axis=0) for label in set(labels)]))
    across, within = across[~np.isnan(across)], within[~np.isnan(within)]
    return bool(len(across) and len(within) and np.median(across) > _JUMP * np.mean(within))


def owners_of(cells: Cells, column: Column) -> Array:
    labels = cells.column(column.index)
    names = {cell: sensor_name(normalize("NFC", cell)).removesuffix(".0") for cell in set(labels)}
    return np.array([names[cell] for cell in labels], object)


class Owners:
    """Who is in a table, from all its blocks' owners and stamps, since a sensor may join at any time."""

    def __init__(self, path: object, blocks: Iterable[tuple[Array, Array]]) -> None:
        self._jumps: dict[str, tuple[str, int]] = {}  # the sensor in the row before its first, and the step
        changes, previous, previous_ns = 0, None, None
        for owners, stamps in blocks:
            before = np.concatenate([[previous], owners[:-1]])
            steps = np.diff(stamps, prepend=stamps[0] if previous_ns is None else previous_ns)
            for row in np.flatnonzero(owners != before).tolist():
                self._jumps.setdefault(owners[row], (before[row], int(steps[row])))
                changes += 1
            if len(self._jumps) > MAX_SENSORS:
                raise InputError(f"{path}: its sensor column holds more than {MAX_SENSORS} names")
            previous, previous_ns = owners[-1], int(stamps[-1])
        self.names = list(self._jumps)
        self.are_grouped = changes == len(self.names)  # one sensor's rows, then the next one's

    def shifts_ns(self) -> dict[str, int]:
        """What moves each sensor onto the first one's clock."""
        shifts: dict[str, int] = {}
        for sensor, (neighbour, step) in self._jumps.items():
            shift = shifts.get(neighbour, 0) - step
            shifts[sensor] = shift if abs(shift) > _SAME_CLOCK_NS and not self.are_grouped else 0
        return shifts
