from itertools import pairwise

import numpy as np
import pytest
from arm.arm_runs import degrees_between, exact, holding, true_axes
from support.people import one_by_one

from imu_kinematics import InputError
from imu_kinematics.arm import GuidedCalibration, calibrate_arm
from imu_kinematics.simulation._arm import BENT, HANGING, SimulatedArm, calibration_routine, ease, free_motion

ON_THE_LAP = np.array([0.1, 0.0, 0.0, 1.5, 1.5, 0.14])


def follow(guide, samples):
    prompts, progress = [], []
    for _, sample, options in one_by_one(samples):
        guide.update(*sample, **options)
        prompts.append(guide.prompt)
        progress.append(guide.progress)
    return list(dict.fromkeys(prompts)), progress


def poses_then(poses, rest):
    """Each pose for its seconds, and then `rest`, whose time starts there."""

    def trajectory(t):
        angles, start = np.tile(poses[0][0], (len(t), 1)), 0.0
        for (_, seconds), (pose, _) in pairwise(poses):
            start += seconds
            angles += ease(t, start - 1.0, start) * (pose - angles)
        start += poses[-1][1]
        return angles + ease(t, start - 1.0, start) * (rest(t - start) - angles)

    return trajectory


def movements(t):
    return calibration_routine(np.maximum(t, 0.0) + 9.0)


def record(trajectory, duration):
    return exact(SimulatedArm(trajectory), duration, rates=20.0)


def assert_right(found):
    assert (
        max(map(degrees_between, (found.flexion_axis, found.pronation_axis), true_axes(SimulatedArm()))) < 1.0
    )


def test_the_guide_leads_through_the_routine():
    arm = SimulatedArm(side="left", torso=True, seed=7)
    guide = GuidedCalibration("left")
    with pytest.raises(InputError, match="not finished"):
        guide.prepare_fit()
    prompts, progress = follow(guide, exact(arm, synchronised=False))
    prompts = list(dict.fromkeys(prompt.partition(" (")[0] for prompt in prompts))
    assert len(prompts) == 6 and "hang" in prompts[0] and "90°" in prompts[1]
    assert progress[0] == 0.0 and progress[-1] == 1.0 and np.diff(progress).min() > -0.05
    assert guide.finished and not guide.failure
    found = guide.prepare_fit()()
    assert max(map(degrees_between, (found.flexion_axis, found.pronation_axis), true_axes(arm))) < 0.5
    assert found.torso_up is not None


@pytest.mark.parametrize(
    "poses",
    [
        [(BENT, 4.0), (HANGING, 4.0)],
        [(HANGING, 70.0), (BENT, 2.0)],
        [(ON_THE_LAP, 5.0), (HANGING, 2.0), (BENT, 2.0)],
        [(ON_THE_LAP, 5.0), (BENT, 3.0), (HANGING, 3.0)],
    ],
    ids=["bent first", "a long wait", "a rest before", "a rest that looks like hanging"],
)
def test_the_poses_are_known_by_their_geometry(poses):
    samples = record(poses_then(poses, movements), sum(seconds for _, seconds in poses) + 29.0)
    guide = GuidedCalibration("right")
    follow(guide, samples)
    assert_right(guide.prepare_fit()())
    assert_right(calibrate_arm(samples, side="right"))


@pytest.mark.parametrize(
    "first", [ON_THE_LAP, np.array([0.0, 0.0, 0.0, 2.5, 0.0, 0.14])], ids=["lap", "chin"]
)
def test_a_wearer_who_never_let_the_arm_hang_is_asked_for_just_that(first):
    def then_hang(t):
        return movements(t) + ease(t, 30.0, 31.0) * (HANGING - BENT)

    samples, guide = (
        record(poses_then([(first, 4.0), (BENT, 4.0)], then_hang), 43.0),
        GuidedCalibration("right"),
    )
    follow(guide, samples[samples.t < 37.0])
    assert not guide.finished and guide.prompt.startswith("Let the arm hang")
    follow(guide, samples[samples.t >= 37.0])
    assert_right(guide.prepare_fit()())


def test_a_wrong_second_pose_is_named_while_it_is_held():
    guide = GuidedCalibration("right")
    follow(guide, record(poses_then([(HANGING, 4.0)], holding([1.5, 0, 0, 0, 0, 0.14])), 7.0))
    assert "the upper arm tilts by 86°" in guide.prompt


@pytest.mark.parametrize(
    ("trajectory", "reason"),
    [
        (free_motion, "did not hang still"),
        (poses_then([(HANGING, 4.0)], free_motion), "bent pose was not held"),
        (lambda t: calibration_routine(t) * [1, 1, 1, 1, 0, 1], "palm was not turned"),
    ],
)
def test_the_guide_gives_up_with_a_reason(trajectory, reason):
    guide = GuidedCalibration("right", step_timeout=6.0)
    follow(guide, record(trajectory, 40.0))
    assert guide.finished and reason in guide.failure and reason in guide.prompt
    with pytest.raises(InputError, match=reason):
        guide.prepare_fit()


def test_gaps_in_a_link_are_not_blamed_on_the_wearer():
    samples, guide = record(holding(HANGING), 15.0), GuidedCalibration("right", step_timeout=8.0)
    samples.sensors["upper_arm"]["quat"][samples.t % 1.0 > 0.3] = np.nan
    prompts, _ = follow(guide, samples)
    assert "link has gaps" in prompts[1] and guide.failure == "a sensor's link has gaps"


def test_the_guide_refuses_the_wrong_side():
    guide = GuidedCalibration("left")
    follow(guide, record(calibration_routine, 40.0))
    with pytest.raises(InputError, match="like a right arm"):
        guide.prepare_fit()()


def test_the_guide_gives_up_on_silent_sensors():
    guide = GuidedCalibration("right")
    guide.check_timeout(100.0)
    guide.check_timeout(129.0)
    assert not guide.finished
    guide.check_timeout(131.0)
    assert "no samples" in guide.failure
