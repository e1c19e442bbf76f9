"""An arm as links and joints: what its TF frames and its URDF are both made from."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple, cast

from ..arm import JOINTS, ArmEstimate
from ..geometry._scalar import Quaternion, Vector, conjugate, from_rotvec, multiply, rotate, scale
from ._description import own_frame

Link = tuple[str, str, Sequence[float], Sequence[float]]  # parent, child, position, wxyz

_UNTURNED, _HERE = (1.0, 0.0, 0.0, 0.0), (0.0, 0.0, 0.0)

# The shoulder swings about one slanting axis, which no two revolute joints do. Small turns about the two
# axes by turns come within 0.2° of it: the splitting S6 of Blanes and Moan 2002.
_FLEXIONS = (0.0792036964311957, 0.353172906049774, -0.0420650803577195)
_ABDUCTIONS = (0.209515106613362, -0.143851773179818)
_FLEXION_SHARES = (*_FLEXIONS, 1.0 - 2.0 * sum(_FLEXIONS), *_FLEXIONS[::-1])
_ABDUCTION_SHARES = (*_ABDUCTIONS, *[0.5 - sum(_ABDUCTIONS)] * 2, *_ABDUCTIONS[::-1])


class Joint(NamedTuple):
    """`child` is at `origin` in `parent`, and turns about `axis` by `share` of one of JOINTS, if any."""

    name: str
    parent: str
    child: str
    origin: Vector = _HERE
    axis: Vector = _HERE
    follows: str = ""
    share: float = 1.0


@dataclass(frozen=True)
class WornArm:
    namespace: str
    side: str
    lengths: tuple[float, float]
    torso_to_shoulder: Vector
    trunk_frame: str
    joint_prefix: str

    @classmethod
    def of(
        cls, namespace: str, settings: Mapping[str, Any], side: str, lengths: tuple[float, float]
    ) -> "WornArm":
        """From all of an arm_node's parameters, with the side and lengths from the wearer's store."""
        x, y, z = settings["torso_to_shoulder"]
        return cls(
            namespace,
            side or "right",
            lengths,
            (x, y, z),
            settings["torso_frame"] or settings["trunk_frame"] or own_frame(namespace, "arm_trunk"),
            settings["joint_prefix"],
        )

    @cached_property
    def frames(self) -> tuple[str, ...]:
        return tuple(own_frame(self.namespace, f"arm_{name}") for name in ("shoulder", "elbow", "wrist"))

    def chain(self, estimate: ArmEstimate) -> list[Link]:
        """From the trunk to the wrist."""
        (shoulder, elbow, wrist), (upper, fore) = self.frames, self.lengths
        q_trunk, q_upper, q_fore = cast(Any, (estimate.q_torso, estimate.q_upper_arm, estimate.q_forearm))
        q_shoulder, q_elbow = multiply(conjugate(q_trunk), q_upper), multiply(conjugate(q_upper), q_fore)
        return [
            (self.trunk_frame, shoulder, self.torso_to_shoulder, _UNTURNED),
            (shoulder, elbow, rotate(q_shoulder, (0.0, 0.0, -upper)), q_shoulder),
            (elbow, wrist, rotate(q_elbow, (0.0, 0.0, -fore)), q_elbow),
        ]

    def inner_links(self, angles: Sequence[float]) -> list[Link]:
        """The URDF's other links, which RViz wants a transform for."""
        turns = dict(zip(JOINTS, angles))
        return [
            (joint.parent, joint.child, joint.origin, _turn(joint, turns.get(joint.follows, 0.0)))
            for joint in self.joints
            if joint.child not in self.frames
        ]

    @cached_property
    def joints(self) -> list[Joint]:
        """Those named after JOINTS take their angles; the others are fixed, or mimic one of them."""
        (shoulder, elbow, wrist), (upper, fore) = self.frames, self.lengths
        sign = 1.0 if self.side == "right" else -1.0
        forward, outward, inward = (0.0, -1.0, 0.0), (-sign, 0.0, 0.0), (0.0, 0.0, sign)

        def turning(name: str, parent: str, axis: Vector, follows: str = "", share: float = 1.0) -> Joint:
            child = own_frame(self.namespace, f"arm_{name}_link")
            return Joint(self.joint_prefix + name, parent, child, _HERE, axis, follows or name, share)

        joints = [
            Joint(f"{shoulder}_mount", self.trunk_frame, shoulder, self.torso_to_shoulder),
            turning("shoulder_flexion", shoulder, forward),
            turning("shoulder_abduction", shoulder, outward),
        ]
        parent = shoulder
        for step in range(len(_FLEXION_SHARES) + len(_ABDUCTION_SHARES)):
            axis, follows = (outward, "shoulder_abduction") if step % 2 else (forward, "shoulder_flexion")
            share = (_ABDUCTION_SHARES if step % 2 else _FLEXION_SHARES)[step // 2]
            joints.append(turning(f"shoulder_swing_{step + 1}", parent, axis, follows, share))
            parent = joints[-1].child
        joints.append(turning("shoulder_rotation", parent, inward))
        joints.append(Joint(f"{elbow}_mount", joints[-1].child, elbow, (0.0, 0.0, -upper)))
        for name, axis in (
            ("elbow_flexion", forward),
            ("elbow_carrying", outward),
            ("elbow_pronation", inward),
        ):
            joints.append(turning(name, joints[-1].child, axis))
        return [*joints, Joint(f"{wrist}_mount", joints[-1].child, wrist, (0.0, 0.0, -fore))]


def _turn(joint: Joint, angle: float) -> Quaternion:
    return from_rotvec(scale(joint.axis, joint.share * angle))
