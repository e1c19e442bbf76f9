"""A wearer's arms as one body: one trunk, and calibrations and checks of both at once."""

from collections.abc import Callable, Sequence
from functools import partial

from .._errors import InputError
from ..arm import ArmCalibration
from ..arm.calibration._two_arms import on_one_trunk
from ..arm.tracking._states import HELD_STATES
from ._session import ArmSession


class Body:
    def __init__(self, arms: Sequence[ArmSession]) -> None:
        self.arms = arms
        self._own = {arm: arm.tracker.calibration for arm in arms if arm.tracker}
        self._fresh: set[ArmSession] = set()
        for arm in arms:
            arm.on_calibrated = partial(self._take, arm)
        self._share_trunk()

    def start_calibration(self, quick: bool) -> None:
        self._require(lambda arm: arm.guide.obstacle(quick))
        for arm in self.arms:
            arm.start_calibration(quick)

    def start_check(self) -> None:
        self._require(lambda arm: arm.check_obstacle)
        for arm in self.arms:
            arm.start_check()

    def tend(self) -> None:
        """A new calibration is used once the other arm's has ended too."""
        if self._fresh and not any(arm.guide.running for arm in self.arms):
            self._share_trunk()

    def _require(self, obstacle_of: Callable[[ArmSession], str]) -> None:
        for arm in self.arms:
            if obstacle := obstacle_of(arm):
                raise InputError(f"{arm.wearer.store.side} arm: {obstacle}" if self.arms[1:] else obstacle)

    def _take(self, arm: ArmSession, calibration: ArmCalibration) -> None:
        self._own[arm] = calibration
        self._fresh.add(arm)

    def _share_trunk(self) -> None:
        calibrations, in_doubt = list(self._own.values()), False
        try:
            calibrations = on_one_trunk(calibrations) if len(calibrations) == 2 else calibrations
        except InputError as error:
            self.arms[0].wearer.log.warning(str(error))
            in_doubt = True
        for arm, calibration in zip(self._own, calibrations):
            was_held = arm.tracker is not None and arm.tracker.state in HELD_STATES
            arm.use(calibration, needs_check=arm not in self._fresh and (was_held or in_doubt))
        self._fresh.clear()
