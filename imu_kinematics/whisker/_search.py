"""The search at first touch: every place that could give the reading is a hypothesis with a small filter."""

import math
from itertools import count

import numpy as np

from .._arrays import Array
from .._errors import InputError
from ._fit import TAIL
from ._model import ContactModel

_CELLS = {2: 64, 3: 32}  # across the region; the field is about linear within one
_MAX_HYPOTHESES = 256  # bounds the time of a step; beyond it, neighbouring cells share a hypothesis
_OVERLAP = 0.6  # a hypothesis's σ, in spacings: their sum is then flat
_RIVAL = 30.0  # χ² by which a cell may be worse than the best
_NEGLIGIBLE = 1e-6  # the weight at which a hypothesis is dropped


class SearchGrid:
    """The readings of the whole region, tabulated once."""

    def __init__(self, model: ContactModel) -> None:
        self._cell = model.size / _CELLS[model.dimensions]
        low, high = model.bounds()
        self._shape = np.ceil((high - low) / self._cell).astype(int) + 1
        cells = np.indices(self._shape).reshape(model.dimensions, -1).T
        self._cells = cells[model.distances_outside(low + cells * self._cell) < model.margin]
        if not len(self._cells):
            raise InputError(f"the plane z = {model.height:g} m misses the calibrated region")
        self._contacts = low + self._cells * self._cell
        parts = [
            model.linearise(part) for part in np.array_split(self._contacts, len(self._cells) // 512 + 1)
        ]
        readings, jacobians = (np.concatenate(arrays) for arrays in zip(*parts))
        within_cell = jacobians @ jacobians.transpose(0, 2, 1) * (_OVERLAP * self._cell) ** 2
        whitening = np.linalg.inv(np.linalg.cholesky(np.diag(model.reading_variances) + within_cell))
        self._whitening = whitening.reshape(-1, model.axes)
        self._readings = (whitening @ readings[:, :, None]).ravel()

    def candidates(self, reading: Array) -> tuple[Array, float, float]:
        """Contacts that between them cover all that fits `reading`, their spacing, and the least χ²."""
        misses = (self._whitening @ reading - self._readings).reshape(len(self._contacts), -1)
        costs = np.einsum("ij,ij->i", misses, misses)
        rivals = np.flatnonzero(costs <= costs.min() + _RIVAL)
        rivals = rivals[np.argsort(costs[rivals], kind="stable")]
        for side in count(1):
            blocks = np.ravel_multi_index((self._cells[rivals] // side).T, self._shape)
            best = rivals[np.unique(blocks, return_index=True)[1]]
            if len(best) <= _MAX_HYPOTHESES:
                break
        return self._contacts[best], side * self._cell, float(costs[rivals[0]])


class Search:
    """A sum of Gaussians, each an extended Kalman filter.

    `state` and `covariance` are the sum's moments. After `correct`, `field` is the mean of the calibration's
    field at the hypotheses' contacts.
    """

    def __init__(self, model: ContactModel, contacts: Array, spacing: float) -> None:
        self._model = model
        variances = np.r_[[(_OVERLAP * spacing) ** 2] * model.dimensions, model.error_variances]
        self._states = np.column_stack([contacts, np.zeros((len(contacts), len(model.error_variances)))])
        self._covariances = np.tile(np.diag(variances), (len(contacts), 1, 1))
        self._log_weights = np.zeros(len(contacts))
        self._summarise(np.full(len(contacts), 1 / len(contacts)))

    @property
    def contact_covariance(self) -> Array:
        return self.covariance[: self._model.dimensions, : self._model.dimensions].copy()

    def predict(self, motion: Array, travel: float, drift_variance: float) -> None:
        transition, shift, noise = self._model.transition(motion, travel, drift_variance)
        self._states = self._states @ transition.T + shift
        self._covariances = transition @ self._covariances @ transition.T + noise

    def correct(self, reading: Array, distance_outside: float) -> float:
        """Weigh and correct the hypotheses. Returns the reading's mean χ², or inf if they are outside."""
        model = self._model
        surprise, fields = self._correct_each(reading, distance_outside)
        outside = model.distances_outside(self._states[:, : model.dimensions]).clip(0) / model.margin
        log_weights = self._log_weights - 0.5 * outside**4  # a soft wall at the margin, not carried on
        weights = np.exp(log_weights - log_weights.max())
        weights /= weights.sum()
        self._summarise(weights)
        self.field: Array = weights @ fields
        self._keep(weights > _NEGLIGIBLE)
        return float(weights @ surprise) if weights @ outside < 1.5 else math.inf

    def _correct_each(self, reading: Array, distance_outside: float) -> tuple[Array, Array]:
        """The step of `ContactFilter.correct`, linearised, for all at once. Returns χ² and new fields."""
        model, dimensions, axes = self._model, self._model.dimensions, self._model.axes
        fields, slopes = model.linearise(self._states[:, :dimensions])
        sensitivity = np.empty((len(fields), axes, self._states.shape[1]))
        sensitivity[:, :, :dimensions] = slopes
        sensitivity[:, :, dimensions:] = np.tile(np.eye(axes), 2)
        errors = self._states[:, dimensions:].reshape(-1, 2, axes).sum(1)
        innovations = (reading - fields - errors)[:, :, None]

        noise, cross = model.noise(slopes, distance_outside), sensitivity @ self._covariances
        spread = cross @ sensitivity.transpose(0, 2, 1) + noise
        surprise = (innovations * np.linalg.solve(spread, innovations)).sum((1, 2))
        self._log_weights -= 0.5 * (np.linalg.slogdet(spread)[1] + (TAIL + axes) * np.log1p(surprise / TAIL))

        distrust = np.maximum(surprise - axes, 0) / (TAIL + axes)
        gains = cross.transpose(0, 2, 1) @ np.linalg.inv(spread + distrust[:, None, None] * noise)
        steps = gains @ innovations
        self._states = self._states + steps[:, :, 0]
        covariances = self._covariances - gains @ cross
        self._covariances = 0.5 * (covariances + covariances.transpose(0, 2, 1))
        return surprise, fields + (slopes @ steps[:, :dimensions])[:, :, 0]

    def _summarise(self, weights: Array) -> None:
        self.state: Array = weights @ self._states
        offsets = self._states - self.state
        self.covariance: Array = np.tensordot(weights, self._covariances, 1) + (offsets.T * weights) @ offsets

    def _keep(self, rows: Array) -> None:
        self._states, self._covariances = self._states[rows], self._covariances[rows]
        self._log_weights = self._log_weights[rows] - self._log_weights[rows].max()
