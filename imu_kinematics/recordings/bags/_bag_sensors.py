"""Which sensor each topic of a bag belongs to, whoever wrote the bag."""

import re
from collections.abc import Callable, Collection, Mapping

from ...messages._signals import ENCODER
from ...messages._topics import FIELD, IMU, JOINT_STATE, POSE, VECTOR
from .._source import listing
from ._mcap import Channel

# Last parts of a topic that name the message, not the sensor.
_GENERIC = re.compile(
    r"(imu_?)?(data|raw|data_raw|raw_data)?|(imu_)?mag(netic_field|netometer|netic)?(_raw|_data)?"
)
_ENDINGS = {POSE: ("/whisker/base_pose", "/torso/pose"), JOINT_STATE: ("/exoskeleton/joint_states",)}

Plan = dict[tuple[str, str], Channel]  # (sensor, signal): where it is read from


def is_sensor_channel(channel: Channel) -> bool:
    topic, msgtype = channel
    if msgtype == VECTOR:
        return any(re.match(r"(\w+_)?mag(n|_|$)", part) for part in topic.lower().split("/")[-2:])
    return msgtype in (IMU, FIELD) or f"/{topic}".endswith(_ENDINGS.get(msgtype, ()))


def is_torso_pose(channel: Channel) -> bool:
    return channel[1] == POSE and channel[0].endswith("torso/pose")


def plan_sensors(found: Mapping[Channel, Collection[str]], note: Callable[[str], None]) -> Plan:
    """Assign the signals that were `found` on each channel.

    Where topics of one sensor overlap, rates and acceleration come from the raw one, and the quaternion
    from the other: our own imu/data holds corrected rates, which must not be corrected again.
    """
    plan: Plan = {}
    for channel in sorted(found, key=lambda channel: (_preference(channel), channel)):
        sensor, signals = _sensor_of(channel), found[channel]
        taken = [plan[sensor, signal] for signal in signals if (sensor, signal) in plan]
        if any(_preference(other) == _preference(channel) for other in taken):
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
    if is_torso_pose(channel) or _GENERIC.fullmatch(parts[-1].lower()):
        parts.pop()
        if parts[-1:] == ["imu"]:
            parts.pop()
    else:
        parts[-1] = re.sub(r"(_imu)?(_data|_mag)?(_raw)?$", "", parts[-1]) or parts[-1]
    return "/".join(parts)


def _adopt_lone_field(plan: Plan, note: Callable[[str], None]) -> None:
    """One IMU without a field and one field without an IMU, under unrelated names, are one device."""
    imus = {sensor for (sensor, _), (_, msgtype) in plan.items() if msgtype == IMU}
    fields = [s for (s, signal), (topic, _) in plan.items() if signal == "mag" and "whisker" not in topic]
    if len(imus) == len(fields) == 1 and (imu := imus.pop()) != fields[0] and (imu, "mag") not in plan:
        plan[imu, "mag"] = plan.pop((fields[0], "mag"))
        note(f"took {listing([plan[imu, 'mag'][0]])} to be the field at the bag's only IMU")
