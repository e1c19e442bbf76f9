"""Gyroscope bias and noise from the still parts of a recording."""

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Array, as_floats
from .._errors import InputError
from ._calibration import GyroCalibration
from ._stillness import has_reading, pooled_noise, still_stretches

# In rad/s.
_WANDER, _SHAKE = 0.01, 0.05
_MAX_BIAS = 0.35
_MAX_UNCERTAINTY = 0.003
_SLOWEST_TURN = 0.003
_SHORTEST = 1.0  # s
_PARTS = 8
_ADVICE = "lay it on something firm and leave it for at least two seconds"


def calibrate_gyro(
    t: ArrayLike, gyr: ArrayLike, *, acc: ArrayLike | None = None, mag: ArrayLike | None = None
) -> GyroCalibration:
    """Bias and noise from wherever the sensor lay still. Arrays have a row per time; NaN means no reading.

    A steady turn looks like a bias to the gyroscope; `acc` and `mag` expose it.
    """
    times = as_floats("t", t, None)
    rates = as_floats("gyr", gyr, len(times), 3)
    given = {"acc": acc, "mag": mag}
    witnesses = [as_floats(name, v, len(times), 3) for name, v in given.items() if v is not None]
    usable = (np.abs(rates) < 1e30).all(1) & np.isfinite(times)
    if not rates[usable].any():
        raise InputError("the gyroscope has no readings other than zero")
    times, rates, witnesses = times[usable], rates[usable], [witness[usable] for witness in witnesses]

    steady = still_stretches(times, rates, _WANDER, _SHAKE, _SHORTEST)
    still = [
        rows
        for rows in steady
        if 0 < np.abs(rates[rows]).max() < _MAX_BIAS
        and not any(_turns(times[rows], witness[rows]) for witness in witnesses)
    ]
    if not still:
        problem = (
            "the sensor was turning whenever its rate was steady" if steady else "the sensor was never still"
        )
        raise InputError(f"{problem}: {_ADVICE}")
    still = _agreeing(rates, still)
    readings = np.concatenate([rates[rows] for rows in still])
    # The scatter of long means shows slow wander too, which that of single readings would miss.
    means = np.array([part.mean(0) for part in np.array_split(readings, min(_PARTS, len(readings)))])
    uncertainty = float(np.sqrt(means.var(0, ddof=1).mean() / len(means)))
    if uncertainty > _MAX_UNCERTAINTY:
        raise InputError(
            f"the bias is only known to {uncertainty:.2g} rad/s: leave the sensor still for longer"
        )
    return GyroCalibration(readings.mean(0), pooled_noise(rates, still), uncertainty)


def _turns(t: Array, vectors: Array) -> bool:
    """Whether a vector fixed in the world moves steadily in the sensor, by more than noise explains."""
    rows = has_reading(vectors)
    t, vectors = t[rows], vectors[rows]
    if len(t) < _PARTS or not t[-1] > t[0]:
        return False
    means = np.array([part.mean(0) for part in np.array_split(vectors, _PARTS)])
    times = np.linspace(-0.5, 0.5, _PARTS) * (t[-1] - t[0]) * (1 - 1 / _PARTS)
    slope = times @ means / (times @ times)
    scatter = (means - means.mean(0) - np.outer(times, slope)).std(0, ddof=2)
    speed = np.linalg.norm(slope)
    slowest = _SLOWEST_TURN * np.linalg.norm(vectors, axis=1).mean()
    return bool(speed > slowest and speed > 3 * np.linalg.norm(scatter) / np.linalg.norm(times))


def _agreeing(rates: Array, stretches: list[slice]) -> list[slice]:
    """The stretches whose level is that of most of the still time."""
    means = np.array([rates[rows].mean(0) for rows in stretches])
    lengths = np.array([rows.stop - rows.start for rows in stretches])
    support = [lengths[np.linalg.norm(means - mean, axis=1) <= _WANDER].sum() for mean in means]
    near = np.linalg.norm(means - means[np.argmax(support)], axis=1) <= _WANDER
    return [rows for rows, keep in zip(stretches, near) if keep]
