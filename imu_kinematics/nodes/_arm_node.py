"""arm_node: joint angles and the elbow's and wrist's poses, from two or three oriented IMUs."""

import math
from collections.abc import Callable
from concurrent.futures import Future
from functools import partial
from typing import Any

from sensor_msgs.msg import Imu
from std_msgs.msg import Bool
from visualization_msgs.msg import MarkerArray

from .._errors import InputError
from ..arm import ArmCalibration, ArmEstimate, ArmTracker
from ..arm.tracking._states import HELD_STATES, VALID_STATES
from ..messages import _cdr
from ..rig._body import WornArm
from ..wearer._account import as_values
from ._arm_guide import Guide
from ._arm_outputs import ArmOutputs
from ._arm_prompts import Prompts
from ._arm_robot import Encoders, TrunkPose
from ._arm_status import Status
from ._arm_wearer import Wearer
from ._base import EstimatorNode
from ._description_output import DescriptionOutput
from ._health import CHECK_PERIOD, WARN, Awaited, Condition
from ._markers import Pace
from ._worker import in_background

_TRACKER_SETTINGS = ("stale_after", "use_mag", "use_torso", "torso_to_shoulder", "max_sigma", "predict")
FOLLOW_THE_PROMPTS = "started: follow the prompts in the log, in RViz or on arm/calibration/prompt"


class ArmNode(EstimatorNode):
    def __init__(self, **options: Any) -> None:
        super().__init__("arm_node", **options)
        settings = self.settings
        self._has_trunk_pose = settings["use_torso_pose"] or bool(settings["torso_frame"])
        self._wearer = Wearer(self)
        store = self._wearer.store
        self.tracker = self._make_tracker(store.calibration) if store.calibration else None
        self.on_calibrated: Callable[[ArmCalibration], None] = self.use
        self.worn = WornArm.of(self.get_namespace(), settings, store.side, store.lengths.metres)
        markers = self.output(MarkerArray, "arm/markers")
        self.results = ArmOutputs(self, self.worn, markers)
        self._status = Status(self, partial(as_values, store))
        self.prompts = Prompts(self, markers, settings["fixed_frame"], settings["shoulder_position"])
        self.guide = Guide(self, self.prompts, self._wearer)
        self._description = DescriptionOutput(self, [self.worn])
        self._is_checking, self._stamp_ns, self.is_shown_elsewhere = False, 0, False
        self.offer("~/calibrate", self.start_calibration)
        self.offer("~/quick_calibrate", partial(self.start_calibration, quick=True))
        self.offer("~/check", self.start_check)
        self.every(CHECK_PERIOD, self._tend)
        self.encoders = Encoders(self, self._on_encoders)
        self._trunk = TrunkPose(self, partial(self._take, "torso")) if self._has_trunk_pose else None
        self._has_north = dict.fromkeys(("torso", "upper_arm", "forearm"), True)
        for segment in self._has_north:  # beside its orientations, wherever those are remapped to
            topic = f"{self.resolve_topic_name(f'{segment}/imu/data').rpartition('/')[0]}/has_north"
            self.listen(Bool, topic, partial(self._on_north, segment), latched=True)
        self._torso = self.listen(Imu, "torso/imu/data", partial(self._on_imu, "torso"))
        for segment in ("upper_arm", "forearm"):
            handle = partial(self._on_imu, segment)
            self.listen(Imu, f"{segment}/imu/data", handle, stale_after=settings["stale_after"])
        self._begin(needs_check=settings["require_check"] or (bool(store.doubt) and self._wearer.is_live))

    @property
    def is_calibrating(self) -> bool:
        return self.guide.running

    @property
    def is_guiding(self) -> bool:
        return self.guide.running or self._is_checking

    def _make_tracker(self, calibration: ArmCalibration) -> ArmTracker:
        settings = self.settings
        tracker = ArmTracker(
            calibration,
            lengths=self._wearer.store.lengths.metres,
            torso_pose=self._has_trunk_pose,
            **{name: settings[name] for name in _TRACKER_SETTINGS},
        )
        self._wearer.watch(tracker)
        return tracker

    def use(self, calibration: ArmCalibration, needs_check: bool = False) -> None:
        self.tracker, self._is_checking = self._make_tracker(calibration), False
        self._begin(needs_check)

    def _begin(self, needs_check: bool) -> None:
        self._refinement: Future[ArmCalibration] | None = None
        self._refine_pace = Pace(round(self.settings["refine_period"] * 1e9))
        self._last_refinement = "none yet" if self.settings["refine_period"] else "off"
        awaited = [entry for entry in self.health.awaited if entry.port is not self._torso]
        if self.tracker and "torso" in self.tracker.segments and not self._trunk:
            awaited.append(Awaited(self._torso, WARN, "no shoulder angles", self.settings["stale_after"]))
        self.health.awaited = awaited
        if self.tracker and needs_check:
            self.tracker.demand_check()
        self._tell_state()

    def reset(self) -> None:
        """Evidence against the calibration outlasts it: a check begins in its place."""
        self.guide.cancel()
        was_held = self.tracker is not None and bool(self.tracker._supervisor.faults)
        if self.tracker:
            self.tracker.reset()
        if self._trunk:
            self._trunk.forget()
        self._is_checking = False
        if was_held and not self.guide.running:
            self.start_check()
        self._begin(needs_check=not self._is_checking and (self.settings["require_check"] or was_held))

    def start_calibration(self, quick: bool = False) -> str:
        self.guide.start(quick)
        self._is_checking = False
        if self.tracker:  # whoever calibrates anew has had a reason to
            self.tracker.demand_check()
            self._wearer.distrust()
        self._tell_state()
        return FOLLOW_THE_PROMPTS

    def start_check(self) -> str:
        if not self.tracker or self.guide.running:
            raise InputError(
                "a calibration is under way" if self.guide.running else "there is no calibration"
            )
        self.tracker.start_check()
        self._is_checking = True
        self.prompts.show(self.tracker.check_prompt, 0.0)
        self._tell_state()
        return FOLLOW_THE_PROMPTS

    def destroy_node(self) -> None:
        # From Kilted on, a context that ends also destroys a node whose start was refused.
        if self.context.ok() and hasattr(self, "_status") and self._status.state != "stopped":
            self._status.stop()
            self._wearer.keep_verdict()
        super().destroy_node()

    def _tend(self) -> None:
        self._wearer.keep_verdict()
        if calibration := self.guide.poll():
            self.on_calibrated(calibration)
        if self.tracker and self._is_checking:
            self._is_checking = self.tracker.state == "checking"
            self.prompts.show(self.tracker.check_prompt, float(self.tracker.state not in HELD_STATES))
        if self.tracker and self._refinement and self._refinement.done():
            done, self._refinement = self._refinement, None
            self._last_refinement = str(done.exception() or "adopted")
            if not done.exception():
                self.tracker.adopt(done.result())
        self._description.tend()
        self.results.shows_all_links = self._description.is_shown or self.is_shown_elsewhere
        self._tell_state()

    def _tell_state(self) -> None:
        """Between samples. A valid state comes only with an estimate."""
        if self.guide.running:
            self._status.set("calibrating", self.prompts.text)
        elif not self.tracker:
            self._status.set("uncalibrated", self.guide.why_uncalibrated)
        elif self.health.is_starved and self.tracker.state not in HELD_STATES:
            self._status.set("stale", "an arm sensor is silent")
        elif not (self.tracker.state in VALID_STATES and not self._status.valid):
            self._status.set(self.tracker.state, self._reason(self.tracker), self._stamp_ns or None)

    def _reason(self, tracker: ArmTracker) -> str:
        """Where the output waits for a person, it says what that person can do."""
        if tracker.state not in ("misfit", "unchecked"):
            return tracker.reason
        doubt = f" ({doubt})" if (doubt := self._wearer.store.doubt) else ""
        return f"{tracker.reason}{doubt}; for a new calibration, {self.guide.remedy}"

    def _on_encoders(self, t: float, readings: dict[str, float]) -> None:
        self.guide.update_encoders(t, readings)
        if self.tracker:
            self.tracker.update_encoders(t, readings)

    def _take(self, segment: str, *sample: Any, **options: Any) -> ArmEstimate | None:
        self.guide.update(segment, *sample, **options)
        return self.tracker.update(segment, *sample, **options) if self.tracker else None

    def _on_north(self, segment: str, data: bytes) -> None:
        self._has_north[segment] = _cdr.read_bool(data)

    def _on_imu(self, segment: str, data: bytes) -> None:
        stamp_ns, _, quat, covariance, gyr, gyr_covariance, acc, acc_covariance = _cdr.read_imu(data)
        if self._trunk and segment == "torso":
            return
        if self._trunk and segment == "forearm":
            self._trunk.catch_up(stamp_ns)
        estimate = self._take(
            segment,
            stamp_ns / 1e9,
            quat if covariance[0] >= 0 else (0.0, 0.0, 0.0, 0.0),
            gyr if gyr_covariance[0] >= 0 else None,
            acc if acc_covariance[0] >= 0 else None,
            tilt_sigma=math.sqrt(max(0.0, covariance[0], covariance[4])),
            heading_sigma=math.sqrt(max(0.0, covariance[8])) if self._has_north[segment] else math.inf,
        )
        if estimate and self.tracker and not self.guide.running:
            self._stamp_ns = self.encoders.now_ns = stamp_ns
            self._status.set(estimate.state, self._reason(self.tracker), stamp_ns)
            if estimate.valid:
                self._publish(stamp_ns, estimate, self.tracker)

    def _publish(self, stamp_ns: int, estimate: ArmEstimate, tracker: ArmTracker) -> None:
        if self._trunk:
            self.results.publish(stamp_ns, self._trunk.frame, (0.0, 0.0, 0.0), estimate)
        else:
            self.results.publish(
                stamp_ns, self.settings["fixed_frame"], self.settings["shoulder_position"], estimate
            )
        if self.settings["refine_period"] and not self._refinement and self._refine_pace.is_due(stamp_ns):
            self._refinement = in_background(tracker.prepare_refinement())

    def condition(self) -> Condition:
        status = self._status
        values = {"valid": status.valid, "state": status.state, "last refinement": self._last_refinement}
        condition = Condition(values=values)
        if status.state in ("calibrating", "checking"):
            condition.warnings["guided"] = f"{status.state}, so no output: {self.prompts.text}"
        elif status.state in HELD_STATES:
            condition.errors[status.state] = (
                f"no output until ~/check or a calibration succeeds: {status.reason}"
            )
        elif status.valid and status.reason:
            condition.warnings[status.state] = status.reason
        elif not status.valid and not (status.state == "stale" and self.health.is_starved):
            condition.errors[status.reason] = f"no output: {status.reason}"
        problems = {"encoders": self.encoders.problem, "trunk": self._trunk.problem if self._trunk else ""}
        problems["verdict"] = self._wearer.problem if status.state in HELD_STATES else ""
        condition.warnings |= {kind: text for kind, text in problems.items() if text}
        if self.tracker:
            condition.warnings |= {note[:24]: note for note in self.tracker.notes}
            condition.counts = self.tracker.counts
            condition.values["invalid"] = condition.counts.pop("invalid")  # told of above, with the reason
        return condition
