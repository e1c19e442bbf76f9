"""A sensor that has tipped on its limb: the joint centres, as it sees them, turn with it."""

import math
from collections.abc import Sequence

import numpy as np

from .._calibration import ArmCalibration, on_flesh
from .._centres import CentreFit
from .._levers import LEAST_LEVER
from .._ticks import HEADING, READINGS, TICK, TORSO_ACCELERATION, UPPER_TERMS
from ._states import Fault
from ._witnesses import Witness

_BATCH = 10  # ticks between two fits
_MEMORY = 6.0  # s
_TIP = math.radians(13.0)  # beyond the fit's σ; flesh and the shoulder girdle gave up to 8°
_UNSEEN_TORSO = 10.0  # m/s²: one that is not measured may be moving as fast as the arm


class TipWitness(Witness):
    fault = Fault.TIPPED

    def __init__(self, calibration: ArmCalibration, upper_length: float) -> None:
        self._upper_arm = (calibration.upper_arm_frame, upper_length) if on_flesh(calibration) else None
        self._levers = np.zeros((2, 3)) if calibration.levers is None else calibration.levers
        self.forget()

    def forget(self) -> None:
        self.level, self._fit, self._ticks = 0.0, CentreFit(), list[Sequence[float]]()

    def observe(self, tick: Sequence[float], dt: float) -> None:
        if not math.isnan(tick[UPPER_TERMS] + tick[HEADING]):
            self._ticks.append(tick)
        if len(self._ticks) < _BATCH:
            return
        ticks, self._ticks, tip = np.array(self._ticks), [], math.nan
        torso = np.nan_to_num(ticks[:, TORSO_ACCELERATION], nan=_UNSEEN_TORSO)
        self._fit.add(ticks[:, UPPER_TERMS:READINGS], ticks[:, HEADING], torso, 1.0 - _BATCH * TICK / _MEMORY)
        if np.linalg.norm(self._levers[1]) > LEAST_LEVER:
            tip = (turn := self._fit.forearm(self._levers)).angle - turn.sigma
        if self._upper_arm:
            turn, by_trunk = self._fit.upper_arm(*self._upper_arm, self._levers[1])
            tip = np.fmax(tip, turn.angle - turn.sigma - by_trunk) if by_trunk < _TIP else tip
        self.weigh(tip / _TIP, _BATCH * TICK)
