import shutil
import subprocess
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

from imu_kinematics import InputError
from imu_kinematics.arm import JOINTS, forward_kinematics
from imu_kinematics.geometry import angle_between, quat_from_matrix
from imu_kinematics.rig._description import Rig, read_rig

TWO_ARMS = Path(__file__).parents[2] / "config" / "two_arms.yaml"
RIG = """
format: 1
arms:
  left: {upper_arm_length: 0.33, forearm_length: 0.22, torso_to_shoulder: [0.01, 0.2, 0.4]}
  right: {joint_prefix: r_}
"""


@pytest.fixture
def urdf(cli, tmp_path):
    (tmp_path / "rig.yaml").write_text(RIG)
    assert cli("urdf", "--rig", tmp_path / "rig.yaml", "-o", tmp_path / "wearer.urdf").status == 0
    return tmp_path / "wearer.urdf"


@pytest.mark.skipif(not shutil.which("check_urdf"), reason="check_urdf (liburdfdom-tools) is not installed")
def test_check_urdf_accepts_it(urdf):
    done = subprocess.run(["check_urdf", urdf], capture_output=True, text=True)
    assert done.returncode == 0 and not done.stderr and "root Link: arm_trunk has 2 child" in done.stdout


@pytest.mark.parametrize(
    ("side", "prefix", "lengths", "shoulder"),
    [("left", "left_", (0.33, 0.22), (0.01, 0.2, 0.4)), ("right", "r_", (0.30, 0.26), (0.0, -0.19, 0.0))],
)
def test_another_library_finds_our_kinematics_in_it(urdf, side, prefix, lengths, shoulder):
    robot = pytest.importorskip("yourdfpy", reason="yourdfpy is not installed").URDF.load(
        urdf, load_meshes=False
    )
    assert {prefix + joint for joint in JOINTS} < set(robot.actuated_joint_names) and robot.num_dofs == 12
    for angles in np.random.default_rng(0).uniform(
        [-1, -0.6, -1.6, 0, -1.6, -0.3], [2.1, 2.1, 1.6, 2.6, 1.6, 0.3], (40, 6)
    ):
        robot.update_cfg({prefix + joint: angle for joint, angle in zip(JOINTS, angles)})
        ours = forward_kinematics(angles, side=side, lengths=lengths)
        for end, position, quat in (
            ("elbow", ours.elbow, ours.q_upper_arm),
            ("wrist", ours.wrist, ours.q_forearm),
        ):
            theirs = robot.get_transform(f"{side}_arm_{end}", "arm_trunk")
            assert np.linalg.norm(theirs[:3, 3] - position - shoulder) < 0.001
            assert np.degrees(angle_between(quat_from_matrix(theirs[:3, :3]), quat)) < 0.2


@pytest.mark.parametrize(
    ("rig", "named"),
    [
        ("imus: {a: }", "has no arm"),
        ("arm: {}", "side is not known"),
        ("arm: {side: left, trunk_frame: arm_wrist}", "two links called arm_wrist"),
        (
            "arms: {left: {torso_frame: right_arm_elbow}, right: {torso_frame: right_arm_elbow}}",
            "two links called right_arm_elbow",
        ),
        (r'arm: {side: left, joint_prefix: "a\x01"}', "change joint_prefix"),
        (r'arm: {side: left, trunk_frame: "a\uFFFE"}', "change trunk_frame"),
    ],
)
def test_a_rig_that_makes_no_urdf_is_named(cli, tmp_path, rig, named):
    (tmp_path / "rig.yaml").write_text(f"format: 1\n{rig}\n")
    outcome = cli("urdf", "--rig", tmp_path / "rig.yaml", "-o", tmp_path / "wearer.urdf")
    assert outcome.status == 1 and named in outcome.err and not (tmp_path / "wearer.urdf").exists()


def test_names_with_xmls_own_characters_are_kept(cli, tmp_path):
    (tmp_path / "rig.yaml").write_text("format: 1\narm: {side: left, trunk_frame: '<ä & \"b\">'}\n", "utf-8")
    assert cli("urdf", "--rig", tmp_path / "rig.yaml", "-o", tmp_path / "wearer.urdf").status == 0
    assert ElementTree.parse(tmp_path / "wearer.urdf").find("link").get("name") == '<ä & "b">'


def test_the_shipped_rig_has_two_arms_on_one_torso():
    left, right = Rig.from_dict(read_rig(TWO_ARMS), "/exo").of("arm_node")
    assert left.topic("torso/imu/data") == right.topic("torso/imu/data") == "/exo/torso/imu/data"
    assert left.topic("forearm/imu/data") == "/exo/left/forearm/imu/data"
    assert left.settings["trunk_frame"] == right.settings["trunk_frame"] == "exo_arm_trunk"


@pytest.mark.parametrize(
    ("rig", "named"),
    [
        ({"arm": {}, "arms": {"left": {}}}, "either arm, or arms"),
        ({"arms": {"lefr": {}}}, "did you mean 'left'"),
        ({"arms": {"left": {"side": "right"}}}, "arms.left.side' must be left"),
        ({"arms": {"left": {"torso_frame": "a"}, "right": {}}}, "torso_frame must be the same"),
        (
            {"arms": {"left": {"calibration_file": "a"}, "right": {"calibration_file": "a"}}},
            "same calibration_file",
        ),
        ({"imus": {"left/upper_arm": {}, "forearm": {}}, "arms": {"left": {}}}, "called left/forearm"),
    ],
)
def test_a_bad_pair_of_arms_is_named(rig, named):
    with pytest.raises(InputError, match=named):
        Rig.from_dict({"format": 1, **rig})
