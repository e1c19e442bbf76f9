"""Commands and answers: find the baud rate and the generation, with commands that mean the same to both."""

import os
import re
import struct
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from .._port import Port, PortError, other_users
from ._frames import ACK, NACK, STOP_STREAM, Frame, FrameParser, write_frame

BAUDRATES = (921600, 115200, 460800, 256000, 230400, 57600, 38400, 19200, 9600)  # the factory's first

_WHO_ARE_YOU = 21  # reads the id of the first generation, and the firmware's name of the second
_MODEL = 20  # of the second generation; on the first it would set the id
_TRIES = 2  # the first answer after opening can be lost
_GLANCE = 0.2  # s to wait for an answer at a baud rate that may be wrong
_PATIENCE = 2.0  # s to wait for one from a sensor that is there, as the vendor's library does
_LONGEST_READ = 0.1  # s, so that closing is prompt
_FILLER, _BETWEEN_BYTES = b"\n" * 10, 0.001  # s; as the vendor's library has them
_KEPT = 256  # bytes, a few lines of text
_TEXT_LINES = re.compile(rb"([\t -~]{3,}\r?\n){2}")
_INTEGER = struct.Struct("<I")


@dataclass(frozen=True)
class Identity:
    baudrate: int
    is_legacy: bool  # B2, CU2, URS2, ME1; otherwise IG1, series 3, BE
    model: str
    firmware: str = ""

    def __str__(self) -> str:
        return (
            f"{self.model}{f' (firmware {self.firmware})' if self.firmware else ''} at {self.baudrate} baud"
        )


class Dialogue:
    """One request is in flight at a time, as an acknowledgement does not say what it answers."""

    def __init__(self, port: Port) -> None:
        self.port = port
        self._parser = FrameParser()
        self._heard = b""  # the latest bytes, by which to describe a device that is no LPMS
        self._has_heard_frames = False

    def _request(
        self,
        command: int,
        payload: bytes,
        answers: Callable[[Frame], bool],
        patience: float = _PATIENCE,
        interrupting: bool = False,
    ) -> Frame | None:
        (self._interrupt_with if interrupting else self.port.write)(write_frame(command, payload))
        sent_at = time.monotonic()
        while True:
            is_overdue = time.monotonic() - sent_at > (_PATIENCE if self._has_heard_frames else patience)
            data = self.port.read(0.0 if is_overdue else min(patience, _LONGEST_READ))
            self._heard = self._heard[-_KEPT:] + data
            for frame in self._parser.feed(data):
                if answers(frame):
                    return frame
                self._has_heard_frames |= frame != (command, payload)  # an echo proves nothing
            if is_overdue:
                return None

    def _interrupt_with(self, frame: bytes) -> None:
        """On RS-485 a command collides with the stream, but single bytes get through between its frames."""
        for byte in _FILLER + frame:
            self.port.write(bytes([byte]))
            time.sleep(_BETWEEN_BYTES)

    def read(self, command: int) -> bytes | None:
        """None if it is refused or not answered."""

        def answers(frame: Frame) -> bool:
            return frame[0] == NACK or (frame[0] == command and bool(frame[1]))

        for _ in range(_TRIES):
            if frame := self._request(command, b"", answers):
                return frame[1] or None
        return None

    def read_integer(self, command: int) -> int | None:
        payload = self.read(command) or b""
        return _INTEGER.unpack(payload)[0] if len(payload) == _INTEGER.size else None

    def write_integer(self, command: int, value: int) -> None:
        """Whether it took effect is for reading back to tell."""
        self._request(command, _INTEGER.pack(value), lambda frame: frame[0] in (ACK, NACK))

    def identify(self, baudrates: Sequence[int]) -> Identity:
        """Leaves the stream stopped."""
        baudrate = self._stop_stream(baudrates)
        answer = self.read(_WHO_ARE_YOU) or b""
        if len(answer) == _INTEGER.size:
            return Identity(baudrate, True, "LPMS-B2, CU2, URS2 or ME1")
        if firmware := _text(answer):
            return Identity(baudrate, False, _text(self.read(_MODEL) or b"") or firmware, firmware)
        raise PortError(
            f"the device on {self.port.path} speaks LPBUS, but does not say which generation it is: "
            "switch it off and on"
        )

    def _stop_stream(self, baudrates: Sequence[int]) -> int:
        if "rfcomm" in os.path.realpath(self.port.path):  # Bluetooth has no baud rate, and answers slowly
            baudrates = BAUDRATES[:1]
        patience = _GLANCE if len(baudrates) > 1 else _PATIENCE
        prints_text = False
        for baudrate in baudrates:
            self.port.set_baudrate(baudrate)
            for attempt in range(_TRIES):
                if self._request(STOP_STREAM, b"", lambda frame: frame[0] == ACK, patience, attempt > 0):
                    return baudrate
                prints_text |= bool(_TEXT_LINES.search(self._heard))
            if self._has_heard_frames:
                break
        raise PortError(self._why_no_answer(baudrates, prints_text))

    def _why_no_answer(self, baudrates: Sequence[int], prints_text: bool) -> str:
        path = self.port.path
        tried = f"{baudrates[0]} baud" if len(baudrates) == 1 else "any baud rate"
        if users := other_users(path):
            tried += f" (it is also open in {users}: close that)"
        if self._has_heard_frames:
            return f"the sensor on {path} sends, but does not answer at {tried}: check its receive wire"
        if prints_text:
            return (
                f"the device on {path} prints text, not LPBUS: give another port, "
                "or set an LPMS from ASCII to LPBUS with the vendor's tool"
            )
        if self._heard:
            return f"the device on {path} does not speak LPBUS at {tried}: check the port and the baud rate"
        return f"nothing answers on {path} at {tried}: check the port, the cable and the sensor's power"


def _text(payload: bytes) -> str:
    text = payload.partition(b"\0")[0].decode("ascii", "replace").strip()
    return text if text.isascii() and text.isprintable() else ""
