"""Every estimator node, under every fault of a reading or a stamp: nothing bad out, said, and over in 1 s."""

import math

import numpy as np
import pytest

pytest.importorskip("rclpy", reason="ROS 2 is not installed")

from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped
from rclpy.serialization import serialize_message
from ros_bench import NORTH, STILL, UP, field, imu, is_unit, oriented, point, pose, seconds, values, wxyz, xyz
from sensor_msgs.msg import Imu

from imu_kinematics.geometry._quaternions import angle_between

START, STEP = 1000.0, 0.02
SECOND = round(1 / STEP)


def spoiled(values, fault):
    return values if fault is None else [fault] * len(values)


class Orientation:
    executable, output = "orientation_node", (Imu, "imu/data")

    def __init__(self, request):
        self.parameters = {}

    def messages(self, t, row, fault):
        yield "imu/mag", field(t, spoiled(NORTH, fault))
        yield "imu/data_raw", imu(t, spoiled(STILL, fault), spoiled(UP, fault))

    def numbers(self, message):
        assert is_unit(message.orientation)
        return [
            *message.orientation_covariance,
            *xyz(message.angular_velocity),
            *xyz(message.linear_acceleration),
        ]

    def is_right(self, message, row):
        return angle_between(wxyz(message.orientation), (1, 0, 0, 0)) < math.radians(2)


class Arm:
    executable, output = "arm_node", (PoseStamped, "arm/wrist_pose")

    def __init__(self, request):
        self.scene = request.getfixturevalue("arm_scene")()
        self.parameters = {"calibration_file": self.scene.file}

    def messages(self, t, row, fault):
        for segment in ("upper_arm", "forearm"):
            yield f"{segment}/imu/data", oriented(t, spoiled(self.scene.quat(segment, row * STEP), fault))

    def numbers(self, message):
        assert is_unit(message.pose.orientation)
        return xyz(message.pose.position)

    def is_right(self, message, row):
        return (
            math.dist(xyz(message.pose.position), self.scene.arm.pose(np.array([row * STEP])).wrist[0]) < 0.02
        )


class Whisker:
    """Free at first and through the fault; the second after it is the start of a sweep."""

    executable, output = "whisker_node", (PoseWithCovarianceStamped, "whisker/contact_covariance")

    def __init__(self, request):
        self.scene = request.getfixturevalue("whisker_scene")
        self.parameters = {"calibration_file": self.scene.file}

    def messages(self, t, row, fault):
        row = max(row - SECOND, 0)
        yield "whisker/base_pose", pose(t, self.scene.base[row], spoiled((1, 0, 0, 0), fault))
        yield "whisker/mag", field(t, spoiled(self.scene.field[row], fault))

    def numbers(self, message):
        assert is_unit(message.pose.pose.orientation)
        return [*xyz(message.pose.pose.position), *message.pose.covariance]

    def is_right(self, message, row):
        return math.dist(xyz(message.pose.pose.position), self.scene.contact[row - SECOND]) < 0.001


class Pose(Whisker):
    executable, output = "pose_node", (PoseWithCovarianceStamped, "pose")

    def __init__(self, request):
        self.parameters = {}

    def messages(self, t, row, fault):
        yield "motion", pose(t, spoiled((0.1 * row * STEP, 0, 0), fault), spoiled((1, 0, 0, 0), fault))
        if row % 5 == 0:
            yield "fix/point", point(t, spoiled((1 + 0.1 * row * STEP, 0, 0), fault))

    def is_right(self, message, row):
        return math.dist(xyz(message.pose.pose.position), (1 + 0.1 * row * STEP, 0, 0)) < 0.01


# name: (the value in every reading, the stamp for the true one during the fault, and after it)
FAULTS = {
    "nan": (math.nan, None, 0.0),
    "infinite": (math.inf, None, 0.0),
    "zero": (0.0, None, 0.0),
    "huge": (1e200, None, 0.0),
    "zero stamps": (None, lambda t: 0.0, 0.0),
    "repeated stamps": (None, lambda t: START + 1 - STEP, 0.0),
    "small reversal": (None, lambda t: t - 0.3, 0.0),
    "looping bag": (None, lambda t: t - 500, -500.0),
    "clock step": (None, lambda t: t + 2e8, 2e8),
    "vanishes for ten seconds": (None, lambda t: t + 10, 10.0),
}


@pytest.mark.parametrize("fault", FAULTS)
@pytest.mark.parametrize("kind", [Orientation, Arm, Whisker, Pose])
def test_recovers(bench, request, kind, fault):
    subject = kind(request)
    node = bench.start(subject.executable, **subject.parameters)
    heard = bench.watch(*subject.output)
    value, stamp_during, shift = FAULTS[fault]
    faulty = range(SECOND, SECOND + 10)
    for row in range(faulty.stop + SECOND):
        t = START + row * STEP
        if row == faulty.start:
            before = values(bench.report(node))
        if row in faulty:
            messages = subject.messages(stamp_during(t) if stamp_during else t, row, value)
        else:
            t += shift * (row > faulty.start)
            messages = subject.messages(t, row, None)
        for topic, message in messages:
            bench.send(topic, message)
    assert np.isfinite([subject.numbers(message) for message in heard]).all()
    assert seconds(heard[-1]) == pytest.approx(t, abs=1e-6)
    assert subject.is_right(heard[-1], row)
    after = values(bench.report(node))
    risen = [key for key in node.condition().counts if int(after[key]) > int(before[key])]
    assert risen
    assert any(
        key.replace("_", " ") in status.message for key in risen for a in bench.history for status in a.status
    )


def test_a_truncated_message_is_counted(bench):
    node = bench.start("orientation_node")
    bench.publisher(Imu, "imu/data_raw").publish(serialize_message(imu(0.0))[:100])
    bench.until(lambda: any(port.received for port in node.inputs))
    assert values(bench.report(node))["malformed messages on /imu/data_raw"] == "1"
