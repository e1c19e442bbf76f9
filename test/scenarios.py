"""Whole-rig scenarios, checked the same way whether launch starts the processes or a test does."""

import time

import numpy as np
from geometry_msgs.msg import PointStamped, PoseStamped
from ros_bench import seconds, xyz
from sensor_msgs.msg import JointState
from stand_in_driver import ARM

from imu_kinematics._kernel import COMPILED
from imu_kinematics.cli._main import run
from imu_kinematics.rig._demo import write_demo_rig
from imu_kinematics.simulation._rig import DURATION

# Any faster, and a busy machine drops samples. Without numba, the whisker alone needs a core at full speed.
RATE = 1.0 if COMPILED else 0.25


def demo_with_bag(folder):
    demo = write_demo_rig(folder)
    assert run(["convert", str(demo.recording), "-o", str(folder / "bag")]) == 0
    return demo, folder / "bag"


class Watch:
    def __init__(self, bench, namespace=""):
        self.bench = bench
        self.joints = bench.watch(JointState, f"{namespace}/arm/joint_states")
        self.wrists = bench.watch(PoseStamped, f"{namespace}/arm/wrist_pose")
        self.contacts = bench.watch(PointStamped, f"{namespace}/whisker/contact")

    def check_arm(self, arm, degrees, metres, epoch=0.0, skip=0):
        joints, wrists = (
            [message for message in self.joints[skip:] if len(message.name) == 6],
            self.wrists[skip:],
        )
        t = np.array([seconds(message) for message in joints]) - epoch
        errors = np.degrees(np.array([message.position for message in joints]) - arm.trajectory(t))
        assert np.sqrt((errors**2).mean(0)).max() < degrees
        t = np.array([seconds(message) for message in wrists]) - epoch
        misses = np.array([xyz(message.pose.position) for message in wrists]) - arm.pose(t).wrist
        assert np.sqrt((misses**2).sum(1).mean()) < metres

    def check_demo(self, scenario):
        self.bench.until(lambda: self.wrists and seconds(self.wrists[-1]) > DURATION - 0.5, patience=300)
        assert len(self.wrists) > 0.8 * 100 * DURATION
        # Not 2° and 15 mm: the demo's wearer has flesh, which lags the bone's twist and shifts the zeros.
        self.check_arm(scenario.arm, degrees=6, metres=0.04)
        truth = scenario.truth(np.array([seconds(message) for message in self.contacts]))
        assert len(self.contacts) > 200 and truth.in_contact.mean() > 0.98
        misses = np.linalg.norm([xyz(message.point) for message in self.contacts] - truth.contact, axis=1)
        assert np.nanmedian(misses) < 0.002

    def check_stand_ins(self, epoch):
        """Ten seconds hold a gap of each driver."""
        self.bench.until(lambda: len(self.wrists) > 1000, patience=300)
        assert abs(seconds(self.wrists[-1]) - time.time()) < 60  # the host's clock, however busy the host is
        self.check_arm(ARM, degrees=5, metres=0.04, epoch=epoch, skip=300)


def check_one_parent_each(tf_messages, expected):
    links = {
        (link.child_frame_id, link.header.frame_id) for message in tf_messages for link in message.transforms
    }
    assert sorted(child for child, _ in links) == sorted(expected)


DEMO_FRAMES = (
    "torso_imu_estimate",
    "upper_arm_imu_estimate",
    "forearm_imu_estimate",
    "arm_trunk",
    "arm_shoulder",
    "arm_elbow",
    "arm_wrist",
    "whisker_base",
)
