"""What a stand-in sensor answers and sends. It shares no table with the driver, so each checks the other."""

import math
import struct
from collections.abc import Sequence
from typing import ClassVar, NamedTuple

import numpy as np

from ...sensors._samples import GRAVITY
from ._frames import ACK, NACK, START_STREAM, STOP_STREAM, Frame

MODELS = {  # with the baud rate from the factory
    "LPMS-B2": 921600,
    "LPMS-CU2": 921600,
    "LPMS-ME1": 115200,
    "LPMS-IG1-RS232": 921600,
    "LPMS-IG1-RS485": 115200,
    "LPMS-CU3": 921600,
    "LPMS-BE1": 115200,
}
_NO_VECTOR = (0.0, 0.0, 0.0)
# A first-generation unit's made-up calibration: for each signal a matrix, and a vector in deg/s, g or µT.
_CALIBRATION = {
    "gyr": (
        np.array([[1.02, 0.01, 0.0], [-0.005, 0.99, 0.015], [0.01, 0.0, 1.01]]),
        np.array([0.5, -1.0, 0.25]),
    ),
    "acc": (
        np.array([[0.98, 0.0, 0.02], [0.01, 1.01, 0.0], [-0.01, 0.015, 1.02]]),
        np.array([0.03, -0.02, 0.04]),
    ),
    "mag": (
        np.array([[1.1, 0.05, 0.0], [0.02, 0.9, -0.04], [0.0, 0.03, 1.05]]),
        np.array([25.0, -40.0, 10.0]),
    ),
}
_UNDOING = {signal: np.linalg.inv(matrix) for signal, (matrix, _) in _CALIBRATION.items()}


class Motion(NamedTuple):
    """In SI units and ROS's signs."""

    gyr: Sequence[float]
    acc: Sequence[float]
    mag: Sequence[float]
    quat: Sequence[float]


def _integer(value: int) -> bytes:
    return struct.pack("<I", value)


class Firmware:
    """Settings live in `settings` until `reset`. Commands that would outlast that are noted in `harm`."""

    tick: float
    FACTORY: ClassVar[dict[str, int]]
    WRITES: ClassVar[dict[int, str]]
    READS: ClassVar[dict[int, str]]
    ALLOWED: ClassVar[dict[str, tuple[int, ...]]]
    HARMFUL: tuple[int, ...]

    def __init__(self, model: str) -> None:
        self.model = model
        self.commands: list[int] = []
        self.harm: list[int] = []
        self.refused: set[str] = set()  # settings that this sensor will not change
        # As real B2 and CU3 do. Nobody has seen the others', so a test may set these either way.
        self.negates_acc = self.conjugates_quat = not model.endswith("3")
        self._collided = b""
        self.flash = dict(self.FACTORY)
        self.reset()

    def reset(self) -> None:
        self.settings, self.is_streaming = dict(self.flash), True

    def hear(self, data: bytes) -> bytes:
        """On RS-485 it cannot listen while it sends, until ten filler bytes have interrupted it."""
        if not (self.model.endswith("RS485") and self.is_streaming):
            return data
        self._collided, filler, rest = (self._collided[-9:] + data).partition(b"\n" * 10)
        if filler:
            self._collided, self.is_streaming = b"", False
        return rest

    def answer(self, command: int, payload: bytes) -> Frame:
        self.commands.append(command)
        if command in self.HARMFUL:
            self.harm.append(command)
        elif command in (STOP_STREAM, START_STREAM):
            self.is_streaming = command == START_STREAM
        elif self.is_streaming:
            return NACK, b""
        elif name := self.WRITES.get(command):
            value = int.from_bytes(payload, "little")
            if len(payload) != 4 or name in self.refused or value not in self.ALLOWED.get(name, (value,)):
                return NACK, b""
            self.settings[name] = value
        elif name := self.READS.get(command):
            return command, _integer(self.settings[name])
        else:
            fact = self._facts().get(command)
            return (command, fact) if fact else (NACK, b"")
        return ACK, b""

    def payload(self, counter: int, motion: Motion) -> bytes:
        (w, x, y, z), one_g = motion.quat, -GRAVITY if self.negates_acc else GRAVITY
        acc, mag = [part / one_g for part in motion.acc], [part * 1e6 for part in motion.mag]
        quat = (w, -x, -y, -z) if self.conjugates_quat else (w, x, y, z)
        fields = self._fields(Motion(motion.gyr, acc, mag, quat))
        chosen = [(values, factor) for bit, values, factor in fields if self.settings["mask"] >> bit & 1]
        if self._is_16_bit():
            steps = [round(value * factor) for values, factor in chosen for value in values]
            return struct.pack(f"<I{len(steps)}h", counter, *(max(-32768, min(32767, s)) for s in steps))
        floats = [value for values, _ in chosen for value in values]
        return struct.pack(f"<I{len(floats)}f", counter, *floats)

    def _is_16_bit(self) -> bool:
        raise NotImplementedError

    def _facts(self) -> dict[int, bytes]:
        raise NotImplementedError

    def _fields(self, wire: Motion) -> list[tuple[int, Sequence[float], int]]:
        """In order, each field's bit, values and factor for 16 bits. Derived quantities are zero."""
        raise NotImplementedError


def _clipped(values: Sequence[float], limit: float, unit: float = 1.0) -> list[float]:
    return [max(-limit, min(limit, value / unit)) for value in values]


class LegacyFirmware(Firmware):
    tick = 0.0025
    _FIELDS = 0x2F7E00
    FACTORY: ClassVar = {
        "mask": 0x261C00,
        "rate": 100,
        "16_bit": 0,
        "auto": 1,
        "gyr_range": 2000,
        "acc_range": 4,
    }
    WRITES: ClassVar = {10: "mask", 11: "rate", 75: "16_bit", 23: "auto", 25: "gyr_range", 31: "acc_range"}
    READS: ClassVar = {26: "gyr_range", 32: "acc_range"}
    ALLOWED: ClassVar = {
        "rate": (5, 10, 25, 50, 100, 200, 400),
        "gyr_range": (125, 245, 500, 1000, 2000),
        "acc_range": (2, 4, 8, 16),
    }
    HARMFUL = (2, 3, 15, 16, 20, 22, 84)  # firmware, flash, factory settings, id, calibration, baud rate

    def _is_16_bit(self) -> bool:
        return bool(self.settings["16_bit"])

    def _facts(self) -> dict[int, bytes]:
        settings = self.settings
        word = settings["mask"] & self._FIELDS | self.ALLOWED["rate"].index(settings["rate"])
        return {
            4: _integer(word | settings["16_bit"] << 22 | settings["auto"] << 30),
            5: _integer(1),
            21: _integer(1),
            **{
                command: values.astype("<f4").tobytes()
                for signal, commands in (("gyr", (51, 49)), ("acc", (30, 28)), ("mag", (38, 36)))
                for command, values in zip(commands, _CALIBRATION[signal])
            },
            90: b"STAND-IN".ljust(24, b"\0"),
            92: b"stand-in".ljust(16, b"\0"),
        }

    def _fields(self, wire: Motion) -> list[tuple[int, Sequence[float], int]]:
        """It sends what its calibration would turn into the truth."""
        gyr = (_UNDOING["gyr"] @ (wire.gyr - np.radians(_CALIBRATION["gyr"][1]))).tolist()
        acc = (_UNDOING["acc"] @ (wire.acc - _CALIBRATION["acc"][1])).tolist()
        mag = (_UNDOING["mag"] @ wire.mag + _CALIBRATION["mag"][1]).tolist() if any(wire.mag) else wire.mag
        gyr = _clipped(gyr, math.radians(self.settings["gyr_range"]))
        return [
            (12, gyr, 1000),
            (11, _clipped(acc, self.settings["acc_range"]), 1000),
            (10, mag, 100),
            (16, gyr, 1000),
            (18, wire.quat, 10000),
            *((bit, _NO_VECTOR, 1) for bit in (17, 21)),
            *((bit, (0.0,), 1) for bit in (9, 19, 13, 14)),
        ]


class SecondFirmware(Firmware):
    tick = 0.002
    FACTORY: ClassVar = {
        "mask": 0x13B82,
        "rate": 100,
        "radians": 0,
        "float32": 1,
        "auto": 1,
        "gyr_range": 400,
        "acc_range": 4,
    }
    WRITES: ClassVar = {
        30: "mask",
        34: "rate",
        36: "radians",
        136: "float32",
        64: "auto",
        60: "gyr_range",
        50: "acc_range",
    }
    READS: ClassVar = {write + 1: name for write, name in WRITES.items()}
    ALLOWED: ClassVar = {
        "rate": (5, 10, 50, 100, 250, 500),
        "gyr_range": (400, 1000, 2000),
        "acc_range": (2, 4, 8, 16),
    }
    HARMFUL = (2, 3, 4, 5, 32, 62, 130)  # firmware, flash, factory settings, id, calibration, baud rate

    def __init__(self, model: str) -> None:
        super().__init__(model)
        self._has_first_gyroscope = "IG1" in model
        self.flash["mask"] |= self._has_first_gyroscope << 6
        self.flash["mask"] &= ~(0x300 if "BE" in model else 0)
        self.reset()

    def _is_16_bit(self) -> bool:
        return not self.settings["float32"]

    def _facts(self) -> dict[int, bytes]:
        texts = {20: self.model, 21: "stand-in", 22: "STAND-IN", 23: "none"}
        return {
            **{command: text.encode().ljust(24, b"\0") for command, text in texts.items()},
            **dict.fromkeys((8, 67, 87, 91, 133), _integer(0)),
            **dict.fromkeys((24, 33), _integer(1)),
            71: _integer(8),
            131: _integer(MODELS[self.model]),
            161: bytes(8),
        }

    def _fields(self, wire: Motion) -> list[tuple[int, Sequence[float], int]]:
        settings = self.settings
        degree, factor = (math.radians(1.0), 100) if settings["radians"] else (1.0, 10)
        unit = math.radians(1.0) / degree
        second = _clipped(wire.gyr, settings["gyr_range"] * degree, unit)
        first = _clipped(second, 400 * degree) if self._has_first_gyroscope else []
        acc = _clipped(wire.acc, settings["acc_range"])
        return [
            *((bit, acc, 1000) for bit in (0, 1)),
            *((bit, second if bit % 2 else first, factor) for bit in range(2, 8)),
            *((bit, () if "BE" in self.model else wire.mag, 100) for bit in (8, 9)),
            (10, second, 100),
            (11, wire.quat, 10000),
            *((bit, _NO_VECTOR, 1) for bit in (12, 13)),
            (16, (25.0,), 100),
        ]


def firmware_of(model: str) -> Firmware:
    return (LegacyFirmware if model in ("LPMS-B2", "LPMS-CU2", "LPMS-ME1") else SecondFirmware)(model)
