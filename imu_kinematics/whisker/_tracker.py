"""The whisker tracker: readings and base motion in, contacts out."""

import math
from collections import deque
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Array, as_floats, within
from .._errors import InputError
from ..sensors._stamps import FIRST, GAP, LATE, REPEATED, REWOUND, UNUSABLE, classify_stamp
from ._base import IDENTITY, BaseMotion, Pose, advance, compose, interpolate
from ._calibration import WhiskerCalibration
from ._disturbance import DisturbanceCheck, Reference
from ._estimate import ContactEstimate, ContactState, ContactTrack
from ._follower import Sliding
from ._locator import Locator
from ._model import SPACING, ContactModel
from ._plausibility import GAIN_RANGE, StepCheck, gain_from_rest
from ._touch import ONSET, TouchDetector

_COUNTS = (
    *("unusable_fields", "late_fields", "repeated_stamps", "gaps", "rewinds", "dropped_base", "stale_base"),
    *("touches", "slips", "retares", "disturbances", "dropped_reference", "stale_reference"),
)
_LOCATED = (ContactState.SEARCHING, ContactState.TRACKING, ContactState.SLIDING)
_MIN_GAP = 0.5  # s without a reading that is a gap
_GAP_STEPS = 5  # a slow stream's gap is so many of its usual steps
_MAX_DEFLECTION = 100.0  # times the typical one: a reading beyond it is garbled, or in another unit
_CLEAR_OF_NOISE = 5.0  # σ of the free reading: the least touch level
_SLIP = 3.0  # times the touch level: a release from this deflection was not gradual
_RINGING = 0.1  # s for which a whisker swings after a slip
_REASONS = {
    ContactState.OUTSIDE: "the contact is outside the calibrated region",
    ContactState.UNEXPLAINED: "no calibrated contact explains the field: a wrong unit, or a magnet near?",
    ContactState.DISTURBED: "the field does not follow the base's motion: is a magnet or a motor near?",
    ContactState.WRONG_CALIBRATION: (
        "the readings do not fit the calibration: is it this whisker's, or is a magnet near?"
    ),
    ContactState.STALE_BASE: "there is no base motion near the readings' stamps",
}


class WhiskerTracker:
    """Finds where a whisker is touched, with no starting guess. Causal: it never waits for base motion.

    The whisker must be free at the first reading. `counts` holds the numbers of unusable_fields, late_fields,
    repeated_stamps, gaps, rewinds, dropped_base (poses and twists), stale_base (readings), touches, slips,
    retares, disturbances (touches that proved to be outside fields), dropped_reference and stale_reference.

    plane_z: track in this plane of the base frame (m). Default: a planar calibration's own, else in 3-D.
    mount_position, mount_quat: the base's pose (m; w, x, y, z) in the frame whose motion is given.
    stale_after: no contact is located this long (s) after the last pose or twist.
    base_drift: how fast the error of the base's motion grows at the contact (m/√s); 0 for a stage or robot.
    contact: "fixed" in the world, "sliding", or "auto", which runs a filter for each and lets one lead.
    sliding_noise: how far a sliding contact wanders along the whisker (m per √m of the base's travel).
    fading_length: the travel (m) over which a sliding contact's past is forgotten; inf for never.
    repeatability: how well (m) the whisker reproduces its calibration on another day; the least σ.
    touch_threshold: the deflection that is a touch, as a share of the calibration's RMS; half releases.
    tare_time: the time constant (s) with which the free reading's drift is followed.
    contour_points: how many of the latest points `contour` keeps.
    """

    def __init__(
        self,
        calibration: WhiskerCalibration,
        *,
        plane_z: float | None = None,
        mount_position: ArrayLike = (0.0, 0.0, 0.0),
        mount_quat: ArrayLike = (1.0, 0.0, 0.0, 0.0),
        stale_after: float = 0.2,
        base_drift: float = 0.0,
        contact: str = "auto",
        sliding_noise: float = 0.03,
        fading_length: float = 0.02,
        repeatability: float = 0.00015,
        touch_threshold: float = 0.1,
        tare_time: float = 1.0,
        contour_points: int = 2000,
    ) -> None:
        _require_range(
            0.0, 1.0, base_drift=base_drift, sliding_noise=sliding_noise, repeatability=repeatability
        )
        _require_range(
            1e-4, math.inf, stale_after=stale_after, fading_length=fading_length, tare_time=tare_time
        )
        _require_range(1e-3, 10.0, touch_threshold=touch_threshold)
        _require_range(1, 1e7, contour_points=contour_points)
        if contact not in ("auto", "fixed", "sliding"):
            raise InputError(f"contact must be auto, fixed or sliding, not {contact!r}")
        mounting = as_mounting(mount_position, mount_quat)
        model = self._model = ContactModel(calibration, plane_z, repeatability)
        self._axes = ["xyz".index(axis) for axis in calibration.axes]
        self._base = BaseMotion(mounting, float(stale_after))
        sliding = Sliding(contact, float(sliding_noise), float(fading_length))
        self._locator = Locator(model, sliding, float(base_drift), float(repeatability))
        noise = _CLEAR_OF_NOISE * math.hypot(*calibration.rest_noise)
        level = max(touch_threshold * model.typical_deflection, noise)
        self._disturbance = DisturbanceCheck(model, self._locator, max(ONSET * level, noise), base_drift)
        self._reference = Reference(float(stale_after))
        self._touch = TouchDetector(level, calibration.rest.tolist(), tare_time, model.centre, model.size)
        self._calibration, self._steps = calibration, StepCheck(model)
        self._gain, self._units = 1.0, model.units  # during the latest touch
        self._contour: deque[list[float]] = deque(maxlen=int(contour_points))
        self._last_drawn: list[float] = []
        self.counts = dict.fromkeys(_COUNTS, 0)
        self.reset()

    def reset(self) -> None:
        """Forget the tare, the contact, the base's motion and the contour. `counts` go on."""
        self._base.clear()
        self._frame = self._base.frame
        self._touch.reset()
        self._reference.reset()
        self._locator.fit.reset()
        self._start_afresh()

    def warm_up(self) -> None:
        """Compile or load every kernel, so that no later call has to. Changes no result."""
        still = ((0.0, 0.0, 0.0), (0.0, 0.0, 0.0))
        compose(interpolate(IDENTITY, IDENTITY, 0.5), advance(IDENTITY, still, still, 0.0))
        self._locator.warm_up()

    @property
    def contour(self) -> Array:
        """The places touched so far, (n, 3) in the fixed frame, oldest first. A new frame empties it."""
        return np.array(self._contour).reshape(-1, 3)

    @property
    def gain(self) -> float:
        """The whisker's gain over its calibration's, as the free reading shows it; 1 if that shows none."""
        if self._touch.tare_is_disturbed:
            return self._gain
        return gain_from_rest(self._calibration, self._model.typical_deflection, self._touch.tare)

    def explain(self, state: ContactState | str) -> str:
        """Why a touch in this state has no position; empty if the state is no fault."""
        if state == ContactState.WRONG_CALIBRATION and not 1 / GAIN_RANGE < self._gain < GAIN_RANGE:
            return (
                f"the free reading is {self._gain:.2f} times the calibration's, so the gain has changed: "
                "check the sensor's settings, or calibrate again"
            )
        if state == ContactState.BASE_TOO_FAST:
            return f"the base moves at {self._steps.speed:.3g} m/s, too far between readings: is it in mm?"
        return _REASONS.get(ContactState(state), "")

    def update_base_pose(self, t: float, position: ArrayLike, quat: ArrayLike = IDENTITY[1]) -> None:
        """The pose in a fixed frame (m; w, x, y, z) of the frame that carries the whisker."""
        pose = _as_pose(position, quat)
        if pose is None or not self._base.add_pose(float(t), pose):
            self.counts["dropped_base"] += 1

    def update_base_twist(self, t: float, linear: ArrayLike, angular: ArrayLike) -> None:
        """That frame's velocity (m/s, rad/s) in its own axes. The fixed frame is where it first was.

        Twists are dropped while poses arrive too.
        """
        (vx, vy, vz), (wx, wy, wz) = _as_numbers("linear", linear, 3), _as_numbers("angular", angular, 3)
        usable = math.hypot(vx, vy, vz, wx, wy, wz) < 1e4
        if not (usable and self._base.add_twist(float(t), ((vx, vy, vz), (wx, wy, wz)))):
            self.counts["dropped_base"] += 1

    def update_reference(self, t: float, field: ArrayLike) -> None:
        """A reading of a second magnetometer near the whisker's, with the same axes and unit.

        Its change since its first reading is taken off the whisker's readings from `t` on.
        """
        numbers = _as_numbers("a reference field", field, 3)
        reading = [numbers[axis] for axis in self._axes]
        limit = _MAX_DEFLECTION * self._model.typical_deflection + math.hypot(*self._calibration.rest)
        if not (math.hypot(*reading) < limit and self._reference.add(float(t), reading)):
            self.counts["dropped_reference"] += 1

    def update(self, t: float, field: ArrayLike) -> ContactEstimate:
        """One reading (x, y, z) in the calibration's unit. Axes that were not calibrated are ignored."""
        t, numbers = float(t), _as_numbers("field", field, 3)
        reading: Sequence[float] = [numbers[axis] for axis in self._axes]
        step = self._admit(t, reading)
        if step is None:
            return ContactEstimate(t, ContactState.DROPPED, self._touch.touching)
        reading = self._reading = self._reference.remove_from(t, reading, is_free=not self._touch.touching)
        self.counts["stale_reference"] += self._reference.is_stale
        pose = self._base.pose_at(t)
        if self._frame != self._base.frame:
            self._frame = self._base.frame
            self._lose_base()
            self._contour.clear()
        state = self._advance(t, step, pose, reading)
        if pose is None:
            self.counts["stale_base"] += 1
            return ContactEstimate(t, ContactState.STALE_BASE, self._touch.touching)
        if state not in _LOCATED:
            return ContactEstimate(t, state, self._touch.touching, None, None, None, None, *pose)
        contact, covariance, sigma, contact_fixed = self._locator.describe(pose)
        if state is not ContactState.SEARCHING:
            self._extend_contour(contact.tolist(), contact_fixed.tolist())
        return ContactEstimate(t, state, True, contact, covariance, sigma, contact_fixed, *pose)

    def update_batch(
        self,
        t: ArrayLike,
        field: ArrayLike,
        base_position: ArrayLike | None = None,
        base_quat: ArrayLike | None = None,
        reference: ArrayLike | None = None,
    ) -> ContactTrack:
        """`update_base_pose`, `update_reference` and `update` for each row. A row of NaN is no reading."""
        stamps = as_floats("t", t, None)
        count = len(stamps)
        fields = as_floats("field", field, count, 3)
        positions, quats = np.full((count, 3), np.nan), np.tile(IDENTITY[1], (count, 1))
        if base_position is not None:
            positions = as_floats("base_position", base_position, count, 3)
        if base_quat is not None:
            quats = as_floats("base_quat", base_quat, count, 4)
        references = np.full((count, 3), np.nan)
        if reference is not None:
            references = as_floats("reference", reference, count, 3)
        has_pose, has_reference, has_field = (
            ~np.isnan(rows).all(1) for rows in (positions, references, fields)
        )
        estimates = []
        for row, stamp in enumerate(stamps.tolist()):
            if has_pose[row]:
                self.update_base_pose(stamp, positions[row], quats[row])
            if has_reference[row]:
                self.update_reference(stamp, references[row])
            if has_field[row]:
                estimates.append(self.update(stamp, fields[row]))
            else:
                estimates.append(ContactEstimate(stamp, ContactState.DROPPED, self._touch.touching))
        return _stack(estimates)

    def _start_afresh(self) -> None:
        self._locator.forget()
        self._steps.note_free(0.0, None)
        self._disturbance.forget_poses()
        self._contour.clear()
        self._t, self._usual_step, self._quiet_until = math.nan, math.inf, -math.inf

    def _lose_base(self) -> None:
        self._locator.forget()
        self._touch.forget_poses()
        self._disturbance.forget_poses()
        self._steps.note_free(0.0, None)

    def _admit(self, t: float, reading: Sequence[float]) -> float | None:
        """The time since the reading before, or None if this one is dropped."""
        kind = classify_stamp(self._t, t, max(_MIN_GAP, _GAP_STEPS * self._usual_step))
        limit = _MAX_DEFLECTION * self._model.typical_deflection
        if not any(reading):  # how drivers say "no reading", unless the free whisker reads about zero
            limit = self._touch.level
        if kind == UNUSABLE or not math.dist(reading, self._touch.tare) < limit:
            self.counts["unusable_fields"] += 1
            return None
        if kind == LATE:
            self.counts["late_fields"] += 1
            return None
        self.counts["repeated_stamps"] += kind == REPEATED
        if kind == REWOUND:
            self.counts["rewinds"] += 1
            self._touch.rewind(t)
            self._start_afresh()
        elif kind == GAP:
            self.counts["gaps"] += 1
            self._lose_base()
        step = 0.0 if kind in (FIRST, REWOUND) else t - self._t
        if step > 0:
            self._usual_step = min(step, 2 * self._usual_step)
        self._t = t
        return step

    def _advance(self, t: float, step: float, pose: Pose | None, reading: Sequence[float]) -> ContactState:
        """One step of the contact's life cycle."""
        touch = self._touch
        if t < self._quiet_until:
            return ContactState.SLIPPED
        was_touching = touch.touching
        touch.update(t, step, pose, reading)
        if not touch.touching:
            self._steps.note_free(t, pose)
            return self._release(t) if was_touching else ContactState.FREE
        if not was_touching:
            self.counts["touches"] += 1
            self._gain = self.gain
            self._units = self._gain * self._model.units
            self._locator.begin(is_borne_out=pose is None or touch.bent_with_travel(pose))
            self._disturbance.begin(touch.last_free)
        if pose is None:
            self._lose_base()
            return ContactState.STALE_BASE
        state = self._locate(t, pose, reading, is_new=not was_touching)
        if touch.tare_is_wrong(t, reading, located=state in _LOCATED):
            touch.reset()
            return self._count_retare()
        return state if state is ContactState.BASE_TOO_FAST else self._screen(t, pose, reading, state)

    def _screen(self, t: float, pose: Pose, reading: Sequence[float], state: ContactState) -> ContactState:
        """`state`, unless the touch proves to be an outside field."""
        check, was_disturbed = self._disturbance, self._disturbance.is_disturbed
        if tare := check.update(t, pose, reading):
            self._touch.retare(tare)
            return self._count_retare()
        self.counts["disturbances"] += check.is_disturbed and not was_disturbed
        return ContactState.DISTURBED if check.is_disturbed and state in _LOCATED else state

    def _count_retare(self) -> ContactState:
        self.counts["retares"] += 1
        self._locator.forget()
        self._locator.fit.reset()  # it was the tare that did not fit
        return ContactState.FREE

    def _locate(self, t: float, pose: Pose, reading: Sequence[float], is_new: bool) -> ContactState:
        """Nothing is located unless the gain, the base's motion and the fit are all plausible."""
        if not 1 / GAIN_RANGE < self._gain < GAIN_RANGE:
            return ContactState.WRONG_CALIBRATION
        if self._steps.is_too_long(t, pose):
            self._locator.forget()
            return ContactState.BASE_TOO_FAST
        for then, pose_then, reading_then in self._touch.onset() if is_new else ():
            self._locator.update(then, pose_then, self._deflection(reading_then))
        state = self._locator.update(t, pose, self._deflection(reading))
        return ContactState.WRONG_CALIBRATION if state in _LOCATED and self._locator.fit.is_refuted else state

    def _release(self, t: float) -> ContactState:
        believed = np.linalg.norm(self._units * self._locator.believed_reading)
        self._locator.forget()
        if believed < _SLIP * self._touch.level:
            return ContactState.FREE
        self.counts["slips"] += 1
        self._quiet_until = t + _RINGING
        return ContactState.SLIPPED

    def _deflection(self, reading: Sequence[float]) -> Array:
        return np.array([value - free for value, free in zip(reading, self._touch.tare)]) / self._units

    def _extend_contour(self, contact: list[float], contact_fixed: list[float]) -> None:
        """Add a point whenever the contact has moved on, on the whisker or in the world."""
        both = contact + contact_fixed
        if not self._contour or math.dist(both, self._last_drawn) > SPACING * self._model.size:
            self._contour.append(contact_fixed)
            self._last_drawn = both


def _require_range(low: float, high: float, **settings: float) -> None:
    for name, value in settings.items():
        within(name, value, low, high)


def _as_numbers(name: str, values: ArrayLike, count: int) -> list[float]:
    if type(values) is np.ndarray and values.shape == (count,) and values.dtype.char == "d":
        return values.tolist()
    if isinstance(values, (tuple, list)) and len(values) == count and set(map(type, values)) == {float}:
        return list(values)
    return as_floats(name, values, count).tolist()


def as_mounting(position: ArrayLike, quat: ArrayLike) -> Pose:
    mounting = _as_pose(as_floats("mount_position", position, 3), as_floats("mount_quat", quat, 4))
    if mounting is None:
        raise InputError("mount_position must be finite, and mount_quat a unit quaternion (w, x, y, z)")
    return mounting


def _as_pose(position: ArrayLike, quat: ArrayLike) -> Pose | None:
    """None unless the position is finite and the quaternion about of unit length."""
    (px, py, pz), (w, x, y, z) = _as_numbers("a position", position, 3), _as_numbers("a quaternion", quat, 4)
    length = math.hypot(w, x, y, z)
    if not (0.9 < length < 1.1 and math.hypot(px, py, pz) < 1e8):
        return None
    return (px, py, pz), (w / length, x / length, y / length, z / length)


def _stack(estimates: Sequence[ContactEstimate]) -> ContactTrack:
    def column(name: str, *shape: int) -> Array:
        values = np.full((len(estimates), *shape), np.nan)
        for row, estimate in enumerate(estimates):
            if estimate.contact is not None:
                values[row] = getattr(estimate, name)
        return values

    return ContactTrack(
        state=np.array([estimate.state.value for estimate in estimates], dtype=str),
        in_contact=np.array([estimate.in_contact for estimate in estimates], dtype=bool),
        contact=column("contact", 3),
        covariance=column("covariance", 3, 3),
        sigma=column("sigma"),
        contact_fixed=column("contact_fixed", 3),
    )
