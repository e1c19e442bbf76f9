"""What users of other IMU packages have run into, each as it must go here."""

import math

import numpy as np
import pytest

pytest.importorskip("rclpy", reason="ROS 2 is not installed")

from geometry_msgs.msg import Vector3Stamped
from rclpy.parameter import Parameter
from rclpy.qos import ReliabilityPolicy, qos_profile_sensor_data
from ros_bench import NORTH, STILL, field, imu, is_unit, values, wxyz
from sensor_msgs.msg import Imu

from imu_kinematics.geometry._quaternions import angle_between, quat_from_rotvec, quat_multiply
from imu_kinematics.simulation._imu import EARTH_FIELD, PERFECT_IMU, simulate_imu

RATE = 100


def turning(rate, start=(1, 0, 0, 0)):
    return lambda t: (np.zeros((len(t), 3)), quat_multiply(quat_from_rotvec(np.outer(t, rate)), start))


def rocking(t):
    return np.zeros((len(t), 3)), quat_from_rotvec(
        np.column_stack([0.8 * np.sin(2 * t), 0.6 * np.sin(3 * t), t * 0])
    )


class Run:
    """A sensor in known motion through a node. Change `signals` or `stamps`, then `play`."""

    def __init__(self, bench, motion, duration=3.0, field_world=EARTH_FIELD, **parameters):
        self.bench, self.node = bench, bench.start("orientation_node", **parameters)
        self.heard = bench.watch(Imu, "imu/data")
        self.t = np.arange(round(duration * RATE)) / RATE
        self.stamps = 50 + self.t
        self.truth = motion(self.t)[1]
        self.signals = simulate_imu(motion, self.t, np.random.default_rng(0), PERFECT_IMU, field_world)

    def play(self, field_every=1, field_offset=0.0):
        for row, stamp in enumerate(self.stamps):
            self.bench.send("imu/data_raw", imu(stamp, self.signals["gyr"][row], self.signals["acc"][row]))
            if field_every and row % field_every == 0:
                self.bench.send("imu/mag", field(stamp + field_offset, self.signals["mag"][row]))
        assert all(is_unit(message.orientation) for message in self.heard)
        return self

    @property
    def error(self):
        return math.degrees(angle_between(wxyz(self.heard[-1].orientation), self.truth[-1]))

    @property
    def status(self):
        return self.bench.report(self.node)


@pytest.mark.parametrize("qos", [10, qos_profile_sensor_data], ids=["reliable", "best effort"])
def test_either_kind_of_publisher_is_heard(bench, qos):
    run = Run(bench, turning(STILL), 0.1)
    bench.publisher(Imu, "imu/data_raw", qos)
    assert len(run.play().heard) == 10


def test_qos_can_be_overridden(bench):
    overrides = {
        "qos_overrides./imu/data_raw.subscription.reliability": "reliable",
        "qos_overrides./imu/data.publisher.reliability": "best_effort",
    }
    bench.start("orientation_node", **overrides)
    (taking,) = bench.until(lambda: bench.node.get_subscriptions_info_by_topic("/imu/data_raw"))
    (giving,) = bench.until(lambda: bench.node.get_publishers_info_by_topic("/imu/data"))
    assert taking.qos_profile.reliability == ReliabilityPolicy.RELIABLE
    assert giving.qos_profile.reliability == ReliabilityPolicy.BEST_EFFORT


def test_runs_without_a_magnetometer_and_names_the_topic_and_its_type(bench):
    bench.stranger().create_publisher(Vector3Stamped, "imu/mag", 1)
    assert Run(bench, turning((0, 0, 0.5)), 1.0).play(field_every=0).error < 1
    message = bench.status("/orientation_node", saying="without a magnetometer").message
    assert (
        "/imu/mag (sensor_msgs/msg/MagneticField), which is published as geometry_msgs/msg/Vector3Stamped"
        in message
    )


@pytest.mark.parametrize(
    ("executable", "topic"),
    [
        ("orientation_node", "imu/data_raw"),
        ("arm_node", "forearm/imu/data"),
        ("pose_node", "motion"),
        ("whisker_node", "whisker/mag"),
    ],
)
def test_silence_names_the_topic_even_while_simulated_time_stands_still(
    bench, whisker_scene, executable, topic
):
    parameters = {"calibration_file": whisker_scene.file} if executable == "whisker_node" else {}
    bench.start(executable, **parameters).set_parameters([Parameter("use_sim_time", value=True)])
    assert (
        "which nobody publishes" in bench.status(f"/{executable}", saying=f"waiting for /{topic} (").message
    )


def test_field_stamps_twelve_seconds_off_block_nothing_and_are_reported(bench):
    run = Run(bench, turning((0, 0, 0.2), quat_from_rotvec((0, 0, 1)))).play(field_offset=12.0)
    assert len(run.heard) == len(run.t)
    assert run.error < 2
    assert "+12.0 s" in run.status.message


@pytest.mark.parametrize(
    ("signal", "spoil", "named"),
    [
        ("acc", lambda acc: np.random.default_rng(0).normal(0, 0.05, acc.shape), "gravity"),
        ("acc", lambda acc: acc / 9.81, " g"),
        ("gyr", np.degrees, "deg/s"),
        ("gyr", np.negative, "contradict"),
        ("gyr", np.zeros_like, "gyro"),
    ],
    ids=["gravity-free", "in g", "in deg/s", "wrong sign", "zero rates"],
)
def test_likely_mistakes_are_named(bench, signal, spoil, named):
    run = Run(bench, rocking, 8.0)
    run.signals[signal] = spoil(run.signals[signal])
    status = run.play().status
    assert named in status.message
    assert status.level == status.ERROR


def test_good_data_raises_no_alarm(bench):
    run = Run(bench, rocking, 8.0).play()
    assert not run.node.condition().errors
    assert not run.node.condition().warnings
    assert not any(run.node.condition().counts.values())


def test_zero_stamps_are_named_with_the_remedy(bench):
    run = Run(bench, turning((0, 0, 0.5)))
    run.stamps *= 0
    assert "constant_dt" in run.play().status.message


def test_constant_dt_serves_zero_stamps(bench):
    run = Run(bench, turning((0, 0, 0.5)), constant_dt=1 / RATE, use_mag=False)
    run.stamps *= 0
    assert run.play(field_every=0).error < 1


def test_stamps_in_bursts(bench):
    run = Run(bench, rocking, 6.0)
    rows = np.arange(len(run.t))
    run.stamps = 50 + (rows // 5 * 5 + 4) / RATE + rows % 5 * 1e-4
    assert run.play().error < 3


def test_upside_down(bench):
    assert Run(bench, turning(STILL, (0, 1, 0, 0))).play().error < 1


@pytest.mark.parametrize("unit", [1.0, 1e6, 1e9], ids=["T", "uT", "nT"])
def test_the_fields_unit_and_rate_do_not_matter(bench, unit):
    motion = turning((0, 0, 0.3), quat_from_rotvec((0.2, 0, 2)))
    assert Run(bench, motion, field_world=unit * EARTH_FIELD).play(field_every=7).error < 1


def test_a_disturbed_field_drags_neither_heading_nor_tilt(bench):
    field_world = np.tile(NORTH, (1200, 1))
    field_world[900:] += (30e-6, 0, 25e-6)
    run = Run(bench, rocking, 12.0, field_world).play()
    assert run.error < 2
    assert values(run.status)["mag_disturbed"] == "True"


def test_clipping_is_reported_and_recovered_from(bench):
    def flick(t):
        angle = 1.5 * (1 + np.tanh((t - 2) * 40))  # 60 rad/s at its peak
        return np.zeros((len(t), 3)), quat_from_rotvec(np.outer(angle, (1, 0, 0)))

    run = Run(bench, flick, 3.1)
    limit = math.radians(2000)
    run.signals["gyr"] = run.signals["gyr"].clip(-limit, limit)
    assert run.play().error < 3
    errors = angle_between([wxyz(message.orientation) for message in run.heard], run.truth)
    sigmas = np.sqrt([message.orientation_covariance[0] for message in run.heard])
    assert (errors < 3 * sigmas)[run.t > 2.1].all()
    assert any(
        "saturat" in name or "clip" in name for name, count in run.node.condition().counts.items() if count
    )


@pytest.mark.parametrize("rate", [0.4, 0.1])
def test_slow_turns_are_followed(bench, rate):
    assert Run(bench, turning((0, 0, rate)), 6.0).play().error < 2
