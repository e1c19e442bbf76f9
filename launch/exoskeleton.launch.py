"""Two or three LPMS sensors on an arm, with an optional whisker."""

from pathlib import Path
from typing import Any

from launch import Action, LaunchContext, LaunchDescription
from launch.actions import ExecuteProcess, LogInfo, OpaqueFunction

from imu_kinematics import InputError
from imu_kinematics.nodes.launching import _launch
from imu_kinematics.rig._description import Rig, read_rig
from imu_kinematics.rig._drivers import BUILTIN, DRIVERS, driver_specs, suit_rig_to_driver

SEGMENTS = ("upper_arm", "forearm", "torso")


def describe_rig(context: LaunchContext) -> dict[str, Any]:
    given = context.launch_configurations
    description = read_rig(Path(given["rig"]).expanduser())
    for name in ("side", "upper_arm", "forearm") if "arms" in description else ():
        if given[name]:
            raise InputError(f"{name}:= is for a rig with one arm; give each arm's in the rig file")
    for segment in SEGMENTS:
        if given[segment]:
            description["imus"].setdefault(segment, {})["device"] = given[segment]
    for name in ("baudrate", "rate"):
        if (value := _launch.number(context, name)) is not None:
            description["imus"] = {
                sensor: {**imu, name: value} for sensor, imu in description["imus"].items()
            }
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


def choose_driver(context: LaunchContext) -> str:
    if (package := context.launch_configurations["driver"]) != "auto":
        return package
    return "openzen_driver" if _launch.is_installed("openzen_driver") else BUILTIN


def vendor_drivers(package: str, rig: Rig) -> list[Action]:
    if package in (BUILTIN, "none") or not rig.of("orientation_node"):
        return []
    _launch.require_package(package, DRIVERS[package].how_to_get_it)
    specs = driver_specs(rig, package)
    advice = "cannot set the rate, and gives a zero gyroscope for some models. Ours is driver:=builtin"
    return [
        LogInfo(msg=f"Using {package}, which {advice}."),
        *(_launch.driver(spec, package=package) for spec in specs),
    ]


def recorder(folder: str, rig: Rig) -> list[Action]:
    if Path(folder).exists():
        raise InputError(f"record:={folder} exists already; choose a new folder")
    command = ["ros2", "bag", "record", "-s", "mcap", "-o", folder, "-e", rig.topic_pattern()]
    return _launch.vital(ExecuteProcess(cmd=command, output="screen"), "the recorder")


def start(context: LaunchContext) -> list[Action]:
    description, package = describe_rig(context), choose_driver(context)
    check = {"require_check": _launch.is_on(context, "require_check")}
    notes = _launch.with_wearer(
        context, description, **(check if context.launch_configurations["require_check"] else {})
    )
    suit_rig_to_driver(description, package)
    rig = Rig.from_dict(description)
    actions = [
        *notes,
        *vendor_drivers(package, rig),
        *_launch.estimators(context, description, use_sim_time=False, with_drivers=package == BUILTIN),
        *map(_launch.driver, rig.whisker_ports),
    ]
    if _launch.is_on(context, "page"):
        actions.append(_launch.page(description))
    if folder := context.launch_configurations["record"]:
        actions += recorder(folder, rig)
    return actions


def generate_launch_description() -> LaunchDescription:
    device = "sensor's USB serial string or port, in place of the rig's."
    return LaunchDescription(
        [
            _launch.argument("rig", str(_launch.share("config", "exoskeleton.yaml")), "The rig file."),
            _launch.argument(
                "driver",
                "auto",
                "The LPMS driver: auto is openzen_driver where it is installed, else builtin, which is ours; "
                "none if the sensors run elsewhere.",
                ["auto", *DRIVERS, "none"],
            ),
            _launch.argument("upper_arm", "", f"The upper arm {device}"),
            _launch.argument("forearm", "", f"The forearm {device}"),
            _launch.argument("torso", "", f"The optional torso {device}"),
            _launch.argument(
                "baudrate", "", "The serial speed. Our driver finds it; the others take 921600."
            ),
            _launch.argument("rate", "", "The sensors' rate in Hz, if not 100. Only our driver sets it."),
            _launch.argument(
                "whisker_port", "", "The serial port of the whiskers' board, in place of the rig's."
            ),
            _launch.argument("side", "", "The arm that is worn: left or right."),
            _launch.argument(
                "require_check",
                "",
                "With true, nothing is valid until a check or a calibration has passed. Empty for the rig's.",
                ["", "true", "false"],
            ),
            _launch.argument("namespace", "", "A namespace for the whole rig."),
            *_launch.calibration_arguments(),
            _launch.argument("record", "", "A new folder in which to record sensors and results."),
            _launch.switch("page", False, "Serve the live page on this computer, and log its address."),
            *_launch.running_arguments(rviz=False),
            OpaqueFunction(function=start),
        ]
    )
