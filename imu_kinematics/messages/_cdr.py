"""The only code that reads or writes serialized messages: one at a time for nodes, in blocks for bags.

Doing without message objects spares a node most of its CPU time, and a bag's reader most of its own.
The format is CDR: four bytes of encapsulation, then each field aligned to its size. Quaternions are
(w, x, y, z) outside this module and (x, y, z, w) on the wire. A stamp is whole nanoseconds.
"""

import struct
from collections.abc import Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from .._arrays import Array
from .._errors import InputError
from ._signals import joint_signal
from ._topics import FIELD, IMU, JOINT_STATE, POSE, VECTOR, Topic

Floats = Sequence[float]

UNKNOWN_COVARIANCE = (0.0,) * 9
ABSENT_COVARIANCE = (-1.0,) + (0.0,) * 8

MAX_JOINTS = 256

_LITTLE_ENDIAN = b"\x00\x01\x00\x00"
_NANO = 1_000_000_000
_STAMP = struct.Struct("<iI")
_COUNT = struct.Struct("<I")
_HEADERS = (struct.Struct(">iII"), struct.Struct("<iII"))
_ROS1_HEADER = struct.Struct("<III")

DOUBLES = {IMU: 37, FIELD: 12, VECTOR: 3, POSE: 7}
# Where each signal's axes are among the doubles. ROS puts a quaternion's scalar part last.
PLACES = {
    IMU: {"gyr": [13, 14, 15], "acc": [25, 26, 27], "quat": [3, 0, 1, 2]},
    FIELD: {"mag": [0, 1, 2]},
    VECTOR: {"mag": [0, 1, 2]},
    POSE: {"base": [0, 1, 2], "base_quat": [6, 3, 4, 5]},
}
_TORSO_PLACES = {"pos": [0, 1, 2], "quat": [6, 3, 4, 5]}
# An Imu marks an absent quantity with -1 in the first element of its covariance.
_IMU_COVARIANCE = {"quat": 4, "gyr": 16, "acc": 28}


class Imu(NamedTuple):
    stamp_ns: int
    frame: str
    quat: Floats
    quat_covariance: Floats
    gyr: Floats
    gyr_covariance: Floats
    acc: Floats
    acc_covariance: Floats


def frame_name(frame: str) -> str:
    """tf2 rejects the leading slash that ROS 1 drivers write."""
    return frame.lstrip("/")


@lru_cache(maxsize=256)
def _decode_frame(raw: bytes) -> str:
    return frame_name(raw.rstrip(b"\0").decode(errors="replace"))


def _read_header(data: bytes) -> tuple[int, int, int]:
    """The stamp, the frame's length and where the doubles start."""
    if data[:2] not in (b"\0\0", b"\0\1", b"\0\6", b"\0\7"):
        raise struct.error("not CDR")
    seconds, nanoseconds, length = _HEADERS[data[1] & 1].unpack_from(data, 4)
    alignment = 8 if data[1] < 2 else 4  # the second version of CDR aligns doubles to 4 bytes
    return seconds * _NANO + nanoseconds, length, 4 + ((length + 11 + alignment) & -alignment)


class _Reader:
    """Reads a header followed by a fixed number of doubles. Raises struct.error if it cannot."""

    def __init__(self, doubles: int) -> None:
        self._bodies = [struct.Struct(f"{order}{doubles}d") for order in "><"]

    def __call__(self, data: bytes) -> tuple[int, str, tuple[float, ...]]:
        stamp_ns, length, start = _read_header(data)
        values = self._bodies[data[1] & 1].unpack_from(data, start)
        return stamp_ns, _decode_frame(data[16 : 16 + length]), values


_READ_IMU, _READ_VECTOR, _READ_TWIST, _READ_POSE, _READ_UNCERTAIN_POSE = map(_Reader, (37, 3, 6, 7, 43))


def read_imu(data: bytes) -> Imu:
    stamp_ns, frame, v = _READ_IMU(data)
    return Imu(stamp_ns, frame, (v[3], v[0], v[1], v[2]), v[4:13], v[13:16], v[16:25], v[25:28], v[28:37])


def read_vector(data: bytes) -> tuple[int, str, Floats]:
    """A PointStamped's point or a MagneticField's field."""
    return _READ_VECTOR(data)


def read_twist(data: bytes) -> tuple[int, str, Floats, Floats]:
    stamp_ns, frame, v = _READ_TWIST(data)
    return stamp_ns, frame, v[:3], v[3:]


def read_pose(data: bytes) -> tuple[int, str, Floats, Floats]:
    stamp_ns, frame, v = _READ_POSE(data)
    return stamp_ns, frame, v[:3], (v[6], v[3], v[4], v[5])


def read_uncertain_pose(data: bytes) -> tuple[int, str, Floats, Floats, Floats]:
    stamp_ns, frame, v = _READ_UNCERTAIN_POSE(data)
    return stamp_ns, frame, v[:3], (v[6], v[3], v[4], v[5]), v[7:]


def read_bool(data: bytes) -> bool:
    return bool(data[4])


class _Cursor:
    """Walks through a message that we wrote, from `offset`."""

    def __init__(self, data: bytes, offset: int) -> None:
        self._data, self._offset = data, offset

    def count(self) -> int:
        self._offset += -self._offset % 4 + 4
        return _COUNT.unpack_from(self._data, self._offset - 4)[0]

    def text(self) -> str:
        length = self.count()
        self._offset += length
        return self._data[self._offset - length : self._offset - 1].decode()

    def doubles(self, count: int) -> tuple[float, ...]:
        return struct.unpack_from(f"<{count}d", self._data, self._offset + (4 - self._offset) % 8)


def read_joint_state(data: bytes) -> tuple[int, tuple[str, ...], Floats]:
    """The stamp, the names, and as many positions or none. Raises struct.error if it cannot."""
    stamp_ns, frame_length, _ = _read_header(data)
    return stamp_ns, *_joints(data, 16 + frame_length, "><"[data[1] & 1], 8 if data[1] < 2 else 4)


def read_ros1_joint_state(data: bytes) -> tuple[int, tuple[str, ...], Floats]:
    seconds, nanoseconds, frame_length = _ROS1_HEADER.unpack_from(data, 4)
    return seconds * _NANO + nanoseconds, *_joints(data, 16 + frame_length, "<", 1)


def _joints(data: bytes, offset: int, order: str, alignment: int) -> tuple[tuple[str, ...], Floats]:
    def count() -> int:
        nonlocal offset
        offset += -offset % min(alignment, 4) + 4
        (number,) = struct.unpack_from(f"{order}I", data, offset - 4)
        if number > len(data) - offset:
            raise struct.error("longer than the message")
        return number

    names = []
    for _ in range(count()):
        length = count()
        names.append(data[offset : offset + length].rstrip(b"\0").decode(errors="replace"))
        offset += length
    if not (positions := count()):
        return tuple(names), ()
    if positions != len(names):
        raise struct.error("names and positions differ in number")
    return tuple(names), struct.unpack_from(f"{order}{positions}d", data, offset + (4 - offset) % alignment)


def read_joint_angles(data: bytes) -> dict[str, float]:
    return dict(zip(*read_joint_state(data)[1:]))


def read_first_transform(data: bytes) -> tuple[str, Floats, Floats]:
    """The child frame, its position and its quaternion."""
    cursor = _Cursor(data, 16)
    _, child, v = cursor.text(), cursor.text(), cursor.doubles(7)
    return child, v[:3], (v[6], v[3], v[4], v[5])


def _string(text: str, offset: int) -> bytes:
    """`text` as it is written from `offset` bytes into the message's body, with the padding before it."""
    raw = text.encode() + b"\0"
    return bytes(-offset % 4) + _COUNT.pack(len(raw)) + raw


@lru_cache(maxsize=256)
def _strings_before_doubles(offset: int, *texts: str) -> bytes:
    written = b""
    for text in texts:
        written += _string(text, offset + len(written))
    return written + bytes(-(offset + len(written)) % 8)


def _stamp(stamp_ns: int) -> bytes:
    return _STAMP.pack(*divmod(stamp_ns, _NANO))


def _header(stamp_ns: int, frame: str) -> bytes:
    return _LITTLE_ENDIAN + _stamp(stamp_ns) + _strings_before_doubles(8, frame)


_PACK_IMU, _PACK_POINT, _PACK_POSE, _PACK_COVARIANCE = (
    struct.Struct(f"<{doubles}d").pack for doubles in (37, 3, 7, 36)
)


def write_imu(imu: Imu) -> bytes:
    stamp_ns, frame, (w, x, y, z), quat_covariance, gyr, gyr_covariance, acc, acc_covariance = imu
    body = _PACK_IMU(x, y, z, w, *quat_covariance, *gyr, *gyr_covariance, *acc, *acc_covariance)
    return _header(stamp_ns, frame) + body


def write_point(stamp_ns: int, frame: str, point: Floats) -> bytes:
    return _header(stamp_ns, frame) + _PACK_POINT(*point)


def write_field(stamp_ns: int, frame: str, field: Floats) -> bytes:
    """A MagneticField whose covariance is unknown."""
    return write_point(stamp_ns, frame, field) + bytes(9 * 8)


def write_pose(stamp_ns: int, frame: str, position: Floats, quat: Floats) -> bytes:
    return _header(stamp_ns, frame) + _PACK_POSE(*position, quat[1], quat[2], quat[3], quat[0])


def write_uncertain_pose(
    stamp_ns: int, frame: str, position: Floats, quat: Floats, covariance: Floats
) -> bytes:
    return write_pose(stamp_ns, frame, position, quat) + _PACK_COVARIANCE(*covariance)


def write_transforms(stamp_ns: int, parent: str, children: Sequence[tuple[str, Floats, Floats]]) -> bytes:
    """A TFMessage that places each (frame, position, quaternion) in `parent`."""
    return write_links(stamp_ns, [(parent, *child) for child in children])


def write_links(stamp_ns: int, links: Sequence[tuple[str, str, Floats, Floats]]) -> bytes:
    """A TFMessage of (parent, child, position, quaternion)."""
    stamp = _stamp(stamp_ns)
    data = _LITTLE_ENDIAN + _COUNT.pack(len(links))
    for parent, child, position, quat in links:
        data += stamp + _strings_before_doubles((len(data) + 4) % 8, parent, child)
        data += _PACK_POSE(*position, quat[1], quat[2], quat[3], quat[0])
    return data


@lru_cache(maxsize=16)
def _joint_layout(names: tuple[str, ...], rates: int) -> tuple[bytes, struct.Struct]:
    start = _string("", 8)
    start += bytes(-len(start) % 4) + _COUNT.pack(len(names))
    for name in names:
        start += _string(name, len(start))
    start += bytes(-len(start) % 4) + _COUNT.pack(len(names))
    start += bytes(-len(start) % 8)
    return start, struct.Struct(f"<{len(names)}dI" + (f"4x{rates}d" if rates else "") + "I")


def write_joint_state(stamp_ns: int, names: tuple[str, ...], angles: Floats, rates: Floats) -> bytes:
    """`names` must not be empty; `rates` may be."""
    start, body = _joint_layout(names, len(rates))
    return _LITTLE_ENDIAN + _stamp(stamp_ns) + start + body.pack(*angles, len(rates), *rates, 0)


def write_bool(value: bool) -> bytes:
    return _LITTLE_ENDIAN + bytes((value, 0, 0, 0))


def write_clock(stamp_ns: int) -> bytes:
    return _LITTLE_ENDIAN + _stamp(stamp_ns)


def split_cdr(data: bytes, doubles: int) -> tuple[int, bytes]:
    """The header's stamp and the doubles, little-endian. Raises ValueError or struct.error if too short."""
    stamp_ns, _, start = _read_header(data)
    body = data[start : start + 8 * doubles]
    if len(body) != 8 * doubles:
        raise ValueError
    return stamp_ns, body if data[1] & 1 else np.frombuffer(body, ">f8").astype("<f8").tobytes()


def split_ros1(data: bytes, doubles: int) -> tuple[int, bytes]:
    seconds, nanoseconds, frame = _ROS1_HEADER.unpack_from(data, 4)
    if len(data) != 16 + frame + 8 * doubles:
        raise ValueError
    return seconds * _NANO + nanoseconds, data[16 + frame :]


def unpack_signals(msgtype: str, bodies: list[bytes]) -> dict[str, Array]:
    """Every signal of the type, with NaN where a message marks it absent."""
    doubles = np.frombuffer(b"".join(bodies), "<f8").reshape(len(bodies), DOUBLES[msgtype])
    signals = {signal: doubles[:, places] for signal, places in PLACES[msgtype].items()}
    if msgtype == IMU:
        for signal, place in _IMU_COVARIANCE.items():
            signals[signal][doubles[:, place] == -1] = np.nan
    return signals


def unpack_joints(states: Sequence[tuple[Sequence[str], Floats]]) -> dict[str, Array]:
    """Each joint's positions, (n, 1), with NaN where a message does not name it."""
    joints: dict[str, Array] = {}
    for row, (names, positions) in enumerate(states):
        for name, position in zip(names, positions):
            if name not in joints:
                if len(joints) == MAX_JOINTS:
                    raise InputError(f"the encoders' messages name more than {MAX_JOINTS} joints")
                joints[name] = np.full((len(states), 1), np.nan)
            joints[name][row] = position
    return {joint_signal(name): positions for name, positions in joints.items()}


def _pack_joints(stamps_ns: Array, joints: Mapping[str, Array]) -> list[bytes]:
    """A joint without a reading is left out of its row's message."""
    messages = []
    for stamp_ns, row in zip(stamps_ns.tolist(), np.hstack(list(joints.values())).tolist()):
        read = {name: position for name, position in zip(joints, row) if position == position}
        messages.append(write_joint_state(stamp_ns, tuple(read), list(read.values()), ()))
    return messages


def pack_messages(topic: Topic, stamps_ns: Array, signals: Mapping[str, Array]) -> list[bytes]:
    """A message in CDR for each row, which must have a reading."""
    seconds, nanoseconds = np.divmod(stamps_ns, _NANO)
    if len(seconds) and not -(2**31) <= seconds.min() <= seconds.max() < 2**31:
        raise InputError("a ROS 2 stamp ends at 2147483647 s (the year 2038), and this recording goes beyond")
    if topic.msgtype == JOINT_STATE:
        return _pack_joints(stamps_ns, signals)
    doubles = np.zeros((len(stamps_ns), DOUBLES[topic.msgtype]))
    for signal, places in (_TORSO_PLACES if "pos" in topic.signals else PLACES[topic.msgtype]).items():
        has_reading = np.zeros(len(doubles), bool)
        if signal in topic.signals:
            doubles[:, places] = signals[signal]
            has_reading = ~np.isnan(signals[signal]).all(axis=1)
        elif topic.msgtype == POSE:
            doubles[:, places] = [1, 0, 0, 0] if signal == "base_quat" else np.nan
        if topic.msgtype == IMU:
            doubles[np.flatnonzero(~has_reading)[:, None], places] = [1, 0, 0, 0] if signal == "quat" else 0
            doubles[~has_reading, _IMU_COVARIANCE[signal]] = -1
    frame = _strings_before_doubles(8, topic.frame_id)
    layout = [("kind", "S4"), ("s", "<i4"), ("ns", "<u4"), ("frame", f"S{len(frame)}")]
    packed = np.zeros(len(doubles), [*layout, ("doubles", "<f8", doubles.shape[1:])])
    for field, value in zip(packed.dtype.names or (), (_LITTLE_ENDIAN, seconds, nanoseconds, frame, doubles)):
        packed[field] = value
    data, size = packed.tobytes(), packed.itemsize
    return [data[start : start + size] for start in range(0, len(data), size)]
