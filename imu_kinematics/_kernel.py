"""`@kernel` compiles a per-sample function with numba where that is installed."""

import os
import zlib
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, TypeVar, cast

from ._compiling._plain import Rows, taking_lists

try:
    import numba
except ImportError:
    numba = None  # type: ignore[assignment]

__all__ = ["COMPILED", "Rows", "kernel", "without_dispatch"]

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


def kernel(function: Function, *, plain: Callable[..., Any] | None = None) -> Function:
    """Compile a module-level `function` on first use, and cache it on disk.

    It must also be correct as plain Python, unless `plain` takes its place there.
    """
    if not COMPILED:
        return cast(Function, taking_lists(plain or function))
    from ._compiling._first_call import FirstCall

    # numba's cache misses changes to callees in other files, but is keyed by the qualified name.
    function.__qualname__ += "_" + _fingerprint(function.__module__.partition(".")[2].partition(".")[0])
    try:
        dispatcher, has_cache = numba.njit(cache=True, error_model="numpy")(function), True
    except RuntimeError:  # nowhere to write one
        dispatcher, has_cache = numba.njit(error_model="numpy")(function), False
    FirstCall.install(dispatcher, plain or function, has_cache)
    return cast(Function, dispatcher)


def without_dispatch(function: Function, *example: Any) -> Function:
    """A kernel for arguments of exactly the example's types, which numba then need not look at each call.

    One that is still being compiled is returned as it is, so that it can change over.
    """
    if not COMPILED:
        return function
    function(*example)
    overload = cast(Any, function).overloads.get(tuple(map(numba.typeof, example)))
    return overload.entry_point if overload else function
