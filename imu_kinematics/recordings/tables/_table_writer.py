"""Writing the table: stamps exact to the nanosecond, floats that read back to the same bits."""

from collections.abc import Mapping
from pathlib import Path
from typing import TextIO

import numpy as np

from ..._arrays import Array
from ...messages._signals import axes_of, column_name
from ...sensors._samples import Samples

FORMULA_STARTS = ("=", "+", "-", "@")


class TableWriter:
    """Rows of `t` and further columns. The first block's names make the header."""

    def __init__(self, stream: TextIO) -> None:
        self._stream = stream
        self._names: list[str] | None = None

    def write(self, stamps_ns: Array, columns: Mapping[str, Array]) -> None:
        if self._names is None:
            self._names = list(columns)
            self._stream.write(",".join(map(_as_text, ["t", *self._names])) + "\n")
        cells = [
            list(map(format_stamp, stamps_ns.tolist())),
            *(_cells(columns[name]) for name in self._names),
        ]
        self._stream.writelines([",".join(row) + "\n" for row in zip(*cells, strict=True)])


def sample_columns(samples: Samples) -> dict[str, Array]:
    """The table's columns for a block of samples."""
    return {
        column_name(sensor, signal, axis): values[:, index]
        for sensor, signals in samples.sensors.items()
        for signal, values in signals.items()
        for index, axis in enumerate(axes_of(signal))
    }


def write_samples(path: Path, samples: Samples) -> Path:
    """A whole table at once, for scratch folders: it is not atomic."""
    with path.open("w", encoding="utf-8", newline="") as stream:
        TableWriter(stream).write(samples.stamps_ns, sample_columns(samples))
    return path


def format_stamp(stamp_ns: int) -> str:
    seconds, fraction = divmod(abs(stamp_ns), 10**9)
    return f"{'-' if stamp_ns < 0 else ''}{seconds}.{f'{fraction:09d}'.rstrip('0') or '0'}"


def _cells(values: Array) -> list[str]:
    if values.dtype.kind in "biu":
        return list(map(str, values.astype(np.int64).tolist()))
    if values.dtype.kind != "f":
        words = values.astype(str).tolist()
        cells = {word: _as_text(word) for word in set(words)}
        return [cells[word] for word in words]
    return [repr(value) if value == value else "" for value in values.tolist()]


def _as_text(text: str) -> str:
    """A cell that a spreadsheet shows as text and never runs as a formula."""
    if text.lstrip().startswith(FORMULA_STARTS):
        text = "'" + text
    if any(sign in text for sign in ',;"\t\r\n'):
        text = '"' + text.replace('"', '""') + '"'
    return text
