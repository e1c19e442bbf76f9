"""Per-sample functions, which numba compiles where it is installed. They are correct as plain Python too."""

import logging
import os
import re
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache, wraps
from pathlib import Path
from typing import Annotated, Any, TypeAlias, TypeVar, cast

import numpy as np

try:
    import numba
    from numba.core import event
    from numba.extending import register_jitable
except ImportError:
    numba = None  # type: ignore[assignment]

Function = TypeVar("Function", bound=Callable[..., Any])
# Marks an entry's parameter as an array, or a tuple of arrays, with a row per sample, only read, as x[i][j].
Rows: TypeAlias = Annotated[Any, "rows"]

COMPILED = numba is not None and os.environ.get("NUMBA_DISABLE_JIT", "0") == "0"
_PACKAGE = Path(__file__).parent
_CALLEE_FOLDERS = ("geometry", "sensors")
_MARK = re.compile(rb"@(kernel|entry)")

ENTRIES: list[Any] = []  # the compiled ones, of the modules imported so far
_uncached: list[Any] = []


def kernel(function: Function) -> Function:
    """A function that kernels and entries may call. Called from Python, it stays plain Python."""
    return register_jitable(error_model="numpy", no_cfunc_wrapper=True)(function) if COMPILED else function


def entry(function: Function) -> Function:
    """A kernel through which Python enters compiled code. It is compiled on first use, and cached on disk."""
    if not COMPILED:
        return cast(Function, _as_plain_python(function))
    # numba's cache misses changes to callees in other files, but is keyed by the qualified name.
    function.__qualname__ += "_" + _fingerprint(function.__module__.partition(".")[2].partition(".")[0])
    try:
        ENTRIES.append(numba.njit(cache=True, error_model="numpy")(function))
    except RuntimeError:  # nowhere to write a cache
        ENTRIES.append(numba.njit(error_model="numpy")(function))
        _uncached.append(function)
    return cast(Function, ENTRIES[-1])


def without_dispatch(function: Function, *example: Any) -> Function:
    """An entry for arguments of exactly the example's types, which numba then need not look at each call."""
    return cast(Any, function).compile(tuple(map(numba.typeof, example))) if COMPILED else function


@cache
def _fingerprint(folder: str) -> str:
    """A checksum of every kernel that one in `folder` can call."""
    paths = sorted(path for name in {folder, *_CALLEE_FOLDERS} for path in (_PACKAGE / name).rglob("*.py"))
    sources = (path.read_bytes() for path in paths)
    return f"{zlib.crc32(b''.join(source for source in sources if _MARK.search(source))):08x}"


def _as_plain_python(function: Callable[..., Any]) -> Callable[..., Any]:
    """It is several times faster on lists than on NumPy's scalars, of which older ones warn of a NaN."""
    kinds = [kind for name, kind in function.__annotations__.items() if name != "return"]
    takes_rows = Rows in kinds

    def as_lists(rows: Rows) -> Rows:
        if isinstance(rows, tuple):
            return tuple(map(as_lists, rows))
        return rows.tolist() if isinstance(rows, np.ndarray) else rows

    @wraps(function)
    def call(*arguments: Any) -> Any:
        if takes_rows:
            arguments = tuple(as_lists(it) if kind == Rows else it for kind, it in zip(kinds, arguments))
        with np.errstate(invalid="ignore"):
            return function(*arguments)

    return call


def how_often() -> str:
    if _uncached:
        return "is done at every start, until NUMBA_CACHE_DIR names a writable folder"
    return "is done once after each installation"


@cache
def _note_compiling() -> None:
    note = f"compiling the estimators, which takes up to a minute, and {how_often()}"
    logging.getLogger("imu_kinematics").warning("note: %s", note)


_announcers: list[Callable[[], None]] = [_note_compiling]


@contextmanager
def announcing(announce: Callable[[], None]) -> Iterator[None]:
    """Meanwhile, call this in place of the usual note whenever an entry is not in the cache."""
    _announcers.append(announce)
    try:
        yield
    finally:
        _announcers.remove(announce)


if COMPILED:

    class _Listener(event.Listener):
        def on_start(self, started: Any) -> None:
            if started.data["dispatcher"] in ENTRIES:
                _announcers[-1]()

        def on_end(self, ended: Any) -> None:
            pass

    event.register("numba:compile", _Listener())
