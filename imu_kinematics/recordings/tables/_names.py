"""What a column's name says it holds."""

import re
from dataclasses import dataclass

from ...messages._signals import ENCODER, TORSO, VECTOR_AXES, joint_signal
from .._units import find_unit

AXES = {**VECTOR_AXES, "contact": "xyz"}
# The arm's JOINTS, whose module is slow to import.
ARM_JOINTS = (
    "shoulder_flexion",
    "shoulder_abduction",
    "shoulder_rotation",
    "elbow_flexion",
    "elbow_pronation",
    "elbow_carrying",
)
OWN, COMMON, DOUBTFUL = range(3)

_SEGMENTS = {"upperarm": "upper_arm", "forearm": "forearm", "torso": "torso", "whisker": "whisker"}
_OWN_STEMS = {signal.replace("_", ""): signal for signal in AXES}
_COMMON_STEMS = {
    "gyr": "g w omega gyro gyroscope angularvelocity angvel angularrate rotationrate wrss",
    "acc": "a accel acceleration accelerometer arss",
    "mag": "m b magn magnet magneto magnetometer magnetic magneticfield magfield compass",
    "quat": "q quaternion orientation",
    "pos": "position",
}
_STEMS = {
    # ROS means specific force by this name, but phones mean acceleration without gravity.
    "linearacceleration": ("acc", DOUBTFUL),
    **{stem: (signal, COMMON) for signal, stems in _COMMON_STEMS.items() for stem in stems.split()},
    **{stem: (signal, OWN) for stem, signal in _OWN_STEMS.items()},
}
# name: (rank, the unit that the name implies)
_TIMES = {
    "t": (OWN, None),
    "millis": (COMMON, "ms"),
    "micros": (COMMON, "us"),
    "seconds": (COMMON, "s"),
    "secondselapsed": (COMMON, "s"),
    **dict.fromkeys(
        ("time", "timestamp", "stamp", "ts", "datetime", "elapsed", "elapsedtime", "epoch", "unixtime"),
        (COMMON, None),
    ),
    "sampletimefine": (COMMON, None),
    "date": (DOUBTFUL, None),
}
_SENSOR_COLUMNS = ("sensorid", "sensor")
_BRACKETS = re.compile(r"([^(\[]*)[(\[](.*)[)\]]\s*$")
_JOINT = re.compile(r"(.*/)?encoder([._ ])(.+)", re.IGNORECASE)
_LPMS_ARM = re.compile(r"IMU_([A-Z_]+)\((\d{1,2})\)_([0-3])$", re.IGNORECASE)
_LPMS_ARM_SIGNALS = {"GYROSCOPE": "gyr", "ACCELEROMETER": "acc", "MAGNETOMETER": "mag", "QUATERNION": "quat"}
_LPMS_ARM_SENSORS = {"0": "upper_arm", "1": "forearm"}


@dataclass(frozen=True)
class Meaning:
    """`quantity` is a signal, "contact", "t", or "sensor" for a column that says whose row it is."""

    sensor: str
    quantity: str
    axis: str = ""
    unit: str | None = None
    rank: int = OWN


def squeeze(name: str) -> str:
    """A name without case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", name.casefold())


def sensor_name(text: str) -> str:
    """The names that mean something to us are known in any case and spelling. Others stay as they are."""
    return _SEGMENTS.get(squeeze(text), text.strip())


def is_lpms_arm(name: str) -> bool:
    return _LPMS_ARM.match(name) is not None


def meaning_of(name: str) -> Meaning | None:
    if len(name) > 200:
        return None
    if name == "%time":  # when `rostopic echo -p` received the message: its header's stamp is better
        return Meaning("", "t", unit="ns", rank=DOUBTFUL)
    if found := _LPMS_ARM.match(name):
        return _lpms_arm_meaning(*found.groups())
    name = re.sub(r"^'(?=\s*[-=+@])", "", name)  # our guard against formulas
    unit = None
    if (found := _BRACKETS.match(name)) and "." not in re.sub(r"a\.u\.?|\.s", "", found[2]):
        name, unit = found[1], found[2].strip() or None
    meanings = (_bare_meaning(sensor_name(sensor), rest, unit) for sensor, rest in _prefixes(name.strip()))
    meaning = next(filter(None, meanings), None)
    if meaning and meaning.quantity == "pos" and meaning.sensor.rpartition("/")[2] != TORSO:
        return None  # any other position is a result or a reference
    if meaning and (meaning.rank == OWN or meaning.quantity == "t"):
        return meaning
    return joint_meaning(name.strip(), unit) or meaning


def joint_meaning(name: str, unit: str | None = None) -> Meaning | None:
    """The arm's joints are known in any spelling. A robot's own must follow a dot, and keep their names."""
    if not (found := _JOINT.match(name)):
        return None
    rig, gap, joint = found.groups("")
    stem, _, ending = joint.replace(" ", "_").rpartition("_")
    for known in ARM_JOINTS:
        if squeeze(joint) == squeeze(known):
            return Meaning(rig + ENCODER, known, unit=unit)
        if squeeze(stem) == squeeze(known) and not unit and find_unit(known, ending):
            return Meaning(rig + ENCODER, known, unit=ending)
    joint = joint_signal(joint)
    return (
        Meaning(rig + ENCODER, joint, unit=unit) if gap == "." and find_unit(joint, unit or "rad") else None
    )


def _lpms_arm_meaning(word: str, number: str, index: str) -> Meaning | None:
    sensor = _LPMS_ARM_SENSORS.get(number, number)
    if word.upper() == "TIMESTAMP":
        return Meaning(sensor, "t", unit="s")
    signal = _LPMS_ARM_SIGNALS.get(word.upper())
    if signal is None or int(index) >= len(AXES[signal]):
        return None
    return Meaning(sensor, signal, AXES[signal][int(index)])


def _prefixes(name: str) -> list[tuple[str, str]]:
    """The ways to cut a name into sensor and rest. Other prefixes, as in ref_quat_w, make no signal."""
    name = name.removeprefix("field.")  # as `rostopic echo -p` writes
    cuts = [("", name), *((name[: dot.start()], name[dot.end() :]) for dot in re.finditer(r"\.", name))]
    known = re.match(
        r"(upper[ _-]?arm|forearm|torso|whisker|(?:imu|sensor)_?\d*)[ _-](.+)", name, re.IGNORECASE
    )
    return [*cuts, (known[1], known[2])] if known else cuts


def _bare_meaning(sensor: str, name: str, unit: str | None) -> Meaning | None:
    """Try the whole name, then its first words with the rest as a unit, as in time_ms or acc_x_g."""
    if meaning := _look_up(sensor, squeeze(name), unit):
        # a.g_x is sensor a, and g.x no sensor g: a dot may only come before the axis.
        return meaning if "." not in name[:-2] else None
    if unit is None:
        for gap in re.finditer(r"[ _/]+(in )?", name):
            meaning = _look_up(sensor, squeeze(name[: gap.start()]), name[gap.end() :])
            if meaning and meaning.quantity != "sensor" and find_unit(meaning.quantity, name[gap.end() :]):
                return meaning if "." not in name[: max(gap.start() - 2, 0)] else None
    return None


def _look_up(sensor: str, key: str, unit: str | None) -> Meaning | None:
    if key in _TIMES:
        rank, implied = _TIMES[key]
        return Meaning(sensor, "t", unit=unit or implied, rank=rank)
    if key in _SENSOR_COLUMNS and not sensor:
        return Meaning("", "sensor")
    if key in ("q0", "q1", "q2", "q3", "quatq0", "quatq1", "quatq2", "quatq3"):
        return Meaning(sensor, "quat", "wxyz"[int(key[-1])], unit, DOUBTFUL)
    # The axis may also come first, as in x_acc, but "max" is no field and "xa" too short to trust.
    for stem, axis in ((key[:-1], key[-1:]), (key[1:] if len(key) > 3 else "", key[:1])):
        if stem in _STEMS and axis in AXES[_STEMS[stem][0]]:
            signal, rank = _STEMS[stem]
            return Meaning(sensor, signal, axis, unit, rank)
    return None
