"""Quaternions and rates that follow other conventions than ours."""

import re

import numpy as np
import pytest
from arm.arm_runs import POSES, RATE, calibration, copied, errors, exact, noisy, with_slip
from support.people import one_by_one

from imu_kinematics import InputError
from imu_kinematics._kernel import COMPILED
from imu_kinematics.arm import ArmCalibration, ArmSensors, ArmTracker, GuidedCalibration, calibrate_arm
from imu_kinematics.geometry import quat_conjugate, quat_from_rotvec, quat_multiply, rotvec_from_quat
from imu_kinematics.recordings import load_calibration, open_recording
from imu_kinematics.recordings.tables._table_writer import write_samples
from imu_kinematics.sensors import Samples
from imu_kinematics.simulation._arm import PLACEMENT, SimulatedArm, ease, free_motion

SAVED_AS = {
    "--world-up y": lambda quat: quat_multiply(quat_from_rotvec([-np.pi / 2, 0.0, 0.0]), quat),
    "--quat-inverse": quat_conjugate,
    "--quat-order zwxy": lambda quat: quat[:, [3, 0, 1, 2]],
    "--quat-order xyzw": lambda quat: quat[:, [1, 2, 3, 0]],
}


def saved_as(option, samples):
    samples = copied(samples)
    for signals in samples.sensors.values():
        signals["quat"] = SAVED_AS[option](signals["quat"])
    return samples


@pytest.mark.parametrize("option", list(SAVED_AS)[: None if COMPILED else 1])  # too slow without numba
def test_the_convention_that_fits_is_named_and_its_option_mends_the_file(cli, tmp_path, option):
    arm = SimulatedArm(seed=3, facing=0.7)
    samples = noisy(exact(arm, rates=20.0))
    table, yaml = write_samples(tmp_path / "in.csv", saved_as(option, samples)), tmp_path / "arm.yaml"
    words = ["arm", "calibrate", table, "--side", "right", "--hanging", 2.5, "--bent", 7.5, "-o", yaml]
    refused = cli(*words)
    assert refused.status and not yaml.exists()
    assert re.search("give (.+?),", refused.err)[1] == option
    assert cli(*words, *option.split()).status == 0
    tracking = ["arm", "track", table, "-c", yaml, "-o", tmp_path / "out.csv"]
    assert f"was made with {option}" in cli(*tracking).err and cli(*tracking, *option.split()).status == 0
    columns = ArmTracker(load_calibration(yaml, ArmCalibration)).update_batch(samples)
    assert np.nanmax(np.abs(errors(columns, arm, samples.t))) < 2.0


def test_a_refusal_for_another_cause_names_no_convention(cli, tmp_path):
    table = write_samples(tmp_path / "in.csv", exact(SimulatedArm(), rates=20.0))
    outcome = cli(
        "arm",
        "calibrate",
        table,
        "--side",
        "left",
        "--hanging",
        2.5,
        "--bent",
        7.5,
        "-o",
        tmp_path / "a.yaml",
    )
    assert outcome.status and "right arm" in outcome.err and "fits an arm" not in outcome.err


def test_a_placed_arm_in_a_world_with_y_up_is_refused_unless_the_user_insists(cli, tmp_path):
    arm = SimulatedArm(
        lambda t: np.tile([0.1, 0.0, 0.0, 1.2, 0.0, 0.0], (len(t), 1)), placed=True, facing=1.0
    )
    table = write_samples(tmp_path / "in.csv", saved_as("--world-up y", noisy(exact(arm, 5.0))))
    placement = [word for name in arm.segments for word in ("--placement", f"{name}={PLACEMENT[name]}")]
    words = ["arm", "calibrate", table, "--side", "right", *placement, "-o", tmp_path / "arm.yaml"]
    assert "give --world-up y" in cli(*words).err
    assert cli(*words, "--world-up", "z", "--quat-order", "wxyz").status == 0


def test_ned_and_positions_are_turned_too_and_an_option_without_effect_is_refused(tmp_path):
    (tmp_path / "pose.csv").write_text(
        "t,base_quat_w,base_quat_x,base_quat_y,base_quat_z,base_x,base_y,base_z\n0,1,0,0,0,1,2,3\n"
    )
    ours = open_recording(tmp_path / "pose.csv", world_up="-z").read().sensors[""]
    np.testing.assert_allclose(ours["base"], [[2.0, 1.0, -3.0]], atol=1e-12)
    np.testing.assert_allclose(ours["base_quat"], [[0.0, 0.5**0.5, 0.5**0.5, 0.0]], atol=1e-12)
    (tmp_path / "gyr.csv").write_text("t,gyr_x,gyr_y,gyr_z\n0,1,0,0\n")
    for name, options, cause in [
        ("gyr", {"world_up": "y"}, "no effect"),
        ("pose", {"quat_order": "xyz"}, "once each"),
        ("pose", {"world_up": "up"}, "one of"),
    ]:
        with pytest.raises(InputError, match=cause):
            open_recording(tmp_path / f"{name}.csv", **options)


def test_a_calibration_that_cannot_track_its_own_recording_is_refused():
    samples = exact(SimulatedArm())
    slipped = with_slip(samples, "forearm", ease(samples.t, 36.0, 36.3) * [1.0, 0.0, 0.0])
    with pytest.raises(InputError, match="cannot track its own recording from 3"):
        calibrate_arm(slipped, side="right", **POSES)


def test_a_guided_calibration_is_put_on_trial_too():
    guide = GuidedCalibration("right")
    for _, sample, _ in one_by_one(exact(SimulatedArm(), rates=20.0)):
        guide.update(*sample)
    assert guide.prepare_fit()().side == "right"
    for source, t, cells in list(guide._samples):  # as if the fit had been of other data
        if source == 2 and t > 10.0:
            guide._samples.append(
                (source, t + 100.0, np.array([*quat_multiply(cells[:4], [0, 1, 0, 0]), *cells[4:]]))
            )
        elif t > 10.0:
            guide._samples.append((source, t + 100.0, cells))
    with pytest.raises(InputError, match="cannot track its own recording"):
        guide.prepare_fit()()


def test_mean_rates_are_no_longer_half_a_period_late():
    arm = SimulatedArm(lambda t: free_motion(3.0 * t))
    samples = exact(arm, 8.0, ("quat", "gyr"))
    for signals in samples.sensors.values():
        turns = quat_multiply(quat_conjugate(signals["quat"][:-1]), signals["quat"][1:])
        signals["gyr"][1:] = rotvec_from_quat(turns) * RATE
    found = []
    for mean_rates in ((), samples.sensors):
        sensors, tracker = ArmSensors(samples.sensors, mean_rates=mean_rates), ArmTracker(calibration())
        oriented = Samples.concatenate([sensors.orient(samples[:123]), sensors.orient(samples[123:])])
        found.append(np.abs(errors(tracker.update_batch(oriented), arm, samples.t)[100:]).max())
    assert found[0] > 3.0 and found[1] < 0.5


@pytest.mark.parametrize("time, expected", [("SampleTimeFine", ["forearm"]), ("millis", [])])
def test_an_xsens_export_says_by_itself_that_its_rates_are_means(tmp_path, time, expected):
    (tmp_path / "imu.csv").write_text(f"{time},Gyr_X,Gyr_Y,Gyr_Z\n0,1,0,0\n10,1,0,0\n")
    recording = open_recording(tmp_path / "imu.csv", rename={"imu": "forearm"}, units={"gyr": "deg/s"})
    assert recording._with_mean_rates() == expected
