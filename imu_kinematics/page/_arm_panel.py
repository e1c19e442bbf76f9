"""One arm as the page shows it. `live` and page_node fill it alike, and the server's thread reads it."""

import math
import time
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from ..arm.tracking._states import HELD_STATES, VALID_STATES
from ..geometry._scalar import Vector
from ..rig._description import NodeSpec
from ._figure import points_of
from ._steps import step_of

FRESH = 0.4  # s for which an estimate is shown as live
_STATUS_SILENCE = 0.7  # s; three of arm_node's heartbeats
_CHECK_HOLD = 1.0  # s
_WORDS = {
    "tracking": ("Tracking", ""),
    "no_bearing": (
        "Tracking, but the facing is a guess",
        "Move away from steel and motors, or run the check.",
    ),
    "no_shoulder": ("Tracking the elbow only", "See to the torso's sensor under Set-up."),
    "stale": ("Stopped: a sensor is silent or frozen", "See to its cable, battery or range, under Set-up."),
    "settling": ("Settling", "Wait a moment. If it lasts, bend the elbow once."),
    "doubtful": ("Stopped: the sensors are in doubt", "Keep moving. If it lasts, see to the straps."),
    "misfit": ("Stopped: the calibration no longer fits", "Fasten the sensors, and calibrate again."),
    "unchecked": ("Waiting for a check", "Run the check, or calibrate if the sensors were put on anew."),
    "checking": ("Checking", "Follow the figure under Calibrate."),
    "uncalibrated": ("Not calibrated", "Calibrate."),
    "calibrating": ("Calibrating", "Follow the figure under Calibrate."),
    "stopped": ("The rig has ended", "Launch it again."),
    "unheard": ("No word from the rig", "See whether it is running, and in the same ROS domain."),
    "overload": ("Stopped: this computer is overloaded", "Close other programs, or lower the sensors' rate."),
}


class Sample(NamedTuple):
    at: float  # on the monotonic clock
    angles: Sequence[float]  # in the order of JOINTS, NaN if withheld
    sigmas: Sequence[float]


def rounded(values: Sequence[float], scale: float = math.degrees(1.0)) -> list[float | None]:
    return [round(scale * value, 1) if math.isfinite(value) else None for value in values]


class ArmPanel:
    """Each field is replaced whole, and never changed in place."""

    def __init__(self, spec: NodeSpec) -> None:
        self.spec = spec
        self.sample: Sample | None = None
        self.prompt, self.progress = "", 0.0
        self._status: tuple[float, Mapping[str, str]] = (-math.inf, {})
        self._step_name, self._step_at = "", 0.0

    def tell(self, now: float, status: Mapping[str, str]) -> None:
        """The values of arm/status."""
        self._status = now, status

    def show(self, prompt: str, progress: float) -> None:
        self.prompt, self.progress = prompt, progress

    @property
    def status(self) -> Mapping[str, str]:
        return self._status[1]

    @property
    def is_trusted(self) -> bool:
        """Whether it has a calibration against which nothing stands."""
        return self.status.get("state", "uncalibrated") not in (*HELD_STATES, "uncalibrated", "calibrating")

    def view(
        self, now: float, moved_at: float, is_overloaded: bool, on_wrist: Sequence[Vector] = ()
    ) -> dict[str, Any]:
        (told_at, status), sample = self._status, self.sample
        state, reason = status.get("state", ""), status.get("reason", "")
        if now - told_at > _STATUS_SILENCE and state != "stopped":
            state, reason = "unheard", ""
        if state in VALID_STATES and not (sample and now - sample.at < FRESH):
            state, reason = "stale", ""
        if is_overloaded and state in ("stale", "unheard", "settling"):
            state, reason = "overload", ""
        words, remedy = _WORDS.get(state, (state, ""))
        view: dict[str, Any] = {
            **status,
            "state": state,
            "words": words,
            "remedy": remedy,
            "reason": reason,
            "points": None,
        }
        view |= {"name": self.spec.namespace, "valid": state in VALID_STATES, "outcome": self.prompt}
        if state in ("calibrating", "checking"):
            view |= {"guide": self._guide(now, moved_at, state), "outcome": "", "reason": ""}
        if state in VALID_STATES and sample:
            view |= {
                "angles": rounded(sample.angles),
                "sigmas": rounded(sample.sigmas),
                "sampled_at": time.time() - (time.monotonic() - sample.at),
            }
            view["points"] = self._points(sample.angles, on_wrist)
        return view

    def _points(self, angles: Sequence[float], on_wrist: Sequence[Vector] = ()) -> list[list[int]]:
        lengths = [float(word) for word in self.status.get("lengths", "0.3 0.26").split()]
        return points_of(angles, self.status.get("side") or "right", lengths, on_wrist)

    def _guide(self, now: float, moved_at: float, state: str) -> dict[str, Any]:
        prompt, progress = self.prompt, self.progress
        step, seen = step_of(prompt)
        if (name := step.name if step else "") != self._step_name:
            self._step_name, self._step_at = name, now
        guide = {"step": name, "prompt": step.prompt if step else prompt, "seen": seen, "progress": progress}
        if not step:
            return guide
        guide["points"] = self._points(step.motion(np.array([now]))[0].tolist())
        if name == "upright":
            guide["countdown"] = max(math.ceil(step.hold * (1.0 - progress)), 1)
        elif step.hold:
            hold, still = (
                _CHECK_HOLD if state == "checking" else step.hold,
                now - max(moved_at, self._step_at),
            )
            guide["countdown"] = max(math.ceil(hold - still), 1) if not seen else None
        return guide
