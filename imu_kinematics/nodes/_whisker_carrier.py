"""The motion of whatever carries whiskers: from a pose topic, a twist topic or TF."""

from geometry_msgs.msg import PoseStamped, TwistStamped

from ..messages import _cdr
from ..sensors._stamps import MAX_LATENESS
from ..whisker import WhiskerTracker
from ..whisker._array import WhiskerArray
from . import _tf
from ._base import EstimatorNode

_LOOKUP_PERIOD_NS = 1_000_000  # an array's readings come in bursts, and one look at TF serves a burst


class Carrier:
    """Feeds `follower`. `fixed_frame` is the frame that the motion is given in, once there has been some."""

    def __init__(self, node: EstimatorNode, follower: WhiskerTracker | WhiskerArray) -> None:
        self._settings, self._follower = node.settings, follower
        self._odometry_frame = node.own_frame("whisker_odom")
        self.fixed_frame = ""
        self._field_ns, self._carrier_ns = -_LOOKUP_PERIOD_NS, 0
        self._listener = _tf.listener(node) if self._settings["carrier_frame"] else None
        if self._listener:
            source = f"TF from {self._settings['fixed_frame']} to {self._settings['carrier_frame']}"
        else:
            poses = node.listen(PoseStamped, "whisker/base_pose", self._on_pose)
            twists = node.listen(TwistStamped, "whisker/twist", self._on_twist)
            source = " or ".join(f"{port.topic} ({port.type_name})" for port in (poses, twists))
        self.when_stale = f"waiting for base motion near the field's stamps on {source}: no contacts"

    def catch_up(self, stamp_ns: int) -> None:
        """Call before each reading, as TF has to be asked."""
        if not self._listener or abs(stamp_ns - self._field_ns) < _LOOKUP_PERIOD_NS:
            return
        if stamp_ns < self._field_ns - MAX_LATENESS * 1e9:  # TF would go on answering from before the rewind
            self._listener.forget()
        self._field_ns, self.fixed_frame = stamp_ns, self._settings["fixed_frame"]
        if found := self._listener.latest(self.fixed_frame, self._settings["carrier_frame"]):
            carrier_ns, position, quat = found
            if (carrier_ns := carrier_ns or stamp_ns) != self._carrier_ns:
                self._carrier_ns = carrier_ns
                self._follower.update_base_pose(carrier_ns / 1e9, position, quat)

    def _on_pose(self, data: bytes) -> None:
        stamp_ns, frame, position, quat = _cdr.read_pose(data)
        self.fixed_frame = frame or self._settings["fixed_frame"]
        self._follower.update_base_pose(stamp_ns / 1e9, position, quat)

    def _on_twist(self, data: bytes) -> None:
        stamp_ns, _, linear, angular = _cdr.read_twist(data)
        self.fixed_frame = self.fixed_frame or self._odometry_frame
        self._follower.update_base_twist(stamp_ns / 1e9, linear, angular)
