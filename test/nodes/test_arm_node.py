import itertools
import threading
from pathlib import Path

import numpy as np
import pytest

pytest.importorskip("rclpy", reason="ROS 2 is not installed")

from arm.arm_runs import hang_bend_move
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped
from nodes.wearing import LATCHED, angle_errors, watch_states, wear
from ros_bench import field, imu, seconds, values, xyz
from sensor_msgs.msg import JointState
from std_msgs.msg import Bool, Float32, String
from visualization_msgs.msg import MarkerArray

from imu_kinematics.arm import JOINTS, ArmCalibration, ArmTracker, GuidedCalibration
from imu_kinematics.geometry._quaternions import quat_conjugate, quat_from_rotvec, quat_rotate
from imu_kinematics.recordings import load_calibration
from imu_kinematics.simulation._arm import SimulatedArm


def test_two_arms_at_once_in_namespaces(bench, arm_scene):
    for side, y in (("left", 0.2), ("right", -0.2)):
        scene = arm_scene(side, torso=side == "left")
        bench.start(
            "arm_node",
            f"/{side}",
            calibration_file=scene.file,
            shoulder_position=[0.0, y, 0.0],
            forearm_length=0.2,
        )
        joints, wrists = (
            bench.watch(JointState, f"{side}/arm/joint_states"),
            bench.watch(PoseStamped, f"{side}/arm/wrist_pose"),
        )
        markers = bench.watch(MarkerArray, f"{side}/arm/markers")
        scene.arm.lengths = (0.3, 0.2)
        wear(bench, scene.arm, 0, 3, f"/{side}")
        assert len(joints) == len(wrists) > 100
        assert abs(angle_errors(joints[-50:], scene.arm)).max() < 3
        t = np.array([2.98])
        assert seconds(wrists[-1]) == t[0]
        assert xyz(wrists[-1].pose.position) == pytest.approx(
            scene.arm.pose(t).wrist[0] + [0, y, 0], abs=0.015
        )
        true_rates = (scene.arm.trajectory(t + 1e-3) - scene.arm.trajectory(t - 1e-3))[0] / 2e-3
        assert list(joints[-1].velocity) == pytest.approx(true_rates, abs=0.3)
        assert xyz(markers[-1].markers[0].points[0]) == [0, y, 0]


def test_a_stale_sensor_stops_the_output_and_is_named(bench, arm_scene):
    scene = arm_scene()
    bench.start("arm_node", calibration_file=scene.file)
    joints, valid = bench.watch(JointState, "arm/joint_states"), bench.watch(Bool, "arm/valid", LATCHED)
    wear(bench, scene.arm, 0, 2)
    wear(bench, scene.arm, 2, 3, segments=["forearm"])
    assert 1.98 <= seconds(joints[-1]) <= 1.98 + 0.1
    assert not valid[-1].data
    bench.status("/arm_node", saying="/upper_arm/imu/data is stale")
    wear(bench, scene.arm, 3, 4)
    assert seconds(joints[-1]) == 3.98
    published = len(joints)
    bench.until(lambda: [message.data for message in valid[-2:]] == [True, False])  # now both are silent
    assert len(joints) == published


def test_a_slip_outlasts_a_reset_until_a_check_passes(bench, arm_scene):
    scene = arm_scene()
    node = bench.start("arm_node", calibration_file=scene.file)
    joints = bench.watch(JointState, "arm/joint_states")
    wear(bench, scene.arm, 0, 10)
    across = load_calibration(scene.file, ArmCalibration).forearm_frame[:, 0]
    wear(bench, scene.arm, 10, 15, turn=quat_from_rotvec(0.8 * across))
    assert 9.98 <= seconds(joints[-1]) < 14
    assert "slip" in bench.report(node).message
    published, states = len(joints), watch_states(bench)
    wear(bench, scene.arm, 15, 17)
    assert bench.call("arm_node/reset").success
    wear(bench, scene.arm, 17, 19)
    assert len(joints) == published and states() == ["misfit", "checking"]
    wear(bench, SimulatedArm(lambda t: hang_bend_move(t - 30.0)), 30, 35)
    assert len(joints) > published and "tracking" in states()


def restarted(bench, file, namespace, **parameters):
    """A node of another process and namespace, and its states once it has been fed a sound arm."""
    process, states = (
        bench.launch("arm_node", namespace, calibration_file=file, **parameters),
        watch_states(bench, namespace),
    )
    wear(bench, SimulatedArm(lambda t: hang_bend_move(t + 5.0)), 0, 0.2, namespace)
    bench.until(states)
    return process, states


@pytest.mark.parametrize("state", ["misfit", "unchecked"])
def test_a_verdict_outlasts_a_crash_until_a_check_passes(bench, arm_scene, state):
    scene = arm_scene()
    verdict, before = Path(f"{scene.file}.verdict"), Path(scene.file).read_bytes()
    process, _ = restarted(bench, scene.file, "/first")
    if state == "unchecked":
        assert bench.call("first/arm_node/calibrate").success
    across, clock = load_calibration(scene.file, ArmCalibration).forearm_frame[:, 1], itertools.count(1)
    bench.until(
        lambda: (
            verdict.exists()
            or wear(
                bench, scene.arm, t := next(clock), t + 1, "/first", turn=quat_from_rotvec(np.pi * across)
            )
        )
    )
    process.kill()
    assert restarted(bench, scene.file, "/second")[1]() == [state]
    assert state not in restarted(bench, scene.file, "/replay", use_sim_time=True)[1]()

    node = bench.start("arm_node", "/third", calibration_file=scene.file)
    assert node.tracker.state == state and bench.call("third/arm_node/check").success
    wear(bench, SimulatedArm(hang_bend_move), 0, 5, "/third")
    bench.until(lambda: not verdict.exists())
    assert bench.start("arm_node", "/fourth", calibration_file=scene.file).tracker.state == "settling"
    assert Path(scene.file).read_bytes() == before


@pytest.mark.parametrize(
    ("text", "state"),
    [("format: 1\nverdict: tipped\nflexion_axis: [1, 0, 0]\n", "settling"), ("verdict: [", "unchecked")],
    ids=["of another calibration", "damaged"],
)
def test_a_verdict_file_that_is_not_for_it(bench, arm_scene, text, state):
    file = arm_scene().file
    Path(f"{file}.verdict").write_text(text)
    assert bench.start("arm_node", calibration_file=file).tracker.state == state


def test_it_says_at_the_start_that_no_verdict_can_be_kept(bench, tmp_path):
    (tmp_path / "file").touch()  # root may write in any folder
    process = bench.launch("arm_node", calibration_file=str(tmp_path / "file" / "arm.yaml"))
    bench.until(lambda: "forgotten at a restart" in process.log)


def test_a_torso_without_a_magnetometer_gives_no_bearing(bench, arm_scene):
    scene = arm_scene(torso=True)
    bench.start("orientation_node", "/chest")
    bench.start("arm_node", topics={"torso/imu/data": "/chest/imu/data"}, calibration_file=scene.file)
    states, norths = watch_states(bench), bench.watch(Bool, "chest/imu/has_north", LATCHED)
    up = quat_rotate(quat_conjugate(scene.quat("torso", 0.0)), (0, 0, 9.81))
    for row in range(100):
        bench.send("chest/imu/data_raw", imu(row / 50, acc=up))
        wear(bench, scene.arm, row / 50, (row + 1) / 50, segments=["upper_arm", "forearm"])
    assert "tracking" not in states() and "no_bearing" in states()
    bench.send("chest/imu/mag", field(2.0))
    bench.until(lambda: [message.data for message in norths] == [False, True])


def test_a_late_forearm_stops_the_output(bench, arm_scene):
    scene = arm_scene()
    bench.start("arm_node", calibration_file=scene.file)
    joints = bench.watch(JointState, "arm/joint_states")
    wear(bench, scene.arm, 0, 1)
    wear(bench, scene.arm, 1, 2, segments=["upper_arm"])
    wear(bench, scene.arm, 1, 1.3, segments=["forearm"])
    assert seconds(joints[-1]) == 0.98


def test_a_reset_during_the_fit_cancels_it(bench, tmp_path, monkeypatch):
    fitting, go_on, fitted, prepare = threading.Event(), threading.Event(), [], GuidedCalibration.prepare_fit

    def held_up(guide):
        fit = prepare(guide)
        return lambda: (fitting.set(), go_on.wait(), fitted.append(fit()), fitted[0])[-1]

    monkeypatch.setattr(GuidedCalibration, "prepare_fit", held_up)
    node = bench.start("arm_node", calibration_file=str(tmp_path / "arm.yaml"), side="right")
    assert bench.call("arm_node/calibrate").success
    wear(bench, SimulatedArm(), 0, 40, until=fitting.is_set)
    bench.until(fitting.is_set)
    assert bench.call("arm_node/reset").success
    go_on.set()
    bench.until(lambda: fitted)
    bench.idle(0.3)
    assert (
        node.tracker is None and not list(tmp_path.glob("**/arm.yaml")) and "cancelled" in node.prompts.text
    )


def test_refines_off_the_callback_thread_without_a_jump(bench, arm_scene, monkeypatch):
    threads, prepare = [], ArmTracker.prepare_refinement

    def spying(tracker):
        work = prepare(tracker)
        return lambda: (threads.append(threading.current_thread()), work())[1]

    monkeypatch.setattr(ArmTracker, "prepare_refinement", spying)
    scene = arm_scene()
    node = bench.start("arm_node", calibration_file=scene.file, refine_period=20)
    joints = bench.watch(JointState, "arm/joint_states")
    wear(bench, scene.arm, 0, 21)
    bench.until(lambda: values(bench.report(node))["last refinement"] == "adopted")
    wear(bench, scene.arm, 21, 25)
    assert threads and threading.current_thread() not in threads
    assert abs(np.diff(angle_errors(joints[-400:], scene.arm), axis=0)).max() < 0.3


def test_guided_calibration_saves_and_is_loaded_at_the_next_start(bench, tmp_path):
    file = tmp_path / "new" / "arm.yaml"
    node = bench.start("arm_node", calibration_file=str(file), side="left")
    assert "not calibrated" in bench.report(node).message
    prompts = bench.watch(String, "arm/calibration/prompt", LATCHED)
    progress, markers = (
        bench.watch(Float32, "arm/calibration/progress", LATCHED),
        bench.watch(MarkerArray, "arm/markers"),
    )
    assert bench.call("arm_node/calibrate").success
    assert not bench.call("arm_node/calibrate").success
    arm = SimulatedArm(side="left")
    wear(bench, arm, 0, 40)
    bench.until(lambda: prompts[-1].data.startswith("Calibrat") and progress[-1].data in (0, 1))
    assert prompts[-1].data == f"Calibrated, and saved to {file}"
    assert any("thumb up" in prompt.data for prompt in prompts)
    texts = [marker for array in markers for marker in array.markers if "palm" in marker.text]
    assert 0.0 < texts[0].scale.x < texts[0].scale.z  # the width of a space
    bench.start("arm_node", "/next", calibration_file=str(file))
    for namespace in ("", "/next"):
        joints = bench.watch(JointState, f"{namespace}/arm/joint_states")
        wear(bench, arm, 28, 31, namespace)
        assert abs(angle_errors(joints[-50:], arm)).max() < 3


def test_a_failed_guided_calibration_keeps_the_file_but_not_its_trust(bench, arm_scene):
    scene = arm_scene()
    before = Path(scene.file).read_bytes()
    bench.start("arm_node", calibration_file=scene.file)
    prompts, joints = (
        bench.watch(String, "arm/calibration/prompt", LATCHED),
        bench.watch(JointState, "arm/joint_states"),
    )
    states = watch_states(bench)
    assert bench.call("arm_node/calibrate").success
    wear(bench, scene.arm, 0, 29)  # it never holds still
    assert not joints
    wear(bench, scene.arm, 29, 32)
    bench.until(lambda: "failed" in prompts[-1].data)
    assert "did not hang still" in prompts[-1].data
    wear(bench, scene.arm, 32, 33)
    assert not joints and states()[-2:] == ["calibrating", "unchecked"]
    assert Path(scene.file).read_bytes() == before
    assert bench.call("arm_node/check").success
    arm = SimulatedArm(lambda t: hang_bend_move(t - 34.0))
    wear(bench, arm, 34, 39)
    bench.until(lambda: prompts[-1].data == "Check passed")
    assert abs(angle_errors(joints[-25:], arm)).max() < 3


def test_the_side_is_never_guessed(bench, arm_scene):
    bench.start("arm_node")
    assert "side" in bench.call("arm_node/calibrate").message
    other = bench.start("arm_node", "/other", calibration_file=arm_scene().file, side="left")
    assert other.tracker is None and "is of a right arm, but side is left" in bench.report(other).message


def test_every_estimate_comes_with_its_sigmas_and_the_state_with_a_heartbeat(bench, arm_scene):
    scene = arm_scene(torso=True)
    bench.start("arm_node", calibration_file=scene.file, joint_prefix="r_")
    joints, sigmas = (bench.watch(JointState, f"arm/joint_{kind}") for kind in ("states", "sigmas"))
    wrists = bench.watch(PoseWithCovarianceStamped, "arm/wrist_covariance")
    statuses = bench.watch(DiagnosticArray, "arm/status", LATCHED)
    wear(bench, scene.arm, 0, 1)
    assert (
        [m.header.stamp for m in joints]
        == [m.header.stamp for m in sigmas]
        == [m.header.stamp for m in wrists]
    )
    assert list(joints[-1].name) == list(sigmas[-1].name) == [f"r_{joint}" for joint in JOINTS]
    assert 0.005 < min(sigmas[-1].position) < max(sigmas[-1].position) < 0.2
    assert 0.005 < np.sqrt(wrists[-1].pose.covariance[:15:7].sum()) < 0.1
    first = next(array for array in statuses if array.status[0].message == "tracking")
    assert first.header.stamp == joints[0].header.stamp and values(first.status[0])["state"] == "tracking"
    bench.until(lambda: [array.status[0].message for array in statuses[-3:]] == ["stale"] * 3)


def test_a_gap_in_the_torso_leaves_the_elbow(bench, arm_scene):
    scene = arm_scene(torso=True)
    bench.start("arm_node", calibration_file=scene.file)
    joints, states = bench.watch(JointState, "arm/joint_states"), watch_states(bench)
    wear(bench, scene.arm, 0, 1)
    wear(bench, scene.arm, 1, 2, segments=["upper_arm", "forearm"])
    assert seconds(joints[-1]) == 1.98 and tuple(joints[-1].name) == JOINTS[3:] and "no_shoulder" in states()


def test_a_required_check_comes_before_any_output(bench, arm_scene):
    bench.start("arm_node", calibration_file=arm_scene().file, require_check=True)
    joints, states = bench.watch(JointState, "arm/joint_states"), watch_states(bench)
    arm = SimulatedArm(lambda t: hang_bend_move(t % 5.0))
    wear(bench, arm, 0, 4.9)
    assert not joints and states() == ["unchecked"] and bench.call("arm_node/check").success
    wear(bench, arm, 10, 14.9)
    assert joints and states()[:2] == ["unchecked", "checking"]


def test_ctrl_c_leaves_no_subscriber_with_valid_true(bench, arm_scene):
    scene = arm_scene()
    process = bench.launch("arm_node", calibration_file=scene.file, stale_after=0.5)
    valid, states = bench.watch(Bool, "arm/valid", LATCHED), watch_states(bench)
    clock = iter(np.arange(0.0, 600.0, 0.2))

    def is_tracking():
        wear(bench, scene.arm, start := next(clock), start + 0.2)
        return valid and valid[-1].data

    bench.until(is_tracking)
    process.stop()
    bench.until(lambda: not valid[-1].data and states()[-1] == "stopped")
