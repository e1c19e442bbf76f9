"""A rig's estimators in this process, with no ROS between them."""

import math
from collections.abc import Sequence
from pathlib import Path

from ..devices.lpms._sensor import Reading
from ..orientation import OrientationFilter
from ..recordings import load_calibration
from ..rig._description import WRIST_POSE, NodeSpec, Rig
from ..rig._parameters import WHISKER_TRACKER_SETTINGS
from ..sensors import ImuCalibration
from ..wearer._account import as_values
from ..wearer._body import Body
from ..wearer._session import ArmSession
from ..wearer._wearer import Log, Wearer
from ..whisker import ContactState, WhiskerCalibration, WhiskerTracker
from ._arm_panel import ArmPanel, Sample
from ._recordings import sensor_name
from ._whisker_panel import WhiskerPanel

_BUTTONS = {"calibrate": "press Whole routine", "quick_calibrate": "press Five seconds"}


class _Imu:
    """What orientation_node does, in a world that is not turned."""

    def __init__(self, spec: NodeSpec) -> None:
        self.settings = settings = spec.settings
        path = settings["calibration_file"]
        self._calibration = load_calibration(Path(path).expanduser(), ImuCalibration) if path else None
        self.filter = OrientationFilter(
            **{name: settings[name] for name in ("latency", "gyr_range", "acc_range")}
        )
        self._bias = [settings[f"mag_bias_{axis}"] for axis in "xyz"]
        self._field: Sequence[float] = ()
        self.feeds: list[tuple[_Arm, str]] = []

    def take(self, reading: Reading) -> None:
        (stamp_ns, gyr, acc, mag, quat), settings, tilt_sigma, heading_sigma = (
            reading,
            self.settings,
            0.0,
            0.0,
        )
        t, calibration = stamp_ns / 1e9, self._calibration
        if calibration:
            gyr, acc = calibration.correct_gyr(gyr).tolist(), calibration.correct_acc(acc).tolist()
        if not settings["use_device_orientation"]:
            if mag and settings["use_mag"] and mag != self._field:  # faster frames repeat the field
                self._field, field = mag, [value - bias for value, bias in zip(mag, self._bias)]
                self.filter.update_field(t, calibration.correct_mag(field) if calibration else field)
            quat = self.filter.update(t, gyr, acc)
            *covariance, x, y, z = self.filter._covariance_and_bias()
            gyr, tilt_sigma = (
                (gyr[0] - x, gyr[1] - y, gyr[2] - z),
                math.sqrt(max(covariance[0], covariance[4])),
            )
            heading_sigma = math.sqrt(covariance[8]) if self._field else math.inf
        for arm, segment in self.feeds if quat else ():
            arm.take(segment, t, quat, gyr, acc, tilt_sigma=tilt_sigma, heading_sigma=heading_sigma)


class _Whisker:
    def __init__(self, spec: NodeSpec) -> None:
        settings, self.panel = spec.settings, WhiskerPanel(spec)
        calibration = load_calibration(Path(settings["calibration_file"]).expanduser(), WhiskerCalibration)
        self.tracker = WhiskerTracker(
            calibration, **{name: settings[name] for name in WHISKER_TRACKER_SETTINGS}
        )

    def take(self, t: float, field: Sequence[float]) -> None:
        estimate = self.tracker.update(t, field)
        if estimate.state is not ContactState.DROPPED:
            self.panel.touch, self.panel.problem = (
                (t, estimate.in_contact),
                self.tracker.explain(estimate.state),
            )
        if estimate.contact is not None and estimate.sigma is not None:
            self.panel.contact = (t, estimate.contact.tolist(), estimate.sigma)


class _Arm:
    def __init__(self, spec: NodeSpec, log: Log) -> None:
        self.panel, self.whiskers = ArmPanel(spec), list[_Whisker]()
        settings = spec.settings | {"use_torso_pose": False, "torso_frame": ""}  # those need the robot
        wearer = Wearer(spec.namespace, spec.parameters, log)
        self.session = ArmSession(wearer, settings, self.panel.show, _BUTTONS.__getitem__)

    def take(self, *sample: object, **sigmas: float) -> None:
        if estimate := self.session.update(*sample, **sigmas):  # type: ignore[arg-type]
            self.panel.sample = (
                Sample(estimate.t, estimate.angles, estimate.sigmas) if estimate.valid else None
            )
            for whisker in self.whiskers if math.isfinite(estimate.wrist[0]) else ():
                whisker.tracker.update_base_pose(estimate.t, estimate.wrist, estimate.q_forearm)

    def tell(self, now: float) -> None:
        session = self.session
        self.panel.tell(
            now, {"state": session.state, "reason": session.reason, **as_values(session.wearer.store)}
        )


class LiveRig:
    """Stamps are on the monotonic clock. `imus` are by name, and `whiskers` by the topic of their field."""

    def __init__(self, rig: Rig, log: Log) -> None:
        self.imus = {sensor_name(rig, spec): _Imu(spec) for spec in rig.of("orientation_node")}
        self.arms = [_Arm(spec, log) for spec in rig.of("arm_node")]
        self.whiskers = {spec.topic("whisker/mag"): _Whisker(spec) for spec in rig.of("whisker_node")}
        for arm in self.arms:
            own = arm.panel.spec
            for spec in rig.of("orientation_node"):
                for segment in ("torso", "upper_arm", "forearm"):
                    if own.topic(f"{segment}/imu/data") == spec.topic("imu/data"):
                        self.imus[sensor_name(rig, spec)].feeds.append((arm, segment))
            arm.whiskers += [
                it
                for it in self.whiskers.values()
                if it.panel.spec.topic("whisker/base_pose") == own.topic(WRIST_POSE)
            ]
        self.body = Body([arm.session for arm in self.arms])

    def tend(self, now: float) -> None:
        for arm in self.arms:
            arm.session.tend()
        self.body.tend()
        for arm in self.arms:
            arm.tell(now)

    def call(self, service: str) -> None:
        if service == "check":
            self.body.start_check()
        elif service == "reset":
            for arm in self.arms:
                arm.session.reset()
        else:
            self.body.start_calibration(quick=service == "quick_calibrate")

    def close(self) -> None:
        for arm in self.arms:
            arm.session.wearer.keep_verdict()
