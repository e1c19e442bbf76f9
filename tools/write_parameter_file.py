"""Write config/parameters.yaml from the nodes' declarations. A test fails when it is out of date."""

import json
from pathlib import Path

from imu_kinematics.rig._parameters import PARAMETERS, Declaration

TARGET = Path(__file__).parents[1] / "config" / "parameters.yaml"
INTRODUCTION = """\
# Every node's parameters, at their defaults. Copy what you change, and use it with
#   --ros-args --params-file FILE
# or in the node's section of a rig file. Only those marked "live" can be set while a node runs.
"""


def entry(name: str, declaration: Declaration) -> str:
    remarks = [declaration.description]
    if declaration.limits:
        remarks.append("Range: {:g} to {:g}.".format(*declaration.limits))
    if declaration.choices:
        remarks.append(f"One of: {', '.join(filter(None, declaration.choices))}.")
    if declaration.live:
        remarks.append("Live.")
    # ROS's YAML has no way to say "unset" or "empty list".
    unset = declaration.default in (None, [])
    value = "0.0" if declaration.default is None else json.dumps(declaration.default)
    return f"    # {' '.join(remarks)}\n    {'# ' * unset}{name}: {value}\n"


def text() -> str:
    sections = (
        f"\n/**/{node}:\n  ros__parameters:\n" + "".join(entry(*item) for item in declarations.items())
        for node, declarations in PARAMETERS.items()
    )
    return INTRODUCTION + "".join(sections)


if __name__ == "__main__":
    TARGET.write_text(text(), "utf-8")
