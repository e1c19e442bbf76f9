"""The terms that give the acceleration of any point of a segment, from its lever."""

import math
from typing import Annotated

from .._kernel import kernel
from ..geometry._scalar import Quaternion, Vector, conjugate, cross, dot, rotate
from ..sensors._record import Floats, Floats3, get3, put3

SETTLING = 0.5  # s after a start in which the band-pass still rings
LEAST_LEVER = 0.08  # m; a shorter one has no direction to speak of
NOISE_FLOOR = 0.5  # m/s², added to the accelerations that a lever's residual is measured against

_MAX_ACCELERATION = 400.0  # m/s², beyond any accelerometer's range
_SMOOTHING_TIME = 0.15  # s: faster is a loose mount's shaking
_TREND_TIME = 0.5  # s: slower is gravity, seen through an error of tilt


class LeverFilter:
    since: float  # infinite while there are no accelerations
    stages: Annotated[Floats, 3, 12]
    last_acc: Floats3
    terms: Annotated[Floats, 12]  # east, north and up: a point r accelerates by terms · (1, r)


@kernel
def filter_lever_terms(levers: LeverFilter, t: float, dt: float, quat: Quaternion, acc: Vector) -> None:
    """Band-pass the acceleration in the world, which takes gravity out, and that of the rotation."""
    if not 0.0 < dot(acc, acc) < _MAX_ACCELERATION * _MAX_ACCELERATION:
        levers.since = math.inf
        return
    east, north = rotate(conjugate(quat), (1.0, 0.0, 0.0)), rotate(conjugate(quat), (0.0, 1.0, 0.0))
    up = cross(east, north)
    # A second difference is centred on the sample before, so that is the acceleration to go with it.
    before = rotate(quat, acc) if levers.since > t else get3(levers.last_acc)
    values = (before[0], *east, before[1], *north, before[2], *up)
    put3(levers.last_acc, rotate(quat, acc))
    once, twice, trend = levers.stages[0], levers.stages[1], levers.stages[2]
    if levers.since > t:
        levers.since = t
        for i in range(12):
            once[i] = twice[i] = values[i] if i % 4 else 0.0
            trend[i] = 0.0
        once[8] = twice[8] = trend[8] = values[8]
    fast, slow = dt / (_SMOOTHING_TIME + dt), dt / (_TREND_TIME + dt)
    for i in range(12):
        once[i] += fast * (values[i] - once[i])
        twice[i] += fast * (once[i] - twice[i])
        term = (values[i] - 2.0 * once[i] + twice[i]) / _SMOOTHING_TIME**2 if i % 4 else twice[i]
        trend[i] += slow * (term - trend[i])
        levers.terms[i] = term - trend[i]
