"""Set a sensor up for an arm, until it is switched off, and read back what it really does."""

import math
import struct
from dataclasses import dataclass, field
from typing import NamedTuple

from ...sensors._samples import GRAVITY
from .._port import PortError
from ._dialogue import Dialogue, Identity
from ._frames import OVERHEAD
from ._stored_calibration import Correction, read_correction

GYR_RANGE = 2000  # deg/s; a throwing arm passes 1000
ACC_RANGE = 16  # g; these two are orientation_node's defaults

_BITS_PER_BYTE = 10  # with the start and stop bits
_LINE_LOAD = 0.9  # the share of a line's capacity that the stream may take


class Setting(NamedTuple):
    """The commands that read and write it."""

    read: int
    write: int


@dataclass(frozen=True)
class Generation:
    tick: float  # s
    rates: tuple[int, ...]  # Hz
    fields: dict[int, int]  # each bit of the output mask and its count of values, in the payload's order
    bits: dict[str, int]  # of the signals that we use
    gyr_range: Setting
    acc_range: Setting


_LEGACY = Generation(
    tick=0.0025,
    rates=(5, 10, 25, 50, 100, 200, 400),
    fields={12: 3, 11: 3, 10: 3, 16: 3, 18: 4, 17: 3, 21: 3, 9: 1, 19: 1, 13: 1, 14: 1},
    bits={"gyr": 12, "acc": 11, "mag": 10, "quat": 18},
    gyr_range=Setting(26, 25),
    acc_range=Setting(32, 31),
)
_LEGACY_CONFIGURATION = 4  # reads the mask, the rate's index and the two flags below in one word
_LEGACY_SET_MASK, _LEGACY_SET_RATE, _LEGACY_SET_16_BIT, _LEGACY_SET_AUTOCALIBRATION = 10, 11, 75, 23
_LEGACY_RATE_INDEX, _LEGACY_16_BIT, _LEGACY_AUTOCALIBRATION = 0b111, 1 << 22, 1 << 30

_SECOND = Generation(
    tick=0.002,
    rates=(5, 10, 50, 100, 250, 500),
    fields={**dict.fromkeys(range(11), 3), 11: 4, 12: 3, 13: 3, 14: 1, 15: 1, 16: 1},
    bits={"gyr": 7, "acc": 1, "mag": 9, "quat": 11},  # gyroscope II: I ends at 400 deg/s, or is absent
    gyr_range=Setting(61, 60),
    acc_range=Setting(51, 50),
)
_MASK, _RATE, _FLOAT32, _AUTOCALIBRATION = (
    Setting(31, 30),
    Setting(35, 34),
    Setting(137, 136),
    Setting(65, 64),
)
_IS_IN_RADIANS = 37
_WITHOUT_MAGNETOMETER = ("LPMS-BE", "LPMS-SI1")


@dataclass
class Setup:
    """What the sensor sends."""

    identity: Identity
    rate: int
    tick: float
    gyr_unit: float  # in rad/s
    payload: struct.Struct  # the counter, then the values
    starts: dict[str, int]  # where each signal begins among those
    warnings: dict[str, str] = field(default_factory=dict)
    corrections: dict[str, Correction] = field(default_factory=dict)  # by signal

    def __str__(self) -> str:
        return f"{self.identity}, {self.rate} Hz"


def set_up(dialogue: Dialogue, identity: Identity, rate: float, needs_quat: bool) -> Setup:
    """The stream must be stopped. Nothing is written to flash."""
    if identity.model.startswith("LPMS-NAV"):
        raise PortError(
            f"the {identity.model} on {dialogue.port.path} is a heading sensor: use another model"
        )
    generation = _LEGACY if identity.is_legacy else _SECOND
    nearest = min(generation.rates, key=lambda offered: (abs(offered - rate), -offered))
    signals, carried = _fit_to_line(generation, identity, nearest, needs_quat)
    mask = sum(1 << generation.bits[signal] for signal in signals)
    mask, actual, gyr_unit = (_set_up_legacy if identity.is_legacy else _set_up_second)(
        dialogue, mask, carried
    )
    setup = Setup(identity, actual, generation.tick, gyr_unit, *_layout(generation, mask))
    if missing := {"gyr", "acc"} - setup.starts.keys():
        raise _refusal(dialogue, f"send {' and '.join(sorted(missing))}")
    if actual != nearest:
        why = "the sensor keeps it" if actual != carried else f"{identity.baudrate} baud carries no more"
        setup.warnings["rate"] = f"the rate is {actual} Hz, not {nearest}: {why}"
    for name, setting, wanted, unit, in_si in (
        ("gyr_range", generation.gyr_range, GYR_RANGE, "°/s", math.radians(1.0)),
        ("acc_range", generation.acc_range, ACC_RANGE, " g", GRAVITY),
    ):
        if (kept := _ensure(dialogue, setting, wanted)) is None:
            setup.warnings[name] = f"the sensor does not tell its range: check orientation_node's {name}"
        elif kept < wanted:
            setup.warnings[name] = (
                f"the range stays at {kept}{unit}: set orientation_node's {name} to {kept * in_si:.2f}"
            )
    for signal in sorted(setup.starts.keys() - {"quat"}) if identity.is_legacy else ():
        if correction := read_correction(dialogue, signal):
            setup.corrections[signal] = correction
        else:
            setup.warnings[signal] = (
                f"the sensor has no usable calibration of {signal}: see the verb calibrate"
            )
    return setup


def _layout(generation: Generation, mask: int) -> tuple[struct.Struct, dict[str, int]]:
    starts, count = {}, 0
    for bit, values in generation.fields.items():
        if mask >> bit & 1:
            starts[bit] = 1 + count
            count += values
    signals = {signal: starts[bit] for signal, bit in generation.bits.items() if bit in starts}
    return struct.Struct(f"<I{count}f"), signals


def _fit_to_line(
    generation: Generation, identity: Identity, rate: int, needs_quat: bool
) -> tuple[list[str], int]:
    """On a slow line the quaternion goes first, unless it is needed; then the rate is lowered."""

    def fits(signals: list[str], rate: int) -> bool:
        payload, _ = _layout(generation, sum(1 << generation.bits[signal] for signal in signals))
        return (payload.size + OVERHEAD) * _BITS_PER_BYTE * rate <= _LINE_LOAD * identity.baudrate

    signals = ["gyr", "acc"] if identity.model.startswith(_WITHOUT_MAGNETOMETER) else ["gyr", "acc", "mag"]
    if needs_quat or fits([*signals, "quat"], rate):
        signals.append("quat")
    possible = (offered for offered in generation.rates if offered <= rate and fits(signals, offered))
    return signals, max(possible, default=generation.rates[0])


def _refusal(dialogue: Dialogue, what: str) -> PortError:
    return PortError(
        f"the sensor on {dialogue.port.path} does not {what}: switch it off and on, or update its firmware"
    )


def _ensure(dialogue: Dialogue, setting: Setting, wanted: int) -> int | None:
    """The setting as the sensor reports it afterwards. One that cannot be read is left alone."""
    if (value := dialogue.read_integer(setting.read)) in (wanted, None):
        return value
    dialogue.write_integer(setting.write, wanted)
    return dialogue.read_integer(setting.read)


def _set_up_legacy(dialogue: Dialogue, mask: int, rate: int) -> tuple[int, int, float]:
    def configuration() -> int:
        if (word := dialogue.read_integer(_LEGACY_CONFIGURATION)) is None:
            raise _refusal(dialogue, "tell its configuration")
        return word

    others = configuration() & ~sum(1 << bit for bit in _LEGACY.fields)
    dialogue.write_integer(_LEGACY_SET_MASK, others | mask)  # the whole word, as OpenZen writes it
    dialogue.write_integer(_LEGACY_SET_16_BIT, 0)
    dialogue.write_integer(_LEGACY_SET_RATE, rate)
    if others & _LEGACY_AUTOCALIBRATION:  # two estimators of one bias would chase each other
        dialogue.write_integer(_LEGACY_SET_AUTOCALIBRATION, 0)
    word = configuration()
    if word & _LEGACY_16_BIT:
        raise _refusal(dialogue, "switch to float32")
    if word & _LEGACY_RATE_INDEX >= len(_LEGACY.rates):
        raise _refusal(dialogue, "leave 800 Hz")
    return word, _LEGACY.rates[word & _LEGACY_RATE_INDEX], 1.0


def _set_up_second(dialogue: Dialogue, mask: int, rate: int) -> tuple[int, int, float]:
    if _ensure(dialogue, _FLOAT32, 1) != 1:
        raise _refusal(dialogue, "switch to float32")
    _ensure(dialogue, _AUTOCALIBRATION, 0)
    actual_mask, actual_rate = _ensure(dialogue, _MASK, mask), _ensure(dialogue, _RATE, rate)
    is_in_radians = dialogue.read_integer(_IS_IN_RADIANS)
    if actual_mask is None or not actual_rate or is_in_radians is None:
        raise _refusal(dialogue, "tell its fields, rate and unit")
    return actual_mask, actual_rate, 1.0 if is_in_radians else math.radians(1.0)
