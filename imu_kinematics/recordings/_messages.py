"""The sensor messages in bags, as bytes. Each is a header followed by nothing but doubles.

That lets a block of them be packed and unpacked as one array, which rosbags' own codec cannot do.
"""

import struct
from collections.abc import Mapping

import numpy as np

from .._arrays import Array
from .._errors import InputError
from ._topics import FIELD, IMU, POSE, VECTOR, Topic

DOUBLES = {IMU: 37, FIELD: 12, VECTOR: 3, POSE: 7}
# Where each signal's axes are among the doubles. ROS puts a quaternion's scalar part last.
PLACES = {
    IMU: {"gyr": [13, 14, 15], "acc": [25, 26, 27], "quat": [3, 0, 1, 2]},
    FIELD: {"mag": [0, 1, 2]},
    VECTOR: {"mag": [0, 1, 2]},
    POSE: {"base": [0, 1, 2], "base_quat": [6, 3, 4, 5]},
}
# An Imu marks an absent quantity with -1 in the first element of its covariance.
_IMU_COVARIANCE = {"quat": 4, "gyr": 16, "acc": 28}
_LITTLE, _BIG = struct.Struct("<iII"), struct.Struct(">iII")
_ROS1 = struct.Struct("<III")


def split_cdr(data: bytes, doubles: int) -> tuple[int, bytes]:
    """The header's stamp and the doubles, little-endian. Raises ValueError or struct.error if too short."""
    if data[:2] == b"\0\1":
        seconds, nanoseconds, frame = _LITTLE.unpack_from(data, 4)
        start = 4 + ((frame + 19) & -8)
        body = data[start : start + 8 * doubles]
    elif data[:2] in (b"\0\0", b"\0\6", b"\0\7"):  # big-endian, or XCDR2, which aligns to 4 bytes
        order = "<" if data[1] & 1 else ">"
        seconds, nanoseconds, frame = (_LITTLE if order == "<" else _BIG).unpack_from(data, 4)
        start = 4 + ((frame + 15) & -4 if data[1] else (frame + 19) & -8)
        body = np.frombuffer(data, f"{order}f8", doubles, start).astype("<f8").tobytes()
    else:
        raise ValueError
    if len(body) != 8 * doubles:
        raise ValueError
    return seconds * 10**9 + nanoseconds, body


def split_ros1(data: bytes, doubles: int) -> tuple[int, bytes]:
    seconds, nanoseconds, frame = _ROS1.unpack_from(data, 4)
    if len(data) != 16 + frame + 8 * doubles:
        raise ValueError
    return seconds * 10**9 + nanoseconds, data[16 + frame :]


def unpack_signals(msgtype: str, bodies: list[bytes]) -> dict[str, Array]:
    """Every signal of the type, with NaN where a message marks it absent."""
    doubles = np.frombuffer(b"".join(bodies), "<f8").reshape(len(bodies), DOUBLES[msgtype])
    signals = {signal: doubles[:, places] for signal, places in PLACES[msgtype].items()}
    if msgtype == IMU:
        for signal, place in _IMU_COVARIANCE.items():
            signals[signal][doubles[:, place] == -1] = np.nan
    return signals


def pack_messages(topic: Topic, stamps_ns: Array, signals: Mapping[str, Array]) -> list[bytes]:
    """A message in CDR for each row."""
    doubles = np.zeros((len(stamps_ns), DOUBLES[topic.msgtype]))
    for signal, places in PLACES[topic.msgtype].items():
        has_reading = np.zeros(len(doubles), bool)
        if signal in topic.signals:
            doubles[:, places] = signals[signal]
            has_reading = ~np.isnan(signals[signal]).all(axis=1)
        elif signal in ("base", "base_quat"):
            doubles[:, places] = [1, 0, 0, 0] if signal == "base_quat" else np.nan
        if topic.msgtype == IMU:
            doubles[np.flatnonzero(~has_reading)[:, None], places] = [1, 0, 0, 0] if signal == "quat" else 0
            doubles[~has_reading, _IMU_COVARIANCE[signal]] = -1
    seconds, nanoseconds = np.divmod(stamps_ns, 10**9)
    if len(seconds) and not -(2**31) <= seconds.min() <= seconds.max() < 2**31:
        raise InputError("a ROS 2 stamp ends at 2147483647 s (the year 2038), and this recording goes beyond")
    frame = topic.frame_id.encode() + b"\0"
    frame = (struct.pack("<I", len(frame)) + frame).ljust(((len(frame) + 19) & -8) - 8, b"\0")
    layout = [("kind", "S4"), ("s", "<i4"), ("ns", "<u4"), ("frame", f"S{len(frame)}")]
    packed = np.zeros(len(doubles), [*layout, ("doubles", "<f8", doubles.shape[1:])])
    for field, value in zip(packed.dtype.names or (), (b"\0\1\0\0", seconds, nanoseconds, frame, doubles)):
        packed[field] = value
    data, size = packed.tobytes(), packed.itemsize
    return [data[start : start + size] for start in range(0, len(data), size)]
