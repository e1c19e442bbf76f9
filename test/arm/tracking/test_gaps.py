"""A wireless link's dropouts: the arm is right again, or says that it is not known."""

import numpy as np
import pytest

from imu_kinematics.arm import JOINTS, ArmSensors, ArmTracker, calibrate_arm
from imu_kinematics.sensors._samples import merge_streams
from imu_kinematics.simulation._arm import BENT, BENT_AT, HANGING_AT, SimulatedArm, free_motion


@pytest.fixture(scope="module")
def calibration():
    routine = SimulatedArm().record(rates=50.0, synchronised=True)
    oriented = ArmSensors(routine.sensors).orient(routine)
    return calibrate_arm(oriented, side="right", hanging=HANGING_AT, bent=BENT_AT)


@pytest.mark.parametrize("start", [5.0, 6.5, 8.0])
@pytest.mark.parametrize("segment", ["upper_arm", "forearm"])
def test_no_wrong_angle_is_valid_after_a_dropout(calibration, segment, start):
    arm = SimulatedArm(lambda t: BENT + 0.8 * (free_motion(t / 2) - BENT))
    streams = arm.streams(start + 2.0)
    t, signals = streams[segment]
    kept = (t < start) | (t > start + 0.3)
    streams[segment] = (t[kept], {name: values[kept] for name, values in signals.items()})
    samples = merge_streams(streams)
    columns = ArmTracker(calibration).update_batch(ArmSensors(samples.sensors).orient(samples))
    errors = np.column_stack([columns[joint] for joint in JOINTS]) - arm.trajectory(samples.t)
    sigmas = np.column_stack([columns[f"{joint}_sigma"] for joint in JOINTS])
    # Not 5°: after a gap the σ grows, and an error that it covers is no wrong angle.
    assert not (abs(errors) > np.clip(3.0 * sigmas, 0.0, np.radians(10.0)))[samples.t > start].any()
    assert columns["valid"][samples.t > start + 1.3].all()
