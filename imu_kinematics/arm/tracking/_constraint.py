"""What each tick says about the heading between the two arm sensors."""

import math

import numpy as np

from ..._arrays import Array
from ..._kernel import kernel
from ...geometry._scalar import Quaternion, Vector, dot, multiply, norm, rotate, wrap
from ...sensors._record import Floats, get3, get4
from .._levers import NOISE_FLOOR
from .._model import LAG_SIGMA, TOGETHER_SIGMA, USUAL_LAG, Joint, moving_together
from .._steady import START_UP
from .._stream import latest_rate
from .._ticks import (
    FORE_CORRECTION,
    FORE_QUAT,
    FORE_TERMS,
    STRETCH,
    TICK,
    UPPER_CORRECTION,
    UPPER_QUAT,
    UPPER_TERMS,
    Pairing,
    T,
)
from ._heading import (
    DRIFT_SIGMA,
    Heading,
    conclude,
    correct,
    dot_by_heading,
    forget,
    hold_still,
    predict,
    student_cost,
)

_Y, _Z = (0.0, 1.0, 0.0), (0.0, 0.0, 1.0)

# Seconds for which an error lasts, so that this much evidence counts as one measurement.
_RIGID_MEMORY = 1.0  # of a mechanism's angle between the axes
_SOFT_MEMORY = 8.0  # of a person's
_MOTION_MEMORY = 0.5  # of accelerations and rates
_RANGE_MEMORY = 0.1  # short, as a range is a hard fact
_FIRST_LOOK = 0.25  # s over which the first, wholly new measurement is taken

_WANDER = math.radians(0.15)  # per √s, from the gyroscopes' noise
_WANDER_PER_RATE = math.radians(0.3)  # per √s and rad/s, from their scale errors
_STILL = 0.05  # rad/s
_LEAST_ACCELERATION = 0.1  # m/s², that an error of tilt does not explain
_MID_FLEXION = math.radians(70.0)  # of a range from −25° to 165°
_RANGE_SIGMA = math.radians(10.0)  # by which people's ranges differ
_LASTING_WITH_LEVERS = math.radians(4.0)  # the heading's error that remains on flesh
_LASTING_WITHOUT = math.radians(10.0)  # as people show it when north is taken from them

_DISTURBANCE = math.radians(10.0)  # a larger swing of north is a magnet
_NORTH_FOLLOWING = 30.0  # s in which a smaller one is followed
_NORTH_AGEING = math.radians(0.03)  # rad/s of drift from a remembered north


class Constraint:
    heading: Heading
    stretch: float
    t: float
    started: float
    north: float  # the heading that the magnetometers suggested when last undisturbed, or NaN
    north_sigma: float  # as their filters gave it then, and aged since
    reported_north: float  # the one that they suggest now
    unspent: float  # what is left of the first measurement
    relative_turn: float  # rad/s about the vertical, smoothed
    speed: float


@kernel
def observe(constraint: Constraint, joint: Joint, pairing: Pairing, grid: Array, tick: Floats) -> None:
    """One step of the heading filter: predict, weigh the joint's evidence, then bring in north."""
    heading, upper, fore = constraint.heading, pairing.upper, pairing.fore
    dt = _let_time_pass(constraint, pairing, grid, tick)
    q_upper = multiply(get4(tick[UPPER_QUAT:]), get4(joint.q_sensor_upper))
    q_fore = multiply(get4(tick[FORE_QUAT:]), get4(joint.q_sensor_fore))
    has_levers = not math.isnan(joint.lever_noise + tick[UPPER_TERMS])

    cost = _axes_cost(constraint, joint, q_upper, q_fore, math.hypot(upper.tilt_sigma, fore.tilt_sigma), dt)
    if joint.anatomical:
        cost += dt / _RANGE_MEMORY * _range_cost(heading, q_upper, q_fore)
    if joint.flesh:
        cost += dt / _MOTION_MEMORY * _together_cost(heading, latest_rate(upper), latest_rate(fore))
    if has_levers:
        cost += dt / _MOTION_MEMORY * _lever_cost(heading, joint, tick)
    correct(heading, grid, cost)

    constraint.reported_north = joint.north + tick[FORE_CORRECTION] - tick[UPPER_CORRECTION]
    if not (upper.has_north and fore.has_north):
        constraint.reported_north = math.nan
    _follow_north(constraint, math.hypot(upper.heading_sigma, fore.heading_sigma), dt)
    # Without accelerations, flesh cannot tell a wrong north from a sensor that sits turned round the arm.
    blind = joint.flesh and not has_levers
    north = (constraint.north, max(joint.north_sigma, constraint.north_sigma), 0.0 if blind else 1.0)
    conclude(heading, grid, dt, north, _LASTING_WITHOUT if blind else joint.softness * _LASTING_WITH_LEVERS)


@kernel
def _let_time_pass(constraint: Constraint, pairing: Pairing, grid: Array, tick: Floats) -> float:
    """Returns the time that this tick's evidence stands for."""
    upper, fore = pairing.upper, pairing.fore
    if tick[STRETCH] != constraint.stretch:
        forget(constraint.heading, grid)
        constraint.stretch, constraint.started, constraint.t = tick[STRETCH], tick[T], tick[T] - TICK
        constraint.unspent, constraint.speed, constraint.relative_turn = 1.0, 1.0, 0.0
    dt, constraint.t = max(tick[T] - constraint.t, 0.0), tick[T]
    upper_rate, fore_rate = latest_rate(upper), latest_rate(fore)
    speed, share = max(norm(upper_rate), norm(fore_rate)), min(dt, 1.0)
    constraint.speed += share * (speed - constraint.speed)
    constraint.relative_turn += share / 3.0 * (upper_rate[2] - fore_rate[2] - constraint.relative_turn)
    if constraint.speed < _STILL:
        hold_still(constraint.heading, dt, min(abs(constraint.relative_turn), DRIFT_SIGMA))
    variance = (_WANDER**2 + (_WANDER_PER_RATE * speed) ** 2) * dt
    predict(constraint.heading, grid, dt, variance)
    return min(dt, 4.0 * TICK)


@kernel
def _follow_north(constraint: Constraint, sigma: float, dt: float) -> None:
    """A north that swings while the gyroscopes see nothing is a magnet, unless the joint bears it out."""
    north, estimate = constraint.reported_north, constraint.heading.estimate
    change = wrap(north - constraint.north)
    borne_out = abs(wrap(estimate - north)) < 0.5 * abs(wrap(estimate - constraint.north))
    surer = sigma < constraint.north_sigma and abs(change) < 3.0 * constraint.north_sigma
    if math.isnan(change) or constraint.t - constraint.started < START_UP or borne_out or surer:
        constraint.north, constraint.north_sigma = north, sigma
    elif abs(change) < _DISTURBANCE:
        constraint.north += change * dt / _NORTH_FOLLOWING
        constraint.north_sigma += (sigma - constraint.north_sigma) * dt / _NORTH_FOLLOWING
    else:
        constraint.north_sigma += _NORTH_AGEING * dt


@kernel
def _clear_of(signal: float, error: float) -> float:
    """From 0 to 1. A signal no larger than a lasting error must count for nothing, or that error adds up."""
    return min(max(signal / error - 1.0, 0.0), 1.0)


@kernel
def _axes_cost(
    constraint: Constraint, joint: Joint, q_upper: Quaternion, q_fore: Quaternion, tilt: float, dt: float
) -> Array:
    """The two axes keep their angle to each other; a hinge's are one and the same."""
    gain = joint.splay_gain - (joint.sign * USUAL_LAG if joint.flesh else 0.0)
    first = rotate(q_upper, (math.sin(gain), math.cos(gain), 0.0))
    second = rotate(q_fore, _Y if joint.hinge else _Z)
    cosine = dot_by_heading(constraint.heading, first, second)
    if joint.hinge:
        squared = 2.0 * np.abs(1.0 - cosine)
    else:
        squared = (np.arcsin(cosine * (1.0 - 1e-9)) - joint.splay) ** 2
    # A routine that never turned the shoulder has not shown how far flesh lags.
    sigma = math.hypot(max(joint.spread, USUAL_LAG if joint.flesh else 0.0), tilt)
    leverage = math.hypot(first[0], first[1]) * math.hypot(second[0], second[1])
    dt *= _clear_of(leverage, min(1.5 * sigma, LAG_SIGMA))
    first_look = constraint.unspent * leverage**2 * min(dt / _FIRST_LOOK, 1.0)
    constraint.unspent -= first_look
    weight = first_look + dt / (_RIGID_MEMORY + joint.softness * (_SOFT_MEMORY - _RIGID_MEMORY))
    # Student's tails alone would leave the far side of the circle too likely after the first look.
    return weight * (student_cost(squared, 0.7 * sigma) + np.minimum(squared / (8.0 * sigma**2), 5.0))


@kernel
def _range_cost(heading: Heading, q_upper: Quaternion, q_fore: Quaternion) -> Array:
    """An elbow bends neither backwards nor through the upper arm."""
    mid_range = rotate(q_upper, (-math.sin(_MID_FLEXION), 0.0, math.cos(_MID_FLEXION)))
    beyond = -dot_by_heading(heading, mid_range, rotate(q_fore, _Z)) - 0.5 * _RANGE_SIGMA
    return np.log1p(0.5 * (np.maximum(beyond, 0.0) / _RANGE_SIGMA) ** 2)  # Cauchy


@kernel
def _together_cost(heading: Heading, upper_rate: Vector, fore_rate: Vector) -> Array:
    """Two segments that tilt equally fast are mostly an arm being raised as one, about one axis."""
    upper, fore = (upper_rate[0], upper_rate[1], 0.0), (fore_rate[0], fore_rate[1], 0.0)
    cosine = dot_by_heading(heading, upper, fore) / (norm(upper) * norm(fore) + 1e-9)
    weight = moving_together(norm(upper), norm(fore), upper_rate[2], fore_rate[2])
    return weight * student_cost(2.0 * (1.0 - cosine), TOGETHER_SIGMA)


@kernel
def _centre_acceleration(tick: Floats, start: int, lever: Floats) -> Vector:
    east = tick[start] + dot(get3(tick, start + 1), get3(lever))
    return (east, tick[start + 4] + dot(get3(tick, start + 5), get3(lever)), 0.0)


@kernel
def _lever_cost(heading: Heading, joint: Joint, tick: Floats) -> Array:
    """The joint's centre has one acceleration, whichever sensor it is worked out from."""
    upper = _centre_acceleration(tick, UPPER_TERMS, joint.upper_lever)
    fore = _centre_acceleration(tick, FORE_TERMS, joint.fore_lever)
    size = math.hypot(tick[UPPER_TERMS], tick[UPPER_TERMS + 4])
    size += math.hypot(tick[FORE_TERMS], tick[FORE_TERMS + 4]) + NOISE_FLOOR
    squared = np.abs(dot(upper, upper) + dot(fore, fore) - 2.0 * dot_by_heading(heading, upper, fore))
    noise = joint.lever_noise * size
    weight = _clear_of(min(norm(upper), norm(fore)), _LEAST_ACCELERATION + 2.0 * noise)
    return weight * student_cost(squared, noise)
