"""A whisker's calibration: how it is made from a table, what it tells, and its form in a file."""

from collections.abc import Mapping
from dataclasses import asdict, dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike
from scipy.spatial import cKDTree

from .._arrays import Array, as_floats
from .._errors import InputError
from .._fields import Fields
from ._field import FieldModel
from ._fit import FAMILIES, Fit, family_exponents, fit_family
from ._region import FLATNESS, MAX_POSITIONS, Region

AXES = ("x", "y", "z", "xy", "xz", "yz", "xyz")
_LARGEST = 2.0  # m; a larger region is in millimetres
_SAME_POSITION = 1e-3  # of the region's size


@dataclass(frozen=True)
class FitQuality:
    """One model's fit to the table's contact rows: a value per field axis, errors in the field's unit.

    `held_out_rmse` is the error at positions left out of the fit, with all their repeats.
    """

    r_squared: tuple[float, ...]
    training_rmse: tuple[float, ...]
    held_out_rmse: tuple[float, ...]


class WhiskerCalibration:
    """The field that a contact adds to the rest reading. Made by `calibrate_whisker` or `from_dict`.

    Attributes: `axes` (such as "xyz"); `model` ("polynomial" or "spline"); `plane_z` (m, None for a 3-D
    calibration); `rest` and `rest_noise`, the free reading and its σ; `error_covariance`, of held-out errors;
    `positions` (n, 3), the distinct contacts in the base frame, and `deflections` (n, axes), the field less
    the rest reading measured there; `quality`, a `FitQuality` for each model that was tried.
    """

    KIND: ClassVar[str] = "whisker"

    def __init__(self, mapping: Mapping[str, Any]) -> None:
        keys = ("axes", "model", "plane_z", "quality", "rest", "rest_noise", "error_covariance")
        fields = Fields(mapping, (*keys, "positions", "deflections", "terms"))
        self.axes = fields.text("axes", choices=AXES)
        self.model = fields.text("model", choices=FAMILIES)
        self.plane_z = fields.number("plane_z", low=-1e3, high=1e3) if "plane_z" in fields else None
        count, dimensions = len(self.axes), 3 if self.plane_z is None else 2
        self.quality = _read_quality(fields.section("quality", FAMILIES), self.model, count)
        self.rest = fields.array("rest", count)
        self.rest_noise = fields.array("rest_noise", count)
        self.error_covariance = fields.array("error_covariance", count, count)
        if not _is_covariance(self.error_covariance):
            raise fields.error("error_covariance", "must be symmetric and positive definite")
        self.positions = fields.array("positions", None, 3)
        if len(self.positions) > MAX_POSITIONS or abs(self.positions).max(initial=0) > 1e6:
            raise fields.error("positions", f"must be at most {MAX_POSITIONS} points, in metres")
        self.deflections = fields.array("deflections", len(self.positions), count)
        if not self.deflections.any():
            raise fields.error("deflections", "must not all be zero")
        self._region = Region(self.positions[:, :dimensions])
        self._field = _read_terms(fields, self._region.positions, count, self.model == "spline")

    def predict(self, contacts: ArrayLike) -> Array:
        """The field less the rest reading, (n, axes), for `contacts` (n, 3) in the base frame."""
        return self._field(self._coordinates(contacts))

    def covers(self, contacts: ArrayLike) -> Array:
        """Whether each of `contacts` (n, 3) is in the calibrated region. A planar calibration ignores z."""
        return self._region.distances_outside(self._coordinates(contacts)) <= 1e-6 * self._region.size

    def to_dict(self) -> dict[str, Any]:
        quality = {
            name: {key: list(values) for key, values in asdict(fit).items()}
            for name, fit in self.quality.items()
        }
        return _document(
            self.axes,
            self.model,
            self.plane_z,
            quality,
            self._field,
            rest=self.rest,
            rest_noise=self.rest_noise,
            error_covariance=self.error_covariance,
            positions=self.positions,
            deflections=self.deflections,
        )

    @classmethod
    def from_dict(cls, mapping: Mapping[str, Any]) -> "WhiskerCalibration":
        return cls(mapping)

    def _coordinates(self, contacts: ArrayLike) -> Array:
        return as_floats("contacts", contacts, None, 3)[:, : self._region.positions.shape[1]]


def calibrate_whisker(
    contacts: ArrayLike, fields: ArrayLike, *, axes: str = "xyz", model: str = "auto"
) -> WhiskerCalibration:
    """Fit the field as a function of the contact.

    `contacts` (n, 3) are in metres in the base frame, with NaN rows for readings of the free whisker.
    `fields` (n, len(axes)) may have any unit. Rows are in the order taken, so that the rest reading's drift
    can be followed. `model` is "polynomial", "spline" or "auto", the one that cross-validates better.
    Contacts at one height give a planar calibration.
    """
    if axes not in AXES:
        raise InputError(f"axes must be one of {', '.join(AXES)}, not {axes!r}")
    if model not in ("auto", *FAMILIES):
        raise InputError(f"model must be auto, polynomial or spline, not {model!r}")
    points = as_floats("contacts", contacts, None, 3)
    points, deflections, rests = _subtract_rest(points, as_floats("fields", fields, len(points), len(axes)))
    if np.ptp(points, axis=0).max() > _LARGEST:
        raise InputError(f"the contacts span {np.ptp(points, axis=0).max():.3g}: they must be in metres")
    planar = points[:, 2].std() <= FLATNESS * points.std(0).max()
    group = _group_repeats(points)
    positions, means = _group_means(points, group), _group_means(deflections, group)
    region = Region(positions[:, : 2 if planar else 3])
    if not np.ptp(means, axis=0).any():
        raise InputError("the field is the same at every contact position")
    names = list(FAMILIES) if model == "auto" else [model]
    fits = {name: fit_family(FAMILIES[name], region.positions, means) for name in names}
    chosen = min(fits, key=lambda name: fits[name].cost)
    if np.trace(fits[chosen].covariance) > 0.5 * means.var(0).sum():
        raise InputError(
            "the field does not follow the contact position: no model predicts held-out positions"
        )
    return WhiskerCalibration(
        _document(
            axes,
            chosen,
            float(np.median(points[:, 2])) if planar else None,
            {name: _quality(fit, region.positions, means, deflections, group) for name, fit in fits.items()},
            fits[chosen].model,
            rest=rests.mean(0),
            rest_noise=_noise(rests),
            error_covariance=fits[chosen].covariance,
            positions=positions,
            deflections=means,
        )
    )


def _subtract_rest(contacts: Array, fields: Array) -> tuple[Array, Array, Array]:
    """The contact rows, their fields less the rest reading of that moment, and the rest readings."""
    free, read = np.isnan(contacts).all(1), (abs(fields) < 1e100).all(1)
    broken = ~free & ~(abs(contacts) < 1e6).all(1)
    if broken.any():
        raise InputError(f"contact {broken.argmax() + 1} needs all of x, y and z, or none for a rest reading")
    resting, touching = np.flatnonzero(free & read), np.flatnonzero(~free & read)
    if not len(touching):
        raise InputError("there is no row with both a contact and a field")
    if not len(resting):
        raise InputError("there is no rest reading: add a row with the free whisker's field and no contact")
    drifting = np.column_stack([np.interp(touching, resting, axis) for axis in fields[resting].T])
    return contacts[touching], fields[touching] - drifting, fields[resting]


def _noise(rests: Array) -> Array:
    """The σ of each axis, from successive differences so that drift does not count."""
    if len(rests) < 4:
        return np.zeros(rests.shape[1])
    return 1.05 * np.median(abs(np.diff(rests, axis=0)), axis=0)


def _group_repeats(points: Array) -> Array:
    """Number the distinct positions. In a very large table, near neighbours count as one."""
    tree = cKDTree(points)
    radius = _SAME_POSITION * np.ptp(points, axis=0).max()
    while True:
        group, count = np.full(len(points), -1), 0
        for row, point in enumerate(points):
            if group[row] < 0:
                near = np.array(tree.query_ball_point(point, radius))
                group[near[group[near] < 0]] = count
                count += 1
        if count <= MAX_POSITIONS:
            return group
        radius *= 1.4


def _group_means(values: Array, group: Array) -> Array:
    return np.column_stack([np.bincount(group, column) for column in values.T]) / np.bincount(group)[:, None]


def _quality(fit: Fit, positions: Array, means: Array, deflections: Array, group: Array) -> dict[str, Any]:
    training = ((deflections - fit.model(positions)[group]) ** 2).mean(0)
    held_out = ((deflections - (means - fit.held_out)[group]) ** 2).mean(0)
    return {
        "r_squared": (1 - training / np.maximum(deflections.var(0), 1e-300)).tolist(),
        "training_rmse": np.sqrt(training).tolist(),
        "held_out_rmse": np.sqrt(held_out).tolist(),
    }


def _document(
    axes: str, model: str, plane_z: float | None, quality: dict[str, Any], field: FieldModel, **arrays: Array
) -> dict[str, Any]:
    names = ["centre", "scale", "exponents", "coefficients"] + (["weights"] if model == "spline" else [])
    return {
        "axes": axes,
        "model": model,
        "plane_z": plane_z,
        "quality": quality,
        **{name: array.tolist() for name, array in arrays.items()},
        "terms": {name: getattr(field, name).tolist() for name in names},
    }


def _is_covariance(matrix: Array) -> bool:
    variances = np.linalg.eigvalsh(matrix)
    return bool(abs(matrix - matrix.T).max() <= 1e-9 * variances[-1] and variances[0] > 1e-14 * variances[-1])


def _read_quality(section: Fields, model: str, axes: int) -> dict[str, FitQuality]:
    keys = ("r_squared", "training_rmse", "held_out_rmse")
    fits = {name: section.section(name, keys) for name in FAMILIES if name in section or name == model}
    return {
        name: FitQuality(*(tuple(fit.array(key, axes).tolist()) for key in keys))
        for name, fit in fits.items()
    }


def _read_terms(fields: Fields, positions: Array, axes: int, spline: bool) -> FieldModel:
    terms = fields.section("terms", ["centre", "scale", "exponents", "coefficients"] + ["weights"] * spline)
    dimensions = positions.shape[1]
    centre, scale = terms.array("centre", dimensions), terms.array("scale", dimensions)
    if (scale <= 0).any():
        raise terms.error("scale", "must be positive")
    exponents = terms.array("exponents", None, dimensions)
    if not np.array_equal(exponents, family_exponents(spline, dimensions)):
        raise terms.error("exponents", "are not those of this kind of model")
    coefficients = terms.array("coefficients", len(exponents), axes)
    knots = ((positions - centre) / scale)[: len(positions) if spline else 0]
    weights = terms.array("weights", len(knots), axes) if spline else np.empty((0, axes))
    return FieldModel(centre, scale, exponents.astype(np.int64), coefficients, knots, weights)
