import subprocess
import sys

import numpy as np
import pytest
import yaml
from numpy.testing import assert_allclose, assert_array_equal
from support.imu_runs import CHIP_AXES, simulate, waving

from imu_kinematics import InputError
from imu_kinematics.geometry import quat_from_rotvec, quat_rotate
from imu_kinematics.recordings import load_calibration, open_recording
from imu_kinematics.sensors import (
    AccelCalibration,
    GyroCalibration,
    ImuCalibration,
    MagCalibration,
    calibrate_accel,
    calibrate_accel_from_directions,
    calibrate_gyro,
    calibrate_mag,
)
from imu_kinematics.simulation._imu import EARTH_FIELD, simulate_imu

BIAS = np.array([0.3, -0.2, 0.5])
GYRO_BIAS = np.array([0.02, -0.1, 0.005])
HARD_IRON = np.array([30e-6, -60e-6, 110e-6])
SYMMETRIC = np.array([[1.03, 0.01, -0.015], [0.01, 0.96, 0.02], [-0.015, 0.02, 1.01]])
SKEWED = np.array([[1.1, 0.08, -0.03], [-0.04, 0.9, 0.07], [0.06, -0.02, 1.02]])
FACES = np.vstack([np.eye(3), -np.eye(3)])
CORNERS = (2.0 * np.array(list(np.ndindex(2, 2, 2))) - 1) / np.sqrt(3)


def posed(ups, sensitivity=SYMMETRIC, seed=0):
    """Two seconds in each pose at 50 Hz, with a second of handling after it."""
    rng = np.random.default_rng(seed)
    handling = np.tile(np.arange(150) >= 100, len(ups))[:, None]
    force = np.repeat(9.81 * ups, 150, axis=0) + handling * rng.normal(0, 2, (len(handling), 3))
    return np.arange(len(force)) / 50, force @ sensitivity.T + BIAS + rng.normal(0, 0.02, force.shape)


def turned(reach=(2.5, 2.5, 2.5), matrix=SKEWED, seconds=40, rest=0, seed=0):
    def motion(t):
        angles = np.sin(np.maximum(t - rest, 0)[:, None] * [0.61, 0.43, 0.29]) * reach
        return np.zeros((len(t), 3)), quat_from_rotvec(angles)

    t = np.arange(0, rest + seconds, 0.02)
    imu = simulate_imu(motion, t, np.random.default_rng(seed))
    return t, imu["gyr"], imu["mag"] @ matrix.T + HARD_IRON


def assert_iron(found, matrix):
    assert_allclose(found.hard_iron, HARD_IRON, atol=0.4e-6)
    assert_allclose(found.soft_iron, matrix / np.cbrt(np.linalg.det(matrix)), atol=0.01)


def write_table(path, t, **signals):
    header = ",".join(["t", *(f"{name}_{axis}" for name in signals for axis in "xyz")])
    np.savetxt(path, np.column_stack([t, *signals.values()]), delimiter=",", header=header, comments="")
    return path


class TestImuCalibration:
    FULL = ImuCalibration(
        AccelCalibration(BIAS, SKEWED, 0.02), GyroCalibration(GYRO_BIAS), MagCalibration(HARD_IRON, SKEWED.T)
    )

    def test_corrections_invert_the_models_after_a_trip_through_yaml(self):
        imu = ImuCalibration.from_dict(yaml.safe_load(yaml.safe_dump(self.FULL.to_dict())))
        true = np.random.default_rng(0).normal(size=(5, 3))
        for signal, raw in (
            ("acc", true @ SKEWED.T + BIAS),
            ("gyr", true + GYRO_BIAS),
            ("mag", true @ SKEWED + HARD_IRON),
        ):
            correct, (matrix, offset) = getattr(imu, f"correct_{signal}"), imu.correction(signal)
            assert_allclose(correct(raw), true)
            assert_allclose(matrix @ (raw[0] - offset), true[0])
            assert_array_equal(correct(raw[3]), correct(raw)[3])
            assert_array_equal(getattr(ImuCalibration(), f"correct_{signal}")(raw), raw)
        assert imu.to_dict() == self.FULL.to_dict()

    def test_no_reading_does_not_become_one(self):
        blank = [[0.0] * 3, [np.nan] * 3]
        assert_array_equal(self.FULL.correct_mag(blank), blank)
        assert_array_equal(self.FULL.correct_acc(blank), blank)

    @pytest.mark.parametrize(
        ("mapping", "cause"),
        [
            ({"acc": {}}, "did you mean 'accel'"),
            ({"gyro": {}}, "'gyro.bias' is missing"),
            ({"gyro": {"bias": [0, 0, 0], "noise": -1}}, "'gyro.noise'"),
            ({"mag": {"hard_iron": [0, 0, 0], "soft_iron": [[1, 0, 0]] * 3}}, "singular"),
        ],
    )
    def test_bad_files(self, mapping, cause):
        with pytest.raises(InputError, match=cause):
            ImuCalibration.from_dict(mapping)

    def test_importing_it_is_light(self):
        code = "import sys, imu_kinematics.sensors; sys.exit(bool({'scipy', 'numba'} & set(sys.modules)))"
        assert subprocess.run([sys.executable, "-c", code]).returncode == 0


class TestAccel:
    def test_known_directions_give_the_full_matrix_in_any_unit(self):
        up = np.repeat(FACES, 100, axis=0)
        counts = 400 * (9.81 * up @ SKEWED.T + BIAS + np.random.default_rng(0).normal(0, 0.05, up.shape))
        found = calibrate_accel_from_directions(counts, up)
        assert_allclose(found.sensitivity / 400, SKEWED, atol=2e-3)
        assert_allclose(found.bias / 400, BIAS, atol=0.01)
        assert found.noise / 400 == pytest.approx(0.05, rel=0.05)
        assert_allclose(found.directions(counts), up, atol=0.03)

    def test_uncertainty_with_known_directions_matches_the_errors(self):
        rng, up, squares, claimed = np.random.default_rng(1), np.vstack([FACES, CORNERS]), [], []
        for _ in range(100):
            found = calibrate_accel_from_directions(9.81 * up + rng.normal(0, 0.05, up.shape), up)
            squares.append(
                np.sum((ImuCalibration(accel=found).correct_acc([0, 0, 9.81]) / 9.81 - [0, 0, 1]) ** 2)
            )
            claimed.append(found.uncertainty**2)
        assert 0.6 < np.mean(squares) / np.mean(claimed) < 1.4

    def test_still_poses(self):
        found = calibrate_accel(*posed(np.vstack([FACES, CORNERS])))
        assert_allclose(found.bias, BIAS, atol=0.005)
        assert_allclose(found.sensitivity, SYMMETRIC, atol=1e-3)
        assert found.noise == pytest.approx(0.02, rel=0.05)
        assert found.uncertainty < 0.002

    def test_six_faces_give_bias_and_gains_and_admit_the_rest(self):
        found = calibrate_accel(*posed(FACES))
        assert_allclose(found.bias, BIAS, atol=0.02)
        assert_allclose(found.sensitivity.diagonal(), SYMMETRIC.diagonal(), atol=3e-3)
        assert found.uncertainty > 0.015

    def test_a_pose_that_was_accelerating_is_outvoted(self):
        ups = np.vstack(
            [FACES, CORNERS, quat_rotate(quat_from_rotvec([0.3, 0.4, 0]), FACES), [0.63, 0, 0.84]]
        )
        assert_allclose(calibrate_accel(*posed(ups)).bias, BIAS, atol=0.01)

    @pytest.mark.parametrize(
        ("call", "cause"),
        [
            (lambda: calibrate_accel(*posed(FACES[:5])), "coverage in 5 still poses.* -z pointing up"),
            (lambda: calibrate_accel(*posed(FACES[[2] * 12])), r"\+x, -x, \+y, -y, -z pointing up"),
            (lambda: calibrate_accel(*posed(FACES, np.eye(3) * 3.28)), "check its unit"),
            (lambda: calibrate_accel(turned()[0], 2e5 * turned()[2]), "never still"),
            (lambda: calibrate_accel([], np.empty((0, 3))), "never still"),
            (lambda: calibrate_accel_from_directions(*[FACES[[0, 1, 3, 4, 0]]] * 2), r"plane.*\+z, -z"),
            (lambda: calibrate_accel_from_directions(FACES, FACES[[1, 0, 2, 3, 4, 5]]), "order and signs"),
        ],
    )
    def test_refusals(self, call, cause):
        with pytest.raises(InputError, match=cause):
            call()


class TestGyro:
    def test_only_the_still_part_counts(self):
        t, gyr, _ = turned(rest=5, seconds=20)
        found = calibrate_gyro(t, gyr + GYRO_BIAS)
        assert_allclose(found.bias, GYRO_BIAS + gyr[t < 5].mean(0), atol=2e-4)
        assert found.noise == pytest.approx(0.002, rel=0.1)
        assert 0.5 < found.uncertainty / (0.002 / np.sqrt(230)) < 2

    @pytest.mark.parametrize(("axis", "witness"), [([1, 0, 0], "acc"), ([0, 0, 1], "mag")])
    def test_a_steady_turn_is_not_a_bias(self, axis, witness):
        t = np.arange(0, 10, 0.01)
        imu = simulate_imu(
            lambda t: (np.outer(t, [0, 0, 0]), quat_from_rotvec(0.02 * np.outer(t, axis))),
            t,
            np.random.default_rng(0),
        )
        with pytest.raises(InputError, match="was turning"):
            calibrate_gyro(t, imu["gyr"], **{witness: imu[witness]})

    def test_refusals(self):
        t, gyr, _ = turned()
        with pytest.raises(InputError, match="never still"):
            calibrate_gyro(t, gyr)
        with pytest.raises(InputError, match="other than zero"):
            calibrate_gyro(t, 0 * gyr)


class TestMag:
    @pytest.mark.parametrize("with_rates", [False, True])
    def test_spikes_a_passing_magnet_and_a_long_rest_do_not_pull(self, with_rates):
        matrix = SKEWED if with_rates else (SKEWED + SKEWED.T) / 2
        t, gyr, mag = turned(matrix=matrix, rest=200)
        rng = np.random.default_rng(1)
        spikes = rng.random(len(t)) < 0.1
        mag[spikes] += rng.normal(0, 200e-6, (spikes.sum(), 3))
        mag[(t > 210) & (t < 214)] += [25e-6, 10e-6, 0]
        mag[::37], mag[5::41], mag[7] = np.nan, 0.0, np.inf
        found = calibrate_mag(mag, t=t, gyr=gyr) if with_rates else calibrate_mag(mag)
        assert_iron(found, matrix)
        assert found.aligned == with_rates
        assert 0.1 < found.outliers < 0.3
        assert found.strength == pytest.approx(48.3e-6, rel=0.02)

    def test_a_poor_gyroscope_a_delay_gaps_and_held_readings(self):
        t, gyr, mag = turned()
        mag = np.repeat(np.roll(mag, 2, axis=0)[::2], 2, axis=0)
        kept = (t < 10) | (t > 12)
        found = calibrate_mag(mag[kept], t=t[kept] + 1.7e9, gyr=1.02 * gyr[kept] + GYRO_BIAS)
        assert_iron(found, SKEWED)

    @pytest.mark.parametrize("southern", [False, True])
    @pytest.mark.parametrize("chip", CHIP_AXES)
    def test_exchanged_and_reversed_axes_are_found(self, chip, southern):
        run = simulate(waving(swing=1.5), 30, rate=50, field=lambda t: EARTH_FIELD * [1, 1, 1 - 2 * southern])
        read = run.mag @ (CHIP_AXES[chip] @ SYMMETRIC).T + [60e-6, -90e-6, 40e-6]
        found = calibrate_mag(read, t=run.t, gyr=run.gyr + GYRO_BIAS, acc=run.acc, southern=southern)
        corrected = ImuCalibration.from_dict(ImuCalibration(mag=found).to_dict()).correct_mag(read)
        assert found.aligned
        assert np.linalg.norm(corrected / found.strength - run.mag / 48.3e-6, axis=1).max() < 0.02

    def test_a_refusal_names_wrong_axes_too(self):
        run = simulate(waving(swing=0.25), 40, rate=50)
        with pytest.raises(InputError, match=r"coverage.*x,-y,-z"):
            calibrate_mag(run.mag * [1, -1, -1], t=run.t, gyr=run.gyr, acc=run.acc)

    def test_neither_unit_nor_order_matters(self):
        mag = turned(matrix=SYMMETRIC)[2]
        found = calibrate_mag(1e9 * np.random.default_rng(0).permutation(mag))
        assert_iron(MagCalibration(found.hard_iron / 1e9, found.soft_iron), SYMMETRIC)

    @pytest.mark.parametrize("factor", [0.0, -1.0, 57.3, np.nan])
    def test_rates_that_do_not_fit_are_ignored(self, factor):
        t, gyr, mag = turned(matrix=SYMMETRIC)
        found = calibrate_mag(mag, t=t, gyr=factor * gyr)
        assert not found.aligned
        assert_iron(found, SYMMETRIC)

    @pytest.mark.parametrize("with_rates", [False, True])
    @pytest.mark.parametrize(
        ("reach", "advice"),
        [
            ((0, 0, 4), "about its x and y axes"),
            ((4, 0.03, 0.03), "about its y and z axes"),
            ((0, 0, 0), "turn"),
            ((0.1, 0.1, 0.1), "turn"),
        ],
    )
    def test_too_little_coverage(self, reach, advice, with_rates):
        t, gyr, mag = turned(reach)
        with pytest.raises(InputError, match=advice):
            calibrate_mag(mag, t=t, gyr=gyr) if with_rates else calibrate_mag(mag)

    def test_a_real_forearm_calibration_holds_on_another_recording(self, real_data):
        first, second = (
            open_recording(path).read() for path in sorted(real_data.glob("files/lpms_arm/data[57]_*"))
        )
        found = calibrate_mag(first.sensors["forearm"]["mag"], t=first.t, gyr=first.sensors["forearm"]["gyr"])
        strength = np.linalg.norm(
            ImuCalibration(mag=found).correct_mag(second.sensors["forearm"]["mag"]), axis=1
        )
        assert np.nanstd(strength) < 0.06 * np.nanmean(strength)


class TestVerb:
    @pytest.fixture
    def poses(self, tmp_path):
        t, acc = posed(FACES, SKEWED)
        return write_table(tmp_path / "poses.csv", t, acc=acc)

    def test_each_sensor_adds_its_section(self, cli, tmp_path):
        t, gyr, mag = turned(rest=4)
        turns, output = write_table(tmp_path / "turns.csv", t, gyr=gyr, mag=mag), tmp_path / "imu.yaml"
        t, acc = posed(np.vstack([FACES, CORNERS]))
        sections = {}
        for name, path in (
            ("mag", turns),
            ("accel", write_table(tmp_path / "a.csv", t, acc=acc)),
            ("gyro", turns),
        ):
            outcome = cli("calibrate", name, path, "-o", output)
            assert (outcome.status, "uncertainty" in outcome.out) == (0, True)
            saved = load_calibration(output, ImuCalibration)
            sections[name] = saved.to_dict()[name]
        assert saved.to_dict() == sections
        assert_iron(saved.mag, SKEWED)
        assert_allclose(saved.accel.bias, BIAS, atol=0.005)

    def test_known_directions(self, cli, poses, tmp_path):
        output = tmp_path / "imu.yaml"
        assert cli("calibrate", "accel", poses, "--up", "x,+y,+z,-x,-y,-z", "-o", output).status == 0
        assert_allclose(load_calibration(output, ImuCalibration).accel.sensitivity, SKEWED, atol=1e-3)

    @pytest.mark.parametrize(
        ("words", "content", "cause"),
        [
            (["accel", "--up", "+x,+y"], "format: 1\nkind: imu\n", "has 6 still"),
            (["accel", "--up", "left"], "format: 1\nkind: imu\n", "list of axes"),
            (["mag"], "format: 1\nkind: imu\n", "mag"),
            (["accel"], "format: 1\nkind: arm\n", "kind"),
        ],
    )
    def test_a_refusal_leaves_the_file_alone(self, cli, poses, tmp_path, words, content, cause):
        output = tmp_path / "imu.yaml"
        output.write_text(content)
        outcome = cli("calibrate", *words, poses, "-o", output)
        assert outcome.status != 0
        assert cause in outcome.err.splitlines()[-1]
        assert output.read_text() == content
