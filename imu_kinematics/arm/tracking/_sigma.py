"""The σ of each angle and of the wrist: each source of error is tried on the posture, and the effects added.

The sources are taken to be independent. Those of flesh are the RMS over the people that docs/arm.md credits.
"""

import math
from typing import Annotated

from ..._kernel import kernel
from ...geometry._scalar import Vector, norm, rotate, scale, subtract, wrap
from ...sensors._record import Floats
from .._model import Angles, Joint, Segments, joint_angles
from ._posture import Turns, joint_centres, turned

_NONE, _X, _Y, _Z = (0.0, 0.0, 0.0), (1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0)

_UNSEEN_LEAN = math.radians(10.0)  # each way, of a person's trunk that no sensor measures
_UNSEEN_TURN = math.radians(20.0)  # and about the vertical
_LEAST_TILT = math.radians(0.5)  # of a source that says nothing of its own
_LENGTH = 0.005  # m, of each length as it is measured
_LINEAR = math.radians(12.0)  # a larger turn is tried both ways
_LARGEST_TRIAL = 0.5 * math.pi  # beyond it a turn comes back round


class Doubts:
    """The σ of each source, in radians or seconds."""

    trunk_is_unseen: bool
    trunk_tilt: float
    upper_tilt: float
    fore_tilt: float
    twist: float  # of the upper arm's sensor about the bone
    heading: float  # between the two arm sensors
    bearing: float  # of the arm against the trunk
    world: float  # of the arm against the published world
    upper_time: float
    fore_time: float


class Sigmas:
    variances: Annotated[Floats, 6]
    without_bearing: float  # the shoulder's largest, less what is only assumed about the trunk
    wrist: Annotated[Floats, 36]  # the covariance of position, then of rotation about the world's axes


@kernel
def propagate(
    sigmas: Sigmas,
    doubts: Doubts,
    joint: Joint,
    segments: Segments,
    rates: Turns,
    body: tuple[tuple[float, float], Vector],
) -> None:
    """`body` holds the two lengths and the way from the trunk's origin to the shoulder."""
    for i in range(36):
        sigmas.wrist[i] = 2.0 * _LENGTH**2 if i in (0, 7, 14) else 0.0
    for i in range(6):
        sigmas.variances[i] = 0.0
    angles, (_, q_upper, q_fore) = joint_angles(joint.flesh, joint.sign, segments), segments
    upper = math.hypot(joint.upper_sigma, _tilt(doubts.upper_tilt))
    fore = math.hypot(joint.fore_sigma, _tilt(doubts.fore_tilt))
    x, z = scale(_X, joint.sign), scale(_Z, joint.sign)  # a left arm tries the mirrored turns
    trunk, world = _tilt(doubts.trunk_tilt), scale(z, doubts.world)
    unseen = 1.0 if joint.flesh and doubts.trunk_is_unseen else 0.0
    trunk, forward = (
        math.hypot(trunk, unseen * _UNSEEN_LEAN + joint.torso_sigma),
        math.hypot(joint.forward_sigma, unseen * _UNSEEN_TURN),
    )
    sources = (
        (_NONE, scale(rotate(q_upper, x), upper), _NONE),
        (_NONE, scale(rotate(q_upper, _Y), upper), _NONE),
        (_NONE, scale(rotate(q_upper, z), math.hypot(doubts.twist, doubts.upper_tilt)), _NONE),
        (_NONE, _NONE, scale(rotate(q_fore, x), fore)),
        (_NONE, _NONE, scale(rotate(q_fore, _Y), fore)),
        (_NONE, _NONE, scale(rotate(q_fore, z), math.hypot(joint.thumb_sigma, doubts.fore_tilt))),
        (_NONE, _NONE, scale(z, doubts.heading)),
        (_NONE, scale(rates[1], doubts.upper_time), _NONE),
        (_NONE, _NONE, scale(rates[2], doubts.fore_time)),
        (world, world, world),
        (scale(x, trunk), _NONE, _NONE),
        (scale(_Y, trunk), _NONE, _NONE),
        (scale(z, math.hypot(forward, doubts.bearing)), _NONE, _NONE),
    )
    wrist = joint_centres(segments, body[0], body[1])[2]
    for index, turns in enumerate(sources):
        if index == len(sources) - (3 if unseen else 1):  # the trunk's come last
            sigmas.without_bearing = max(sigmas.variances[0], sigmas.variances[1], sigmas.variances[2])
        size = max(norm(turns[0]), norm(turns[1]), norm(turns[2]))
        ways = 2 if size > _LINEAR else 1
        for way in range(ways):
            moved = turned(segments, turns, (1.0 - 2.0 * way) * _LARGEST_TRIAL / max(size, _LARGEST_TRIAL))
            shift = subtract(joint_centres(moved, body[0], body[1])[2], wrist)
            effect = shift + scale(turns[2], 1.0 - 2.0 * way)
            _add_effect(sigmas, angles, joint_angles(joint.flesh, joint.sign, moved), effect, 1.0 / ways)


@kernel
def _tilt(given: float) -> float:
    return max(given, _LEAST_TILT)


@kernel
def _add_effect(sigmas: Sigmas, angles: Angles, moved: Angles, on_wrist: Floats, weight: float) -> None:
    for row in range(6):
        sigmas.variances[row] += weight * wrap(moved[row] - angles[row]) ** 2
        for column in range(6):
            sigmas.wrist[6 * row + column] += weight * on_wrist[row] * on_wrist[column]
