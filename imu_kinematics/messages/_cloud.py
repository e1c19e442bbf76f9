"""A PointCloud2 as bytes."""

import struct
from collections.abc import Sequence

from .._arrays import Array
from ._cdr import _LITTLE_ENDIAN, _stamp, _string

_FLOAT32 = 7  # PointField.FLOAT32


def write_cloud(stamp_ns: int, frame: str, names: Sequence[str], points: Array) -> bytes:
    """An unordered cloud with a float32 field for each of `names`, the columns of the finite `points`."""
    body = bytearray(_stamp(stamp_ns))

    def put(layout: str, *values: int) -> None:
        body.extend(bytes(-len(body) % 4) + struct.pack(layout, *values))

    body += _string(frame, len(body))
    put("<III", 1, len(points), len(names))  # height, width, and the length of `fields`
    for column, name in enumerate(names):
        body += _string(name, len(body))
        put("<IB3xI", 4 * column, _FLOAT32, 1)  # offset, datatype, count
    data = points.astype("<f4").tobytes()
    put("<?3xIII", False, 4 * len(names), len(data), len(data))  # is_bigendian, the two steps, data's length
    body += data
    put("<?3x", True)  # is_dense
    return _LITTLE_ENDIAN + bytes(body)
