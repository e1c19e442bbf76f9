"""Several files on one time axis."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from .._arrays import Array
from ..messages._signals import axes_of
from ..sensors._samples import Samples


class _Queue:
    """A file's unmerged rows. A row is due at the latest stamp so far, which keeps the file's own order."""

    def __init__(self, blocks: Iterator[Samples]) -> None:
        self._blocks = blocks
        self._latest = np.iinfo(np.int64).min
        self.rows = Samples(np.zeros(0, np.int64), {})
        self.due = self.rows.stamps_ns
        self._is_newest = np.zeros(0, bool)

    def fill(self) -> bool:
        if not len(self.rows) and (block := next(self._blocks, None)) is not None:
            due = np.maximum.accumulate(np.concatenate([[self._latest], block.stamps_ns]))
            self.rows, self.due, self._latest = block, due[1:], due[-1]
            self._is_newest = due[1:] > due[:-1]
        return len(self.rows) > 0

    def take(self, horizon: int) -> tuple[Samples, Array, Array]:
        count = int(np.searchsorted(self.due, horizon, side="right"))
        taken = self.rows[:count], self.due[:count], self._is_newest[:count]
        self.rows, self.due, self._is_newest = self.rows[count:], self.due[count:], self._is_newest[count:]
        return taken


def empty_signals(sensors: Mapping[str, Sequence[str]], rows: int) -> dict[str, dict[str, Array]]:
    return {
        sensor: {signal: np.full((rows, len(axes_of(signal))), np.nan) for signal in signals}
        for sensor, signals in sensors.items()
    }


def merge_blocks(
    files: Sequence[Iterator[Samples]], sensors: Mapping[str, Sequence[str]]
) -> Iterator[Samples]:
    """Interleave by stamp. Equal stamps of different files share a row; repeats and reversals keep theirs."""
    queues = [_Queue(blocks) for blocks in files]
    while queues := [queue for queue in queues if queue.fill()]:
        horizon = min(queue.due[-1] for queue in queues)
        parts, dues, newest = zip(*(queue.take(horizon) for queue in queues))
        due, is_newest = np.concatenate(dues), np.concatenate(newest)
        order = np.lexsort((~is_newest, due))
        shares_row = np.concatenate([[False], (np.diff(due[order]) == 0) & is_newest[order][1:]])
        rows = np.empty(len(order), int)
        rows[order] = np.cumsum(~shares_row) - 1
        count = rows.max() + 1
        merged = Samples(np.empty(count, np.int64), empty_signals(sensors, count))
        for part, own_rows in zip(parts, np.split(rows, np.cumsum([len(part) for part in parts]))):
            merged.stamps_ns[own_rows] = part.stamps_ns
            for sensor, signals in part.sensors.items():
                for signal, values in signals.items():
                    merged.sensors[sensor][signal][own_rows] = values
        yield merged
