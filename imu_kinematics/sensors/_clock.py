"""Time steps from stamps that jitter or come in bursts.

A sensor samples evenly, but a host stamps on arrival. The step is therefore the mean period for as long as
the stamps stay within their usual scatter of it. Stamps without scatter are followed exactly, lost samples
included.
"""

import math

from .._kernel import kernel

_PERIOD_SAMPLES = 500.0
_SCATTER_MEMORY = 30.0  # s
_PULL_TIME = 0.5  # s in which the even clock is drawn back to the stamps


class Clock:
    steps: float
    period: float
    lag: float  # of the even clock behind the stamps
    deviation: float  # of the last step from the period
    step_variance: float
    jitter_variance: float
    burst: float  # how much time the present run of crowded stamps has made up for
    longest_burst: float


@kernel
def scatter(clock: Clock) -> float:
    """How far, in seconds, a stamp may lie from its sample's true time."""
    return 3.0 * math.sqrt(max(clock.jitter_variance, 0.0)) + 1.5 * clock.longest_burst


@kernel
def _pull(clock: Clock) -> float:
    """The share of the lag to make up: a steady Kalman gain, with lost samples as its process noise."""
    jitter = max(clock.jitter_variance, (0.4 * clock.longest_burst) ** 2)
    losses = clock.step_variance - 2.5 * jitter
    gain = 2.0 / (1.0 + math.sqrt(1.0 + 4.0 * jitter / losses)) if losses > 1e-20 else 0.0
    return min(max(gain, clock.period / (_PULL_TIME + 25.0 * clock.longest_burst)), 1.0)


@kernel
def even_step(clock: Clock, stamp_step: float) -> float:
    """The time between two samples whose stamps are `stamp_step` apart."""
    clock.steps = min(clock.steps + 1.0, _PERIOD_SAMPLES)
    weight = 1.0 / clock.steps
    clock.period += weight * (stamp_step - clock.period)

    # A late stamp lengthens one step and shortens the next; a lost sample only lengthens one.
    deviation = stamp_step - clock.period
    clock.jitter_variance += weight * (-deviation * clock.deviation - clock.jitter_variance)
    clock.step_variance += weight * (deviation * deviation - clock.step_variance)
    clock.deviation = deviation
    # A burst counts only once it is over: the first one's time was spent on the long step before it.
    burst = max(0.0, clock.burst + clock.period - 4.0 * stamp_step)
    clock.longest_burst *= 1.0 - clock.period / _SCATTER_MEMORY
    if burst < clock.burst:
        clock.longest_burst = max(clock.longest_burst, clock.burst)
    clock.burst = burst

    limit = scatter(clock)
    owed = clock.lag + stamp_step
    lag = (owed - clock.period) * (1.0 - _pull(clock))
    clock.lag = min(max(lag, -limit), limit, owed)
    return owed - clock.lag
