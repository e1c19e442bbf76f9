"""The heading of the forearm's sensor relative to the upper arm's, as a distribution on a circle.

A grid, because the evidence is often two-valued (an elbow could be bent backwards) or flat (a hanging arm
says nothing about heading). The drift rate rides along as a Gaussian that is correlated with the grid's peak.
"""

import math

import numpy as np

from ..._arrays import Array
from ..._kernel import kernel
from ...geometry._scalar import Vector, wrap

CELLS = 240
_CELL = 2.0 * math.pi / CELLS
_ANGLES = _CELL * np.arange(CELLS)
COS, SIN = np.cos(_ANGLES), np.sin(_ANGLES)
_BEFORE, _AFTER = np.roll(np.arange(CELLS), 1), np.roll(np.arange(CELLS), -1)
_NEAR = np.arange(-CELLS // 12, CELLS // 12 + 1)  # 30° either side of the peak

DRIFT_SIGMA = math.radians(0.4)  # rad/s, before anything is known
_DRIFT_WALK = math.radians(0.03) ** 2
_JUMP_RATE = 1e-5  # 1/s: leaves every heading a chance, so that a wrong peak is given up
_PEAKED = math.radians(13.0) ** 2
_NORTH_TRUST, _NORTH_TRUST_TIME = 0.98, 5.0


class Heading:
    origin: float  # the heading of the first cell
    drift: float
    drift_variance: float
    covariance: float  # of heading and drift
    peak: int
    north_trust: float
    estimate: float
    sigma: float
    doubt: float  # the chance that the estimate is more than 30° off


@kernel
def forget(heading: Heading, grid: Array) -> None:
    grid[:] = 1.0 / CELLS
    heading.origin = heading.drift = heading.covariance = heading.estimate = 0.0
    heading.drift_variance, heading.north_trust = DRIFT_SIGMA**2, _NORTH_TRUST
    heading.peak, heading.sigma, heading.doubt = 0, math.pi, 1.0


@kernel
def dot_by_heading(heading: Heading, upper: Vector, fore: Vector) -> Array:
    """The dot product of a vector in each sensor's steady frame, for the heading of every cell."""
    along, across = upper[0] * fore[0] + upper[1] * fore[1], upper[1] * fore[0] - upper[0] * fore[1]
    cos, sin = math.cos(heading.origin), math.sin(heading.origin)
    return (along * cos + across * sin) * COS + (across * cos - along * sin) * SIN + upper[2] * fore[2]


@kernel
def predict(heading: Heading, grid: Array, dt: float, variance: float) -> None:
    """Let `dt` pass, in which the heading wanders by `variance` besides its drift."""
    heading.origin = wrap(heading.origin + heading.drift * dt)
    variance += (2.0 * heading.covariance + heading.drift_variance * dt) * dt
    heading.covariance += heading.drift_variance * dt
    heading.drift_variance = min(heading.drift_variance + _DRIFT_WALK * dt, DRIFT_SIGMA**2)
    spill = min(max(variance, 0.0) / (2.0 * _CELL**2), 25.0)
    passes = int(4.0 * spill) + 1
    for _ in range(passes):
        grid += spill / passes * (grid[_BEFORE] + grid[_AFTER] - 2.0 * grid)
    grid += _JUMP_RATE * dt / CELLS


@kernel
def hold_still(heading: Heading, dt: float, apparent_drift: float) -> None:
    """At rest orientation filters learn their bias, so the old drift ends; what is left can be seen."""
    share = min(dt, 1.0)
    heading.drift -= share * heading.drift
    heading.drift_variance += share * (apparent_drift**2 - heading.drift_variance)


@kernel
def _moments(weights: Array, peak: int) -> tuple[float, float, float]:
    """The mass near a cell, and its mean and variance measured from that cell."""
    near = weights[(peak + _NEAR) % CELLS]
    mass = near.sum() + 1e-300
    mean = (near * _NEAR).sum() / mass
    return mass, mean * _CELL, ((near * _NEAR**2).sum() / mass - mean**2 + 1.0 / 12.0) * _CELL**2


@kernel
def correct(heading: Heading, grid: Array, cost: Array) -> None:
    """Weigh in evidence, given as a negative log-likelihood per cell."""
    mass, mean, variance = _moments(grid, heading.peak)
    grid *= np.exp(cost.min() - cost)
    grid /= grid.sum()
    _, new_mean, new_variance = _moments(grid, heading.peak)
    if mass > 0.8 and variance < _PEAKED:
        gain = heading.covariance / variance
        heading.drift += gain * (new_mean - mean)
        heading.drift_variance = max(heading.drift_variance - gain**2 * (variance - new_variance), 0.0)
        heading.covariance *= new_variance / variance
    limit = math.sqrt(new_variance * heading.drift_variance)
    heading.covariance = min(heading.covariance, 0.9 * limit)


@kernel
def conclude(heading: Heading, grid: Array, dt: float, north: float, north_sigma: float) -> None:
    """Set the estimate. `north` is the heading that the magnetometers suggest, or NaN.

    Their error lasts for as long as the surroundings do, so it is weighed in afresh and never accumulated.
    """
    belief = grid
    if not math.isnan(north):
        offset = north - heading.origin
        squared = 2.0 * (1.0 - math.cos(offset) * COS - math.sin(offset) * SIN) / north_sigma**2
        bell = (1.0 + squared / 4.0) ** -3.5  # Student's t with that σ
        agreeing = grid * bell * (heading.north_trust / bell.mean())
        belief = agreeing + grid * (1.0 - heading.north_trust)
        trust = heading.north_trust
        trust += dt / _NORTH_TRUST_TIME * (agreeing.sum() / belief.sum() - trust)
        heading.north_trust = min(max(trust, 0.02), _NORTH_TRUST)
    heading.peak = int(np.argmax(belief))
    mass, mean, variance = _moments(belief, heading.peak)
    heading.estimate = wrap(heading.origin + heading.peak * _CELL + mean)
    heading.sigma, heading.doubt = math.sqrt(variance), 1.0 - mass / belief.sum()
