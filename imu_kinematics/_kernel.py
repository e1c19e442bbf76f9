"""`@kernel` compiles a per-sample function with numba where that is installed."""

import os
import zlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

try:
    import numba
except ImportError:
    numba = None  # type: ignore[assignment]

Function = TypeVar("Function", bound=Callable[..., Any])

COMPILED = numba is not None and os.environ.get("NUMBA_DISABLE_JIT", "0") == "0"
_PACKAGE = Path(__file__).parent
_CALLEE_FOLDERS = ("geometry", "sensors")


@cache
def _fingerprint(folder: str) -> str:
    """A checksum of every kernel that one in `folder` can call."""
    paths = sorted(path for name in {folder, *_CALLEE_FOLDERS} for path in (_PACKAGE / name).rglob("*.py"))
    sources = (path.read_bytes() for path in paths)
    return f"{zlib.crc32(b''.join(source for source in sources if b'@kernel' in source)):08x}"


def kernel(function: Function) -> Function:
    """Compile `function` on first use and cache it on disk. It must also be correct as plain Python."""
    if not COMPILED:
        return function
    # numba's cache misses changes to callees in other files, but is keyed by the qualified name.
    function.__qualname__ += "_" + _fingerprint(function.__module__.split(".")[1])
    try:
        return cast(Function, numba.njit(cache=True, error_model="numpy")(function))
    except RuntimeError:  # nowhere to write a cache
        return cast(Function, numba.njit(error_model="numpy")(function))


def without_dispatch(function: Function, *example: Any) -> Function:
    """A kernel for arguments of exactly the example's types, which numba then need not look at each call."""
    if not COMPILED:
        return function
    function(*example)
    return cast(Any, function).get_overload(tuple(map(numba.typeof, example)))
