"""A recording's rows as the messages that its sensors' drivers would have sent. It needs no ROS."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import replace

import numpy as np

from .._errors import InputError
from ..recordings._topics import FIELD, IMU, POSE, Topic, is_whisker, recording_topics
from ..sensors._samples import Samples
from . import _cdr

_IDENTITY = (1.0, 0.0, 0.0, 0.0)
_ZERO = (0.0, 0.0, 0.0)
_STAMP_LIMIT_NS = 2**31 * 1_000_000_000


def driver_topics(sensors: Mapping[str, Collection[str]]) -> list[Topic]:
    """In sending order. As from an LPMS driver, a device's orientation travels in the raw Imu message."""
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


def _serialize(topic: Topic, stamp_ns: int, row: Mapping[str, list[float]]) -> bytes:
    if topic.msgtype == FIELD:
        return _cdr.write_field(stamp_ns, topic.frame_id, row["mag"])
    if topic.msgtype == POSE:
        return _cdr.write_pose(
            stamp_ns, topic.frame_id, row.get("base", _ZERO), row.get("base_quat", _IDENTITY)
        )
    quat, gyr, acc = (
        (row[signal], _cdr.UNKNOWN_COVARIANCE) if signal in row else (placeholder, _cdr.ABSENT_COVARIANCE)
        for signal, placeholder in (("quat", _IDENTITY), ("gyr", _ZERO), ("acc", _ZERO))
    )
    return _cdr.write_imu(_cdr.Imu(stamp_ns, topic.frame_id, *quat, *gyr, *acc))


def messages(block: Samples, topics: list[Topic]) -> Iterator[tuple[int, int, bytes]]:
    """Each message's stamp, its topic's index in `topics`, and its bytes."""
    if len(block) and np.abs(block.stamps_ns).max() >= _STAMP_LIMIT_NS:
        raise InputError("the recording's times are beyond 2^31 s, which a ROS stamp cannot hold")
    due = np.zeros((len(block), len(topics)), bool)
    for index, topic in enumerate(topics):
        for signal in topic.triggers:
            due[:, index] |= ~np.isnan(block.sensors[topic.sensor][signal]).all(axis=1)
    stamps = block.stamps_ns.tolist()
    for row, index in np.argwhere(due).tolist():
        topic = topics[index]
        values = {signal: block.sensors[topic.sensor][signal][row].tolist() for signal in topic.signals}
        yield stamps[row], index, _serialize(topic, stamps[row], values)
