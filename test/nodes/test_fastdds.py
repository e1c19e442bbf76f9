"""Our profile suits the Fast DDS that is installed, and yields to the user's."""

import os
from pathlib import Path

import pytest

pytest.importorskip("rclpy", reason="ROS 2 is not installed")

from imu_kinematics.nodes import _fastdds

FOLDER = Path(_fastdds.__file__).parent


@pytest.mark.parametrize(
    ("given", "is_in_folder", "is_ours"),
    [
        ({}, False, True),
        ({"FASTDDS_DEFAULT_PROFILES_FILE": "own.xml"}, False, False),
        ({"FASTRTPS_DEFAULT_PROFILES_FILE": "own.xml"}, False, False),
        ({}, True, False),
        ({"SKIP_DEFAULT_XML_FILE": "1"}, True, True),
    ],
)
def test_our_profile_yields_to_the_users(monkeypatch, tmp_path, given, is_in_folder, is_ours):
    monkeypatch.chdir(tmp_path)
    if is_in_folder:
        (tmp_path / "DEFAULT_FASTRTPS_PROFILES.xml").touch()
    monkeypatch.setattr(os, "environ", dict(given))
    _fastdds.spare_dds_timers()
    added = [Path(value) for name, value in os.environ.items() if given.get(name) != value]
    assert [path.parent == FOLDER and path.is_file() for path in added] == [True] * is_ours


@pytest.mark.parametrize("distro", ["", "jazzy", "kilted"])
def test_a_node_starts_without_complaint_whatever_ros_distro_says(bench, monkeypatch, distro):
    monkeypatch.setenv("ROS_DISTRO", distro)
    if not distro:
        monkeypatch.delenv("ROS_DISTRO")
    process = bench.launch("orientation_node")
    bench.until(lambda: bench.node.count_subscribers("imu/data_raw"))
    process.stop()
    assert "XMLPARSER" not in process.log and "deprecated" not in process.log


def test_fast_dds_reads_the_variable_that_we_set(bench, monkeypatch):
    """Else the test above would pass with no profile at all. The other version's draws its complaint."""
    version = _fastdds._major_version()
    monkeypatch.setenv(_fastdds.PROFILE_VARIABLES[version], str(FOLDER / f"fastdds{5 - version}.xml"))
    process = bench.launch("orientation_node")
    bench.until(lambda: "XMLPARSER" in process.log)
