"""Gyroscopes that report the mean rate of the past period, which is the rate of half a period ago."""

import math
from collections.abc import Sequence

_LONGEST_PERIOD = 0.1  # s; after a longer step, the last rate says nothing about this one's trend


class PresentRates:
    """The rate at each stamp, from one sensor's means. To integrate, the means themselves are better."""

    def __init__(self) -> None:
        self._t = math.nan
        self._mean: Sequence[float] = ()

    def of(self, t: float, mean: Sequence[float]) -> Sequence[float]:
        if not math.isfinite(sum(mean)):
            return mean
        before = self._mean if 0.0 <= t - self._t <= _LONGEST_PERIOD else mean
        self._t, self._mean = t, mean
        return [now + 0.5 * (now - last) for now, last in zip(mean, before)]
