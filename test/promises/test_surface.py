"""All that release 0.1.0 made public is still there."""

import importlib.util
import re

import pytest
from promises import surface
from promises.surface import LAUNCH_FILES, STORED


def promised(kind):
    return set((STORED / f"{kind}.txt").read_text("utf-8").splitlines())


def assert_kept(kind, lines):
    """Nothing is gone, and nothing that was there requires more than it did."""
    old, new = promised(kind), set(lines)
    if not importlib.util.find_spec("tf2_msgs"):
        old = {line for line in old if "TF" not in line}
    assert sorted(line for line in old - new if " requires " not in line) == []
    subjects = {line.partition(" takes ")[0] for line in old}
    assert [
        line for line in new - old if " requires " in line and line.split(" requires ")[0] in subjects
    ] == []


def test_names_arguments_and_attributes():
    assert_kept("python", surface.python_names())


def test_verbs_and_options():
    assert_kept("verbs", surface.verbs())


def test_columns(outputs):
    assert_kept("columns", surface.columns(outputs))


def test_topics_services_and_parameters(bench):
    assert_kept("nodes", surface.node_interfaces(bench))


def test_frames_and_joint_names(replayed):
    assert_kept("frames", surface.frames(replayed))


def test_launch_arguments():
    pytest.importorskip("launch_ros", reason="launch comes only with a ROS installation")
    assert_kept("launch", surface.launch_arguments())


def test_launch_arguments_as_far_as_the_source_shows_them_without_launch():
    shared = "".join(
        path.read_text() for path in LAUNCH_FILES.parent.glob("imu_kinematics/nodes/launching/*.py")
    )
    for file, _, name, *_ in map(str.split, promised("launch")):
        assert re.search(rf'(argument|switch)\(\s*"{name}"', (LAUNCH_FILES / file).read_text() + shared), name


@pytest.mark.parametrize(
    ("gone", "added"),
    [
        ("arm.ArmTracker.slipped", "arm.ArmTracker.has_slipped"),
        ("", "arm.ArmTracker.update requires encoder"),
    ],
)
def test_a_break_would_be_noticed(gone, added):
    with pytest.raises(AssertionError, match=gone or added):
        assert_kept("python", promised("python") - {gone} | {added})
