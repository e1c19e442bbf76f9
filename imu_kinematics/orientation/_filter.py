"""The causal orientation filter."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from math import inf
from typing import Any

import numpy as np
from numpy import ndarray  # this and inf by name, as looking them up costs a twentieth of an update
from numpy.typing import ArrayLike

from .._arrays import Array, as_floats, within
from .._errors import InputError
from .._kernel import without_dispatch
from ..geometry._scalar import Quaternion
from ..sensors._record import allocate
from ..sensors._samples import GRAVITY
from ._faults import CONTRADICTION, GYR_IN_DEGREES, RATE_TOO_LOW, SENTENCES, WRONG_FIELD_AXES
from ._kalman import UNKNOWN_ANGLE_VARIANCE
from ._state import COUNT_NAMES, REWINDS, UNUSABLE_FIELD, State
from ._step import MAX_GAP, step, step_rows
from ._tuning import DEFAULTS

_NO_FIELD = (math.nan, math.nan, math.nan, math.nan)
_SMALLEST_GYR_RANGE = 2.0  # rad/s, just below 125°/s
_SMALLEST_ACC_RANGE = 1.5 * GRAVITY  # below 2 g


@dataclass(frozen=True)
class OrientationEstimates:
    """One row per input row. A row without an estimate holds NaN, and False in every flag."""

    quat: Array  # (n, 4) q_world_sensor, wxyz
    covariance: Array  # (n, 3, 3) rad², about the world's east, north and up axes
    gyr_bias: Array  # (n, 3) rad/s
    rest: Array
    mag_disturbed: Array
    saturated: Array
    converged: Array


class OrientationFilter:
    """Orientation in east-north-up from a gyroscope, an accelerometer and, if there is one, a magnetometer.

    constant_dt: the sampling period in s. With it, stamps are ignored.
    latency: s by which the readings are known to lag their stamps; the estimate is carried forward by it.
    gyr_range, acc_range: where the sensor clips, in rad/s and m/s². Clipping at a lower value is
        recognised too, a few samples later.

    Without a field the heading starts at zero yaw, and its variance is that of the drift since then.
    The properties describe the last sample that was taken.
    """

    def __init__(
        self,
        *,
        constant_dt: float | None = None,
        latency: float = 0.0,
        gyr_range: float = math.radians(2000.0),
        acc_range: float = 16.0 * GRAVITY,
    ) -> None:
        self._constant_dt = 0.0 if constant_dt is None else within("constant_dt", constant_dt, 1e-5, MAX_GAP)
        self._latency = within("latency", latency, -MAX_GAP, MAX_GAP)
        self._gyr_range = within("gyr_range", gyr_range, 0.1, math.inf)
        self._acc_range = within("acc_range", acc_range, 1.1 * GRAVITY, math.inf)
        self.reset()

    def reset(self) -> None:
        """Forget everything, the counts too."""
        self._states = allocate(State)
        self._field = _NO_FIELD
        self._bind_views()
        state = self._state
        state["constant_dt"], state["latency"] = self._constant_dt, self._latency
        for clipping, limit, least in (
            (state["doubts"]["gyr"], self._gyr_range, _SMALLEST_GYR_RANGE),
            (state["doubts"]["acc"], self._acc_range, _SMALLEST_ACC_RANGE),
        ):
            clipping["limit"], clipping["least"] = limit, min(least, 0.9 * limit)
        for name, value in DEFAULTS.items():
            state["tuning"][name] = value
        state["quat"][0] = 1.0
        for axis in range(3):
            state["covariance"][axis][axis] = UNKNOWN_ANGLE_VARIANCE

    def _bind_views(self) -> None:
        self._state = self._states[0]
        self._covariance, self._gyr_bias = self._state["covariance"], self._state["gyr_bias"]

    def __setstate__(self, attributes: dict[str, Any]) -> None:
        """A copy's views would otherwise be cut off from its state."""
        self.__dict__.update(attributes)
        self._bind_views()

    def update_field(self, t: float, mag: Any) -> None:
        """Take a field (x, y, z) in any unit, at its own rate. It is used with the next IMU sample."""
        try:
            x, y, z = mag.tolist() if type(mag) is ndarray else map(float, mag)
            if x + y + z <= inf:  # the quickest test for numbers without a NaN
                self._field = (float(t), x, y, z)
            else:
                self._state["counts"][UNUSABLE_FIELD] += 1
        except (TypeError, ValueError, OverflowError):
            raise InputError("t must be a number, and mag three numbers") from None

    def update(self, t: float, gyr: Any, acc: Any) -> Quaternion | None:
        """Take rad/s and m/s² at `t` seconds. Returns q_world_sensor (w, x, y, z), or None if dropped."""
        try:
            gx, gy, gz = gyr.tolist() if type(gyr) is ndarray else gyr
            ax, ay, az = acc.tolist() if type(acc) is ndarray else acc
            quat = _step(self._states, t, gx, gy, gz, ax, ay, az, self._field)
        except (TypeError, ValueError, OverflowError) as error:
            raise InputError("t must be a number, and gyr and acc three numbers each") from error
        self._field = _NO_FIELD
        if quat is None and self._state["rewound"]:
            self._start_afresh(float(t))
            return self.update(t, (gx, gy, gz), (ax, ay, az))
        return quat

    def update_batch(
        self, t: ArrayLike, gyr: ArrayLike, acc: ArrayLike, mag: ArrayLike | None = None
    ) -> OrientationEstimates:
        """Take each row's field, then its IMU sample: `t` is (n,), the others (n, 3). NaN is no reading."""
        readings: Any = checked_readings(t, gyr, acc, mag)
        rows = len(readings[0])
        estimates = (
            np.empty((rows, 4)),
            np.empty((rows, 3, 3)),
            np.empty((rows, 3)),
            np.zeros((4, rows), bool),
        )
        row = 0
        while (row := step_rows(self._states, row, self._field, readings, estimates)) < rows:
            self._start_afresh(readings[0][row])
        self._field = _NO_FIELD
        return OrientationEstimates(*estimates[:3], *estimates[3])

    def _start_afresh(self, t: float) -> None:
        """Time was rewound to `t`. Only the counts survive, and a field that is already on the new time."""
        old = self._state
        self.reset()
        self._state["counts"][:] = old["counts"]
        self._state["counts"][REWINDS] += 1
        if old["has_field"] and abs(old["field_t"] - t) <= MAX_GAP:
            x, y, z = map(float, old["field"])
            self._field = (float(old["field_t"]), x, y, z)

    def _covariance_and_bias(self) -> list[float]:
        """As twelve plain numbers, for a node: making arrays of them would take longer than the step."""
        if type(self._gyr_bias) is list:
            return [*self._covariance[0], *self._covariance[1], *self._covariance[2], *self._gyr_bias]
        east, north, up = self._covariance.tolist()
        return east + north + up + self._gyr_bias.tolist()

    @property
    def quat(self) -> Array:
        """q_world_sensor as (w, x, y, z)."""
        return np.array(self._state["quat"])

    @property
    def covariance(self) -> Array:
        """3×3, rad², of the small rotation about the world's axes that takes the estimate to the truth."""
        return np.array(self._covariance)

    @property
    def gyr_bias(self) -> Array:
        """rad/s, to be subtracted from the readings."""
        return np.array(self._gyr_bias)

    @property
    def rest(self) -> bool:
        """The sensor has been still for a second or more."""
        return bool(self._state["rest"]["resting"])

    @property
    def mag_disturbed(self) -> bool:
        """The field disagrees with the gyro or with its usual strength and dip, and counts for little."""
        return bool(self._state["compass"]["disturbed"])

    @property
    def saturated(self) -> bool:
        """The gyro or the accelerometer has clipped within the last half second."""
        return bool(self._state["doubts"]["saturated_for"] > 0.0)

    @property
    def converged(self) -> bool:
        """The tilt is known to a few degrees and no fault spoils it. For the heading, see `covariance`."""
        return bool(self._state["converged"])

    @property
    def field_offset(self) -> float:
        """The last field's stamp less that of the nearest IMU sample, in s: large if their clocks differ."""
        return float(self._state["field_offset"])

    @property
    def suspicions(self) -> list[str]:
        """The likeliest fault of the input, if there is one, as a sentence for the user."""
        suspicion = int(self._state["faults"]["suspicion"])
        if suspicion in (GYR_IN_DEGREES, CONTRADICTION) and self._state["doubts"]["too_slow_for"] > 0.0:
            return [RATE_TOO_LOW]
        if suspicion:
            return [SENTENCES[suspicion]]
        return [WRONG_FIELD_AXES] if self._state["compass"]["axes"]["are_wrong"] else []

    @property
    def counts(self) -> dict[str, int]:
        """How many samples were dropped or needed special handling, by cause."""
        return dict(zip(COUNT_NAMES, map(int, self._state["counts"])))


def _first_step(*arguments: Any) -> Quaternion | None:
    """Compile, and give way to a step that does not spend half its time on the arguments' types."""
    global _step
    _step = without_dispatch(step, allocate(State), 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0, _NO_FIELD)
    return _step(*arguments)


_step: Callable[..., Quaternion | None] = _first_step


def checked_readings(
    t: ArrayLike, gyr: ArrayLike, acc: ArrayLike, mag: ArrayLike | None
) -> tuple[Array, Array, Array, Array]:
    t = as_floats("t", t, None)
    field = np.full((len(t), 3), np.nan) if mag is None else as_floats("mag", mag, len(t), 3)
    readings = (t, as_floats("gyr", gyr, len(t), 3), as_floats("acc", acc, len(t), 3), field)
    # numba would compile the kernel again for each mixture of writable and read-only arrays.
    t, gyr, acc, field = (np.require(values, requirements="W") for values in readings)
    return t, gyr, acc, field
