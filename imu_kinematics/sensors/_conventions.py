"""A source's own conventions for quaternions and positions, turned into ours."""

import math
from dataclasses import dataclass

from .._arrays import Array
from .._errors import InputError
from ..geometry._quaternions import quat_conjugate, quat_multiply, quat_rotate
from ._samples import Samples

_HALF = math.sqrt(0.5)
# Our world from one with that axis up. With y up x stays east, and with z down x is north, as in NED.
Q_OURS_WORLD = {"z": (1.0, 0.0, 0.0, 0.0), "y": (_HALF, _HALF, 0.0, 0.0), "-z": (0.0, _HALF, _HALF, 0.0)}


@dataclass(frozen=True)
class Conventions:
    """None is ours, but not stated. `quat_order` is what the values that are called w, x, y, z really are."""

    world_up: str | None = None
    quat_order: str | None = None
    quat_inverse: bool = False

    def __post_init__(self) -> None:
        if self.world_up not in (None, *Q_OURS_WORLD):
            raise InputError(
                f"the world's up must be one of {', '.join(Q_OURS_WORLD)}, not {self.world_up!r:.20}"
            )
        if self.quat_order is not None and sorted(self.quat_order) != list("wxyz"):
            raise InputError(f"the order must have w, x, y and z once each, not {self.quat_order!r:.20}")

    @property
    def options(self) -> str:
        """As on the command line."""
        stated = {"--world-up": self.world_up, "--quat-order": self.quat_order}
        words = [f"{option} {value}" for option, value in stated.items() if value]
        return " ".join(words + ["--quat-inverse"] * self.quat_inverse)

    @property
    def is_foreign(self) -> bool:
        return self.world_up not in (None, "z") or self.quat_order not in (None, "wxyz") or self.quat_inverse

    def require_use(self, signals: set[str]) -> None:
        """An option without effect is a mistake that would otherwise pass for a wrong result."""
        if self.options and not signals & {"quat", "base_quat", "pos", "base"}:
            raise InputError(f"{self.options} has no effect: the recording has no quaternions or positions")

    def convert(self, block: Samples) -> Samples:
        sensors = {
            name: {signal: self._in_ours(signal, values) for signal, values in signals.items()}
            for name, signals in block.sensors.items()
        }
        return Samples(block.stamps_ns, sensors)

    def _in_ours(self, signal: str, values: Array) -> Array:
        if signal in ("quat", "base_quat"):
            values = (
                values[:, [self.quat_order.index(axis) for axis in "wxyz"]] if self.quat_order else values
            )
            values = quat_conjugate(values) if self.quat_inverse else values
            return quat_multiply(Q_OURS_WORLD[self.world_up], values) if self.world_up else values
        if signal in ("pos", "base") and self.world_up:
            return quat_rotate(Q_OURS_WORLD[self.world_up], values)
        return values
