"""Which way round a sensor means its acceleration and its quaternion, on a port and in tables."""

import itertools
import struct
from types import SimpleNamespace

import numpy as np
import pytest
from lpms_bench import CALM, until

from imu_kinematics.devices.lpms._conventions import convention_of
from imu_kinematics.devices.lpms._frames import DATA, FrameParser, write_frame
from imu_kinematics.geometry import quat_conjugate, quat_from_rotvec, quat_multiply, quat_rotate
from imu_kinematics.recordings import open_recording
from imu_kinematics.sensors._signs import AS_SENT, REVERSED, SignCheck, Signs

PAIRS = [Signs(*pair) for pair in itertools.product((False, True), repeat=2)]
STILL = (0.0, 0.0, 0.0)
ON_EDGE = quat_from_rotvec([np.pi / 2, 0, 0])  # where both mistakes together look like none


def felt(quat):
    return quat_rotate(quat_conjugate(quat), (0, 0, 9.81)).tolist()


def resting(quat):
    return CALM._replace(acc=felt(quat), quat=list(quat))


def checked(expected, true, quats, offset=(1, 0, 0, 0)):
    check = SignCheck(expected)
    for quat in quats:
        check.look(STILL, true.acc(felt(quat)), true.quat(quat_multiply(quat, offset)))
    return check


@pytest.mark.parametrize(("expected", "true"), list(itertools.product(PAIRS, PAIRS)))
def test_a_few_poses_show_the_true_signs_whatever_was_expected(expected, true):
    check = checked(expected, true, quat_from_rotvec(np.random.default_rng(0).normal(size=(5, 3))))
    assert check.signs == true and check.quat_fits


def test_where_the_readings_cannot_tell_the_expected_signs_stay():
    assert checked(REVERSED, AS_SENT, [ON_EDGE] * 50).signs == REVERSED
    assert checked(REVERSED, AS_SENT, [(1, 0, 0, 0)] * 5).signs == Signs(False, True)


def test_a_quaternion_with_an_offset_overrules_nothing():
    rng = np.random.default_rng(1)
    for offset in quat_from_rotvec([[np.pi, 0, 0], [0, 1.5, 0], [1, 1, 2]]):
        quats = [*quat_from_rotvec(rng.normal(size=(40, 3))), *[(1, 0, 0, 0)] * 40]
        check = checked(REVERSED, REVERSED, quats, offset)
        assert check.signs == REVERSED and not check.quat_fits


def test_a_sensor_that_is_being_shaken_is_not_asked():
    check = SignCheck(AS_SENT)
    for gyr, acc in [((3, 0, 0), (0, 0, -9.81)), (STILL, (0, 0, -15)), (STILL, (np.nan, 0, 0))] * 10:
        check.look(gyr, acc, (1, 0, 0, 0))
    assert check.signs == AS_SENT and not check.has_looked


@pytest.mark.parametrize(
    ("model", "z", "x"), [("LPMS-CU3", 1, 1), ("LPMS-IG1-RS232", -1, -1), ("LPMS-BE1", -1, -1)]
)
def test_what_a_stand_in_sends(stand_in, model, z, x):
    firmware = stand_in(model, flash={"mask": 1 << 1 | 1 << 11}).firmware
    values = struct.unpack("<I7f", firmware.payload(0, resting(quat_from_rotvec([0.2, 0, 0]))))
    assert (np.sign(values[3]), np.sign(values[5])) == (z, x)


@pytest.mark.parametrize("model", ["LPMS-IG1-RS232", "LPMS-BE1"])
@pytest.mark.parametrize("true", PAIRS)
def test_a_model_that_nobody_has_seen_is_right_from_its_first_reading(stand_in, driver, model, true):
    sensor = stand_in(model)
    sensor.firmware.negates_acc, sensor.firmware.conjugates_quat = true
    ours = driver(sensor.path, with_quat=True)
    ours.more()
    assert [*ours.readings[0].acc, *ours.readings[0].quat] == pytest.approx([*CALM.acc, *CALM.quat], abs=1e-5)
    assert ("sign" in ours.sensor.warnings) == (not true.negate_acc)


def test_a_sign_that_shows_only_later_is_corrected_after_a_gap(stand_in, driver):
    sensor = stand_in("LPMS-IG1-RS232", resting(ON_EDGE))
    sensor.firmware.negates_acc = sensor.firmware.conjugates_quat = False
    ours = driver(sensor.path)
    ours.more()
    sensor.source = lambda t: CALM
    until(lambda: ours.readings[-1].acc == pytest.approx(CALM.acc, rel=1e-6))
    assert ours.steps().max() > 0.5


@pytest.mark.parametrize("model", ["LPMS-B2", "LPMS-CU3"])
def test_a_known_model_that_contradicts_itself_is_refused(stand_in, driver, model):
    sensor = stand_in(model)
    sensor.firmware.negates_acc ^= True
    ours = driver(sensor.path)
    ours.problem("opposite to its own orientation")
    assert not ours.readings


def test_a_real_cu3_goes_through_record_and_orientation_to_its_own_roll(real_data, stand_in, cli, tmp_path):
    frames = FrameParser().feed((real_data / "files/lpms_cu3/lpmscu3Sample.dat").read_bytes())
    real = np.array([struct.unpack("<29f", payload[4:]) for _, payload in frames])
    asked = itertools.cycle(real[:, np.r_[3:6, 12:15, 18:25]].astype("<f4"))  # of mask bits 1, 7, 9 and 11

    def line(wire):
        ((command, payload),) = FrameParser().feed(wire)
        return write_frame(DATA, payload[:4] + next(asked).tobytes()) if command == DATA else wire

    sensor = stand_in("LPMS-CU3")
    sensor.line = line
    assert cli("record", sensor.path, "--duration", 2, "-o", tmp_path / "cu3.csv").status == 0
    assert cli("orientation", tmp_path / "cu3.csv", "-o", tmp_path / "out.csv").status == 0
    roll = np.genfromtxt(tmp_path / "out.csv", delimiter=",", names=True)["roll"][-1]
    assert len(real) == 24 and np.degrees(roll) == pytest.approx(real[:, 25].mean(), abs=0.5)


def test_real_b2_logs_keep_their_signs_throughout(real_data):
    for path in sorted((real_data / "files/lpms_control").glob("*.csv")):
        (signals,) = open_recording(path).read().sensors.values()
        check = SignCheck(AS_SENT)
        for sample in zip(*(signals[name][::5].tolist() for name in ("gyr", "acc", "quat"))):
            check.look(*sample)
            assert check.signs == AS_SENT and check.quat_fits
        assert check.has_looked


def vendors_table(path, true):
    names = [f"{signal}{axis}" for signal in ("Acc", "Gyro") for axis in "XYZ"] + [f"Quat{a}" for a in "WXYZ"]
    values = [*np.array(true.acc(CALM.acc)) / 9.81, *STILL, *true.quat(CALM.quat)]
    rows = [[1, row / 100, row, *values] for row in range(50)]
    lines = [["SensorId", "TimeStamp (s)", "FrameNumber", *names], *rows]
    path.write_text("".join(", ".join(map(str, line)) + "\n" for line in lines))
    return path


@pytest.mark.parametrize("true", PAIRS)
def test_a_vendors_table_of_any_model_opens_right(tmp_path, true):
    (signals,) = open_recording(vendors_table(tmp_path / "log.csv", true)).read().sensors.values()
    assert [*signals["acc"][0], *signals["quat"][0]] == pytest.approx([*CALM.acc, *CALM.quat])


def test_a_table_that_the_user_mends_is_not_mended_twice(tmp_path):
    mended = {"acc": "-acc_x,-acc_y,-acc_z"}
    (signals,) = (
        open_recording(vendors_table(tmp_path / "log.csv", AS_SENT), columns=mended).read().sensors.values()
    )
    assert signals["acc"][0] == pytest.approx(CALM.acc)


def test_the_manuals_way_to_mend_a_recording(cli, tmp_path):
    header = ",".join(
        f"{name}.{s}_{a}" for name in ("upper_arm", "forearm") for s in ("gyr", "acc") for a in "xyz"
    )
    rows = "".join(f"{row / 100},0,0,0.1,0,0,9.81,0,0,0.1,0,0,-9.81\n" for row in range(30))
    (tmp_path / "old.csv").write_text(f"t,{header}\n{rows}")
    assert cli("convert", tmp_path / "old.csv", "-o", tmp_path / "bag").status == 0
    for name in ("old.csv", "bag"):
        mended = tmp_path / f"mended_{name[:3]}.csv"
        assert cli("convert", tmp_path / name, "--unit", "forearm.acc=-m/s2", "-o", mended).status == 0
        assert [signals["acc"][0, 2] for signals in open_recording(mended).read().sensors.values()] == [
            9.81
        ] * 2


@pytest.mark.parametrize(
    ("model", "is_legacy", "signs", "is_proven"),
    [
        ("LPMS-B2", True, REVERSED, True),
        *((f"LPMS-{name}", False, AS_SENT, True) for name in ("CU3", "URS3", "UTTL3", "CURS3-RS232", "AL3")),
        *((name, False, REVERSED, False) for name in ("LPMS-IG1-RS232", "LPMS-BE1", "")),
    ],
)
def test_each_models_convention_and_whether_real_output_has_shown_it(model, is_legacy, signs, is_proven):
    assert convention_of(SimpleNamespace(model=model, is_legacy=is_legacy)) == (signs, is_proven)


def test_what_the_signs_do():
    assert REVERSED.acc((1, 2, 3)) == (-1, -2, -3) and REVERSED.quat((1, 2, 3, 4)) == (1, -2, -3, -4)
    assert AS_SENT.acc((1, 2, 3)) == (1, 2, 3) and AS_SENT.quat((1, 2, 3, 4)) == (1, 2, 3, 4)


@pytest.mark.parametrize("turn", [(0, 0, 2.0), (0, 2.5, 0), (2.5, 0, 0), (1.0, -1.0, 0.5)])
@pytest.mark.parametrize(("degrees", "fits"), [(18, True), (22, False)])
def test_a_quaternion_fits_within_twenty_degrees_of_gravity_in_any_pose(turn, degrees, fits):
    quat = quat_from_rotvec(turn)
    check, tipped = (
        SignCheck(AS_SENT, is_proven=True),
        quat_multiply(quat_from_rotvec([np.radians(degrees), 0, 0]), quat),
    )
    for _ in range(30):
        check.look(STILL, felt(quat), tipped)
    assert check._errors[AS_SENT] == pytest.approx(np.radians(degrees))
    assert (check.quat_fits and check.signs == AS_SENT) == fits


def test_a_proven_model_is_overruled_only_by_a_large_disagreement_and_a_broken_quaternion_by_none():
    slightly = quat_from_rotvec([0.1, 0, 0])
    for is_proven, expected in ((True, AS_SENT), (False, Signs(False, True))):
        check = SignCheck(AS_SENT, is_proven=is_proven)
        for _ in range(9):
            check.look(STILL, felt(slightly), quat_conjugate(slightly))
            check.look(STILL, (0, 0, -9.81), (2, 0, 0, 0))
        assert check.signs == expected and not check.overrules_acc
    assert checked(AS_SENT, REVERSED, [(1, 0, 0, 0)] * 5).overrules_acc
