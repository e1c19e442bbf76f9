"""Zstandard and LZ4, through the libraries that rosbags brings."""

import io
import sys
from typing import BinaryIO

import lz4.frame

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

ZSTD_MAGIC = b"\x28\xb5\x2f\xfd"
# What a damaged or unfinished stream raises; lz4 has no error class of its own.
DAMAGE = (EOFError, RuntimeError, zstd.ZstdError)


class _Salvaged(io.RawIOBase):
    """A decompressed stream that ends quietly at the first damage."""

    def __init__(self, stream: io.BufferedIOBase) -> None:
        self._stream = stream

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: memoryview) -> int:  # type: ignore[override]
        try:
            data = self._stream.read1(len(buffer))
        except DAMAGE:
            data = b""
        buffer[: len(data)] = data
        return len(data)


def decompressing(stream: BinaryIO, method: str = "zstd") -> BinaryIO:
    """Read `stream` decompressed, as far as it is intact."""
    inner = lz4.frame.LZ4FrameFile(stream) if method == "lz4" else zstd.ZstdFile(stream)
    return io.BufferedReader(_Salvaged(inner), 2**16)
