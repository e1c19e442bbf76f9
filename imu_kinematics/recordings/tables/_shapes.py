"""Tables whose header does not name each number: they are given one that does."""

import re

from ._csv import CsvFile


def _fields(name: str, axes: str) -> list[str]:
    return [f"{name}.{axis}" for axis in axes] + [f"{name}_covariance.{place}" for place in range(9)]


_ROS_HEADER = ["header.stamp.sec", "header.stamp.nanosec", "header.frame_id"]
_ROS_MESSAGES = (
    [
        *_ROS_HEADER,
        *_fields("orientation", "xyzw"),
        *_fields("angular_velocity", "xyz"),
        *_fields("linear_acceleration", "xyz"),
    ],
    [*_ROS_HEADER, *_fields("magnetic_field", "xyz")],
)
_ROS_STAMP = re.compile(r"\d{1,10} \d{1,9} (?![-+]?\.?\d)")  # then the frame's name, which is no number
OPENSIM_QUATERNIONS = r'^"?DataType\s*=\s*Quaternion'


def complete_header(file: CsvFile) -> None:
    if any(re.match(OPENSIM_QUATERNIONS, line) for line in file.preamble) and file.delimiter != ",":
        cells = [
            [name] if name.lower() == "time" else [f"{name}.quat_{a}" for a in "wxyz"] for name in file.header
        ]
        file.split_cells(",", [name for names in cells for name in names])
    elif file.header[:1] == ["1"] and _ROS_STAMP.match(" ".join(file.first_row[:3])):  # ros2 topic echo --csv
        width = len(file.header) - (not file.first_row[-1])
        file.header = next((list(names) for names in _ROS_MESSAGES if len(names) == width), file.header)
