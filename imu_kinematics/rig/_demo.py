"""The demo's files: a simulated recording, its calibrations and its rig. It needs no ROS."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import yaml

from ..arm import ArmSensors, calibrate_arm
from ..recordings import save_calibration
from ..recordings.tables._table_writer import write_samples
from ..simulation._rig import SimulatedRig, simulate_rig
from ..whisker import calibrate_whisker
from ._description import FORMAT, WRIST_POSE


@dataclass(frozen=True)
class Demo:
    scenario: SimulatedRig
    recording: Path
    rig: Path


def _write_grid(path: Path, scenario: SimulatedRig) -> None:
    header = "contact_x,contact_y,contact_z,mag_x,mag_y,mag_z"
    rows = np.hstack([scenario.whisker_contacts, scenario.whisker_fields]).tolist()
    lines = (",".join("" if np.isnan(cell) else repr(cell) for cell in row) for row in rows)
    path.write_text("\n".join([header, *lines, ""]), "utf-8")


def write_demo_rig(folder: Path) -> Demo:
    scenario = simulate_rig()
    demo = Demo(scenario, folder / "recording.csv", folder / "rig.yaml")
    routine = scenario.arm_calibration
    write_samples(folder / "arm_routine.csv", routine)
    write_samples(demo.recording, scenario.run)
    write_samples(folder / "whisker_sweep.csv", scenario.whisker_sweep())
    _write_grid(folder / "whisker_grid.csv", scenario)
    oriented = ArmSensors(routine.sensors).orient(routine)
    arm = calibrate_arm(oriented, side=scenario.side, hanging=scenario.hanging, bent=scenario.bent)
    save_calibration(folder / "arm.yaml", arm)
    save_calibration(
        folder / "whisker.yaml", calibrate_whisker(scenario.whisker_contacts, scenario.whisker_fields)
    )
    upper_arm, forearm = scenario.lengths
    whisker = {
        "calibration_file": "whisker.yaml",
        "mount_position": list(scenario.mount_position),
        "mount_quat": list(scenario.mount_quat),
        "plane_z": scenario.plane_z,
        "base_drift": scenario.base_drift,
        "topics": {"whisker/base_pose": WRIST_POSE},
    }
    description = {
        "format": FORMAT,
        "imus": {"torso": {}, "upper_arm": {}, "forearm": {}},
        "arm": {
            "calibration_file": "arm.yaml",
            "upper_arm_length": upper_arm,
            "forearm_length": forearm,
            "torso_to_shoulder": list(scenario.arm.torso_to_shoulder),
        },
        "whiskers": {"whisker": whisker},
    }
    demo.rig.write_text(yaml.safe_dump(description, sort_keys=False, default_flow_style=None), "utf-8")
    return demo
