"""examples/controller.py in closed loop with a simulated joint, over DDS and on the test's own clock."""

import math
import runpy
import sys
from pathlib import Path

import numpy as np
import pytest

pytest.importorskip("rclpy", reason="ROS 2 is not installed")

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus, KeyValue
from nodes.wearing import LATCHED
from rclpy.parameter import Parameter
from ros_bench import Process, oriented
from sensor_msgs.msg import JointState
from std_msgs.msg import Float64MultiArray, String

EXAMPLE = Path(__file__).parents[2] / "examples" / "controller.py"
COMMANDS = "forward_position_controller/commands"
STEP = 0.01  # s
LAG = 0.05  # s, of the joint behind its target


class Loop:
    """The joint is behind a forward_position_controller, which drives to the last target that it got."""

    def __init__(self, bench, **parameters):
        self.bench, self.t, self.position, self.target = bench, 0.0, 0.3, 0.3
        self.sag, self.is_powered, self.is_measured = 0.0, True, True
        self.commands = bench.watch(Float64MultiArray, COMMANDS)
        overrides = [
            Parameter(name, value=value) for name, value in {"robot_joint": "joint4", **parameters}.items()
        ]
        example = runpy.run_path(str(EXAMPLE))["JointFollower"]
        self.follower = example(context=bench.context, parameter_overrides=overrides)
        self.follower.timer.cancel()
        self.follower.now, self.follower.controlled_at = lambda: self.t, 0.0
        bench.executor.add_node(self.follower)
        bench.guests.append(self.follower)
        bench.until(self.follower.commands.get_subscription_count)

    def tell(self, state, reason=""):
        status = DiagnosticStatus(message=state, values=[KeyValue(key="reason", value=reason)])
        before = self.follower.arm_problem
        self.bench.publisher(DiagnosticArray, "arm/status", LATCHED).publish(DiagnosticArray(status=[status]))
        self.bench.until(lambda: self.follower.arm_problem != before)

    def show(self, angle, sigma=0.02, name="elbow_flexion"):
        for topic, value in (("joint_states", angle), ("joint_sigmas", sigma)):
            self.bench.publisher(JointState, f"arm/{topic}").publish(
                JointState(name=[name], position=[value])
            )
        self.bench.until(lambda: [at for at, _ in self.follower.heard.values()] == [self.t] * 2)

    def run(self, seconds, feed=lambda: None):
        """The joint's positions, from the one before the first step."""
        positions = [self.position]
        for _ in range(round(seconds / STEP)):
            self.t += STEP
            feed()
            if self.is_measured:
                message = JointState(name=["joint1", "joint4"], position=[-1.0, self.position])
                self.bench.publisher(JointState, "joint_states").publish(message)
                self.bench.until(lambda: self.follower.measured_at == self.t)
            count = len(self.commands)
            self.follower.control()
            if not self.follower.state.startswith("not commanding"):
                self.bench.until(lambda count=count: len(self.commands) > count)
                (self.target,) = self.commands[-1].data
            if self.is_powered:
                self.position += (self.target - self.sag - self.position) * STEP / LAG
            positions.append(self.position)
        return np.array(positions)

    def follow(self, angle, seconds, **options):
        return self.run(seconds, lambda: self.show(angle, **options))


@pytest.fixture
def loop(bench):
    loop = Loop(bench)
    loop.tell("tracking")
    return loop


def speeds(positions):
    return np.abs(np.diff(positions)) / STEP


def test_it_eases_in_and_keeps_to_its_range_and_speed(bench):
    loop = Loop(bench, lower=0.5, upper=1.2, max_speed=0.8)
    loop.tell("tracking")
    out = loop.follow(3.0, 2.0)
    assert speeds(out[:11]).max() < 0.08 and 0.79 < speeds(out).max() <= 0.8 + 1e-9
    assert out.max() <= 1.2 and out[-1] == pytest.approx(1.2, abs=0.001)
    back = loop.follow(-1.0, 1.3)
    assert back.min() >= 0.5 and back[-1] == pytest.approx(0.5, abs=0.001)


@pytest.mark.parametrize(
    ("doubt", "saying"),
    [
        ({}, "the arm is misfit: a sensor has slipped"),
        ({"sigma": 0.2}, "elbow_flexion is too uncertain"),
        ({"sigma": math.nan}, "arm/joint_sigmas has no elbow_flexion"),
        ({"name": "left_elbow_flexion"}, "has no elbow_flexion; it has left_elbow_flexion"),
    ],
)
def test_on_doubt_the_joint_stops_where_it_is_and_then_eases_back_in(bench, loop, doubt, saying):
    states = bench.watch(String, "joint_follower/state")  # a deep queue, joined before anything is said
    bench.until(loop.follower.states.get_subscription_count)
    assert speeds(loop.follow(2.0, 1.2))[-1] > 0.9 and loop.target > loop.position + 0.03
    if not doubt:
        loop.tell("misfit", "a sensor has slipped")
    assert np.ptp(loop.follow(2.0, 0.3, **doubt)) < 1e-9
    assert loop.follower.state.startswith("holding: ") and saying in loop.follower.state
    bench.until(lambda: states and states[-1].data == loop.follower.state)
    if not doubt:
        loop.tell("tracking")
    back = loop.follow(0.0, 1.8)
    assert speeds(back[:11]).max() < 0.1 and back[-1] < 0.01 and loop.follower.state == "following"


def test_on_silence_it_holds_and_a_load_does_not_drag_it_down(loop):
    loop.sag = 0.02
    loop.follow(2.0, 1.0)
    loop.run(0.12)
    held = loop.run(1.0)
    assert held[0] - held[-1] == pytest.approx(loop.sag, abs=0.01) and np.ptp(held[50:]) < 1e-5
    assert loop.follower.state == "holding: arm/joint_states is silent"


def test_a_joint_that_was_off_does_not_leap(loop):
    loop.is_powered = False
    loop.follow(2.0, 1.5)
    assert loop.target == pytest.approx(loop.position + 0.1)


def test_without_the_joints_position_nothing_is_commanded(loop):
    loop.is_measured = False
    loop.follow(2.0, 0.2)
    assert not loop.commands and "no position of joint4" in loop.follower.state
    loop.is_measured = True
    loop.follow(2.0, 0.5)
    loop.is_measured = False
    assert np.ptp(loop.follow(2.0, 1.0)) < 0.1
    loop.is_measured, loop.position = True, 1.5  # moved by hand meanwhile
    assert speeds(loop.follow(2.0, 0.1)).max() < 0.1


def test_it_follows_one_arm_of_two_and_holds_when_that_hangs(bench, arm_scene):
    scene = arm_scene("left")
    node = bench.start("arm_node", "/left", calibration_file=scene.file, joint_prefix="left_")
    loop = Loop(bench, arm="left/arm", joint="left_elbow_flexion", upper=3.0, max_speed=10.0)

    def wear():
        for segment in ("upper_arm", "forearm"):
            bench.send(f"left/{segment}/imu/data", oriented(loop.t / 4, scene.quat(segment, loop.t / 4)))
        if loop.t > 1:
            bench.until(lambda: [at for at, _ in loop.follower.heard.values()] == [loop.t] * 2)

    truth = scene.arm.trajectory(np.array([(4.0 - LAG) / 4]))[0, 3]
    assert loop.run(4.0, wear)[-1] == pytest.approx(truth, abs=0.05) and abs(truth - 0.3) > 0.2
    bench.executor.remove_node(node)  # it says no more, not even that it has stopped
    assert np.ptp(loop.run(0.5)[12:]) < 1e-9 and loop.follower.state.startswith("holding")


def test_as_a_program_it_holds_until_there_is_an_arm(bench, tmp_path):
    commands = bench.watch(Float64MultiArray, COMMANDS)
    command = [sys.executable, EXAMPLE, "--ros-args", "-p", "robot_joint:=joint4"]
    bench.processes.append(process := Process(command, tmp_path / "log"))
    robot = bench.publisher(JointState, "joint_states")
    bench.until(lambda: robot.publish(JointState(name=["joint4"], position=[2.5])) or len(commands) > 5)
    process.stop()
    assert {tuple(message.data) for message in commands} == {(2.5,)}  # though that is out of its range
    assert "holding: nothing has come on arm/status" in process.log
