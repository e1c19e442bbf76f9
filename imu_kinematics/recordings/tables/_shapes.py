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
_ROS_ROW = re.compile(r"\d{1,10},\d{1,9},([A-Za-z_/][\w/.-]*)?,-?\d")


def complete_header(file: CsvFile) -> None:
    if any(re.fullmatch(r"DataType\s*=\s*Quaternion\s*", line) for line in file.preamble):
        time, *sensors = file.header  # OpenSim: each cell is w,x,y,z
        file.split_cells(",", [time, *(f"{sensor}.quat_{axis}" for sensor in sensors for axis in "wxyz")])
    elif file.header[:1] == ["1"] and _ROS_ROW.match(file.first_row):  # ros2 topic echo --csv
        file.header = next(
            (list(names) for names in _ROS_MESSAGES if len(names) == len(file.header)), file.header
        )
