"""A reading that has frozen while its stamps go on.

Repeats alone prove nothing: a coarse sensor at rest repeats itself, and a driver may send a sample twice. But
a reading that comes to rest does so by ever smaller steps, and a frozen one after a step like any other.

`info` imports this, so it needs no numba. Its other users compile `watch_repeats` as a `@kernel`.
"""

LEAST_FREEZE = 0.15  # s; a slower topic's held readings last up to 0.1 s
LEAST_STUCK_RATE = 0.05  # rad/s; some gyroscopes round smaller rates to one value

_LONGER = 5.0  # times the longest of the recent repeats
_FORGETTING = 0.99  # of that, with each new reading
_FINEST = 1.5  # times the smallest step so far, which for a coarse sensor is its resolution
_DYING_AWAY = 0.04  # of the last eight steps' mean


class Repeats:
    finest_step: float = 0.0
    mean_step: float = 0.0
    kept_up: bool = False  # the last step was like those before it
    stopped_short: bool = False  # and too large for a flicker
    lasted: float = 0.0
    usual: float = 0.0
    frozen: bool = False


def watch_repeats(repeats: Repeats, step: float, dt: float) -> bool:
    """Take the largest change of any of the reading's values. Returns whether it is frozen."""
    if step > 0.0:
        repeats.usual = max(_FORGETTING * repeats.usual, 0.0 if repeats.frozen else repeats.lasted)
        repeats.finest_step = min(step, repeats.finest_step or step)
        repeats.kept_up = step > _DYING_AWAY * repeats.mean_step
        repeats.stopped_short = repeats.kept_up and step > _FINEST * repeats.finest_step
        repeats.mean_step += (step - repeats.mean_step) / 8.0
        repeats.lasted, repeats.frozen = 0.0, False
    else:
        repeats.lasted += min(dt, 0.25 * LEAST_FREEZE)  # it takes several samples, however far apart
        repeats.frozen = repeats.stopped_short and repeats.lasted > max(LEAST_FREEZE, _LONGER * repeats.usual)
    return repeats.frozen
