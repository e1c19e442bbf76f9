"""Velocity and position from one IMU, between rests."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Array, as_floats
from .._errors import InputError
from ..geometry._quaternions import quat_from_rotvec, quat_multiply, quat_rotate
from ..geometry._scalar import Vector, add, rotate, scale
from ..sensors import _stamps
from ._integration import GAUSS_POINTS, rates_within_steps
from ._trajectory_rests import RestKeeper
from ._trajectory_strapdown import ZERO, Epoch, Sample, State, moved, resumed_state, start_state

_MAX_GAP = 0.25
_CAUSAL = (-1, -1, -1)  # rates lie on the cubic through the last four samples
_EPOCH = 0.0437  # s; no common period divides it, so rounding of the stamps cannot move an epoch's end
_MAX_EPOCH_SAMPLES = 1000
_MAX_RATE, _MAX_ACC, _MAX_FIELD = 200.0, 5000.0, 1e100
_HEADING_TIME = 1.0


@dataclass(frozen=True, eq=False)
class Trajectory:
    """One row per input row; NaN where it held no usable sample. The sigmas are √trace of the covariances."""

    position: Array
    velocity: Array
    quat: Array
    position_sigma: Array
    velocity_sigma: Array
    rest: Array


class DeadReckoner:
    """Integrates an IMU from the place where it starts, z up, and stops the drift at every rest.

    A rest is `rest_time` seconds in which the rate stays below `rest_rate` (rad/s) and the acceleration
    within `rest_acc` (m/s²) of its mean. A field in the first second points y to magnetic north; later ones
    are not used. Without one, the heading starts at zero yaw.
    """

    def __init__(self, *, rest_time: float = 0.4, rest_rate: float = 0.05, rest_acc: float = 0.15) -> None:
        for name, value in (("rest_time", rest_time), ("rest_rate", rest_rate), ("rest_acc", rest_acc)):
            if not 0 < value < math.inf:
                raise InputError(f"{name} must be above zero, not {value:g}")
        self._rest_limits = rest_time, rest_rate, rest_acc
        self.reset()

    def reset(self) -> None:
        """Forget everything, the counts included."""
        self.counts = dict.fromkeys(("unusable", "out_of_order", "gaps", "rewinds", "restarts"), 0)
        self._recent_t, self._recent_gyr = np.empty(0), np.empty((0, 3))
        self._heading_until = -math.inf

    def update_batch(
        self, t: ArrayLike, gyr: ArrayLike, acc: ArrayLike, mag: ArrayLike | None = None
    ) -> Trajectory:
        """Continue with further rows; NaN means no reading. Causal, and the same however the rows are cut."""
        times = as_floats("t", t, None)
        rates, forces = as_floats("gyr", gyr, len(times), 3), as_floats("acc", acc, len(times), 3)
        fields = np.zeros_like(rates) if mag is None else as_floats("mag", mag, len(times), 3)
        has_field = (np.abs(fields) < _MAX_FIELD).all(1) & (fields != 0).any(1)
        rows, stamps = self._screen(times, rates, forces)
        samples = dict(zip(rows, zip(stamps, self._samples(times[rows], rates[rows], forces[rows]))))

        out = np.full((len(times), 14), np.nan)
        for row, (time, rate, sensed) in enumerate(zip(times.tolist(), _tuples(rates), has_field.tolist())):
            if row in samples:
                self._step(time, rate, *samples[row])
            if sensed and time < self._heading_until:
                self._add_field(_tuples(fields[row : row + 1])[0])
            if row in samples:
                position, velocity, quat, _ = self._pose
                out[row] = (*position, *velocity, *quat, *self._sigmas, self._keeper.resting, self._heading)
        north = quat_from_rotvec(out[:, 13:] * [0.0, 0.0, 1.0])
        positions, velocities = quat_rotate(north, out[:, :3]), quat_rotate(north, out[:, 3:6])
        return Trajectory(
            positions, velocities, quat_multiply(north, out[:, 6:10]), out[:, 10], out[:, 11], out[:, 12] == 1
        )

    def _screen(self, t: Array, gyr: Array, acc: Array) -> tuple[list[int], list[int]]:
        """The rows to use, and the kind of each one's stamp."""
        usable = (np.abs(gyr) < _MAX_RATE).all(1) & (np.abs(acc) < _MAX_ACC).all(1) & (acc != 0).any(1)
        usable &= np.abs(t) < 1e18
        self.counts["unusable"] += int((~usable & ~(np.isnan(gyr) & np.isnan(acc)).all(1)).sum())
        previous = float(self._recent_t[-1]) if len(self._recent_t) else math.nan
        rows, stamps = [], []
        for row, time in zip(np.flatnonzero(usable).tolist(), t[usable].tolist()):
            stamp = _stamps.classify_stamp(previous, time, _MAX_GAP)
            if stamp in (_stamps.REPEATED, _stamps.LATE):
                self.counts["out_of_order"] += 1
            else:
                rows.append(row)
                stamps.append(stamp)
                previous = time
        return rows, stamps

    def _samples(self, t: Array, gyr: Array, acc: Array) -> list[Sample]:
        known = len(self._recent_t)
        t, gyr = np.concatenate([self._recent_t, t]), np.concatenate([self._recent_gyr, gyr])
        self._recent_t, self._recent_gyr = t[-len(_CAUSAL) :].copy(), gyr[-len(_CAUSAL) :].copy()
        early, late = (_tuples(rates[known:]) for rates in rates_within_steps(t, gyr, GAUSS_POINTS, _CAUSAL))
        return list(map(Sample, np.diff(t, prepend=t[:1])[known:].tolist(), early, late, _tuples(acc)))

    def _step(self, t: float, gyr: Vector, stamp: int, sample: Sample) -> None:
        if stamp == _stamps.IN_ORDER:
            self._integrate(t, gyr, sample)
        elif stamp == _stamps.GAP:
            self.counts["gaps"] += 1
            self._begin(
                resumed_state(self._keeper.state._replace(pose=self._pose), sample.acc, sample.step), t
            )
        else:
            self.counts["rewinds"] += stamp == _stamps.REWOUND
            self._heading_until, self._heading, self._field_sum = t + _HEADING_TIME, 0.0, ZERO
            self._begin(start_state(sample.acc), t)

    def _begin(self, state: State, t: float) -> None:
        self._keeper = RestKeeper(state, t, *self._rest_limits)
        self._open_epoch(t)

    def _open_epoch(self, t: float) -> None:
        state = self._keeper.state
        self._pose, self._sigmas = state.pose, (state.sigma(0), state.sigma(1))
        self._epoch_start, self._gyr_sum, self._acc_sum = t, ZERO, ZERO
        self._epoch: list[Sample] = []

    def _integrate(self, t: float, gyr: Vector, sample: Sample) -> None:
        state = self._keeper.state
        self._pose = moved(self._pose, state.gyr_bias, state.acc_bias, *sample)
        self._epoch.append(sample)
        self._gyr_sum, self._acc_sum = add(self._gyr_sum, gyr), add(self._acc_sum, sample.acc)
        duration, count = t - self._epoch_start, len(self._epoch)
        if duration >= _EPOCH or count >= _MAX_EPOCH_SAMPLES:
            means = scale(self._gyr_sum, 1 / count), scale(self._acc_sum, 1 / count)
            self.counts["restarts"] += self._keeper.finish(
                Epoch(t, duration, self._epoch, *means), self._pose
            )
            self._open_epoch(t)

    def _add_field(self, mag: Vector) -> None:
        self._field_sum = x, y, z = add(self._field_sum, rotate(self._pose[2], mag))
        if math.hypot(x, y) > 0.01 * abs(z):
            self._heading = math.atan2(x, y)


def _tuples(rows: Array) -> list[Vector]:
    return list(zip(*rows.T.tolist()))
