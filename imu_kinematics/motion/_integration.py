"""Orientation from angular rates alone."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Array, as_floats
from .._errors import InputError
from .._kernel import entry, kernel
from ..geometry._conversions import cross_matrix, matrix_from_quat, quat_from_matrix
from ..geometry._scalar import Quaternion, Vector, add, cross, from_rotvec, multiply, normalize, scale

_CENTRED = (-1, 1, -1, 1, -1, 1, -1)
GAUSS_POINTS = (0.5 - math.sqrt(3) / 6, 0.5 + math.sqrt(3) / 6)
_CONING = math.sqrt(3) / 12
# A polynomial through samples bunched closer than this share of the step would amplify their noise.
_MIN_STEP_RATIO = 0.6
_UPSAMPLING, _FILTER_REACH = 10, 10
_MAX_JITTER = 0.25


def integrate_rates(
    t: ArrayLike, gyr: ArrayLike, *, initial: ArrayLike = (1.0, 0.0, 0.0, 0.0), method: str = "coning"
) -> Array:
    """q_world_sensor (n, 4), starting at `initial`, from the body rates (n, 3) in rad/s at times `t`.

    "coning" is the exponential map with a coning correction, on rates interpolated by polynomials; it takes
    any spacing, bridges any gap and looks a few samples ahead. "classical" is band-limited tenfold
    upsampling, backward Euler and re-orthogonalisation; it needs even spacing and looks ten samples ahead.
    """
    times = as_floats("t", t, None)
    rates = as_floats("gyr", gyr, len(times), 3)
    start = as_floats("initial", initial, 4)
    if method not in ("coning", "classical"):
        raise InputError(f"method must be coning or classical, not {method!r}")
    if not (np.isfinite(times).all() and (np.diff(times) > 0).all()):
        raise InputError("t must be finite and increasing")
    if not (np.abs(rates) < 1e6).all():
        raise InputError("gyr must hold finite rates in rad/s")
    if not 0.5 < np.linalg.norm(start) < 2.0:
        raise InputError("initial must be a unit quaternion")
    quats = np.tile(start / np.linalg.norm(start), (len(times), 1))
    if len(times) < 2:
        return quats
    return (_coning if method == "coning" else _classical)(times, rates, quats[0])


def rates_within_steps(t: Array, gyr: Array, points: Sequence[float], sides: Sequence[int]) -> list[Array]:
    """The rates at `points`, which are shares of the step that ends at each sample.

    They lie on a polynomial through the step's end and one more sample for each of `sides`: the next earlier
    (-1) or later (+1). It stops growing at a sample that is missing or bunched with its neighbour.
    """
    step = (t - _shifted(t, -1))[:, None]
    usable, earliest, latest, newest = step > 0, 0, 0, 0
    difference, rates, products = gyr, [gyr] * len(points), [np.ones_like(step)] * len(points)
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        for degree, side in enumerate(sides, 1):
            difference = (difference - _shifted(difference, -1)) / (t - _shifted(t, -degree))[:, None]
            back = (t - _shifted(t, newest))[:, None]
            earliest, latest = earliest - (side < 0), latest + (side > 0)
            newest = latest if side > 0 else earliest
            usable = usable & (_shifted(step, newest + (side < 0)) >= _MIN_STEP_RATIO * step)
            for i, point in enumerate(points):
                products[i] = products[i] * (back - (1 - point) * step)
                rates[i] = rates[i] + np.where(usable, _shifted(difference, latest) * products[i], 0.0)
    return rates


@kernel
def turned(quat: Quaternion, step: float, early: Vector, late: Vector) -> Quaternion:
    """One step of the fourth-order Magnus expansion, from the rates at its Gauss points."""
    rotvec = add(scale(add(early, late), 0.5 * step), scale(cross(early, late), _CONING * step * step))
    return normalize(multiply(quat, from_rotvec(rotvec)))


@entry
def _chain(steps: Array, early: Array, late: Array, quats: Array) -> None:
    quat = (quats[0, 0], quats[0, 1], quats[0, 2], quats[0, 3])
    for i in range(len(steps)):
        quat = turned(
            quat, steps[i], (early[i, 0], early[i, 1], early[i, 2]), (late[i, 0], late[i, 1], late[i, 2])
        )
        quats[i + 1, 0], quats[i + 1, 1], quats[i + 1, 2], quats[i + 1, 3] = quat


def _shifted(values: Array, rows: int) -> Array:
    """Row i holds `values[i + rows]`, or NaN."""
    margin = np.full((abs(rows), *values.shape[1:]), np.nan)
    return np.concatenate([margin, values, margin])[abs(rows) + rows :][: len(values)]


def _coning(t: Array, gyr: Array, initial: Array) -> Array:
    """Each step is taken in two halves."""
    points = [(half + point) / 2 for half in (0, 1) for point in GAUSS_POINTS]
    rates = np.stack(rates_within_steps(t, gyr, points, _CENTRED), axis=1)
    if len(t) > len(_CENTRED):  # near the ends the polynomial takes its samples from one side
        size = len(_CENTRED) + 1
        for row in (1, 2, 3, -3, -2, -1):
            window = slice(size) if row > 0 else slice(-size, None)
            sides = [-1] * (row % size) + [1] * (size - 1 - row % size)
            rates[row] = [found[row] for found in rates_within_steps(t[window], gyr[window], points, sides)]
    rates = rates[1:].reshape(-1, 2, 3)
    quats = np.tile(initial, (2 * len(t) - 1, 1))
    _chain(np.repeat(np.diff(t) / 2, 2), rates[:, 0], rates[:, 1], quats)
    return quats[::2].copy()


def _classical(t: Array, gyr: Array, initial: Array) -> Array:
    from scipy.signal import resample_poly

    period = (t[-1] - t[0]) / (len(t) - 1)
    if np.abs(np.diff(t) - period).max() > _MAX_JITTER * period:
        raise InputError("the classical method needs evenly spaced samples; use the default")
    # Mirrored through the end points, so that the filter meets no edge.
    padded = np.pad(gyr, ((_FILTER_REACH, _FILTER_REACH), (0, 0)), "reflect", reflect_type="odd")
    fine = resample_poly(padded, _UPSAMPLING, 1, window=("kaiser", 10.0))[_FILTER_REACH * _UPSAMPLING + 1 :]
    matrices = [matrix_from_quat(initial)]
    for rates in fine[: (len(t) - 1) * _UPSAMPLING].reshape(-1, _UPSAMPLING, 3):
        matrix = matrices[-1]
        for step in np.linalg.inv(np.eye(3) - period / _UPSAMPLING * cross_matrix(rates)):
            matrix = matrix @ step
            matrix = (matrix + np.linalg.inv(matrix).T) / 2
        matrices.append(matrix)
    quats = quat_from_matrix(matrices)
    previous = np.vstack([initial, quats[:-1]])
    return quats * np.cumprod(np.where((quats * previous).sum(1) < 0, -1.0, 1.0))[:, None]
