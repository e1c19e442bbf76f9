"""Several wearers on one rig, and the quick calibration from a placement."""

from itertools import count
from pathlib import Path

import numpy as np
import pytest

pytest.importorskip("rclpy", reason="ROS 2 is not installed")

from arm.arm_runs import calibration
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseStamped
from nodes.wearing import LATCHED, angle_errors, start_rig, watch_states, wear
from ros_bench import oriented, values, xyz
from sensor_msgs.msg import JointState
from std_msgs.msg import String

from imu_kinematics.geometry import quat_from_rotvec
from imu_kinematics.simulation._arm import BENT, PLACEMENT, SimulatedArm, free_motion
from imu_kinematics.wearer._shelf import earlier_files
from imu_kinematics.wearer._store import ArmStore

WORDS = [f"{sensor}={axes}" for sensor, axes in PLACEMENT.items()]
PLACED = {"wearer": "P01", "side": "right", "placement": WORDS}


def sitting(side="right"):
    return SimulatedArm(lambda t: np.tile(BENT, (len(t), 1)), side, torso=True, placed=True)


def status(bench, namespace=""):
    heard = bench.watch(DiagnosticArray, f"{namespace}/arm/status", LATCHED)
    bench.until(lambda: len(heard) > 1)  # the first may be an old one
    return values(heard[-1].status[0])


def sit(bench, node, start=0, namespace=""):
    """Until the attempt has ended."""
    wear(bench, sitting(), start, start + 7, namespace)
    bench.until(lambda: not node.is_calibrating)


def test_a_wearer_gets_their_own_calibration_and_lengths_and_nobody_else_does(bench, home):
    path = ArmStore("/", {"wearer": "P01", "side": "right", "height": 1.5}).take(calibration()).path
    process = bench.launch("arm_node", wearer="P01")
    said = status(bench)
    assert (said["wearer"], said["side"], said["calibration_file"]) == ("P01", "right", str(path))
    assert 0 <= int(said["calibration_age"]) < 3600 and said["lengths"] == "0.24 0.2295"
    assert "right arm of wearer P01" in process.log and " old (" in process.log
    process.stop()
    bench.start("arm_node", "/own", wearer="P01", calibration_file=str(path))
    wrists, arm = (
        bench.watch(PoseStamped, "own/arm/wrist_pose"),
        SimulatedArm(free_motion, lengths=(0.24, 0.2295)),
    )
    wear(bench, arm, 0, 3, "/own")
    assert xyz(wrists[-1].pose.position) == pytest.approx(arm.pose(np.array([2.98])).wrist[0], abs=0.015)
    bench.start("arm_node", "/other", wearer="P02", calibration_file=str(path))
    said = status(bench, "/other")
    assert (said["state"], said["lengths"], said["calibration_age"]) == ("uncalibrated", "0.3 0.26", "")
    assert "is of wearer P01, but wearer is P02" in said["reason"]


def test_the_file_that_all_namespaces_shared_needs_a_check(bench, arm_scene, tmp_path):
    Path(arm_scene().file).rename(tmp_path / "arm.yaml")
    assert bench.start("arm_node", calibration_folder=str(tmp_path)).tracker.state == "settling"
    assert bench.start("arm_node", "/exo", calibration_folder=str(tmp_path)).tracker.state == "unchecked"
    assert "another rig's" in status(bench, "/exo")["reason"]


@pytest.mark.parametrize("side", ["left", "right"])
def test_with_a_placement_the_angles_come_after_five_seconds(bench, home, side):
    node = bench.start("arm_node", **PLACED | {"side": side})
    joints, states = bench.watch(JointState, "arm/joint_states"), watch_states(bench)
    wear(bench, sitting(side), 0, 1, segments=["forearm"])
    assert "once it hears upper_arm" in status(bench)["reason"]
    wear(bench, sitting(side), 100, 107)
    bench.until(lambda: node.tracker)
    wear(bench, arm := SimulatedArm(free_motion, side, torso=True, placed=True), 110, 113)
    assert states()[:2] == ["uncalibrated", "calibrating"]
    # The simulated cases sit some degrees off, which a placement alone cannot know.
    assert abs(angle_errors(joints[-50:], arm)).max() < 15
    assert "placement" in status(bench)["rests_on"]
    assert (home / f".ros/imu_kinematics/wearers/P01/{side}_arm.yaml").exists()


def test_it_waits_while_the_sensors_lie_on_a_table_or_are_unplugged(bench, home, monkeypatch):
    monkeypatch.setattr("imu_kinematics.wearer._guide._LONGEST_SILENCE", 0.0)
    node = bench.start("arm_node", **PLACED)
    for t in np.arange(0.0, 40.0, 0.05):
        for name in ("torso", "upper_arm", "forearm"):
            bench.send(f"{name}/imu/data", oriented(t, (1, 0, 0, 0)))
    bench.idle(0.2)
    assert node.is_calibrating and not node.tracker
    sit(bench, node, 200)
    assert node.tracker


def test_a_failed_attempt_is_not_repeated_until_it_is_asked_for(bench, tmp_path):
    (tmp_path / "kept").touch()
    node = bench.start("arm_node", calibration_folder=str(tmp_path / "kept"), **PLACED)
    states = watch_states(bench)
    sit(bench, node)
    sit(bench, node, 7)
    reason = status(bench)["reason"]
    assert "Not a directory" in reason and "/arm_node/quick_calibrate" in reason
    assert states() == ["uncalibrated", "calibrating", "uncalibrated"]
    (tmp_path / "kept").unlink()
    assert bench.call("arm_node/quick_calibrate").success
    sit(bench, node, 14)
    assert node.tracker


def test_the_long_routine_takes_over_from_a_waiting_quick_one(bench, home):
    node, arm = bench.start("arm_node", **PLACED), SimulatedArm(torso=True, placed=True)
    wear(bench, sitting(), 0, 1)
    assert node.is_calibrating and bench.call("arm_node/calibrate").success
    assert not bench.call("arm_node/quick_calibrate").success
    wear(bench, arm, 0, 40)
    bench.until(lambda: not node.is_calibrating)
    assert {"placement", "movement"} <= set(status(bench)["rests_on"].split(", "))


def test_a_misfit_follows_its_wearer_and_is_replaced_only_on_request(bench, tmp_path):
    file, clock = tmp_path / "arm.yaml", count(10)
    given = PLACED | {"calibration_file": str(file)}
    first = bench.start("arm_node", "/a", **given)
    sit(bench, first, 0, "/a")
    turn = quat_from_rotvec(np.pi * first.tracker.calibration.forearm_frame[:, 1])
    arm = SimulatedArm(free_motion, torso=True, placed=True)
    bench.until(
        lambda: Path(f"{file}.verdict").exists() or wear(bench, arm, t := next(clock), t + 1, "/a", turn=turn)
    )
    second = bench.start("arm_node", "/b", **given | {"wearer": "P02"})
    sit(bench, second, 0, "/b")
    assert second.tracker and not Path(f"{file}.verdict").exists()

    again = bench.start("arm_node", "/c", **given)
    sit(bench, again, 0, "/c")
    said = status(bench, "/c")
    assert said["state"] == "misfit" and "/c/arm_node/quick_calibrate" in said["reason"]
    assert bench.call("c/arm_node/quick_calibrate").success
    sit(bench, again, 7, "/c")
    assert len(list(earlier_files(file))) == 2
    assert (
        again.tracker.state != "misfit" and bench.start("arm_node", "/d", **given).tracker.state == "settling"
    )


def test_a_replay_saves_no_calibration_by_itself(bench, home):
    process, clock = bench.launch("arm_node", use_sim_time=True, **PLACED), count()
    bench.until(lambda: "Calibrated" in process.log or wear(bench, sitting(), t := next(clock), t + 1))
    assert "not saved, as time is simulated" in process.log and not list(home.glob("**/*.yaml"))


def test_the_quick_calibration_needs_both_arm_sensors_placed(bench):
    node = bench.start("arm_node", side="right", placement=["forearm=+y,+z"])
    wear(bench, sitting(), 0, 0.2)
    answer = bench.call("arm_node/quick_calibrate")
    assert not answer.success and "upper_arm and forearm" in answer.message and not node.is_calibrating


def test_two_placed_arms_start_by_themselves_and_repeat_together(bench, tmp_path):
    section = f"{{wearer: P01, calibration_folder: kept, placement: {PLACEMENT}}}"
    (rig := tmp_path / "rig.yaml").write_text(f"format: 1\narms: {{left: {section}, right: {section}}}\n")
    node, prompts = start_rig(bench, rig), bench.watch(String, "arm/calibration/prompt", LATCHED)
    arms = {side: sitting(side) for side in ("left", "right")}
    joints = {side: bench.watch(JointState, f"{side}/arm/joint_states") for side in arms}
    sources = [("torso", arms["left"], "torso")]
    sources += [(f"{side}/{name}", arms[side], name) for side in arms for name in ("upper_arm", "forearm")]

    def wear_both(start, end):
        for t in np.arange(start, end, 0.05):
            for topic, arm, name in sources:
                bench.send(f"{topic}/imu/data", oriented(t, arm.sensor_motion(name)(np.array([t]))[1][0]))

    for start in (0, 10):
        assert not start or bench.call("rig_node/quick_calibrate").success
        wear_both(start, start + 7)
        bench.until(
            lambda: (
                prompts[-1].data.count("Calibrated") == 2
                and all(arm.tracker and arm.tracker.state != "unchecked" for arm in node.members)
            )
        )
        for heard in joints.values():
            heard.clear()
        wear_both(start + 7, start + 9)
        assert all(joints.values())
    assert any(prompt.data.startswith("Both arms: ") for prompt in prompts)
    assert len(list(tmp_path.glob("kept/wearers/P01/*/*.earlier/*.yaml"))) == 2
