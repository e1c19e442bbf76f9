"""Delimited text as people save it, cut into a header and blocks of cells."""

import csv
import gzip
import io
import re
import zlib
from collections import Counter
from collections.abc import Callable, Generator, Iterator
from contextlib import closing, contextmanager
from pathlib import Path
from typing import BinaryIO

from ..._errors import InputError
from .._text import AS_CSV, detect_encoding
from ._plain import Cells, PlainCells

MAX_LINE = 65536
MAX_COLUMNS = 2000
MAX_LINES_ABOVE_HEADER = 2000
MAX_ABOVE_HEADER = 2**18  # characters
MAX_IDLE_LINES = 1_100_000  # blank or comments, beyond ten for each row; a spreadsheet may save 2**20
MAX_IDLE = 2**26  # characters in those

_CHUNK = 2**21
_SPACES = " "
_DELIMITERS = (",", ";", "\t", "|", _SPACES)
_COMMENT = re.compile(r"\s*(//|%|#(?![A-Z/0]+[!?]|N/A))")  # but #DIV/0! is a spreadsheet's cell
_MAX_LINES_IN_CELL = 50
_WIDE_BRACKETS = str.maketrans("（）［］", "()[]")
_NO_TABLE = {  # by how the text begins, unless a later line begins as a table's do
    r'\s*(\{\s*"|\[\s*([\[{"]|-?[\d.]+\s*,))': f"JSON: save its readings {AS_CSV}",
    r"\s*<[?!a-zA-Z]": f"XML or HTML: if it is a workbook, save its sheet {AS_CSV}",
}
RATE_OR_PERIOD = re.compile(r"-?\d[-\d.,E]* ?(Hz|s)")
_NUMBER = re.compile(r"\s*[-+]?[.,]?\d[-+\d.,:eETZ/ ]*$")


class _Unzipped(io.RawIOBase):
    """A gzipped file as far as it is intact."""

    def __init__(self, raw: BinaryIO, path: Path, note: Callable[[str], None]) -> None:
        self._stream, self._path, self._note = gzip.GzipFile(fileobj=raw), path, note

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: memoryview) -> int:  # type: ignore[override]
        try:
            data = self._stream.read1(len(buffer))
        except EOFError:
            self._note("the compressed file is cut short; read the rows that are intact")
            data = b""
        except (gzip.BadGzipFile, zlib.error) as error:
            raise InputError(f"{self._path} is a damaged gzip file: {error}") from None
        buffer[: len(data)] = data
        return len(data)


class CsvFile:
    """The header is the line above the data in which `count_known` finds the most columns.

    A file that begins with its numbers has the header "1", "2", ... `below` has the lines of words
    between the header and the rows.
    """

    def __init__(self, path: Path, count_known: Callable[[list[str]], int], note: Callable[[str], None]):
        self.path = path
        self.progress = 0.0
        self._note = note
        self.begins_with_words = False  # then a row may begin with a comment's sign, as the name #2 does
        self._inner_delimiter = ""
        self.units: list[str] = []
        if path.exists() and not (path.is_file() or path.is_dir()):
            raise InputError(
                f"{path} is a pipe or a device; a table is read more than once, so save it first"
            )
        with self._opened() as (_, stream):
            self._encoding = detect_encoding(path, stream.read(MAX_LINE))
        self.size = path.stat().st_size
        with closing(self._chunks()) as chunks:
            text = next(chunks, "")
        for start, what in _NO_TABLE.items():
            if re.match(start, text) and not re.search(r"\n[^\W_]", text[:MAX_LINE]):
                raise InputError(f"{path} is {what}")
        text = text[: text.find("\n", MAX_ABOVE_HEADER) + 1] or text
        lines = text.removesuffix("\n").split("\n", MAX_LINES_ABOVE_HEADER + 1)[: MAX_LINES_ABOVE_HEADER + 1]
        self._find_header(self._checked(lines, 1), count_known)

    @contextmanager
    def _opened(self) -> Iterator[tuple[BinaryIO, BinaryIO]]:
        """The file, and its content."""
        with self.path.open("rb") as raw:
            is_zipped = raw.peek(2).startswith(b"\x1f\x8b")
            yield raw, io.BufferedReader(_Unzipped(raw, self.path, self._note), 2**16) if is_zipped else raw

    def begins_with_number(self) -> bool:
        return _NUMBER.match("".join(self.first_row[:1])) is not None

    def split_cells(self, inner_delimiter: str, header: list[str]) -> None:
        """For cells that hold several numbers each, which `header` names."""
        self._inner_delimiter, self.header = inner_delimiter, header
        self._width = self._least = len(header)

    def _chunks(self) -> Generator[str, None, None]:
        """Whole lines, unless the file or a line that is too long ends without a line end."""
        with self._opened() as (raw, content), io.TextIOWrapper(content, self._encoding, "replace") as stream:
            while text := stream.read(_CHUNK):
                text += stream.readline(MAX_LINE + 1)
                for _ in range(_MAX_LINES_IN_CELL * ('"' in text and text.count('"') % 2)):
                    text += (line := stream.readline(MAX_LINE + 1))
                    if line.count('"') % 2:
                        break
                self.progress = min(raw.tell() / max(self.size, 1), 1.0)
                # A power loss leaves zeros at the end of a file, and DOS an end-of-file mark.
                if text[0] == "\0" and text.count("\0") == len(text) > _CHUNK:
                    return self._note("stopped reading at a long stretch of zero bytes")
                yield text.rstrip("\0\x1a")

    def _checked(self, lines: list[str], first: int) -> list[str]:
        if max(map(len, lines), default=0) > MAX_LINE:
            number = first + [len(line) > MAX_LINE for line in lines].index(True)
            raise self.error(number, f"longer than the {MAX_LINE} characters allowed")
        return lines

    def _find_header(self, lines: list[str], count_known: Callable[[list[str]], int]) -> None:
        if not "".join(lines).strip():
            limit = f" in its first {len(lines) - 1} lines, where the header must be" * (len(lines) > 4)
            raise InputError(f"{self.path} is empty{limit}")
        is_data = list(map(_is_data, lines))
        self.has_numbers = any(is_data)
        first_data = is_data.index(True) if any(is_data) else len(lines)
        # A title may have a few lines of dates and numbers, but not many in a row.
        end = next((n for n in range(len(lines)) if all(is_data[n : n + 10])), len(lines))
        candidates = []
        for number, line in enumerate(lines[:end]):
            for delimiter in () if is_data[number] else _DELIMITERS:
                if delimiter in line + "," and len(cells := _header_cells(line, delimiter)) <= MAX_COLUMNS:
                    known = count_known(cells)
                    candidates.append((known, -number, len(cells) * (delimiter != _SPACES), delimiter, cells))
                    if known > 2:  # cut at spaces, the words in its names might seem to be more
                        break
        known, minus_number, _, self.delimiter, self.header = max(
            candidates, key=lambda candidate: candidate[:3], default=(0, 0, 0, ",", [])
        )
        self._skip = 1 - minus_number
        if not known:
            self._take_unknown_header(lines, first_data)
        self.preamble = lines[: max(self._skip - 1, 0)]
        self._width = len(self.header)
        while self.header and not self.header[-1]:
            self.header.pop()
        self.below: list[list[str]] = []
        for line in lines[self._skip : self._skip + 4]:
            cells = [cell.strip() for cell in self._split(self._skip + 1, line)]
            if _COMMENT.match(line) or not _is_part_of_header(cells, self.header):
                break
            self.below.append(cells)
            self._skip, self._width = self._skip + 1, max(self._width, len(cells))
        self._names = self.header
        self._above_rows = {line: False for line in lines[: self._skip] if not _is_data(line)}
        rows = [_split(row, self.delimiter) for row in lines[self._skip :] if not _COMMENT.match(row)]
        rows = [row for row in rows if "".join(row).strip()]
        self.first_row = [cell.strip() for cell in rows[0]] if rows else []
        self._least = self._least_cells(Counter(map(len, rows)), count_known)

    def _least_cells(self, rows: Counter[int], count_known: Callable[[list[str]], int]) -> int:
        """Rows may end early where many do. A rare short one may have lost a cell anywhere."""
        width = len(self.header)
        least = min([width, *(cells for cells, count in rows.items() if count > 1 + rows.total() / 10)])
        if least == width or width in rows:
            return least
        if self.delimiter == _SPACES or count_known(self.header[least:]):
            return width
        self._note(f"the rows have {least} cells for {width} names; took the last names to have none")
        return least

    def above(self) -> list[list[str]]:
        """The few lines above the header, the nearest first."""
        return [_header_cells(line, self.delimiter) for line in self.preamble[:-4:-1]]

    def _take_unknown_header(self, lines: list[str], first_data: int) -> None:
        """Go by shape alone, for columns that are given by number and for messages that list the names."""
        sample = lines[first_data] if first_data < len(lines) else max(lines, key=len)
        self.delimiter = next((sign for sign in ";\t|," if sign in sample), _SPACES)
        width = len(_split(sample, self.delimiter))
        if width > MAX_COLUMNS:
            raise InputError(f"{self.path} has more than the {MAX_COLUMNS} columns allowed")
        above = [_header_cells(line, self.delimiter) for line in lines[:first_data]]
        fitting = [cells for cells in above if len(cells) == width and any(cells)]
        self.header = fitting[-1] if fitting else [str(number + 1) for number in range(width)]
        self._skip = first_data

    def blocks(self) -> Generator[Cells, None, None]:
        commented: list[int] = []
        first, rows, characters = 1, 0, 0
        for text in self._chunks():
            characters += len(text)
            if first <= self._skip:
                *skipped, text = text.split("\n", self._skip + 1 - first)
                first += len(skipped)
                text *= first > self._skip
            if self._inner_delimiter:
                text = text.replace('"', "").replace(self._inner_delimiter, self.delimiter)
            if text and not text.endswith("\n"):
                text = self._with_last_line_settled(text, first)
            if not text:
                continue
            cells: Cells | None = PlainCells.of(text, self.delimiter, self._width, first, MAX_LINE)
            if cells is None:
                lines = self._checked(text[:-1].split("\n"), first)
                cells, first = self._irregular(lines, first, commented), first + len(lines)
            else:
                first += len(cells.lines)
            rows += len(cells.lines)
            if first > MAX_IDLE_LINES + 11 * rows or characters > MAX_IDLE + MAX_LINE * rows:
                limit = f"{MAX_IDLE_LINES} lines or {MAX_IDLE >> 20} MiB"
                raise self.error(first - 1, f"more blank lines and comments than the {limit} allowed")
            if cells.lines:
                yield cells
        if commented:
            self._note(
                f"rows marked as comments were left out: {len(commented)}, the first on line {commented[0]}"
            )

    def _with_last_line_settled(self, text: str, first: int) -> str:
        lines = self._checked(text.split("\n"), first)
        if not self._is_half_written(lines):
            return text + "\n"
        self._note(f"the last line ({first + len(lines) - 1}) is half written and was left out")
        return text[: text.rfind("\n") + 1]

    def _is_half_written(self, lines: list[str]) -> bool:
        """For a last line that has no line end: does it stop short of what the lines before it hold?"""
        *earlier, last = (_split(line, self.delimiter) for line in lines[-50:])
        if not "".join(last).strip() or _COMMENT.match(lines[-1]):
            return False
        count = self._least if len(last) <= self._least else len(self.header)
        if len(last) != count:
            return len(last) < count
        shapes = {_shape(row[count - 1]) for row in earlier if len(row) >= count}
        shape = _shape(last[-1])
        if shape in shapes or not shapes:
            return False
        # Where the number of digits varies anyway, only one that is much too short shows a cut.
        longer = shape + "000" * (len(shapes) > 1)
        if re.search(r"[-+e.,]$", shape) or all(usual.startswith(longer) for usual in shapes):
            return True
        self._note("the last line has no line end, so its last value may be cut short")
        return False

    def _irregular(self, lines: list[str], first: int, commented: list[int]) -> Cells:
        width = len(self.header)
        flat: list[str] = []
        numbers = []
        numbered = enumerate(lines, first)
        idle = dict(self._above_rows)  # lines that were left out before, and whether each looks like a row
        for number, line in numbered:
            if line not in idle and (mark := _COMMENT.match(line)):
                row = _split(line, self.delimiter)
                is_row = self._least <= len(row) <= self._width + 1 and any(map(_NUMBER.match, row[1:]))
                if not (is_row and self.begins_with_words and line[mark.end() :][:1].strip()):
                    idle[line] = is_row
            if line in idle:
                if idle[line]:
                    commented.append(number)
                continue
            if '"' in line:
                line = self._with_rest_of_cell(number, line, numbered)
            row = self._split(number, line.lstrip("\ufeff"))
            if not "".join(row).strip() or [cell.strip() for cell in row[:width]] == self._names:
                idle[line] = False
                continue
            if len(row) != self._least and (len(row) < width or "".join(row[self._width :]).strip()):
                raise self.error(number, f"{len(row)} cells, but the header has {width}{self._hint(row)}")
            flat += row[:width] + [""] * (width - len(row))
            numbers.append(number)
        return Cells(flat, width, numbers)

    def _with_rest_of_cell(self, number: int, line: str, following: Iterator[tuple[int, str]]) -> str:
        """Join on the lines of a quoted cell that has line breaks in it."""
        for _ in range(_MAX_LINES_IN_CELL):
            if _split(line + self.delimiter + "end", self.delimiter)[-1] == "end":
                return line
            _, more = next(following, (0, None))
            if more is None or (_is_data(more) and '"' not in more) or len(line + more) > MAX_LINE:
                break
            line += " " + more
        raise self.error(number, "a quotation mark is not closed")

    def _hint(self, row: list[str]) -> str:
        if self.delimiter == "," and len(row) > 1.5 * len(self.header):
            return "; with decimal commas, the columns must be separated by semicolons or tabs"
        return ""

    def _split(self, number: int, line: str) -> list[str]:
        row = _split(line, self.delimiter)
        if len(row) > MAX_COLUMNS:
            raise self.error(number, f"more than the {MAX_COLUMNS} columns allowed")
        return row

    def error(self, line: int, problem: str) -> InputError:
        return InputError(f"{self.path}, line {line}: {problem}")


def is_table(path: Path) -> bool:
    """False for prose, an empty file, and a header without rows."""
    try:
        return CsvFile(path, lambda cells: 0, lambda note: None).has_numbers
    except InputError:
        return False


def _split(line: str, delimiter: str) -> list[str]:
    if '"' in line:
        line = line.strip() if delimiter == _SPACES else line
        return next(csv.reader([line.replace("\0", "\ufffd")], delimiter=delimiter, skipinitialspace=True))
    return line.split() if delimiter == _SPACES else line.split(delimiter)


def _header_cells(line: str, delimiter: str) -> list[str]:
    line = line.lstrip("\ufeff").removeprefix("//").lstrip("#").translate(_WIDE_BRACKETS)
    if delimiter == _SPACES:
        line = re.sub(r"(?<! ) +(?=[(\[])", "", line)  # a unit belongs to the name before it
    return [cell.strip() for cell in _split(line, delimiter)]


def _is_data(line: str) -> bool:
    cells = [cell for cell in re.split(r'[,;|\s"]+', line) if cell]
    return len(cells) > 1 and 3 * sum(bool(_NUMBER.match(cell)) for cell in cells) >= 2 * len(cells)


def _is_part_of_header(cells: list[str], header: list[str]) -> bool:
    words = set(cells) - {"", "1"}
    values = (word for word in words if re.match(r"[-+−']?([.,]?\d|nan$|inf$)", word, re.IGNORECASE))
    is_new = len(cells) >= len(header) and not words <= set(header)
    return is_new and all(map(RATE_OR_PERIOD.fullmatch, values))


def _shape(cell: str) -> str:
    """A number from its decimal mark on, with every digit a 0: equal for numbers in one format."""
    return re.sub(r"\d", "0", re.sub(r"^[-+]?\d+", "0", cell.strip().lower()))
