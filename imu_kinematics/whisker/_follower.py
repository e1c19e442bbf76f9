"""Following a found contact with two filters: one holds it fixed in the world, the other lets it slide."""

import math
from dataclasses import dataclass

import numpy as np

from .._arrays import Array
from .._kernel import entry, kernel
from ._fit import TAIL
from ._model import ContactModel
from ._ukf import ContactFilter
from ._ukf_kernel import cholesky, solve_lower

# The sliding filter takes over when it has both predicted better and been elsewhere for some way. Either
# sign alone is common on real pins, where friction shifts the reading.
_EVIDENCE = 6.0  # log-likelihood ratio
_LEAST_EVIDENCE = -5.0  # bounded, so that a contact may start to slide
_MOST_EVIDENCE = 20.0  # and may stop
_APART = 2.0  # in the sliding filter's σ
_CHANCE_APART = 0.3  # so far apart they usually are on a pin
_LOST = 5.0  # so far apart, the filter that trails starts again from the one that leads
_LAG = 2.0  # on the variance: a contact that slides steadily is further ahead than a random walk would be
_LEAK = 2e-3  # of the variance along the level directions also goes across them
_ALPHA = 0.2  # sigma points about 0.6σ out keep a filter from settling in a ripple of the fit

# Lengths, as shares of the region's size:
_APART_OVER = 0.1  # travel over which the filters' difference is averaged
_WIDEST = 0.12  # the σ at which the sliding filter stops forgetting: the whisker is not straight for longer


@dataclass(frozen=True)
class Sliding:
    """See `WhiskerTracker` for `contact`, `sliding_noise` and `fading_length`."""

    contact: str
    noise: float
    fading_length: float


class Follower:
    """`state` and `contact_covariance` are the leading filter's."""

    def __init__(self, model: ContactModel, settings: Sliding) -> None:
        self._model, self._settings = model, settings
        size = model.dimensions + len(model.error_variances)
        self._fixed = ContactFilter(size, model.axes, model.measure, TAIL, _ALPHA)
        self._sliding = ContactFilter(size, model.axes, model.measure, TAIL, _ALPHA)
        self.sliding = False

    def start(self, state: Array, covariance: Array) -> None:
        for ukf in (self._fixed, self._sliding):
            ukf.x, ukf.P = state.copy(), covariance.copy()
        self.sliding = self._settings.contact == "sliding"
        self._difference, self._chance = np.zeros(self._model.dimensions), 0.0
        self._evidence = self._travel = 0.0
        self._slopes = self._model.slopes(state)

    @property
    def state(self) -> Array:
        return (self._sliding if self.sliding else self._fixed).x

    @property
    def field(self) -> Array:
        """The calibration's field at the contact."""
        return self._model.field_at(self.state)

    @property
    def contact_covariance(self) -> Array:
        """While the fixed filter leads, this reaches towards the other by the chance that it is right."""
        if self.sliding:
            return _LAG * self._sliding.P[: self._model.dimensions, : self._model.dimensions]
        return _widened(self._fixed.P, self._difference, _LAG * self._chance)

    def predict(self, motion: Array, travel: float, drift_variance: float) -> None:
        model, settings, sliding = self._model, self._settings, self._sliding
        self._travel = travel
        transition = model.transition(motion, travel, drift_variance)
        if settings.contact != "sliding":
            self._fixed.predict(*transition)
        if settings.contact != "fixed":
            wander = settings.noise**2 * travel
            fading = min(travel / settings.fading_length, 2.0)
            slopes = model.slopes(sliding.x), self._slopes
            _let_slide(sliding.x, sliding.P, *transition, *slopes, wander, fading, _WIDEST * model.size)
            sliding.predict(*transition)
        self._slopes = model.slopes((self._fixed if settings.contact == "fixed" else sliding).x)

    def correct(self, reading: Array, distance_outside: float) -> float:
        """Correct the filters, and return the χ² of the reading for the one that it suits best."""
        fixed, sliding, contact = self._fixed, self._sliding, self._settings.contact
        noise = self._model.noise(self._slopes, distance_outside)
        if contact != "sliding":
            fixed.correct(reading, noise)
        if contact == "fixed":
            return fixed.surprise
        sliding.correct(reading, noise)
        if contact == "sliding":
            return sliding.surprise
        self._choose_leader()
        return min(fixed.surprise, sliding.surprise)

    def replace_fixed(self, state: Array, covariance: Array) -> None:
        self._fixed.x, self._fixed.P = state, covariance

    def concede(self) -> bool:
        """The fixed filter has left the region: let the sliding one lead if it has predicted better."""
        takes_over = not self.sliding and self._evidence > _EVIDENCE
        if takes_over:
            self.sliding, self._chance = True, 0.0
        return takes_over

    def _choose_leader(self) -> None:
        fixed, sliding, size = self._fixed, self._sliding, self._model.size
        evidence = self._evidence + sliding.evidence - fixed.evidence
        evidence = min(max(evidence, _LEAST_EVIDENCE), _MOST_EVIDENCE)
        share = min(self._travel / (_APART_OVER * size), 1.0)
        apart = _average_difference(self._difference, sliding.x, fixed.x, sliding.P, share)
        self.sliding = evidence > 0.0 if self.sliding else evidence > _EVIDENCE and apart > _APART
        self._chance = (1 - (_CHANCE_APART / max(apart, _CHANCE_APART)) ** 2) / (1 + math.exp(-evidence))
        self._evidence = evidence
        if apart > _LOST or (apart > _APART and evidence < 0.5 * _LEAST_EVIDENCE):
            leader, trailing = (sliding, fixed) if self.sliding else (fixed, sliding)
            trailing.x, trailing.P = leader.x.copy(), leader.P.copy()
            self._difference[:] = 0.0
            if trailing is sliding:
                self._slopes = self._model.slopes(sliding.x)


@entry
def _let_slide(
    x: Array,
    P: Array,
    transition: Array,
    shift: Array,
    noise: Array,
    slopes: Array,
    slopes_before: Array,
    wander: float,
    fading: float,
    widest: float,
) -> None:
    """Change a fixed contact's `transition`, `shift` and `noise` to those of one that slides.

    It wanders along the whisker, which is about where the reading stays level, and its past fades. The last
    correction moved the estimate along that curve, from where the field had `slopes_before`. The covariance
    must turn with the curve, or a contact that keeps its place on the whisker, as on a wall, seems
    unobservable. The commutator of the two level directions is that small turn.
    """
    level, level_before = _level_directions(slopes), _level_directions(slopes_before)
    dimensions, motion, room = len(level), transition.copy(), 1.0
    for row in range(dimensions):
        room -= P[row, row] / widest**2
    room = max(room, 0.0)
    for row in range(dimensions):
        for column in range(dimensions):
            noise[row, column] += room * wander * level[row, column]
            noise[row, column] += math.expm1(room * fading) * P[row, column]
            turn = 0.0
            for inner in range(dimensions):
                turn += level[row, inner] * level_before[inner, column]
                turn -= level_before[row, inner] * level[inner, column]
            for axis in range(dimensions):
                transition[axis, column] += motion[axis, row] * turn
                shift[axis] -= motion[axis, row] * turn * x[column]


@kernel
def _level_directions(slopes: Array) -> Array:
    """A covariance of unit trace that is long where the reading changes least: (JᵀJ + leak)⁻¹, scaled."""
    axes, dimensions = slopes.shape
    information, unit, trace = np.zeros((dimensions, dimensions)), np.zeros((dimensions, dimensions)), 1e-30
    for row in range(dimensions):
        for column in range(dimensions):
            for axis in range(axes):
                information[row, column] += slopes[axis, row] * slopes[axis, column]
        trace += information[row, row]
    for row in range(dimensions):
        information[row, row] += _LEAK * trace
        unit[row, row] = 1.0
    root, total = solve_lower(cholesky(information), unit), 0.0
    for value in root.flat:
        total += value * value
    directions = np.zeros((dimensions, dimensions))
    for row in range(dimensions):
        for column in range(dimensions):
            for inner in range(dimensions):
                directions[row, column] += root[inner, row] * root[inner, column] / total
    return directions


@entry
def _widened(covariance: Array, towards: Array, weight: float) -> Array:
    widened = np.empty((len(towards), len(towards)))
    for row in range(len(towards)):
        for column in range(len(towards)):
            widened[row, column] = covariance[row, column] + weight * towards[row] * towards[column]
    return widened


@entry
def _average_difference(average: Array, state: Array, other: Array, covariance: Array, share: float) -> float:
    """Move `average` towards the difference of the two contacts, and return its length in σ."""
    squared, variance = 0.0, 1e-300
    for axis in range(len(average)):
        average[axis] += share * (state[axis] - other[axis] - average[axis])
        squared += average[axis] ** 2
        variance += abs(covariance[axis, axis])
    return math.sqrt(squared / variance)
