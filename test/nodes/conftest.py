import shutil
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest

from imu_kinematics.arm import calibrate_arm
from imu_kinematics.recordings import save_calibration
from imu_kinematics.simulation._arm import BENT_AT, HANGING_AT, SimulatedArm, free_motion
from imu_kinematics.simulation._whisker import Whisker
from imu_kinematics.whisker import calibrate_whisker


@dataclass
class ArmScene:
    """A calibrated arm that moves freely."""

    arm: SimulatedArm
    file: str

    def quat(self, segment, t):
        return self.arm.sensor_motion(segment)(np.array([t]))[1][0]


@pytest.fixture
def arm_scene(tmp_path_factory, tmp_path):
    """Each test has a copy of the file, since a node keeps its verdict beside it."""

    def make(side="right", torso=False):
        file = tmp_path_factory.getbasetemp() / f"arm_{side}_{torso}.yaml"
        if not file.exists():
            samples = SimulatedArm(side=side, torso=torso).record(
                rates=50, synchronised=True, signals=("quat",)
            )
            save_calibration(file, calibrate_arm(samples, side=side, hanging=HANGING_AT, bent=BENT_AT))
        return ArmScene(SimulatedArm(free_motion, side=side, torso=torso), str(shutil.copy(file, tmp_path)))

    return make


@dataclass
class WhiskerScene:
    """The base moves along -y into a fixed pin, and back out, at 50 Hz."""

    file: str
    t: np.ndarray
    base: np.ndarray
    field: np.ndarray
    contact: np.ndarray


@pytest.fixture(scope="session")
def whisker_scene(tmp_path_factory):
    rng, whisker = np.random.default_rng(0), Whisker()
    file = Path(tmp_path_factory.mktemp("whisker"), "whisker.yaml")
    save_calibration(file, calibrate_whisker(*whisker.calibration_table(rng)))
    t = np.arange(150) / 50
    base = np.outer(np.sin(np.pi * t / 3) ** 2, [0.0, -0.012, 0.0])
    touches = whisker.against_cylinder(np.array([0.022, 0.0025]) - base[:, :2], 0.0, rng)
    assert touches.in_contact[75] and not touches.in_contact[[0, 10, -1]].any()
    return WhiskerScene(str(file), t, base, touches.field, touches.contact)


@pytest.fixture(scope="session")
def demo(tmp_path_factory):
    """The demo's files, and its recording as a bag."""
    pytest.importorskip("rclpy", reason="ROS 2 is not installed")
    from scenarios import demo_with_bag

    return demo_with_bag(tmp_path_factory.mktemp("demo"))
