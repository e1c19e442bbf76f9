"""The search at first touch: every place that could give the reading is a hypothesis with a small filter."""

import math

import numpy as np

from .._arrays import Array
from .._errors import InputError
from ._model import FRESH_SHARE, TAIL, ContactModel

_CELLS = {2: 64, 3: 32}  # across the region
_BLOCKS = (3, 4, 6, 8, 12, 16, 64)  # cells across the patch that one hypothesis stands for
_MAX_HYPOTHESES = 64
_RIVAL = 30.0  # χ² by which a cell may be worse than the best
_NEGLIGIBLE = 1e-6


class SearchGrid:
    """The readings of the whole region, tabulated once."""

    def __init__(self, model: ContactModel) -> None:
        self._cell = model.size / _CELLS[model.dimensions]
        low, high = model.bounds()
        shape = np.ceil((high - low) / self._cell).astype(int) + 1
        cells = np.indices(shape).reshape(model.dimensions, -1).T
        cells = cells[model.distances_outside(low + cells * self._cell) < model.margin]
        if not len(cells):
            raise InputError(f"the plane z = {model.height:g} m misses the calibrated region")
        self._contacts = low + cells * self._cell
        parts = [model.linearise(part) for part in np.array_split(self._contacts, len(cells) // 512 + 1)]
        readings, jacobians = (np.concatenate(arrays) for arrays in zip(*parts))
        spread = np.eye(model.axes) + jacobians @ jacobians.transpose(0, 2, 1) * self._cell**2 / 3
        whitening = np.linalg.inv(np.linalg.cholesky(spread))
        self._whitening = whitening.reshape(-1, model.axes)
        self._readings = (whitening @ readings[:, :, None]).ravel()
        self._blocks = [np.asarray(np.ravel_multi_index((cells // side).T, shape)) for side in _BLOCKS]

    def candidates(self, reading: Array) -> tuple[Array, float, float]:
        """Contacts that between them cover all that fits `reading`, their spacing, and the least χ²."""
        misses = (self._whitening @ reading - self._readings).reshape(len(self._contacts), -1)
        costs = np.einsum("ij,ij->i", misses, misses)
        rivals = np.flatnonzero(costs <= costs.min() + _RIVAL)
        rivals = rivals[np.argsort(costs[rivals], kind="stable")]
        for side, blocks in zip(_BLOCKS, self._blocks):
            spacing, labels = side * self._cell, blocks[rivals]
            if np.count_nonzero(np.bincount(labels)) <= _MAX_HYPOTHESES:
                break
        best = rivals[np.unique(labels, return_index=True)[1]]
        return self._contacts[best], spacing, float(costs[rivals[0]])


class Search:
    """A sum of Gaussians over the state. `state` and `covariance` are the whole sum's moments."""

    def __init__(self, model: ContactModel, contacts: Array, spacing: float) -> None:
        self._model = model
        variances = [(1.3 * spacing) ** 2] * model.dimensions + [1 - FRESH_SHARE] * model.axes
        self._states = np.column_stack([contacts, np.zeros((len(contacts), model.axes))])
        self._covariances = np.tile(np.diag(variances), (len(contacts), 1, 1))
        self._log_weights = np.zeros(len(contacts))
        self.doubt = (1.0, np.zeros(model.dimensions), 0.0)  # as a Follower's: none
        self._summarise(np.full(len(contacts), 1 / len(contacts)))

    def predict(self, motion: Array, travel: float, drift_variance: float) -> None:
        dimensions, axes = self._model.dimensions, self._model.axes
        kept = self._model.persistence(travel)
        transition = np.eye(dimensions + axes) * kept
        transition[:dimensions, :dimensions] = motion[:, :-1]
        noise = np.diag([drift_variance] * dimensions + [(1 - kept**2) * (1 - FRESH_SHARE)] * axes)
        self._states = self._states @ transition.T
        self._states[:, :dimensions] += motion[:, -1]
        self._covariances = transition @ self._covariances @ transition.T + noise

    def update(self, reading: Array, fresh_variance: float) -> float:
        """Weigh and correct the hypotheses. Returns the reading's mean χ², or inf if they are outside."""
        model, unit = self._model, np.eye(self._model.axes)
        expected, jacobians = model.linearise(self._states[:, : model.dimensions])
        innovations = (reading - expected - self._states[:, model.dimensions :])[:, :, None]
        sensitivity = np.concatenate(
            [jacobians, np.broadcast_to(unit, (len(jacobians), *unit.shape))], axis=2
        )
        cross = sensitivity @ self._covariances
        spread = cross @ sensitivity.transpose(0, 2, 1) + fresh_variance * unit
        surprise = (innovations * np.linalg.solve(spread, innovations)).sum((1, 2))
        self._log_weights -= 0.5 * (
            np.linalg.slogdet(spread)[1] + (TAIL + model.axes) * np.log1p(surprise / TAIL)
        )
        distrust = fresh_variance * np.maximum(surprise - model.axes, 0) / (TAIL + model.axes)
        gains = np.linalg.solve(spread + distrust[:, None, None] * unit, cross).transpose(0, 2, 1)
        self._states = self._states + (gains @ innovations)[:, :, 0]
        covariances = self._covariances - gains @ cross
        self._covariances = 0.5 * (covariances + covariances.transpose(0, 2, 1))
        outside = model.distances_outside(self._states[:, : model.dimensions]).clip(0) / model.margin
        weights = self._weights(outside)
        self._summarise(weights)
        self._keep(weights > _NEGLIGIBLE)
        return float(weights @ surprise) if weights @ outside < 1.5 else math.inf

    def _weights(self, outside: Array) -> Array:
        """Hypotheses that are outside the region for now count less."""
        log_weights = self._log_weights - 0.5 * outside**4
        weights = np.exp(log_weights - log_weights.max())
        return weights / weights.sum()

    def _summarise(self, weights: Array) -> None:
        self.state: Array = weights @ self._states
        offsets = self._states - self.state
        within = (weights[:, None, None] * self._covariances).sum(0)
        self.covariance: Array = within + (offsets.T * weights) @ offsets

    def _keep(self, rows: Array) -> None:
        self._states, self._covariances = self._states[rows], self._covariances[rows]
        self._log_weights = self._log_weights[rows] - self._log_weights[rows].max()
