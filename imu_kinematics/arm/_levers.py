"""The terms that give the acceleration of any point of a segment, from its lever."""

import math
from typing import Annotated

from .._kernel import kernel
from ..geometry._scalar import Quaternion, Vector, conjugate, dot, rotate
from ..sensors._record import Floats, Floats3, put3

SETTLING = 0.5  # s after a start in which the band-pass still rings
NOISE_FLOOR = 0.5  # m/s², added to the accelerations that a lever's residual is measured against

_MAX_ACCELERATION = 400.0  # m/s², beyond any accelerometer's range
_SMOOTHING_TIME = 0.15  # s: faster is a loose mount's shaking
_TREND_TIME = 0.5  # s: slower is gravity, seen through an error of tilt


class LeverFilter:
    since: float  # infinite while there are no accelerations
    stages: Annotated[Floats, 3, 8]
    last_acc: Floats3
    terms: Annotated[Floats, 8]  # east, then north: a point r accelerates by terms · (1, r)


@kernel
def filter_lever_terms(levers: LeverFilter, t: float, dt: float, quat: Quaternion, acc: Vector) -> None:
    """Band-pass the horizontal acceleration, and the second derivative of the rotation's first two rows."""
    if not 0.0 < dot(acc, acc) < _MAX_ACCELERATION * _MAX_ACCELERATION:
        levers.since = math.inf
        return
    east, north = rotate(conjugate(quat), (1.0, 0.0, 0.0)), rotate(conjugate(quat), (0.0, 1.0, 0.0))
    # A second difference is centred on the sample before, so that is the acceleration to go with it.
    before = levers.last_acc
    values = (before[0], east[0], east[1], east[2], before[1], north[0], north[1], north[2])
    put3(levers.last_acc, rotate(quat, acc))
    once, twice, trend = levers.stages[0], levers.stages[1], levers.stages[2]
    if levers.since > t:
        levers.since = t
        for i in range(8):
            once[i] = twice[i] = values[i] if i % 4 else 0.0
            trend[i] = 0.0
    fast, slow = dt / (_SMOOTHING_TIME + dt), dt / (_TREND_TIME + dt)
    for i in range(8):
        once[i] += fast * (values[i] - once[i])
        twice[i] += fast * (once[i] - twice[i])
        term = (values[i] - 2.0 * once[i] + twice[i]) / _SMOOTHING_TIME**2 if i % 4 else twice[i]
        trend[i] += slow * (term - trend[i])
        levers.terms[i] = term - trend[i]
