"""Following a found contact with two filters: one holds it fixed in the world, the other lets it slide."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._arrays import Array
from .._kernel import kernel
from ._model import FRESH_SHARE, TAIL, ContactModel
from ._small_matrices import leading_trace
from ._ukf import ContactFilter

# The sliding filter takes over when it has both predicted better and been elsewhere for some way. Either
# sign alone is common on real pins, where friction shifts the reading.
_EVIDENCE = 6.0  # log-likelihood ratio
_EVIDENCE_RANGE = (-5.0, 20.0)  # bounded, so that a contact may start or stop sliding
_APART = 2.0  # in the sliding filter's σ; real pins stay below 1.6
_CHANCE_APART = 0.3  # so far apart they usually are on a pin
_LAG = 2.0  # a contact that slides steadily is further ahead of the filter than a random walk would be
_LOST = 5.0  # so far apart, the filter that trails starts again from the one that leads

# Lengths, as shares of the region's size:
_APART_OVER = 0.1  # travel over which the filters' difference is averaged
_WIDEST = 0.12  # the σ at which the sliding filter stops forgetting: the whisker is not straight for longer
_MEMORY = 0.25  # travel over which evidence fades


@dataclass(frozen=True)
class Sliding:
    """See `WhiskerTracker` for `contact`, `sliding_noise` and `fading_length`."""

    contact: str
    noise: float
    fading_length: float


class Follower:
    """`state` and `covariance` are the leading filter's."""

    def __init__(self, model: ContactModel, settings: Sliding) -> None:
        self._model, self._settings = model, settings
        size = model.dimensions + model.axes
        self._fixed = ContactFilter(size, model.axes, model.measure, TAIL)
        # Wider sigma points keep it from settling in a ripple of the fitted field.
        self._sliding = ContactFilter(size, model.axes, model.measure, TAIL, alpha=0.5)
        self.start(np.zeros(size), np.eye(size))

    def start(self, state: Array, covariance: Array) -> None:
        for ukf in (self._fixed, self._sliding):
            ukf.x, ukf.P = state.copy(), covariance.copy()
        self.sliding = self._settings.contact == "sliding"
        self._difference, self._chance = np.zeros(self._model.dimensions), 0.0
        self._evidence = self._travel = 0.0
        self._uncorrected = self._sliding.x

    @property
    def state(self) -> Array:
        return (self._sliding if self.sliding else self._fixed).x

    @property
    def covariance(self) -> Array:
        return (self._sliding if self.sliding else self._fixed).P

    @property
    def doubt(self) -> tuple[float, Array, float]:
        """What `covariance` leaves out: a factor on it, the way to the other filter, and its weight."""
        return _LAG if self.sliding else 1.0, self._difference, _LAG * self._chance

    def predict(self, motion: Array, travel: float, drift_variance: float) -> None:
        model, settings, sliding = self._model, self._settings, self._sliding
        self._fixed.in_reserve, sliding.in_reserve = self.sliding, not self.sliding
        kept, self._travel = model.persistence(travel), travel
        renewed = (1 - kept**2) * (1 - FRESH_SHARE)
        noise = _process_noise(model.dimensions, drift_variance, model.axes, renewed)
        if settings.contact != "sliding":
            self._fixed.move(motion, kept, 1.0, noise)
        if settings.contact != "fixed":
            room = max(1 - leading_trace(sliding.P, model.dimensions) / (_WIDEST * model.size) ** 2, 0.0)
            slide = room * settings.noise**2 * travel
            # A contact slides along the whisker, which is about where the reading stays the same.
            levels = model.level_directions(sliding.x, self._uncorrected)
            motion, noise = _let_slide(sliding.x, motion, noise, *levels, slide)
            fading = math.exp(0.5 * room * min(travel / settings.fading_length, 2.0))
            sliding.move(motion, kept, fading, noise)
            self._uncorrected = sliding.x

    def update(self, reading: Array, fresh_variance: float) -> float:
        """Correct the filters, and return the χ² of the reading for the one that it suits best."""
        fixed, sliding, contact = self._fixed, self._sliding, self._settings.contact
        if contact != "sliding":
            fixed.correct(reading, fresh_variance)
        if contact == "fixed":
            return fixed.surprise
        sliding.correct(reading, fresh_variance)
        if contact == "sliding":
            return sliding.surprise
        self._choose_leader()
        return min(fixed.surprise, sliding.surprise)

    def refit(self, improve: Callable[[Array], tuple[Array, Array]]) -> None:
        """Replace the fixed filter's state and covariance by what `improve` makes of that state."""
        if not self.sliding:
            self._fixed.x, self._fixed.P = improve(self._fixed.x)

    def concede(self) -> bool:
        """The fixed filter has left the region: let the sliding one lead if it has predicted better."""
        takes_over = not self.sliding and self._evidence > _EVIDENCE
        if takes_over:
            self.sliding, self._chance = True, 0.0
        return takes_over

    def _choose_leader(self) -> None:
        fixed, sliding, (least, most) = self._fixed, self._sliding, _EVIDENCE_RANGE
        self._evidence *= math.exp(-self._travel / (_MEMORY * self._model.size))
        self._evidence = min(max(self._evidence + sliding.evidence - fixed.evidence, least), most)
        gain = min(self._travel / (_APART_OVER * self._model.size), 1.0)
        apart = _average_difference(self._difference, sliding.x, fixed.x, sliding.P, gain)
        self.sliding = self._evidence > 0.0 if self.sliding else self._evidence > _EVIDENCE and apart > _APART
        chance = 0.0 if self.sliding else 1 / (1 + math.exp(-self._evidence))
        self._chance = chance * (1 - (_CHANCE_APART / max(apart, _CHANCE_APART)) ** 2)
        if apart > _LOST or (apart > _APART and self._evidence < 0.5 * least):
            trailing = fixed if self.sliding else sliding
            trailing.x, trailing.P = self.state.copy(), self.covariance.copy()
            self._difference[:] = 0.0
            if trailing is sliding:
                self._uncorrected = sliding.x


@kernel
def _process_noise(dimensions: int, drift: float, axes: int, renewed: float) -> Array:
    noise = np.zeros((dimensions + axes, dimensions + axes))
    for row in range(dimensions + axes):
        noise[row, row] = drift if row < dimensions else renewed
    return noise


@kernel
def _let_slide(
    state: Array, motion: Array, noise: Array, level: Array, level_before: Array, variance: float
) -> tuple[Array, Array]:
    """A fixed contact's motion and noise, changed to those of one that slides along the `level` directions.

    The last correction moved the estimate along a curve, from where the directions were `level_before`. The
    covariance must turn with that curve, or a contact that keeps its place on the whisker, as on a wall,
    seems unobservable. The commutator of the two is that small turn.
    """
    dimensions = len(level)
    turned, noise = motion.copy(), noise.copy()
    for row in range(dimensions):
        for column in range(dimensions):
            noise[row, column] += variance * level[row, column]
            turn = 0.0
            for inner in range(dimensions):
                turn += level[row, inner] * level_before[inner, column]
                turn -= level_before[row, inner] * level[inner, column]
            for axis in range(dimensions):
                turned[axis, column] += motion[axis, row] * turn
                turned[axis, dimensions] -= motion[axis, row] * turn * state[column]
    return turned, noise


@kernel
def _average_difference(average: Array, state: Array, other: Array, covariance: Array, gain: float) -> float:
    """Move `average` towards the difference of the two contacts, and return its length in σ."""
    squared = 0.0
    for axis in range(len(average)):
        average[axis] += gain * (state[axis] - other[axis] - average[axis])
        squared += average[axis] ** 2
    return math.sqrt(squared / max(leading_trace(covariance, len(average)), 1e-300))
