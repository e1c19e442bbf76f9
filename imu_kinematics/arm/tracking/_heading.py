"""The heading of the forearm's sensor relative to the upper arm's, as a distribution on a circle.

A grid, because the evidence is often two-valued (an elbow could be bent backwards) or flat (a hanging arm
says nothing about heading). The drift rate rides along as a Gaussian that is correlated with the grid's peak.
"""

import math

import numpy as np

from ..._arrays import Array
from ..._kernel import kernel
from ...geometry._scalar import Vector, wrap

CELLS = 240  # of 1.5°, finer than any σ that it reaches
_CELL = 2.0 * math.pi / CELLS
_COS, _SIN = np.cos(_CELL * np.arange(CELLS)), np.sin(_CELL * np.arange(CELLS))
_NEAR = CELLS // 12  # cells either side of the peak that count as the same answer: 30°

DRIFT_SIGMA = math.radians(0.4)  # rad/s, before anything is known
_DRIFT_WALK = math.radians(0.03)  # rad/s per √s
_JUMP_RATE = 1e-5  # 1/s: leaves every heading a chance, so that a wrong peak is given up
_PEAKED = math.radians(13.0)  # σ below which a move of the peak says something about the drift
_NORTH_TRUST = 0.98  # the chance that both magnetometers see the earth's field
_NORTH_TRUST_TIME = 5.0  # s in which that chance follows the joint's evidence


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
    return (along * cos + across * sin) * _COS + (across * cos - along * sin) * _SIN + upper[2] * fore[2]


@kernel
def student_cost(squared: Array, sigma: float) -> Array:
    """The negative log-likelihood of squared residuals under Student's t with 4 degrees of freedom."""
    return 2.5 * np.log1p(squared / (4.0 * sigma * sigma))


@kernel
def predict(heading: Heading, grid: Array, dt: float, variance: float) -> None:
    """Let `dt` pass, in which the heading wanders by `variance` besides its drift."""
    heading.origin = wrap(heading.origin + heading.drift * dt)
    variance += (2.0 * heading.covariance + heading.drift_variance * dt) * dt
    heading.covariance += heading.drift_variance * dt
    heading.drift_variance = min(heading.drift_variance + _DRIFT_WALK**2 * dt, DRIFT_SIGMA**2)
    spill = min(max(variance, 0.0) / (2.0 * _CELL**2), 100.0)  # diffusion, in stable explicit steps
    passes = int(4.0 * spill) + 1
    for _ in range(passes):
        ring = np.concatenate((grid[-1:], grid, grid[:1]))
        grid += spill / passes * (ring[:-2] + ring[2:] - 2.0 * grid)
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
    mass, first, second = 1e-300, 0.0, 0.0
    for offset in range(-_NEAR, _NEAR + 1):
        weight = weights[(peak + offset) % CELLS]
        mass, first, second = mass + weight, first + weight * offset, second + weight * offset * offset
    mean = first / mass
    return mass, mean * _CELL, (second / mass - mean * mean + 1.0 / 12.0) * _CELL**2


@kernel
def correct(heading: Heading, grid: Array, cost: Array) -> None:
    """Weigh in evidence, given as a negative log-likelihood per cell."""
    mass, mean, variance = _moments(grid, heading.peak)
    grid *= np.exp(cost.min() - cost)
    grid /= grid.sum()
    _, new_mean, new_variance = _moments(grid, heading.peak)
    if mass > 0.8 and variance < _PEAKED**2:  # Kalman's update of the drift, by the peak's innovation
        gain = heading.covariance / variance
        heading.drift += gain * (new_mean - mean)
        heading.drift_variance = max(heading.drift_variance - gain**2 * (variance - new_variance), 0.0)
        heading.covariance *= new_variance / variance
    heading.covariance = min(heading.covariance, 0.9 * math.sqrt(new_variance * heading.drift_variance))


@kernel
def conclude(heading: Heading, grid: Array, dt: float, north: Vector, lasting: float) -> None:
    """Set the estimate. `north` is the heading that the magnetometers suggest (or NaN), its σ, and 1 if the
    joint may overrule it. `lasting` is the error in the grid that no amount of evidence removes.

    North's error lasts too, so it is weighed in afresh each time and never accumulated.
    """
    suggested, north_sigma, may_overrule = north
    belief, chance, pull = grid, 0.0, 0.0
    if not math.isnan(suggested):
        width = math.hypot(north_sigma, lasting)
        cosine = dot_by_heading(heading, (math.cos(suggested), math.sin(suggested), 0.0), (1.0, 0.0, 0.0))
        bell = np.exp(-student_cost(2.0 * (1.0 - cosine), 0.7 * width))  # its σ is the width
        trust = heading.north_trust if may_overrule else 1.0
        agreeing = grid * bell * (trust / bell.mean())
        belief = agreeing + grid * (1.0 - trust)
        chance, pull = agreeing.sum() / belief.sum(), (lasting / width) ** 2
        trust += dt / _NORTH_TRUST_TIME * (chance - trust)
        heading.north_trust = min(max(trust, 1.0 - _NORTH_TRUST), _NORTH_TRUST)
    heading.peak = int(np.argmax(belief))
    mass, mean, variance = _moments(belief, heading.peak)
    found, share = heading.origin + heading.peak * _CELL + mean, 1.0 - chance * pull
    apart = pull * wrap(suggested - found) if chance else 0.0
    heading.estimate, heading.doubt = wrap(found + chance * apart), share * (1.0 - mass / belief.sum())
    heading.sigma = math.sqrt(share**2 * variance + share * lasting**2 + chance * (1.0 - chance) * apart**2)
