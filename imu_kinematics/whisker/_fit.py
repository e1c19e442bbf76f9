"""Fitting the field models, each judged by how it predicts positions that it has not seen."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np
from scipy.spatial.distance import cdist

from .._arrays import Array
from ._field import FieldModel, monomials

DEGREE = 5
TAIL = 4.0  # degrees of freedom of the errors' Student distribution: a pin that slipped off is an outlier
_REWEIGHTINGS = 2


@dataclass(frozen=True, eq=False)
class Fit:
    """A model, its leave-one-position-out errors, and the Student distribution that describes them."""

    model: FieldModel
    held_out: Array
    covariance: Array
    trust: Array  # per position, 1 unless it is an outlier
    cost: float  # mean negative log-likelihood of the held-out errors


# Positions, fields and the trust in each, to a model and its held-out errors for each strength of smoothing.
Family = Callable[[Array, Array, Array], Iterator[tuple[FieldModel, Array]]]


def fit_family(family: Family, positions: Array, fields: Array) -> Fit:
    """The family's member that predicts best, refitted with less weight on outliers."""
    floor = 1e-8 * (fields**2).sum(1).mean() * np.eye(fields.shape[1])
    trust = np.ones(len(positions))
    for _ in range(1 + _REWEIGHTINGS):
        fits = (_judge(model, errors, floor) for model, errors in family(positions, fields, trust))
        best = min(fits, key=lambda fit: fit.cost)
        trust = best.trust
    return best


def family_exponents(spline: bool, dimensions: int) -> Array:
    """A row per monomial: affine for a spline, else degree 5×5 in the plane and total degree 5 in space."""
    if spline:
        return np.eye(dimensions + 1, dimensions, -1, dtype=int)
    powers = product(range(DEGREE + 1), repeat=dimensions)
    return np.array([power for power in powers if dimensions == 2 or sum(power) <= DEGREE])


def polynomials(positions: Array, fields: Array, trust: Array) -> Iterator[tuple[FieldModel, Array]]:
    """Ridge regression on coordinates scaled to ±1."""
    dimensions = positions.shape[1]
    centre, scale = (positions.max(0) + positions.min(0)) / 2, np.ptp(positions, axis=0) / 2
    exponents = family_exponents(False, dimensions)
    root = np.sqrt(trust)[:, None]
    design = monomials((positions - centre) / scale, exponents)
    left, singular, right = np.linalg.svd(root * design, full_matrices=False)
    no_knots, no_weights = np.empty((0, dimensions)), np.empty((0, fields.shape[1]))
    for ridge in 10.0 ** np.arange(-8, 1):
        gains = singular / (singular**2 + ridge)
        coefficients = (right.T * gains) @ (left.T @ (root * fields))
        leverage = left**2 @ (gains * singular)
        errors = (fields - design @ coefficients) / np.maximum(1 - leverage, 1e-12)[:, None]
        yield FieldModel(centre, scale, exponents, coefficients, no_knots, no_weights), errors


def splines(positions: Array, fields: Array, trust: Array) -> Iterator[tuple[FieldModel, Array]]:
    """Cubic polyharmonic smoothing splines with a knot at every position, alike in all directions."""
    dimensions = positions.shape[1]
    centre, scale = positions.mean(0), np.full(dimensions, positions.std(0).mean())
    knots = (positions - centre) / scale
    exponents = family_exponents(True, dimensions)
    root = np.sqrt(trust)[:, None]
    affine, radial = root * monomials(knots, exponents), root * cdist(knots, knots) ** 3 * root.T
    # The weights lie in the complement of the affine terms; one eigenbasis there serves every smoothing.
    complement = np.linalg.qr(affine, mode="complete")[0][:, dimensions + 1 :]
    stiffness, modes = np.linalg.eigh(complement.T @ radial @ complement)
    modes = complement @ modes
    amplitudes = modes.T @ (root * fields)
    for smoothing in 10.0 ** np.arange(-4, 1.1, 0.5):
        gains = 1 / (stiffness + smoothing)
        weights = modes @ (gains[:, None] * amplitudes)
        coefficients = np.linalg.lstsq(affine, root * fields - radial @ weights, rcond=None)[0]
        errors = weights / root / np.maximum(modes**2 @ gains, 1e-300)[:, None]  # Rippa 1999
        yield FieldModel(centre, scale, exponents, coefficients, knots, root * weights), errors


FAMILIES: dict[str, Family] = {"polynomial": polynomials, "spline": splines}


def _judge(model: FieldModel, errors: Array, floor: Array) -> Fit:
    count, axes = errors.shape
    weights = np.ones(count)
    for _ in range(20):
        scatter = (errors.T * weights) @ errors / count + floor
        distances = (errors @ np.linalg.inv(scatter) * errors).sum(1)
        weights = (TAIL + axes) / (TAIL + distances)
    cost = 0.5 * (np.linalg.slogdet(scatter)[1] + (TAIL + axes) * np.log1p(distances / TAIL).mean())
    covariance = (scatter + scatter.T) / 2 * TAIL / (TAIL - 2)
    return Fit(model, errors, covariance, weights.clip(1e-6, 1.0), float(cost))
