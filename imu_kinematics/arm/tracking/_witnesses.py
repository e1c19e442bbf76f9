"""What the ticks show against the calibration: by physics, or by two sources that disagree."""

import math
from collections.abc import Sequence

from ...geometry._scalar import Vector, conjugate, dot, rotate
from ...sensors._record import get4
from .._ticks import ENCODER_MISSES, EXCESS, FORE_QUAT, UPPER_QUAT
from ._states import Fault

_OUTSIDE_BUDGET = math.radians(
    6.0
)  # rad·s outside the joint's range, after which the calibration is given up
_OUTSIDE_CAP = math.radians(20.0)  # so that no glitch spends that budget in under 0.3 s
_FORGIVING_TIME = 60.0  # s in which it is restored
_FLAT = math.cos(math.radians(5.0))  # as level as a table is
_SIGN_OF_LIFE = math.cos(math.radians(0.25))  # of tilt; above a resting sensor's noise
_LIFELESS_TIME = 2.0  # s


class Witness:
    """It doubts from a disagreement until there has been agreement for as long. Silence resolves nothing."""

    fault: Fault
    patience = 2.0  # s of disagreement that make a contradiction
    level = 0.0

    @property
    def doubts(self) -> bool:
        return self.level > 0.0

    def forget(self) -> None:
        self.level = 0.0

    def weigh(self, miss: float, dt: float) -> None:
        """`miss` is 1 at the most that the sources' errors explain, or NaN. Under half is agreement."""
        self.level = max(self.level + (dt if miss > 1.0 else -dt if miss < 0.5 else 0.0), 0.0)

    def observe(self, tick: Sequence[float], dt: float) -> None:
        raise NotImplementedError


class EncoderWitness(Witness):
    fault = Fault.ENCODER_DIFFERS

    def __init__(self, joint: int) -> None:
        self.joint = joint

    def observe(self, tick: Sequence[float], dt: float) -> None:
        self.weigh(tick[ENCODER_MISSES + self.joint], dt)


class RangeWitness(Witness):
    """Poses that the joint cannot take. Each is withheld as it comes, so there is no doubt in between."""

    fault, patience, doubts = Fault.OUT_OF_RANGE, _OUTSIDE_BUDGET, False

    def observe(self, tick: Sequence[float], dt: float) -> None:
        if not math.isnan(excess := tick[EXCESS]):
            self.level += dt * (min(max(excess, 0.0), _OUTSIDE_CAP) - self.level / _FORGIVING_TIME)


class TableWitness(Witness):
    """Two sensors that lie flat and dead still may not be worn at all. It is never a verdict."""

    fault = Fault.ON_A_TABLE

    def __init__(self) -> None:
        self._anchors: list[Vector] = []  # the vertical in each sensor, when one last moved
        self._still_for = math.inf

    def observe(self, tick: Sequence[float], dt: float) -> None:
        ups = [rotate(conjugate(get4(tick[at : at + 4])), (0.0, 0.0, 1.0)) for at in (UPPER_QUAT, FORE_QUAT)]
        self._still_for += dt
        if any(dot(anchor, up) < _SIGN_OF_LIFE for anchor, up in zip(self._anchors, ups)):
            self._anchors, self._still_for = ups, 0.0
        self._anchors = self._anchors or ups
        self.level = float(self._still_for > _LIFELESS_TIME and all(abs(up[2]) > _FLAT for up in ups))
