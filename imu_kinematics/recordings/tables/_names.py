"""What a column's name says it holds."""

import re
from dataclasses import dataclass, replace
from functools import lru_cache

from ...messages._signals import ENCODER, TORSO, VECTOR_AXES, joint_signal
from ...messages._topics import sensor_of_topic
from .._units import find_unit

_OWN_AXES = {**VECTOR_AXES, "contact": "xyz"}
PARTS = dict.fromkeys(("gravity", "linear_acc"), "xyz")  # whose sum is acc
AXES = {**_OWN_AXES, **PARTS, "matrix": [row + column for row in "123" for column in "123"]}
# The arm's JOINTS, whose module is slow to import.
ARM_JOINTS = (
    "shoulder_flexion",
    "shoulder_abduction",
    "shoulder_rotation",
    "elbow_flexion",
    "elbow_pronation",
    "elbow_carrying",
)
MAPPED, OWN, COMMON, DOUBTFUL, LOOSE = range(-1, 4)  # how sure a name is; the surest wins

SEGMENTS = {"upperarm": "upper_arm", "forearm": "forearm", "torso": "torso", "whisker": "whisker"}
_OWN_STEMS = {signal.replace("_", ""): signal for signal in _OWN_AXES}
_COMMON_STEMS = {
    "gyr": "g w omega gyro gyroscope angularvelocity angvel angularrate rotationrate wrss as",
    "acc": "a accel acceleration accelerometer accelerometeracceleration arss",
    "mag": "m b magn magnet magneto magnetometer magnetic magneticfield magfield compass",
    "quat": "q quaternion orientation",
    "pos": "position",
    "gravity": "gravity grav",
    "linear_acc": "useracceleration useraccel useracc linearaccel linearacc linaccel linacc",
}
_STEMS = {
    # ROS means specific force by this name, but phones mean acceleration without gravity.
    "linearacceleration": ("acc", DOUBTFUL),
    **dict.fromkeys(("rot", "rotation", "gyrorotation"), ("gyr", DOUBTFUL)),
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
    **dict.fromkeys(("sampletimefine", "timesincestart", "epoc"), (COMMON, None)),
    **dict.fromkeys(("sec", "secs", "tvsec"), (DOUBTFUL, "s")),
    **dict.fromkeys(("nanosec", "nanosecs", "nsec", "nsecs", "tvnsec"), (DOUBTFUL, "ns")),
    **dict.fromkeys(("usec", "tvusec"), (DOUBTFUL, "us")),
    "ticks": (DOUBTFUL, None),
    "date": (DOUBTFUL, None),
}
_SENSOR_COLUMNS = {
    **dict.fromkeys(("sensorid", "sensor"), OWN),
    **dict.fromkeys(("sensorname", "device", "devicename", "deviceid", "imuid", "imuname"), DOUBTFUL),
}
_NUMBERED = re.compile(r"(q|quat|quatq|quaternions?)[0-3]")
_MATRIX = re.compile(r"(mat|matrix|r|rot|rotation|rotationmatrix|dcm)([1-3][1-3])")
_ANGLE = re.compile(r"(°|deg(rees?)?|rad(ians?)?)$", re.IGNORECASE)
_BARE_AXIS = re.compile(r"(?:axis)?([wxyz])(?:axis|element)?")
_BRACKETS = re.compile(r"(?<=.)[(\[]((?:[^()\[\]]|\([^()]*\))*)[)\]]$")
_RATE = re.compile(r"[(\[](?=[1-9]\d|[\d.,]+ ?Hz)(\d+(?:[.,]\d+)?) ?(?:Hz)?[)\]](?= ?[(\[]|$)")
_WORD = re.compile(r"\dDOF|\d+|[A-Z]+(?![a-z])|[A-Z]?[^\W\d_A-Z]+")
# Words that name no sensor, and how much they speak against a column. Low noise means a narrow range.
_FILLERS = {
    **dict.fromkeys(("axis", "cal", "calibrated", "wr", "wide", "range", "madge", "9dof", "im", "motion"), 0),
    **dict.fromkeys(("unix", "formatted", "sync", "series", "since", "reboot", "noise"), 0),
    **{"ln": 1, "low": 1, "6dof": 2, "raw": 4, "uncal": 4, "uncalibrated": 4},
}
_NO_READING = re.compile(
    "ref|reference|true|truth|gt|est|bias|offset|err|error|sigma|std|var|cov|covariance|mean|min|max|delta|diff"
    "|free|linear|angular|earth|world|global"
)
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
    is_vague: bool = False  # the name is also used for angles


@lru_cache(4096)
def squeeze(name: str) -> str:
    """A name without case, spaces and punctuation."""
    return re.sub(r"[\W_]+", "", name.casefold())


def sensor_name(text: str) -> str:
    """The names that mean something to us are known in any case and spelling. Others stay as they are."""
    return SEGMENTS.get(squeeze(text), text.strip())


def is_numbered(name: str) -> bool:
    """A quaternion's part such as q0, which does not say whether the scalar comes first."""
    return re.search(f"{_NUMBERED.pattern}$", squeeze(name)) is not None


def rate_in(name: str) -> float | None:
    """In hertz, as in "ACC X (148 Hz)". A bare number counts from 10 on, as smaller ones are factors."""
    rate = float(found[1].replace(",", ".")) if (found := _RATE.search(name)) else 0
    return rate if 1e-3 <= rate <= 1e6 else None


def name_and_unit(name: str) -> tuple[str, str | None]:
    name = _RATE.sub("", name).strip()
    if (found := _BRACKETS.search(name)) and found[1] != "IM":  # a model of Delsys's
        return name[: found.start()].strip(), found[1].strip() or None
    return name, None


def bare_axis(name: str) -> tuple[str, str | None] | None:
    """The axis and unit of a column such as "X (g)", which leaves the signal to the file's name."""
    bare, unit = name_and_unit(name)
    return (found[1], unit) if (found := _BARE_AXIS.fullmatch(squeeze(bare))) else None


@lru_cache(4096)
def meaning_of(name: str) -> Meaning | None:
    if len(name) > 200:
        return None
    if name == "%time":  # when `rostopic echo -p` received the message: its header's stamp is better
        return Meaning("", "t", unit="ns", rank=DOUBTFUL)
    if found := _LPMS_ARM.match(name):
        return _lpms_arm_meaning(*found.groups())
    name = re.sub(r"^'(?=\s*[-=+@])", "", name)  # our guard against formulas
    name = re.sub(r"\[([1-3])\]\[([1-3])\]$", r"\1\2", name)  # Mat[1][2]
    name = re.sub(r"(?<=[)\]])[._]\d+$", "", name)  # X[s].1, as pandas saves a repeated name
    rate = rate_in(name)
    name, unit = name_and_unit(name)
    meanings = (_bare_meaning(sensor_name(sensor), rest, unit) for sensor, rest in _prefixes(name))
    meaning = next(filter(None, meanings), None) or _path_meaning(name, unit)
    if meaning and meaning.rank == OWN and (rate or (": " in name and not meaning.sensor)):
        meaning = replace(meaning, rank=COMMON)  # we write neither, so the unit need not be SI
    if not meaning or (meaning.rank != OWN and meaning.quantity != "t"):
        meaning = joint_meaning(name, unit) or meaning or _loose_meaning(name, unit)
    if meaning and meaning.quantity == "quat" and _ANGLE.search(unit or ""):
        return None  # an Euler angle
    if meaning and meaning.quantity == "pos" and meaning.sensor.rpartition("/")[2] != TORSO:
        return None  # any other position is a result or a reference
    return meaning


def _loose_meaning(name: str, unit: str | None) -> Meaning | None:
    """An IMU's signal or a time among other words, which name its sensor: AccX2, Hand_Gyro_X_CAL."""
    if f"{name}[{unit}]".lower() == "x[s]":
        return Meaning("", "t", unit=unit, rank=LOOSE)
    found = [word for word in _WORD.finditer(name) if word[0].lower() not in _FILLERS]
    words = [word[0].lower() for word in found]
    # The signal is near the end. A lone letter, as in "Marker A X", is too little.
    places = ((start, end) for end in range(len(words), 0, -1)[:5] for start in range(end)[-4:])
    for start, end in places if re.search("[wxyz]|time|stamp", name.lower()) else ():
        own = words[start:end]
        numbers = [word for word in own[1:-1] if word.isdigit()]  # as in acc1_x
        meaning = _look_up("", "".join(word for word in own if word not in numbers), unit)
        is_letter = len(own[0]) == 1 and start > 0 and not numbers
        if meaning and not is_letter and (meaning.quantity != "t" or own[0].startswith(("time", "stamp"))):
            break
    else:
        return None
    if not meaning or meaning.quantity not in ("t", "gyr", "acc", "mag", "quat", *PARTS):
        return None
    label, colon, _ = name[: found[start].start()].rpartition(": ")
    if any(map(_NO_READING.fullmatch, words[: 0 if colon else start] + words[end:])):
        return None
    after = name[found[end].start() : found[-1].end()] if found[end:] else ""
    if not unit and not after.isdigit() and find_unit(meaning.quantity, after):
        unit, after = after, ""
    before = name[: found[start - 1].end()] if start else ""
    sensor = label if colon else " ".join(filter(None, [before, *numbers, after]))
    rank = LOOSE + (meaning.rank == DOUBTFUL) + sum(_FILLERS.get(w.lower(), 0) for w in _WORD.findall(name))
    return replace(meaning, sensor=sensor_name(sensor), unit=unit, rank=rank)


def _path_meaning(name: str, unit: str | None) -> Meaning | None:
    """Upper/Acceleration/X, or a ROS topic and a field, as /imu/data/angular_velocity/x."""
    for slash in list(re.finditer("/", name))[-6:]:
        owner, rest = name[: slash.start()], name[slash.end() :]
        if not owner.startswith("/"):
            if meaning := _bare_meaning(sensor_name(owner), rest, unit):
                return meaning
        elif meaning := _bare_meaning(sensor_name(sensor_of_topic(owner)), rest, unit):
            # As in a bag, readings come from a raw topic and the orientation from the other.
            is_second = meaning.quantity != "t" and ("raw" in owner) != (meaning.quantity in ("gyr", "acc"))
            return replace(meaning, rank=meaning.rank + is_second)
    return None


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
    is_angle = gap == "." and find_unit(joint, unit or "rad")
    return Meaning(rig + ENCODER, joint, unit=unit) if is_angle else None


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
    dots = list(re.finditer(r"\.", name))[-6:]
    cuts = [("", name), *((name[: dot.start()], name[dot.end() :]) for dot in dots)]
    known = re.match(
        r"(upper[ _-]?arm|forearm|torso|whisker|(?:imu|sensor)_?\d*)[ _-](.+)", name, re.IGNORECASE
    )
    return [*cuts, (known[1], known[2])] if known else cuts


def _bare_meaning(sensor: str, name: str, unit: str | None) -> Meaning | None:
    """Try the whole name, then its first words with the rest as a unit, as in time_ms or acc_x_g."""
    if meaning := _look_up(sensor, re.sub(r"(?<=.)scalar$", "w", squeeze(name)), unit):
        # a.g_x is sensor a, and g.x no sensor g: a dot may only come before the axis.
        return meaning if "." not in name[:-2] else None
    if unit is None:
        for gap in list(re.finditer(r"[ _/]+(in )?", name, re.IGNORECASE))[:6]:
            meaning = _look_up(sensor, squeeze(name[: gap.start()]), name[gap.end() :])
            if (
                meaning
                and meaning.quantity not in ("sensor", "matrix")
                and find_unit(meaning.quantity, name[gap.end() :])
            ):
                return meaning if "." not in name[: max(gap.start() - 2, 0)] else None
    return None


def _look_up(sensor: str, key: str, unit: str | None) -> Meaning | None:
    if key in _TIMES:
        rank, implied = _TIMES[key]
        return Meaning(sensor, "t", unit=unit or implied, rank=rank)
    if key in _SENSOR_COLUMNS and not sensor:
        return Meaning("", "sensor", rank=_SENSOR_COLUMNS[key])
    if found := _MATRIX.fullmatch(key):
        return Meaning(sensor, "matrix", found[2], rank=COMMON)
    if _NUMBERED.fullmatch(key):
        return Meaning(sensor, "quat", "wxyz"[int(key[-1])], unit, DOUBTFUL, is_vague=True)
    # The axis may also come first, as in x_acc, but "max" is no field and "xa" too short to trust.
    for stem, axis in ((key[:-1], key[-1:]), (key[1:] if len(key) > 3 else "", key[:1])):
        if stem in _STEMS and axis in AXES[_STEMS[stem][0]]:
            signal, rank = _STEMS[stem]
            return Meaning(sensor, signal, axis, unit, rank, stem in ("orientation", "rot", "rotation"))
    return None
