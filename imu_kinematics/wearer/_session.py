"""One worn arm over time: its tracker, calibrations, checks and refinements. Nodes and the page share it."""

import math
from collections.abc import Callable, Mapping
from concurrent.futures import Future
from typing import Any

from .._errors import InputError
from ..arm import ArmCalibration, ArmEstimate, ArmTracker
from ..arm.tracking._states import HELD_STATES
from ._guide import Guide, Show
from ._wearer import Wearer
from ._worker import in_background

_TRACKER_SETTINGS = ("stale_after", "use_mag", "use_torso", "torso_to_shoulder", "max_sigma", "predict")


class ArmSession:
    """`settings` are all of arm_node's parameters. Call it from one thread, and `tend` often.

    `show` gets the prompts. `how_to` words the way to start "calibrate" or "quick_calibrate".
    """

    def __init__(
        self, wearer: Wearer, settings: Mapping[str, Any], show: Show, how_to: Callable[[str], str]
    ) -> None:
        self.wearer, self._settings, self._show = wearer, settings, show
        self.has_trunk_pose = settings["use_torso_pose"] or bool(settings["torso_frame"])
        self.guide = Guide(settings, show, wearer, how_to)
        self.on_calibrated: Callable[[ArmCalibration], None] = self.use
        self.on_change: Callable[[], None] = lambda: None  # of the tracker, or of what is under way
        self.tracker: ArmTracker | None = None
        self._is_checking = False
        if calibration := wearer.store.calibration:
            self.tracker = self._make_tracker(calibration)
        self._begin(needs_check=settings["require_check"] or (bool(wearer.store.doubt) and wearer.is_live))

    @property
    def is_guiding(self) -> bool:
        return self.guide.running or self._is_checking

    @property
    def state(self) -> str:
        return "calibrating" if self.guide.running else self.tracker.state if self.tracker else "uncalibrated"

    @property
    def reason(self) -> str:
        """Where the output waits for a person, it says what that person can do."""
        if self.guide.running:
            return self.guide.prompt
        if not self.tracker:
            return self.guide.why_uncalibrated
        if self.tracker.state not in ("misfit", "unchecked"):
            return self.tracker.reason
        doubt = f" ({doubt})" if (doubt := self.wearer.store.doubt) else ""
        return f"{self.tracker.reason}{doubt}; for a new calibration, {self.guide.remedy}"

    @property
    def check_obstacle(self) -> str:
        if self.guide.running:
            return "a calibration is under way"
        return "" if self.tracker else "there is no calibration"

    def _make_tracker(self, calibration: ArmCalibration) -> ArmTracker:
        tracker = ArmTracker(
            calibration,
            lengths=self.wearer.store.lengths.metres,
            torso_pose=self.has_trunk_pose,
            **{name: self._settings[name] for name in _TRACKER_SETTINGS},
        )
        self.wearer.watch(tracker)
        return tracker

    def use(self, calibration: ArmCalibration, needs_check: bool = False) -> None:
        self.tracker, self._is_checking = self._make_tracker(calibration), False
        self._begin(needs_check)

    def _begin(self, needs_check: bool) -> None:
        self._refinement: Future[ArmCalibration] | None = None
        self._refined_at = -math.inf
        self.last_refinement = "none yet" if self._settings["refine_period"] else "off"
        if self.tracker and needs_check:
            self.tracker.demand_check()
        self.on_change()

    def reset(self) -> None:
        """Evidence against the calibration outlasts it: a check begins in its place."""
        self.guide.cancel()
        was_held = self.tracker is not None and bool(self.tracker._supervisor.faults)
        if self.tracker:
            self.tracker.reset()
        self._is_checking = False
        if was_held:
            self.start_check()
        self._begin(needs_check=self._settings["require_check"] and not was_held)

    def start_calibration(self, quick: bool = False) -> None:
        self.guide.start(quick)
        self._is_checking = False
        if self.tracker:  # whoever calibrates anew has had a reason to
            self.tracker.demand_check()
            self.wearer.distrust()
        self.on_change()

    def start_check(self) -> None:
        if self.check_obstacle or not self.tracker:
            raise InputError(self.check_obstacle)
        self.tracker.start_check()
        self._is_checking = True
        self._show(self.tracker.check_prompt, 0.0)
        self.on_change()

    def tend(self) -> None:
        self.wearer.keep_verdict()
        if calibration := self.guide.poll():
            self.on_calibrated(calibration)
        if self.tracker and self._is_checking:
            self._is_checking = self.tracker.state == "checking"
            self._show(self.tracker.check_prompt, float(self.tracker.state not in HELD_STATES))
        if self.tracker and self._refinement and self._refinement.done():
            done, self._refinement = self._refinement, None
            self.last_refinement = str(done.exception() or "adopted")
            if not done.exception():
                self.tracker.adopt(done.result())

    def update_encoders(self, t: float, readings: dict[str, float]) -> None:
        self.guide.update_encoders(t, readings)
        if self.tracker:
            self.tracker.update_encoders(t, readings)

    def update(self, segment: str, *sample: Any, **options: Any) -> ArmEstimate | None:
        """As `ArmTracker.update`, but there is no estimate while a calibration is under way."""
        self.guide.update(segment, *sample, **options)
        if not self.tracker:
            return None
        estimate = self.tracker.update(segment, *sample, **options)
        if not estimate or self.guide.running:
            return None
        period = self._settings["refine_period"]
        if (
            period
            and estimate.valid
            and not self._refinement
            and abs(estimate.t - self._refined_at) >= period
        ):
            self._refined_at, self._refinement = estimate.t, in_background(self.tracker.prepare_refinement())
        return estimate
