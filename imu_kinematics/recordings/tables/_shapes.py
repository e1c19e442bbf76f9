"""Tables whose header does not name each number: they are given one that does."""

import re
from itertools import accumulate

from .._units import find_unit
from ._csv import RATE_OR_PERIOD, CsvFile
from ._names import PARTS, meaning_of


def _fields(name: str, axes: str) -> list[str]:
    return [f"{name}.{axis}" for axis in axes] + [f"{name}_covariance.{place}" for place in range(9)]


_ROS_HEADER = ["header.stamp.sec", "header.stamp.nanosec", "header.frame_id"]
_ROS_READINGS = _fields("angular_velocity", "xyz") + _fields("linear_acceleration", "xyz")
_ROS_MESSAGES = (
    _ROS_HEADER + _fields("orientation", "xyzw") + _ROS_READINGS,
    _ROS_HEADER + _fields("magnetic_field", "xyz"),
)
_ROS_STAMP = re.compile(r"\d{1,10} \d{1,9} (?![-+]?\.?\d)")  # then the frame's name, which is no number
OPENSIM_QUATERNIONS = r'^"?DataType\s*=\s*Quaternion'
DELSYS_SENSORS = r'Trigno Discover|^"?\(\d+\)\w.{0,40} Sensor'


def complete_header(file: CsvFile) -> None:
    if any(re.match(OPENSIM_QUATERNIONS, line) for line in file.preamble) and file.delimiter != ",":
        cells = [
            [name] if name.lower() == "time" else [f"{name}.quat_{a}" for a in "wxyz"] for name in file.header
        ]
        file.split_cells(",", [name for names in cells for name in names])
    elif file.header[:1] == ["1"] and _ROS_STAMP.match(" ".join(file.first_row[:3])):  # ros2 topic echo --csv
        width = len(file.header) - (not file.first_row[-1])
        file.header = next((list(names) for names in _ROS_MESSAGES if len(names) == width), file.header)
    else:
        _join_lines(file)


def _join_lines(file: CsvFile) -> None:
    """A header of several lines as one: "sensor: name (rate)", with the units apart."""
    names, levels = list(file.header), []
    for line in file.below:
        if any(map(RATE_OR_PERIOD.fullmatch, line)):
            names = [f"{name} ({cell})" if cell.endswith("Hz") else name for name, cell in zip(names, line)]
        elif not any(line[1:]) and meaning_of(line[0]) and not meaning_of(names[0]):
            names[0] = line[0]  # the name of a data frame's index
        elif any(find_unit(quantity, cell) for cell in line for quantity in ("t", "gyr", "acc")):
            file.units = line
        else:
            levels.append(line)
    file.header = names
    # Other lines are part of the names only where these need them. "Mode: 5" is a setting.
    above = [line for line in file.above() if any(line) and not re.search(":( |$)", line[0])]
    has_sensors = any(re.search(DELSYS_SENSORS, line, re.IGNORECASE) for line in file.preamble)
    joined = (_stacked([*above[:count][::-1], names, *levels]) for count in range(has_sensors, 4))
    if (has_sensors or not _are_clear(names)) and (header := next(filter(_are_clear, joined), None)):
        file.header = header
    elif levels and not file.units:
        file.units = levels[-1]


def _stacked(lines: list[list[str]]) -> list[str]:
    """An upper line's cell also stands above the empty ones to its right."""
    names = lines[-1]
    for line in lines[-2::-1]:
        upper = accumulate(line + [""] * len(names), lambda left, cell: cell or left, initial="")
        names = [": ".join(filter(None, pair)) for pair in zip(list(upper)[1:], names)]
    return names


def _are_clear(names: list[str]) -> bool:
    meanings = [m for m in map(meaning_of, names) if m and m.quantity not in ("t", "sensor", *PARTS)]
    return 0 < len(meanings) == len({(m.sensor, m.quantity, m.axis, m.rank) for m in meanings})
