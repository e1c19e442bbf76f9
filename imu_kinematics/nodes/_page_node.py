"""page_node: the live page, beside a running rig. It listens, and calls the arm's own four services."""

import math
import time
from collections.abc import Callable
from concurrent.futures import Future
from functools import partial
from pathlib import Path
from typing import Any

from diagnostic_msgs.msg import DiagnosticArray, DiagnosticStatus
from geometry_msgs.msg import PoseWithCovarianceStamped
from rclpy.serialization import deserialize_message
from sensor_msgs.msg import Imu, JointState, MagneticField
from std_msgs.msg import Bool, Float32, String
from std_srvs.srv import Trigger

from .._errors import InputError
from ..arm import JOINTS
from ..messages import _cdr
from ..page._arm_panel import ArmPanel, Sample
from ..page._desk import Desk
from ..page._recordings import Recordings, sensor_name
from ..page._sensors import Sensor
from ..page._server import Server
from ..page._whisker_panel import WhiskerPanel
from ..rig._description import FORMAT, NodeSpec, Rig, read_rig, resolve
from ..wearer._store import USUAL_FOLDER
from ._base import BaseNode
from ._health import CHECK_PERIOD
from ._ports import OVERLOAD, Input

_REPORT_LASTS = 2.5  # s; a node reports each second


class PageNode(BaseNode):
    _server: Server | None = None  # from Kilted on, a node whose start was refused is destroyed too

    def __init__(self, **options: Any) -> None:
        super().__init__("page_node", **options)
        settings, folder = self.settings, Path(USUAL_FOLDER).expanduser()
        usual = {"format": FORMAT, "imus": {"upper_arm": {}, "forearm": {}}, "arm": {}}
        description = read_rig(Path(settings["rig_file"]).expanduser()) if settings["rig_file"] else usual
        rig = Rig.from_dict(description, self.get_namespace())
        self.rig: Rig | None = rig
        self.description: dict[str, Any] = {**description, "namespace": rig.namespace.lstrip("/")}
        self.sensors: dict[str, Sensor] = {}
        self.notices: list[str] = []
        self.other_ports, self.overloaded_at = list[str](), -math.inf
        self._rig, self._recordings = rig, Recordings(folder / "recordings")
        self._reports: dict[str, tuple[float, bytes, str]] = {}  # by node: when, the level and the message
        self._trigger_clients: dict[str, Any] = {}
        self._sensor_of = {spec.namespace: self._follow_imu(spec) for spec in rig.of("orientation_node")}
        self.arms = [self._follow_arm(spec) for spec in rig.of("arm_node")]
        self.whiskers = [self._follow_whisker(spec) for spec in rig.of("whisker_node")]
        self._listen(DiagnosticArray, "/diagnostics", self._on_diagnostics)
        for service in ("calibrate", "quick_calibrate", "check", "reset"):
            for name in self._service_names(service):
                self._trigger_clients[name] = self.create_client(Trigger, name)
        self.desk = Desk(self, folder, self._recordings)
        self.every(CHECK_PERIOD, self._tend)
        port = settings["http_port"]
        self._server = Server(self.desk, settings["host"], None if port is None else int(port))
        self.url = self._server.url
        self.get_logger().info(f"Open {self.url} in a browser.")

    def destroy_node(self) -> None:
        if server := self._server:
            self._server = None
            server.close()
            for line in self._recordings.close():
                self.get_logger().info(line)
        super().destroy_node()

    def try_port(self, port: str) -> None:
        raise InputError("the rig's drivers own the ports")

    def take_up(self, description: dict[str, Any]) -> str:
        return "The running rig is as it was: it takes effect at the next launch."

    def call(self, service: str) -> "Future[str]":
        clients = [self._trigger_clients[name] for name in self._service_names(service)]
        if not clients or not all(client.service_is_ready() for client in clients):
            raise InputError("the rig does not answer: see whether it is running, and in the same ROS domain")
        answer: Future[str] = Future()

        def on_answer(done: Any) -> None:
            if done.result().success:
                answer.set_result("")
            else:
                answer.set_exception(InputError(done.result().message))

        [client.call_async(Trigger.Request()) for client in clients][-1].add_done_callback(on_answer)
        return answer

    def _service_names(self, service: str) -> list[str]:
        if "arms" in self.description and service != "reset":
            return [resolve(self._rig.namespace, f"rig_node/{service}")]
        return [resolve(arm.namespace, f"arm_node/{service}") for arm in self._rig.of("arm_node")]

    def _listen(self, kind: type, topic: str, handle: Callable[[bytes], None], latched: bool = False) -> None:
        self.inputs.append(Input(self, kind, topic, handle, latched))

    def _follow_imu(self, spec: NodeSpec) -> Sensor:
        name = sensor_name(self._rig, spec)
        sensor = self.sensors[spec.device or name] = Sensor()

        def on_imu(data: bytes) -> None:
            imu = _cdr.read_imu(data)
            sensor.hear(time.monotonic(), imu.stamp_ns / 1e9, imu.gyr)
            given = zip(("quat", "gyr", "acc"), imu[2::2], imu[3::2])
            self._recordings.add(name, imu.stamp_ns, {key: it for key, it, spread in given if spread[0] >= 0})

        self._listen(Imu, spec.topic("imu/data_raw"), on_imu)
        self._listen(MagneticField, spec.topic("imu/mag"), partial(self._on_field, name))
        return sensor

    def _on_field(self, name: str, data: bytes) -> None:
        if self._recordings.is_recording:
            stamp_ns, _, field = _cdr.read_vector(data)
            self._recordings.add(name, stamp_ns, {"mag": field})

    def _follow_arm(self, spec: NodeSpec) -> ArmPanel:
        panel, sigmas = ArmPanel(spec), [math.nan] * len(JOINTS)
        names = [spec.settings["joint_prefix"] + joint for joint in JOINTS]

        def in_order(data: bytes) -> list[float]:
            given = dict(zip(*_cdr.read_joint_state(data)[1:]))
            return [given.get(name, math.nan) for name in names]

        def on_sigmas(data: bytes) -> None:
            sigmas[:] = in_order(data)

        def on_angles(data: bytes) -> None:
            panel.sample = Sample(time.monotonic(), in_order(data), tuple(sigmas))

        def on_status(data: bytes) -> None:
            (status,) = deserialize_message(data, DiagnosticArray).status
            panel.tell(time.monotonic(), {pair.key: pair.value for pair in status.values})

        def on_prompt(data: bytes) -> None:
            panel.prompt = deserialize_message(data, String).data

        def on_progress(data: bytes) -> None:
            panel.progress = deserialize_message(data, Float32).data

        self._listen(JointState, spec.topic("arm/joint_sigmas"), on_sigmas)
        self._listen(JointState, spec.topic("arm/joint_states"), on_angles)
        self._listen(DiagnosticArray, spec.topic("arm/status"), on_status, latched=True)
        self._listen(String, spec.topic("arm/calibration/prompt"), on_prompt, latched=True)
        self._listen(Float32, spec.topic("arm/calibration/progress"), on_progress, latched=True)
        return panel

    def _follow_whisker(self, spec: NodeSpec) -> WhiskerPanel:
        panel = WhiskerPanel(spec)

        def on_touch(data: bytes) -> None:
            panel.touch = (time.monotonic(), _cdr.read_bool(data))

        def on_contact(data: bytes) -> None:
            _, _, contact, _, covariance = _cdr.read_uncertain_pose(data)
            panel.contact = (time.monotonic(), contact, math.sqrt(sum(covariance[:15:7])))

        self._listen(Bool, spec.topic("whisker/in_contact"), on_touch)
        self._listen(PoseWithCovarianceStamped, spec.topic("whisker/contact_covariance"), on_contact)
        self._listen(
            MagneticField, spec.topic("whisker/mag"), partial(self._on_field, sensor_name(self._rig, spec))
        )
        return panel

    def _on_diagnostics(self, data: bytes) -> None:
        ours = {spec.namespace for spec in (*self._rig.nodes, *self._rig.whisker_ports)}
        for status in deserialize_message(data, DiagnosticArray).status:
            if (namespace := status.name.rpartition("/")[0] or "/") not in ours:
                continue
            self._reports[status.name] = (time.monotonic(), status.level, status.message)
            if OVERLOAD in status.message:
                self.overloaded_at = time.monotonic()
            for pair in status.values if namespace in self._sensor_of else ():
                if pair.key == "model":
                    self._sensor_of[namespace].about = pair.value

    def _said(self, namespace: str, executables: tuple[str, ...], level: bytes) -> str:
        """The first of these nodes that has lately reported at that level."""
        for executable in executables:
            at, its_level, message = self._reports.get(resolve(namespace, executable), (-math.inf, b"", ""))
            if its_level == level and time.monotonic() - at < _REPORT_LASTS:
                return message
        return ""

    def _tend(self) -> None:
        levels = (DiagnosticStatus.ERROR, DiagnosticStatus.WARN)
        for namespace, sensor in self._sensor_of.items():
            sensor.problem, sensor.warning = (
                self._said(namespace, ("lpms_node", "orientation_node"), it) for it in levels
            )
        for whisker in self.whiskers:
            said = (
                self._said(whisker.spec.namespace, ("whisker_serial_node", "whisker_node"), it)
                for it in levels
            )
            whisker.problem = next(filter(None, said), "")
        self.desk.tend()
