"""The orientation filter on real recordings, which are not part of the repository."""

import numpy as np
import pytest
from support.imu_runs import Run, rms

from imu_kinematics._kernel import COMPILED
from imu_kinematics.geometry import quat_conjugate, quat_multiply
from imu_kinematics.orientation import OrientationFilter
from imu_kinematics.recordings import open_recording

pytestmark = pytest.mark.skipif(not COMPILED, reason="too slow without numba")


@pytest.mark.parametrize("name", ["broad", "phones", "more_phones", "iphones"])
def test_beats_vqf_with_an_honest_covariance_and_no_false_alarm(real_data, name):
    vqf = pytest.importorskip("vqf")
    ours, theirs = [], []
    for path in sorted((real_data / "orientation" / name).glob("*.npz")):
        with np.load(path) as file:
            run = Run(
                *(np.ascontiguousarray(file[key], float) for key in ("t", "gyr", "acc", "mag", "ref_quat"))
            )
            scored = file["movement"] & np.isfinite(run.truth[:, 0])
        estimates, estimator = run.filtered()
        # These start in motion, so a bias must be ruled out first. Hard pushes make that take longer.
        settling = 70 if "Running" in path.name else 22 if "Swinging" in path.name else 10
        assert estimates.converged[run.during(settling)].all() and not estimator.counts["realignments"]
        error, variance = run.error(estimates)[scored], np.einsum("nii->ni", estimates.covariance[scored])
        assert (
            np.mean(error**2 < 9 * variance, axis=0).min() > 0.7
        )  # an iPhone's field can be 40° off throughout
        ours.append([rms(run.total_degrees(estimates)[scored]), rms(run.tilt_degrees(estimates)[scored])])
        estimates.quat[:] = vqf.VQF(np.diff(run.t).mean()).updateBatch(*run.readings[1:])["quat9D"]
        theirs.append([rms(run.total_degrees(estimates)[scored]), rms(run.tilt_degrees(estimates)[scored])])
    assert (np.mean(ours, axis=0) / np.mean(theirs, axis=0) < [0.85, 0.95]).all()


def test_the_heading_holds_without_a_field(real_data):
    for path in sorted((real_data / "orientation" / "no_field").glob("*.npz")):
        with np.load(path) as file:
            t, gyr, acc, truth = (np.array(file[key], float) for key in ("t", "gyr", "acc", "ref_quat"))
            scored = file["movement"] & np.isfinite(truth[:, 0])
        run = Run(t, gyr, acc, None, truth)
        w, _, _, z = quat_multiply(truth, quat_conjugate(run.filtered()[0].quat))[scored].T
        assert np.degrees(np.unwrap(2 * np.arctan2(z, w)).std()) < 3, path.name


def test_a_start_in_violent_shaking_does_not_spoil_the_magnetic_reference(real_data):
    with np.load(real_data / "orientation" / "broad" / "16_undisturbed_fast_translation_B.npz") as file:
        run = Run(*(np.array(file[key], float) for key in ("t", "gyr", "acc", "mag", "ref_quat")))
    run = run[run.during(50, 140)]
    assert np.sqrt(np.nanmean(run.total_degrees(run.filtered()[0])[run.during(57)] ** 2)) < 5


def test_agrees_with_an_lpms_sensors_own_tilt(real_data):
    samples = open_recording([real_data / "files" / "lpms_control" / "circle.csv"]).read()
    (signals,) = samples.sensors.values()
    run = Run(samples.t, signals["gyr"], signals["acc"], signals["mag"], signals["quat"])
    assert rms(run.tilt_degrees(run.filtered()[0])) < 1.0


def test_arm_movements_raise_no_false_alarm(real_data):
    for path in sorted((real_data / "arm" / "bonfiglio").glob("*.npz")):
        with np.load(path) as file:
            t = file["t"]
            for sensor in "12":
                readings = (file[signal + sensor] for signal in ("gyr", "acc", "mag"))
                converged = OrientationFilter().update_batch(t, *readings).converged
                assert converged[t > t[0] + 10].all(), path.name  # brisk from the first sample: up to 8.5 s
