"""orientation_node in imu_filter_madgwick's place."""

import math

import numpy as np
import pytest

pytest.importorskip("rclpy", reason="ROS 2 is not installed")

from geometry_msgs.msg import PoseStamped
from rclpy.parameter import Parameter
from ros_bench import NORTH, UP, field, imu, seconds, values, wxyz, xyz
from sensor_msgs.msg import Imu
from support.imu_runs import simulate, waving

from imu_kinematics.geometry._quaternions import angle_between, quat_conjugate, quat_from_rotvec, quat_rotate
from imu_kinematics.orientation import OrientationFilter
from imu_kinematics.recordings import save_calibration
from imu_kinematics.sensors._calibration import GyroCalibration, ImuCalibration, MagCalibration

DEGREE = math.radians(1)
IDENTITY = (1, 0, 0, 0)


def hold(bench, count=100, start=0.0, mag=NORTH, namespace="", **readings):
    """Feed a still sensor at 100 Hz; by default its x points east."""
    for t in start + 0.01 * np.arange(count):
        if mag is not None:
            bench.send(f"{namespace}/imu/mag", field(t, mag))
        bench.send(f"{namespace}/imu/data_raw", imu(t, **readings))


def yaw(radians):
    return quat_from_rotvec((0, 0, radians))


def test_publishes_the_filters_numbers_with_the_inputs_stamp(bench):
    node = bench.start("orientation_node")
    heard, poses = bench.watch(Imu, "imu/data"), bench.watch(PoseStamped, "imu/pose")
    reference, rng = OrientationFilter(), np.random.default_rng(1)
    for t in 5 + np.arange(200) / 100:
        gyr, acc = rng.normal(0.1, 0.1, 3), rng.normal(UP, 0.1)
        bench.send("imu/mag", field(t))
        bench.send("imu/data_raw", imu(t, gyr, acc))
        reference.update_field(round(t, 9), NORTH)
        reference.update(round(t, 9), gyr, acc)
    assert len(heard) == len(poses) == 200
    last = heard[-1]
    assert (seconds(last), last.header.frame_id) == (6.99, "imu_link")
    assert wxyz(last.orientation) == pytest.approx(reference.quat)
    assert last.orientation_covariance == pytest.approx(reference.covariance.ravel())
    assert xyz(last.angular_velocity) == pytest.approx(gyr - reference.gyr_bias)
    assert (poses[-1].header.frame_id, poses[-1].pose.orientation) == ("odom", last.orientation)
    assert {"converged", "rest", "mag_disturbed", "saturated"} <= values(bench.report(node)).keys()


def test_separate_gyro_and_accelerometer_topics_give_estimates_at_the_gyros_rate(bench):
    node = bench.start("orientation_node", use_mag=False)
    heard, run = bench.watch(Imu, "imu/data"), simulate(waving(still_until=1.5), 3.5, rate=200)
    for row, t in enumerate(run.t[:600]):
        if row % 3 == 1:
            bench.send("accel/sample", imu(t, acc=run.acc[row]))
        bench.send("gyro/sample", imu(t, gyr=run.gyr[row], acc=(0, 0, 0)))
    assert [seconds(message) for message in heard] == pytest.approx(run.t[1:600])
    assert angle_between(wxyz(heard[-1].orientation), run.truth[599]) < 2 * DEGREE
    assert "data_raw" not in bench.report(node).message
    for t, gyr in zip(run.t[600:], run.gyr[600:]):  # the accelerometer falls silent
        bench.send("gyro/sample", imu(t, gyr=gyr))
    assert seconds(heard[-1]) < 3.1 and "without a recent acceleration" in bench.report(node).message


@pytest.mark.parametrize(
    ("world", "east", "up"),
    [("enu", (1, 0, 0), (0, 0, 1)), ("nwu", (0, -1, 0), (0, 0, 1)), ("ned", (0, 1, 0), (0, 0, -1))],
)
def test_world_frames(bench, world, east, up):
    bench.start("orientation_node", world_frame=world, remove_gravity_vector=True)
    heard = bench.watch(Imu, "imu/data")
    hold(bench)
    axes = quat_rotate(wxyz(heard[-1].orientation), np.eye(3))
    assert axes[[0, 2]] == pytest.approx(np.array([east, up]), abs=0.01)
    assert xyz(heard[-1].linear_acceleration) == pytest.approx([0, 0, 0], abs=0.05)
    variances = np.diag(np.reshape(heard[-1].orientation_covariance, (3, 3)))
    assert variances[2] > variances[:2].max() > 0


def test_declination_and_yaw_offset_have_madgwicks_signs(bench):
    bench.start("orientation_node", yaw_offset=0.5, declination=0.2)
    heard = bench.watch(Imu, "imu/data")
    hold(bench)
    assert angle_between(wxyz(heard[-1].orientation), yaw(0.3)) < DEGREE


def test_mag_bias_is_subtracted_and_stddev_can_be_set_live(bench):
    node = bench.start("orientation_node", mag_bias_x=30e-6)
    heard = bench.watch(Imu, "imu/data")
    assert node.set_parameters([Parameter("orientation_stddev", value=0.1)])[0].successful
    assert not node.set_parameters([Parameter("orientation_stddev", value="much")])[0].successful
    assert not node.set_parameters([Parameter("world_frame", value="ned")])[0].successful
    hold(bench, mag=np.add(NORTH, (30e-6, 0, 0)))
    assert angle_between(wxyz(heard[-1].orientation), IDENTITY) < DEGREE
    assert heard[-1].orientation_covariance == pytest.approx(0.01 * np.eye(3).ravel())


def test_applies_a_calibration(bench, tmp_path):
    hard_iron, bias = np.array([40e-6, 0, 0]), np.array([0.3, 0.0, 0.0])
    save_calibration(
        tmp_path / "imu.yaml",
        ImuCalibration(gyro=GyroCalibration(bias), mag=MagCalibration(hard_iron, np.eye(3), strength=48e-6)),
    )
    node = bench.start("orientation_node", calibration_file=str(tmp_path / "imu.yaml"))
    heard = bench.watch(Imu, "imu/data")
    hold(bench, mag=NORTH + hard_iron, gyr=bias)
    assert angle_between(wxyz(heard[-1].orientation), IDENTITY) < DEGREE
    assert "as calibrated" not in bench.report(node).message
    hold(bench, 5, 1.0, mag=1e6 * (NORTH + hard_iron), gyr=bias)
    assert "times as strong as calibrated" in bench.report(node).message


def test_passes_the_devices_orientation_through(bench):
    node = bench.start("orientation_node", use_device_orientation=True)
    heard = bench.watch(Imu, "imu/data")
    hold(bench, 3, mag=None, quat=yaw(1.0))
    hold(bench, 3, 0.03, mag=None, quat=(0, 0, 0, 0))
    assert [wxyz(message.orientation) for message in heard] == [pytest.approx(yaw(1.0))] * 3
    assert values(bench.report(node))["messages without rates or a usable quaternion"] == "3"


def test_heading_is_zeroed_by_a_service_until_a_reset(bench):
    bench.start("orientation_node")
    heard = bench.watch(Imu, "imu/data")
    assert not bench.call("orientation_node/zero_heading").success
    facing_north = (NORTH[1], 0.0, NORTH[2])
    hold(bench, mag=facing_north)
    assert angle_between(wxyz(heard[-1].orientation), yaw(math.pi / 2)) < DEGREE
    assert bench.call("orientation_node/zero_heading").success
    assert bench.call("orientation_node/zero_heading").success
    hold(bench, 5, 1.0, facing_north)
    assert angle_between(wxyz(heard[-1].orientation), IDENTITY) < DEGREE
    assert bench.call("orientation_node/reset").success
    hold(bench, 100, 2.0, facing_north)
    assert angle_between(wxyz(heard[-1].orientation), yaw(math.pi / 2)) < DEGREE


@pytest.mark.parametrize(
    ("parameters", "link", "angle"),
    [
        ({}, ("odom", "left_forearm_imu_estimate"), 0.4),
        ({"child_frame": "/imu_link", "fixed_frame": "/map"}, ("map", "imu_link"), 0.4),
        ({"reverse_tf": True}, ("imu_link", "odom"), -0.4),
        ({"publish_tf": False}, None, None),
    ],
)
def test_tf_claims_the_sensors_frame_only_when_told(bench, parameters, link, angle):
    tf2_msgs = pytest.importorskip("tf2_msgs.msg", reason="tf2_msgs is not installed")
    bench.start("orientation_node", "/left/forearm", yaw_offset=0.4, **parameters)
    heard = bench.watch(tf2_msgs.TFMessage, "/tf")
    hold(bench, namespace="/left/forearm", frame="/imu_link")
    links = [transform for message in heard for transform in message.transforms]
    assert {(k.header.frame_id, k.child_frame_id) for k in links} == ({link} if link else set())
    if link:
        assert angle_between(wxyz(links[-1].transform.rotation), yaw(angle)) < DEGREE


def test_madgwicks_own_parameters_get_one_warning(bench):
    process = bench.launch(
        "orientation_node", gain=0.1, zeta=0.0, stateless=False, constant_dt=0, use_mag=False
    )
    bench.publisher(Imu, "imu/data_raw")
    process.stop()
    (warning,) = [line for line in process.log.splitlines() if "gain" in line or "zeta" in line]
    assert "gain, zeta, stateless" in warning


@pytest.mark.parametrize("use_device_orientation", [False, True])
@pytest.mark.parametrize("is_series_3", [False, True])
def test_a_vendors_driver_is_corrected_where_it_contradicts_itself(
    bench, is_series_3, use_device_orientation
):
    true = quat_from_rotvec([0.9, -0.4, 0.0])
    acc = quat_rotate(quat_conjugate(true), (0, 0, 9.81))
    sent = {"acc": -acc, "quat": quat_conjugate(true)} if is_series_3 else {"acc": acc, "quat": true}
    bench.start("orientation_node", check_lpms_signs=True, use_device_orientation=use_device_orientation)
    heard = bench.watch(Imu, "imu/data")
    for row in range(20):
        bench.send("imu/data_raw", imu(1 + row / 100, **sent))
    bench.until(lambda: heard and seconds(heard[-1]) > 1.185)
    assert xyz(heard[-1].linear_acceleration) == pytest.approx(acc)
    assert quat_rotate(wxyz(heard[-1].orientation), acc) == pytest.approx([0, 0, 9.81], abs=0.05)
