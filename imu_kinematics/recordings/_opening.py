"""From the paths and options that the user gave to open sources."""

import math
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TypeVar

from .._errors import InputError
from ._atomic import holds_bag
from ._file_names import is_derived, is_second_best, sensor_part, signal_named_by
from ._naming import parts_by_name
from ._source import NoSignals, Options, Source, listing, stem_of
from ._text import BAG_MAGIC
from .tables._csv import is_table
from .tables._table import TableSource

MAX_FILES = 200
_TABLE_NAME = re.compile(r"[^.].*\.(csv|tsv|txt|sto)(\.gz)?", re.IGNORECASE)
_Value = TypeVar("_Value")


def open_sources(
    paths: Sequence[Path], options: Options, rates: Mapping[str, float]
) -> tuple[list[Source], list[str]]:
    """Also the notes on what was passed over. `rates` has the key "" for every table, or a file's name."""
    for rate in rates.values():
        if not (math.isfinite(rate) and 1e-3 <= rate <= 1e6):
            raise InputError(f"the rate must be between 0.001 and 1000000 Hz, not {rate:g}")
    found = {path: _tables_in(path) if path.is_dir() and not holds_bag(path) else [] for path in paths}
    files = [file for path in paths for file in found[path] or [path]]
    in_folders = {file for tables in found.values() for file in tables}
    optional = in_folders | _exported_by_signal(files)
    rate_keys = {f"{name}:" if name else "": rate for name, rate in rates.items()}
    sources = []
    for file in files:
        own = replace(
            options,
            columns=_for_file(options.columns, file, files),
            units=_for_file(options.units, file, files),
            rate=_for_file(rate_keys, file, files).get(""),
            address=f"{_address(file, files)}:" * (len(files) > 1),
        )
        try:
            if not (file in optional and is_derived(file) and not own.columns):
                sources.append(_open(file, own))
        except InputError as error:
            is_needless = isinstance(error, NoSignals) or is_second_best(file)
            if not (file in optional and (is_needless or not is_table(file))):
                raise InputError(own.addressed(str(error))) from None
    sources = _without_doubles([s for s in sources if not (s.is_result and s.path in in_folders)], optional)
    passed = [file.name for file in files if file in optional and all(s.path != file for s in sources)]
    if not sources:
        raise InputError(
            f"no table in {listing([str(path) for path in paths], 3, 300)} has a known signal; "
            f"name the files to read ({listing(passed)})"
        )
    return sources, [f"not read, as they add no signal: {listing(passed, 12)}"] * bool(passed)


def _tables_in(folder: Path) -> list[Path]:
    """Its own tables or, if it has none, those of its folders, as when each device has one."""
    for pattern in ("*", "*/*"):
        tables = sorted(f for f in folder.glob(pattern) if _TABLE_NAME.fullmatch(f.name) and f.is_file())
        if len(tables) > MAX_FILES:
            raise InputError(f"{folder} holds more than {MAX_FILES} tables; name the files to read")
        if tables:
            return tables
    return []


def _exported_by_signal(files: Sequence[Path]) -> set[Path]:
    """All tables from a folder that has a file for each signal, since `*.csv` takes in a battery's too."""
    tables = [file for file in files if file.is_file() and _TABLE_NAME.fullmatch(file.name)]
    parts = Counter((file.parent, sensor_part(file)) for file in tables)
    folders = {f.parent for f in tables if signal_named_by(f) and parts[f.parent, sensor_part(f)] > 1}
    return {file for file in tables if file.parent in folders}


def _without_doubles(sources: list[Source], optional: set[Path]) -> list[Source]:
    """Without a signal's uncalibrated twin."""
    for group in parts_by_name(sources):
        best = {
            signal for source in group if not is_second_best(source.path) for signal in source.sensors[""]
        }
        for source in group:
            if source.path in optional and is_second_best(source.path) and set(source.sensors[""]) <= best:
                sources.remove(source)
    return sources


def _address(file: Path, files: Sequence[Path]) -> str:
    """A short name for it that needs no quotes in a shell, if there is one."""
    choices = (file.name, re.split(r"[^\w.+-]", file.name)[0], f"{file.parent.name}/{file.name}")
    plain = (name for name in choices if re.fullmatch(r"[\w.+/-]+", name) and _called(name, files) == [file])
    return next(plain, "'" + str(file).replace("'", "'\\''") + "'")


def _called(name: str, files: Sequence[Path]) -> list[Path]:
    exact = [file for file in files if name in (str(file), stem_of(file)) or f"/{file}".endswith(f"/{name}")]
    return exact or [file for file in files if name and file.name.casefold().startswith(name.casefold())]


def _for_file(entries: Mapping[str, _Value], file: Path, files: Sequence[Path]) -> dict[str, _Value]:
    """Entries for every file and, over them, those of the form FILE:KEY for this one."""
    shared, own = {}, {}
    for key, value in entries.items():
        name, colon, rest = key.rpartition(":")
        meant = _called(name, files) if colon else []
        if file in meant:
            own[rest] = value
        elif not colon or (not meant and "." in rest):  # a sensor's name may hold colons too
            shared[key] = value
        elif not meant:
            raise InputError(
                f"{name!r:.60} in an option is none of the files: {listing([f.name for f in files])}"
            )
    return shared | own


def _open(path: Path, options: Options) -> Source:
    if path.exists() and not (path.is_file() or path.is_dir()):
        raise InputError(
            f"{path} is a pipe or a device; a recording is read more than once, so save it first"
        )
    if path.name == "metadata.yaml" and path.is_file():
        path = path.parent
    if path.is_file():
        with path.open("rb") as stream:
            is_table = not stream.read(16).startswith(BAG_MAGIC)
        if is_table:
            return TableSource(path, options)
    path.stat()  # raises the usual error for a missing file
    from .bags._bag import BagSource

    return BagSource(path, options)
