"""Hard and soft iron from a recording in which the sensor is turned every way."""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Array, as_floats
from .._errors import InputError
from ._calibration import MagCalibration
from ._ellipsoid import Ellipsoid, refine_ellipsoid, surface_distances, tukey_weights
from ._mag_axes import AxesCheck, axes_words
from ._stillness import has_reading

_MIN_READINGS, _MAX_READINGS = 30, 4000
_BLOCK = 10
_TRIALS = 300
_MAX_AXIS_RATIO = 3.0
_PRIOR_SIGMAS = np.array([3.0, 0.2, 0.2])
# Shares of the field's strength. Readings within a cell of directions share their errors and count as one.
_NOISE_FLOOR, _CELL = 0.01, 0.25
_MAX_UNCERTAINTY, _MAX_SPREAD = 0.05, 0.1
_MAX_OUTLIERS = 0.4


class _Candidate(NamedTuple):
    fit: Ellipsoid
    aligned: bool
    strength: float
    spread: float
    outliers: float
    uncertainty: float

    @property
    def explains_readings(self) -> bool:
        return self.spread <= _MAX_SPREAD and self.outliers <= _MAX_OUTLIERS

    @property
    def is_good(self) -> bool:
        return self.explains_readings and self.uncertainty <= _MAX_UNCERTAINTY


def calibrate_mag(
    mag: ArrayLike,
    *,
    t: ArrayLike | None = None,
    gyr: ArrayLike | None = None,
    acc: ArrayLike | None = None,
    southern: bool = False,
) -> MagCalibration:
    """Hard and soft iron from readings (n, 3) in any unit. NaN means no reading; outliers are set aside.

    With times and rates for the same rows, less coverage is needed and the field is also aligned with the
    gyroscope's axes, even if they are exchanged or reversed; rates that do not explain the readings are
    ignored. Such axes are told from their mirror image by `acc`, since the field points down, or up if
    `southern`; without it they are taken to be right-handed. `soft_iron` has determinant ±1.
    """
    fields = as_floats("mag", mag, None, 3)
    if (t is None) != (gyr is None):
        raise InputError("t and gyr must be given together")
    rows = _informative_rows(fields)
    centre = np.median(fields[rows], axis=0)
    size = np.median(np.linalg.norm(fields[rows] - centre, axis=1))
    if not size > 0:
        raise InputError("the field hardly changes: turn the sensor about each of its axes")
    readings = (fields[rows] - centre) / size

    by_lengths = _judged(_fit_lengths(readings), readings, aligned=False)
    by_turns, axes = None, np.eye(3)
    if t is not None and gyr is not None:
        from ._mag_gyro import fit_to_gyro

        times, rates = as_floats("t", t, len(fields)), as_floats("gyr", gyr, len(fields), 3)
        check = AxesCheck()
        check.add(times, rates, fields, None if acc is None else as_floats("acc", acc, len(fields), 3))
        if check.is_wrong():
            axes = check.likeliest(southern=southern)
        found = fit_to_gyro(times, rates, rows, readings @ axes.T)
        if found and found[1] <= _MAX_SPREAD:
            by_turns = _judged(found[0], readings @ axes.T, aligned=True)

    try:
        best = _choose(by_lengths, by_turns, readings)
    except InputError as error:
        if by_turns and by_turns.explains_readings and axes_words(axes) != "x,y,z":
            raise InputError(
                f"{error}; also, the gyroscope's axes seem to be its {axes_words(axes)}"
            ) from None
        raise
    axes = axes if best.aligned else np.eye(3)
    gain = np.cbrt(np.linalg.det(best.fit.matrix))
    return MagCalibration(
        hard_iron=centre + size * axes.T @ best.fit.offset,
        soft_iron=axes.T @ best.fit.matrix / gain,
        strength=float(size * gain * best.strength),
        spread=best.spread,
        outliers=best.outliers,
        uncertainty=best.uncertainty,
        aligned=best.aligned,
    )


def _informative_rows(fields: Array) -> Array:
    """Rows without held values and long rests, which would outvote the rest of the sphere."""
    rows = np.flatnonzero(has_reading(fields))
    if len(rows) < _MIN_READINGS:
        raise InputError(f"there are {len(rows)} field readings, and at least {_MIN_READINGS} are needed")
    rows = rows[np.r_[True, np.diff(fields[rows], axis=0).any(1)]]
    if len(rows) < _MIN_READINGS:
        raise InputError("the field hardly changes: turn the sensor about each of its axes")
    noise = np.median(np.linalg.norm(np.diff(fields[rows], axis=0), axis=1))
    blocks = rows[: len(rows) // _BLOCK * _BLOCK].reshape(-1, _BLOCK)
    levels, moved = np.median(fields[blocks], axis=1), [0]
    for index, level in enumerate(levels):
        if np.linalg.norm(level - levels[moved[-1]]) > 2 * noise:
            moved.append(index)
    # Readings in no order look like noise, and all of them are wanted.
    if len(moved) >= 8:
        rows = blocks[moved].ravel()
    return rows[np.linspace(0, len(rows) - 1, min(len(rows), _MAX_READINGS)).astype(int)]


def _fit_lengths(readings: Array) -> Ellipsoid | None:
    fit = _least_median_fit(readings)
    for _ in range(30):
        if fit is None or not _is_plausible(fit.matrix):
            return None
        distances, directions, _ = surface_distances(readings, fit.offset, fit.matrix)
        sigma = max(1.48 * np.median(np.abs(distances)), _NOISE_FLOOR * np.trace(fit.matrix) / 3)
        weights = tukey_weights(distances, sigma)
        cells = len(np.unique(np.round(directions[weights > 0] / _CELL), axis=0))
        fit = refine_ellipsoid(readings, weights * cells / weights.sum() / sigma**2, fit, _PRIOR_SIGMAS)
    return fit


def _least_median_fit(readings: Array) -> Ellipsoid | None:
    """The best of many spheres and ellipsoids, each through a few readings that may be free of outliers."""
    rng = np.random.default_rng(0)
    x, y, z = readings.T
    shape = [x * x - z * z, y * y - z * z, 2 * x * y, 2 * x * z, 2 * y * z]
    terms, squares = np.column_stack([2 * readings, np.ones(len(x)), *shape]), (readings**2).sum(1)
    best, lowest = None, np.inf
    for trial in range(_TRIALS):
        used = 9 if trial % 2 else 4
        rows = rng.choice(len(readings), used + 2, replace=False)
        c = np.r_[np.linalg.lstsq(terms[rows, :used], squares[rows], rcond=None)[0], np.zeros(9 - used)]
        quadric = np.eye(3) - [[c[4], c[6], c[7]], [c[6], c[5], c[8]], [c[7], c[8], -c[4] - c[5]]]
        values, axes = np.linalg.eigh(quadric)
        if values[0] <= values[2] / _MAX_AXIS_RATIO**2:
            continue
        offset = np.linalg.solve(quadric, c[:3])
        matrix = axes * np.sqrt(max(c[3] + offset @ c[:3], 1e-12) / values) @ axes.T
        misfit = np.median(np.abs(surface_distances(readings, offset, matrix)[0]))
        if misfit < lowest:
            best, lowest = Ellipsoid(offset, matrix, np.zeros((12, 12))), misfit
    return best


def _is_plausible(matrix: Array) -> bool:
    return bool(
        np.isfinite(matrix).all() and np.linalg.det(matrix) > 0 and np.linalg.cond(matrix) < _MAX_AXIS_RATIO
    )


def _judged(fit: Ellipsoid | None, readings: Array, aligned: bool) -> _Candidate | None:
    if fit is None or not _is_plausible(fit.matrix):
        return None
    lengths = np.linalg.norm(fit.unit(readings), axis=1)
    strength = float(np.median(lengths))
    errors = lengths / strength - 1
    spread = float(1.48 * np.median(np.abs(errors)))
    outliers = float(np.mean(tukey_weights(errors, max(spread, _NOISE_FLOOR)) == 0))
    return _Candidate(fit, aligned, strength, spread, outliers, fit.uncertainty())


def _choose(by_lengths: _Candidate | None, by_turns: _Candidate | None, readings: Array) -> _Candidate:
    """The gyroscope's fit, unless lengths alone do clearly better."""
    good = by_lengths if by_lengths and by_lengths.is_good else None
    if by_turns and by_turns.is_good and (not good or by_turns.spread <= 1.5 * good.spread + _NOISE_FLOOR):
        return by_turns
    if good:
        return good
    apart = np.linalg.norm(readings, axis=1)
    variances, axes = np.linalg.eigh(np.cov(readings[apart <= 2 * np.quantile(apart, 0.7)].T))
    if not any(candidate and candidate.explains_readings for candidate in (by_lengths, by_turns)) and (
        variances[0] > 0.1 * variances[2]
    ):
        raise InputError(
            "the readings lie on no ellipsoid: turn the sensor about each of its axes, in one place, "
            "away from iron and motors"
        )
    thin = "xyz"[np.abs(axes[:, 0]).argmax()]
    first, second = (axis for axis in "xyz" if axis != thin)
    raise InputError(
        f"too little coverage, least along the sensor's {thin} axis: turn it fully about its {first} and "
        f"{second} axes, so that {thin} points up, down and to every side"
    )
