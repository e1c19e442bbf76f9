"""Whether the calibration still describes the whisker, and whether the base's motion can be true."""

import math
from collections.abc import Sequence

from .._arrays import Array
from ._base import Pose, carry
from ._calibration import WhiskerCalibration
from ._model import ContactModel

_ALIKE = 0.15  # of the second axis's change: by so much the free reading may miss a common factor
_SIGNIFICANT = 3.0  # σ of `rest_noise` that this change must reach
_ZEROED = 0.1  # below this factor the driver has subtracted the rest reading, which then tells nothing
GAIN_RANGE = 1.25  # a factor beyond this, either way, means another whisker or setting, and is not mended

_MISS_SHARE = 0.3  # of the reading, which a contact may leave unexplained; real pins leave up to 0.15
_MISS_SIGMAS = 10.0  # or so many σ, if that is less; real friction reaches 3.5
_REFUTED = 0.0003  # excess of squared misses over travel, in RMS deflections² × sizes of the region
_MOST_PER_READING = 0.4  # of that, so that no single reading refutes the calibration
_MOST_KEPT = 2.0  # times that, so that a good touch can clear it
_CLEARING = 0.1  # of the region's size: the least travel that clears as much; light readings fit anything

JUMP = 0.25  # of the region's size; after a longer step of the base nothing is known
_JUMPS = 3  # in a row spoil the whole touch; one wild pose makes two


def gain_from_rest(
    calibration: WhiskerCalibration, typical_deflection: float, tare: Sequence[float]
) -> float:
    """The factor by which the free reading has grown on all axes alike, or 1 if it shows none.

    Motion cannot tell: a stronger whisker reads as one that is touched nearer its root. But the free reading
    holds the magnet's field, which a gain scales and an offset's drift does not. That takes two axes.
    """
    rest = calibration.rest.tolist()
    strength = math.hypot(*rest)
    if len(rest) < 2 or strength < typical_deflection:
        return 1.0
    gain = sum(now * then for now, then in zip(tare, rest)) / strength**2
    second_change = abs(gain - 1) * sorted(map(abs, rest))[-2]
    is_alike = math.dist(tare, [gain * then for then in rest]) < _ALIKE * second_change
    is_significant = second_change > _SIGNIFICANT * calibration.rest_noise.max()
    return gain if is_alike and is_significant and abs(gain) > _ZEROED else 1.0


class FitCheck:
    """Page's cumulative sum of what the located contacts leave unexplained. It outlasts a touch."""

    def __init__(self, model: ContactModel) -> None:
        self._size = model.size
        shares = model.units / model.typical_deflection
        self._shares, self._variance = shares, float(shares**2 @ model.reading_variances)
        self.reset()

    def reset(self) -> None:
        self._excess, self.is_refuted = 0.0, False

    def add(self, reading: Array, field: Array, travel: float) -> None:
        """`field` is the calibration's at the contact, which has moved by `travel`."""
        read, expected = (self._shares * reading).tolist(), (self._shares * field).tolist()
        tolerated = min((_MISS_SHARE * math.hypot(*read)) ** 2, _MISS_SIGMAS**2 * self._variance)
        over = math.dist(read, expected) ** 2 - tolerated
        over -= min(max(over, 0.0), self._variance)  # noise excuses a miss, but vouches for nothing
        excess = max(over / _REFUTED, -1 / _CLEARING) * travel / self._size
        self._excess = min(max(self._excess + min(excess, _MOST_PER_READING), 0.0), _MOST_KEPT)
        self.is_refuted = self._excess > (0.0 if self.is_refuted else 1.0)


class StepCheck:
    """Watches how far the middle of the region moves from one reading to the next."""

    def __init__(self, model: ContactModel) -> None:
        self._centre, self._longest = model.centre, JUMP * model.size
        self.speed = 0.0  # m/s, in the last step that was too long
        self.note_free(0.0, None)

    def note_free(self, t: float, pose: Pose | None) -> None:
        self._t, self._pose, self._jumps = t, pose, 0

    def is_too_long(self, t: float, pose: Pose) -> bool:
        """For each reading of a touch."""
        step = math.dist(carry(self._pose or pose, pose, self._centre), self._centre)
        if step > self._longest:
            self._jumps += 1
            self.speed = step / (t - self._t) if t > self._t else self.speed
        elif self._jumps < _JUMPS:
            self._jumps = 0
        self._t, self._pose = t, pose
        return self._jumps > 0
