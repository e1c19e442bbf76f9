"""Zstandard and LZ4, through the libraries that rosbags brings."""

import bz2
import io
import sys
from typing import BinaryIO

import lz4.frame

from ..._errors import InputError

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"
# What a damaged or unfinished stream raises; lz4 has no error class of its own.
DAMAGE = (EOFError, RuntimeError, zstd.ZstdError)

# Without a limit, a few kilobytes could fill the memory or the disk.
_FREE_BYTES = 2**26
_MOST_EXPANSION = 1000


class Allowance:
    """How much a file of `packed_size` bytes may unpack to."""

    def __init__(self, packed_size: int) -> None:
        self._left = _FREE_BYTES + _MOST_EXPANSION * packed_size

    def spend(self, size: int) -> None:
        self._left -= size
        if self._left < 0:
            raise InputError(f"it unpacks to over {_MOST_EXPANSION} times its size, as no recording does")


class _Salvaged(io.RawIOBase):
    """A decompressed stream that ends quietly at the first damage."""

    def __init__(self, stream: io.BufferedIOBase, allowance: Allowance | None) -> None:
        self._stream, self._allowance = stream, allowance

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: memoryview) -> int:  # type: ignore[override]
        try:
            data = self._stream.read1(len(buffer))
        except DAMAGE:
            data = b""
        if self._allowance:
            self._allowance.spend(len(data))
        buffer[: len(data)] = data
        return len(data)


def decompressing(stream: BinaryIO, method: str = "zstd", allowance: Allowance | None = None) -> BinaryIO:
    """Read `stream` decompressed, as far as it is intact."""
    inner = {"lz4": lz4.frame.LZ4FrameFile, "bz2": bz2.BZ2File, "zstd": zstd.ZstdFile}[method](stream)
    return io.BufferedReader(_Salvaged(inner, allowance), 2**16)


def read_up_to(stream: BinaryIO, size: int) -> bytes:
    """In pieces, so that a damaged length reserves no more memory than there are data."""
    whole = io.BytesIO()
    while size > 0 and (piece := stream.read(min(size, 2**22))):
        size -= whole.write(piece)
    return whole.getvalue()
