"""Cells of text as numbers and as exact stamps."""

import math
import re
from collections.abc import Callable, Iterable
from datetime import date
from decimal import Decimal, InvalidOperation
from typing import TypeVar

import numpy as np

from ..._arrays import Array
from ..._errors import InputError
from ._csv import CsvFile
from ._plain import Cells, PlainCells

# Differences between stamps must fit into 64 bits too. This is the year 2116.
MAX_STAMP_NS = 2**62 - 1

_MISSING = {"", "na", "n/a", "#n/a", "null", "none", "-", "--", "nan", "-nan(ind)"}
_GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?$"),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}(\.\d{3})+(,\d*)?$"),
}
_SPACE_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}([\s'’]\d{3})+([.,]\d*)?$")
_AMBIGUOUS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}$")
_DATE = re.compile(
    r"(?:(?:(?P<year>\d{4})[-/.](?P<month>\d\d?)[-/.](?P<day>\d\d?)"
    r"|(?P<first>\d\d?)(?P<sign>[-/.])(?P<second>\d\d?)[-/.](?P<last>\d{4}))(?:T|_|,? +))?"
    r"(?P<hours>\d\d?):(?P<minutes>[0-5]?\d):(?P<seconds>[0-5]?\d|60)(?:(?:[.,]|:(?=\d{3}))(?P<fraction>\d+))?"
    r"(?:\s*(?P<half>[AP]M))?\s*(?:Z|UTC|(?P<zone>[-+]\d\d):?(?P<zone_minutes>\d\d)?)?$",
    re.IGNORECASE,
)
_MINUTES = re.compile(r"(\d{1,5}):([0-5]\d)(?:[.,](\d+))?$")
_HOUR_NS = 3600 * 10**9
_WORTH_A_PARSER = 2**23  # bytes of file, which take as long cell by cell as pandas does to import
_EPOCH = date(1970, 1, 1).toordinal()
_Value = TypeVar("_Value")


class CellReader:
    """Reads columns with the file's decimal mark, which is stated or shown by the cells in `sample`."""

    def __init__(self, file: CsvFile, sample: Iterable[str], decimal: str | None) -> None:
        self._file, self.path = file, file.path
        self._expected: list[int] = []
        self._parsed: tuple[Cells | None, dict[int, Array]] = None, {}
        self._stated = decimal is not None
        self._mark = decimal or _decimal_mark(sample, file.delimiter)

    def expect(self, indexes: Iterable[int]) -> None:
        """The columns whose numbers will be asked for in every block, so that they are parsed at once."""
        self._expected = sorted(set(indexes)) if self._file.size >= _WORTH_A_PARSER else []

    def numbers(self, cells: Cells, index: int) -> Array:
        if isinstance(cells, PlainCells) and index in self._expected:
            if self._parsed[0] is not cells:
                self._parsed = cells, cells.parse(self._expected, self._mark)
            if index in self._parsed[1]:
                return self._parsed[1][index]
        column = cells.column(index)
        if self._mark == "," and "." not in "".join(column):
            column = [cell.replace(",", ".") for cell in column]
        elif self._mark == ",":
            column = self._each(cells, index, self._plain)
        try:
            if "_" not in "".join(column):  # Python would read 1_0 as ten
                return np.array([math.nan if cell in ("", " ") else float(cell) for cell in column])
        except ValueError:
            pass
        return np.array(self._each(cells, index, lambda cell: float(self._plain(cell))))

    def times(self, cells: Cells, index: int) -> Array:
        try:
            return self.numbers(cells, index)
        except InputError as error:
            if not str(error).endswith("is not a number"):
                raise
            raise InputError(
                f"{error}, nor a time such as 05:09.25, 14:05:09.25 or 2024-03-31 14:05:09.25; "
                "mend it, or time the rows with --rate HZ"
            ) from None

    def stamps(self, cells: Cells, index: int, unit_ns: float) -> Array:
        """Nanoseconds, with no digit lost to a float."""
        with np.errstate(over="ignore"):
            rough = self.times(cells, index) * unit_ns
        if np.all(np.abs(rough) < 2**50):
            return np.round(rough).astype(np.int64)
        places = round(math.log10(unit_ns))
        is_simple = self._mark == "." and unit_ns == 10**places >= 1 and np.all(rough < 0.99 * MAX_STAMP_NS)
        if (
            is_simple
            and isinstance(cells, PlainCells)
            and (exact := cells.scaled_integers(index, places)) is not None
        ):
            return exact
        unit = Decimal(repr(unit_ns))
        return np.array(self._each(cells, index, lambda cell: self._stamp(cell, unit)), np.int64)

    def dates(self, cells: Cells, index: int, day_first: bool | None) -> Array:
        return np.array(self._each(cells, index, lambda cell: _date_ns(cell, day_first)), np.int64)

    def _stamp(self, cell: str, unit_ns: Decimal) -> int:
        text = self._plain(cell)
        if not math.isfinite(float(text)):
            raise ValueError("is no time, and every row needs one")
        if not abs(float(text)) * float(unit_ns) < MAX_STAMP_NS:
            raise ValueError("is too large for a time; give its unit, as in --unit t=ms")
        try:
            return round(Decimal(text) * unit_ns)
        except InvalidOperation:
            raise ValueError("is not a number") from None

    def _plain(self, cell: str) -> str:
        """The cell as Python writes numbers."""
        text = cell.strip().lstrip("'").replace("\N{MINUS SIGN}", "-")
        if text.lower() in _MISSING:
            return "nan"
        other = "," if self._mark == "." else "."
        if _GROUPED[self._mark].match(text):
            if _AMBIGUOUS.match(text) and not self._stated:
                raise ValueError("may hold a decimal mark or a thousands separator; settle it with --decimal")
            text = text.replace(other, "")
        if _SPACE_GROUPED.match(text):
            text = re.sub(r"[\s'’]", "", text)
        text = text.replace(",", ".")
        try:
            float(text.replace("_", "?"))
        except ValueError:
            raise ValueError("is not a number") from None
        return text

    def _each(self, cells: Cells, index: int, convert: Callable[[str], _Value]) -> list[_Value]:
        values = []
        for line, cell in zip(cells.lines, cells.column(index)):
            try:
                values.append(convert(cell))
            except ValueError as problem:
                name = self._file.header[index]
                raise self._file.error(
                    line, f"{cell.strip()!r:.40} in column {name!r:.40} {problem}"
                ) from None
        return values


def _decimal_mark(sample: Iterable[str], delimiter: str) -> str:
    votes = {".": 0, ",": 0}
    commas = False
    for cell in map(str.strip, sample):
        commas |= "," in cell
        mark = cell[max(cell.rfind("."), cell.rfind(","), 0) :][:1]
        if mark in votes and cell.count(mark) == 1 and not _AMBIGUOUS.match(cell):
            votes[mark] += 1
    if votes["."] == votes[","]:
        return "," if commas and delimiter == ";" else "."
    return max(votes, key=votes.__getitem__)


def is_date(cell: str) -> bool:
    return bool(_DATE.match(cell.strip()) or _MINUTES.match(cell.strip()))


def date_period_ns(cell: str) -> int:
    """When times written like this begin again: minutes each hour, a time of day each day, a date never."""
    if found := _DATE.match(cell.strip()):
        return 0 if found["year"] or found["last"] else 24 * _HOUR_NS
    return _HOUR_NS


def _date_ns(cell: str, day_first: bool | None) -> int:
    """A date and time, in UTC unless it names its zone, a time of day alone, or minutes and seconds."""
    found = _DATE.match(cell.strip())
    if not found:
        if short := _MINUTES.match(cell.strip()):
            return (int(short[1]) * 60 + int(short[2])) * 10**9 + int((short[3] or "")[:9].ljust(9, "0"))
        raise ValueError("is not a date and time such as 2024-03-31 14:05:09.250")
    hours = int(found["hours"])
    if found["half"]:
        hours = hours % 12 + 12 * (found["half"].upper() == "PM")
    minutes = (_days(found, day_first) * 24 + hours) * 60 + int(found["minutes"])
    if zone := found["zone"]:
        minutes -= int(zone) * 60 + int(zone[0] + (found["zone_minutes"] or "0"))
    stamp = (minutes * 60 + int(found["seconds"])) * 10**9 + int((found["fraction"] or "")[:9].ljust(9, "0"))
    if abs(stamp) > MAX_STAMP_NS:
        raise ValueError("is too far from 1970")
    return stamp


def _days(found: re.Match[str], day_first: bool | None) -> int:
    if found["year"]:
        year, month, day = int(found["year"]), int(found["month"]), int(found["day"])
    elif found["last"]:
        year, first, second = int(found["last"]), int(found["first"]), int(found["second"])
        if day_first is None:
            if found["sign"] != "." and first != second and max(first, second) <= 12:
                raise ValueError("may have the day or the month first; say --unit t=dmy or --unit t=mdy")
            day_first = second <= 12
        day, month = (first, second) if day_first else (second, first)
    else:
        return 0
    try:
        return date(year, month, day).toordinal() - _EPOCH
    except ValueError:
        raise ValueError("is not a day in the calendar") from None
