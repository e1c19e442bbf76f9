"""How to start the LPMS drivers for a rig's IMUs. It needs no ROS."""

from collections.abc import Callable
from dataclasses import dataclass
from re import fullmatch
from typing import Any

from .._errors import InputError
from ._description import NodeSpec, Rig, own_frame


def _openzen_parameters(device: str) -> dict[str, Any]:
    is_bluetooth_address = fullmatch(r"([0-9A-Fa-f]{2}:){5}[0-9A-Fa-f]{2}", device)
    return {
        "sensor_name": f"devicefile:{device}" if device.startswith("/") else device,  # a bare path fails
        "sensor_interface": "Bluetooth" if is_bluetooth_address else "LinuxDevice",
    }


def _ig1_parameters(device: str) -> dict[str, Any]:
    # `rate` is how often the driver takes one sample from its queue. Its default, 200, loses samples.
    return {"port": device, "rate": 1000}


@dataclass(frozen=True)
class Driver:
    executable: str
    parameters: Callable[[str], dict[str, Any]]
    how_to_get_it: str


DRIVERS = {
    "openzen_driver": Driver(
        "openzen_node",
        _openzen_parameters,
        "clone LP-Research's OpenZenRos (its ROS 2 branch, with --recurse-submodules) into your workspace, "
        "run colcon build and source the result",
    ),
    "lpms_ig1": Driver(
        "lpms_ig1_node",
        _ig1_parameters,
        "build and install LP-Research's LpmsIG1OpenSourceLib, copy its ros2_example folder into your "
        "workspace, run colcon build and source the result",
    ),
}


def driver_specs(rig: Rig, package: str, baudrate: int | None = None) -> list[NodeSpec]:
    driver, imus = DRIVERS[package], rig.of("orientation_node")
    specs = []
    for imu in imus:
        name = imu.namespace.rpartition("/")[2]
        if not imu.device:  # the driver would take whichever sensor it found first
            raise InputError(
                f"say which sensor is '{name}': give {name}:=SERIAL_OR_PORT, or its device in the rig file"
            )
        if sum(other.device == imu.device for other in imus) > 1:
            raise InputError(f"the device {imu.device} is given for two sensors")
        parameters = driver.parameters(imu.device) | {"frame_id": own_frame(imu.namespace, "imu_link")}
        if baudrate is not None:
            parameters["baudrate"] = baudrate
        topics = {"data": imu.topic("imu/data_raw"), "mag": imu.topic("imu/mag")}
        specs.append(NodeSpec(driver.executable, imu.namespace, parameters, topics))
    return specs
