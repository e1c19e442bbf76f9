"""A stand-in LPMS sensor on a pseudo-terminal, for tests and for people without hardware. POSIX only."""

import fcntl
import math
import os
import select
import sys
import termios
import threading
import time
import tty
from collections.abc import Callable, Mapping
from contextlib import suppress
from pathlib import Path

import numpy as np

from ..._arrays import Array
from ..._errors import InputError
from ...geometry import quat_conjugate, quat_multiply, quat_rotate, rotvec_from_quat
from ...sensors._samples import GRAVITY
from ._firmware import MODELS, Motion, firmware_of
from ._frames import DATA, FrameParser, write_frame

Source = Callable[[float], Motion | None]  # the motion at a time of the monotonic clock; None loses the frame

_LONGEST_WAIT = 0.05  # s, so that closing is prompt
_TCGETS2, _TERMIOS2_SIZE = 0x802C542A, 44  # the output speed is the last field
_GAP = 4.0  # of a recording's usual steps; a longer one is played as lost frames


class StandIn:
    """A context manager. `path` is a link that follows the terminal through replugging, as udev's do.

    It hears and is understood only at its own baud rate. `drift` slows its clock, `batch` is the seconds
    for which a radio holds bytes back, and `line` may damage each frame on its way.
    """

    def __init__(
        self,
        path: Path,
        source: Source,
        model: str = "LPMS-CU2",
        *,
        baudrate: int | None = None,
        drift: float = 0.0,
        batch: float = 0.0,
        counter: int = 0,
    ) -> None:
        self.path, self.source, self.firmware = path, source, firmware_of(model)
        self.line: Callable[[bytes], bytes] = lambda frame: frame
        self._baudrate = baudrate or MODELS[model]
        self._tick, self._batch, self._first_counter = self.firmware.tick * (1.0 + drift), batch, counter
        self._thread: threading.Thread | None = None
        self._unplugging, self._restarting = threading.Event(), threading.Event()

    def __enter__(self) -> "StandIn":
        self.plug_in()
        return self

    def __exit__(self, *_: object) -> None:
        self.unplug()

    def plug_in(self) -> None:
        self._master, slave = os.openpty()
        self.path.symlink_to(os.ttyname(slave))
        tty.setraw(slave)
        os.close(slave)
        os.set_blocking(self._master, False)
        self._unplugging.clear()
        self._power_up()
        self._thread = threading.Thread(target=self._run, name=f"stand-in {self.path.name}", daemon=True)
        self._thread.start()

    def unplug(self) -> None:
        if self._thread:
            self._unplugging.set()
            self._thread.join()
            self._thread, self._first_counter = None, 0
            self.path.unlink(missing_ok=True)
            os.close(self._master)

    def restart(self) -> None:
        """As after a dip in its power, with the port staying open."""
        self._first_counter = 0
        self._restarting.set()

    def _power_up(self) -> None:
        self._restarting.clear()
        self.firmware.reset()
        self._started, self._ticks, self._counter_at_start = time.monotonic(), 0, self._first_counter

    def _run(self) -> None:
        parser, unsent, send_at = FrameParser(), b"", 0.0
        while not self._unplugging.is_set():
            heard = self._listen(until=send_at if self._batch else self._started + self._ticks * self._tick)
            if self._restarting.is_set():
                self._power_up()
            now = time.monotonic()
            unsent += self._data_frames(now)
            if heard is None:
                unsent = b""
                continue
            is_understood = _baudrate_of(self._master) == self._baudrate
            for frame in parser.feed(self.firmware.hear(heard)) if is_understood else ():
                unsent += self.line(write_frame(*self.firmware.answer(*frame), sensor_id=1))
            if now >= send_at:
                with suppress(OSError):  # nobody reads, and a wire keeps nothing
                    os.write(self._master, unsent if is_understood else bytes(b | 0x80 for b in unsent))
                unsent, send_at = b"", now + self._batch

    def _listen(self, until: float) -> bytes | None:
        """None while nobody has the port open."""
        wait = min(max(until - time.monotonic(), 0.0), _LONGEST_WAIT)
        try:
            return os.read(self._master, 4096) if select.select([self._master], [], [], wait)[0] else b""
        except BlockingIOError:  # it was opened just now
            return b""
        except OSError:
            time.sleep(_LONGEST_WAIT)
            return None

    def _data_frames(self, now: float) -> bytes:
        frames, firmware = b"", self.firmware
        while (t := self._started + self._ticks * self._tick) <= now:
            if firmware.is_streaming and (motion := self.source(t)):
                payload = firmware.payload((self._counter_at_start + self._ticks) % 2**32, motion)
                frames += self.line(write_frame(DATA, payload, sensor_id=1))
            self._ticks += round(1.0 / (firmware.settings["rate"] * firmware.tick))
        return frames


def _baudrate_of(terminal: int) -> int:
    if sys.platform != "linux":
        return termios.tcgetattr(terminal)[5]
    # Linux's older call gives a code, and none for a speed that was set as a number.
    return int.from_bytes(fcntl.ioctl(terminal, _TCGETS2, bytes(_TERMIOS2_SIZE))[-4:], sys.byteorder)


class Playback:
    """One sensor of a recording, at any time `t` of the recording."""

    def __init__(self, t: Array, signals: Mapping[str, Array]) -> None:
        signals = dict(signals)
        if "quat" in signals and not {"gyr", "acc"} <= signals.keys():
            t, signals = _felt(*_readings(t, signals["quat"]))
        self._tracks = {
            name: _readings(t, signals[name]) for name in ("gyr", "acc", "mag", "quat") if name in signals
        }
        if any(name not in self._tracks or len(self._tracks[name][0]) < 2 for name in ("gyr", "acc")):
            raise InputError("a stand-in sensor needs gyr and acc, or quat")
        self._tracks = {name: track for name, track in self._tracks.items() if len(track[0]) > 1}
        self._longest_step = _GAP * float(np.median(np.diff(self._tracks["gyr"][0])))

    def looped(self, start: float, duration: float) -> Source:
        return lambda now: self((now - start) % duration)

    def __call__(self, t: float) -> Motion | None:
        values = {}
        for name, (times, rows) in self._tracks.items():
            after = min(max(int(times.searchsorted(t)), 1), len(times) - 1)
            step = times[after] - times[after - 1]
            share = (t - times[after - 1]) / step
            if name == "gyr" and (step > self._longest_step or not -1.0 < share < 2.0):
                return None
            share = round(share) if name == "quat" else share
            values[name] = (
                rows[after - 1] + min(max(share, 0.0), 1.0) * (rows[after] - rows[after - 1])
            ).tolist()
        quat = values.get("quat") or _tilt(*values["acc"])
        return Motion(values["gyr"], values["acc"], values.get("mag", (0.0, 0.0, 0.0)), quat)


def _readings(t: Array, values: Array) -> tuple[Array, Array]:
    """The rows that hold a reading and move time on."""
    has_reading = np.isfinite(values).all(axis=1)
    t, values = t[has_reading], values[has_reading]
    is_new = np.diff(np.maximum.accumulate(t), prepend=-np.inf) > 0
    return t[is_new], values[is_new]


def _felt(t: Array, quat: Array) -> tuple[Array, dict[str, Array]]:
    """What a sensor would feel that only turns."""
    turns = rotvec_from_quat(quat_multiply(quat_conjugate(quat[:-1]), quat[1:]))
    acc = quat_rotate(quat_conjugate(quat[1:]), (0.0, 0.0, GRAVITY))
    return t[1:], {"gyr": turns / np.diff(t)[:, None], "acc": acc, "quat": quat[1:]}


def _tilt(x: float, y: float, z: float) -> tuple[float, ...]:
    """The shortest turn that takes an acceleration onto the world's z."""
    w = math.hypot(x, y, z) + z
    length = math.hypot(w, x, y)
    return (w / length, y / length, -x / length, 0.0) if length else (0.0, 1.0, 0.0, 0.0)
