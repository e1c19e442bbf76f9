"""What the launch files share: a rig's description as launch actions."""

import atexit
import signal
import tempfile
from functools import partial
from pathlib import Path
from typing import Any

from ament_index_python.packages import get_package_share_directory, get_packages_with_prefixes
from launch import Action, LaunchContext
from launch.actions import (
    DeclareLaunchArgument,
    LogInfo,
    OpaqueFunction,
    RegisterEventHandler,
    SetEnvironmentVariable,
    UnsetEnvironmentVariable,
)
from launch.event_handlers import OnProcessExit
from launch_ros.actions import Node

from ..._errors import InputError
from ...rig._choices import apply_choices, choose_for_arms
from ...rig._description import NodeSpec, Rig, write_quoted
from ...rig._drivers import BUILTIN, driver_specs
from .._isolation import require_dds, this_host_environment

PACKAGE = "imu_kinematics"


def share(*parts: str) -> Path:
    return Path(get_package_share_directory(PACKAGE), *parts)


def argument(name: str, default: str | None, description: str, choices: list[str] | None = None) -> Action:
    return DeclareLaunchArgument(name, default_value=default, description=description, choices=choices)


def switch(name: str, default: bool, description: str) -> Action:
    return argument(name, str(default).lower(), description, ["true", "false"])


def calibration_arguments() -> list[Action]:
    return [
        argument("wearer", "", "Whose calibrations and lengths to use, in place of the rig's wearer."),
        argument("height", "", "The wearer's height in metres, from which the arm's lengths follow."),
        argument("arm_calibration", "", "The arm's calibration file, in place of the rig's."),
        argument(
            "whisker_calibration", "", "A whisker calibration. A rig without a whisker gets one on the wrist."
        ),
        argument("whisker_mount", "", "The whisker's pose on the wrist: 'X Y Z QW QX QY QZ', in metres."),
        argument(
            "plane_z", "", "Keep whisker contacts in the plane at this height of the base frame, in metres."
        ),
    ]


def running_arguments(rviz: bool) -> list[Action]:
    return [
        switch("single_process", True, "Run the estimators in one process, which has the least delay."),
        switch("rviz", rviz, "Open RViz 2."),
    ]


def numbers(context: LaunchContext, name: str, count: int) -> list[float]:
    """Empty if the argument is."""
    text = context.launch_configurations[name]
    try:
        values = [float(word) for word in text.replace(",", " ").split()]
    except ValueError:
        values = []
    if text and len(values) != count:
        raise InputError(f"{name}:={text} must be {f'{count} numbers' if count > 1 else 'a number'}")
    return values


def number(context: LaunchContext, name: str) -> float | None:
    return next(iter(numbers(context, name, 1)), None)


def is_on(context: LaunchContext, name: str) -> bool:
    return context.launch_configurations[name] == "true"


def is_installed(package: str) -> bool:
    return package in get_packages_with_prefixes()


def require_package(name: str, how_to_get_it: str) -> None:
    if not is_installed(name):
        raise InputError(f"the package {name} is not installed or not sourced: {how_to_get_it}")


def temporary_folder() -> Path:
    folder = tempfile.TemporaryDirectory(prefix=f"{PACKAGE}-")
    atexit.register(folder.cleanup)
    return Path(folder.name)


def with_calibrations(context: LaunchContext, description: dict[str, Any]) -> None:
    given = context.launch_configurations
    apply_choices(
        description,
        arm_calibration=given["arm_calibration"],
        whisker_calibration=given["whisker_calibration"],
        whisker_mount=numbers(context, "whisker_mount", 7),
        plane_z=number(context, "plane_z"),
    )


def with_wearer(context: LaunchContext, description: dict[str, Any], **choices: Any) -> list[Action]:
    """The launch arguments win over `choices`."""
    if wearer := context.launch_configurations["wearer"]:
        choices["wearer"] = wearer
    if (height := number(context, "height")) is not None:
        choices["height"] = height
    return [LogInfo(msg=note) for note in choose_for_arms(description, **choices)]


def node(spec: NodeSpec, use_sim_time: bool = False, **options: Any) -> Node:
    # Through a file, since launch would read a value such as "1" or "on" as another type than text.
    parameters = {name: value for name, value in spec.parameters.items() if value != []}
    document = {"/**": {"ros__parameters": {**parameters, "use_sim_time": use_sim_time}}}
    file = write_quoted(temporary_folder() / "parameters.yaml", document)
    return Node(
        package=options.pop("package", PACKAGE),
        executable=spec.executable,
        namespace=spec.namespace.lstrip("/"),
        parameters=[str(file)],
        remappings=list(spec.topics.items()),
        output="screen",
        **options,
    )


def driver(spec: NodeSpec, **options: Any) -> Node:
    """It is started again if it exits. The estimators go on meanwhile, and say which sensor is silent."""
    return node(spec, respawn=True, respawn_delay=2.0, **options)


def vital(process: Action, what: str, then: Action | None = None) -> list[Action]:
    """The process. If it fails, the launch ends with status 1; if it ends well by itself, `then` follows."""

    def on_exit(event: Any, context: LaunchContext) -> list[Action]:
        if context.is_shutdown or event.returncode == -signal.SIGINT:
            return []
        if event.returncode:
            return [
                OpaqueFunction(function=partial(_fail, f"{what} has failed with status {event.returncode}"))
            ]
        return [then] if then else []

    return [RegisterEventHandler(OnProcessExit(target_action=process, on_exit=on_exit)), process]


def _fail(reason: str, context: LaunchContext) -> None:
    raise InputError(reason)  # a Shutdown action would leave the status at 0


def estimators(
    context: LaunchContext, description: dict[str, Any], use_sim_time: bool, with_drivers: bool = False
) -> list[Action]:
    """The rig's nodes, with our own drivers if asked, and RViz if it is wanted."""
    rig = Rig.from_dict(description)
    specs, drivers = rig.nodes, driver_specs(rig, BUILTIN) if with_drivers else []
    is_single = is_on(context, "single_process")
    if is_single or "arms" in description:  # two arms share a trunk in one process
        rig_file = write_quoted(temporary_folder() / "rig.yaml", {**description, "namespace": ""})
        parameters = {"rig_file": str(rig_file), "driver": BUILTIN if with_drivers and is_single else "none"}
        specs = [NodeSpec("rig_node", rig.namespace, parameters)]
    actions = [action for spec in specs for action in vital(node(spec, use_sim_time), spec.executable)]
    if not is_single:
        actions += map(driver, drivers)
    if is_on(context, "rviz"):
        require_package("rviz2", "install ros-$ROS_DISTRO-rviz2, or give rviz:=false")
        arguments = ["-d", str(share("config", "exoskeleton.rviz")), "-f", rig.fixed_frame]
        actions.append(
            node(NodeSpec("rviz2", rig.namespace, {}), use_sim_time, package="rviz2", arguments=arguments)
        )
    return actions


def page(description: dict[str, Any]) -> Node:
    """It is not vital: the rig goes on without it."""
    rig_file = write_quoted(temporary_folder() / "rig.yaml", {**description, "namespace": ""})
    return node(NodeSpec("page_node", Rig.from_dict(description).namespace, {"rig_file": str(rig_file)}))


def on_loopback() -> list[Action]:
    require_dds()
    return [
        UnsetEnvironmentVariable(name) if value is None else SetEnvironmentVariable(name, value)
        for name, value in this_host_environment().items()
    ]
