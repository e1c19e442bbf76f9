"""pose_node: a smooth source of motion, held in place by absolute fixes."""

from typing import Any

import numpy as np
from geometry_msgs.msg import PointStamped, PoseStamped, PoseWithCovarianceStamped

from ..messages import _cdr
from ..orientation import PoseFilter
from ._base import EstimatorNode
from ._health import Condition

_FILTER_SETTINGS = ("position_noise", "rotation_noise", "point_sigma", "max_delay", "gate", "max_speed")


class PoseNode(EstimatorNode):
    def __init__(self, **options: Any) -> None:
        super().__init__("pose_node", **options)
        self._filter = PoseFilter(**{name: self.settings[name] for name in _FILTER_SETTINGS})
        self.reset()
        self._child_frame = self.settings["child_frame"] or self.own_frame("pose_estimate")
        self._output = self.output(PoseWithCovarianceStamped, "pose")
        self._tf = self.broadcaster()
        self._fix_inputs = [
            self.listen(PoseWithCovarianceStamped, "fix/pose", self._on_pose_fix),
            self.listen(PointStamped, "fix/point", self._on_point_fix),
        ]
        self._motion = self.listen(
            PoseStamped, "motion", self._on_motion, stale_after=self.settings["stale_after"]
        )

    def reset(self) -> None:
        self._filter.reset()
        self._frame = ""
        self._foreign_fixes = 0

    def _accepts(self, frame: str) -> bool:
        """The first fix names the frame; one from another frame would be a wrong value."""
        self._frame = self._frame or frame
        if frame and frame != self._frame:
            self._foreign_fixes += 1
            return False
        return True

    def _on_pose_fix(self, data: bytes) -> None:
        stamp_ns, frame, position, quat, covariance = _cdr.read_uncertain_pose(data)
        if self._accepts(frame):
            self._filter.correct_pose(stamp_ns / 1e9, position, quat, np.reshape(covariance, (6, 6)))

    def _on_point_fix(self, data: bytes) -> None:
        stamp_ns, frame, position = _cdr.read_vector(data)
        if self._accepts(frame):
            self._filter.correct_point(stamp_ns / 1e9, position)

    def _on_motion(self, data: bytes) -> None:
        stamp_ns, _, position, quat = _cdr.read_pose(data)
        if estimate := self._filter.update_motion(stamp_ns / 1e9, position, quat):
            pose = estimate.position.tolist(), estimate.quat.tolist()
            covariance = estimate.covariance.ravel().tolist()
            self._output.publish(_cdr.write_uncertain_pose(stamp_ns, self._frame, *pose, covariance))
            self._tf.send(stamp_ns, self._frame, ((self._child_frame, *pose),))

    def condition(self) -> Condition:
        counts = {**self._filter.counts, "fixes in another frame": self._foreign_fixes}
        condition = Condition(
            counts=counts, values={"frame": self._frame, "fixes_used": counts.pop("fixes_used")}
        )
        if self._motion.received and not self._filter.initialized:
            topics = " or ".join(f"{port.topic} ({port.type_name})" for port in self._fix_inputs)
            condition.errors["fix"] = f"waiting for a first fix on {topics}: no output"
        return condition
