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


class _SigmaPoints(MerweScaledSigmaPoints):
    def sigma_points(self, x: Array, P: Array) -> Array:
        return _sigma_points(x, P, self.alpha**2 * (self.n + self.kappa))


class ContactFilter(UnscentedKalmanFilter):
    """The state is a contact, followed by any errors that decay; `measure` maps rows of states to readings.

    Innovations are Student distributed with `tail` degrees of freedom. After `correct`, `surprise` is the
    innovation's χ² and `evidence` its log-likelihood, up to a constant.
    """

    def __init__(self, size: int, axes: int, measure: Callable[[Array], Array], tail: float) -> None:
        points = _SigmaPoints(size, alpha=0.1, beta=2.0, kappa=0.0)
        super().__init__(size, axes, dt=1.0, hx=self._next_reading, fx=None, points=points)
        self.inv = self._inverse_spread
        self.surprise = self.evidence = 0.0
        self._measure, self._tail = measure, tail

    def move(self, motion: Array, kept: float, fading: float, noise: Array) -> None:
        """p ← A p + c for `motion` [A | c], and P ← fading² A P Aᵀ + noise. Errors shrink to the share `kept`."""
        self._motion, self.Q = (motion, kept, fading), noise
        self.predict(UT=_transform)
        if self.sigmas_f is self._moved:  # filterpy 1.4.5 would go on with points that lack the process noise
            self.sigmas_f = self.points_fn.sigma_points(self.x, self.P)

    def correct(self, reading: Array, variance: float) -> None:
        """Take in a reading whose axes have independent errors of this `variance`."""
        self._readings = self._measure(self.sigmas_f)
        self._rows, self._reading, self._variance = iter(self._readings), reading, variance
        self.update(reading, UT=self._robust_transform)

    def compute_process_sigmas(self, dt: float, fx: None = None) -> None:
        self.sigmas_f = self._moved = _move(self.points_fn.sigma_points(self.x, self.P), *self._motion)

    def cross_variance(self, x: Array, z: Array, sigmas_f: Array, sigmas_h: Array) -> Array:
        return _cross_moment(sigmas_f, x, sigmas_h, z, self.Wc)

    def _next_reading(self, state: Array) -> Array:
        return next(self._rows)

    def _robust_transform(self, readings: Array, Wm: Array, Wc: Array, *unused: Any) -> tuple[Array, Array]:
        mean, spread, self._inverse, self.surprise, self.evidence = _expect(
            readings, Wm, Wc, self._reading, self._variance, self._tail
        )
        return mean, spread

    def _inverse_spread(self, spread: Array) -> Array:
        return self._inverse


def _transform(sigmas: Array, Wm: Array, Wc: Array, noise: Array, *unused: Any) -> tuple[Array, Array]:
    return _moments(sigmas, Wm, Wc, noise)


@kernel
def _cholesky(matrix: Array) -> Array:
    """The lower factor, from the lower triangle. A pivot that rounding has spoilt is kept positive."""
    size = len(matrix)
    factor = np.zeros((size, size))
    for column in range(size):
        for row in range(column, size):
            rest = matrix[row, column]
            for inner in range(column):
                rest -= factor[row, inner] * factor[column, inner]
            if row == column:
                factor[row, row] = math.sqrt(max(rest, 1e-12 * abs(matrix[row, row]), 1e-300))
            else:
                factor[row, column] = rest / factor[column, column]
    return factor


@kernel
def _sigma_points(mean: Array, covariance: Array, spread: float) -> Array:
    size, factor, reach = len(mean), _cholesky(covariance), math.sqrt(spread)
    points = np.empty((2 * size + 1, size))
    for axis in range(size):
        points[0, axis] = mean[axis]
        for point in range(size):
            points[1 + point, axis] = mean[axis] + reach * factor[axis, point]
            points[1 + size + point, axis] = mean[axis] - reach * factor[axis, point]
    return points


@kernel
def _move(points: Array, motion: Array, kept: float, fading: float) -> Array:
    dimensions = len(motion)
    moved = points * kept
    for row in range(len(points)):
        for axis in range(dimensions):
            total = motion[axis, dimensions]
            for inner in range(dimensions):
                centre = points[0, inner]
                total += motion[axis, inner] * (centre + fading * (points[row, inner] - centre))
            moved[row, axis] = total
    return moved


@kernel
def _cross_moment(left: Array, left_mean: Array, right: Array, right_mean: Array, weights: Array) -> Array:
    return np.dot(((left - left_mean) * weights.reshape(-1, 1)).T, right - right_mean)


@kernel
def _moments(points: Array, Wm: Array, Wc: Array, noise: Array) -> tuple[Array, Array]:
    mean = np.dot(Wm, points)
    return mean, _cross_moment(points, mean, points, mean, Wc) + noise


@kernel
def _expect(
    readings: Array, Wm: Array, Wc: Array, reading: Array, variance: float, tail: float
) -> tuple[Array, Array, Array, float, float]:
    """The expected reading, its covariance (widened if `reading` is an outlier) and inverse, χ², evidence."""
    axes = len(reading)
    mean, spread = _moments(readings, Wm, Wc, variance * np.eye(axes))
    factor, whitened = _cholesky(spread), reading - mean
    surprise = evidence = 0.0
    for axis in range(axes):
        for inner in range(axis):
            whitened[axis] -= factor[axis, inner] * whitened[inner]
        whitened[axis] /= factor[axis, axis]
        surprise += whitened[axis] ** 2
        evidence -= math.log(factor[axis, axis])
    evidence -= 0.5 * (tail + axes) * math.log1p(surprise / tail)
    for axis in range(axes):
        spread[axis, axis] += variance * max(surprise - axes, 0.0) / (tail + axes)
    return mean, spread, np.linalg.inv(spread), surprise, evidence
