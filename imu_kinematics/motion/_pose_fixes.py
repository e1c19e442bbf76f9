"""The observations that correct a pose: each compares itself with a belief."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from .._arrays import Array, as_floats
from ..geometry._scalar import Quaternion, Vector, conjugate, multiply, subtract, to_rotvec
from ._pose_belief import Belief, shifted

# (position, quat) to what the sensor would read there.
ObservationModel = Callable[[Array, Array], ArrayLike]

_POSE_JACOBIAN = np.eye(6)
_NUDGE = 1e-5


@dataclass(frozen=True, eq=False)
class PoseFix:
    t: float
    position: Vector
    quat: Quaternion
    noise: Array

    def compare(self, belief: Belief) -> tuple[Array, Array]:
        """The innovation, and its Jacobian by (δx, δθ)."""
        turn = to_rotvec(multiply(self.quat, conjugate(belief.quat)))
        return np.array(subtract(self.position, belief.position) + turn), _POSE_JACOBIAN


@dataclass(frozen=True, eq=False)
class PointFix:
    t: float
    position: Vector
    noise: Array

    def compare(self, belief: Belief) -> tuple[Array, Array]:
        return np.array(subtract(self.position, belief.position)), _POSE_JACOBIAN[:3]


@dataclass(frozen=True, eq=False)
class ModelFix:
    t: float
    measured: Array
    model: ObservationModel
    noise: Array

    def compare(self, belief: Belief) -> tuple[Array, Array]:
        nudges = _NUDGE * np.eye(6, 12)
        changes = [self._read(shifted(belief, d)) - self._read(shifted(belief, -d)) for d in nudges]
        return self.measured - self._read(belief), np.transpose(changes) / (2 * _NUDGE)

    def _read(self, belief: Belief) -> Array:
        reading = self.model(np.array(belief.position), np.array(belief.quat))
        return as_floats("the model's result", np.atleast_1d(reading), len(self.measured))


Fix = PoseFix | PointFix | ModelFix


def is_repeat(a: Fix, b: Fix) -> bool:
    """A stuck driver sends the same fix again, and that is no new evidence."""
    if isinstance(a, ModelFix) or isinstance(b, ModelFix):
        return False
    return type(a) is type(b) and (a.t, a.position) == (b.t, b.position)
