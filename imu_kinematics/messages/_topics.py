"""Which topics carry which sensor. Bags, the player and the nodes share this layout."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

from .._errors import InputError
from ._signals import ENCODER, is_joint

IMU = "sensor_msgs/msg/Imu"
FIELD = "sensor_msgs/msg/MagneticField"
VECTOR = "geometry_msgs/msg/Vector3Stamped"
POSE = "geometry_msgs/msg/PoseStamped"
JOINT_STATE = "sensor_msgs/msg/JointState"

_GENERIC = re.compile(
    r"(imu_?)?(data|raw|data_raw|raw_data)?|(imu_)?mag(netic_field|netometer|netic)?(_raw|_data)?"
)
_ONE_SIGNAL = re.compile(r"(gyro|accel)/sample")


@dataclass(frozen=True)
class Topic:
    """A message is due in each row where one of `triggers` has a reading. It carries all of `signals`."""

    name: str
    msgtype: str
    frame_id: str
    sensor: str
    signals: tuple[str, ...]
    triggers: tuple[str, ...]


def is_whisker(signals: Collection[str]) -> bool:
    return "base" in signals or "base_quat" in signals or set(signals) == {"mag"}


def namespace_of(sensor: str) -> str:
    """The sensor's name as ROS allows it, with a leading slash; empty for the unnamed sensor."""
    tokens = [re.sub(r"[\W_]+", "_", token, flags=re.ASCII) for token in sensor.split("/") if token]
    return "".join(f"/sensor_{token}" if token[0].isdigit() else f"/{token}" for token in tokens)


def sensor_of_topic(topic: str) -> str:
    """An IMU's topic, whoever named it, less the parts that name the message."""
    parts = topic.strip("/").split("/")
    if len(parts) > 1 and _ONE_SIGNAL.fullmatch("/".join(parts[-2:]).lower()):
        del parts[-2:]
    elif _GENERIC.fullmatch(parts[-1].lower()):
        parts.pop()
    else:
        parts[-1] = re.sub(r"(_imu)?(_data|_mag)?(_raw)?$", "", parts[-1]) or parts[-1]
        return "/".join(parts)
    return "/".join(parts[:-1] if parts[-1:] == ["imu"] else parts)


def sensor_topics(sensor: str, signals: Collection[str]) -> list[Topic]:
    """A sensor's topics, with absolute names, in the order in which a row's messages are sent."""
    imu = namespace_of(sensor)
    whisker = "" if sensor == "whisker" else imu
    imu_frame = f"{imu}/imu_link"[1:].replace("/", "_")
    base_frame = f"{whisker}/whisker_base"[1:].replace("/", "_")
    field = (f"{whisker}/whisker/mag", base_frame) if is_whisker(signals) else (f"{imu}/imu/mag", imu_frame)
    joints = tuple(filter(is_joint, signals))
    pose = ("pos", "quat") if "pos" in signals else ()
    is_only_pose = bool(pose) and "gyr" not in signals and "acc" not in signals
    layout = [
        (f"{imu.removesuffix(f'/{ENCODER}')}/exoskeleton/joint_states", JOINT_STATE, "", joints, joints),
        (f"{imu}/pose", POSE, "world", pose, pose),
        (f"{whisker}/whisker/base_pose", POSE, "world", ("base", "base_quat"), ("base", "base_quat")),
        (field[0], FIELD, field[1], ("mag",), ("mag",)),
        (f"{imu}/imu/data_raw", IMU, imu_frame, ("gyr", "acc"), ("gyr", "acc")),
        (f"{imu}/imu/data", IMU, imu_frame, ("quat", "gyr", "acc"), () if is_only_pose else ("quat",)),
    ]

    def present(wanted: tuple[str, ...]) -> tuple[str, ...]:
        return tuple(signal for signal in wanted if signal in signals)

    return [
        Topic(name, msgtype, frame, sensor, present(carried), present(triggers))
        for name, msgtype, frame, carried, triggers in layout
        if present(triggers)
    ]


def sensor_order(sensor: str) -> tuple[int, str]:
    """A sort key. The forearm comes last, since its sample yields the arm's estimate."""
    return {"torso": 1, "upper_arm": 2, "forearm": 3}.get(sensor, 0), sensor


def recording_topics(sensors: Mapping[str, Collection[str]]) -> list[Topic]:
    """All sensors' topics in sending order."""
    topics: dict[str, Topic] = {}
    for sensor in sorted(sensors, key=sensor_order):
        for topic in sensor_topics(sensor, sensors[sensor]):
            if topics.setdefault(topic.name, topic) is not topic:
                raise InputError(
                    f"sensors '{topics[topic.name].sensor}' and '{sensor}' would share the topic "
                    f"{topic.name}; give one another name with --rename"
                )
    return list(topics.values())


def driver_topics(sensors: Mapping[str, Collection[str]]) -> list[Topic]:
    """A player's topics, in order. As from an LPMS driver, the raw Imu holds the device's orientation."""
    topics: dict[str, Topic] = {}
    for topic in recording_topics(sensors):
        if topic.msgtype == IMU:
            signals = tuple(signal for signal in ("quat", "gyr", "acc") if signal in sensors[topic.sensor])
            triggers = ("gyr", "acc") if "gyr" in signals and "acc" in signals else signals[:1]
            topic = replace(
                topic, name=topic.name.removesuffix("_raw") + "_raw", signals=signals, triggers=triggers
            )
        topics.setdefault(topic.name, topic)
    # A whisker goes last, as the wrist that carries it should have moved first.
    return sorted(topics.values(), key=lambda topic: is_whisker(sensors[topic.sensor]))
