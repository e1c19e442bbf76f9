"""Gauss-Newton for a joint's axes, the relative heading over time, and the levers to the joint's centre.

With a and b the two axes in one frame, three things hold for a two-axis joint: the relative rate has no part
along a × b, the angle between a and b is constant, and both sensors agree on the centre's acceleration. Each
kind of residual has a Student-t likelihood whose scale is fitted too, so the better evidence counts for more.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from ..._arrays import Array
from .._calibration import FLESH
from .._model import TOGETHER_SIGMA
from ._motion import KNOT_SPACING, Knots, Motion, turned, unit, wrapped

# The parameters: two angles per axis, the splay, two levers, and the heading at each knot.
FIRST, SECOND, SPLAY, LEVERS, HEADINGS = slice(0, 2), slice(2, 4), 4, slice(5, 11), slice(11, None)

_FREEDOM = 4.0  # of the Student-t
_QUIET_SHOULDER = 0.3  # of the forearm's speed
_SPLAY_SIGMA = math.radians(25.0)  # of the axes from a right angle
_LEVER_SIGMA = 0.3  # m
_DRIFT_SIGMA = math.radians(0.7) * KNOT_SPACING  # of the heading from knot to knot
_BEND_SIGMA = math.radians(1.5)  # of the change in that
_OVERSTRETCH = math.radians(20.0)  # beyond straight, that some elbows reach
_OVERSTRETCH_SIGMA = math.radians(10.0)  # of going further
NORTH_SIGMA = math.radians(5.0)  # between two magnetometers

# Seconds for which an error lasts, so that this much evidence counts as one measurement.
_MOTION_MEMORY = 0.5  # of rates and accelerations
_POSTURE_MEMORY = 2.0  # of the angle between the axes
_NORTH_MEMORY = 30.0  # of the field in one place


class AxisPrior(NamedTuple):
    """The first (0) or second (1) axis is at right angles to `normal`, give or take `sigma`."""

    axis: int
    normal: Array
    sigma: float


@dataclass(frozen=True)
class Solution:
    first: Array  # the axis in the upper arm's sensor
    second: Array  # the axis in the forearm's sensor
    headings: Array  # at the knots
    splay: float = 0.0  # 90° less the angle between the axes
    levers: Array = field(default_factory=lambda: np.zeros(6))
    cost: float = math.inf
    scales: dict[str, float] = field(default_factory=dict)
    covariance: Array = field(default_factory=lambda: np.empty((0, 0)))


class Residuals(NamedTuple):
    name: str
    values: Array  # (n, k)
    jacobian: Array  # (n, k, parameters)
    counts: Array  # how many independent measurements each row is worth
    least_scale: float = 0.0  # zero when the values are already in units of their σ


def chart(axis: Array) -> tuple[float, float, bool]:
    """Spherical angles (θ, ρ) about z, or about x where that chart is within 30° of its pole."""
    about_x = math.hypot(axis[0], axis[1]) < 0.5
    x, y, z = axis[::-1] if about_x else axis
    return math.atan2(math.hypot(x, y), z), math.atan2(y, x), about_x


def from_chart(theta: float, rho: float, about_x: bool) -> Array:
    axis = np.array([math.sin(theta) * math.cos(rho), math.sin(theta) * math.sin(rho), math.cos(theta)])
    return axis[::-1] if about_x else axis


def chart_jacobian(axis: Array) -> Array:
    """The (3, 2) derivative of an axis by its own chart's angles."""
    theta, rho, about_x = chart(axis)
    sin_t, cos_t, sin_r, cos_r = math.sin(theta), math.cos(theta), math.sin(rho), math.cos(rho)
    jacobian = np.array([[cos_t * cos_r, -sin_t * sin_r], [cos_t * sin_r, sin_t * cos_r], [-sin_t, 0.0]])
    return jacobian[::-1] if about_x else jacobian


def moved(solution: Solution, step: Array) -> Solution:
    def moved_axis(axis: Array, change: Array) -> Array:
        theta, rho, about_x = chart(axis)
        return from_chart(theta + change[0], rho + change[1], about_x)

    return replace(
        solution,
        first=moved_axis(solution.first, step[FIRST]),
        second=moved_axis(solution.second, step[SECOND]),
        splay=solution.splay + step[SPLAY],
        levers=solution.levers + step[LEVERS],
        headings=solution.headings + step[HEADINGS],
    )


def axis_sigmas(solution: Solution) -> tuple[float, float]:
    """Each axis's standard deviation, in the direction in which it is largest."""

    def largest(axis: Array, part: slice) -> float:
        jacobian = chart_jacobian(axis)
        return math.sqrt(np.linalg.eigvalsh(jacobian @ solution.covariance[part, part] @ jacobian.T)[-1])

    return largest(solution.first, FIRST), largest(solution.second, SECOND)


def _dot(a: Array, b: Array) -> Array:
    return np.einsum("ni,ni->n", a, b)


def _about_vertical(vectors: Array) -> Array:
    """The derivative of vectors by a turn about z."""
    return vectors[:, [1, 0, 2]] * [-1.0, 1.0, 0.0]


class AxisFit:
    """One least-squares problem, to be solved from any number of starts.

    `north` is the expected disagreement of the sensors' own headings. `upper_up`, the upper arm's long axis,
    makes the joint an elbow: the first axis then points left, and the forearm cannot bend backwards.
    """

    def __init__(
        self,
        motion: Motion,
        knots: Knots,
        *,
        hinge: bool = False,
        north: float | None = None,
        north_sigma: float = NORTH_SIGMA,
        priors: Sequence[AxisPrior] = (),
        softness: float = 0.0,
        upper_up: Array | None = None,
    ) -> None:
        self.motion, self.knots, self.hinge, self.north = motion, knots, hinge, north
        self.knot_weights = knots.weights(motion)
        self._priors, self.upper_up, self._north_sigma = priors, upper_up, north_sigma
        self._together = motion.together if upper_up is not None and softness >= FLESH else None
        self._size = HEADINGS.start + len(knots.t)
        # Soft tissue moves with the shoulder, and its errors repeat instead of averaging out.
        shoulder_quiet = 1.0 / (
            1.0 + (motion.upper_speed / (_QUIET_SHOULDER * motion.fore_speed + 1e-3)) ** 4
        )
        self.activity = motion.activity * (0.02 + 0.4 * shoulder_quiet) ** softness
        # Errors of timing and heading grow with the motion of the upper arm.
        self._rate_size = 0.1 + motion.upper_speed + 0.2 * motion.fore_speed
        self._lever_counts = motion.activity / _MOTION_MEMORY * motion.upper_terms.any(axis=1)
        smooth = np.vstack([knots.differences(1) / _DRIFT_SIGMA, knots.differences(2) / _BEND_SIGMA])
        self._smoothness = np.hstack([np.zeros((len(smooth), HEADINGS.start)), smooth])

    def solve(self, start: Solution, iterations: int) -> Solution:
        """Levenberg-Marquardt on the reweighted problem. A step is kept only if the likelihood grows."""
        best, gradient, curvature = self._assess(start)
        damping = 1e-3
        for _ in range(iterations):
            step = -np.linalg.solve(curvature + damping * np.diag(np.diag(curvature)), gradient)
            step /= max(1.0, np.abs(step).max() / 0.6)
            trial = self._assess(moved(best, step))
            gain = best.cost - trial[0].cost
            if gain > 0.0:
                (best, gradient, curvature), damping = trial, damping / 5.0
            else:
                damping = max(damping * 10.0, 1e-2)
            if abs(gain) < 2e-3:
                break
        return replace(best, covariance=np.linalg.inv(curvature))

    def residuals(self, solution: Solution) -> list[Residuals]:
        heading = self.knot_weights @ solution.headings
        fore = turned(self.motion.fore, heading)
        a, b = self.motion.upper @ solution.first, fore @ solution.second
        by_first = self.motion.upper @ chart_jacobian(solution.first)
        by_second = fore @ chart_jacobian(solution.second)
        if self.hinge:
            found = [self._one_axis(a, b, by_first, by_second)]
        else:
            found = [
                self._normal_rate(a, b, by_first, by_second, heading),
                self._constant_splay(a, b, by_first, by_second, solution.splay),
            ]
        if self._lever_counts.any():
            found.append(self._one_centre(solution.levers, heading))
        if self.upper_up is not None:
            found.append(self._no_overstretch(solution.first, self.upper_up, b, by_second))
        if self._together is not None:
            found.append(self._tilting_as_one(heading, self._together))
        if self.north is not None:
            found.append(self._shared_north(heading, self.north))
        return found

    def _jacobian(self, by_heading: Array) -> Array:
        jacobian = np.zeros((*by_heading.shape, self._size))
        jacobian[:, :, HEADINGS] = by_heading[:, :, None] * self.knot_weights[:, None, :]
        return jacobian

    def _normal_rate(
        self, a: Array, b: Array, by_first: Array, by_second: Array, heading: Array
    ) -> Residuals:
        fore_rate = turned(self.motion.fore_rate, heading)
        rate, normal = self.motion.upper_rate - fore_rate, np.cross(a, b)
        # Left unnormalised, the residual would vanish for parallel axes.
        length = np.maximum(np.linalg.norm(normal, axis=1, keepdims=True), 1e-6)
        normal /= length
        error = _dot(rate, normal)
        by_normal = (rate - error[:, None] * normal) / length
        by_a, by_b = np.cross(b, by_normal), np.cross(by_normal, a)
        by_heading = _dot(by_b, _about_vertical(b)) - _dot(normal, _about_vertical(fore_rate))
        jacobian = self._jacobian(by_heading[:, None])
        jacobian[:, :, FIRST], jacobian[:, :, SECOND] = by_a[:, None] @ by_first, by_b[:, None] @ by_second
        size = self._rate_size[:, None]
        return Residuals(
            "rate", error[:, None] / size, jacobian / size[:, None], self.activity / _MOTION_MEMORY, 0.01
        )

    def _constant_splay(
        self, a: Array, b: Array, by_first: Array, by_second: Array, splay: float
    ) -> Residuals:
        sine = np.clip(_dot(a, b), -0.9999, 0.9999)[:, None]
        jacobian = self._jacobian(_dot(a, _about_vertical(b))[:, None])
        jacobian[:, :, FIRST], jacobian[:, :, SECOND] = b[:, None] @ by_first, a[:, None] @ by_second
        jacobian /= np.sqrt(1.0 - sine**2)[:, None]
        jacobian[:, :, SPLAY] = -1.0
        return Residuals("joint", np.arcsin(sine) - splay, jacobian, self.activity / _POSTURE_MEMORY, 0.005)

    def _no_overstretch(self, first: Array, upper_up: Array, b: Array, by_second: Array) -> Residuals:
        forward = self.motion.upper @ np.cross(first, upper_up)
        by_first = self.motion.upper @ np.cross(chart_jacobian(first).T, upper_up).T
        excess = np.maximum(_dot(forward, b) - _OVERSTRETCH, 0.0)[:, None]
        jacobian = self._jacobian(_dot(forward, _about_vertical(b))[:, None])
        jacobian[:, :, FIRST], jacobian[:, :, SECOND] = b[:, None] @ by_first, forward[:, None] @ by_second
        jacobian *= (excess > 0.0)[:, None] / _OVERSTRETCH_SIGMA
        return Residuals("overstretch", excess / _OVERSTRETCH_SIGMA, jacobian, self.motion.activity)

    def _one_axis(self, a: Array, b: Array, by_first: Array, by_second: Array) -> Residuals:
        jacobian = self._jacobian(-_about_vertical(b))
        jacobian[:, :, FIRST], jacobian[:, :, SECOND] = by_first, -by_second
        return Residuals("joint", a - b, jacobian, self.activity / _POSTURE_MEMORY, 0.005)

    def _one_centre(self, levers: Array, heading: Array) -> Residuals:
        def parts(values: Array) -> Array:
            return np.stack([values.real, values.imag], axis=1)

        size = self.motion.acceleration_size[:, None]
        upper = self.motion.upper_terms / size
        fore = self.motion.fore_terms * np.exp(1j * heading)[:, None] / size
        from_fore = fore @ np.r_[1.0, levers[3:]]
        jacobian = self._jacobian(parts(-1j * from_fore))
        jacobian[:, :, LEVERS] = parts(np.hstack([upper[:, 1:], -fore[:, 1:]]))
        values = parts(upper @ np.r_[1.0, levers[:3]] - from_fore)
        return Residuals("lever", values, jacobian, self._lever_counts, 0.02)

    def _tilting_as_one(self, heading: Array, together: Array) -> Residuals:
        values = wrapped(heading - np.angle(together))[:, None] / TOGETHER_SIGMA
        jacobian = self._jacobian(np.full_like(values, 1.0 / TOGETHER_SIGMA))
        return Residuals("together", values, jacobian, np.abs(together) / _MOTION_MEMORY)

    def _shared_north(self, heading: Array, north: float) -> Residuals:
        values = wrapped(heading - self.motion.north - north)[:, None] / self._north_sigma
        jacobian = self._jacobian(np.full_like(values, 1.0 / self._north_sigma))
        return Residuals("north", values, jacobian, self.motion.dt / _NORTH_MEMORY)

    def _prior(self, solution: Solution) -> tuple[Array, Array]:
        """Gaussian residuals and their Jacobian. The last rows only keep the problem solvable."""
        identity = np.eye(self._size)
        values = [self._smoothness[:, HEADINGS] @ solution.headings, solution.levers / _LEVER_SIGMA]
        rows = [self._smoothness, identity[LEVERS] / _LEVER_SIGMA]
        values.append(np.array([solution.splay / _SPLAY_SIGMA]))
        rows.append(identity[[SPLAY]] / _SPLAY_SIGMA)
        for prior in self._priors:
            axis, part = ((solution.first, FIRST), (solution.second, SECOND))[prior.axis]
            values.append(np.array([axis @ prior.normal / prior.sigma]))
            rows.append((prior.normal @ chart_jacobian(axis) @ identity[part])[None] / prior.sigma)
        return np.concatenate([*values, np.zeros(self._size)]), np.vstack([*rows, identity / math.pi])

    def _assess(self, solution: Solution) -> tuple[Solution, Array, Array]:
        """The negative log-likelihood, its gradient, and Gauss-Newton's curvature."""
        values, jacobian = self._prior(solution)
        cost, gradient, curvature = 0.5 * values @ values, jacobian.T @ values, jacobian.T @ jacobian
        scales = {}
        for name, values, jacobian, counts, least_scale in self.residuals(solution):
            squared, width = (values**2).sum(axis=1), values.shape[1]
            scale = scales[name] = _student_scale(squared, counts, width, least_scale) if least_scale else 1.0
            cost += counts @ (0.5 * (_FREEDOM + width) * np.log1p(squared / (_FREEDOM * scale**2)))
            cost += counts.sum() * width * math.log(scale)
            weights = np.repeat(counts * (_FREEDOM + width) / (_FREEDOM * scale**2 + squared), width)
            flat = jacobian.reshape(-1, self._size)
            weighted = flat.T * weights
            gradient, curvature = gradient + weighted @ values.ravel(), curvature + weighted @ flat
        return replace(solution, cost=float(cost), scales=scales), gradient, curvature


def _student_scale(squared: Array, counts: Array, width: int, least: float) -> float:
    share = counts / (counts.sum() * width)
    variance = max(share @ squared, least**2)
    for _ in range(8):
        variance = max(share @ (squared * (_FREEDOM + width) / (_FREEDOM + squared / variance)), least**2)
    return math.sqrt(variance)


def near_axis(axis: int, direction: Array, sigma: float) -> list[AxisPrior]:
    """Priors that hold an axis near a direction."""
    return [AxisPrior(axis, normal, sigma) for normal in unit(chart_jacobian(unit(direction)).T)]
