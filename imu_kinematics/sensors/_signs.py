"""Which way round an LPMS means its acceleration and its quaternion, as the two show of each other.

The models differ in both, and the vendor's drivers have them wrong for some. A calm sensor feels gravity
along the "up" of its own quaternion, which singles out one of the four pairs in nearly every pose.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from ._samples import GRAVITY

_CALM_RATE = 1.0  # rad/s; slower than this, an arm's own acceleration is small beside gravity
_CALM_FORCE = 0.1  # of 1 g, by which the acceleration's size may then differ from it
_LEAST_LOOKS = 4
_FITS = math.radians(20.0)  # on average; well above a sensor's own tilt error
_CLEARLY = 3.0  # times the best pair's error, from which another pair is ruled out
_OWN_ERROR = math.radians(4.0)  # that a sensor's filter and an uncalibrated accelerometer may add up to


class Signs(NamedTuple):
    """What has to be done to a sensor's readings, for +g upwards and a quaternion from sensor to world."""

    negate_acc: bool
    conjugate_quat: bool

    def acc(self, acc: Sequence[float]) -> tuple[float, ...]:
        return tuple(-part for part in acc) if self.negate_acc else tuple(acc)

    def quat(self, quat: Sequence[float]) -> tuple[float, ...]:
        w, x, y, z = quat
        return (w, -x, -y, -z) if self.conjugate_quat else (w, x, y, z)


AS_SENT, REVERSED = Signs(False, False), Signs(True, True)


class SignCheck:
    """`signs` are the `expected` ones until the readings clearly speak for others.

    All looks count alike, however old. So a quaternion that carries an offset, and happens to fit a wrong
    pair in one pose, is not believed for it.
    """

    def __init__(self, expected: Signs, *, is_proven: bool = False) -> None:
        self.expected = self.signs = expected
        self.quat_fits = True
        self._looks, self._margin = 0, _FITS if is_proven else _OWN_ERROR
        negate, conjugate = expected
        pairs = (Signs(negate ^ a, conjugate ^ b) for a in (False, True) for b in (False, True))
        self._errors = dict.fromkeys(pairs, 0.0)  # the least change first

    @property
    def has_looked(self) -> bool:
        return self._looks >= _LEAST_LOOKS

    @property
    def overrules_acc(self) -> bool:
        return self.signs.negate_acc != self.expected.negate_acc

    def look(self, gyr: Sequence[float], acc: Sequence[float], quat: Sequence[float]) -> None:
        """Take one sample as it was sent, in rad/s and m/s². It counts only if it is calm and whole."""
        force, length = math.hypot(*acc), math.hypot(*quat)
        is_calm = math.hypot(*gyr) < _CALM_RATE and abs(force / GRAVITY - 1.0) < _CALM_FORCE
        if not (is_calm and abs(length - 1.0) < 0.01):
            return
        self._looks += 1
        for signs, mean in self._errors.items():
            w, x, y, z = signs.quat(quat)
            up = (2 * (x * z - w * y), 2 * (y * z + w * x), w * w - x * x - y * y + z * z)
            cosine = sum(a * b for a, b in zip(up, signs.acc(acc))) / (force * length**2)
            self._errors[signs] += (math.acos(min(max(cosine, -1.0), 1.0)) - mean) / self._looks
        if self.has_looked:
            least = min(self._errors.values())
            self.quat_fits = least < _FITS
            limit = max(_CLEARLY * least, self._margin) if self.quat_fits else math.inf
            self.signs = next(signs for signs, error in self._errors.items() if error <= limit)
