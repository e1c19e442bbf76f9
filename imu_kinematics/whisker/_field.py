"""The field as a function of the contact: a polynomial, plus cubic radial terms if it is a spline."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial.distance import cdist

from .._arrays import Array


def monomials(points: Array, exponents: Array) -> Array:
    """A row per point and a column per row of `exponents`."""
    powers = points[:, :, None] ** np.arange(exponents.max() + 1)
    return powers[:, np.arange(points.shape[1]), exponents].prod(axis=2)


@dataclass(frozen=True, eq=False)
class FieldModel:
    """With u = (contact − centre) / scale: Σ coefficient · u^exponents + Σ weight · |u − knot|³.

    Contacts have two or three coordinates and the field has one to three axes. A polynomial has no knots.
    """

    centre: Array
    scale: Array
    exponents: Array
    coefficients: Array
    knots: Array
    weights: Array

    def __call__(self, contacts: Array) -> Array:
        blocks = np.array_split((contacts - self.centre) / self.scale, len(contacts) // 512 + 1)
        return np.concatenate(
            [self._values(monomials(block, self.exponents), cdist(block, self.knots)) for block in blocks]
        )

    def linearise(self, contacts: Array) -> tuple[Array, Array]:
        """The field (n, axes) and its Jacobian (n, axes, coordinates)."""
        points = (contacts - self.centre) / self.scale
        radii = cdist(points, self.knots)
        moments = (radii @ self._weighted_knots).reshape(len(points), self.weights.shape[1], -1)
        jacobian = 3.0 * ((radii @ self.weights)[:, :, None] * points[:, None, :] - moments)
        terms = monomials(points, self.exponents)
        jacobian += (terms @ self._slope_coefficients).reshape(jacobian.shape)
        return self._values(terms, radii), jacobian / self.scale

    def transformed(self, matrix: Array) -> "FieldModel":
        """The model of `matrix @ field`."""
        coefficients, weights = self.coefficients @ matrix.T, self.weights @ matrix.T
        return FieldModel(self.centre, self.scale, self.exponents, coefficients, self.knots, weights)

    @cached_property
    def _weighted_knots(self) -> Array:
        products = self.weights[:, :, None] * self.knots[:, None, :]
        return products.reshape(len(products), self.weights.shape[1] * self.knots.shape[1])

    @cached_property
    def _slope_coefficients(self) -> Array:
        """A monomial's derivative is a multiple of a lower one, which every model has too."""
        units = np.eye(self.exponents.shape[1], dtype=int)
        is_lower = (self.exponents[:, None, None] == self.exponents[:, None] - units).all(axis=3)
        slopes = np.einsum("ltc,tc,ta->lac", is_lower, self.exponents, self.coefficients)
        return slopes.reshape(len(slopes), -1)

    def _values(self, terms: Array, radii: Array) -> Array:
        return terms @ self.coefficients + (radii * radii * radii) @ self.weights
