"""A valid estimate of the arm, as topics, TF and markers."""

import math
from collections.abc import Sequence

from geometry_msgs.msg import PoseStamped, PoseWithCovarianceStamped
from sensor_msgs.msg import JointState
from visualization_msgs.msg import Marker, MarkerArray

from ..arm import JOINTS, ArmEstimate
from ..messages import _cdr
from ..rig._body import WornArm
from . import _markers
from ._base import EstimatorNode
from ._ports import Output

_TRUNK_HANDOVER_NS = 100_000_000


class TrunkFrame:
    """Lets one arm at a time broadcast a trunk that two may share."""

    def __init__(self) -> None:
        self._owner: object = None
        self._stamp_ns = 0

    def is_due(self, arm: object, stamp_ns: int) -> bool:
        if arm is self._owner or self._owner is None or abs(stamp_ns - self._stamp_ns) > _TRUNK_HANDOVER_NS:
            self._owner, self._stamp_ns = arm, stamp_ns
        return arm is self._owner


class ArmOutputs:
    def __init__(self, node: EstimatorNode, worn: WornArm, markers: Output) -> None:
        self._worn, self._marker_output = worn, markers
        self._names = tuple(worn.joint_prefix + joint for joint in JOINTS)
        self._broadcasts_trunk = not node.settings["torso_frame"]  # that one is the robot's to place
        self._joint_output = node.output(JointState, "arm/joint_states")
        self._sigma_output = node.output(JointState, "arm/joint_sigmas")
        self._elbow_output = node.output(PoseStamped, "arm/elbow_pose")
        self._wrist_output = node.output(PoseStamped, "arm/wrist_pose")
        self._covariance_output = node.output(PoseWithCovarianceStamped, "arm/wrist_covariance")
        self._broadcasts_chain = node.settings["publish_tf"]
        self._tf = node.broadcaster(needed=node.settings["publish_trunk_tf"])
        self.trunk_frame = TrunkFrame()
        self.shows_all_links = False
        self._figure = [
            _markers.make_marker("segments", Marker.LINE_STRIP, 0.03, _markers.BLUE),
            _markers.make_marker("joints", Marker.SPHERE_LIST, 0.05, _markers.WHITE),
        ]
        self._pace = _markers.Pace()

    def publish(self, stamp_ns: int, frame: str, origin: Sequence[float], estimate: ArmEstimate) -> None:
        """`origin` is where the estimate's positions are measured from, in `frame`."""
        names, angles, rates, sigmas = self._names, estimate.angles, estimate.rates, estimate.sigmas
        if math.isnan(sum(angles)):
            joints = zip(names, angles, rates, sigmas)
            names, angles, rates, sigmas = zip(*(joint for joint in joints if not math.isnan(joint[1])))
        if self._sigma_output.is_wanted:  # first, so that a controller has it by the time of the angles
            self._sigma_output.publish(_cdr.write_joint_state(stamp_ns, names, sigmas, ()))
        self._joint_output.publish(_cdr.write_joint_state(stamp_ns, names, angles, rates))
        if not math.isnan(estimate.wrist[0]):
            self._publish_poses(stamp_ns, frame, origin, estimate)

    def _publish_poses(
        self, stamp_ns: int, frame: str, origin: Sequence[float], estimate: ArmEstimate
    ) -> None:
        torso, shoulder, elbow, wrist = [
            (origin[0] + x, origin[1] + y, origin[2] + z)
            for x, y, z in (estimate.torso, estimate.shoulder, estimate.elbow, estimate.wrist)
        ]
        if self._wrist_output.is_wanted:
            self._wrist_output.publish(_cdr.write_pose(stamp_ns, frame, wrist, estimate.q_forearm))
        if self._elbow_output.is_wanted:
            self._elbow_output.publish(_cdr.write_pose(stamp_ns, frame, elbow, estimate.q_upper_arm))
        if self._covariance_output.is_wanted:
            self._covariance_output.publish(
                _cdr.write_uncertain_pose(
                    stamp_ns, frame, wrist, estimate.q_forearm, estimate.wrist_covariance
                )
            )
        is_shown = self._pace.is_due(stamp_ns)
        if self._tf.is_wanted and not math.isnan(estimate.q_torso[0]):
            links = self._worn.chain(estimate) if self._broadcasts_chain else []
            if self._broadcasts_trunk and self.trunk_frame.is_due(self, stamp_ns):
                links.insert(0, (frame, self._worn.trunk_frame, torso, estimate.q_torso))
            if is_shown and self.shows_all_links and self._broadcasts_chain:
                links += self._worn.inner_links(estimate.angles)
            if links:
                self._tf.send_links(stamp_ns, links)
        if is_shown and self._marker_output.is_heard:
            _markers.place(self._figure, stamp_ns, frame)
            self._figure[0].points = self._figure[1].points = _markers.points((shoulder, elbow, wrist))
            self._marker_output.publish(MarkerArray(markers=self._figure))
