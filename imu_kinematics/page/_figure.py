"""An arm's points for the page's drawing: millimetres in the trunk's frame, from between the shoulders."""

import math
from collections.abc import Sequence

from ..geometry._scalar import Quaternion, Vector, add, from_rotvec, multiply, rotate
from ..rig._description import HALF_A_TRUNK

# The palm's corners and the thumb's tip in the wrist's frame, in metres.
_HAND = (
    (0.03, 0.0, -0.02),
    (0.028, 0.0, -0.105),
    (-0.028, 0.0, -0.095),
    (-0.03, 0.0, -0.02),
    (0.068, 0.0, -0.06),
)


def chain_of(angles: Sequence[float], side: str, lengths: Sequence[float]) -> tuple[list[Vector], Quaternion]:
    """Shoulder, elbow and wrist, and the wrist's orientation. `forward_kinematics` is slow for one pose."""
    sign = 1.0 if side == "right" else -1.0
    raised, abducted, rotated, flexion, pronation, carrying = (0.0 if math.isnan(it) else it for it in angles)
    q_upper = multiply(from_rotvec((-sign * abducted, -raised, 0.0)), from_rotvec((0.0, 0.0, sign * rotated)))
    q_fore = q_upper
    for turn in ((0.0, -flexion, 0.0), (-sign * carrying, 0.0, 0.0), (0.0, 0.0, sign * pronation)):
        q_fore = multiply(q_fore, from_rotvec(turn))
    shoulder = (0.0, -sign * HALF_A_TRUNK, 0.0)
    elbow = add(shoulder, rotate(q_upper, (0.0, 0.0, -lengths[0])))
    return [shoulder, elbow, add(elbow, rotate(q_fore, (0.0, 0.0, -lengths[1])))], q_fore


def points_of(
    angles: Sequence[float], side: str, lengths: Sequence[float], on_wrist: Sequence[Vector] = ()
) -> list[list[int]]:
    """The three joints, the hand's five points, and then those given in the wrist's frame."""
    joints, q_wrist = chain_of(angles, side, lengths)
    carried = (add(joints[2], rotate(q_wrist, point)) for point in (*_HAND, *on_wrist))
    return [[round(1e3 * value) for value in point] for point in (*joints, *carried)]
