"""The check alone, on ticks that are made to measure."""

import math
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from imu_kinematics.arm import ArmCalibration, forward_kinematics
from imu_kinematics.arm import _ticks as at
from imu_kinematics.arm.calibration._advice import BEND, HANG
from imu_kinematics.arm.tracking._check import Check
from imu_kinematics.geometry import quat_from_rotvec, quat_multiply

X, Y, Z = np.eye(3)
# Its sensors lie along their segments' own axes.
PERSON = ArmCalibration(
    "right", False, -Y, Z, Z, X, 0.0, 0.0, 0.2, 1.0, (0.1, 0.1), (2.0, 2.0), torso_up=Z, torso_forward=X
)
HANGING, BENT = {}, {"flexion": 90}
_ANGLES = ("raised", "abducted", "rotation", "flexion", "pronation")


@cache
def tick(facing=0, lean=0, heading=0.0, stretch=0, twist=0, **degrees):
    pose = forward_kinematics(np.radians([*(degrees.get(name, 0) for name in _ANGLES), 0]))
    turn, row = quat_from_rotvec(math.radians(facing) * Z), np.full(at.COLUMNS, np.nan)
    row[[at.STRETCH, at.HEADING]] = stretch, heading
    for start, quat in (
        (at.UPPER_QUAT, quat_multiply(pose.q_upper_arm, quat_from_rotvec(math.radians(twist) * Z))),
        (at.FORE_QUAT, quat_multiply(quat_from_rotvec(-np.nan_to_num(heading) * Z), pose.q_forearm)),
        (at.TORSO_QUAT, quat_from_rotvec(math.radians(lean) * Y)),
    ):
        row[start : start + 4] = quat_multiply(turn, quat)
    return row


def watched(*poses, seconds=1.2, calibration=PERSON, uses_torso=True, shares_north=True):
    """Each pose is a dict, or a function of the time that gives one."""
    check, t = Check(calibration, uses_torso), 100.0
    for pose in poses:
        for _ in range(round(seconds / at.TICK)):
            if not (check.passed or check.failure):
                t += at.TICK
                row = tick(**(pose(t) if callable(pose) else pose)).copy()
                row[at.T] = t
                check.watch(row, shares_north)
                check.look_at_clock(t)
    return check


@pytest.mark.parametrize("poses", [(HANGING, BENT), (BENT, HANGING)])
def test_both_poses_pass_in_either_order_and_one_does_not(poses):
    assert watched(*poses).passed and not watched(poses[0], poses[0]).passed
    assert not watched(*poses, seconds=0.7).passed


@pytest.mark.parametrize(
    "pose, fault, limit, seen",
    [
        (HANGING, "raised", 20, "upper arm reads 25° from the vertical"),
        (HANGING, "flexion", 28, "forearm reads 30° from the vertical"),
        (HANGING, "lean", 28, "torso reads 30° from upright"),
        (BENT, "lean", 28, "torso reads 30° from upright"),
        (BENT, "abducted", 28, "upper arm reads 30° from the vertical"),
        (BENT, "flexion", 28, "forearm reads 30° from level"),
        (BENT, "pronation", 28, "thumb reads 30° from up"),
        (BENT, "twist", 28, "sensor reads 30° round the arm"),
        (BENT, "rotation", 28, "forearm reads 30° from forward"),
    ],
)
@pytest.mark.parametrize("sign", [1, -1])
def test_each_part_has_its_limit_and_is_named(pose, fault, limit, seen, sign):
    other = BENT if pose is HANGING else HANGING
    near, far = (pose | {fault: pose.get(fault, 0) + sign * (limit + by)} for by in (-3, 3))
    assert watched(other, near).passed
    check = watched(other, far)
    assert not check.passed and seen in check.prompt


def test_what_cannot_be_known_is_not_held_against_it():
    assert watched(HANGING | {"lean": 50}, BENT, uses_torso=False).passed
    assert watched(HANGING, BENT | {"rotation": 60}, shares_north=False).passed
    assert (
        watched(HANGING | {"lean": math.nan}, BENT | {"lean": math.nan})
        .offs.keys()
        .isdisjoint({"torso_up", "forward"})
    )


def test_without_a_heading_neither_the_twist_nor_forward_is_blamed():
    check = watched(HANGING, BENT | {"heading": math.nan, "twist": 60, "rotation": 60})
    assert "heading is not known" in check.prompt


@pytest.mark.parametrize("twist", [-20, 20])
def test_it_tells_which_way_the_upper_arms_sensor_has_gone_round(twist):
    assert math.degrees(watched(HANGING, BENT | {"twist": twist}).offs["upper_arm_twist"]) == pytest.approx(
        -twist
    )


def test_the_bent_pose_needs_the_heading_and_uses_it():
    assert watched(HANGING | {"heading": math.nan}, BENT | {"heading": 2.0}).passed
    check = watched(HANGING, BENT | {"heading": math.nan})
    assert not check.passed and "heading is not known" in check.prompt


def test_a_pose_must_be_held_still_and_without_a_break():
    swaying = watched(HANGING, lambda t: BENT | {"pronation": 10 * math.sin(10 * t)}, seconds=3.0)
    assert not swaying.passed and "(" not in watched(lambda t: {"flexion": 200 * t}).prompt
    assert not watched(HANGING, lambda t: BENT | {"stretch": t // 0.5}, seconds=3.0).passed


@pytest.mark.parametrize("order", [1, -1])
def test_it_tells_how_far_off_each_part_was_and_which_way_is_forward(order):
    hanging, bent = (
        {"raised": 5, "facing": 40},
        BENT | {"pronation": -12, "flexion": 100, "rotation": 15, "facing": 40},
    )
    check = watched(*[hanging, bent][::order])
    offs = {part: round(math.degrees(off)) for part, off in check.offs.items()}
    assert (offs["upper_arm_axis"], offs["thumb"], offs["forearm_axis"], offs["forward"]) == (5, 12, -10, 15)
    assert math.degrees(check.forward) == pytest.approx(55.0)


def test_a_mechanism_takes_forward_from_its_upper_arm():
    check = watched(HANGING, BENT | {"twist": 20}, calibration=replace(PERSON, softness=0.0))
    assert math.degrees(check.forward) == pytest.approx(20.0)
    assert watched(HANGING, BENT | {"twist": 20}).forward == pytest.approx(0.0)


def test_it_asks_for_the_pose_that_is_missing():
    assert watched().prompt == HANG.prompt and watched(HANGING).prompt.startswith(BEND.prompt)


def test_it_fails_after_twenty_seconds_and_says_what_it_saw():
    askew = BENT | {"pronation": 45}
    assert not watched(HANGING, askew, seconds=9.5).failure
    failure = watched(HANGING, askew, seconds=10.5).failure
    assert failure == "the bent pose was not seen within 20 s: the thumb reads 45° from up"


def test_a_check_that_has_passed_does_not_time_out():
    check = watched(HANGING, BENT)
    for t in np.arange(0.0, 30.0, 0.25):
        check.look_at_clock(t)
    assert check.passed and not check.failure


def test_gaps_and_rewinds_do_not_count_towards_the_time_allowed():
    check = Check(PERSON, True)
    for t in (0.0, 100.0, 0.0, 200.0, *np.arange(0.0, 19.9, 0.25)):
        check.look_at_clock(t)
    assert not check.failure
    check.look_at_clock(20.1)
    assert check.failure == "the hanging pose was not seen within 20 s"


def test_a_joint_without_poses_must_be_moved_far_enough_for_long_enough():
    def moved(degrees, seconds, **more):
        joint = replace(PERSON, side=None)
        return watched(
            lambda t: {"flexion": degrees / 2 * math.sin(3 * t), **more}, seconds=seconds, calibration=joint
        )

    assert moved(50, 4.5).passed and not moved(50, 3.5).passed and not moved(40, 10.0).passed
    assert not moved(90, 10.0, heading=math.nan).passed
    assert moved(0, 1.0).prompt == "Move the joint to and fro" and "not moved" in moved(0, 21.0).failure
