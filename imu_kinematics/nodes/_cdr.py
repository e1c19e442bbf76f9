"""The only code that reads or writes serialized messages, which spares a node most of its CPU time.

The format is CDR: four bytes of encapsulation, then each field aligned to its size. Quaternions are
(w, x, y, z) outside this module and (x, y, z, w) on the wire. A stamp is whole nanoseconds.
"""

import struct
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

Floats = Sequence[float]

UNKNOWN_COVARIANCE = (0.0,) * 9
ABSENT_COVARIANCE = (-1.0,) + (0.0,) * 8

_LITTLE_ENDIAN = b"\x00\x01\x00\x00"
_NANO = 1_000_000_000
_STAMP = struct.Struct("<iI")
_COUNT = struct.Struct("<I")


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


class _Reader:
    """Reads a header followed by a fixed number of doubles, in either byte order."""

    def __init__(self, doubles: int) -> None:
        self._layouts = [
            (struct.Struct(f"{order}iII"), struct.Struct(f"{order}{doubles}d")) for order in "><"
        ]

    def __call__(self, data: bytes) -> tuple[int, str, tuple[float, ...]]:
        header, body = self._layouts[data[1] & 1]
        sec, nanosec, length = header.unpack_from(data, 4)
        values = body.unpack_from(data, 4 + ((length + 19) & -8))
        return sec * _NANO + nanosec, _decode_frame(data[16 : 16 + length]), values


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


def read_joint_angles(data: bytes) -> dict[str, float]:
    """Of a JointState in our own byte order."""
    offset = 12

    def count() -> int:
        nonlocal offset
        offset += -offset % 4 + 4
        return _COUNT.unpack_from(data, offset - 4)[0]

    def text() -> str:
        nonlocal offset
        length = count()
        offset += length
        return data[offset - length : offset - 1].decode()

    text()
    names = [text() for _ in range(count())]
    angles = count()
    return dict(zip(names, struct.unpack_from(f"<{angles}d", data, offset + (4 - offset) % 8)))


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


_PACK_IMU, _PACK_FIELD, _PACK_POINT, _PACK_POSE, _PACK_COVARIANCE = (
    struct.Struct(f"<{doubles}d").pack for doubles in (37, 12, 3, 7, 36)
)


def write_imu(imu: Imu) -> bytes:
    stamp_ns, frame, (w, x, y, z), quat_covariance, gyr, gyr_covariance, acc, acc_covariance = imu
    body = _PACK_IMU(x, y, z, w, *quat_covariance, *gyr, *gyr_covariance, *acc, *acc_covariance)
    return _header(stamp_ns, frame) + body


def write_field(stamp_ns: int, frame: str, field: Floats) -> bytes:
    return _header(stamp_ns, frame) + _PACK_FIELD(*field, *UNKNOWN_COVARIANCE)


def write_point(stamp_ns: int, frame: str, point: Floats) -> bytes:
    return _header(stamp_ns, frame) + _PACK_POINT(*point)


def write_pose(stamp_ns: int, frame: str, position: Floats, quat: Floats) -> bytes:
    return _header(stamp_ns, frame) + _PACK_POSE(*position, quat[1], quat[2], quat[3], quat[0])


def write_uncertain_pose(
    stamp_ns: int, frame: str, position: Floats, quat: Floats, covariance: Floats
) -> bytes:
    return write_pose(stamp_ns, frame, position, quat) + _PACK_COVARIANCE(*covariance)


def write_transforms(stamp_ns: int, parent: str, children: Sequence[tuple[str, Floats, Floats]]) -> bytes:
    """A TFMessage that places each (frame, position, quaternion) in `parent`."""
    stamp = _stamp(stamp_ns)
    data = _LITTLE_ENDIAN + _COUNT.pack(len(children))
    for child, position, quat in children:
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
