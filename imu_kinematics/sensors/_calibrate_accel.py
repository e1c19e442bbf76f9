"""Accelerometer bias and sensitivity, from known directions of gravity or from still poses."""

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Array, as_floats
from .._errors import InputError
from ._calibration import AccelCalibration
from ._ellipsoid import Ellipsoid, refine_ellipsoid, surface_distances
from ._samples import GRAVITY
from ._stillness import has_reading, pooled_noise, still_stretches

FACES = {f"{sign}{axis}": float(f"{sign}1") * np.eye(3)[i] for i, axis in enumerate("xyz") for sign in "+-"}

# In m/s². Drift and nonlinearity keep a pose from being better than its floor, however long it lasts.
_WANDER, _SHAKE, _POSE_FLOOR, _MAX_MISFIT = 0.1, 0.4, 0.005, 0.1
# Shares of gravity. Six faces do not show the couplings, and the prior then keeps them at zero.
_PRIOR_SIGMAS = np.array([1.0, 0.2, 0.02])
_MAX_SIGMA = 0.01
_MAX_DIRECTION_MISFIT = 0.15
_MIN_THICKNESS = 0.1
_SHORTEST = 0.8  # s


def calibrate_accel_from_directions(acc: ArrayLike, up: ArrayLike) -> AccelCalibration:
    """Least squares on readings at rest (n, 3), in any unit, and the known direction of "up" in the sensor
    frame for each (n, 3). It needs four directions that do not lie in one plane, and five readings.
    """
    readings = as_floats("acc", acc, None, 3)
    directions = as_floats("up", up, len(readings), 3)
    usable = has_reading(readings) & has_reading(directions)
    readings, directions = readings[usable], directions[usable]
    directions = directions / np.linalg.norm(directions, axis=1, keepdims=True)
    distinct = np.unique(directions.round(2), axis=0)
    if len(distinct) < 4 or np.linalg.eigvalsh(np.cov(distinct.T))[0] < _MIN_THICKNESS**2:
        raise InputError(f"the directions lie in one plane, or nearly so: {_advice(directions)}")
    if len(readings) < 5:
        raise InputError("four readings leave nothing to judge the fit by: add at least one")

    design = np.column_stack([np.ones(len(readings)), directions])
    solution = np.linalg.lstsq(design, readings, rcond=None)[0]
    bias, matrix = solution[0], solution[1:].T
    residuals = readings - design @ solution
    noise = float(np.sqrt((residuals**2).sum() / (3 * (len(readings) - 4))))
    gains = np.linalg.svd(matrix, compute_uv=False)
    if not (noise < _MAX_DIRECTION_MISFIT * gains[2] and gains[2] > gains[0] / 10):
        raise InputError("the readings do not follow the given directions: check their order and signs")
    # Readings of one pose share its error of placement, so poses are the evidence when they disagree.
    _, pose, repeats = np.unique(directions, axis=0, return_inverse=True, return_counts=True)
    pose = pose.ravel()
    misfits = np.array([np.bincount(pose, column) for column in residuals.T]) / repeats
    placement = max(
        (misfits**2).sum() / (3 * max(len(repeats) - 4, 1)) - noise**2 * np.mean(1 / repeats), 0.0
    )
    solver = np.linalg.pinv(design)
    per_axis = solver * (noise**2 + placement * repeats[pose]) @ solver.T
    order = [0, 4, 8, 1, 2, 3, 5, 6, 7, 9, 10, 11]
    covariance = np.kron(np.eye(3), per_axis)[np.ix_(order, order)]
    return AccelCalibration(bias, matrix / GRAVITY, noise, Ellipsoid(bias, matrix, covariance).uncertainty())


def calibrate_accel(t: ArrayLike, acc: ArrayLike) -> AccelCalibration:
    """The calibration that gives every still pose of a recording the length of gravity. NaN means no reading.

    Six faces give bias and gains; poses between them add the couplings. The sensitivity is symmetric.
    """
    readings, poses = still_poses(t, acc)
    means = np.array([readings[rows].mean(0) for rows in poses])
    if not 0.7 < np.median(np.linalg.norm(means, axis=1)) / GRAVITY < 1.4:
        length = np.median(np.linalg.norm(means, axis=1))
        raise InputError(f"at rest the accelerometer reads {length:.3g}, not about 9.81 m/s²: check its unit")
    noise = pooled_noise(readings, poses)
    variances = _POSE_FLOOR**2 + noise**2 / np.array([rows.stop - rows.start for rows in poses])

    fit, weights = Ellipsoid(np.zeros(3), GRAVITY * np.eye(3), np.zeros((12, 12))), 1 / variances
    for round_number in range(40):
        fit = refine_ellipsoid(means, weights, fit, _PRIOR_SIGMAS)
        distances = surface_distances(means, fit.offset, fit.matrix)[0]
        # The fit can make up to nine distances vanish, so the others show the scatter.
        spare = np.sort(np.abs(distances))[min(9, len(means) - 1) :]
        misfit = float(1.48 * np.median(spare))
        if round_number >= 5:
            scatter = np.maximum(variances, misfit**2)
            weights = 1 / (scatter + distances**2 / 6)

    sigmas = np.sqrt(fit.covariance.diagonal()[[0, 1, 2, 3, 7, 11]]) / GRAVITY
    if misfit > _MAX_MISFIT:
        raise InputError(
            f"the poses disagree by {misfit:.2f} m/s²: rest the sensor on something firm in each"
        )
    if sigmas.max() > _MAX_SIGMA:
        found = f"{len(poses)} still pose{'s' * (len(poses) > 1)}"
        raise InputError(f"too little coverage in {found}: {_advice(means)}")
    return AccelCalibration(fit.offset, fit.matrix / GRAVITY, noise, fit.uncertainty())


def still_poses(t: ArrayLike, acc: ArrayLike) -> tuple[Array, list[slice]]:
    """The usable readings, and the stretches of them that are still."""
    times = as_floats("t", t, None)
    readings = as_floats("acc", acc, len(times), 3)
    usable = has_reading(readings) & np.isfinite(times)
    poses = still_stretches(times[usable], readings[usable], _WANDER, _SHAKE, _SHORTEST)
    if not poses:
        raise InputError("the sensor was never still: rest it on each of its six faces for two seconds")
    return readings[usable], poses


def _advice(ups: Array) -> str:
    units = ups / np.linalg.norm(ups, axis=1, keepdims=True)
    missing = [name for name, axis in FACES.items() if not (units @ axis > np.cos(np.radians(30))).any()]
    if not missing:
        return "add poses tilted about 45° between the faces"
    return f"also rest the sensor with {', '.join(missing)} pointing up{', in turn' * (len(missing) > 1)}"
