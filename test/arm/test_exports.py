"""What `arm track` gives besides our table: OpenSim's motion, the ISB's angles and the summary."""

import csv
import subprocess
import sys
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest
from arm.arm_runs import calibration, exact, person
from scipy.spatial.transform import Rotation

from imu_kinematics.arm import JOINTS, calibrate_arm, forward_kinematics
from imu_kinematics.arm._isb import isb_columns
from imu_kinematics.arm._summary import MovementSummary
from imu_kinematics.geometry import matrix_from_quat, quat_rotate
from imu_kinematics.recordings import save_calibration
from imu_kinematics.recordings.tables._table_writer import write_samples
from imu_kinematics.simulation._arm import SimulatedArm, free_motion

MODEL_LENGTHS = (0.2867, 0.2524)
ISB_OURS = np.array([[1.0, 0.0, 0.0], [0.0, 0.0, 1.0], [0.0, -1.0, 0.0]])


def wide_motion(t):
    """Up past the horizontal, where the model's shoulder angles lock, and from straight to fully bent."""
    return free_motion(t) * [1.6, 2.2, 1.0, 1.1, 1.2, 1.0] - [0.4, 0.0, 0.0, 0.3, 0.0, 0.0]


@pytest.fixture
def track(cli, tmp_path):
    def run(*options, side="right", trajectory=wide_motion, spoil=lambda samples: samples, found=None):
        samples = spoil(exact(SimulatedArm(trajectory, side=side, flesh=True), 12.0))
        save_calibration(tmp_path / "arm.yaml", found or person(side))
        table = write_samples(tmp_path / "in.csv", samples)
        return cli("arm", "track", table, "-c", tmp_path / "arm.yaml", *options)

    return run


def with_gap(samples):
    samples.sensors["upper_arm"]["quat"][(samples.t > 5.0) & (samples.t < 6.0)] = np.nan
    return samples


def as_columns(angles, sigma=0.05):
    return dict(zip(JOINTS, angles.T)) | {f"{joint}_sigma": sigma + 0.0 * angles[:, 0] for joint in JOINTS}


@pytest.mark.skipif(not find_spec("opensim"), reason="OpenSim is not installed")
@pytest.mark.parametrize("side", ["right", "left"])
def test_opensims_wrist_goes_where_ours_does(track, tmp_path, side):
    for name in ("out.csv", "out.mot"):
        assert track("-o", tmp_path / name, side=side).status == 0
    player = [sys.executable, Path(__file__).with_name("opensim_arm.py"), "out.mot", "played.npy"]
    subprocess.run(player, cwd=tmp_path, check=True)
    played, table = (
        np.load(tmp_path / "played.npy"),
        np.genfromtxt(tmp_path / "out.csv", delimiter=",", names=True),
    )
    table = table[table["valid"] == 1]
    assert len(table) > 550 and np.allclose(played[:, 0], table["t"])
    ours = forward_kinematics(
        np.column_stack([table[joint] for joint in JOINTS]), side=side, lengths=MODEL_LENGTHS
    )
    elbow, wrist, thumb = (played[:, start : start + 3] @ ISB_OURS for start in (1, 4, 7))
    assert np.linalg.norm(wrist - ours.wrist, axis=1).max() < 0.005
    assert np.linalg.norm(elbow - ours.elbow, axis=1).max() < 0.02
    assert (thumb * quat_rotate(ours.q_forearm, [1.0, 0.0, 0.0])).sum(axis=1).min() > np.cos(np.radians(15.0))


def test_a_motion_keeps_withheld_rows_as_nan_and_counts_its_rows(track, tmp_path):
    track("-o", tmp_path / "out.csv", spoil=with_gap)
    outcome = track("-o", tmp_path / "out.mot", spoil=with_gap)
    lines = (tmp_path / "out.mot").read_text().splitlines()
    assert lines[6].split() == ["time", "arm_flex_r", "arm_add_r", "arm_rot_r", "elbow_flex_r", "pro_sup_r"]
    rows, table = np.loadtxt(lines[7:]), np.genfromtxt(tmp_path / "out.csv", delimiter=",", names=True)
    assert f"nRows={len(rows)}" in lines and np.isfinite(rows[0]).all()
    withheld = table["valid"][-len(rows) :] == 0
    assert withheld.sum() > 40 and np.array_equal(np.isnan(rows[:, 1:]).all(axis=1), withheld)
    assert "NaN" in outcome.err and "unclamp" in outcome.err
    assert track("-o", tmp_path / "out.mot").status == 0  # over its own kind


@pytest.mark.parametrize("side", ["right", "left"])
def test_the_isb_angles_are_y_x_y_in_its_frames(side):
    angles = np.random.default_rng(0).uniform(-1.5, 1.5, (50, 6))
    ours = matrix_from_quat(forward_kinematics(angles, side=side).q_upper_arm)
    mirror = np.diag([1.0, 1.0, 1.0 if side == "right" else -1.0])
    isb = isb_columns(as_columns(angles))
    turns = np.column_stack([isb["isb_plane_of_elevation"], -isb["isb_elevation"], isb["isb_axial_rotation"]])
    expected = mirror @ ISB_OURS @ ours @ ISB_OURS.T @ mirror
    np.testing.assert_allclose(Rotation.from_euler("YXY", turns).as_matrix(), expected, atol=1e-9)


def test_the_isb_sigmas_match_the_scatter_and_a_hanging_arm_has_no_plane():
    angles = np.random.default_rng(0).normal([0.6, 0.3, 0.2, 1.0, 0.0, 0.0], 0.05, (4000, 6))
    isb = isb_columns(as_columns(angles))
    for name in list(isb)[:4]:
        assert isb[name].std() == pytest.approx(np.median(isb[f"{name}_sigma"]), rel=0.1)
    hanging = isb_columns(as_columns(np.zeros((1, 6))))
    assert hanging["isb_plane_of_elevation_sigma"] == pytest.approx(np.pi)
    assert hanging["isb_pronation"] == pytest.approx(np.pi / 2)


def summary_of(t, angles, side="right"):
    summary = MovementSummary(side, (0.3, 0.26))
    for rows in np.array_split(np.arange(len(t)), 7):
        summary.add(np.round(t[rows] * 1e9).astype(np.int64), as_columns(angles[rows]))
    return {(it.subject, it.quantity): it.value for it in summary.figures()}


@pytest.mark.parametrize("side, rate", [("right", 400.0), ("left", 25.0)])
def test_the_summary_of_ten_sideways_raises(side, rate):
    t = np.arange(0.0, 40.0, 1 / rate)
    angles = np.random.default_rng(0).normal(0.0, 1e-4, (len(t), 6))
    angles[:, 1] += np.radians(60.0) * (1 - np.cos(2 * np.pi * t / 4.0))
    angles[:, 3] += np.radians(4.0) * np.sin(2 * np.pi * 5.0 * t)  # a tremor
    found = summary_of(t, angles, side)
    assert found["shoulder_abduction", "range"] == pytest.approx(120.0, abs=0.1)
    assert found["shoulder_elevation", "repetitions"] == 10 and found["elbow_flexion", "repetitions"] == 0
    assert found["shoulder_abduction", "peak_speed"] == pytest.approx(30 * np.pi, rel=0.01)
    assert found["upper_arm", "time_above_60_deg"] == pytest.approx(20.0, abs=0.4)
    assert found["upper_arm", "time_above_90_deg"] == pytest.approx(40 / 3, abs=0.4)
    assert found["wrist", "reach_outward"] == pytest.approx(0.56, abs=0.002)
    assert found["wrist", "reach_upward"] == pytest.approx(0.28, abs=0.002)


def test_the_summary_counts_nothing_in_or_across_a_gap():
    t = np.r_[np.arange(0.0, 3.0, 0.02), np.arange(50.0, 51.0, 0.02)]
    angles = np.zeros((len(t), 6))
    angles[t > 1.5, 0], angles[(t > 1.0) & (t < 2.0)], angles[t > 10.0, 0] = 1.3, np.nan, 1.5
    found = summary_of(t, angles)
    assert found["shoulder_flexion", "peak_speed"] == 0.0
    assert found["recording", "duration"] == pytest.approx(4.0, abs=0.1)
    assert found["shoulder", "time_tracked"] == pytest.approx(3.0, abs=0.1)
    assert found["upper_arm", "time_above_60_deg"] == pytest.approx(2.0, abs=0.1)


def test_the_verb_writes_the_summary_and_the_report_opens_with_it(track, tmp_path):
    outputs = ("-o", tmp_path / "out.csv", "--summary", tmp_path / "sum.csv", "--report", tmp_path / "r.html")
    assert track("--isb", *outputs).status == 0
    table = np.genfromtxt(tmp_path / "out.csv", delimiter=",", names=True)
    rows = {
        (row["subject"], row["quantity"]): row
        for row in csv.DictReader((tmp_path / "sum.csv").read_text().splitlines())
    }
    greatest = rows["shoulder_elevation", "greatest"]
    assert float(greatest["value"]) == pytest.approx(np.degrees(np.nanmax(table["isb_elevation"])), abs=0.01)
    assert greatest["unit"] == "deg" and 1.0 < float(greatest["sigma"]) < 20.0
    assert '<section id="s0"><h2>Summary</h2>' in (tmp_path / "r.html").read_text()


def test_exports_that_cannot_be_made_are_refused_before_anything_is_written(track, tmp_path):
    joint = calibrate_arm(exact(SimulatedArm(free_motion), 20.0))
    for options, found, cause in [
        (("-o", tmp_path / "a.mot"), joint, "--side"),
        (("-o", tmp_path / "a.csv", "--isb"), joint, "--side"),
        (("-o", tmp_path / "a.mot", "--isb"), calibration(), "NAME.csv"),
        (("-o", tmp_path / "a.csv", "--summary", tmp_path / "a.csv"), calibration(), "of its own"),
        (("-o", tmp_path / "a.csv", "--summary", tmp_path / "in.csv"), calibration(), "replace an input"),
    ]:
        outcome = track(*options, found=found)
        assert outcome.status and cause in outcome.err and not list(tmp_path.glob("a.*"))
