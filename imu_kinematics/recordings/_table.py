"""A table as a source of samples."""

from collections.abc import Iterator
from contextlib import closing
from pathlib import Path

import numpy as np

from .._errors import InputError
from ..sensors._samples import SIGNAL_AXES, Samples
from ._cells import CellReader
from ._layout import Layout
from ._source import Options, Source


class TableSource(Source):
    def __init__(self, path: Path, options: Options) -> None:
        super().__init__(path)
        self._layout = layout = Layout(path, options.columns, self.note)
        with closing(layout.file.blocks()) as blocks:
            head = next(blocks, None)
        if head is None or not layout.times or not layout.signals:
            raise InputError(f"{path} has no rows with a time and a signal")
        self._reader = CellReader(layout.file, head.flat[:1000], options.decimal)
        for sensor, signal in layout.signals:
            if signal in SIGNAL_AXES:
                self.sensors[sensor] = (*self.sensors.get(sensor, ()), signal)

    def blocks(self) -> Iterator[Samples]:
        layout, read = self._layout, self._reader
        for cells in layout.file.blocks():
            self.progress = layout.file.progress
            absent = np.full(len(cells.lines), np.nan)
            sensors = {
                sensor: {
                    signal: np.column_stack(
                        [
                            read.numbers(cells, c.index) if c else absent
                            for c in layout.signals[sensor, signal]
                        ]
                    )
                    for signal in signals
                }
                for sensor, signals in self.sensors.items()
            }
            yield Samples(read.stamps(cells, layout.times[0].index, 1e9), sensors)
