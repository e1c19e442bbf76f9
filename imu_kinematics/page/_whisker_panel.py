"""One whisker as the page shows it."""

import math
from collections.abc import Sequence
from typing import Any

from ..geometry import quat_rotate
from ..geometry._scalar import Vector
from ..rig._description import NodeSpec
from ._arm_panel import FRESH, rounded


class WhiskerPanel:
    """Times are on the monotonic clock, and a contact is in the whisker's base frame, with its σ."""

    def __init__(self, spec: NodeSpec) -> None:
        self.spec, self.problem, self._settings = spec, "", spec.settings
        self.touch: tuple[float, bool] = (-math.inf, False)
        self.contact: tuple[float, Sequence[float], float] = (-math.inf, (), math.nan)

    def view(self, now: float) -> dict[str, Any]:
        (heard_at, is_touched), (found_at, contact, sigma) = self.touch, self.contact
        view: dict[str, Any] = {"name": self.spec.namespace.strip("/") or "whisker", "problem": self.problem}
        if now - heard_at > FRESH:
            return view | {"words": "No readings"}
        if not is_touched or now - found_at > FRESH:
            return view | {"words": "Touched, but where is not known" if is_touched else "Free"}
        return view | {"words": "Touched", "contact": rounded([*contact, sigma], 1e3)}

    def on_carrier(self, now: float) -> list[Vector]:
        """Its base and its contact, if there is one that is sure enough to be drawn as a point."""
        found_at, contact, sigma = self.contact
        if not (self.touch[1] and now - found_at < FRESH and sigma <= self._settings["max_sigma"]):
            return []
        base, quat = self._settings["mount_position"], self._settings["mount_quat"]
        return [tuple(base), tuple(base + quat_rotate(quat, contact) / math.hypot(*quat) ** 2)]
