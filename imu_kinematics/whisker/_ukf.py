"""filterpy's unscented filter for a contact, with fading memory and with kernels behind its hooks.

filterpy runs the prediction and the correction. What it would do sigma point by sigma point in Python is
handed to it ready-made, for all points at once.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from filterpy.kalman import MerweScaledSigmaPoints, UnscentedKalmanFilter

from .._arrays import Array
from .._kernel import kernel
from ._small_matrices import cholesky, invert, product


class _SigmaPoints(MerweScaledSigmaPoints):
    def __init__(self, size: int, alpha: float) -> None:
        super().__init__(size, alpha=alpha, beta=2.0, kappa=0.0)
        self.reach = self.alpha * math.sqrt(size + self.kappa)

    def sigma_points(self, x: Array, P: Array) -> Array:
        return _sigma_points(x, P, self.reach)


class ContactFilter(UnscentedKalmanFilter):
    """The state is a contact, followed by any errors that decay; `measure` maps rows of states to readings.

    Innovations are Student distributed with `tail` degrees of freedom. After `correct`, `surprise` is the
    innovation's χ² and `evidence` its log-likelihood, up to a constant. A filter that is only a rival is set
    `in_reserve`: it gets the same x and P from one kernel a step, without filterpy's bookkeeping.
    """

    x: Array
    P: Array
    _moved: Array

    def __init__(
        self, size: int, axes: int, measure: Callable[[Array], Array], tail: float, alpha: float = 0.1
    ) -> None:
        super().__init__(size, axes, dt=1.0, hx=None, fx=None, points=_SigmaPoints(size, alpha))
        self.in_reserve = False
        self.surprise = self.evidence = 0.0
        self.inv = self._inverse_spread
        self._measure, self._tail = measure, tail

    def move(self, motion: Array, kept: float, fading: float, noise: Array) -> None:
        """For `motion` [A | c]: p ← A p + c and P ← fading² A P Aᵀ + noise. Errors shrink by `kept`."""
        if self.in_reserve:
            self.x, self.P, self.sigmas_f = _predict(
                self.x, self.P, self.points_fn.reach, self.Wm, self.Wc, motion, kept, fading, noise
            )
            return
        self._motion, self.Q = (motion, kept, fading), noise
        self.predict(UT=_transform)
        if self.sigmas_f is self._moved:  # filterpy 1.4.5 would go on with points that lack the noise
            self.sigmas_f = self.points_fn.sigma_points(self.x, self.P)

    def correct(self, reading: Array, variance: float) -> None:
        """Take in a reading whose axes have independent errors of this `variance`."""
        expected = self._measure(self.sigmas_f)
        if self.in_reserve:
            self.x, self.P, self.surprise, self.evidence = _correct(
                self.x, self.P, self.sigmas_f, expected, self.Wm, self.Wc, reading, variance, self._tail
            )
            return
        rows, self._reading = iter(expected.tolist()), (reading, variance, self._tail)
        self.update(reading, UT=self._robust_transform, hx=lambda state: next(rows))

    def compute_process_sigmas(self, dt: float, fx: None = None) -> None:
        self.sigmas_f = self._moved = _moved_points(self.x, self.P, self.points_fn.reach, *self._motion)

    def cross_variance(self, x: Array, z: Array, sigmas_f: Array, sigmas_h: Array) -> Array:
        return _cross_moment(sigmas_f, x, sigmas_h, z, self.Wc)

    def _robust_transform(self, expected: Array, Wm: Array, Wc: Array, *unused: Any) -> tuple[Array, Array]:
        mean, spread, self._inverse, self.surprise, self.evidence = _expect(expected, Wm, Wc, *self._reading)
        return mean, spread

    def _inverse_spread(self, spread: Array) -> Array:
        return self._inverse


def _transform(sigmas: Array, Wm: Array, Wc: Array, noise: Array, *unused: Any) -> tuple[Array, Array]:
    return _moments(sigmas, Wm, Wc, noise)


@kernel
def _sigma_points(mean: Array, covariance: Array, reach: float) -> Array:
    size, factor = len(mean), cholesky(covariance)
    points = np.empty((2 * size + 1, size))
    for axis in range(size):
        centre = points[0, axis] = mean[axis]
        for point in range(size):
            offset = reach * factor[axis, point]
            points[1 + point, axis], points[1 + size + point, axis] = centre + offset, centre - offset
    return points


@kernel
def _moved_points(x: Array, P: Array, reach: float, motion: Array, kept: float, fading: float) -> Array:
    points, dimensions = _sigma_points(x, P, reach), len(motion)
    moved = np.empty(points.shape)
    for row in range(len(points)):
        for axis in range(dimensions, len(x)):
            moved[row, axis] = kept * points[row, axis]
        for axis in range(dimensions):
            total = motion[axis, dimensions]
            for inner in range(dimensions):
                total += motion[axis, inner] * (x[inner] + fading * (points[row, inner] - x[inner]))
            moved[row, axis] = total
    return moved


@kernel
def _cross_moment(left: Array, left_mean: Array, right: Array, right_mean: Array, weights: Array) -> Array:
    weighted, offsets = np.empty((len(left_mean), len(weights))), np.empty(right.shape)
    for point in range(len(weights)):
        for axis in range(len(left_mean)):
            weighted[axis, point] = weights[point] * (left[point, axis] - left_mean[axis])
        for axis in range(len(right_mean)):
            offsets[point, axis] = right[point, axis] - right_mean[axis]
    return product(weighted, offsets)


@kernel
def _moments(points: Array, Wm: Array, Wc: Array, noise: Array) -> tuple[Array, Array]:
    mean = np.zeros(len(noise))
    for point in range(len(points)):
        for axis in range(len(mean)):
            mean[axis] += Wm[point] * points[point, axis]
    covariance = _cross_moment(points, mean, points, mean, Wc)
    for row in range(len(mean)):
        for column in range(len(mean)):
            covariance[row, column] += noise[row, column]
    return mean, covariance


@kernel
def _expect(
    expected: Array, Wm: Array, Wc: Array, reading: Array, variance: float, tail: float
) -> tuple[Array, Array, Array, float, float]:
    """The mean reading, its covariance (widened if `reading` is an outlier) and inverse, χ² and evidence."""
    axes = len(reading)
    mean, spread = _moments(expected, Wm, Wc, np.zeros((axes, axes)))
    for axis in range(axes):
        spread[axis, axis] += variance
    factor, whitened = cholesky(spread), np.zeros(axes)
    surprise = evidence = 0.0
    for axis in range(axes):
        whitened[axis] = reading[axis] - mean[axis]
        for inner in range(axis):
            whitened[axis] -= factor[axis, inner] * whitened[inner]
        whitened[axis] /= factor[axis, axis]
        surprise += whitened[axis] ** 2
        evidence -= math.log(factor[axis, axis])
    evidence -= 0.5 * (tail + axes) * math.log1p(surprise / tail)
    for axis in range(axes):
        spread[axis, axis] += variance * max(surprise - axes, 0.0) / (tail + axes)
    return mean, spread, invert(spread), surprise, evidence


@kernel
def _predict(
    x: Array,
    P: Array,
    reach: float,
    Wm: Array,
    Wc: Array,
    motion: Array,
    kept: float,
    fading: float,
    noise: Array,
) -> tuple[Array, Array, Array]:
    x, P = _moments(_moved_points(x, P, reach, motion, kept, fading), Wm, Wc, noise)
    return x, P, _sigma_points(x, P, reach)


@kernel
def _correct(
    x: Array,
    P: Array,
    points: Array,
    expected: Array,
    Wm: Array,
    Wc: Array,
    reading: Array,
    variance: float,
    tail: float,
) -> tuple[Array, Array, float, float]:
    mean, _, inverse, surprise, evidence = _expect(expected, Wm, Wc, reading, variance, tail)
    cross = _cross_moment(points, x, expected, mean, Wc)
    gain, x, P = product(cross, inverse), x.copy(), P.copy()
    for row in range(len(x)):
        for axis in range(len(reading)):
            x[row] += gain[row, axis] * (reading[axis] - mean[axis])
            for column in range(len(x)):
                P[row, column] -= gain[row, axis] * cross[column, axis]
    return x, P, surprise, evidence
