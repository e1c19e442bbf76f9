"""What each tick says about the relative heading, and about whether the sensors still sit where they did."""

import math

import numpy as np

from ..._arrays import Array
from ..._kernel import kernel
from ...geometry._scalar import Quaternion, Vector, conjugate, cross, dot, multiply, norm, rotate, wrap
from ...sensors._record import Floats, Floats3, Floats4, get3, get4
from .._kinematics import elbow_angles
from .._stream import START_UP, about_vertical
from .._ticks import (
    FORE_CORRECTION,
    FORE_QUAT,
    FORE_TERMS,
    STRETCH,
    TICK,
    UPPER_CORRECTION,
    UPPER_QUAT,
    UPPER_TERMS,
    T,
)
from ._heading import DRIFT_SIGMA, Heading, conclude, correct, dot_by_heading, forget, hold_still, predict

LEVER_NOISE_FLOOR = 0.5  # m/s², added to the accelerations that the lever residual is measured against

_Y, _Z = (0.0, 1.0, 0.0), (0.0, 0.0, 1.0)
# Seconds for which an error lasts, so that this much evidence counts as one measurement.
_RIGID_MEMORY, _SOFT_MEMORY, _LEVER_MEMORY, _LIMIT_MEMORY = 1.0, 8.0, 0.5, 0.1
_FIRST_LOOK = 0.25  # s over which the first, wholly new measurement is taken
_WANDER, _WANDER_PER_RATE = math.radians(0.15), math.radians(0.3)  # per √s; the second per rad/s
_USUAL_SPREAD, _LEAST_ACCELERATION = math.radians(10.0), 0.1
_DISTURBANCE, _NORTH_FOLLOWING, _NORTH_AGEING = math.radians(10.0), 30.0, math.radians(0.03)  # rad, s, rad/s
_CORE = 0.6
_USUAL_PULL, _LOOSENING = 1.0, 0.5  # spreads, and 1/s
_STILL = 0.05  # rad/s
_MID_FLEXION, _BEYOND_RANGE, _RANGE_SIGMA = np.radians([70.0, 5.0, 10.0]).tolist()  # from −25° to 165°
_FLEXION_LIMITS, _PRONATION_LIMIT = (math.radians(-35.0), math.radians(175.0)), math.radians(140.0)

# Misfits are in units of the calibration's own spread, squared.
_LEAST_SPREAD, _LEAST_SOFT_SPREAD = math.radians(2.5), math.radians(12.0)
_VIOLATED, _SLIPPED, _SEATED, _MISFIT_CAP = 25.0, 5.0, 2.0, 16.0
_RIGID_SLIP_TIME, _SOFT_SLIP_TIME = 4.0, 20.0
_KNOCK, _KNOCK_TIME = math.radians(22.0), 0.5


class Joint:
    """A calibration as the kernels read it."""

    q_sensor_upper: Floats4
    q_sensor_fore: Floats4
    splay: float  # the straight forearm's angle towards the upper arm's y axis
    splay_gain: float  # and what bending to 90° adds to it
    spread: float
    softness: float
    sign: float
    anatomical: bool
    hinge: bool
    north: float
    north_sigma: float
    upper_lever: Floats3
    fore_lever: Floats3
    lever_noise: float


class Constraint:
    heading: Heading
    stretch: float
    t: float
    started: float
    north: float  # the heading that the magnetometers suggested when last undisturbed, or NaN
    disturbed_for: float
    unspent: float  # what is left of the first measurement
    relative_turn: float  # rad/s about the vertical, smoothed
    speed: float
    pull: float  # the joint's mean residual, in spreads, signed by the turn that would mend it
    upper_turn: float  # recent turns of each sensor about the axis that the joint does not have
    fore_turn: float
    misfit: float
    lasting_misfit: float
    slipped: bool


@kernel
def observe(
    constraint: Constraint,
    joint: Joint,
    grid: Array,
    tick: Floats,
    rates: tuple[Vector, Vector],
    doubt: float,
) -> None:
    """Take one tick. `doubt` is the heading, in radians, that was taken out as magnetic since the last."""
    heading = constraint.heading
    if tick[STRETCH] != constraint.stretch:
        forget(heading, grid)
        constraint.started, constraint.upper_turn, constraint.fore_turn = tick[T], 0.0, 0.0
        constraint.stretch, constraint.t, constraint.unspent = tick[STRETCH], tick[T] - TICK, 1.0
        constraint.speed, constraint.relative_turn, constraint.misfit, constraint.pull = 1.0, 0.0, 0.0, 0.0
    elapsed, constraint.t = max(tick[T] - constraint.t, 0.0), tick[T]
    # Residuals that keep asking for the same turn mean that the heading is being dragged, and north with it.
    dragged = joint.spread * math.sqrt(max(constraint.pull**2 - _USUAL_PULL**2, 0.0))
    _let_time_pass(constraint, grid, elapsed, rates, (0.02 * doubt) ** 2 + _LOOSENING * dragged**2 * elapsed)

    dt = min(elapsed, 4.0 * TICK)
    q_upper = multiply(get4(tick[UPPER_QUAT:]), get4(joint.q_sensor_upper))
    q_fore = multiply(get4(tick[FORE_QUAT:]), get4(joint.q_sensor_fore))
    cost = _joint_cost(constraint, joint, q_upper, q_fore, dt)
    if joint.anatomical:
        cost += dt / _LIMIT_MEMORY * _overstretch_cost(heading, q_upper, q_fore)
    if not math.isnan(joint.lever_noise + tick[UPPER_TERMS]):
        cost += dt / _LEVER_MEMORY * _lever_cost(heading, joint, tick)
    correct(heading, grid, cost)
    _follow_north(constraint, joint.north + tick[FORE_CORRECTION] - tick[UPPER_CORRECTION], dt)
    north_sigma = math.hypot(joint.north_sigma, _NORTH_AGEING * constraint.disturbed_for + 2.0 * dragged)
    conclude(heading, grid, dt, constraint.north, north_sigma)
    if heading.doubt < 0.5:
        q_between = about_vertical(heading.estimate)
        q_fore = multiply(q_between, q_fore)
        if joint.anatomical:
            locked_axis = cross(rotate(q_upper, _Y), rotate(q_fore, _Z))
            fore_rate = rotate(q_between, rates[1])
            _watch_for_knock(constraint, dot(locked_axis, rates[0]), dot(locked_axis, fore_rate), dt)
        q_elbow = multiply(conjugate(q_upper), q_fore)
        _watch_for_slip(constraint, joint, q_elbow, dt, math.hypot(rates[0][0], rates[0][1]))


@kernel
def _follow_north(constraint: Constraint, north: float, dt: float) -> None:
    """A north that swings while the gyroscopes see nothing is a magnet, unless the joint bears it out."""
    if math.isnan(north + constraint.north):
        constraint.north = north
        return
    estimate, change = constraint.heading.estimate, wrap(north - constraint.north)
    borne_out = abs(wrap(estimate - north)) < 0.5 * abs(wrap(estimate - constraint.north))
    if constraint.t - constraint.started < START_UP or borne_out:
        constraint.north, constraint.disturbed_for = north, 0.0
    elif abs(change) < _DISTURBANCE:
        constraint.north, constraint.disturbed_for = constraint.north + change * dt / _NORTH_FOLLOWING, 0.0
    else:
        constraint.disturbed_for += dt


@kernel
def _let_time_pass(
    constraint: Constraint, grid: Array, dt: float, rates: tuple[Vector, Vector], variance: float
) -> None:
    upper, fore = rates
    speed = max(norm(upper), norm(fore))
    constraint.speed += min(dt, 1.0) * (speed - constraint.speed)
    constraint.relative_turn += min(dt / 3.0, 1.0) * (upper[2] - fore[2] - constraint.relative_turn)
    if constraint.speed < _STILL:
        hold_still(constraint.heading, dt, min(abs(constraint.relative_turn), DRIFT_SIGMA))
    variance += (_WANDER**2 + (_WANDER_PER_RATE * speed) ** 2) * dt
    predict(constraint.heading, grid, dt, variance)


@kernel
def _clear_of(signal: float, error: float) -> float:
    """From 0 to 1. A signal no larger than a lasting error must count for nothing, or that error adds up."""
    return min(max(signal / error - 1.0, 0.0), 1.0)


@kernel
def _joint_cost(
    constraint: Constraint, joint: Joint, q_upper: Quaternion, q_fore: Quaternion, dt: float
) -> Array:
    """The two axes keep their angle to each other; a hinge's are one and the same."""
    first = rotate(q_upper, (math.sin(joint.splay_gain), math.cos(joint.splay_gain), 0.0))
    second = rotate(q_fore, _Y if joint.hinge else _Z)
    cosine = dot_by_heading(constraint.heading, first, second)
    if joint.hinge:
        squared = 2.0 * np.abs(1.0 - cosine)
    else:
        squared = (np.arcsin(cosine * (1.0 - 1e-9)) - joint.splay) ** 2
    leverage = math.hypot(first[0], first[1]) * math.hypot(second[0], second[1])
    dt *= _clear_of(leverage, 1.5 * min(joint.spread, _USUAL_SPREAD))
    memory, peak = _RIGID_MEMORY + joint.softness * (_SOFT_MEMORY - _RIGID_MEMORY), constraint.heading.peak
    pull = math.copysign(math.sqrt(squared[peak]), squared[peak - 1] - squared[peak]) / joint.spread
    constraint.pull += dt / memory * (min(max(pull, -4.0), 4.0) - constraint.pull)
    first_look = constraint.unspent * leverage**2 * min(dt / _FIRST_LOOK, 1.0)
    constraint.unspent -= first_look
    weight = first_look + dt / memory
    # Mostly the joint fits better than its spread, and now and then, as the shoulder twists, far worse.
    misfit = squared / joint.spread**2
    return weight * (
        2.5 * np.log1p(misfit / (4.0 * _CORE**2)) + np.minimum(np.maximum(misfit - 2.0, 0.0) / 2.0, 5.0)
    )


@kernel
def _overstretch_cost(heading: Heading, q_upper: Quaternion, q_fore: Quaternion) -> Array:
    """An elbow bends neither backwards nor through the upper arm."""
    mid_range = rotate(q_upper, (-math.sin(_MID_FLEXION), 0.0, math.cos(_MID_FLEXION)))
    beyond = -dot_by_heading(heading, mid_range, rotate(q_fore, _Z)) - _BEYOND_RANGE
    return np.log1p(0.5 * (np.maximum(beyond, 0.0) / _RANGE_SIGMA) ** 2)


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
    size += math.hypot(tick[FORE_TERMS], tick[FORE_TERMS + 4]) + LEVER_NOISE_FLOOR
    squared = np.abs(dot(upper, upper) + dot(fore, fore) - 2.0 * dot_by_heading(heading, upper, fore))
    noise = joint.lever_noise * size
    weight = _clear_of(min(norm(upper), norm(fore)), _LEAST_ACCELERATION + 2.0 * noise)
    return weight * 3.0 * np.log1p(squared / (4.0 * noise**2))


@kernel
def _misfit(joint: Joint, q_elbow: Quaternion) -> float:
    """How far the forearm is from any pose that the joint allows, in spreads, squared."""
    flexion, pronation, splay = elbow_angles(q_elbow, 1.0)
    if joint.anatomical and not (
        _FLEXION_LIMITS[0] < flexion < _FLEXION_LIMITS[1] and abs(pronation) < _PRONATION_LIMIT
    ):
        return 2.0 * _VIOLATED
    squared = (splay - joint.splay - joint.splay_gain * math.sin(flexion)) ** 2
    squared += pronation**2 if joint.hinge else 0.0
    least = max(_LEAST_SPREAD, joint.softness * _LEAST_SOFT_SPREAD)
    return squared / max(joint.spread, least) ** 2


@kernel
def _watch_for_knock(constraint: Constraint, upper_rate: float, fore_rate: float, dt: float) -> None:
    """Flesh makes the upper arm's sensor lag behind the forearm. Only a slip makes it run ahead."""
    constraint.upper_turn += dt * (upper_rate - constraint.upper_turn / _KNOCK_TIME)
    constraint.fore_turn += dt * (fore_rate - constraint.fore_turn / _KNOCK_TIME)
    if abs(constraint.upper_turn) - 1.5 * abs(constraint.fore_turn) > _KNOCK:
        constraint.lasting_misfit = _MISFIT_CAP


@kernel
def _watch_for_slip(
    constraint: Constraint, joint: Joint, q_elbow: Quaternion, dt: float, tilt_rate: float
) -> None:
    misfit = _misfit(joint, q_elbow)
    constraint.misfit += min(dt / (2.0 * TICK), 1.0) * (min(misfit, 2.0 * _VIOLATED) - constraint.misfit)
    change = min(misfit, _MISFIT_CAP * (1.0 + joint.softness)) - constraint.lasting_misfit
    if change < 0.0 and constraint.slipped:
        change *= min(tilt_rate / 0.5, 1.0)  # in any one posture a wrong heading can hide a slip
    constraint.lasting_misfit += (
        change * dt / (_RIGID_SLIP_TIME + joint.softness * (_SOFT_SLIP_TIME - _RIGID_SLIP_TIME))
    )
    constraint.slipped = constraint.lasting_misfit > (_SEATED if constraint.slipped else _SLIPPED)


@kernel
def is_violated(constraint: Constraint, joint: Joint, q_elbow: Quaternion) -> bool:
    """Whether the last ticks were impossible, or this very sample is so by far."""
    return constraint.misfit > _VIOLATED or _misfit(joint, q_elbow) >= 2.0 * _VIOLATED
