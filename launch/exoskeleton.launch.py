"""Two or three LPMS sensors on an arm, with an optional whisker."""

import re
from pathlib import Path
from typing import Any

from launch import Action, LaunchContext, LaunchDescription
from launch.actions import ExecuteProcess, OpaqueFunction

from imu_kinematics import InputError
from imu_kinematics.nodes.launching import _launch
from imu_kinematics.rig._description import Rig, read_rig
from imu_kinematics.rig._drivers import DRIVERS, driver_specs

SEGMENTS = ("upper_arm", "forearm", "torso")


def describe_rig(context: LaunchContext) -> dict[str, Any]:
    given = context.launch_configurations
    description = read_rig(Path(given["rig"]).expanduser())
    for segment in SEGMENTS:
        if given[segment]:
            description["imus"].setdefault(segment, {})["device"] = given[segment]
    if given["namespace"]:
        description["namespace"] = given["namespace"]
    if given["side"]:
        description.setdefault("arm", {})["side"] = given["side"]
    if given["whisker_port"]:
        ports = description["whisker_ports"] = description.get("whisker_ports") or {"whisker": {}}
        if len(ports) > 1:
            raise InputError("the rig has several whisker_ports: give their ports in the rig file")
        for board, section in ports.items():
            ports[board] = {**(section or {}), "port": given["whisker_port"]}
    _launch.with_calibrations(context, description)
    return description


def drivers(context: LaunchContext, rig: Rig) -> list[Action]:
    package = context.launch_configurations["driver"]
    if package == "none" or not rig.of("orientation_node"):
        return []
    _launch.require_package(package, DRIVERS[package].how_to_get_it)
    baudrate = _launch.number(context, "baudrate")
    specs = driver_specs(rig, package, None if baudrate is None else int(baudrate))
    return [_launch.node(spec, package=package, respawn=True, respawn_delay=2.0) for spec in specs]


def recorder(folder: str, rig: Rig) -> Action:
    if Path(folder).exists():
        raise InputError(f"record:={folder} exists already; choose a new folder")
    topics = [*rig.sensor_topics().values(), "/tf", "/tf_static", "/diagnostics"]
    results = rf"{re.escape(rig.namespace.rstrip('/'))}/(.*/)?(imu|arm|whisker)/.*"
    pattern = f"^({'|'.join([*topics, results])})$"
    return ExecuteProcess(
        cmd=["ros2", "bag", "record", "-s", "mcap", "-o", folder, "-e", pattern], output="screen"
    )


def start(context: LaunchContext) -> list[Action]:
    description = describe_rig(context)
    rig = Rig.from_dict(description)
    actions = [*drivers(context, rig), *_launch.estimators(context, description, use_sim_time=False)]
    actions += map(_launch.node, rig.whisker_ports)
    if folder := context.launch_configurations["record"]:
        actions.append(recorder(folder, rig))
    return actions


def generate_launch_description() -> LaunchDescription:
    device = "sensor's USB serial string or port, in place of the rig's."
    return LaunchDescription(
        [
            _launch.argument("rig", str(_launch.share("config", "exoskeleton.yaml")), "The rig file."),
            _launch.argument(
                "driver",
                "openzen_driver",
                "The LPMS driver's package; none if the sensors run elsewhere.",
                [*DRIVERS, "none"],
            ),
            _launch.argument("upper_arm", "", f"The upper arm {device}"),
            _launch.argument("forearm", "", f"The forearm {device}"),
            _launch.argument("torso", "", f"The optional torso {device}"),
            _launch.argument("baudrate", "", "The serial speed, if not the driver's 921600."),
            _launch.argument(
                "whisker_port", "", "The serial port of the whiskers' board, in place of the rig's."
            ),
            _launch.argument("side", "", "The arm that a guided calibration is for: left or right."),
            _launch.argument("namespace", "", "A namespace for the whole rig, to run two arms at once."),
            *_launch.calibration_arguments(),
            _launch.argument("record", "", "A new folder in which to record sensors and results."),
            *_launch.running_arguments(rviz=False),
            OpaqueFunction(function=start),
        ]
    )
