"""The launch tests' scenarios as separate processes, for machines without launch."""

import sys
import time
from pathlib import Path

import pytest
import yaml

pytest.importorskip("rclpy", reason="ROS 2 is not installed")

import stand_in_driver
from ros_bench import Process, ros_arguments
from scenarios import DEMO_FRAMES, RATE, Watch, check_one_parent_each

from imu_kinematics.nodes._tf import TFMessage
from imu_kinematics.rig._description import Rig, read_rig
from imu_kinematics.rig._drivers import driver_specs, suit_rig_to_driver

RVIZ = Path(__file__).parents[2] / "config" / "exoskeleton.rviz"


def start(bench, spec, **parameters):
    return bench.launch(spec.executable, spec.namespace, spec.topics, **spec.parameters, **parameters)


def test_a_bag_through_separate_processes(bench, demo):
    files, bag = demo
    rig, watch = Rig.from_dict(read_rig(files.rig)), Watch(bench)
    transforms = bench.watch(TFMessage, "/tf") if TFMessage else None
    nodes = [start(bench, spec, use_sim_time=True) for spec in rig.nodes]
    player = start(bench, rig.player(recording=[str(bag)], rate=RATE))
    watch.check_demo(files.scenario)
    assert player.wait(timeout=30) == 0
    if transforms is not None:
        check_one_parent_each(transforms, DEMO_FRAMES)
    for node in nodes:
        node.stop()


def test_stand_in_drivers_and_rig_node(bench, demo, tmp_path, monkeypatch):
    description = {
        "format": 1,
        "namespace": "right",
        "imus": {name: {"device": serial} for serial, name in stand_in_driver.SEGMENTS.items()},
        "arm": {"calibration_file": str(demo[0].rig.with_name("arm.yaml"))},
    }
    suit_rig_to_driver(description, "openzen_driver")
    (tmp_path / "rig.yaml").write_text(yaml.safe_dump(description))
    epoch, watch = time.time(), Watch(bench, "/right")
    monkeypatch.setenv("STAND_IN_EPOCH", str(epoch))
    bench.launch("rig_node", rig_file=str(tmp_path / "rig.yaml"))
    for index, spec in enumerate(driver_specs(Rig.from_dict(description), "openzen_driver")):
        stem = tmp_path / f"driver{index}"
        arguments = ros_arguments(stem, spec.namespace, spec.topics, spec.parameters)
        bench.processes.append(
            Process([sys.executable, stand_in_driver.__file__, *arguments], stem.with_suffix(".log"))
        )
    watch.check_stand_ins(epoch)
    for process in bench.processes:
        process.stop()


def test_rviz_shows_topics_and_a_frame_that_we_publish(bench, demo):
    types = {"MarkerArray": "MarkerArray", "Pose": "PoseStamped", "PointStamped": "PointStamped"}
    rig = Rig.from_dict(read_rig(demo[0].rig))
    nodes = [
        bench.start(spec.executable, spec.namespace, spec.topics, **spec.parameters) for spec in rig.nodes
    ]
    published = {
        output.topic: output.publisher.msg_type.__name__ for node in nodes for output in node.outputs
    }
    manager = yaml.safe_load(RVIZ.read_text())["Visualization Manager"]
    shown = {
        f"/{d['Topic']['Value']}": types[d["Class"].partition("/")[2]]
        for d in manager["Displays"]
        if "Topic" in d
    }
    assert {"/arm/markers", "/whisker/markers", "/whisker/contact"} <= shown.keys()
    assert shown.items() <= published.items()
    assert {node.settings["fixed_frame"] for node in nodes} == {manager["Global Options"]["Fixed Frame"]}
