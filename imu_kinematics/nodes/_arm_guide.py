"""The live guided calibration: its prompts, and the fit and saving that follow."""

import time
from collections.abc import Callable
from concurrent.futures import Future
from pathlib import Path
from typing import Any

from std_msgs.msg import Float32, String
from visualization_msgs.msg import Marker, MarkerArray

from .._errors import InputError
from ..arm import ArmCalibration, ArmTracker, GuidedCalibration
from ..recordings import save_calibration
from . import _markers
from ._base import BaseNode
from ._ports import Output
from ._worker import in_background

_LONGEST_SILENCE = 5.0
_REPEAT_MARKER_AFTER = 1.0
_OUTCOME_SHOWN_FOR = 10


class Guide:
    def __init__(
        self,
        node: BaseNode,
        markers: Output,
        path: Path | None,
        make_tracker: Callable[[ArmCalibration], ArmTracker],
    ) -> None:
        self._node, self._marker_output, self._path, self._make_tracker = node, markers, path, make_tracker
        self._prompt_output = node.output(String, "arm/calibration/prompt", latched=True)
        self._progress_output = node.output(Float32, "arm/calibration/progress", latched=True)
        self._marker = _markers.make_marker("prompt", Marker.TEXT_VIEW_FACING, 0.04, _markers.WHITE)
        self._marker.lifetime.sec = _OUTCOME_SHOWN_FOR
        x, y, z = node.settings["shoulder_position"]
        (self._marker.pose.position,) = _markers.points([(x, y, z + 0.3)])
        self._marker.header.frame_id = node.settings["fixed_frame"]
        self._routine: GuidedCalibration | None = None
        self._fit: Future[ArmTracker] | None = None
        self._heard_at = self._shown_at = 0.0
        self.prompt, self._percent = "", -1
        GuidedCalibration("right").update("forearm", 0.0, (1.0, 0.0, 0.0, 0.0))  # compiles its kernel

    @property
    def running(self) -> bool:
        return bool(self._routine or self._fit)

    def start(self, side: str) -> None:
        if self.running:
            raise InputError("a calibration is under way; ~/reset ends it")
        self._routine = GuidedCalibration(side, use_mag=self._node.settings["use_mag"])
        self._heard_at = time.monotonic()

    def cancel(self) -> None:
        if self._routine:
            self._fail("it was cancelled")

    def update(self, segment: str, *sample: Any, **options: Any) -> None:
        if self._routine:
            self._routine.update(segment, *sample, **options)
            if segment == "forearm":
                self._heard_at = time.monotonic()

    def poll(self) -> ArmTracker | None:
        """Call often. It returns the new tracker once, when a calibration has succeeded."""
        if routine := self._routine:
            if routine.failure:
                self._fail(routine.failure)
            elif routine.finished:
                fit = routine.prepare_fit()
                self._routine, self._fit = None, in_background(lambda: self._finish(fit()))
                self._show("Relax while the axes are fitted", 0.99)
            elif time.monotonic() - self._heard_at > _LONGEST_SILENCE:
                self._fail("the forearm sensor is silent")
            else:
                self._show(routine.prompt, routine.progress)
        elif self._fit and self._fit.done():
            done, self._fit = self._fit, None
            if not (error := done.exception()):
                saved = (
                    f"saved to {self._path}" if self._path else "not saved, as calibration_file is not set"
                )
                self._show(f"Calibrated, and {saved}", 1.0)
                return done.result()
            self._fail(str(error))
        return None

    def _finish(self, calibration: ArmCalibration) -> ArmTracker:
        tracker = self._make_tracker(calibration)
        if self._path:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            save_calibration(self._path, calibration)
        return tracker

    def _fail(self, reason: str) -> None:
        self._routine = None
        self._show(f"Calibration failed, and nothing was changed: {reason}", 0.0)

    def _show(self, prompt: str, progress: float) -> None:
        percent, now = int(100 * progress), time.monotonic()
        if prompt != self.prompt:
            self._node.get_logger().info(f"{prompt} ({percent} %)")
            self._prompt_output.publish(String(data=prompt))
        elif percent == self._percent and now - self._shown_at < _REPEAT_MARKER_AFTER:
            return
        self.prompt, self._percent, self._shown_at = prompt, percent, now
        self._progress_output.publish(Float32(data=float(progress)))
        self._marker.text = f"{prompt}\n{percent} %"
        self._marker_output.publish(MarkerArray(markers=[self._marker]))
