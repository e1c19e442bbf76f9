"""A device's own counter, mapped to the host's clock.

A frame can arrive late, but never early. So arrival minus device time has a straight lower edge, whose
slope is the drift between the clocks. The stamps follow that edge, and are steered onto it gently.
"""

import math
import time
from collections import deque
from itertools import pairwise

_BUCKET = 0.5  # s of which only the promptest frame is kept
_MEMORY = 300.0  # s; at 100 Hz and 100 ppm, batches that come like clockwork touch the edge once in 100 s
_CRYSTAL_DRIFT = 200e-6  # the most that two crystals differ by
_PLAIN_DRIFT = 0.01  # s beyond two periods that the edge must move before more is believed, as of a resonator
_SETTLING = 0.15  # s, a few of a radio's batches, in which the stamps still jump to the edge
_LEAST_STEP = 1e-6  # s, so that stamps rise even then
_STEERING = 0.02  # the share of a step by which it may be stretched or shortened after that
_TOO_EARLY = 0.1  # s; a frame this far ahead of the edge means that a clock has jumped
_TOO_LATE = 0.5  # s; one this far behind means the same, if it lasts
_LONGEST_BACKLOG = 2.0  # s for which a link may be that far behind
_HOST_STEP_NS = 1_000_000  # less is the time between reading two clocks


class CounterClock:
    """`tick` is in seconds, and the counter wraps at `modulus`."""

    def __init__(self, tick: float, modulus: int) -> None:
        self._tick, self._modulus = tick, modulus
        self.restarts = 0  # how often the device's clock or the host's has jumped
        self.drift = 0.0  # how much faster the host's clock runs
        self._counter: int | None = None

    @property
    def is_settled(self) -> bool:
        """Whether the steps are even by now."""
        return self._counter is not None and self._arrival >= _SETTLING

    def _start(self, counter: int, arrival_ns: int) -> int:
        self._counter, self._origin_ns = counter, arrival_ns
        self._time = self._arrival = self._stamp = 0.0
        self._late_since = self._period = math.inf
        self._promptest = deque([(0.0, 0.0)], round(_MEMORY / _BUCKET))  # (device time, lag)
        self._bucket_end = _BUCKET
        self._lag_at_zero = 0.0
        self.drift = 0.0
        return arrival_ns

    def stamp(self, counter: int, arrival_ns: int) -> int:
        """When the sample was taken, but for the link's least delay, on the clock of `arrival_ns`."""
        if self._counter is None:
            return self._start(counter, arrival_ns)
        ticks = (counter - self._counter) % self._modulus
        step, was_settled = ticks * self._tick, self.is_settled
        self._counter, self._time = counter, self._time + step
        self._arrival = (arrival_ns - self._origin_ns) / 1e9
        lag = self._arrival - self._time
        if 2 * ticks > self._modulus or self._has_jumped(lag - self._edge(), step, was_settled):
            self.restarts += 1
            return self._start(counter, arrival_ns)
        self._period = min(self._period, step or math.inf)
        if self._late_since == math.inf:
            self._learn(lag)
        even = self._stamp + step * (1.0 + self.drift)
        miss = self._time + self._edge() - even
        most = _STEERING * step if was_settled else math.inf
        self._stamp = max(even + min(max(miss, -most), most), self._stamp + _LEAST_STEP)
        return self._origin_ns + round(self._stamp * 1e9)

    def _edge(self) -> float:
        return self._lag_at_zero + self.drift * self._time

    def _has_jumped(self, delay: float, step: float, is_settled: bool) -> bool:
        # At the start, what had piled up in the port's buffer comes all at once, but in small steps.
        if delay < -_TOO_EARLY and (is_settled or step > _TOO_LATE):
            return True
        if delay < _TOO_LATE:
            self._late_since = math.inf
        else:
            self._late_since = min(self._late_since, self._arrival)
        return self._arrival - self._late_since > _LONGEST_BACKLOG

    def _learn(self, lag: float) -> None:
        promptest = self._promptest
        if self._time >= self._bucket_end:
            self._bucket_end = self._time + _BUCKET
            self._fit()
            promptest.append((self._time, lag))
        elif lag <= promptest[-1][1]:
            promptest[-1] = (self._time, lag)
        self._lag_at_zero = min(self._lag_at_zero, lag - self.drift * self._time)

    def _fit(self) -> None:
        """The line that lies under all points and is highest in their middle."""
        points = self._promptest
        span = points[-1][0] - points[0][0]
        drift = _slope_of_lower_hull(list(points), points[0][0] + span / 2)
        if abs(drift) * span < _PLAIN_DRIFT + 2 * self._period:
            drift = min(max(drift, -_CRYSTAL_DRIFT), _CRYSTAL_DRIFT)
        fitted = min(lag + drift * (self._time - t) for t, lag in points)
        # A batch's newest frame may have waited for a period. Until the drift has made up two of those, the
        # line may lie too low, so the edge creeps up to the latest frames as fast as a crystal could drift.
        allowance = self._period if abs(drift) * span > 2 * self._period else 0.0
        floor = min(points[-1][1] - allowance, self._edge() + _CRYSTAL_DRIFT * _BUCKET)
        self.drift, self._lag_at_zero = drift, max(fitted, floor) - drift * self._time


def _slope_of_lower_hull(points: list[tuple[float, float]], at: float) -> float:
    def slope(left: tuple[float, float], right: tuple[float, float]) -> float:
        return (right[1] - left[1]) / (right[0] - left[0])

    hull: list[tuple[float, float]] = []
    for point in points:
        while len(hull) > 1 and slope(hull[-2], hull[-1]) >= slope(hull[-1], point):
            hull.pop()
        hull.append(point)
    return next((slope(left, right) for left, right in pairwise(hull) if right[0] >= at), 0.0)


class Epoch:
    """From the monotonic clock, on which arrivals are timed, to the system's, which can be stepped."""

    def __init__(self) -> None:
        self._offset_ns = self._measure()

    @staticmethod
    def _measure() -> int:
        """Losing the CPU between the two readings can only lower the difference."""
        return max(time.time_ns() - time.monotonic_ns() for _ in range(3))

    def offset_ns(self) -> int:
        if abs(time.time_ns() - time.monotonic_ns() - self._offset_ns) > _HOST_STEP_NS:
            self._offset_ns = self._measure()
        return self._offset_ns
