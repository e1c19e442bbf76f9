"""Ticks as arrays that the fits can work on."""

import math
from dataclasses import dataclass, fields, replace

import numpy as np

from ..._arrays import Array
from ...geometry._conversions import matrix_from_quat
from ...geometry._quaternions import quat_conjugate, quat_multiply, rotvec_from_quat
from .. import _ticks as column
from .._levers import NOISE_FLOOR
from .._model import moving_together

KNOT_SPACING = 4.0  # s between the values that the relative heading is interpolated from
LONGEST_SPAN = 0.45  # s of two ticks, over which a rate may still be taken
_CHUNK = 200  # ticks that are kept or left out together
_MAX_TICKS = 5000  # four minutes, which fit in a second


@dataclass(frozen=True)
class Motion:
    """One row per tick, in each sensor's steady frame."""

    t: Array
    stretch: Array
    dt: Array  # the time that each row stands for
    upper: Array  # (n, 3, 3), sensor to steady frame
    fore: Array
    torso: Array  # in the upper arm's steady frame, or NaN
    upper_rate: Array
    fore_rate: Array
    upper_terms: Array  # (n, 4) complex, east + i north: a point r accelerates by terms · (1, r); or zeros
    fore_terms: Array
    upper_correction: Array
    north: Array  # the relative heading if both sensors' reported headings were right
    tracked_heading: Array
    torso_is_pose: Array
    readings: Array  # (n, 6) of the encoders, or NaN
    arm_has_north: Array
    torso_has_north: Array
    terms: Array  # (n, 24) as in the ticks, with the vertical, or NaN
    torso_acceleration: Array

    def __len__(self) -> int:
        return len(self.t)

    def __getitem__(self, rows: slice | Array) -> "Motion":
        return Motion(*(getattr(self, field.name)[rows] for field in fields(self)))

    def thinned(self, most: int) -> "Motion":
        step = math.ceil(len(self) / most)
        rows = self[::step]
        return replace(rows, dt=rows.dt * step)

    @property
    def upper_speed(self) -> Array:
        return np.linalg.norm(self.upper_rate, axis=1)

    @property
    def fore_speed(self) -> Array:
        return np.linalg.norm(self.fore_rate, axis=1)

    @property
    def activity(self) -> Array:
        """The seconds that each row counts for: a long rest shows the same errors over and over."""
        return self.dt * np.minimum(0.1 + (self.upper_speed + self.fore_speed) / 0.5, 1.0)

    @property
    def acceleration_size(self) -> Array:
        return NOISE_FLOOR + np.abs(self.upper_terms[:, 0]) + np.abs(self.fore_terms[:, 0])

    @property
    def together(self) -> Array:
        """Complex: the heading at which the segments tilt as one, times the seconds for which they do."""
        upper, fore = self.upper_rate[:, :2] @ [1, 1j], self.fore_rate[:, :2] @ [1, 1j]
        share = moving_together(np.abs(upper), np.abs(fore), self.upper_rate[:, 2], self.fore_rate[:, 2])
        return share * self.dt * np.exp(1j * np.angle(upper * fore.conj()))

    def relative(self, heading: Array) -> Array:
        """The matrices from the forearm's sensor to the upper arm's."""
        return np.swapaxes(self.upper, 1, 2) @ turned(self.fore, heading)


def turned(vectors: Array, angle: Array) -> Array:
    """Rows of vectors (n, 3), or of column vectors (n, 3, k), turned about the vertical."""
    cos, sin = (f(angle).reshape(-1, *[1] * (vectors.ndim - 2)) for f in (np.cos, np.sin))
    x, y = vectors[:, 0], vectors[:, 1]
    return np.stack([cos * x - sin * y, sin * x + cos * y, vectors[:, 2]], axis=1)


def unit(vectors: Array) -> Array:
    return vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), 1e-12)


def wrapped(angles: Array) -> Array:
    return (angles + np.pi) % (2 * np.pi) - np.pi


def mean_angle(angles: Array, weights: Array | float = 1.0) -> float:
    return float(np.angle(np.sum(weights * np.exp(1j * angles))))


def motion_from_ticks(ticks: Array) -> Motion:
    """Rates are central differences over two ticks: a low-pass near 5 Hz that delays nothing."""
    before, rows, after = ticks[:-2], ticks[1:-1], ticks[2:]
    span = after[:, column.T] - before[:, column.T]
    joined = (after[:, column.STRETCH] == before[:, column.STRETCH]) & (span > 0) & (span < LONGEST_SPAN)
    before, rows, after, span = before[joined], rows[joined], after[joined], span[joined]

    def matrices(start: int) -> Array:
        return matrix_from_quat(rows[:, start : start + 4])

    def rates(start: int) -> Array:
        turn = quat_multiply(after[:, start : start + 4], quat_conjugate(before[:, start : start + 4]))
        return rotvec_from_quat(turn) / span[:, None]

    def terms(start: int) -> Array:
        return np.nan_to_num(rows[:, start : start + 4] + 1j * rows[:, start + 4 : start + 8])

    return Motion(
        rows[:, column.T],
        rows[:, column.STRETCH],
        span / 2,
        matrices(column.UPPER_QUAT),
        matrices(column.FORE_QUAT),
        matrices(column.TORSO_QUAT),
        rates(column.UPPER_QUAT),
        rates(column.FORE_QUAT),
        terms(column.UPPER_TERMS),
        terms(column.FORE_TERMS),
        rows[:, column.UPPER_CORRECTION],
        rows[:, column.FORE_CORRECTION] - rows[:, column.UPPER_CORRECTION],
        rows[:, column.HEADING],
        rows[:, column.TORSO_IS_POSE],
        rows[:, column.READINGS : column.READINGS + 6],
        rows[:, column.ARM_HAS_NORTH],
        rows[:, column.TORSO_HAS_NORTH],
        rows[:, column.UPPER_TERMS : column.READINGS],
        rows[:, column.TORSO_ACCELERATION],
    )


def most_telling(motion: Motion, needed: Array) -> Motion:
    """At most some minutes of a long recording: the `needed` rows, and where the joint moves most."""
    if len(motion) <= _MAX_TICKS:
        return motion
    chunk = np.arange(len(motion)) // _CHUNK
    merit = np.bincount(chunk, np.minimum(np.abs(motion.fore_speed - motion.upper_speed), 2.0))
    merit[chunk[needed]] = np.inf
    kept = np.isin(chunk, np.argsort(-merit, kind="stable")[: _MAX_TICKS // _CHUNK])
    breaks = np.cumsum(np.diff(motion.stretch, prepend=0) != 0) + np.cumsum(~kept)
    return replace(motion, stretch=breaks)[kept]


@dataclass(frozen=True)
class Knots:
    """The times at which the relative heading is a parameter. It is linear between those of one stretch."""

    t: Array
    stretch: Array

    @staticmethod
    def spanning(motion: Motion) -> "Knots":
        times, stretches = [], []
        for stretch in np.unique(motion.stretch):
            t = motion.t[motion.stretch == stretch]
            count = min(round((t[-1] - t[0]) / KNOT_SPACING), len(t) // 10) + 1
            times.append(np.linspace(t[0], t[-1], count))
            stretches.append(np.full(count, stretch))
        return Knots(np.concatenate(times), np.concatenate(stretches))

    def weights(self, motion: Motion) -> Array:
        """The matrix from the knots' headings to the rows'."""
        weights = np.zeros((len(motion), len(self.t)))
        for stretch in np.unique(motion.stretch):
            rows, knots = np.flatnonzero(motion.stretch == stretch), np.flatnonzero(self.stretch == stretch)
            place = np.interp(motion.t[rows], self.t[knots], knots)
            weights[rows] = np.maximum(1.0 - np.abs(place[:, None] - np.arange(len(self.t))), 0.0)
        return weights

    def differences(self, order: int) -> Array:
        """The matrix of first or second differences within each stretch."""
        within = self.stretch[order:] == self.stretch[:-order]
        return np.diff(np.eye(len(self.t)), order, axis=0)[within]
