"""All that the page shows and does, for a rig in this process or one under ROS."""

import math
import time
from collections.abc import Callable
from concurrent.futures import Future
from pathlib import Path
from queue import Empty, Full, Queue
from typing import Any, Protocol

from .._errors import InputError
from .._fields import Fields
from ..rig._description import WRIST_POSE, Rig
from ._arm_panel import ArmPanel
from ._recordings import Recordings
from ._sensors import Finder, Sensor
from ._setup import form_of, roles_for, save_rig, with_form
from ._whisker_panel import WhiskerPanel

_SERVICES = ("calibrate", "quick_calibrate", "check", "reset")
_OVERLOAD_REMEMBERED = 2.0  # s
_BEHIND = 0.5  # s without being tended


class Plant(Protocol):
    """A running rig. Nothing here can reach a motor."""

    description: dict[str, Any]
    rig: Rig | None  # None until it has been set up
    sensors: dict[str, Sensor]  # by device
    arms: list[ArmPanel]
    whiskers: list[WhiskerPanel]
    notices: list[str]
    other_ports: list[str]  # that may be sensors, and are opened only if the user says so
    overloaded_at: float

    def call(self, service: str) -> "str | Future[str]": ...
    def try_port(self, port: str) -> None: ...
    def take_up(self, description: dict[str, Any]) -> str: ...


class Desk:
    """`tend` is called often on the plant's thread. The server's thread calls only what `Served` names."""

    def __init__(self, plant: Plant, folder: Path, recordings: Recordings) -> None:
        self._plant, self._recordings, self.rig_file = plant, recordings, folder / "rig.yaml"
        self._commands: Queue[tuple[dict[str, Any], Future[str]]] = Queue(8)
        self.finder: Finder | None = None
        self._saved, self._form = plant.description, form_of(plant.description)
        self._slow: dict[str, Any] = {}
        self._tended_at = self._moved_at = -math.inf
        self.tend()

    def submit(self, command: dict[str, Any]) -> Future[str]:
        answer: Future[str] = Future()
        try:
            self._commands.put_nowait((command, answer))
        except Full:
            raise InputError("the rig is busy; try again") from None
        return answer

    def download(self, recording: str, name: str) -> Path | None:
        return self._recordings.download(recording, name)

    def view(self) -> dict[str, Any]:
        now, plant = time.monotonic(), self._plant
        is_overloaded = now - plant.overloaded_at < _OVERLOAD_REMEMBERED or now - self._tended_at > _BEHIND
        arms = []
        for arm in plant.arms:
            carried = [
                it
                for it in plant.whiskers
                if it.spec.topic("whisker/base_pose") == arm.spec.topic(WRIST_POSE)
            ]
            on_wrist = [point for whisker in carried for point in whisker.on_carrier(now)]
            arms.append(arm.view(now, self._moved_at, is_overloaded, on_wrist))
        whiskers = [whisker.view(now) for whisker in plant.whiskers]
        return {**self._slow, "arms": arms, "whiskers": whiskers, "is_overloaded": is_overloaded}

    def tend(self) -> None:
        now, plant = time.monotonic(), self._plant
        self._carry_out_one()
        self._recordings.tend()
        if self.finder:
            self.finder.tend()
        worn = [it for device, it in plant.sensors.items() if device in self._form["roles"]]
        self._tended_at, self._moved_at = now, max([-math.inf, *(it.moved_at for it in worn)])
        self._slow = {
            "sensors": [{"device": device, **it.view(now)} for device, it in plant.sensors.items()],
            "other_ports": list(plant.other_ports),
            "form": self._form,
            "finder": self.finder and {"asked": self.finder.asked, "found": self.finder.found},
            "recordings": self._recordings.view(now),
            "notices": list(plant.notices),
        }

    def _carry_out_one(self) -> None:
        try:
            command, answer = self._commands.get_nowait()
        except Empty:
            return
        if not answer.set_running_or_notify_cancel():  # whoever asked has given up
            return

        def settle(outcome: Callable[[], str]) -> None:
            try:
                answer.set_result(outcome())
            except Exception as error:  # no command may end the estimates
                answer.set_exception(error)

        try:
            outcome = self._carry_out(Fields(command, ("do", "side", "port", "form")))
        except Exception as error:
            answer.set_exception(error)
            return
        if isinstance(outcome, str):
            answer.set_result(outcome)
        else:
            outcome.add_done_callback(lambda done: settle(done.result))

    def _carry_out(self, command: Fields) -> "str | Future[str]":
        plant = self._plant
        action = command.text("do", choices=(*_SERVICES, "find", "skip", "try", "save", "record", "stop"))
        if action == "find":
            self.finder = Finder(roles_for(command.text("side", "")), plant.sensors)
        elif action == "skip":
            if self.finder:
                self.finder.skip()
        elif action == "try":
            if (port := command.text("port")) not in plant.other_ports:
                raise InputError("that port is not one of those listed")
            plant.try_port(port)
        elif action == "save":
            return self._save(command.value("form"))
        elif action == "stop":
            return self._recordings.stop()
        elif not plant.rig:
            raise InputError("save the set-up first")
        elif action == "record":
            return self._recordings.start(plant.rig, plant.arms)
        else:
            self.finder = None
            return plant.call(action)
        return ""

    def _save(self, form: object) -> str:
        if self._recordings.is_recording:
            raise InputError("stop the recording first")
        description = with_form(self._saved, form, list(self._plant.sensors))
        save_rig(self.rig_file, description)
        said = self._plant.take_up(description)
        self._saved, self._form, self.finder = description, form_of(description), None
        launch = f"ros2 launch imu_kinematics exoskeleton.launch.py driver:=builtin rig:={self.rig_file}"
        return f"Saved. {said} To launch it: {launch}"
