"""What kind of thing a file or folder is, so that an output never takes the place of another kind."""

import re
from pathlib import Path

from .._errors import InputError
from ._text import BAG_MAGIC, detect_encoding

TABLE, BAG, PAGE, TEXT = "a table", "a bag", "a web page", "a text file"
URDF, MOTION = "an XML file", "an OpenSim motion"
CALIBRATION = "a calibration"
_YAML = "a YAML file"
_START = 2**22  # bytes: the most that a YAML file may have, since its keys come in any order

_BY_SUFFIX = {".csv": TABLE, ".mot": MOTION, ".html": PAGE, ".htm": PAGE, ".yaml": _YAML, ".yml": _YAML}
# Endings by which other programs expect a format that we do not write.
_FOREIGN = re.compile(
    r"\.(xls[xm]?|ods|tsv|sto|mot|json|np[yz]|mat|h5|hdf5|parquet|feather|pkl|bag|mcap|db3"
    r"|zip|gz|bz2|xz|zstd?|pdf|png|jpe?g|svg|docx?|py)"
)
_NAMES = {
    TABLE: "NAME.csv",
    BAG: "NAME without an ending",
    PAGE: "NAME.html",
    CALIBRATION: "NAME.yaml",
    URDF: "NAME.urdf",
}
_KEY = r"""(?:^|[{,]\s*)["']?%s["']?\s*:"""


def check_name(path: Path, kind: str) -> None:
    """Refuse a name whose ending promises another format."""
    suffix = path.suffix.lower()
    family = CALIBRATION if kind.startswith(CALIBRATION) else kind
    promised = _BY_SUFFIX.get(suffix, family)
    is_other = promised != family and (promised, family) != (_YAML, CALIBRATION)
    if family in _NAMES and (is_other or _FOREIGN.fullmatch(suffix) or (kind, suffix) == (BAG, ".txt")):
        raise InputError(f"cannot write a {suffix} file: this output is {family}, so give {_NAMES[family]}")


def calibration_kind(kind: str) -> str:
    return f"{CALIBRATION} of kind '{kind}'"


def kind_of(path: Path) -> str | None:
    """By its content, else by its ending. None if there is nothing to lose."""
    if path.is_dir():
        return BAG if any(path.iterdir()) else None
    with path.open("rb") as stream:
        start = stream.read(_START)
    if start.startswith(BAG_MAGIC):
        return "a bag's file"
    try:
        text = start.decode(detect_encoding(path, start[:4096]), "replace").strip("\0 \t\r\n")
    except InputError:
        return "a file of another program" if start.strip(b"\0") else None
    if not (text := text.replace("\r", "\n")):
        return None
    if text.startswith("<"):
        return PAGE if re.match(r"<(!doctype )?html", text, re.IGNORECASE) else URDF
    if text.startswith("t,"):
        return TABLE
    named = _BY_SUFFIX.get(path.suffix.lower(), TEXT)
    if named == _YAML or re.search(_KEY % "format", text[:4096], re.MULTILINE):
        return _yaml_kind(text)
    return named


def _yaml_kind(text: str) -> str | None:
    """Without parsing, so that a file with a typing error is safe too."""
    if re.search(_KEY % "(imus|arms|whiskers)", text, re.MULTILINE):
        return "a rig file"
    if found := re.search(_KEY % "kind" + r"""\s*["']?(\w{1,40})""", text, re.MULTILINE):
        return calibration_kind(found[1])
    return _YAML
