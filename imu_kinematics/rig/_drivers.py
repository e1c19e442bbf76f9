"""How to start the LPMS drivers for a rig's IMUs. It needs no ROS."""

import math
import os
from collections.abc import Callable
from dataclasses import dataclass
from re import fullmatch
from typing import Any

from .._errors import InputError
from ._description import NodeSpec, Rig, own_frame

BUILTIN = "builtin"
_IG1_GYR_RANGE = math.radians(400.0)  # lpms_ig1 publishes the IG1's fine gyroscope


def _builtin_parameters(imu: NodeSpec) -> dict[str, Any]:
    wants_orientation = imu.parameters.get("use_device_orientation", False)
    return {**imu.link, "port": imu.device, "publish_orientation": wants_orientation}


def _openzen_parameters(imu: NodeSpec) -> dict[str, Any]:
    device = imu.device
    is_bluetooth_address = fullmatch(r"([0-9A-Fa-f]{2}:){5}[0-9A-Fa-f]{2}", device)
    return {
        "sensor_name": f"devicefile:{device}" if device.startswith("/") else device,  # a bare path fails
        "sensor_interface": "Bluetooth" if is_bluetooth_address else "LinuxDevice",
    }


def _ig1_parameters(imu: NodeSpec) -> dict[str, Any]:
    # `rate` is how often the driver takes one sample from its queue. Its default, 200, loses samples.
    return {"port": imu.device, "rate": 1000}


@dataclass(frozen=True)
class Driver:
    executable: str
    parameters: Callable[[NodeSpec], dict[str, Any]]
    how_to_get_it: str = ""
    topics: tuple[str, str] = ("data", "mag")


DRIVERS = {
    BUILTIN: Driver("lpms_node", _builtin_parameters, topics=("imu/data_raw", "imu/mag")),
    "openzen_driver": Driver(
        "openzen_node",
        _openzen_parameters,
        "give driver:=builtin, or clone LP-Research's OpenZenRos for ROS 2 (openzenros2, with "
        "--recurse-submodules) into your workspace, run colcon build and source the result",
    ),
    "lpms_ig1": Driver(
        "lpms_ig1_node",
        _ig1_parameters,
        "give driver:=builtin, or build and install LP-Research's LpmsIG1OpenSourceLib, copy its "
        "ros2_example folder into your workspace, run colcon build and source the result",
    ),
}


def suit_rig_to_driver(description: dict[str, Any], package: str) -> None:
    """Tell the filters what this driver gets wrong and where its gyroscope clips, unless the rig does."""
    for imu in description["imus"].values() if package in DRIVERS.keys() - {BUILTIN} else ():
        imu.setdefault("check_lpms_signs", True)
        if package == "lpms_ig1":
            imu.setdefault("gyr_range", _IG1_GYR_RANGE)


def driver_specs(rig: Rig, package: str) -> list[NodeSpec]:
    driver, imus = DRIVERS[package], rig.of("orientation_node")
    specs = []
    for imu in imus:
        name = imu.namespace.removeprefix(rig.namespace).lstrip("/")
        if not imu.device:  # the driver would take whichever sensor it found first
            argument = "" if "/" in name else f"{name}:=SERIAL_OR_PORT, or "
            raise InputError(
                f"say which sensor is '{name}': give {argument}its device in the rig file; "
                "the verb `devices` lists them"
            )
        if sum(os.path.realpath(other.device) == os.path.realpath(imu.device) for other in imus) > 1:
            raise InputError(f"the device {imu.device} is given for two sensors")
        parameters = driver.parameters(imu) | {"frame_id": own_frame(imu.namespace, "imu_link")}
        if baudrate := imu.link.get("baudrate"):
            parameters["baudrate"] = int(baudrate)
        topics = dict(zip(driver.topics, map(imu.topic, ("imu/data_raw", "imu/mag"))))
        specs.append(NodeSpec(driver.executable, imu.namespace, parameters, topics))
    return specs
