"""A calibration file, the note beside it that says whose it is, and the earlier ones that it has replaced.

The note is a file of its own, so that every release and verb can read the calibration.
"""

import hashlib
import json
import os
import re
import shutil
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime, timezone
from pathlib import Path

from .._errors import InputError
from .._fields import Fields
from ..arm import ArmCalibration
from ..recordings import load_calibration, save_calibration
from ..recordings._atomic import atomic_output
from ..recordings._yaml import read_yaml
from ..rig._description import write_quoted
from ..rig._parameters import PARAMETERS
from ._lengths import SHARE_OF_HEIGHT
from ._verdict import verdict_path

_NOTE_KEYS = ("format", "wearer", "date", *SHARE_OF_HEIGHT, "placement", "digest")


@dataclass(frozen=True)
class Entry:
    calibration: ArmCalibration
    path: Path | None  # None if it is not saved
    wearer: str  # empty if nobody was named
    date: datetime
    lengths: Mapping[str, float] = field(default_factory=dict)
    placement: Sequence[str] = ()
    has_note: bool = True


def read_entry(path: Path, owner: str = "") -> Entry:
    """Without a note of its own, a calibration is `owner`'s, and as old as its file."""
    calibration = load_calibration(path, ArmCalibration)
    written = datetime.fromtimestamp(path.stat().st_mtime, timezone.utc)
    bare = Entry(calibration, path, owner, written, has_note=False)
    if not (note := _note_path(path)).exists():
        return bare
    document, declared = read_yaml(note), PARAMETERS["arm_node"]
    try:
        fields = Fields(document, _NOTE_KEYS)
        if (version := fields.number("format")) != 1:
            raise InputError(f"it has format {version:g}, and this release reads format 1")
        wearer = declared["wearer"].check("wearer", fields.value("wearer"))
        lengths = {
            key: declared[key].check(key, fields.value(key)) for key in SHARE_OF_HEIGHT if key in fields
        }
        placement = declared["placement"].check("placement", fields.value("placement", []))
        if fields.text("digest") == _digest(path):
            return Entry(calibration, path, wearer, _date(fields), lengths, placement)
    except InputError as error:
        raise InputError(f"{note}: {error}") from None
    # Something else has written the calibration since.
    return replace(bare, lengths=lengths) if wearer == owner else bare


def earlier_files(path: Path) -> Iterator[Path]:
    """The last one first."""
    return (file for _, file in sorted(_numbered(path), reverse=True))


def shelve(path: Path, entry: Entry) -> Entry:
    """Make it the newest at `path`. Nothing is replaced until a copy of it has been kept."""
    path.parent.mkdir(parents=True, exist_ok=True)
    if path.is_file():
        _keep_a_copy(path)
    with atomic_output(_note_path(path)) as draft:
        save_calibration(path, entry.calibration)
        note = {"format": 1, "wearer": entry.wearer, "date": entry.date.isoformat(timespec="seconds")}
        rest = {**entry.lengths, "placement": list(entry.placement), "digest": _digest(path)}
        write_quoted(draft, {**note, **rest})  # a name such as 0189 must stay text
    verdict_path(path).unlink(missing_ok=True)
    return replace(entry, path=path)


def _note_path(path: Path) -> Path:
    return Path(os.path.realpath(path) + ".wearer")


def _earlier_folder(path: Path) -> Path:
    return Path(os.path.realpath(path) + ".earlier")


def _numbered(path: Path) -> list[tuple[int, Path]]:
    """Numbers give the order, since a robot's clock may be wrong."""
    files = _earlier_folder(path).glob("*.yaml")
    return [(int(found[1]), file) for file in files if (found := re.match(r"([0-9]+)_", file.name))]


def _keep_a_copy(path: Path) -> None:
    folder, number = _earlier_folder(path), 1 + max((number for number, _ in _numbered(path)), default=0)
    folder.mkdir(exist_ok=True)
    copy = folder / f"{number:04d}_{datetime.fromtimestamp(path.stat().st_mtime):%Y-%m-%d}.yaml"
    # The calibration comes last, so that it is never there without its wearer or its verdict.
    for place in (_note_path, verdict_path, Path):
        if place(path).is_file():
            with atomic_output(place(copy)) as draft:
                shutil.copy2(place(path), draft)
        else:
            place(copy).unlink(missing_ok=True)


def _digest(path: Path) -> str:
    """Of the values, so that comments and line ends may change."""
    return "sha256:" + hashlib.sha256(json.dumps(read_yaml(path), sort_keys=True).encode()).hexdigest()[:16]


def _date(fields: Fields) -> datetime:
    text = fields.text("date")
    try:
        return datetime.fromisoformat(text.replace("Z", "+00:00")).astimezone(timezone.utc)
    except (ValueError, OverflowError):
        raise fields.error("date", f"must be like 2026-01-31T14:05:00+00:00, not {text!r:.40}") from None
