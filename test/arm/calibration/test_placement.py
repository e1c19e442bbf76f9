"""Calibrating from how the sensors are worn, with whatever else the wearer can do."""

from dataclasses import replace

import numpy as np
import pytest
from arm.arm_runs import (
    POSES,
    degrees_between,
    errors,
    exact,
    filtered,
    holding,
    later,
    moving,
    noisy,
    sigmas,
    true_axes,
    with_heading,
    with_slip,
)
from support.people import one_by_one

from imu_kinematics import InputError
from imu_kinematics._kernel import COMPILED
from imu_kinematics.arm import ArmCalibration, ArmTracker, GuidedCalibration, calibrate_arm
from imu_kinematics.arm._calibration import unconfirmed
from imu_kinematics.arm._placement import parse_placement, placed_frame
from imu_kinematics.arm.calibration._fusion import Measurement, fuse
from imu_kinematics.geometry import quat_from_rotvec, quat_multiply, quat_rotate
from imu_kinematics.recordings import load_calibration
from imu_kinematics.recordings.tables._table_writer import write_samples
from imu_kinematics.simulation._arm import (
    BENT,
    HANGING,
    PLACEMENT,
    SimulatedArm,
    calibration_routine,
    ease,
    free_motion,
)

AT_REST = np.array([0.1, 0.2, 0.3, 1.1, 0.9, 0.1])
WEARER = {"flesh": True, "placed": True, "torso": True}


def resting(angles=AT_REST, **options):
    return noisy(exact(SimulatedArm(holding(angles), **WEARER | options), 5.0))


def assert_tracks(found, within, side="right", **options):
    """In degrees RMS, and within its own σ."""
    arm, samples = moving(10.0, side=side, **WEARER | options)
    columns = ArmTracker(found).update_batch(samples)
    missed = np.abs(errors(columns, arm, samples.t))[25:, :5]
    assert columns["valid"][25:].all() and (missed < 3.0 * sigmas(columns)[25:, :5]).all()
    assert np.sqrt((missed**2).mean(axis=0)).max() < within


@pytest.mark.parametrize("side", ["left", "right"] if COMPILED else ["left"])
@pytest.mark.parametrize("angles", [AT_REST, HANGING, BENT], ids=["slack", "hanging", "bent"])
def test_five_seconds_in_any_posture_do(side, angles):
    found = calibrate_arm(resting(angles, side=side, facing=2.0), side=side, placement=PLACEMENT)
    assert "placement" in found.rests_on and "poses" not in found.rests_on and not found.doubts
    assert "the forearm's turn round the arm" in unconfirmed(found)
    assert ArmCalibration.from_dict(found.to_dict()).to_dict() == found.to_dict()
    assert_tracks(ArmCalibration.from_dict(found.to_dict()), 9.0, side)


def test_a_wearer_may_lie_on_the_back():
    samples = resting()
    for own in samples.sensors.values():
        own["quat"] = quat_multiply(quat_from_rotvec([0.0, -np.pi / 2, 0.0]), own["quat"])
    found = calibrate_arm(samples, side="right", placement=PLACEMENT)
    assert "upright" not in found.rests_on
    assert_tracks(found, 9.0)


def test_no_north_and_no_torso_are_needed():
    arms = {name: PLACEMENT[name] for name in ("upper_arm", "forearm")}
    samples = with_heading(resting(torso=False), "forearm", 2.0)
    found = calibrate_arm(samples, side="right", placement=arms, use_mag=False)
    arm, samples = moving(10.0, **WEARER | {"torso": False})
    columns = ArmTracker(found, use_mag=False).update_batch(with_heading(samples, "upper_arm", 1.0))
    assert np.abs(errors(columns, arm, samples.t)[250:, 3]).max() < 12.0


@pytest.mark.parametrize(
    "limit",
    [
        lambda angles: angles + np.array([0, 0, 0, 0, 1.2, 0]),
        lambda angles: np.maximum(angles, [-9, -9, -9, 0.7, -9, -9]),
    ],
    ids=["the thumb does not turn up", "the elbow does not straighten"],
)
def test_a_pose_that_cannot_be_held_does_no_harm(limit):
    arm = SimulatedArm(lambda t: limit(calibration_routine(t) * [1, 1, 1, 1, 0.4, 1]), **WEARER)
    assert_tracks(calibrate_arm(noisy(exact(arm)), side="right", placement=PLACEMENT, **POSES), 9.0)


def test_movement_overrules_a_case_that_sits_off_the_bone():
    arm = SimulatedArm(**WEARER)
    arm.q_segment_sensor["forearm"] = quat_multiply(
        quat_from_rotvec([0.0, 0.3, 0.0]), arm.q_segment_sensor["forearm"]
    )
    found = calibrate_arm(exact(arm)[450:], side="right", placement=PLACEMENT)
    assert degrees_between(found.pronation_axis, true_axes(arm)[1]) < 3.0
    assert found._bases["forearm_axis"].sources == ("movement",)


def test_accelerations_show_the_upper_arms_axis_without_a_pose():
    arm = SimulatedArm(lambda t: BENT + ease(t, 2.0, 3.0) * (free_motion(2.0 * t) - BENT), **WEARER)
    arm.q_segment_sensor["upper_arm"] = quat_multiply(
        quat_from_rotvec([0.0, 0.3, 0.0]), arm.q_segment_sensor["upper_arm"]
    )
    true = quat_rotate(arm.q_segment_sensor["upper_arm"] * [1, -1, -1, -1], [0, 0, 1])
    found = calibrate_arm(filtered(arm, 30.0, synchronised=True), side="right", placement=PLACEMENT)
    placed = placed_frame("upper_arm", PLACEMENT["upper_arm"], 1.0)[:, 2]
    assert "accelerations" in found.rests_on
    assert degrees_between(found.upper_arm_axis, true) < 0.75 * degrees_between(placed, true)


def test_a_robots_small_movements_show_the_forearms_axis_through_its_encoders():
    arm = SimulatedArm(
        lambda t: BENT + (free_motion(t) - BENT) * [0, 0, 0, 0.3, 0.25, 0], placed=True, torso=True
    )
    arm.q_segment_sensor["forearm"] = quat_multiply(
        quat_from_rotvec([0.0, 0.35, 0.0]), arm.q_segment_sensor["forearm"]
    )
    samples = noisy(exact(arm, 20.0))
    alone = calibrate_arm(samples, side="right", placement=PLACEMENT)
    readings = 0.5 - arm.trajectory(samples.t)
    samples.sensors["encoder"] = {"elbow_flexion": readings[:, 3:4], "elbow_pronation": readings[:, 4:5]}
    helped = calibrate_arm(samples, side="right", placement=PLACEMENT)
    assert "encoders" in helped.rests_on and helped.encoders["elbow_flexion"].sign == -1
    assert (
        degrees_between(helped.pronation_axis, true_axes(arm)[1])
        < 8
        < 15
        < degrees_between(alone.pronation_axis, true_axes(arm)[1])
    )


@pytest.mark.parametrize(
    ("sensor", "axes"),
    [
        ("forearm", "-y,+z"),
        ("forearm", "+y,-z"),
        ("upper_arm", "-y,+z"),
        ("upper_arm", "+y,-z"),
        ("torso", "+y,+z"),
        ("torso", "-y,-z"),
    ],
)
@pytest.mark.parametrize("poses", [POSES, {}], ids=["routine", "five seconds"])
def test_a_wrong_declaration_is_refused_where_the_data_show_it(sensor, axes, poses):
    samples = exact(SimulatedArm(**WEARER), rates=20.0) if poses else resting(BENT)
    with pytest.raises(InputError, match=r"placement of .* does not fit|upside down|stray"):
        calibrate_arm(samples, side="right", placement=PLACEMENT | {sensor: axes}, **poses)


def test_a_forearm_declared_crosswise_needs_movement_to_show():
    """At rest it looks like a straight arm."""
    crosswise = PLACEMENT | {"forearm": "+x,+z"}
    found = calibrate_arm(resting(BENT), side="right", placement=crosswise)
    assert "the forearm's long axis" in unconfirmed(found)
    with pytest.raises(InputError, match="placement of forearm does not fit"):
        calibrate_arm(exact(SimulatedArm(**WEARER), rates=20.0), side="right", placement=crosswise, **POSES)


def test_the_wrong_side_is_refused():
    with pytest.raises(InputError, match="the side"):
        calibrate_arm(resting(), side="left", placement=PLACEMENT)


def test_two_poses_without_movement_do_with_a_wider_sigma():
    routine = noisy(exact(SimulatedArm(flesh=True, torso=True)))
    posed, whole = (calibrate_arm(part, side="right", **POSES) for part in (routine[:440], routine))
    assert posed.rests_on == ("poses",) and whole.rests_on == ("poses", "movement")
    assert_tracks(posed, 12.0, placed=False)
    samples = moving(2.0, flesh=True, torso=True)[1]
    wide, narrow = (sigmas(ArmTracker(found).update_batch(samples))[-1, 3] for found in (posed, whole))
    assert wide > 1.9 * narrow


def test_pose_times_may_count_from_the_start():
    found = calibrate_arm(later(exact(SimulatedArm(), rates=20.0), 1.7e9), side="right", **POSES)
    assert np.subtract(found.pose_times, 1.7e9) == pytest.approx(list(POSES.values()))


def test_a_knee_in_a_walk_is_found_though_no_segment_is_quiet():
    def walk(t):
        w = 2 * np.pi * 0.9 * t
        knee = 0.5 - 0.45 * np.sin(w + 1) + 0.2 * np.sin(2 * w)
        return np.c_[
            0.2 + 0.45 * np.sin(w),
            0.08 * np.sin(w + 1),
            0.12 * np.sin(w + 2),
            knee,
            0.13 * np.sin(3 * w),
            0.1 * np.sin(5 * w),
        ]

    arm = SimulatedArm(walk, flesh=True)
    samples = filtered(arm, 30.0, synchronised=True)
    flexion = ArmTracker(calibrate_arm(samples)).update_batch(samples)["elbow_flexion"][500:]
    assert min(np.std(flexion - sign * arm.trajectory(samples.t)[500:, 3]) for sign in (1, -1)) < np.radians(
        4
    )


def test_the_quick_guide_waits_for_five_seconds_at_rest():
    def fidgeting(t):
        return (
            AT_REST
            + (1 - ease(t, 40.0, 41.0)) * (free_motion(t) - AT_REST)
            + np.outer(0.05 * np.sin(30 * t), [0, 0, 0, 1, 0, 0])
        )

    guide, finished_at = GuidedCalibration("right", placement=PLACEMENT, quick=True), None
    for _, sample, _ in one_by_one(noisy(exact(SimulatedArm(fidgeting, **WEARER), 48.0, rates=20.0))):
        guide.update(*sample)
        finished_at = finished_at or (sample[1] if guide.finished else None)
    assert 45.0 < finished_at < 46.5 and not guide.failure
    assert_tracks(guide.prepare_fit()(), 9.0)
    with pytest.raises(InputError, match="needs the placement"):
        GuidedCalibration("right", placement=["forearm=+y,+z"], quick=True)


def test_after_a_check_the_sigma_covers_a_sensor_that_was_put_on_otherwise():
    found = calibrate_arm(exact(SimulatedArm(flesh=True)), side="right", **POSES)
    arm = SimulatedArm(lambda t: calibration_routine(t + 1.0), flesh=True)
    samples, tracker = (
        with_slip(noisy(exact(arm, 25.0)), "forearm", -0.35 * found.pronation_axis),
        ArmTracker(found),
    )
    tracker.start_check()
    columns = tracker.update_batch(samples)
    missed = np.abs(errors(columns, arm, samples.t))[500:, 4]
    assert missed.min() > 15.0 and (missed < 3.0 * sigmas(columns)[500:, 4]).all()
    tracker.adopt(replace(found))
    assert sigmas(tracker.update_batch(later(samples, 25.0)))[500:, 4].min() > 9.0


def test_the_verb_says_what_it_rests_on_and_what_it_cannot_confirm(cli, tmp_path):
    write_samples(tmp_path / "rest.csv", resting())
    words = [word for pair in PLACEMENT.items() for word in ("--placement", "=".join(pair))]
    outcome = cli(
        "arm",
        "calibrate",
        tmp_path / "rest.csv",
        "--side",
        "right",
        *words,
        "-o",
        tmp_path / "arm.yaml",
        "--report",
        tmp_path / "arm.html",
    )
    assert outcome.status == 0 and "placement, upright" in outcome.out and "cannot confirm" in outcome.err
    assert load_calibration(tmp_path / "arm.yaml", ArmCalibration).rests_on[0] == "placement"


@pytest.mark.parametrize(
    "words", [["forearm=y"], ["hand=+y,+z"], ["forearm=+y,-y"], ["forearm=y,z", "forearm=y,z"], [3]]
)
def test_a_placement_that_cannot_be_meant_is_named(words):
    assert parse_placement(" Forearm = Y, \N{MINUS SIGN}z") == {"forearm": "+y,-z"}
    with pytest.raises(InputError, match="placement"):
        parse_placement(words)


@pytest.mark.parametrize("about", [None, np.array([0.0, 0.0, 1.0])])
def test_the_fused_sigma_matches_the_error(about):
    rng, ratios = np.random.default_rng(0), []
    for _ in range(300):
        measurements = []
        for sigma, wrong in ((0.05, 0.01), (0.1, 0.2), (0.08, 0.1)):
            turn = rng.normal(0, np.hypot(sigma, 0.61 * (rng.random() < wrong)), 3) * [0, about is None, 1]
            measurements.append(
                Measurement("poses", quat_rotate(quat_from_rotvec(turn), [1, 0, 0]), sigma, wrong)
            )
        direction, basis = fuse(measurements, about)
        ratios.append(np.radians(degrees_between(direction, np.array([1, 0, 0]))) ** 2 / basis.sigma**2)
    assert np.mean(ratios) / (2 if about is None else 1) == pytest.approx(1.0, abs=0.25)
