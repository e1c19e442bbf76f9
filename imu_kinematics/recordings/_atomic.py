"""Outputs that appear whole or not at all, and never in the place of an input or of another kind."""

import os
import re
import shutil
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from .._errors import InputError
from ._kinds import BAG, check_name, kind_of

PathLike = str | os.PathLike[str]

# The entry in a bag's custom_data by which we know that we wrote it.
BAG_MARK = ("written_by", "imu_kinematics")


def check_output(path: PathLike, inputs: Iterable[PathLike] = (), kind: str | None = None) -> None:
    """Refuse an output path that cannot be written, or whose replacement would destroy something.

    With the output's `kind`, from `_kinds`, what `atomic_output` would refuse at the end is refused now.
    """
    target = Path(os.path.realpath(path))
    if is_stream(path):
        if kind == BAG:
            raise InputError(f"a bag is a folder and cannot be written to {path}")
        if target.is_file() and any(Path(source).exists() and target.samefile(source) for source in inputs):
            raise InputError(f"the output {path} leads into an input; choose another file")
        return
    if kind:
        check_name(Path(path), kind)
    if not target.parent.is_dir():
        raise InputError(f"cannot write {path}: the folder {Path(path).parent} does not exist")
    for source in (Path(os.path.realpath(item)) for item in inputs):
        if source in target.parents and target.suffix not in (".csv", ".html") and holds_bag(source):
            raise InputError(f"the output {path} lies inside the input bag; choose another place")
        if target.exists() and source.exists() and (target.samefile(source) or target in source.parents):
            raise InputError(f"the output {path} would replace an input; choose another name")
    if target.is_dir() and not _is_replaceable(target):
        raise InputError(f"{path} is a folder, and not just a bag that we wrote; choose another name")
    if kind:
        _check_kind(path, target, kind)


def _check_kind(path: PathLike, target: Path, kind: str | None) -> None:
    if target.is_dir() and kind != BAG:
        raise InputError(f"{path} is {kind_of(target) or 'a folder'}, and the output is a file; name a file")
    if target.exists() and (found := kind_of(target)) not in (None, kind):
        raise InputError(f"{path} is {found}, and the output is {kind or 'empty'}; choose another name")


def is_stream(path: PathLike) -> bool:
    path = Path(path)
    return descriptor_of(path) is not None or (path.exists() and not (path.is_file() or path.is_dir()))


def descriptor_of(path: PathLike) -> int | None:
    """The open file that a name such as /dev/stdout stands for. Opened anew, it would lose a shell's `>>`."""
    name = os.path.abspath(path)  # noqa: PTH100 (resolving would follow the link)
    if found := re.fullmatch(r"/(?:dev|proc/self)/fd/(\d+)", name):
        return int(found[1])
    return {"/dev/stdout": 1, "/dev/stderr": 2}.get(name)


def holds_bag(folder: Path) -> bool:
    return any(any(folder.glob(pattern)) for pattern in ("metadata.yaml", "*.mcap*", "*.db3*"))


def _is_replaceable(folder: Path) -> bool:
    entries = list(folder.iterdir())
    metadata = folder / "metadata.yaml"
    if not entries:
        return True
    if len(entries) != 2 or not metadata.is_file():
        return False
    (storage,) = (entry for entry in entries if entry != metadata)
    text = metadata.read_text("utf-8", "replace")
    return storage.is_file() and storage.suffix == ".mcap" and ": ".join(BAG_MARK) in text


@contextmanager
def atomic_output(path: PathLike, inputs: Iterable[PathLike] = (), kind: str | None = None) -> Iterator[Path]:
    """Yield a path that does not exist yet. The file or folder made there replaces `path` on success."""
    check_output(path, inputs, kind)
    if is_stream(path):
        with _passed_on(Path(path)) as draft:
            yield draft
        return
    target = Path(os.path.realpath(path))
    try:
        workshop = Path(tempfile.mkdtemp(prefix=".imu-kinematics-", dir=target.parent))
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
    try:
        (workshop / "new").mkdir()
        draft = workshop / "new" / target.name  # a bag names its files after its folder
        yield draft
        _flush(draft)
        check_output(path)
        _check_kind(path, target, kind or kind_of(draft))
        _replace(draft, target, workshop / "old")
    finally:
        shutil.rmtree(workshop, ignore_errors=True)


@contextmanager
def _passed_on(device: Path) -> Iterator[Path]:
    """A pipe or a device such as /dev/stdout is written to, not replaced."""
    with tempfile.TemporaryDirectory() as folder:
        draft = Path(folder) / device.name
        yield draft
        if draft.is_dir():
            raise InputError(f"a bag is a folder and cannot be written to {device}")
        descriptor = descriptor_of(device)
        sink = device.open("ab") if descriptor is None else os.fdopen(os.dup(descriptor), "wb")
        with sink, draft.open("rb") as source:
            shutil.copyfileobj(source, sink)


def _flush(draft: Path) -> None:
    """Without this, a power loss can leave the new name on an empty file."""
    for file in draft.iterdir() if draft.is_dir() else [draft]:
        with file.open("rb") as stream:
            os.fsync(stream.fileno())


def _replace(draft: Path, target: Path, aside: Path) -> None:
    if target.is_file() and draft.is_file():
        shutil.copymode(target, draft)
    elif target.exists():  # a rename cannot replace a folder, so the old output steps aside first
        target.rename(aside)
    try:
        draft.replace(target)
    except BaseException:
        if aside.exists():
            aside.rename(target)
        raise
