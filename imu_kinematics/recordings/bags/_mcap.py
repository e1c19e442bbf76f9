"""An MCAP file read from front to back. That needs no index, so a file cut short reads like any other."""

import io
import struct
import zlib
from collections.abc import Callable, Iterator
from typing import BinaryIO

from ..._errors import InputError
from ._compression import Allowance, decompressing, read_up_to

MAGIC = b"\x89MCAP0\r\n"
MAX_RECORD = 2**30
_PIECE = 2**23  # bytes; what is larger is never held whole

_FOOTER, _SCHEMA, _CHANNEL, _MESSAGE, _CHUNK, _DATA_END = 2, 3, 4, 5, 6, 15
_RECORD = struct.Struct("<BQ")
_MESSAGE_HEAD = struct.Struct("<H4xQ")
_CHUNK_HEAD = struct.Struct("<16xQI")

Channel = tuple[str, str]  # topic, message type
Message = tuple[Channel, int, bytes]  # with the time it was recorded


class McapScan:
    """Iterate for the messages on channels that `wants` accepts. Afterwards `is_whole` tells how it went."""

    def __init__(self, stream: BinaryIO, wants: Callable[[Channel], bool], allowance: Allowance) -> None:
        self._stream, self._wants, self._allowance = stream, wants, allowance
        self._schemas: dict[int, str] = {}
        self._channels: dict[int, Channel] = {}
        self.is_whole = True

    def __iter__(self) -> Iterator[Message]:
        self._stream.read(len(MAGIC))
        for kind, size in self._heads(self._stream):
            if kind in (_DATA_END, _FOOTER):
                return
            if kind == _CHUNK:
                yield from self._surviving(self._chunk(read_up_to(self._stream, size)))
            else:
                yield from self._surviving(self._one_record(self._stream, kind, size))
        self.is_whole = False

    def _heads(self, stream: BinaryIO) -> Iterator[tuple[int, int]]:
        while len(head := stream.read(_RECORD.size)) == _RECORD.size:
            kind, size = _RECORD.unpack(head)
            if kind == 0 or size > MAX_RECORD:
                self.is_whole = False
                return
            yield kind, size

    def _surviving(self, messages: Iterator[Message]) -> Iterator[Message]:
        try:
            yield from messages
        except (struct.error, UnicodeDecodeError):
            self.is_whole = False

    def _one_record(self, stream: BinaryIO, kind: int, size: int) -> Iterator[Message]:
        if size <= _PIECE:
            yield from self._records(_RECORD.pack(kind, size) + stream.read(size))
        elif _skim(stream, size)[0] < size:  # an image or the like
            self.is_whole = False

    def _chunk(self, record: bytes) -> Iterator[Message]:
        size, checksum = _CHUNK_HEAD.unpack_from(record)
        method, offset = _string(record, _CHUNK_HEAD.size)
        (packed_size,) = struct.unpack_from("<Q", record, offset)
        offset += 8
        if method not in ("", "zstd", "lz4"):
            raise InputError(f"its chunks are compressed with {method!r:.20}, which is not known")
        if size > MAX_RECORD:
            raise struct.error
        self._allowance.spend(size)

        def content() -> BinaryIO:
            stream = io.BytesIO(record)
            stream.seek(offset)
            return decompressing(stream, method) if method else stream

        data = content().read(size) if size <= _PIECE else None
        found = _skim(content(), size) if data is None else (len(data), zlib.crc32(data))
        if len(record) >= offset + packed_size and (found[0] != size or checksum not in (0, found[1])):
            raise struct.error  # damaged somewhere, so that none of its values can be trusted
        if data is not None:
            yield from self._records(data)
            return
        stream, left = content(), size
        for kind, length in self._heads(stream):
            if (left := left - _RECORD.size - length) < 0:
                raise struct.error
            yield from self._one_record(stream, kind, length)
            if not left:
                return

    def _records(self, data: bytes) -> Iterator[Message]:
        offset, total, channels = 0, len(data), self._channels
        while offset < total:
            kind, size = _RECORD.unpack_from(data, offset)
            start = offset + _RECORD.size
            offset = start + size
            # Zeros from a message's tail onwards are space that the file system never got to fill.
            if offset > total or kind == 0 or size == 0 or data[offset : offset + 1] == b"\0":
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


def _skim(stream: BinaryIO, size: int) -> tuple[int, int]:
    """Read up to `size` bytes without keeping them. Returns their number and checksum."""
    count = checksum = 0
    while piece := stream.read(min(size - count, _PIECE)):
        count, checksum = count + len(piece), zlib.crc32(piece, checksum)
    return count, checksum
