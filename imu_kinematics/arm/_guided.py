"""A calibration that tells the wearer what to do, and watches until it has been done."""

import math
from collections import deque
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np

from .._arrays import Array
from .._errors import InputError
from ..sensors._record import allocate
from ._calibration import ArmCalibration
from ._kinematics import side_sign
from ._packing import Sample, pack_readings, pack_sample
from ._placement import Placement, parse_placement
from ._ticks import COLUMNS, PAIRING_LIMIT, STRETCH, TICK, Pairing, T, collect_sample, speed_between
from ._trial import Request
from .calibration._advice import DONE, HANG, UPRIGHT, Advice, advise, advise_upright
from .calibration._calibrate import is_placed
from .calibration._motion import motion_from_ticks
from .calibration._poses import STILL_SPEED

_ADVICE_PERIOD = 0.25  # s
_KEPT_OF_A_REST = 5.0  # s; waiting longer costs neither memory nor the attempt
_GAP_REMEMBERED = 3.0  # s
_HEADWAY = 0.02  # of the whole progress, which renews the time allowed
_MAX_TICKS = 12_000  # ten minutes of movement
_TRIED_SAMPLES = 40_000  # the latest, which the result must be able to track
_GAPS = "a sensor's link has gaps"


class GuidedCalibration:
    """Feed it what an `ArmTracker` takes; show `prompt` and `progress` until `finished`; then fit.

    The wearer may take the steps in any order, and rest for any time. `step_timeout` seconds of movement
    that brings the attempt no further, or of silence, end it, and `failure` says why.
    `placement` is as for `calibrate_arm`. With both arm sensors', `quick` asks for nothing but five seconds
    upright, and waits for those without a limit.
    """

    def __init__(
        self,
        side: str,
        *,
        use_mag: bool = True,
        step_timeout: float = 30.0,
        placement: Placement = (),
        quick: bool = False,
    ) -> None:
        side_sign(side)
        if not step_timeout > 0.0:
            raise InputError(f"step_timeout must be above 0, not {step_timeout:g}")
        self._side, self._use_mag, self._step_timeout = side, use_mag, step_timeout
        self._placement, self._quick = parse_placement(placement), quick
        if quick and not is_placed(self._placement):
            raise InputError("a quick calibration needs the placement of the upper_arm and the forearm")
        self._pairings = allocate(Pairing)
        self._ticks: list[Array] = []
        self._samples: deque[Sample] = deque(maxlen=_TRIED_SAMPLES)
        self._tick, self._last = np.empty(COLUMNS), np.full(COLUMNS, np.nan)
        self._advice, self._best, self._failure = Advice(UPRIGHT if quick else HANG, "", 0.0), 0.0, ""
        self._still_for = self._wasted = self._since_advice = 0.0
        self._since_gap, self._heard_at = math.inf, math.nan

    @property
    def prompt(self) -> str:
        """What the wearer should do now, and in brackets what is seen instead."""
        if self._failure:
            return f"Calibration failed: {self._failure}"
        return self._advice.step.prompt + (f" ({seen})" if (seen := self._seen()) else "")

    @property
    def progress(self) -> float:
        """From 0 to 1. It falls back when a pose turns out to have been another."""
        return self._advice.progress

    @property
    def finished(self) -> bool:
        """Whether it has enough, or has failed."""
        return self._advice.step == DONE or bool(self._failure)

    @property
    def failure(self) -> str:
        """Why the attempt has ended early; empty if it has not."""
        return self._failure

    def update(
        self,
        segment: str,
        t: float,
        quat: Sequence[float],
        gyr: Any = None,
        acc: Any = None,
        *,
        tilt_sigma: float = 0.0,
        heading_sigma: float = 0.0,
        position: Any = None,
    ) -> None:
        """As `ArmTracker.update`."""
        if self.finished:
            return
        sample = pack_sample(segment, t, quat, gyr, acc, tilt_sigma, heading_sigma, position)
        self._samples.append(sample)
        if collect_sample(self._pairings, *sample, self._tick):
            self._heard_at = sample[1]
            self._watch(self._tick.copy())
        elif segment == "forearm":
            self.check_timeout(sample[1])

    def update_encoders(self, t: float, readings: Mapping[str, float]) -> None:
        """As `ArmTracker.update_encoders`."""
        collect_sample(self._pairings, *pack_readings(t, readings), self._tick)

    def check_timeout(self, t: float) -> None:
        """Tell it the time on the stamps' clock. Needed only to notice that the sensors have gone silent."""
        if self.finished or self._quick or not math.isfinite(t):
            return
        if math.isnan(self._heard_at):
            self._heard_at = t
        if abs(t - self._heard_at) > PAIRING_LIMIT and self._ticks:
            self._since_gap = 0.0
        if abs(t - self._heard_at) > self._step_timeout:
            self._failure = f"the two arm sensors sent no samples to pair within {self._step_timeout:g} s"

    def prepare_fit(self) -> Callable[[], ArmCalibration]:
        """A function that any thread may call. It returns the calibration, or raises InputError."""
        if self._advice.step != DONE:
            raise InputError(self._failure or "the guided calibration has not finished")
        hanging, bent = (pose.t for pose in self._advice.poses) if self._advice.poses else (None, None)
        request = Request(self._side, (hanging, bent), self._use_mag, dict(self._placement))
        return partial(request.fitted_to, np.array(self._ticks), list(self._samples))

    def _seen(self) -> str:
        return _GAPS if self._since_gap < _GAP_REMEMBERED and not self.finished else self._advice.seen

    def _watch(self, tick: Array) -> None:
        if self._quick:
            self._advice, self._ticks = advise_upright([*self._ticks, tick], "torso" in self._placement)
            return
        last, self._last = self._last, tick
        joined = last[STRETCH] == tick[STRETCH] and tick[T] - last[T] < PAIRING_LIMIT
        dt = float(np.nan_to_num(np.clip(tick[T] - last[T], TICK, 1.0)))
        self._since_gap = self._since_gap + dt if joined or not self._ticks else 0.0
        still = joined and speed_between(last, tick) < STILL_SPEED
        self._still_for = self._still_for + dt if still else 0.0
        self._wasted += dt if not still or self._since_gap < _GAP_REMEMBERED else 0.0
        if self._still_for < _KEPT_OF_A_REST:
            self._ticks.append(tick)
            self._since_advice += dt
        if self._since_advice >= _ADVICE_PERIOD and len(self._ticks) > 2:
            self._advice, self._since_advice = advise(motion_from_ticks(np.array(self._ticks))), 0.0
        if self._advice.progress > self._best + _HEADWAY:
            self._best, self._wasted = self._advice.progress, 0.0
        if not self.finished and (self._wasted > self._step_timeout or len(self._ticks) > _MAX_TICKS):
            seen = self._seen()
            missed = f"{self._advice.step.missed} within {self._step_timeout:g} s"
            self._failure = _GAPS if seen == _GAPS else missed + (f" ({seen})" if seen else "")
