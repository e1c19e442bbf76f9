"""A sensor that tips on simulated flesh shows in the accelerations, and a moving trunk does not."""

from functools import cache

import numpy as np
import pytest
from arm.arm_runs import POSES, filtered

from imu_kinematics.arm import ArmSensors, ArmTracker, calibrate_arm
from imu_kinematics.geometry import quat_from_rotvec, quat_multiply, quat_rotate
from imu_kinematics.simulation._arm import BENT, SimulatedArm, ease, free_motion


def lively(t):
    return BENT + ease(t, 2.0, 3.0) * (free_motion(2.0 * t) - BENT)


class Leaning(SimulatedArm):
    """The trunk bends at the hips in step with the arm, as a weak shoulder makes it."""

    def q_world_torso(self, t):
        return quat_from_rotvec(np.outer(self.torso_sway * self.trajectory(t)[:, 0], [0.0, -1.0, 0.0]))

    def sensor_motion(self, segment):
        def motion(t):
            position, quat = SimulatedArm.sensor_motion(self, segment)(t)
            return position + quat_rotate(self.q_world_torso(t), [0.0, 0.0, 0.5]), quat

        return motion


class Tipping(SimulatedArm):
    tip = ("", 0.0, 1.0)  # which sensor, by how many degrees, in how many seconds

    def sensor_motion(self, segment):
        def motion(t):
            position, quat = SimulatedArm.sensor_motion(self, segment)(t)
            axis = found(self.side).flexion_axis if segment == "upper_arm" else found(self.side).thumb_axis
            turn = np.radians(self.tip[1]) * (segment == self.tip[0]) * ease(t, 8.0, 8.0 + self.tip[2]) * axis
            return position, quat_multiply(quat, quat_from_rotvec(turn))

        return motion


@cache
def found(side="right"):
    return calibrate_arm(
        filtered(SimulatedArm(side=side, flesh=True, torso=True), synchronised=True), side=side, **POSES
    )


@pytest.mark.parametrize("side", ["left", "right"])
@pytest.mark.parametrize(
    "tip", [("upper_arm", 30, 0.3), ("upper_arm", -30, 5.0), ("forearm", 30, 5.0), ("forearm", -30, 0.3)]
)
def test_a_tip_is_withheld_whatever_its_pace(tip, side):
    arm = Tipping(lively, side, flesh=True, torso=True)
    arm.tip = tip
    samples, tracker = filtered(arm, 30.0, synchronised=True), ArmTracker(found(side))
    valid = tracker.update_batch(samples)["valid"]
    assert valid[100:400].all() and not valid[samples.t > 20.0 + tip[2]].any() and tracker.slipped


@pytest.mark.parametrize("torso", [True, False])
@pytest.mark.parametrize(
    ("kind", "options"),
    [
        (Leaning, {"torso_sway": 0.15}),
        (Leaning, {"torso_sway": 0.3}),
        (Leaning, {"torso_sway": -0.3}),
        (
            SimulatedArm,
            {"torso_sway": 1.0, "sway_between": (2.0, 99.0), "torso_to_shoulder": (0.0, -0.2, 0.5)},
        ),
        (SimulatedArm, {"lengths": (0.36, 0.26)}),
    ],
)
def test_a_moving_trunk_or_a_wrong_length_is_no_tip(kind, options, torso):
    raw = kind(lively, flesh=True, torso=torso, **options).record(30.0, rates=50.0, synchronised=True)
    columns = ArmTracker(found(), use_torso=torso).update_batch(ArmSensors(raw.sensors).orient(raw))
    assert columns["valid"][100:].all()
