"""whisker_node: where a magnetic whisker is touched."""

from pathlib import Path
from typing import Any

import numpy as np
from geometry_msgs.msg import PointStamped, PoseWithCovarianceStamped
from sensor_msgs.msg import MagneticField
from std_msgs.msg import Bool
from visualization_msgs.msg import MarkerArray

from .._errors import InputError
from ..messages import _cdr
from ..recordings import load_calibration
from ..rig._parameters import WHISKER_TRACKER_SETTINGS
from ..whisker import ContactEstimate, ContactState, WhiskerCalibration, WhiskerTracker
from ..whisker._tracker import as_mounting
from ._base import EstimatorNode
from ._health import Condition
from ._whisker_carrier import Carrier
from ._whisker_markers import WhiskerFigure

_IDENTITY = (1.0, 0.0, 0.0, 0.0)
_NO_ORIENTATION = np.diag([0.0, 0.0, 0.0, 1e6, 1e6, 1e6])  # a point has none
EVENTS = ("touches", "slips", "stale_base")  # counted, but no faults or told of as a state


class WhiskerNode(EstimatorNode):
    def __init__(self, **options: Any) -> None:
        super().__init__("whisker_node", **options)
        settings = self.settings
        if not settings["calibration_file"]:
            raise InputError("parameter calibration_file is required")
        calibration = load_calibration(Path(settings["calibration_file"]).expanduser(), WhiskerCalibration)
        self._tracker = WhiskerTracker(
            calibration, **{name: settings[name] for name in WHISKER_TRACKER_SETTINGS}
        )
        self._mounting = as_mounting(settings["mount_position"], settings["mount_quat"])
        self._base_frame = settings["child_frame"] or self.own_frame("whisker_base")
        self._state: ContactState | None = None
        self._contact_output = self.output(PointStamped, "whisker/contact")
        self._covariance_output = self.output(PoseWithCovarianceStamped, "whisker/contact_covariance")
        self._touch_output = self.output(Bool, "whisker/in_contact")
        self._figure = WhiskerFigure(self.output(MarkerArray, "whisker/markers"))
        self._tf = self.broadcaster()
        self._carrier = Carrier(self, self._tracker)
        self.listen(MagneticField, "whisker/reference_mag", self._on_reference)
        self.listen(MagneticField, "whisker/mag", self._on_field, stale_after=settings["stale_after"])

    def reset(self) -> None:
        self._tracker.reset()

    def _on_reference(self, data: bytes) -> None:
        stamp_ns, _, field = _cdr.read_vector(data)
        self._tracker.update_reference(stamp_ns / 1e9, field)

    def _on_field(self, data: bytes) -> None:
        stamp_ns, _, field = _cdr.read_vector(data)
        self._carrier.catch_up(stamp_ns)
        estimate = self._tracker.update(stamp_ns / 1e9, field)
        if estimate.state is ContactState.DROPPED:
            return
        if (estimate.state is ContactState.STALE_BASE) != (self._state is ContactState.STALE_BASE):
            self.health.report_soon()
        self._state = estimate.state
        self._publish_contact(stamp_ns, estimate)
        self._touch_output.publish(_cdr.write_bool(estimate.in_contact))
        if estimate.base_position and estimate.base_quat:
            parent, pose = self._carrier.fixed_frame, (estimate.base_position, estimate.base_quat)
            if self.settings["mount_frame"]:
                parent, pose = self.settings["mount_frame"], self._mounting
            self._tf.send(stamp_ns, parent, ((self._base_frame, *pose),))
            self._figure.draw(stamp_ns, self._carrier.fixed_frame, estimate, self._tracker)

    def _publish_contact(self, stamp_ns: int, estimate: ContactEstimate) -> None:
        if estimate.contact is None or estimate.sigma is None:
            return
        contact = estimate.contact.tolist()
        if estimate.sigma <= self.settings["max_sigma"]:  # a bare point cannot say how doubtful it is
            self._contact_output.publish(_cdr.write_point(stamp_ns, self._base_frame, contact))
        covariance = _NO_ORIENTATION.copy()
        covariance[:3, :3] = estimate.covariance
        message = _cdr.write_uncertain_pose(
            stamp_ns, self._base_frame, contact, _IDENTITY, covariance.ravel().tolist()
        )
        self._covariance_output.publish(message)

    def condition(self) -> Condition:
        counts = dict(self._tracker.counts)
        values: dict[str, object] = {
            "state": self._state.value if self._state else "",
            "gain": round(self._tracker.gain, 3),
            **{name: counts.pop(name) for name in EVENTS},
        }
        condition = Condition(counts=counts, values=values)
        if self._state is ContactState.STALE_BASE:
            condition.errors["base"] = self._carrier.when_stale
        elif self._state and (reason := self._tracker.explain(self._state)):
            condition.warnings[self._state.value] = reason
        return condition
