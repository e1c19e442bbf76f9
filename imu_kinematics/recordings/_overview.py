"""A bounded digest of a tracking run, from which reports and summaries are made."""

from collections.abc import Mapping

import numpy as np

from .._arrays import Array
from ..sensors._samples import Samples

MAX_ROWS = 4000


class Overview:
    """The input (`samples`) and output (`columns`) thinned evenly to at most MAX_ROWS rows, at times `t`.

    `rows`, and `known` and `nonzero` for each column, count the whole run exactly.

    One row stands for each `stride` rows: the first of those with the most known output cells, so that
    sensors which take turns in the rows cannot hide the estimates. A signal that has no reading in that
    row is taken from another row of the same stretch.
    """

    def __init__(self) -> None:
        self.rows = 0
        self.stride = 1
        self.known: dict[str, int] = {}
        self.nonzero: dict[str, int] = {}
        self.samples = Samples(np.zeros(0, np.int64), {})
        self.columns: dict[str, Array] = {}
        self._row_numbers = np.zeros(0, np.int64)

    @property
    def t(self) -> Array:
        return self.samples.t

    def add(self, block: Samples, columns: Mapping[str, Array]) -> None:
        if not len(block):
            return
        for name, values in columns.items():
            known = _is_known(values)
            self.known[name] = self.known.get(name, 0) + int(known.sum())
            self.nonzero[name] = self.nonzero.get(name, 0) + int(np.count_nonzero(values[known]))
        row_numbers = np.concatenate([self._row_numbers, self.rows + np.arange(len(block))])
        if self.rows:
            block = Samples.concatenate([self.samples, block])
            columns = {name: np.concatenate([kept, columns[name]]) for name, kept in self.columns.items()}
        self.rows = int(row_numbers[-1]) + 1
        while self.rows > MAX_ROWS * self.stride:
            self.stride *= 2
        self._thin(row_numbers, block, columns)

    def _thin(self, row_numbers: Array, samples: Samples, columns: Mapping[str, Array]) -> None:
        stretch = row_numbers // self.stride
        starts = np.flatnonzero(np.diff(stretch, prepend=-1))

        def best(merit: Array) -> Array:
            return np.lexsort((-merit.astype(int), stretch))[starts]

        chosen = best(sum(map(_is_known, columns.values()), np.zeros(len(stretch), int)))
        self._row_numbers = row_numbers[chosen]
        self.columns = {name: values[chosen] for name, values in columns.items()}
        self.samples = samples[chosen]
        for sensor, signals in samples.sensors.items():
            for signal, values in signals.items():
                has_reading = ~np.isnan(values).all(axis=1)
                rows = np.where(has_reading[chosen], chosen, best(has_reading))
                self.samples.sensors[sensor][signal] = values[rows]


def _is_known(values: Array) -> Array:
    return ~np.isnan(values) if values.dtype.kind == "f" else np.ones(len(values), bool)
