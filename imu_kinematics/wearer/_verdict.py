"""A verdict against a calibration, kept in a file beside it so that it outlasts a restart.

The calibration's own file is left alone: it is still right for recordings from before the fault.
"""

import os
import tempfile
from pathlib import Path

import numpy as np
import yaml

from .._errors import InputError
from .._fields import Fields
from ..arm import ArmCalibration, ArmTracker
from ..arm.tracking._states import VERDICTS, Fault
from ..arm.tracking._supervisor import Event
from ..recordings._atomic import atomic_output
from ..recordings._yaml import read_yaml

_FAULTS = {fault.name.lower(): fault for fault in Fault if fault & (VERDICTS | Fault.UNCHECKED)}


def verdict_path(calibration_file: Path) -> Path:
    return Path(os.path.realpath(calibration_file) + ".verdict")


class StoredVerdict:
    """`problem` says why verdicts cannot be kept, if they cannot."""

    def __init__(self, calibration_file: Path) -> None:
        self.path = verdict_path(calibration_file)
        self.problem = ""
        self._fault, self._axis = 0, [0.0]  # by its flexion axis, a calibration is told from a later one
        try:
            with tempfile.TemporaryFile(dir=next(folder for folder in self.path.parents if folder.exists())):
                pass
        except OSError as error:
            self._cannot_keep(f"cannot write in {self.path.parent}: {error.strerror}")

    def restore(self, tracker: ArmTracker) -> None:
        """Put what stands against its calibration into a new tracker."""
        self._axis = tracker.calibration.flexion_axis.tolist()
        self._fault = self._read(tracker.calibration) if os.path.lexists(self.path) else 0
        if self._fault:
            event = Event.DEMAND if self._fault == Fault.UNCHECKED else Event.CONTRADICTION
            tracker._supervisor.handle(event, self._fault)

    def distrust(self) -> None:
        """Whoever begins a new calibration has had a reason to, even if it then fails."""
        self._write(self._fault or Fault.UNCHECKED)

    def follow(self, tracker: ArmTracker) -> None:
        """Call often."""
        if verdict := tracker._supervisor.verdict:
            self._write(verdict)
        elif tracker._supervisor.is_cleared:
            self._write(0)

    def _read(self, calibration: ArmCalibration) -> int:
        try:
            document = Fields(read_yaml(self.path), ("format", "verdict", "flexion_axis"))
            is_ours = np.allclose(document.array("flexion_axis", 3), calibration.flexion_axis)
            return _FAULTS[document.text("verdict", choices=_FAULTS)] if is_ours else 0
        except (InputError, OSError):  # it held something, and a check is cheap
            return Fault.UNCHECKED

    def _write(self, fault: int) -> None:
        if fault == self._fault:
            return
        self._fault = fault
        try:
            if not fault:
                self.path.unlink(missing_ok=True)
                return
            document = {"format": 1, "verdict": Fault(fault).name.lower(), "flexion_axis": self._axis}
            with atomic_output(self.path) as draft:
                draft.write_text(yaml.safe_dump(document, sort_keys=False, default_flow_style=None), "utf-8")
        except (InputError, OSError) as error:
            self._cannot_keep(str(error))

    def _cannot_keep(self, why: str) -> None:
        self.problem = f"a misfit will be forgotten at a restart ({why}): mend that, or set require_check"
