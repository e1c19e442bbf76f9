"""An MCAP file read from front to back. That needs no index, so a file cut short reads like any other."""

import io
import struct
import zlib
from collections.abc import Callable, Iterator
from typing import BinaryIO

from ..._errors import InputError
from ._compression import decompressing

MAGIC = b"\x89MCAP0\r\n"
MAX_RECORD = 2**30

_FOOTER, _SCHEMA, _CHANNEL, _MESSAGE, _CHUNK, _DATA_END = 2, 3, 4, 5, 6, 15
_RECORD = struct.Struct("<BQ")
_MESSAGE_HEAD = struct.Struct("<H4xQ")
_CHUNK_HEAD = struct.Struct("<16xQI")

Channel = tuple[str, str]  # topic, message type
Message = tuple[Channel, int, bytes]  # with the time it was recorded


class McapScan:
    """Iterate for the messages on channels that `wants` accepts. Afterwards `is_whole` tells how it went."""

    def __init__(self, stream: BinaryIO, wants: Callable[[Channel], bool]) -> None:
        self._stream, self._wants = stream, wants
        self._schemas: dict[int, str] = {}
        self._channels: dict[int, Channel] = {}
        self.is_whole = True

    def __iter__(self) -> Iterator[Message]:
        self._stream.read(len(MAGIC))
        while len(head := self._stream.read(_RECORD.size)) == _RECORD.size:
            kind, size = _RECORD.unpack(head)
            if kind in (_DATA_END, _FOOTER):
                return
            if kind == 0 or size > MAX_RECORD:
                break
            record = _read_up_to(self._stream, size)
            try:
                yield from self._records(self._unpack_chunk(record) if kind == _CHUNK else head + record)
            except (struct.error, UnicodeDecodeError):
                self.is_whole = False
        self.is_whole = False

    def _unpack_chunk(self, record: bytes) -> bytes:
        size, checksum = _CHUNK_HEAD.unpack_from(record)
        method, offset = _string(record, _CHUNK_HEAD.size)
        (packed_size,) = struct.unpack_from("<Q", record, offset)
        content = record[offset + 8 : offset + 8 + packed_size]
        is_complete = len(content) == packed_size
        if method not in ("", "zstd", "lz4"):
            raise InputError(f"its chunks are compressed with {method!r:.20}, which is not known")
        if method:
            content = _read_up_to(decompressing(io.BytesIO(content), method), min(size, MAX_RECORD))
        if is_complete and (len(content) != size or checksum not in (0, zlib.crc32(content))):
            self.is_whole = False
            return b""  # damaged somewhere, so that none of its values can be trusted
        return content

    def _records(self, data: bytes) -> Iterator[Message]:
        offset, total, channels = 0, len(data), self._channels
        while offset < total:
            kind, size = _RECORD.unpack_from(data, offset)
            start = offset + _RECORD.size
            offset = start + size
            # Zeros from a message's tail onwards are space that the file system never got to fill.
            if offset > total or kind == 0 or data[offset : offset + 1] == b"\0":
                self.is_whole = False
                return
            if kind == _MESSAGE:
                channel, recorded_ns = _MESSAGE_HEAD.unpack_from(data, start)
                if channel in channels:
                    yield channels[channel], recorded_ns, data[start + 22 : offset]
            elif kind == _SCHEMA:
                self._schemas[struct.unpack_from("<H", data, start)[0]] = _string(data, start + 2)[0]
            elif kind == _CHANNEL:
                number, schema = struct.unpack_from("<HH", data, start)
                topic, after = _string(data, start + 4)
                encoding, msgtype = _string(data, after)[0], self._schemas.get(schema, "")
                channel = (topic, msgtype if encoding == "cdr" else f"{msgtype} in {encoding}")
                if self._wants(channel):
                    channels[number] = channel


def _string(data: bytes, offset: int) -> tuple[str, int]:
    end = offset + 4 + struct.unpack_from("<I", data, offset)[0]
    if end > len(data):
        raise struct.error
    return data[offset + 4 : end].decode(), end


def _read_up_to(stream: BinaryIO, size: int) -> bytes:
    """In pieces, so that a damaged length reserves no more memory than there are data."""
    pieces = []
    while size > 0 and (piece := stream.read(min(size, 2**22))):
        pieces.append(piece)
        size -= len(piece)
    return b"".join(pieces)
