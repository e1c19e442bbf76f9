"""One body in TF, the robot's frame and its encoders."""

from dataclasses import replace

import numpy as np
import pytest

pytest.importorskip("rclpy", reason="ROS 2 is not installed")

from arm.arm_runs import calibration
from geometry_msgs.msg import PoseStamped, TransformStamped
from nodes.wearing import LATCHED, start_rig, watch_states, wear
from ros_bench import header, oriented, pose, seconds, wxyz, xyz
from sensor_msgs.msg import JointState
from std_msgs.msg import String

from imu_kinematics import InputError
from imu_kinematics.arm import ArmCalibration
from imu_kinematics.arm._calibration import Encoder
from imu_kinematics.geometry import angle_between, quat_from_rotvec, quat_multiply, quat_rotate
from imu_kinematics.recordings import load_calibration, save_calibration
from imu_kinematics.simulation._arm import SimulatedArm, free_motion, routine_then

SHOULDERS = {"left": (0.0, 0.19, 0.0), "right": (0.0, -0.19, 0.0)}
STAND, Q_STAND = np.array([1.0, 2.0, 1.3]), quat_from_rotvec([0.0, 0.0, 2.0])


@pytest.fixture
def tf(bench):
    return bench.watch(
        pytest.importorskip("tf2_msgs.msg", reason="tf2_msgs is not installed").TFMessage, "/tf"
    )


def look_up(messages, frame):
    """The frames from the root down to `frame`, and its latest pose there."""
    links = {link.child_frame_id: link for message in messages for link in message.transforms}
    path, position, quat = [frame], np.zeros(3), [1.0, 0.0, 0.0, 0.0]
    while path[0] in links:
        link = links[path[0]]
        turn = wxyz(link.transform.rotation)
        position, quat = (
            quat_rotate(turn, position) + xyz(link.transform.translation),
            quat_multiply(turn, quat),
        )
        path.insert(0, link.header.frame_id)
    return path, position, quat


def test_tf_is_a_chain_in_which_the_frames_keep_their_poses(bench, arm_scene, tf):
    scene = arm_scene()
    bench.start("arm_node", calibration_file=scene.file, shoulder_position=[0.0, 0.1, 1.4])
    poses = {end: bench.watch(PoseStamped, f"arm/{end}_pose") for end in ("elbow", "wrist")}
    wear(bench, scene.arm, 0, 1)
    assert look_up(tf, "arm_wrist")[0] == ["odom", "arm_trunk", "arm_shoulder", "arm_elbow", "arm_wrist"]
    assert look_up(tf, "arm_shoulder")[1] == pytest.approx([0.0, 0.1, 1.4])
    for end, messages in poses.items():
        _, position, quat = look_up(tf, f"arm_{end}")
        assert position == pytest.approx(xyz(messages[-1].pose.position))
        assert angle_between(quat, wxyz(messages[-1].pose.orientation)) < 1e-6


def test_two_arms_are_calibrated_at_once_and_turn_with_one_trunk(bench, tmp_path, tf):
    (rig := tmp_path / "rig.yaml").write_text(
        "format: 1\narms:\n  left: {calibration_file: left.yaml}\n  right: {calibration_file: right.yaml}\n"
    )
    node = start_rig(bench, rig)
    prompts, urdf, old_urdf = (
        bench.watch(String, topic, LATCHED)
        for topic in ("arm/calibration/prompt", "arm/description", "robot_description")
    )
    wrists = {side: bench.watch(PoseStamped, f"{side}/arm/wrist_pose") for side in SHOULDERS}
    joints = bench.watch(JointState, "left/arm/joint_states")
    arms = {
        side: SimulatedArm(
            routine_then(free_motion), side, torso=True, torso_sway=3.0, torso_to_shoulder=shoulder
        )
        for side, shoulder in SHOULDERS.items()
    }

    def wear_both(t):
        sources = [("torso", arms["left"], "torso")]
        sources += [
            (f"{side}/{name}", arm, name) for side, arm in arms.items() for name in ("upper_arm", "forearm")
        ]
        quats = {topic: arm.sensor_motion(name)(t)[1] for topic, arm, name in sources}
        for row, stamp in enumerate(t):
            for topic, quat in quats.items():
                bench.send(f"{topic}/imu/data", oriented(stamp, quat[row]))

    assert bench.call("rig_node/calibrate").success and not bench.call("rig_node/check").success
    wear_both(np.arange(0.0, 40.0, 0.05))
    bench.until(
        lambda: prompts[-1].data.count("Calibrated") == 2 and all(arm.tracker for arm in node.members)
    )
    assert prompts[0].data.startswith("Both arms: Let the arm hang")
    assert [load_calibration(tmp_path / f"{side}.yaml", ArmCalibration).side for side in arms] == list(arms)
    wear_both(t := np.arange(45.0, 46.0, 0.02))  # turned round by more than 150°
    assert joints[-1].name[0] == "left_shoulder_flexion"
    for side, arm in arms.items():
        path, position, _ = look_up(tf, f"{side}_arm_wrist")
        assert path[:3] == ["odom", "arm_trunk", f"{side}_arm_shoulder"]
        assert position == pytest.approx(xyz(wrists[side][-1].pose.position), abs=1e-6)
        assert position == pytest.approx(arm.pose(t).wrist[-1], abs=0.01)
    bench.until(lambda: urdf and old_urdf)
    assert old_urdf[0] == urdf[0]
    assert all(f'"{side}_elbow_flexion"' in urdf[0].data for side in arms)


@pytest.mark.parametrize("topic", ["arm/description", "robot_description"])
def test_the_urdf_is_published_with_a_transform_for_every_link(bench, arm_scene, tf, topic):
    scene, urdf = arm_scene(), bench.watch(String, topic, LATCHED)
    node = bench.start("arm_node", calibration_file=scene.file)
    bench.until(lambda: urdf and node.results.shows_all_links)
    wear(bench, scene.arm, 0, 1)
    frames = {link.child_frame_id for message in tf for link in message.transforms}
    assert frames == {part.partition('"')[0] for part in urdf[0].data.split('<link name="')[1:]}


@pytest.mark.parametrize(("publish_trunk_tf", "frames"), [(False, set()), (True, {"arm_trunk"})])
def test_without_publish_tf_only_the_trunk_is_sent_and_only_if_asked(
    bench, arm_scene, tf, publish_trunk_tf, frames
):
    scene, joints = arm_scene(), bench.watch(JointState, "arm/joint_states")
    bench.watch(String, "arm/description", LATCHED)
    options = {
        "publish_tf": False,
        "publish_trunk_tf": publish_trunk_tf,
        "shoulder_position": [0.0, 0.1, 1.4],
    }
    node = bench.start("arm_node", calibration_file=scene.file, **options)
    bench.until(lambda: node.results.shows_all_links)
    wear(bench, scene.arm, 0, 1)
    assert joints and {link.child_frame_id for message in tf for link in message.transforms} == frames
    if frames:
        path, position, _ = look_up(tf, "arm_trunk")
        assert path == ["odom", "arm_trunk"] and position == pytest.approx([0.0, 0.1, 1.4])


@pytest.mark.parametrize("source", ["topic", "tf"])
def test_on_a_stand_the_wrist_is_in_the_robots_frame(bench, arm_scene, source):
    scene = arm_scene()
    if source == "tf":
        tf2_msgs = pytest.importorskip("tf2_msgs.msg", reason="tf2_msgs is not installed")
    options = (
        {"torso_frame": "harness", "fixed_frame": "base"} if source == "tf" else {"use_torso_pose": True}
    )
    node = bench.start("arm_node", calibration_file=scene.file, torso_to_shoulder=[0.0, -0.2, 0.0], **options)
    wrists, joints = bench.watch(PoseStamped, "arm/wrist_pose"), bench.watch(JointState, "arm/joint_states")
    wear(bench, scene.arm, 0, 1)
    assert not wrists and len(joints[-1].name) == 3
    assert ("from base to harness" if source == "tf" else "/torso/pose") in bench.report(node).message
    stand = pose(0.0, STAND, Q_STAND, "base")
    if source == "tf":
        link = TransformStamped(header=stand.header, child_frame_id="harness")
        link.transform.translation.x, link.transform.translation.y, link.transform.translation.z = STAND
        link.transform.rotation = stand.pose.orientation
        bench.publisher(tf2_msgs.TFMessage, "/tf_static", LATCHED).publish(
            tf2_msgs.TFMessage(transforms=[link])
        )
        bench.idle(0.2)
    else:
        bench.send("torso/pose", stand)
    wear(bench, scene.arm, 1, 2)
    expected = quat_rotate(Q_STAND, scene.arm.pose(np.array([1.98])).wrist[0] + [0.0, -0.2, 0.0]) + STAND
    assert wrists[-1].header.frame_id == "base" and xyz(wrists[-1].pose.position) == pytest.approx(
        expected, abs=0.01
    )


def test_an_encoder_under_the_robots_name_gives_a_slip_away(bench, tmp_path):
    found = replace(calibration(), encoders={"elbow_flexion": Encoder(-1.0, 1.0, 0.01, 0.0)})
    save_calibration(tmp_path / "arm.yaml", found)
    mapping = ["joint4=elbow_flexion", "joint5=elbow_pronation"]
    node = bench.start("arm_node", calibration_file=str(tmp_path / "arm.yaml"), encoder_joints=mapping)
    arm, states, joints = (
        SimulatedArm(free_motion),
        watch_states(bench),
        bench.watch(JointState, "arm/joint_states"),
    )
    for t in np.arange(0.0, 4.0, 0.02):
        reading = 1.0 - arm.trajectory(np.array([t]))[0, 3] + np.interp(t, [1.5, 1.8], [0.0, 0.5])
        bench.send(
            "exoskeleton/joint_states", JointState(header=header(t, ""), name=["joint4"], position=[reading])
        )
        wear(bench, arm, t, t + 0.02)
    assert states()[-2:] == ["doubtful", "misfit"] and 1.5 < seconds(joints[-1]) < 1.8
    assert "has no joint joint5, only joint4" in bench.report(node).message
    with pytest.raises(InputError, match="joint4=elbow"):
        bench.start("arm_node", "/other", encoder_joints=["joint4=elbow"])


@pytest.mark.parametrize(
    ("mapping", "names", "warned"),
    [
        ("[]", ["left_elbow_flexion", "gripper"], []),
        ("[joint4=elbow_flexion]", ["joint4", "gripper"], []),
        ("[]", ["joint4"], ["left", "right"]),
        ("[joint4=elbow_flexion, joint5=elbow_pronation]", ["joint4"], ["left"]),
    ],
)
def test_an_encoder_on_one_arm_is_no_fault_of_the_other(bench, tmp_path, mapping, names, warned):
    (rig := tmp_path / "rig.yaml").write_text(
        f"format: 1\narms:\n  left: {{encoder_joints: {mapping}}}\n  right: {{}}\n"
    )
    arms = start_rig(bench, rig).members
    bench.until(lambda: bench.publisher(JointState, "exoskeleton/joint_states").get_subscription_count() == 2)
    bench.send("exoskeleton/joint_states", JointState(name=names, position=[0.0] * len(names)))
    assert [arm.worn.side for arm in arms if "has no joint" in bench.report(arm).message] == warned
