"""The live guided calibration, and the fit and saving that follow."""

import time
from concurrent.futures import Future
from pathlib import Path
from typing import Any

from .._errors import InputError
from ..arm import ArmCalibration, GuidedCalibration
from ..recordings import save_calibration
from ._arm_prompts import Prompts
from ._worker import in_background

_LONGEST_SILENCE = 5.0  # s


class Guide:
    def __init__(self, prompts: Prompts, path: Path | None) -> None:
        self._prompts, self._path = prompts, path
        self._routine: GuidedCalibration | None = None
        self._fit: Future[ArmCalibration] | None = None
        self._heard_at = 0.0

    @property
    def running(self) -> bool:
        return bool(self._routine or self._fit)

    def start(self, side: str, use_mag: bool) -> None:
        if self.running:
            raise InputError("a calibration is under way; ~/reset ends it")
        self._routine, self._heard_at = GuidedCalibration(side, use_mag=use_mag), time.monotonic()
        self._prompts.show(self._routine.prompt, 0.0)

    def cancel(self) -> None:
        if self.running:
            self._fail("it was cancelled")

    def update(self, segment: str, *sample: Any, **options: Any) -> None:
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
                self._prompts.show("Relax while the axes are fitted", 0.99)
            elif time.monotonic() - self._heard_at > _LONGEST_SILENCE:
                self._fail("the forearm sensor is silent")
            else:
                self._prompts.show(routine.prompt, routine.progress)
        elif self._fit and self._fit.done():
            done, self._fit = self._fit, None
            try:
                return self._saved(done.result())
            except Exception as error:  # the fit's too, which must not take the node down
                self._fail(str(error))
        return None

    def _saved(self, calibration: ArmCalibration) -> ArmCalibration:
        """Not on the fit's thread, which goes on after a cancel."""
        if self._path:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            save_calibration(self._path, calibration)
        saved = f"saved to {self._path}" if self._path else "not saved, as calibration_file is not set"
        self._prompts.show("; but ".join([f"Calibrated, and {saved}", *calibration.doubts]), 1.0)
        return calibration

    def _fail(self, reason: str) -> None:
        self._routine = self._fit = None
        self._prompts.show(f"Calibration failed, and nothing was saved: {reason}", 0.0)
