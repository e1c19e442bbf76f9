"""The unscented Kalman filter of a contact: filterpy's, with Student-distributed innovations.

filterpy makes every prediction. It makes the corrections too, unless numba is there to compile the faster
`_ukf_kernel`, which a test holds to the same numbers.
"""

import math
from collections.abc import Callable

import numpy as np
from filterpy.kalman import MerweScaledSigmaPoints, UnscentedKalmanFilter, predict

from .._arrays import Array
from .._kernel import COMPILED
from . import _ukf_kernel


class ContactFilter:
    """`measure` maps rows of states to readings. Innovations have `tail` degrees of freedom.

    `alpha` spreads van der Merwe's sigma points. After `correct`, `surprise` is the innovation's χ², and
    `evidence` its log-likelihood up to a constant.
    """

    def __init__(
        self, size: int, axes: int, measure: Callable[[Array], Array], tail: float, alpha: float = 0.1
    ) -> None:
        self.x, self.P = np.zeros(size), np.eye(size)
        self.surprise = self.evidence = 0.0
        self._measure, self._tail = measure, tail
        self._reach = alpha * math.sqrt(size)  # of the sigma points, in σ
        self._points = MerweScaledSigmaPoints(size, alpha=alpha, beta=2.0, kappa=0.0)
        self._ukf = UnscentedKalmanFilter(
            size, axes, dt=1.0, hx=lambda state: measure(state[None])[0], fx=None, points=self._points
        )

    def predict(self, transition: Array, shift: Array, noise: Array) -> None:
        """Rigid motion is linear in the state, so it needs no sigma points."""
        self.x, self.P = predict(self.x, self.P, transition, noise, u=shift)

    def correct(self, reading: Array, noise: Array) -> None:
        """Take in a reading whose own error has the covariance `noise`."""
        correct = self._correct_in_kernels if COMPILED else self._correct_in_filterpy
        self.x, self.P, self.surprise, log_determinant = correct(reading, noise)
        tails = (self._tail + len(reading)) * math.log1p(self.surprise / self._tail)
        self.evidence = -0.5 * (log_determinant + tails)

    def _correct_in_filterpy(self, reading: Array, noise: Array) -> tuple[Array, Array, float, float]:
        ukf, axes = self._ukf, len(reading)
        ukf.sigmas_f = self._points.sigma_points(self.x, self.P)
        ukf.x, ukf.P = self.x, self.P
        ukf.update(reading, R=noise)
        surprise, log_determinant = float(ukf.y @ ukf.SI @ ukf.y), float(np.linalg.slogdet(ukf.S)[1])
        if surprise > axes:  # Student's rule: the more it surprises, the noisier the reading probably was
            ukf.x, ukf.P = self.x, self.P
            ukf.update(reading, R=noise * (self._tail + surprise) / (self._tail + axes))
        return ukf.x, ukf.P, surprise, log_determinant

    def _correct_in_kernels(self, reading: Array, noise: Array) -> tuple[Array, Array, float, float]:
        points = _ukf_kernel.sigma_points(self.x, self.P, self._reach)
        weights = self._points.Wm, self._points.Wc
        return _ukf_kernel.correct(
            self.P, points, self._measure(points), *weights, reading, noise, self._tail
        )
