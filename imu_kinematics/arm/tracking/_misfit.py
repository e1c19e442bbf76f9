"""Evidence that the sensors no longer sit as they did in the calibration."""

import math
from typing import Annotated

from ..._kernel import kernel
from ...geometry._scalar import Quaternion, Vector, add, conjugate, dot, norm, rotate, scale, subtract
from ...sensors._record import Floats, Floats3, get3, get4, put3
from .._model import Joint
from .._stream import Stream, latest_rate
from ._states import EXCHANGED, KNOCKED, LIFELESS, OUT_OF_RANGE, OVERHEAD, TAKEN_OFF, TRACKING, UPSIDE_DOWN

_UP = (0.0, 0.0, 1.0)

_FAR_OUTSIDE = math.radians(8.0)  # the joint's range: such a pose is withheld at once
OUTSIDE_BUDGET = math.radians(6.0)  # rad·s outside it, after which the calibration is given up
_OUTSIDE_CAP = math.radians(20.0)  # so that no glitch spends that budget in under 0.3 s
_FORGIVING_TIME = 60.0  # s in which it is restored

_EDGE = math.radians(60.0)  # rad/s: a limb's rate does not step by this within _EDGE_TIME
_EDGE_TIME = 0.01  # s; with sparser samples a tremor looks like steps, so these must be far larger
_SMOOTH_BESIDE = 0.25  # of the step; a limb that is struck rings, and shakes the other sensor too
_SLIP_TIME = 0.6  # s within which a slip starts and stops
_SLIP_TURN = math.radians(15.0)  # a lesser one stays within 3σ

_LIVELIER = 1.3  # times the forearm's speed
_LEAD_LIMIT = 4.0  # rad of the upper arm's travel beyond that; people reached 0.8

_SIGN_OF_LIFE = math.radians(0.25)  # of tilt; people's raised arms moved by 0.7° in their stillest second
_LIFELESS_TIME = 2.0  # s
_RAISED = math.cos(math.radians(60.0))  # a sensor on the arm's side lies flat at 90°
_FLAT = math.cos(math.radians(5.0))  # as level as a table is

_OVERHEAD = math.cos(math.radians(120.0))  # on average, nobody works higher
_POSTURE_MEMORY = 60.0  # s
_OVERHEAD_TIME = 2.0  # s


class Knock:
    """A slip starts and stops at once: a step in one sensor's rate, and soon the opposite step."""

    rates: Annotated[Floats, 5, 3]
    sampled_at: float
    edge: Floats3
    edge_at: float
    roughness: float  # the largest recent step, fading


class Misfit:
    upper_knock: Knock
    fore_knock: Knock
    outside: float  # rad·s
    lead: float
    upper_up: Floats3  # in each sensor's frame, when it last moved
    fore_up: Floats3
    still_for: float
    alive: bool
    hanging: float  # the mean height of the shoulder above the elbow, in upper arms
    watched_for: float
    overhead_for: float


@kernel
def watch_knock(knock: Knock, other: Knock, stream: Stream, nimble: Vector) -> int:
    """Take a sensor's latest sample. Turns about its axis `nimble` do not count; that may be zero."""
    t, rates, spacing = stream.t, knock.rates, stream.t - knock.sampled_at
    if 0.0 <= spacing < 0.7 * _EDGE_TIME:
        return TRACKING
    knock.sampled_at = t
    for i in range(4):
        put3(rates[i], get3(rates[i + 1]))
    put3(rates[4], latest_rate(stream))
    # The middle rate is left out, as a step may fall within its period.
    before, after = subtract(get3(rates[1]), get3(rates[0])), subtract(get3(rates[4]), get3(rates[3]))
    edge = subtract(subtract(get3(rates[3]), get3(rates[1])), add(before, after))
    knock.roughness = max(norm(edge), 0.5 * knock.roughness)
    beside = max(norm(before), norm(after), 0.5 * other.roughness)
    edge = rotate(conjugate(get4(stream.quat)), edge)  # the axis of a slip turns with the limb
    edge = subtract(edge, scale(nimble, dot(edge, nimble)))
    least = _EDGE * max(spacing / _EDGE_TIME, 1.0) ** 2
    if not stream.settled or norm(edge) < max(least, beside / _SMOOTH_BESIDE):
        return TRACKING
    first, lasted = get3(knock.edge), t - knock.edge_at
    put3(knock.edge, edge)
    knock.edge_at = t
    undone = norm(add(first, edge)) < 0.3 * norm(first) and 0.0 < lasted < _SLIP_TIME
    return KNOCKED if undone and norm(first) * lasted > _SLIP_TURN else TRACKING


@kernel
def is_far_outside(excess: float) -> bool:
    return excess > _FAR_OUTSIDE


@kernel
def watch_range(misfit: Misfit, excess: float, dt: float) -> int:
    misfit.outside += dt * (min(max(excess, 0.0), _OUTSIDE_CAP) - misfit.outside / _FORGIVING_TIME)
    return OUT_OF_RANGE if misfit.outside > OUTSIDE_BUDGET else TRACKING


@kernel
def watch_speeds(misfit: Misfit, upper_rate: Vector, fore_rate: Vector, dt: float) -> int:
    """A person's forearm does all that the upper arm does, and more. This is a CUSUM test of that."""
    misfit.lead = max(misfit.lead + dt * (norm(upper_rate) - _LIVELIER * norm(fore_rate)), 0.0)
    return EXCHANGED if misfit.lead > _LEAD_LIMIT else TRACKING


@kernel
def _has_moved(anchor: Floats, up: Vector) -> bool:
    return dot(get3(anchor), up) < math.cos(_SIGN_OF_LIFE)


@kernel
def watch_life(misfit: Misfit, joint: Joint, upper: Stream, fore: Stream, height: float, dt: float) -> int:
    """A raised arm sways. A mechanism need not, so its sensors are doubted only when they lie flat too."""
    upper_up, fore_up = rotate(conjugate(get4(upper.quat)), _UP), rotate(conjugate(get4(fore.quat)), _UP)
    misfit.still_for += dt
    if _has_moved(misfit.upper_up, upper_up) or _has_moved(misfit.fore_up, fore_up):
        misfit.still_for, misfit.alive = 0.0, norm(get3(misfit.upper_up)) > 0.0
        put3(misfit.upper_up, upper_up)
        put3(misfit.fore_up, fore_up)
    flat = min(abs(upper_up[2]), abs(fore_up[2])) > _FLAT
    if height > _RAISED or not (joint.flesh or flat):
        return TRACKING
    if misfit.still_for > _LIFELESS_TIME:
        return TAKEN_OFF if joint.flesh and flat else LIFELESS
    return TRACKING if misfit.alive else LIFELESS


@kernel
def watch_posture(misfit: Misfit, height: float, dt: float) -> int:
    """In a world whose z points down the elbow's angles are right, and only the posture gives it away."""
    misfit.watched_for = min(misfit.watched_for + dt, _POSTURE_MEMORY)
    misfit.hanging += dt / misfit.watched_for * (height - misfit.hanging)
    misfit.overhead_for = misfit.overhead_for + dt if misfit.hanging < _OVERHEAD else 0.0
    if misfit.overhead_for > _OVERHEAD_TIME:
        return UPSIDE_DOWN
    return OVERHEAD if misfit.overhead_for else TRACKING


@kernel
def height_of_shoulder(q_upper: Quaternion) -> float:
    """Above the elbow, in upper arms: 1 when the arm hangs."""
    return rotate(q_upper, _UP)[2]
