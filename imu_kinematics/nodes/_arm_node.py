"""arm_node: joint angles and the elbow's and wrist's poses, from two or three oriented IMUs."""

import math
from concurrent.futures import Future
from functools import partial
from pathlib import Path
from typing import Any

from geometry_msgs.msg import PoseStamped
from sensor_msgs.msg import Imu, JointState
from std_msgs.msg import Bool
from visualization_msgs.msg import Marker, MarkerArray

from .._errors import InputError
from ..arm import JOINTS, ArmCalibration, ArmEstimate, ArmTracker
from ..messages import _cdr
from ..recordings import load_calibration
from . import _markers
from ._arm_guide import Guide
from ._base import EstimatorNode
from ._health import CHECK_PERIOD, ERROR, Awaited, Condition
from ._worker import in_background


class ArmNode(EstimatorNode):
    def __init__(self, **options: Any) -> None:
        super().__init__("arm_node", **options)
        settings = self.settings
        path = Path(settings["calibration_file"]).expanduser() if settings["calibration_file"] else None
        # A file that is not there yet is the one that a guided calibration will write.
        tracker = (
            self._make_tracker(load_calibration(path, ArmCalibration)) if path and path.exists() else None
        )
        self._frames = [self.own_frame(f"arm_{joint}") for joint in ("shoulder", "elbow", "wrist")]
        self._joint_output = self.output(JointState, "arm/joint_states")
        self._elbow_output = self.output(PoseStamped, "arm/elbow_pose")
        self._wrist_output = self.output(PoseStamped, "arm/wrist_pose")
        self._valid_output = self.output(Bool, "arm/valid", latched=True)
        self._marker_output = self.output(MarkerArray, "arm/markers")
        self._tf = self.broadcaster()
        self._figure = [
            _markers.make_marker("segments", Marker.LINE_STRIP, 0.03, _markers.BLUE),
            _markers.make_marker("joints", Marker.SPHERE_LIST, 0.05, _markers.WHITE),
        ]
        self._marker_pace = _markers.Pace()
        self._guide = Guide(self, self._marker_output, path, self._make_tracker)
        self._valid, self._reason = False, ""
        self._valid_output.publish(_cdr.write_bool(False))
        self.offer("~/calibrate", self._start_calibration)
        self.every(CHECK_PERIOD, self._tend)
        self._torso = self.listen(Imu, "torso/imu/data", partial(self._on_imu, "torso"))
        for segment in ("upper_arm", "forearm"):
            self.listen(
                Imu,
                f"{segment}/imu/data",
                partial(self._on_imu, segment),
                stale_after=settings["stale_after"],
            )
        self._use(tracker)

    def _make_tracker(self, calibration: ArmCalibration) -> ArmTracker:
        settings = self.settings
        if calibration.side and settings["side"] not in ("", calibration.side):
            raise InputError(
                f"side is {settings['side']}, but calibration_file is of a {calibration.side} arm"
            )
        tracker = ArmTracker(
            calibration,
            lengths=(settings["upper_arm_length"], settings["forearm_length"]),
            **{name: settings[name] for name in ("stale_after", "use_mag", "use_torso")},
        )
        tracker.update("forearm", 0.0, (1.0, 0.0, 0.0, 0.0))  # compiles its kernel
        tracker.reset()
        return tracker

    def _use(self, tracker: ArmTracker | None) -> None:
        self._tracker = tracker
        self._refinement: Future[ArmCalibration] | None = None
        self._refine_pace = _markers.Pace(round(self.settings["refine_period"] * 1e9))
        self._last_refinement = "none yet" if self.settings["refine_period"] else "off"
        awaited = [entry for entry in self.health.awaited if entry.port is not self._torso]
        if tracker and "torso" in tracker.segments:
            awaited.append(Awaited(self._torso, ERROR, "no output", self.settings["stale_after"]))
        self.health.awaited = awaited

    def reset(self) -> None:
        self._guide.cancel()
        if self._tracker:
            self._tracker.reset()
        self._use(self._tracker)
        self._set_valid(False, "")

    def _start_calibration(self) -> str:
        side = self.settings["side"] or (self._tracker.calibration.side if self._tracker else None)
        if not side:
            raise InputError("set the parameter side to left or right first")
        self._guide.start(side)
        self._set_valid(False, "")
        return "started: follow the prompts in the log, in RViz or on arm/calibration/prompt"

    def _tend(self) -> None:
        if tracker := self._guide.poll():
            self._use(tracker)
        if self.health.is_starved:
            self._set_valid(False, "")
        if self._tracker and self._refinement and self._refinement.done():
            done, self._refinement = self._refinement, None
            self._last_refinement = str(done.exception() or "adopted")
            if not done.exception():
                self._tracker.adopt(done.result())

    def _on_imu(self, segment: str, data: bytes) -> None:
        stamp_ns, _, quat, covariance, gyr, gyr_covariance, acc, acc_covariance = _cdr.read_imu(data)
        sample = (
            stamp_ns / 1e9,
            quat if covariance[0] >= 0 else (0.0, 0.0, 0.0, 0.0),
            gyr if gyr_covariance[0] >= 0 else None,
            acc if acc_covariance[0] >= 0 else None,
        )
        tilt_sigma = math.sqrt(max(0.0, covariance[0], covariance[4]))
        estimate = self._tracker.update(segment, *sample, tilt_sigma=tilt_sigma) if self._tracker else None
        if (
            self._guide.running
        ):  # no output meanwhile: the old calibration is in doubt, and the new would jump
            self._guide.update(segment, *sample, tilt_sigma=tilt_sigma)
        elif estimate:
            if estimate.valid:
                self._publish(stamp_ns, estimate)
            self._set_valid(estimate.valid, estimate.reason)
            if self.settings["refine_period"]:
                self._refine_if_due(stamp_ns)

    def _refine_if_due(self, stamp_ns: int) -> None:
        if self._tracker and not self._refinement and self._refine_pace.is_due(stamp_ns):
            self._refinement = in_background(self._tracker.prepare_refinement())

    def _set_valid(self, valid: bool, reason: str) -> None:
        self._reason = reason
        if valid != self._valid:
            self._valid = valid
            self._valid_output.publish(_cdr.write_bool(valid))
            self.health.report_soon()

    def _publish(self, stamp_ns: int, estimate: ArmEstimate) -> None:
        frame, shoulder = self.settings["fixed_frame"], self.settings["shoulder_position"]
        elbow = [origin + offset for origin, offset in zip(shoulder, estimate.elbow)]
        wrist = [origin + offset for origin, offset in zip(shoulder, estimate.wrist)]
        has_pose = not math.isnan(wrist[0])  # a calibration without a side gives only the elbow's angles
        if has_pose:
            self._wrist_output.publish(_cdr.write_pose(stamp_ns, frame, wrist, estimate.q_forearm))
        known = [joint for joint in zip(JOINTS, estimate.angles, estimate.rates) if not math.isnan(joint[1])]
        names, angles, rates = zip(*known)
        self._joint_output.publish(
            _cdr.write_joint_state(stamp_ns, names, angles, () if math.isnan(sum(rates)) else rates)
        )
        if not has_pose:
            return
        self._elbow_output.publish(_cdr.write_pose(stamp_ns, frame, elbow, estimate.q_upper_arm))
        orientations = (estimate.q_torso, estimate.q_upper_arm, estimate.q_forearm)
        self._tf.send(stamp_ns, frame, list(zip(self._frames, (shoulder, elbow, wrist), orientations)))
        if self._marker_pace.is_due(stamp_ns) and self._marker_output.is_heard:
            _markers.place(self._figure, stamp_ns, frame)
            self._figure[0].points = self._figure[1].points = _markers.points((shoulder, elbow, wrist))
            self._marker_output.publish(MarkerArray(markers=self._figure))

    def condition(self) -> Condition:
        condition = Condition(values={"valid": self._valid, "last refinement": self._last_refinement})
        if self._guide.running:
            condition.warnings["guided"] = f"calibrating, so no output: {self._guide.prompt}"
        elif not self._tracker:
            missing = (
                f"{path} does not exist"
                if (path := self.settings["calibration_file"])
                else "no calibration_file"
            )
            service = f"{self.get_fully_qualified_name()}/calibrate"
            condition.errors["uncalibrated"] = f"not calibrated ({missing}): call {service}"
        elif self._reason:
            condition.errors[self._reason] = f"no output: {self._reason}"
        if self._tracker:
            condition.counts = self._tracker.counts
            condition.values["invalid"] = condition.counts.pop("invalid")  # told of above, with the reason
        return condition
