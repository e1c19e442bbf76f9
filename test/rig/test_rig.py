"""Rig files, parameter declarations and the drivers' settings. None of it needs ROS."""

import re
import runpy
from pathlib import Path

import pytest
import yaml

from imu_kinematics import InputError
from imu_kinematics.rig._description import Rig, read_rig
from imu_kinematics.rig._drivers import driver_specs, suit_rig_to_driver
from imu_kinematics.rig._parameters import PARAMETERS

ROOT = Path(__file__).parents[2]


def load(tmp_path, text):
    (tmp_path / "rig.yaml").write_text(text)
    return Rig.from_dict(read_rig(tmp_path / "rig.yaml"))


def test_a_whole_rig(tmp_path):
    rig = load(
        tmp_path,
        """
        format: 1
        namespace: left
        fixed_frame: /map
        imus:
          upper_arm:
          forearm: {use_mag: false, constant_dt: 1e-2, topics: {imu/data_raw: /lpms/data}}
        arm:
        whiskers:
          thumb: {calibration_file: w.yaml, plane_z: 0, topics: {whisker/base_pose: arm/wrist_pose}}
        """,
    )
    upper_arm, forearm, arm, whisker = rig.nodes
    assert [spec.namespace for spec in rig.nodes] == [
        "/left/upper_arm",
        "/left/forearm",
        "/left",
        "/left/thumb",
    ]
    assert upper_arm.parameters == {"fixed_frame": "map"}
    assert forearm.parameters["constant_dt"] == 0.01
    assert arm.parameters == {"fixed_frame": "map", "use_mag": False, "use_torso": False}
    assert whisker.parameters["calibration_file"] == str(tmp_path / "w.yaml")
    assert whisker.topic("whisker/base_pose") == "/left/arm/wrist_pose"
    assert "/left/arm/wrist_pose" not in rig.sensor_topics().values()
    assert rig.player().topic("forearm/imu/data_raw") == "/lpms/data"


@pytest.mark.parametrize(
    ("text", "named"),
    [
        ("format: 2\narm: {}", "format 2 is newer"),
        ("format: 1", "the rig is empty"),
        ("format: 1\nimus: [a, b]", "'imus' must be a mapping"),
        ("format: 1\nimus: {1st: {}}", "'1st' is no ROS name"),
        ("format: 1\narm: {forearm_lenght: 0.2}", "did you mean 'forearm_length'"),
        ("format: 1\narm: {shoulder_position: [1, 2]}", r"'arm.shoulder_position' must have shape \(3\)"),
        ("format: 1\narm: {}\nimus: {forearm: {world_frame: ned}}", "needs z up"),
        ("format: 1\nimus: {a: {reverse_tf: true}, b: {reverse_tf: true}}", "odom would have two parents"),
        ("format: 1\nimus: {a: {child_frame: imu}, b: {child_frame: /imu}}", "imu would have two parents"),
    ],
)
def test_a_bad_rig_is_named(tmp_path, text, named):
    with pytest.raises(InputError, match=rf"rig\.yaml: .*{named}"):
        load(tmp_path, text)


def test_the_shipped_rig_loads_with_its_examples_switched_on(tmp_path):
    lines = (ROOT / "config/exoskeleton.yaml").read_text().splitlines()
    text = "\n".join(
        line if line[2:3].isupper() else line.replace("# ", "", line.lstrip().startswith("#"))
        for line in lines
    )
    assert [spec.executable for spec in load(tmp_path, text).nodes] == [
        *["orientation_node"] * 3,
        "arm_node",
        "pose_node",
        "whisker_node",
        "whisker_array_node",
    ]


def test_the_parameter_file_is_current_and_valid():
    tool = runpy.run_path(str(ROOT / "tools/write_parameter_file.py"))
    assert tool["TARGET"].read_text("utf-8") == tool["text"]()
    for node, section in yaml.safe_load(tool["text"]()).items():
        declarations = PARAMETERS[node.removeprefix("/**/")]
        for name, value in section["ros__parameters"].items():
            assert declarations[name].check(name, value) == declarations[name].default


def drivers(package, **devices):
    rig = Rig.from_dict({"format": 1, "imus": {name: {"device": device} for name, device in devices.items()}})
    return driver_specs(rig, package)


def test_openzen_gets_names_it_understands():
    port, serial, radio = drivers(
        "openzen_driver", upper_arm="/dev/ttyUSB0", forearm="lpmscu2000573", torso="00:04:3E:53:ED:58"
    )
    assert port.parameters == {
        "sensor_name": "devicefile:/dev/ttyUSB0",
        "sensor_interface": "LinuxDevice",
        "frame_id": "upper_arm_imu_link",
    }
    assert serial.parameters["sensor_name"] == "lpmscu2000573"
    assert radio.parameters["sensor_interface"] == "Bluetooth"
    assert (serial.executable, serial.topics) == (
        "openzen_node",
        {"data": "/forearm/imu/data_raw", "mag": "/forearm/imu/mag"},
    )


def test_ig1_polls_fast_enough_for_500_hz():
    (spec,) = drivers("lpms_ig1", forearm="/dev/ttyUSB1")
    assert (spec.executable, spec.parameters["port"]) == ("lpms_ig1_node", "/dev/ttyUSB1")
    assert spec.parameters["rate"] > 500


@pytest.mark.parametrize(
    ("devices", "named"), [(("a", ""), "which sensor is 'forearm'"), (("a", "a"), "given for two")]
)
def test_sensors_must_be_told_apart(devices, named):
    with pytest.raises(InputError, match=named):
        drivers("openzen_driver", upper_arm=devices[0], forearm=devices[1])


def test_ig1s_gyroscope_clips_at_400_degrees_a_second_unless_the_rig_says_otherwise():
    description = {"imus": {"upper_arm": {}, "forearm": {"gyr_range": 5.0}}}
    suit_rig_to_driver(description, "lpms_ig1")
    assert [imu["gyr_range"] for imu in description["imus"].values()] == pytest.approx(
        [6.981, 5.0], abs=0.001
    )


def test_our_driver_gets_serial_strings_as_written_and_the_links_settings(tmp_path):
    rig = load(
        tmp_path,
        """
        format: 1
        imus:
          upper_arm: {device: 0189, rate: 200, baudrate: 115200}
          forearm: {device: 00123E45, use_device_orientation: true, topics: {imu/mag: field}}
        """,
    )
    upper_arm, forearm = driver_specs(rig, "builtin")
    assert upper_arm.parameters.items() >= {"port": "0189", "rate": 200, "baudrate": 115200}.items()
    assert forearm.parameters.items() >= {"port": "00123E45", "publish_orientation": True}.items()
    assert (forearm.topic("imu/data_raw"), forearm.topic("imu/mag")) == ("/forearm/imu/data_raw", "/field")


def test_a_recording_takes_every_input_and_result_and_nothing_of_the_robots(tmp_path):
    text = "format: 1\nnamespace: left\nimus: {forearm: {topics: {imu/data: /out}}}\narm: {}\npose: {}"
    pattern = re.compile(load(tmp_path, text).topic_pattern())
    ours = [
        "pose",
        "fix/pose",
        "forearm/imu/mag",
        "exoskeleton/joint_states",
        "arm/status",
        "arm/joint_sigmas",
    ]
    assert all(map(pattern.match, ["/out", "/tf_static", *(f"/left/{topic}" for topic in ours)]))
    assert not any(map(pattern.match, ["/pose", "/right/arm/valid", "/left/camera/image"]))
