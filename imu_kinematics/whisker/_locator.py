"""Locating one contact from its first touch on: search, hand over to the filters, search again when lost."""

import math
from copy import copy

import numpy as np

from .._arrays import Array
from .._kernel import kernel
from ..geometry._scalar import Vector, add, rotate
from ._base import IDENTITY, Pose, carry, motion_between
from ._estimate import ContactState
from ._follower import Follower, Sliding
from ._hindsight import Hindsight
from ._model import ContactModel
from ._search import Search, SearchGrid
from ._small_matrices import leading_trace

# Lengths, as shares of the region's size:
_STRIDE = 0.005  # a reading this near the last one repeats its error, and would only feign certainty
_JUMP = 0.25  # after a longer step nothing is known
_FOUND = 0.025  # the σ at which the search hands over
_VAGUE = 0.5  # the σ at which an estimate is worth less than a new search

_CHANGED = 5.0  # whitened change of the reading that is news even within a stride
_STILL = 0.25  # of a stride, which cannot cause such a change
_MISFIT = 100.0  # χ² of a reading that contradicts the estimate
_STRIKES = 4  # so many of those in a row, and the estimate is given up

_Belief = Search | Follower


class Locator:
    """`update` takes whitened deflections. If the state it returns has a position, `describe` gives that."""

    def __init__(
        self, model: ContactModel, sliding: Sliding, base_drift: float, repeatability: float
    ) -> None:
        self._model, self._base_drift, self._repeatability = model, base_drift, repeatability
        self._grid = SearchGrid(model)
        self._follower = Follower(model, sliding)
        self._t, self._pose = 0.0, IDENTITY  # of the last reading taken in
        self._point: Vector = (0.0, 0.0, 0.0)
        self._outside = 0.0
        self._hindsight = Hindsight(model, base_drift)
        self.forget()

    def forget(self) -> None:
        self._belief: _Belief | None = None
        self._state = ContactState.UNEXPLAINED
        self._strikes, self._misfit = 0, 1.0
        self.believed_reading = [0.0] * self._model.axes

    def warm_up(self) -> None:
        """Run a made-up contact through a copy of every stage."""
        model, twin = self._model, copy(self)
        state = np.concatenate([np.mean(model.bounds(), axis=0), np.zeros(model.axes)])
        reading = model.measure(state[None])[0]
        Search(model, state[None, : model.dimensions], model.margin).update(reading, 1.0)
        twin._belief = twin._follower = Follower(model, Sliding("auto", 0.0, math.inf))
        twin._follower.start(state, np.diag([model.margin**2] * model.dimensions + [1.0] * model.axes))
        twin._follower.predict(motion_between(IDENTITY, IDENTITY, model.dimensions, model.height), 0.0, 0.0)
        twin._follower.update(reading, 1.0)
        twin._point = carry(IDENTITY, IDENTITY, model.as_point(state))
        twin.describe(IDENTITY)

    def update(self, t: float, pose: Pose, reading: Array) -> ContactState:
        if self._belief is not None:
            self._carry_on(self._belief, t, pose, reading)
        if self._belief is None:
            self._search(t, pose, reading)
        return self._state

    def describe(self, pose: Pose) -> tuple[Array, Array, float, Array]:
        """The contact in the base frame at `pose`, its covariance and σ, and its place in the fixed frame."""
        belief, model = self._belief, self._model
        assert belief is not None
        # Averaging does not remove what differs from day to day, and a poor fit shows that more does.
        floor = self._repeatability**2 * max(self._misfit, 1.0) / model.dimensions
        widening, rival, chance = belief.doubt
        return _describe(self._carried(pose), pose, belief.covariance, widening, rival, chance, floor)

    def _carried(self, pose: Pose) -> Vector:
        point = self._point if pose is self._pose else carry(self._pose, pose, self._point)
        return point if self._model.dimensions == 3 else (point[0], point[1], self._model.height)

    def _carry_on(self, belief: _Belief, t: float, pose: Pose, reading: Array) -> None:
        model = self._model
        travel = math.dist(self._carried(pose), self._point)
        drift_variance = self._base_drift**2 * (t - self._t)
        if travel > _JUMP * model.size:
            self.forget()
            return
        strides = math.sqrt(travel**2 + drift_variance) / (_STRIDE * model.size)
        if strides < 1.0:
            change = math.dist(reading.tolist(), self.believed_reading)
            if change < _CHANGED:
                if self._strikes:
                    self._strikes, self._misfit = 0, 1.0
                return
            if strides < _STILL:  # then it is the object that moves, and who knows which way
                self._judge(reading, max(change**2, _MISFIT))
                if self._strikes >= _STRIKES:
                    self.forget()
                return
        belief.predict(
            motion_between(self._pose, pose, model.dimensions, model.height), travel, drift_variance
        )
        self._take_in(belief, t, pose, reading, travel)

    def _search(self, t: float, pose: Pose, reading: Array) -> None:
        contacts, spacing, least_cost = self._grid.candidates(reading)
        if least_cost < _MISFIT:
            self._belief = Search(self._model, contacts, spacing)
            self._outside = 0.0
            self._hindsight = Hindsight(self._model, self._base_drift)
            self._take_in(self._belief, t, pose, reading, 0.0)

    def _take_in(self, belief: _Belief, t: float, pose: Pose, reading: Array, travel: float) -> None:
        model = self._model
        self._t, self._pose = t, pose
        if self._state is ContactState.OUTSIDE and not self._place(belief):
            self.believed_reading = reading.tolist()
            return  # the model says nothing out here: wait for the contact to come back
        self._judge(reading, belief.update(reading, model.fresh_variance(self._outside)))
        variance = leading_trace(belief.covariance, model.dimensions) / model.size**2
        if self._strikes >= _STRIKES or not 0.0 < variance < _VAGUE**2:
            self.forget()
            return
        if belief is not self._follower and variance < _FOUND**2:
            self._follower.start(belief.state, belief.covariance)
            belief = self._belief = self._follower
        if not self._strikes and self._hindsight.keep(t, pose, reading, travel) and belief is self._follower:
            self._follower.refit(self._hindsight.refit)
        if not self._place(belief) and self._follower.concede():
            self._place(belief)

    def _judge(self, reading: Array, surprise: float) -> None:
        self._misfit += 0.3 * (min(surprise, 1e4) / self._model.axes - self._misfit)
        if surprise < _MISFIT:
            self._strikes, self.believed_reading = 0, reading.tolist()
        else:
            self._strikes += 1

    def _place(self, belief: _Belief) -> bool:
        """Note where the belief puts the contact; False if that is outside the region."""
        self._point = self._model.as_point(belief.state)
        self._outside = self._model.distance_outside(self._point)
        if isinstance(belief, Search):
            self._state = ContactState.SEARCHING
        elif self._outside > self._model.margin:
            self._state = ContactState.OUTSIDE
        else:
            self._state = ContactState.SLIDING if belief.sliding else ContactState.TRACKING
        return self._state is not ContactState.OUTSIDE


@kernel
def _describe(
    point: Vector, pose: Pose, spread: Array, widening: float, rival: Array, chance: float, floor: float
) -> tuple[Array, Array, float, Array]:
    covariance, variance = np.zeros((3, 3)), 0.0
    for row in range(len(rival)):
        for column in range(row + 1):
            total = widening * spread[row, column] + chance * rival[row] * rival[column]
            covariance[row, column] = covariance[column, row] = total
        covariance[row, row] += floor
        variance += covariance[row, row]
    return np.array(point), covariance, math.sqrt(variance), np.array(add(pose[0], rotate(pose[1], point)))
