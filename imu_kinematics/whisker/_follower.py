"""Following a found contact with two filters: one holds it fixed in the world, the other lets it slide."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._arrays import Array
from .._kernel import kernel
from ._model import FRESH_SHARE, TAIL, ContactModel
from ._ukf import ContactFilter

# The sliding filter takes over when it has predicted better, and has been elsewhere, for some way. Either
# sign alone is common on real pins, where friction shifts the reading.
_EVIDENCE_FOR_SLIDING = 6.0  # log-likelihood ratio
_MAX_EVIDENCE = 20.0
_APART = 2.5  # of the sliding filter's σ
_APART_OVER = 0.1  # of the region's size
_LOST = 6.0  # this far apart, the fixed filter starts again from the sliding one


@dataclass(frozen=True)
class Sliding:
    """See `WhiskerTracker` for `contact`, `sliding_noise` and `fading_length`."""

    contact: str
    noise: float
    fading_length: float


class Follower:
    """`state` and `covariance` are the leading filter's; `doubt` is a covariance for its being the wrong one."""

    def __init__(self, model: ContactModel, settings: Sliding) -> None:
        self._model, self._settings = model, settings
        size = model.dimensions + model.axes
        self._fixed, self._sliding = (ContactFilter(size, model.axes, model.measure, TAIL) for _ in range(2))
        self._no_sliding = np.zeros((model.dimensions, model.dimensions))
        self.start(np.zeros(size), np.eye(size))

    def start(self, state: Array, covariance: Array) -> None:
        for ukf in (self._fixed, self._sliding):
            ukf.x, ukf.P = state.copy(), covariance.copy()
        self.sliding = self._settings.contact == "sliding"
        self._evidence = self._apart = self._travel = 0.0

    @property
    def state(self) -> Array:
        return (self._sliding if self.sliding else self._fixed).x

    @property
    def covariance(self) -> Array:
        return (self._sliding if self.sliding else self._fixed).P

    def rival(self) -> tuple[Array, float]:
        """The sliding filter's state, and the chance that it is right although the fixed one leads."""
        if self._settings.contact != "auto":
            return self.state, 0.0
        return self._sliding.x, 1 / (1 + math.exp(0.5 * (_EVIDENCE_FOR_SLIDING - self._evidence)))

    def predict(self, motion: Array, travel: float, drift_variance: float) -> None:
        model, settings = self._model, self._settings
        kept, self._travel = model.persistence(travel), travel
        renewed = (1 - kept**2) * (1 - FRESH_SHARE)
        if settings.contact != "sliding":
            noise = _process_noise(self._no_sliding, 0.0, drift_variance, renewed, model.axes)
            self._fixed.move(motion, kept, 1.0, noise)
        if settings.contact != "fixed":
            # A contact slides along the whisker, which is about where the reading stays the same.
            along = model.level_directions(self._sliding.x)
            noise = _process_noise(along, settings.noise**2 * travel, drift_variance, renewed, model.axes)
            self._sliding.move(motion, kept, math.exp(0.5 * min(travel / settings.fading_length, 2.0)), noise)

    def update(self, reading: Array, fresh_variance: float) -> float:
        """Correct the filters, and return the χ² of the reading for the one that it suits best."""
        if self._settings.contact != "auto":
            only = self._sliding if self.sliding else self._fixed
            only.correct(reading, fresh_variance)
            return only.surprise
        self._fixed.correct(reading, fresh_variance)
        self._sliding.correct(reading, fresh_variance)
        self._choose_leader()
        return min(self._fixed.surprise, self._sliding.surprise)

    def refit(self, improve: Callable[[Array], tuple[Array, Array]]) -> None:
        """Replace the fixed filter's state and covariance by what `improve` makes of that state."""
        if not self.sliding:
            self._fixed.x, self._fixed.P = improve(self._fixed.x)

    def _choose_leader(self) -> None:
        fixed, sliding = self._fixed, self._sliding
        evidence = self._evidence + sliding.evidence - fixed.evidence
        self._evidence = min(max(evidence, -_MAX_EVIDENCE / 4), _MAX_EVIDENCE)
        apart = _sigmas_apart(fixed.x, sliding.x, sliding.P, self._model.dimensions)
        self._apart += (apart - self._apart) * min(self._travel / (_APART_OVER * self._model.size), 1.0)
        self.sliding = self._evidence > _EVIDENCE_FOR_SLIDING and (self.sliding or self._apart > _APART)
        if self.sliding and apart > _LOST:
            fixed.x, fixed.P = sliding.x.copy(), sliding.P.copy()


@kernel
def _process_noise(along: Array, slide: float, drift: float, renewed: float, axes: int) -> Array:
    dimensions = len(along)
    noise = np.zeros((dimensions + axes, dimensions + axes))
    for row in range(dimensions + axes):
        noise[row, row] = drift if row < dimensions else renewed
    for row in range(dimensions):
        for column in range(dimensions):
            noise[row, column] += slide * along[row, column]
    return noise


@kernel
def _sigmas_apart(other: Array, state: Array, covariance: Array, dimensions: int) -> float:
    squared = variance = 0.0
    for axis in range(dimensions):
        squared += (other[axis] - state[axis]) ** 2
        variance += covariance[axis, axis]
    return math.sqrt(squared / max(variance, 1e-300))
