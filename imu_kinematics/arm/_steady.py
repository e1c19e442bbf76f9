"""What a sensor's gyroscope says about its reported orientations: their heading corrections and their lead.

A magnet near a sensor turns its reported heading while its gyroscope reports no turn. That difference is
summed in `correction` and taken out again, which leaves the *steady* frame in which the arm is tracked.
"""

import math

from .._kernel import kernel
from ..geometry._scalar import Vector, add, dot, norm, scale, subtract, wrap

START_UP = 1.5  # s in which corrections are an orientation filter finding north, and are shown at once

_GYRO_DOUBT = 0.02  # rad/s of bias that may be left in the rates
_QUAT_DELAY = 0.02  # s by which a source's quaternion may lag its rates
_SCALE_DOUBT = 0.1  # of a step: sources differ in how they integrate
_CREEP_TIME = 2.0  # s over which gentle corrections are added up
_DRAG_HOLD = 1.0  # s for which a heading that has crept is taken to go on creeping
_SHOW_TIME = 10.0  # s in which a correction reaches the published pose
_LEAD_MEMORY = 10.0  # s


class Steady:
    correction: float  # the reported heading minus the steady one
    shown: float  # as much of it as has reached the published pose
    creep: float  # recent turns about the vertical that are not yet counted as corrections
    dragged_for: float
    lead_product: float  # sums of the regression in `lead`
    lead_square: float


@kernel
def heading_correction(
    steady: Steady, unexplained: Vector, gyr: Vector, before: Vector, dt: float, scatter: float
) -> float:
    """The part of a turn that the gyroscope did not see which is clearly a change of heading."""
    x, y, z = unexplained
    slack = _GYRO_DOUBT * dt + norm(subtract(gyr, before)) * max(dt, _QUAT_DELAY)
    slack += norm(gyr) * (_SCALE_DOUBT * dt + scatter)
    if math.hypot(x, y) > max(slack, abs(z) / 3.0):  # a magnet would not tilt it: the stamps are at fault
        return 0.0
    if abs(z) > slack:
        return z
    # Those differences cancel from sample to sample. What keeps adding up is a correction made gently.
    creep = steady.creep * (1.0 - dt / _CREEP_TIME) + z
    limit = _GYRO_DOUBT * _CREEP_TIME + norm(gyr) * (max(dt, _QUAT_DELAY) + scatter)
    steady.creep = min(max(creep, -limit), limit)
    steady.dragged_for = _DRAG_HOLD if creep != steady.creep else steady.dragged_for - dt
    return z if steady.dragged_for > 0.0 else 0.0


@kernel
def show_correction(steady: Steady, dt: float, at_once: bool) -> None:
    steady.shown += (1.0 if at_once else dt / _SHOW_TIME) * wrap(steady.correction - steady.shown)


@kernel
def lead(steady: Steady, turn: Vector, gyr: Vector, before: Vector, dt: float, period: float) -> float:
    """How far the orientations run ahead of their rates, which are taken to be true at their stamps.

    A filter that holds each rate over the whole period before it is half a period early. Between sensors
    of different rates, and at low ones, that matters.
    """
    surplus, change = subtract(turn, scale(add(gyr, before), 0.5 * dt)), subtract(gyr, before)
    kept = 1.0 - dt / _LEAD_MEMORY
    steady.lead_product = kept * steady.lead_product + dot(surplus, change)
    steady.lead_square = kept * steady.lead_square + dot(change, change)
    return min(max(steady.lead_product / (steady.lead_square + 1e-3), 0.0), 0.5 * period)
