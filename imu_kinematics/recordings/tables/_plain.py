"""Blocks of cells, and the quick way through those that hold nothing unusual."""

import io
from collections.abc import Sequence
from functools import cached_property
from itertools import compress

import numpy as np

from ..._arrays import Array

_NEWLINE = ord("\n")
_MOST_DIGITS = 20  # and a point, in a stamp


class Cells:
    """A block of rows, with each row's line number for messages."""

    def __init__(self, flat: list[str], width: int, lines: Sequence[int]) -> None:
        self._flat, self.width, self.lines = flat, width, lines

    def column(self, index: int) -> list[str]:
        return self._flat[index :: self.width]


class SomeCells(Cells):
    """Those rows of a block that are kept."""

    def __init__(self, cells: Cells, is_kept: Sequence[bool]) -> None:
        self._cells, self._is_kept, self.lines = cells, is_kept, list(compress(cells.lines, is_kept))

    def column(self, index: int) -> list[str]:
        return list(compress(self._cells.column(index), self._is_kept))


class PlainCells(Cells):
    """Lines that all begin with a number and have the same count of cells, none of them quoted."""

    def __init__(self, data: bytes, delimiter: str, ends: Array, first_line: int) -> None:
        self._data, self._delimiter, self._ends = data, delimiter, ends
        self.width, self.lines = ends.shape[1], range(first_line, first_line + len(ends))

    @classmethod
    def of(cls, text: str, delimiter: str, width: int, first_line: int, longest: int) -> "PlainCells | None":
        """None unless `text`, which ends with a line, is such."""
        if delimiter == " " or '"' in text or "\0" in text:
            return None
        data = text.encode(errors="replace")
        signs = np.frombuffer(data, np.uint8)
        is_newline = signs == _NEWLINE
        ends: Array = np.flatnonzero(is_newline | (signs == ord(delimiter)))
        if len(ends) != width * np.count_nonzero(is_newline):
            return None
        ends = ends.reshape(-1, width)
        starts = np.concatenate([[0], ends[:-1, -1] + 1])
        if not is_newline[ends[:, -1]].all() or (ends[:, -1] - starts).max() > longest:
            return None
        first = signs[starts + (signs[starts] == ord(" "))]
        begins_with_number = ((first >= ord("0")) & (first <= ord("9"))) | (first == ord("-"))
        return cls(data, delimiter, ends, first_line) if begins_with_number.all() else None

    @cached_property
    def _flat(self) -> list[str]:  # type: ignore[override]
        return self._data[:-1].decode().replace("\n", self._delimiter).split(self._delimiter)

    def parse(self, indexes: list[int], mark: str) -> dict[int, Array]:
        """By pandas. Nothing if it is missing, or if any of these cells is more than a number or empty."""
        if mark == "," and (self._delimiter == "," or b"." in self._data):
            return {}
        try:
            import pandas
        except ImportError:
            return {}
        # Before 3.1, the default converter is off in the last bits.
        is_exact = tuple(map(int, pandas.__version__.split(".")[:2])) >= (3, 1)
        try:
            table = pandas.read_csv(
                io.BytesIO(self._data),
                sep=self._delimiter,
                decimal=mark,
                header=None,
                usecols=indexes,
                dtype=float,
                keep_default_na=False,
                na_values=["", " ", "nan", "NaN"],
                low_memory=False,
                **({} if is_exact else {"float_precision": "round_trip"}),
            )
        except ValueError:
            return {}
        return dict(zip(indexes, table.to_numpy().T))

    def scaled_integers(self, index: int, places: int) -> Array | None:
        """A column of digits and at most one point, times 10 ** `places`, exactly. It must fit 63 bits."""
        ends = self._ends[:, index]
        starts = (self._ends[:, index - 1] if index else np.concatenate([[-1], self._ends[:-1, -1]])) + 1
        if (width := int((ends - starts).max())) > _MOST_DIGITS + 1:
            return None
        signs = np.frombuffer(self._data, np.uint8)
        total, decimals, points = np.zeros((3, len(ends)), np.int64)
        for offset in range(width):
            sign = signs[np.minimum(starts + offset, ends)]
            digit, is_point = sign - np.uint8(ord("0")), sign == ord(".")
            is_digit = digit < 10
            if not (is_digit | is_point | (starts + offset >= ends)).all():
                return None
            total = np.where(is_digit, 10 * total + digit, total)
            decimals += is_digit * points
            points += is_point
        return total * 10 ** (places - decimals) if decimals.max() <= places and points.max() <= 1 else None
