"""All that an earlier release made public is still there."""

import importlib.util
import re

import pytest
from promises import surface
from promises.surface import LAUNCH_FILES


def promised(stored, kind):
    return set((stored / f"{kind}.txt").read_text("utf-8").splitlines())


def assert_kept(stored, kind, lines):
    """Nothing is gone, and nothing that was there requires more than it did."""
    old, new = promised(stored, kind), set(lines)
    if not importlib.util.find_spec("tf2_msgs"):
        old = {line for line in old if "TF" not in line}
    # That publisher now appears only once somebody listens, which nodes/test_description.py shows.
    old = {line for line in old if "/robot_description" not in line}
    assert sorted(line for line in old - new if " requires " not in line) == []
    subjects = {line.partition(" takes ")[0] for line in old}
    assert [
        line for line in new - old if " requires " in line and line.split(" requires ")[0] in subjects
    ] == []


def test_names_arguments_and_attributes(stored):
    assert_kept(stored, "python", surface.python_names(stored))


def test_verbs_and_options(stored):
    assert_kept(stored, "verbs", surface.verbs())


def test_columns(stored, outputs):
    assert_kept(stored, "columns", surface.columns(outputs))


def test_topics_services_and_parameters(stored, bench):
    assert_kept(stored, "nodes", surface.node_interfaces(stored, bench))


def test_frames_and_joint_names(stored, replayed):
    assert_kept(stored, "frames", surface.frames(replayed))


def test_launch_arguments(stored):
    pytest.importorskip("launch_ros", reason="launch comes only with a ROS installation")
    assert_kept(stored, "launch", surface.launch_arguments())


def test_launch_arguments_as_far_as_the_source_shows_them_without_launch(stored):
    shared = "".join(
        path.read_text() for path in LAUNCH_FILES.parent.glob("imu_kinematics/nodes/launching/*.py")
    )
    for file, _, name, *_ in map(str.split, promised(stored, "launch")):
        assert re.search(rf'(argument|switch)\(\s*"{name}"', (LAUNCH_FILES / file).read_text() + shared), name


@pytest.mark.parametrize(
    ("gone", "added"),
    [
        ("arm.ArmTracker.slipped", "arm.ArmTracker.has_slipped"),
        ("", "arm.ArmTracker.update requires encoder"),
    ],
)
def test_a_break_would_be_noticed(stored, gone, added):
    with pytest.raises(AssertionError, match=gone or added):
        assert_kept(stored, "python", promised(stored, "python") - {gone} | {added})
