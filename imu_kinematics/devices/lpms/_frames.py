"""LPBUS frames: 0x3A, sensor id, command, payload length, payload, sum, CR LF. Numbers are little-endian."""

import struct

ACK, NACK, STOP_STREAM, START_STREAM, DATA = 0, 1, 6, 7, 9  # alike in both generations

Frame = tuple[int, bytes]  # command, payload

_START, _END = b":", b"\r\n"
_HEAD, _TAIL = struct.Struct("<HHH"), struct.Struct("<H2s")
_BEFORE_PAYLOAD = len(_START) + _HEAD.size
OVERHEAD = _BEFORE_PAYLOAD + _TAIL.size
_LONGEST_PAYLOAD = 255  # bytes; every field at once takes 188


def write_frame(command: int, payload: bytes = b"", sensor_id: int = 0) -> bytes:
    """The vendor's libraries address id 0, whatever the sensor's own is."""
    body = _HEAD.pack(sensor_id, command, len(payload)) + payload
    return _START + body + _TAIL.pack(sum(body) & 0xFFFF, _END)


class FrameParser:
    """Nothing is escaped, so any colon may start a frame. Its length, sum and ending decide."""

    def __init__(self) -> None:
        self.skipped = 0  # bytes that belonged to no sound frame
        self._pending = b""

    def feed(self, data: bytes) -> list[Frame]:
        """An unfinished frame hides none behind it: the stream may have stopped in its middle."""
        data = self._pending + data
        frames = []
        used = at = 0
        unfinished = len(data)
        while (start := data.find(_START, at)) >= 0:
            at, payload_start = start + 1, start + _BEFORE_PAYLOAD
            if payload_start > len(data):
                unfinished = min(unfinished, start)
                break
            _, command, length = _HEAD.unpack_from(data, at)
            if length > _LONGEST_PAYLOAD:
                continue
            payload_end = payload_start + length
            if payload_end + _TAIL.size > len(data):
                unfinished = min(unfinished, start)
            elif _TAIL.unpack_from(data, payload_end) == (sum(data[at:payload_end]) & 0xFFFF, _END):
                frames.append((command, data[payload_start:payload_end]))
                self.skipped += start - used
                used = at = payload_end + _TAIL.size
                unfinished = len(data)
        self.skipped += unfinished - used
        self._pending = data[unfinished:]
        return frames
