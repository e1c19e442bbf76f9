"""What the robot tells the arm: where the trunk is, and its encoders' angles."""

from collections.abc import Callable
from typing import Any

from geometry_msgs.msg import PoseStamped
from sensor_msgs.msg import JointState

from ..arm import JOINTS
from ..arm._packing import encoder_names
from ..messages import _cdr
from . import _tf
from ._base import EstimatorNode

Take = Callable[..., Any]


class TrunkPose:
    """From `torso_frame` in TF, or from torso/pose. One without a stamp holds for ever."""

    def __init__(self, node: EstimatorNode, take: Take) -> None:
        self._take, self._child = take, node.settings["torso_frame"]
        self.frame: str = node.settings["fixed_frame"]
        self._listener = _tf.listener(node, "torso_frame") if self._child else None
        self._pose: _tf.StampedPose | None = None
        self._taken_ns = 0
        self._source = f"TF has no way from {self.frame} to {self._child}"
        if not self._child:
            port = node.listen(PoseStamped, "torso/pose", self._on_pose)
            self._source = f"nothing has come on {port.topic}"

    @property
    def problem(self) -> str:
        return "" if self._pose else f"{self._source}: no shoulder angles or poses"

    def _on_pose(self, data: bytes) -> None:
        stamp_ns, frame, position, quat = _cdr.read_pose(data)
        self.frame, self._pose = frame or self.frame, (stamp_ns, position, quat)
        if stamp_ns:
            self._take(stamp_ns / 1e9, quat, position=position)

    def catch_up(self, now_ns: int) -> None:
        """Call before each forearm sample."""
        if self._listener:
            self._pose = self._listener.latest(self.frame, self._child)
        if not self._pose:
            return
        stamp_ns, position, quat = self._pose
        if (self._listener or not stamp_ns) and (stamp_ns or now_ns) != self._taken_ns:
            self._taken_ns = stamp_ns or now_ns
            self._take(self._taken_ns / 1e9, quat, position=position)

    def forget(self) -> None:
        if self._listener:
            self._listener.forget()


class Encoders:
    def __init__(self, node: EstimatorNode, take: Take) -> None:
        self._take, self._mapped = take, encoder_names(node.settings["encoder_joints"])
        self._joints = self._mapped or {node.settings["joint_prefix"] + joint: joint for joint in JOINTS}
        self._port = node.listen(JointState, "exoskeleton/joint_states", self._on_joints)
        self._seen: set[str] = set()
        self.on_body = [self]  # with those of the other arm, if there is one
        self.now_ns = 0  # the forearm's last stamp, for messages without one

    @property
    def problem(self) -> str:
        missing = [name for name in self._mapped if name not in self._seen]
        is_of_use = any(not self._seen.isdisjoint(arm._joints) for arm in self.on_body)
        if not self._seen or (is_of_use and not missing):
            return ""
        lacking = ", ".join(missing) or "that encoder_joints maps"
        return f"{self._port.topic} has no joint {lacking}, only {', '.join(sorted(self._seen)):.200}"

    def _on_joints(self, data: bytes) -> None:
        stamp_ns, names, positions = _cdr.read_joint_state(data)
        if len(self._seen) < _cdr.MAX_JOINTS:
            self._seen.update(names)
        readings = {
            self._joints[name]: value for name, value in zip(names, positions) if name in self._joints
        }
        if readings:
            self._take((stamp_ns or self.now_ns) / 1e9, readings)
