"""A left arm is a right arm in a mirror, to rounding, on every path."""

import numpy as np
import pytest
from arm.arm_runs import POSES, copied, exact, hang_bend_move, with_slip

from imu_kinematics._kernel import COMPILED
from imu_kinematics.arm import JOINTS, ArmTracker, calibrate_arm
from imu_kinematics.geometry import matrix_from_quat, quat_from_matrix
from imu_kinematics.simulation._arm import PLACEMENT, SimulatedArm, ease, free_motion

pytestmark = pytest.mark.skipif(not COMPILED, reason="too slow without numba")

# The world is mirrored in y, and each case in x, which leaves its declared axes as they are.
WORLD, CASE = np.diag([1.0, -1.0, 1.0]), np.diag([-1.0, 1.0, 1.0])
FIT = 1e-4  # rad or m: the axis fit stops about this near its optimum


def mirrored(samples):
    samples = copied(samples)
    for own in samples.sensors.values():
        if "quat" in own:
            own["quat"] = quat_from_matrix(WORLD @ matrix_from_quat(own["quat"]) @ CASE)
    return samples


def recorded(duration, *trajectory):
    arm = SimulatedArm(*trajectory, flesh=True, placed=True, torso=True, facing=0.4)
    samples = exact(arm, duration, rates=25.0)
    angles = arm.trajectory(samples.t)
    samples.sensors["encoder"] = {JOINTS[i]: 0.3 - angles[:, i : i + 1] for i in (1, 2, 3, 4)}
    return samples


def both_calibrations(rows=slice(None), **options):
    routine = recorded(40.0)[rows]
    return calibrate_arm(routine, side="right", **options), calibrate_arm(
        mirrored(routine), side="left", **options
    )


def assert_mirrored(calibrations, samples, check=False):
    runs = []
    for found, own in zip(calibrations, (samples, mirrored(samples))):
        tracker = ArmTracker(found)
        if check:
            tracker.start_check()
        runs.append(tracker.update_batch(own))
    right, left = runs
    assert (right["state"] == left["state"]).all() and right["valid"].any()
    for name in (*JOINTS, *(f"{joint}_sigma" for joint in JOINTS), "wrist_x", "wrist_z"):
        np.testing.assert_allclose(left[name], right[name], atol=FIT, err_msg=name)
    np.testing.assert_allclose(left["wrist_y"], -right["wrist_y"], atol=FIT)
    return right


@pytest.mark.parametrize(
    ("rows", "options"),
    [
        (slice(None), POSES),
        (slice(None), {**POSES, "placement": PLACEMENT}),
        (slice(160, 230), {"placement": PLACEMENT}),
    ],
    ids=["poses", "both", "placement"],
)
@pytest.mark.parametrize("check", [False, True])
def test_calibration_encoders_and_check(rows, options, check):
    calibrations = both_calibrations(rows, **options)
    assert len(calibrations[1].encoders) == (4 if "bent" in options else 0)
    assert_mirrored(calibrations, recorded(12.0, hang_bend_move), check)


@pytest.mark.parametrize("turn", [-1.3, 1.3])
def test_range(turn):
    calibrations, samples = both_calibrations(**POSES), recorded(12.0, free_motion)
    del samples.sensors["encoder"]
    slipped = with_slip(
        samples, "upper_arm", turn * ease(samples.t, 1.0, 9.0) * calibrations[0].upper_arm_axis
    )
    assert not assert_mirrored(calibrations, slipped)["valid"][25:].all()
