"""The live guided calibrations, long and quick, and the fit and saving that follow."""

import time
from collections.abc import Callable, Mapping
from concurrent.futures import Future
from typing import Any

from .._errors import InputError
from ..arm import ArmCalibration, GuidedCalibration
from ..arm._placement import parse_placement
from ..arm.calibration._calibrate import is_placed
from ._wearer import Wearer
from ._worker import in_background

Show = Callable[[str, float], None]  # a prompt, and the progress from 0 to 1

_LONGEST_SILENCE = 5.0  # s


class Guide:
    def __init__(
        self, settings: Mapping[str, Any], show: Show, wearer: Wearer, how_to: Callable[[str], str]
    ) -> None:
        self._show_elsewhere, self._wearer, self._how_to, self.prompt = show, wearer, how_to, ""
        self._use_mag, self._placement = settings["use_mag"], parse_placement(settings["placement"])
        if not settings["use_torso"]:  # or the quick calibration would wait for that sensor
            self._placement.pop("torso", None)
        self._routine: GuidedCalibration | None = None
        self._fit: Future[ArmCalibration] | None = None
        self._heard_at, self._failure = 0.0, ""
        self._is_quick = self._was_asked_for = False
        # It starts by itself only once, and never in the place of a calibration, be that a misfit.
        self._unheard = {"upper_arm", "forearm"}
        self._is_due = not wearer.store.entry and not self.obstacle(quick=True)

    @property
    def running(self) -> bool:
        return bool(self._routine or self._fit)

    @property
    def remedy(self) -> str:
        """The cheapest way to a new calibration."""
        if not is_placed(self._placement):
            return self._how_to("calibrate")
        return f"{self._how_to('quick_calibrate')} and keep upright and still for five seconds"

    @property
    def why_uncalibrated(self) -> str:
        """For an arm without a tracker, with what comes next."""
        store = self._wearer.store
        if store.entry:
            return "waiting for the other arm's calibration to end"
        if self._is_due:
            step = f"it will calibrate once it hears {' and '.join(sorted(self._unheard))}"
        elif not store.side:
            step = f"set side to left or right, then {self.remedy}"
        else:
            step = (
                f"the last attempt failed ({self._failure}); {self.remedy}" if self._failure else self.remedy
            )
        return f"not calibrated ({store.absence}): {step}"

    def obstacle(self, quick: bool) -> str:
        """Why that routine cannot start now, or nothing. The quick one waits for ever, so it gives way."""
        if self._fit or (self._routine and not self._is_quick):
            return "a calibration is under way; ~/reset ends it"
        if not self._wearer.store.side:
            return "set the parameter side to left or right first"
        if quick and not is_placed(self._placement):
            return "the quick calibration needs the parameter placement, for upper_arm and forearm"
        return ""

    def start(self, quick: bool, was_asked_for: bool = True) -> None:
        if obstacle := self.obstacle(quick):
            raise InputError(obstacle)
        self._routine = GuidedCalibration(
            self._wearer.store.side, use_mag=self._use_mag, placement=self._placement, quick=quick
        )
        self._is_quick, self._was_asked_for, self._is_due = quick, was_asked_for, False
        self._heard_at, self._failure = time.monotonic(), ""
        self._show(self._routine.prompt, 0.0)

    def cancel(self) -> None:
        if self.running:
            self._fail("it was cancelled")

    def update(self, segment: str, *sample: Any, **options: Any) -> None:
        if self._is_due:
            self._unheard.discard(segment)
            if not self._unheard:
                self.start(quick=True, was_asked_for=False)
        if self._routine:
            self._routine.update(segment, *sample, **options)
            if segment == "forearm":
                self._heard_at = time.monotonic()

    def update_encoders(self, t: float, readings: dict[str, float]) -> None:
        if self._routine:
            self._routine.update_encoders(t, readings)

    def poll(self) -> ArmCalibration | None:
        """Call often. It returns the new calibration once, when one has succeeded."""
        if routine := self._routine:
            if routine.failure:
                self._fail(routine.failure)
            elif routine.finished:
                self._routine, self._fit = None, in_background(routine.prepare_fit())
                self._show("Relax while the axes are fitted", 0.99)
            elif not self._is_quick and time.monotonic() - self._heard_at > _LONGEST_SILENCE:
                self._fail("the forearm sensor is silent")
            else:
                self._show(routine.prompt, routine.progress)
        elif self._fit and self._fit.done():
            done, self._fit = self._fit, None
            try:
                return self._saved(done.result())
            except Exception as error:  # the fit's too, which must not take the node down
                self._fail(str(error))
        return None

    def _saved(self, calibration: ArmCalibration) -> ArmCalibration:
        """Not on the fit's thread, which goes on after a cancel."""
        saved = self._wearer.take(calibration, self._was_asked_for)
        self._show("; but ".join([f"Calibrated, and {saved}", *calibration.doubts]), 1.0)
        return calibration

    def _fail(self, reason: str) -> None:
        self._routine = self._fit = None
        self._failure = reason
        self._show(f"Calibration failed, and nothing was saved: {reason}", 0.0)

    def _show(self, prompt: str, progress: float) -> None:
        self.prompt = prompt
        self._show_elsewhere(prompt, progress)
