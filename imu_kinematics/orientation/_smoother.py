"""Orientation of a whole recording, each row from the samples both before and after it."""

from dataclasses import fields, replace

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Array
from ..geometry._quaternions import (
    quat_conjugate,
    quat_from_rotvec,
    quat_multiply,
    rotvec_from_quat,
)
from ..sensors._stamps import MAX_LATENESS
from ._filter import OrientationEstimates, OrientationFilter, checked_readings
from ._step import turn_back, zero_yaw

_Readings = tuple[Array, Array, Array, Array]


def smooth_orientation(
    t: ArrayLike, gyr: ArrayLike, acc: ArrayLike, mag: ArrayLike | None = None, **settings: float | None
) -> OrientationEstimates:
    """Like `OrientationFilter(**settings).update_batch(t, gyr, acc, mag)`, but with hindsight.

    The filter runs forwards to learn the sensor's errors, on from there backwards, and forwards again.
    The last two runs are averaged by their covariances.
    """
    readings = checked_readings(t, gyr, acc, mag)
    estimator = OrientationFilter(**settings)  # type: ignore[arg-type]
    if period := settings.get("constant_dt"):
        samples_so_far = np.cumsum(~np.isnan(readings[1][:, 0]))
        readings = (period * samples_so_far, *readings[1:])
    result = estimator.update_batch(*readings)
    taken = np.flatnonzero(~np.isnan(result.quat[:, 0]))
    rewinds = np.flatnonzero(np.diff(readings[0][taken]) < -MAX_LATENESS) + 1
    for stretch in np.split(taken, rewinds):
        if len(stretch) < 2:
            continue
        rows = slice(stretch[0], stretch[-1] + 1)
        t, gyr, acc, mag = (values[rows].copy() for values in readings)
        dropped = np.isnan(result.quat[rows, 0])
        gyr[dropped] = acc[dropped] = np.nan
        if len(rewinds):
            estimator.reset()
            estimator.update_batch(t, gyr, acc, mag)
        smoothed = _there_and_back(estimator, (t, gyr, acc, mag), settings.get("latency") or 0.0)
        usable = ~np.isnan(smoothed.quat[:, 0])
        for field in fields(result):
            getattr(result, field.name)[rows][usable] = getattr(smoothed, field.name)[usable]
    return result


def _there_and_back(
    estimator: OrientationFilter, readings: _Readings, latency: float
) -> OrientationEstimates:
    """`estimator` has just taken the readings, of which the first and the last row were usable."""
    t, gyr, acc, mag = readings
    period = float(estimator._state["clock"]["period"])
    turn_back(estimator._states, -t[-1] - period)
    mirrored = estimator.update_batch(-t[::-1], -gyr[::-1], acc[::-1], mag[::-1])
    has_north = estimator._state["compass"]["unit"] > 0.0
    turn_back(estimator._states, t[0] - period)
    if not has_north:
        zero_yaw(estimator._states)
    forward = estimator.update_batch(*readings)

    # Going back, a sample leaves the attitude at the start of its period instead of the end.
    backward = OrientationEstimates(*(getattr(mirrored, field.name)[::-1] for field in fields(mirrored)))
    catch_up = quat_from_rotvec((gyr + backward.gyr_bias) * (period + 2.0 * latency))
    backward = replace(backward, quat=quat_multiply(backward.quat, catch_up), gyr_bias=-backward.gyr_bias)
    return _average(forward, backward, has_north)


def _average(
    forward: OrientationEstimates, backward: OrientationEstimates, has_north: bool
) -> OrientationEstimates:
    """Tilt and heading are weighed apart, so that runs which differ on north cannot tip each other."""
    difference = quat_multiply(backward.quat, quat_conjugate(forward.quat))
    difference *= np.where(difference[:, :1] < 0, -1.0, 1.0)
    heading = np.outer(2.0 * np.arctan2(difference[:, 3], difference[:, 0]), [0.0, 0.0, 1.0])
    tilt = rotvec_from_quat(quat_multiply(quat_from_rotvec(-heading), difference))
    ahead, behind = _variances(forward.covariance), _variances(backward.covariance)
    share = ahead / (ahead + behind)
    if not has_north:  # the heading is then counted from the start, which only the forward run knows
        share[:, 2] = 0.0
    turn = quat_multiply(quat_from_rotvec(share * heading), quat_from_rotvec(share * tilt))
    # The runs share their samples, so the variance is their harmonic mean, not half of it.
    shrink = np.sqrt(2.0 * (1.0 - share))
    if not has_north:
        shrink[:, 2] = 1.0
    return replace(
        forward,
        quat=quat_multiply(turn, forward.quat),
        covariance=forward.covariance * shrink[:, :, None] * shrink[:, None, :],
        gyr_bias=0.5 * (forward.gyr_bias + backward.gyr_bias),
        rest=forward.rest | backward.rest,
        converged=forward.converged | backward.converged,
    )


def _variances(covariance: Array) -> Array:
    tilt = 0.5 * (covariance[:, 0, 0] + covariance[:, 1, 1])
    return np.stack([tilt, tilt, covariance[:, 2, 2]], axis=1)
