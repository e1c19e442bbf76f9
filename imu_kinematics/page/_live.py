"""The plant of `live`: ports, estimators and the page's desk, on one thread."""

import math
import time
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from functools import partial
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import Any

from ..devices._clock import Epoch
from ..devices._port import likely_ports
from ..devices.lpms._sensor import Reading
from ..rig._description import Rig
from ..wearer._wearer import Log
from ..wearer._worker import in_background
from ._arm_panel import ArmPanel
from ._desk import Desk
from ._links import Link, LpmsLink, WhiskerLink
from ._live_rig import LiveRig
from ._recordings import Recordings, sensor_name
from ._sensors import Sensor
from ._setup import devices_of, roles_for
from ._whisker_panel import WhiskerPanel

_TEND_PERIOD = 0.05  # s
_SCAN_PERIOD = 2.0  # s between looks for new ports
_LONGEST_BACKLOG = 0.25  # s; older samples are recorded, but not estimated from
_LEFT_OUT = {"pose": "the pose filter", "whisker_array": "the whisker array"}

Opener = Callable[[str, dict[str, Any], Callable[[Reading], None]], Link]


class Live:
    """`devices` are opened beside the description's. With `scans`, so are ports that call themselves LPMS."""

    def __init__(
        self,
        description: dict[str, Any],
        folder: Path,
        log: Log,
        devices: Sequence[str] = (),
        scans: bool = False,
        opener: Opener = LpmsLink,
    ) -> None:
        self.description, self._log, self._scans, self._opener = description, log, scans, opener
        self.rig: Rig | None = None
        self.sensors: dict[str, Sensor] = {}
        self.arms: list[ArmPanel] = []
        self.whiskers: list[WhiskerPanel] = []
        self.notices: list[str] = []
        self.other_ports: list[str] = []
        self.overloaded_at = self._tended_at = self._scanned_at = -math.inf
        self._inbox: SimpleQueue[tuple[float, Callable[..., None], tuple[Any, ...]]] = SimpleQueue()
        self._links: dict[str, Link] = {}
        self._boards: list[Link] = []
        self._estimators: LiveRig | None = None
        self._scan: Future[dict[str, bool]] | None = None
        self._roles, self._epoch_ns = (
            dict[str, str](),
            Epoch().offset_ns(),
        )  # fixed: a clock's step is no seam
        self._recordings = Recordings(folder / "recordings")
        if set(roles_for("both" if "arms" in description else "")[:-1]) <= description["imus"].keys():
            self._start(description)
        for device in (*devices_of(description), *devices):
            self.try_port(device)
        if self.rig:
            self._boards += [
                WhiskerLink(it, partial(self._post, self._on_field)) for it in self.rig.whisker_ports
            ]
        self.desk = Desk(self, folder, self._recordings)

    def try_port(self, port: str) -> None:
        if port not in self._links:
            section = self.description["imus"].get(devices_of(self.description).get(port), {})
            self.sensors[port] = Sensor()
            self._links[port] = self._opener(port, section, partial(self._post, self._on_reading, port))
            self.other_ports = [other for other in self.other_ports if other != port]

    def take_up(self, description: dict[str, Any]) -> str:
        self._start(description)
        assert self._estimators
        for arm in self._estimators.arms:  # the sensors may be others, or have changed places
            if arm.session.tracker:
                arm.session.tracker.demand_check()
        return "It is in use."

    def call(self, service: str) -> str:
        assert self._estimators
        self._estimators.call(service)
        return ""

    def spin_once(self) -> None:
        """Take what has arrived, or wait a moment for it."""
        try:
            arrived_at, handle, arguments = self._inbox.get(timeout=_TEND_PERIOD)
            handle(time.monotonic() - arrived_at < _LONGEST_BACKLOG, *arguments)
        except Empty:
            pass
        if (now := time.monotonic()) - self._tended_at >= _TEND_PERIOD:
            if 0.0 < self._tended_at < now - _LONGEST_BACKLOG:  # the whole process was held up
                self.overloaded_at = now
            self._tended_at = now
            self._tend(now)

    def close(self) -> list[str]:
        """Returns what the user should be told."""
        for link in (*self._links.values(), *self._boards):
            link.close()
        while not self._inbox.empty():
            _, handle, arguments = self._inbox.get()
            handle(False, *arguments)
        if self._estimators:
            self._estimators.close()
        return self._recordings.close()

    def _start(self, description: dict[str, Any]) -> None:
        if self._estimators:
            self._estimators.close()
        rig = Rig.from_dict(description)
        self._estimators = estimators = LiveRig(rig, self._log)
        self.description, self.rig, self._roles = description, rig, devices_of(description)
        estimators.tend(time.monotonic())
        self.arms = [arm.panel for arm in estimators.arms]
        self.whiskers = [whisker.panel for whisker in estimators.whiskers.values()]

    def _post(self, handle: Callable[..., None], *arguments: Any) -> None:
        self._inbox.put((time.monotonic(), handle, arguments))

    def _on_reading(self, is_in_time: bool, device: str, reading: Reading) -> None:
        now, role = time.monotonic(), self._roles.get(device, "")
        self.sensors[device].hear(now, reading.stamp_ns / 1e9, reading.gyr)
        if self._recordings.is_recording:
            self._recordings.add(role, reading.stamp_ns + self._epoch_ns, reading._asdict())
        if not is_in_time:
            self.overloaded_at = now
        elif role and self._estimators:
            self._estimators.imus[role].take(reading)

    def _on_field(self, is_in_time: bool, topic: str, stamp_ns: int, field: list[float]) -> None:
        if self.rig and self._estimators and (whisker := self._estimators.whiskers.get(topic)):
            self._recordings.add(
                sensor_name(self.rig, whisker.panel.spec), stamp_ns + self._epoch_ns, {"mag": field}
            )
            if is_in_time:
                whisker.take(stamp_ns / 1e9, field)

    def _tend(self, now: float) -> None:
        notices = [f"Only ROS runs {what}." for key, what in _LEFT_OUT.items() if key in self.description]
        notices += filter(None, (text for board in self._boards for text in board.facts()[1:]))
        for device, link in self._links.items():
            sensor = self.sensors[device]
            sensor.about, sensor.problem, sensor.warning = link.facts()
            if self._estimators and (imu := self._estimators.imus.get(self._roles.get(device, ""))):
                sensor.problem = sensor.problem or "; ".join(imu.filter.suspicions)
                is_disturbed = imu.filter.mag_disturbed
                sensor.warning = sensor.warning or "the magnetic field is disturbed" * is_disturbed
        if self._estimators:
            self._estimators.tend(now)
            for session in (arm.session for arm in self._estimators.arms):
                notices += filter(None, [session.wearer.problem, session.wearer.store.warning])
                notices += session.tracker.notes if session.tracker else []
        self.notices = notices
        if self._scans:
            self._look_for_ports(now)
        self.desk.tend()

    def _look_for_ports(self, now: float) -> None:
        """An unknown port may lead to a motor's controller, so nothing is sent to it unasked."""
        if self._scan and self._scan.done():
            ports, self._scan = {} if self._scan.exception() else self._scan.result(), None
            for port in [port for port, is_lpms in ports.items() if is_lpms]:
                self.try_port(port)
            self.other_ports = [port for port in ports if port not in self._links]
        elif not self._scan and now - self._scanned_at > _SCAN_PERIOD:
            taken = [
                *self._links,
                *(it.settings["port"] for it in (self.rig.whisker_ports if self.rig else ())),
            ]
            self._scan, self._scanned_at = in_background(partial(likely_ports, taken)), now
