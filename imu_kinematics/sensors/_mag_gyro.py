"""A magnetometer fitted to the gyroscope: over a few seconds the field must turn as the sensor does.

reading = offset + matrix @ Rᵀ h, where R comes from the rates and h, the field, is free in every window. This
shows the turn between the two sensors' axes, needs less coverage than lengths alone, and lets the field
differ from place to place. The gyroscope's bias and gains and the magnetometer's delay are fitted alongside.
"""

from typing import NamedTuple

import numpy as np

from .._arrays import Array
from ..geometry._conversions import cross_matrix, matrix_from_quat
from ..geometry._quaternions import quat_from_rotvec, quat_multiply
from ._ellipsoid import Ellipsoid, reading_jacobians, tukey_weights

_WINDOW, _MAX_GAP = 3.0, 0.25  # s
_MIN_WINDOW_READINGS = 8
_MAX_RATE = 200.0
_ROUNDS, _RIGID_ROUNDS = 25, 5
# σ of the offset's step and of the matrix, in field strengths; of gyroscope bias and gains; of the delay.
_PRIOR_SIGMAS = np.repeat([3.0, 0.2, 0.05, 0.02, 0.05], [3, 9, 3, 3, 1])
# Readings share their errors: a window and a recording are worth at most so many, of at least this noise.
_WINDOW_WORTH, _TOTAL_WORTH, _NOISE_FLOOR = 10.0, 250.0, 0.01


class _Turns(NamedTuple):
    """At each reading: its window, R, the rate, and how R turns with the gyroscope's bias and gain errors."""

    window: Array
    rotation: Array
    rate: Array
    by_errors: Array


def fit_to_gyro(t: Array, gyr: Array, rows: Array, readings: Array) -> tuple[Ellipsoid, float] | None:
    """Fit the `readings` taken at `rows` of a recording. Also gives the residuals' σ as a share of the field.

    None if the rates are of no use.
    """
    found = _turns_at(t, gyr, rows)
    if found is None:
        return None
    turns, readings = found[0], readings[found[1]]
    windows = turns.window.max() + 1
    members = np.arange(windows)[:, None] == turns.window
    worth = np.minimum(min(_WINDOW_WORTH, _TOTAL_WORTH / windows) / members.sum(1), 1.0)[turns.window]
    parameters = np.r_[np.median(readings, axis=0), np.eye(3).ravel(), np.zeros(7)]
    fields = np.zeros((windows, 3))
    # A cautious start, in which far readings cannot pull.
    apart = np.linalg.norm(readings - parameters[:3], axis=1)
    weights, strength, sigma = 1.0 * (apart <= 2 * np.quantile(apart, 0.7)), 1.0, 0.1

    for round_number in range(_ROUNDS):
        residuals, by_shared, by_field = _linearised(turns, readings, parameters, fields)
        if round_number:
            lengths = np.linalg.norm(residuals, axis=1)
            strength = max(float(np.median(np.linalg.norm(fields[turns.window], axis=1))), 1e-6)
            sigma = max(float(np.median(lengths)) / 1.54, _NOISE_FLOOR * strength)
            weights = tukey_weights(lengths, 1.5 * sigma)
        prior = 1 / (_PRIOR_SIGMAS * np.r_[[strength] * 3, np.ones(16)]) ** 2
        prior[3:] *= 1e6 if round_number < _RIGID_ROUNDS else 1.0
        pull = np.r_[np.zeros(3), np.eye(3).ravel() - parameters[3:12], -parameters[12:]]
        information = worth * weights / sigma**2
        step, field_steps, covariance = _solve(
            members, information, residuals, by_shared, by_field, prior, pull
        )
        parameters, fields = parameters + step, fields + field_steps

    scaling = np.r_[np.ones(3), [strength] * 9]
    matrix = strength * parameters[3:12].reshape(3, 3)
    return Ellipsoid(
        parameters[:3], matrix, covariance[:12, :12] * np.outer(scaling, scaling)
    ), sigma / strength


def _linearised(
    turns: _Turns, readings: Array, parameters: Array, fields: Array
) -> tuple[Array, Array, Array]:
    """The residuals, and the model's Jacobians by the shared parameters and by a window's field."""
    offset, matrix, errors, delay = (
        parameters[:3],
        parameters[3:12].reshape(3, 3),
        parameters[12:18],
        parameters[18],
    )
    mended = matrix_from_quat(quat_from_rotvec(turns.by_errors @ errors))
    earlier = matrix_from_quat(quat_from_rotvec(-delay * turns.rate))
    to_sensor = np.swapaxes(mended @ turns.rotation @ earlier, 1, 2)
    field = fields[turns.window]
    sensed = np.einsum("nij,nj->ni", to_sensor, field)
    by_field = matrix @ to_sensor
    by_errors = by_field @ cross_matrix(field) @ turns.by_errors
    by_delay = np.cross(turns.rate, sensed) @ matrix.T
    by_shared = np.concatenate([reading_jacobians(sensed), by_errors, by_delay[:, :, None]], axis=2)
    return readings - offset - sensed @ matrix.T, by_shared, by_field


def _solve(
    members: Array,
    weights: Array,
    residuals: Array,
    by_shared: Array,
    by_field: Array,
    prior: Array,
    pull: Array,
) -> tuple[Array, Array, Array]:
    """A Gauss-Newton step with the windows' fields eliminated: both steps, and the shared covariance."""
    columns = (
        np.concatenate([by_shared, residuals[:, :, None], by_field], axis=2) * np.sqrt(weights)[:, None, None]
    )
    stacked = (columns[rows].reshape(-1, columns.shape[2]) for rows in members)
    normal = np.array([part.T @ part for part in stacked])
    ridge = 1e-9 * normal[:, -1, -1].max() * np.eye(3)  # for windows that hold outliers only
    eliminated = np.linalg.solve(normal[:, -3:, -3:] + ridge, normal[:, -3:, :-3])
    reduced = (normal[:, :-3, :-3] - normal[:, :-3, -3:] @ eliminated).sum(0)
    covariance = np.linalg.inv(reduced[:-1, :-1] + np.diag(prior))
    step = covariance @ (reduced[:-1, -1] + prior * pull)
    return step, eliminated[:, :, -1] - eliminated[:, :, :-1] @ step, covariance


def _turns_at(t: Array, gyr: Array, rows: Array) -> tuple[_Turns, Array] | None:
    """The turns at those of `rows` that have rates around them, and which of `rows` these are."""
    usable = np.flatnonzero((np.abs(gyr) < _MAX_RATE).all(1) & np.isfinite(t))
    if len(usable) < 2 or not gyr[usable].any():
        return None
    times, rates = t[usable], gyr[usable]
    steps = np.diff(times, prepend=times[0])
    broken = np.abs(steps) > _MAX_GAP
    steps[broken] = 0.0
    means = (rates + np.roll(rates, 1, axis=0)) / 2
    quats = _running_product(quat_from_rotvec(means * steps[:, None]))
    rotations = matrix_from_quat(quats)
    by_errors = np.cumsum(
        np.concatenate([rotations, rotations * means[:, None]], axis=2) * steps[:, None, None], 0
    )

    before = np.maximum(np.searchsorted(usable, rows, side="right") - 1, 0)
    ahead = t[rows] - times[before]
    labels = (np.cumsum(broken) + np.maximum.accumulate(np.cumsum(steps)) // _WINDOW)[before]
    kept = np.abs(ahead) < _MAX_GAP / 2
    kept &= np.bincount(labels.astype(int), kept)[labels.astype(int)] >= _MIN_WINDOW_READINGS
    if not kept.any():
        return None
    before, window = before[kept], np.unique(labels[kept], return_inverse=True)[1]
    rotation = rotations[before] @ matrix_from_quat(quat_from_rotvec(rates[before] * ahead[kept, None]))
    middles = np.array([by_errors[before[window == k]].mean(0) for k in range(window.max() + 1)])
    return _Turns(window, rotation, rates[before], by_errors[before] - middles[window]), kept


def _running_product(quats: Array) -> Array:
    """Row i becomes the product of rows 0 to i, in log₂ n passes."""
    reach = 1
    while reach < len(quats):
        quats[reach:] = quat_multiply(quats[:-reach], quats[reach:])
        reach *= 2
    return quats
