"""Which encoding a text file is in."""

import codecs
import re
from pathlib import Path

from .._errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
BAG_MAGIC = (b"#ROSBAG", b"\x89MCAP", b"SQLite format 3", b"\x28\xb5\x2f\xfd")  # the last is Zstandard
AS_CSV = "as CSV, with a row for each time and a column for each axis, such as t, gyr_x, gyr_y, gyr_z"
_NOT_TEXT = {
    rb"PK\x03\x04.*(Content_Types|xl/|opendocument\.spreadsheet)|\xd0\xcf\x11\xe0": (
        f"a workbook: save its sheet {AS_CSV}"
    ),
    rb"PK\x03\x04.{26}[^\0]{1,99}\.npy|\x93NUMPY": f"a NumPy file: save it with numpy.savetxt {AS_CSV}",
    rb"PK\x03\x04": "a workbook or a zip archive: save it as CSV, or unpack it",
    rb"MATLAB \d\.\d MAT-file|\0\0\0\0.{8}[\0\1]\0\0\0.\0\0\0[A-Za-z]": (
        f"a MATLAB file: load it there, and save it with writetable {AS_CSV}"
    ),
    rb"\x89HDF": f"an HDF5 file: save its readings {AS_CSV}",
    rb"\x1f\x8b": "compressed with gzip: unpack it first",
    rb"\x89MCAP|#ROSBAG": "a bag, not text",
    rb"SQLite format": "a database, not text",
}
_CODE_PAGES = ("cp1252", "cp850", "mac_roman")


def detect_encoding(path: Path, start: bytes) -> str:
    """The codec for a file that begins with `start`."""
    for mark, encoding in _MARKS:
        if start.startswith(mark):
            return encoding
    for magic, what in _NOT_TEXT.items():
        if re.match(magic, start, re.DOTALL):
            raise InputError(f"{path} is {what}")
    even, odd = start[:200:2], start[1:200:2]
    if 2 * odd.count(0) > len(odd) and 0 not in even:
        return "utf-16-le"
    if 2 * even.count(0) > len(even) and 0 not in odd:
        return "utf-16-be"
    if 0 in start[:200].rstrip(b"\0"):
        raise InputError(f"{path} is not a text file")
    text = codecs.getincrementaldecoder("utf-8")("replace").decode(start)
    if 2 * text.count("\ufffd") <= sum(sign > "\x7f" for sign in text):  # a stray byte is no code page
        return "utf-8"
    # Digits are the same in every code page. The signs in units are not, and they tell which it is.
    return max(_CODE_PAGES, key=lambda page: sum(map(start.decode(page, "replace").count, "µ°²")))
