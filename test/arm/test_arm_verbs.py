import numpy as np
import pytest
from arm.arm_runs import RATE, calibration, errors, exact, moving

from imu_kinematics import InputError
from imu_kinematics.arm import ArmCalibration, ArmSensors
from imu_kinematics.recordings import load_calibration, save_calibration
from imu_kinematics.sensors import GyroCalibration, ImuCalibration, Samples
from imu_kinematics.sensors._samples import SIGNAL_AXES
from imu_kinematics.simulation._arm import SimulatedArm, free_motion


def write(path, samples):
    signals = [
        (f"{name}.{key}", values) for name, own in samples.sensors.items() for key, values in own.items()
    ]
    names = [f"{name}_{axis}" for name, _ in signals for axis in SIGNAL_AXES[name.split(".")[1]]]
    rows = np.column_stack([samples.t, *(values for _, values in signals)])
    lines = (",".join(map(repr, row)).replace("nan", "") for row in rows.tolist())
    path.write_text("\n".join([",".join(["t", *names]), *lines]) + "\n")
    return path


def read(path):
    return np.genfromtxt(path, delimiter=",", names=True)


@pytest.fixture
def saved(tmp_path):
    save_calibration(tmp_path / "arm.yaml", calibration())
    return tmp_path / "arm.yaml"


def test_a_raw_unsynchronised_table_is_calibrated_and_tracked(cli, tmp_path):
    arm = SimulatedArm(side="left", seed=8, lengths=(0.34, 0.28))
    samples = arm.record(rates=RATE)
    table, yaml, output = write(tmp_path / "arm.csv", samples), tmp_path / "arm.yaml", tmp_path / "out.csv"
    calibrated = cli("arm", "calibrate", table, "--side", "left", "-o", yaml)
    assert calibrated.status == 0 and "a left arm" in calibrated.out
    assert load_calibration(yaml, ArmCalibration).side == "left"
    assert cli("arm", "track", table, "-c", yaml, "--lengths", 0.34, 0.28, "-o", output).status == 0
    rows, late = read(output), samples.t > 2.0
    assert len(rows) == len(samples) and rows["valid"][late].all() and not rows["valid"][0]
    assert np.abs(errors(rows, arm, samples.t)[late]).max() < 2.0
    assert np.abs(rows["wrist_z"] - arm.pose(samples.t).wrist[:, 2])[late].max() < 0.01


def test_a_general_joint_says_that_its_zeros_are_arbitrary(cli, tmp_path):
    table, yaml = write(tmp_path / "joint.csv", moving(20.0)[1]), tmp_path / "joint.yaml"
    assert "arbitrary" in cli("arm", "calibrate", table, "-o", yaml).out
    assert "arbitrary" in cli("arm", "track", table, "-c", yaml, "-o", tmp_path / "out.csv").err


def test_our_filter_is_used_unless_the_devices_orientation_is_asked_for(cli, tmp_path, saved):
    arm, samples = moving(4.0, ("gyr", "acc", "mag", "quat"))
    table, output, worst = write(tmp_path / "both.csv", samples), tmp_path / "out.csv", []
    for options in ([], ["--device-orientation"]):
        assert cli("arm", "track", table, "-c", saved, *options, "-o", output).status == 0
        worst.append(np.nanmax(np.abs(errors(read(output), arm, samples.t))))
    assert worst[1] < 0.5 < worst[0]


def test_an_imu_calibration_corrects_the_raw_signals():
    samples = SimulatedArm(free_motion).record(2.0, synchronised=True)
    expected = ArmSensors(samples.sensors).orient(samples).sensors["forearm"]["quat"]
    samples.sensors["forearm"]["gyr"] += 0.3
    corrections = {"forearm": ImuCalibration(gyro=GyroCalibration(np.full(3, 0.3), 0.0))}
    corrected = ArmSensors(samples.sensors, calibrations=corrections).orient(samples)
    np.testing.assert_allclose(corrected.sensors["forearm"]["quat"], expected, atol=1e-6)
    with pytest.raises(InputError, match="'hand'"):
        ArmSensors(samples.sensors, calibrations={"hand": ImuCalibration()})


def test_north_is_assumed_only_where_it_can_be_known():
    def use_mag(*signals, **options):
        return ArmSensors(dict.fromkeys(("upper_arm", "forearm"), signals), **options).use_mag

    assert use_mag("gyr", "acc", "mag") and use_mag("quat")
    assert not use_mag("gyr", "acc", "quat") and not use_mag("quat", use_mag=False)


def test_failures_are_one_line_and_leave_the_output_alone(cli, tmp_path, saved):
    output = tmp_path / "precious"
    output.write_text("kept")
    short = exact(SimulatedArm(), 17.0, rates=20.0)
    table = write(tmp_path / "short.csv", short)
    unnamed = write(tmp_path / "ab.csv", Samples(short.stamps_ns, dict(zip("ab", short.sensors.values()))))
    rates = write(tmp_path / "rates.csv", moving(1.0, ("gyr",))[1])
    for words, cause in [
        (["calibrate", table, "--side", "right"], "too little pronation"),
        (["calibrate", table, "--hanging", 2, "--bent", 7], "need a side"),
        (["calibrate", unnamed], "--rename"),
        (["calibrate", rates], "needs gyr and acc, or quat"),
        (["track", table, "-c", table], "short.csv"),
        (["track", table, "-c", saved, "--lengths", 30, 26], "metres"),
        (["track", table, "-c", saved, "--stale-after", -1], "stale_after"),
        (["track", table, "-c", saved, "--imu-calibration", "forearm"], "SENSOR=IMU.yaml"),
    ]:
        outcome = cli("arm", *words, "-o", output)
        assert outcome.status and cause in outcome.err and outcome.err.count("\n") == 1, outcome.err
        assert output.read_text() == "kept"


def test_too_low_a_rate_is_named_as_the_cause(cli, tmp_path, saved):
    table = write(tmp_path / "slow.csv", exact(SimulatedArm(), rates=1.0))
    assert "1 Hz, too low a rate" in cli("arm", "track", table, "-c", saved, "-o", tmp_path / "out.csv").err
    refusal = cli("arm", "calibrate", table, "--side", "right", "-o", tmp_path / "new.yaml").err.splitlines()[
        -1
    ]
    assert "1 Hz, is too low" in refusal


@pytest.mark.parametrize("rate, is_named", [(8.0, True), (100.0, False)])
def test_raw_signals_too_sparse_for_the_movement_are_named(cli, tmp_path, saved, rate, is_named):
    samples = SimulatedArm(lambda t: free_motion(2.0 * t)).record(6.0, rates=rate, synchronised=True)
    outcome = cli(
        "arm", "track", write(tmp_path / "raw.csv", samples), "-c", saved, "-o", tmp_path / "out.csv"
    )
    assert ("forearm: the sample rate" in outcome.err) == is_named
