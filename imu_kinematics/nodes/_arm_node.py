"""arm_node: joint angles and the elbow's and wrist's poses, from two or three oriented IMUs."""

import math
from functools import partial
from typing import Any

from sensor_msgs.msg import Imu
from std_msgs.msg import Bool
from visualization_msgs.msg import MarkerArray

from ..arm import ArmEstimate, ArmTracker
from ..arm.tracking._states import HELD_STATES, VALID_STATES
from ..messages import _cdr
from ..rig._body import WornArm
from ..wearer._account import as_values
from ..wearer._session import ArmSession
from ..wearer._wearer import Wearer
from ._arm_outputs import ArmOutputs
from ._arm_prompts import Prompts
from ._arm_robot import Encoders, TrunkPose
from ._arm_status import Status
from ._base import EstimatorNode
from ._description_output import DescriptionOutput
from ._health import CHECK_PERIOD, WARN, Awaited, Condition

FOLLOW_THE_PROMPTS = "started: follow the prompts in the log, in RViz or on arm/calibration/prompt"


class ArmNode(EstimatorNode):
    def __init__(self, **options: Any) -> None:
        super().__init__("arm_node", **options)
        settings = self.settings
        is_live = not self.get_parameter("use_sim_time").value
        self._wearer = Wearer(self.get_namespace(), self.given, self.get_logger(), is_live)
        store = self._wearer.store
        self.worn = WornArm.of(self.get_namespace(), settings, store.side, store.lengths.metres)
        markers = self.output(MarkerArray, "arm/markers")
        self.results = ArmOutputs(self, self.worn, markers)
        self._status = Status(self, partial(as_values, store))
        self.prompts = Prompts(self, markers, settings["fixed_frame"], settings["shoulder_position"])
        how_to = f"call {self.get_fully_qualified_name()}/{{}}".format
        self.session = session = ArmSession(self._wearer, settings, self.prompts.show, how_to)
        self._description = DescriptionOutput(self, [self.worn])
        self._stamp_ns, self.is_shown_elsewhere = 0, False
        self.offer("~/calibrate", self._calibrate)
        self.offer("~/quick_calibrate", partial(self._calibrate, quick=True))
        self.offer("~/check", self._check)
        self.every(CHECK_PERIOD, self._tend)
        self.encoders = Encoders(self, session.update_encoders)
        self._trunk = TrunkPose(self, partial(session.update, "torso")) if session.has_trunk_pose else None
        self._has_north = dict.fromkeys(("torso", "upper_arm", "forearm"), True)
        for segment in self._has_north:  # beside its orientations, wherever those are remapped to
            topic = f"{self.resolve_topic_name(f'{segment}/imu/data').rpartition('/')[0]}/has_north"
            self.listen(Bool, topic, partial(self._on_north, segment), latched=True)
        self._torso = self.listen(Imu, "torso/imu/data", partial(self._on_imu, "torso"))
        for segment in ("upper_arm", "forearm"):
            handle = partial(self._on_imu, segment)
            self.listen(Imu, f"{segment}/imu/data", handle, stale_after=settings["stale_after"])
        session.on_change = self._follow_session
        self._follow_session()

    @property
    def tracker(self) -> ArmTracker | None:
        return self.session.tracker

    @property
    def is_calibrating(self) -> bool:
        return self.session.guide.running

    def _follow_session(self) -> None:
        awaited = [entry for entry in self.health.awaited if entry.port is not self._torso]
        if self.tracker and "torso" in self.tracker.segments and not self._trunk:
            awaited.append(Awaited(self._torso, WARN, "no shoulder angles", self.settings["stale_after"]))
        self.health.awaited = awaited
        self._tell_state()

    def reset(self) -> None:
        if self._trunk:
            self._trunk.forget()
        self.session.reset()

    def _calibrate(self, quick: bool = False) -> str:
        self.session.start_calibration(quick)
        return FOLLOW_THE_PROMPTS

    def _check(self) -> str:
        self.session.start_check()
        return FOLLOW_THE_PROMPTS

    def destroy_node(self) -> None:
        # From Kilted on, a context that ends also destroys a node whose start was refused.
        if self.context.ok() and hasattr(self, "_status") and self._status.state != "stopped":
            self._status.stop()
            self._wearer.keep_verdict()
        super().destroy_node()

    def _tend(self) -> None:
        self.session.tend()
        self._description.tend()
        self.results.shows_all_links = self._description.is_shown or self.is_shown_elsewhere
        self._tell_state()

    def _tell_state(self) -> None:
        """Between samples. A valid state comes only with an estimate."""
        state = self.session.state
        if self.is_calibrating or not self.tracker:
            self._status.set(state, self.session.reason)
        elif self.health.is_starved and state not in HELD_STATES:
            self._status.set("stale", "an arm sensor is silent")
        elif self._status.valid or state not in VALID_STATES:
            self._status.set(state, self.session.reason, self._stamp_ns or None)

    def _on_north(self, segment: str, data: bytes) -> None:
        self._has_north[segment] = _cdr.read_bool(data)

    def _on_imu(self, segment: str, data: bytes) -> None:
        stamp_ns, _, quat, covariance, gyr, gyr_covariance, acc, acc_covariance = _cdr.read_imu(data)
        if self._trunk and segment == "torso":
            return
        if self._trunk and segment == "forearm":
            self._trunk.catch_up(stamp_ns)
        estimate = self.session.update(
            segment,
            stamp_ns / 1e9,
            quat if covariance[0] >= 0 else (0.0, 0.0, 0.0, 0.0),
            gyr if gyr_covariance[0] >= 0 else None,
            acc if acc_covariance[0] >= 0 else None,
            tilt_sigma=math.sqrt(max(0.0, covariance[0], covariance[4])),
            heading_sigma=math.sqrt(max(0.0, covariance[8])) if self._has_north[segment] else math.inf,
        )
        if estimate:
            self._stamp_ns = self.encoders.now_ns = stamp_ns
            self._status.set(estimate.state, self.session.reason, stamp_ns)
            if estimate.valid:
                self._publish(stamp_ns, estimate)

    def _publish(self, stamp_ns: int, estimate: ArmEstimate) -> None:
        if self._trunk:
            self.results.publish(stamp_ns, self._trunk.frame, (0.0, 0.0, 0.0), estimate)
        else:
            self.results.publish(
                stamp_ns, self.settings["fixed_frame"], self.settings["shoulder_position"], estimate
            )

    def condition(self) -> Condition:
        status = self._status
        values = {
            "valid": status.valid,
            "state": status.state,
            "last refinement": self.session.last_refinement,
        }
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
