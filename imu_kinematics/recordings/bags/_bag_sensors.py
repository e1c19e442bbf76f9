"""Which sensor each topic of a bag belongs to, whoever wrote the bag."""

import re
from collections.abc import Callable, Collection, Mapping

from ...messages._signals import ENCODER
from ...messages._topics import FIELD, IMU, JOINT_STATE, POSE, VECTOR, sensor_of_topic
from .._source import listing
from ._mcap import Channel

_ENDINGS = {POSE: ("/whisker/base_pose", "/torso/pose"), JOINT_STATE: ("/exoskeleton/joint_states",)}
_SIGNAL_WORD = re.compile(r"(^|[/_])(gyr|gyro|gyroscope|acc|accel|accelerometer)(?=$|[/_])", re.IGNORECASE)

Plan = dict[tuple[str, str], Channel]  # (sensor, signal): where it is read from


def is_sensor_channel(channel: Channel) -> bool:
    topic, msgtype = channel
    if msgtype == VECTOR:
        return any(re.match(r"(\w+_)?mag(n|_|$)", part) for part in topic.lower().split("/")[-2:])
    return msgtype in (IMU, FIELD) or f"/{topic}".endswith(_ENDINGS.get(msgtype, ()))


def drop_unused_vectors(
    found: dict[Channel, list[str]], always_zero: Mapping[Channel, Collection[str]]
) -> None:
    """A driver with a topic for rates and one for acceleration may leave the other vector zero, unmarked."""
    has_gyro = any("acc" in zero and "gyr" not in zero for zero in always_zero.values())
    for channel, zero in always_zero.items():
        if has_gyro and len({"gyr", "acc"} & set(zero)) == 1:
            found[channel] = [signal for signal in found[channel] if signal not in zero]


def is_torso_pose(channel: Channel) -> bool:
    return channel[1] == POSE and channel[0].endswith("torso/pose")


def plan_sensors(found: Mapping[Channel, Collection[str]], note: Callable[[str], None]) -> Plan:
    """Assign the signals that were `found` on each channel.

    Where topics of one sensor overlap, rates and acceleration come from the raw one, and the quaternion
    from the other: our own imu/data holds corrected rates, which must not be corrected again.
    """
    plan: Plan = {}
    halves = _join_halves(found)
    for channel in sorted(found, key=lambda channel: (channel in halves, _preference(channel), channel)):
        sensor, signals = halves.get(channel, _sensor_of(channel)), found[channel]
        taken = [plan[sensor, signal] for signal in signals if (sensor, signal) in plan]
        if channel not in halves and any(_preference(other) == _preference(channel) for other in taken):
            sensor = channel[0].strip("/")
        for signal in signals:
            if signal == "quat" or (sensor, signal) not in plan:
                plan[sensor, signal] = channel
    _adopt_lone_field(plan, note)
    if {sensor for sensor, _ in plan} == {"whisker"}:
        return {("", signal): channel for (_, signal), channel in plan.items()}
    return plan


def _preference(channel: Channel) -> int:
    """0 for the topic to prefer: a raw Imu, but a field after its driver's calibration."""
    if is_torso_pose(channel):
        return 2  # last, so that its quaternion is the one that counts
    return int(("raw" in channel[0].rpartition("/")[2].lower()) != (channel[1] == IMU))


def _sensor_of(channel: Channel) -> str:
    parts = channel[0].strip("/").split("/")
    if parts[-2:] in (["whisker", "mag"], ["whisker", "base_pose"]):
        return "/".join(parts[:-2]) or "whisker"
    if channel[1] == JOINT_STATE:
        return "/".join([*parts[:-2], ENCODER])
    return "/".join(parts[:-1]) if is_torso_pose(channel) else sensor_of_topic(channel[0])


def _join_halves(found: Mapping[Channel, Collection[str]]) -> dict[Channel, str]:
    """The sensor of each topic that has only rates, or only acceleration, and has the other beside it."""
    gyros, accels = (
        [channel for channel in sorted(found) if {"gyr", "acc"} & set(found[channel]) == {signal}]
        for signal in ("gyr", "acc")
    )
    sensors: dict[Channel, str] = {}
    for gyro in gyros:
        alike = [accel for accel in accels if _less_signal(accel) == _less_signal(gyro)]
        if len(partners := alike or accels * (len(gyros) == 1)) == 1:
            sensors |= dict.fromkeys((gyro, *partners), _less_signal(gyro))
    return sensors


def _less_signal(channel: Channel) -> str:
    return _SIGNAL_WORD.sub("", sensor_of_topic(channel[0])).strip("/_")


def _adopt_lone_field(plan: Plan, note: Callable[[str], None]) -> None:
    """One IMU without a field and one field without an IMU, under unrelated names, are one device."""
    imus = {sensor for (sensor, _), (_, msgtype) in plan.items() if msgtype == IMU}
    fields = [s for (s, signal), (topic, _) in plan.items() if signal == "mag" and "whisker" not in topic]
    if len(imus) == len(fields) == 1 and (imu := imus.pop()) != fields[0] and (imu, "mag") not in plan:
        plan[imu, "mag"] = plan.pop((fields[0], "mag"))
        note(f"took {listing([plan[imu, 'mag'][0]])} to be the field at the bag's only IMU")
