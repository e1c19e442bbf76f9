"""Locating one contact from its first touch on: search, hand over to the filters, search again when lost."""

import math
from copy import copy

import numpy as np

from .._arrays import Array
from .._kernel import entry
from ..geometry._scalar import Vector, add, rotate
from ._base import IDENTITY, Pose, carry, motion_between
from ._estimate import ContactState
from ._follower import Follower, Sliding
from ._hindsight import READINGS, Taken, filter_again
from ._model import SPACING, ContactModel
from ._plausibility import JUMP, FitCheck
from ._search import Search, SearchGrid

# Lengths, as shares of the region's size:
_STRIDE = 0.005  # a reading this near the last one repeats its error, and would only feign certainty
_FOUND = 0.02  # the σ at which the search hands over: the field is about linear within it
_VAGUE = 0.5  # the σ at which an estimate is worth less than a new search

_STILL = 0.25  # strides; within them a changed reading means that the object moves
_MISFIT = 100.0  # χ² of a reading that contradicts the estimate
_STRIKES = 4  # so many of those in a row, and the estimate is given up
_MISFIT_SHARE = 0.3  # of each reading in the running χ² that widens σ
_EXTRAPOLATION = 0.5  # of the distance outside the region is added to σ

_Belief = Search | Follower


class Locator:
    """`update` takes deflections in the model's units. If its state has a position, `describe` gives that.

    `is_borne_out` says that the touch's reading has changed with the base's travel as a contact's does, and
    that nothing has contradicted this since. `is_spoilt` says that the reading has left a found contact
    faster than the travel could take it, and that the base has moved on since. `was_found` says that such a
    contact was narrowed to one place.
    """

    def __init__(
        self, model: ContactModel, sliding: Sliding, base_drift: float, repeatability: float
    ) -> None:
        self._model, self._base_drift, self._repeatability = model, base_drift, repeatability
        self._grid = SearchGrid(model)
        self._follower = Follower(model, sliding)
        self.fit = FitCheck(model)
        self._t, self._pose = 0.0, IDENTITY  # of the last reading taken in
        self._point, self._outside = model.centre, 0.0
        self._spread = np.zeros((model.dimensions, model.dimensions))
        self.begin(is_borne_out=False)
        self.forget()

    def begin(self, is_borne_out: bool) -> None:
        """Judge the touch anew."""
        self._first_stride: list[float] = []  # the belief's reading there
        self.is_borne_out, self.was_found = is_borne_out, False
        self.is_spoilt = False
        self._lost: tuple[list[float], float] | None = None  # a found contact's last reading, and its reach

    def update(self, t: float, pose: Pose, reading: Array) -> ContactState:
        """Carry the belief along with the base and correct it. Without one, or once it fails, search."""
        if self._belief is not None:
            travel = math.dist(self._carried(pose), self._point)
            drift_variance = self._base_drift**2 * (t - self._t)
            strides = math.sqrt(travel**2 + drift_variance) / (_STRIDE * self._model.size)
            if travel > JUMP * self._model.size:
                self.forget()
            elif strides >= 1.0:
                if self._lost:
                    self.is_spoilt |= math.dist(reading.tolist(), self._lost[0]) > self._lost[1]
                    self.is_borne_out &= not self.is_spoilt
                    self._lost = None
                self._belief.predict(self._motion_to(pose), travel, drift_variance)
                self._correct(self._belief, t, pose, reading, travel)
            else:
                self._watch(self._belief, reading, is_still=strides < _STILL)
        if self._belief is None:
            self._search(t, pose, reading)
        return self._state

    def describe(self, pose: Pose) -> tuple[Array, Array, float, Array]:
        """The contact in the base frame at `pose`, its covariance and σ, and its place in the fixed frame."""
        # Averaging does not remove what differs from day to day, and a poor fit shows that more does.
        floor = (
            self._repeatability**2 * max(self._misfit, 1.0) + (_EXTRAPOLATION * max(self._outside, 0)) ** 2
        )
        return _describe(self._carried(pose), pose, self._spread, floor / self._model.dimensions)

    def forget(self) -> None:
        self._belief: _Belief | None = None
        self._state = ContactState.UNEXPLAINED
        self._strikes, self._misfit = 0, 1.0
        self.believed_reading = [0.0] * self._model.axes
        self._first_stride = []
        self._disbelieved_travel = 0.0
        self._taken: list[Taken] | None = []  # None once they have served, or the contact has slid

    def warm_up(self) -> None:
        """Run a made-up contact through a copy of every stage."""
        model, twin = self._model, copy(self)
        search = Search(model, np.array([model.centre[: model.dimensions]]), model.margin)
        twin._follower = Follower(model, Sliding("auto", 0.0, math.inf))
        twin._follower.start(search.state, search.covariance)
        twin._follower.predict(self._motion_to(IDENTITY), 0.0, 0.0)
        twin._follower.correct(twin._follower.field, 0.0)
        twin._place(twin._follower)
        twin._point = carry(IDENTITY, IDENTITY, twin._point)
        twin.describe(IDENTITY)

    def _search(self, t: float, pose: Pose, reading: Array) -> None:
        contacts, spacing, least_cost = self._grid.candidates(reading)
        if least_cost < _MISFIT:
            self._belief, self._outside = Search(self._model, contacts, spacing), 0.0
            self._correct(self._belief, t, pose, reading, 0.0)
        else:
            self.is_borne_out = False

    def _correct(self, belief: _Belief, t: float, pose: Pose, reading: Array, travel: float) -> None:
        model = self._model
        self._t, self._pose = t, pose
        if self._state is ContactState.OUTSIDE and not self._place(belief):
            self.believed_reading = reading.tolist()
            self.is_borne_out &= not self.fit.is_refuted
            return  # the model says nothing out here: wait for the contact to come back
        self._judge(reading, belief.correct(reading, self._outside), travel)
        self.fit.add(reading, belief.field, travel)
        if not self._place(belief) and belief is self._follower and self._follower.concede():
            self._place(belief)
        variance = sum(self._spread.diagonal().tolist()) / model.size**2
        if self._strikes >= _STRIKES:
            self._give_up(belief)
        elif not 0.0 < variance < _VAGUE**2:
            self.forget()
        elif isinstance(belief, Search) and variance < _FOUND**2:
            self._follower.start(belief.state, belief.covariance)
            self._belief = self._follower
            self._place(self._follower)
        self.was_found |= self.is_borne_out and self._belief is self._follower
        if self._taken is not None and self._belief is not None and not self._strikes:
            self._keep(self._taken, Taken(t, pose, reading))

    def _keep(self, taken: list[Taken], latest: Taken) -> None:
        """Keep the first readings, and with enough of them make a fixed contact's estimate anew."""
        if self._state is ContactState.SLIDING:
            self._taken = None
            return
        before = carry(latest.pose, taken[-1].pose, self._point) if taken else None
        if before is None or math.dist(before, self._point) > SPACING * self._model.size:
            taken.append(latest)
        if len(taken) == READINGS:
            self._taken = None
            if self._state is ContactState.TRACKING:
                self._follower.replace_fixed(*filter_again(self._model, taken, self._point, self._base_drift))
                self._place(self._follower)

    def _watch(self, belief: _Belief, reading: Array, is_still: bool) -> None:
        """Within a stride a reading is no news, unless it changes though the base does not move."""
        surprise = (math.dist(reading.tolist(), self.believed_reading) / self._model.repeat_error) ** 2
        if surprise < _MISFIT:
            if self._strikes:
                self._strikes, self._misfit = 0, 1.0
        elif is_still:
            self._judge(reading, surprise, 0.0)
            if self._strikes >= _STRIKES:
                self._give_up(belief)

    def _judge(self, reading: Array, surprise: float, travel: float) -> None:
        self._misfit += _MISFIT_SHARE * (min(surprise, _MISFIT**2) / self._model.axes - self._misfit)
        if not surprise < _MISFIT:
            self._strikes += 1
            self._disbelieved_travel += travel
            return
        self._strikes, self._disbelieved_travel, self.believed_reading = 0, 0.0, reading.tolist()
        if travel and not self.is_borne_out:
            self._first_stride = self._first_stride or self.believed_reading
            self.is_borne_out = math.dist(self.believed_reading, self._first_stride) ** 2 > _MISFIT

    def _give_up(self, belief: _Belief) -> None:
        """The readings contradict the belief. The next stride shows if only the pose jumped or lagged."""
        if belief is self._follower:
            travel = self._disbelieved_travel + 0.5 * self._model.margin  # that much the pose may lag
            self._lost = (
                self.believed_reading,
                travel * float(np.linalg.norm(self._model.slopes(belief.state))),
            )
        self.is_borne_out &= self.was_found
        self.forget()

    def _place(self, belief: _Belief) -> bool:
        """Note where the belief puts the contact; False if that is outside the region."""
        self._point, self._spread = self._model.as_point(belief.state), belief.contact_covariance
        self._outside = self._model.distance_outside(self._point)
        if isinstance(belief, Search):
            self._state = ContactState.SEARCHING
        elif self._outside > self._model.margin:
            self._state = ContactState.OUTSIDE
        else:
            self._state = ContactState.SLIDING if belief.sliding else ContactState.TRACKING
        return self._state is not ContactState.OUTSIDE

    def _motion_to(self, pose: Pose) -> Array:
        return motion_between(self._pose, pose, self._model.dimensions, self._model.height)

    def _carried(self, pose: Pose) -> Vector:
        point = self._point if pose is self._pose else carry(self._pose, pose, self._point)
        return point if self._model.dimensions == 3 else (point[0], point[1], self._model.height)


@entry
def _describe(point: Vector, pose: Pose, spread: Array, floor: float) -> tuple[Array, Array, float, Array]:
    covariance, variance = np.zeros((3, 3)), 0.0
    for row in range(len(spread)):
        for column in range(row + 1):
            covariance[row, column] = covariance[column, row] = spread[row, column]
        covariance[row, row] += floor
        variance += covariance[row, row]
    return np.array(point), covariance, math.sqrt(variance), np.array(add(pose[0], rotate(pose[1], point)))
