"""The one update path: screen a sample, integrate it, and correct."""

import math

from .._arrays import Array
from .._kernel import kernel
from ..geometry._scalar import (
    Quaternion,
    Vector,
    from_rotvec,
    multiply,
    norm,
    normalize,
    rotate,
    scale,
)
from ..sensors._clock import Clock, even_step
from ..sensors._stamps import IN_ORDER, LATE, REPEATED, UNUSABLE, classify_stamp
from ._record import Floats, Floats3, Floats3x3, Floats4, get3, get4, put3, put4


class State:
    clock: Clock
    t: float
    age: float
    field_age: float
    quat: Floats4
    force: Floats3
    smooth_force: Floats3
    covariance: Floats3x3
    dropped: int


@kernel
def advance(s: State, t: float, gyr: Vector, acc: Vector, mag: Vector) -> bool:
    order = classify_stamp(s.t, t, 0.25)
    if order in (LATE, REPEATED, UNUSABLE) or not (norm(gyr) < 100.0 and 0.0 < norm(acc) < 1e4):
        s.dropped += 1
        return False
    dt = 0.0
    if order == IN_ORDER:
        dt = even_step(s.clock, t - s.t)
    else:
        s.age = s.field_age = 0.0
    s.t = t
    s.age += dt
    q = multiply(get4(s.quat), from_rotvec(scale(gyr, dt)))
    weight = 1.0 if s.age == 0.0 else dt / min(s.age, 1.5)
    force = rotate(q, acc)
    for i in range(3):
        s.force[i] += weight * (force[i] - s.force[i])
        s.smooth_force[i] += (weight if s.age > 1.5 else 1.0) * (s.force[i] - s.smooth_force[i])
    x, y, z = get3(s.smooth_force)
    level = math.hypot(x, y)
    turn = from_rotvec(scale((y / level, -x / level, 0.0) if level else (1.0, 0.0, 0.0), math.atan2(level, z)))
    if 0.0 < norm(mag) < 1e100:
        east, north, _ = rotate(turn, rotate(q, mag))
        s.field_age += 1.0
        turn = multiply(from_rotvec((0.0, 0.0, math.atan2(east, north) * max(1 / s.field_age, dt / 9))), turn)
    put3(s.force, rotate(turn, get3(s.force)))
    put3(s.smooth_force, rotate(turn, get3(s.smooth_force)))
    put4(s.quat, normalize(multiply(turn, q)))
    s.covariance[0][0] = s.covariance[1][1] = 3e-4 + 1e-3 / (0.05 + s.age)
    s.covariance[2][2] = 1e-2 if s.field_age else 3.3
    return True


@kernel
def step(states: Floats, t: float, gyr: Vector, acc: Vector, mag: Vector) -> Quaternion | None:
    return get4(states[0].quat) if advance(states[0], t, gyr, acc, mag) else None


@kernel
def step_rows(states: Floats, t: Array, gyr: Array, acc: Array, mag: Array, quat: Array, cov: Array) -> None:
    s = states[0]
    for row in range(len(t)):
        if advance(s, t[row], get3(gyr[row]), get3(acc[row]), get3(mag[row])):
            put4(quat[row], get4(s.quat))
            for i in range(3):
                put3(cov[row, i], get3(s.covariance[i]))
