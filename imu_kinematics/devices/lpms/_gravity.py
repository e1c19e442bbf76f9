"""Hold our reading of the protocol against gravity, where the vendor's sources disagree.

A calm sensor feels 1 g, and feels it along the "up" of its own quaternion. That tests the scale and sign of
the acceleration, and, once the sensor is tilted, which way round the quaternion is meant.
"""

import math
from collections.abc import Sequence
from statistics import median

from ...sensors._samples import GRAVITY

_CALM_RATE = 0.5  # rad/s; slower than this, an arm's own acceleration is small beside gravity
_LOOKS = 20  # calm samples to a verdict
_SCALE_TOLERANCE = 0.1  # of 1 g; an uncalibrated sensor is off by a few per cent
_AGREES = math.cos(math.radians(20.0))  # well above a sensor's own tilt error


class GravityCheck:
    def __init__(self) -> None:
        self.conjugate = True  # as the vendor's ROS 2 drivers have it for every model that we take
        self.quat_fits = True
        self.strength = math.nan  # m/s²
        self.error = ""
        self._strengths: list[float] = []
        self._cosines: dict[bool, list[float]] = {True: [], False: []}

    def look(self, gyr: Sequence[float], acc: Sequence[float], wire_quat: Sequence[float] | None) -> None:
        if math.hypot(*gyr) > _CALM_RATE:
            return
        strength = math.hypot(*acc)
        self._strengths.append(strength)
        if wire_quat and strength:
            for conjugate, cosines in self._cosines.items():
                w, x, y, z = wire_quat
                w = -w if conjugate else w
                up = (2 * (x * z - w * y), 2 * (y * z + w * x), 1 - 2 * (x * x + y * y))
                cosines.append(sum(a * b for a, b in zip(up, acc)) / strength)
        if len(self._strengths) == _LOOKS:
            self._judge()
            self._strengths, self._cosines = [], {True: [], False: []}

    def _judge(self) -> None:
        self.strength, self.error = median(self._strengths), ""
        if abs(self.strength / GRAVITY - 1.0) > _SCALE_TOLERANCE:
            self.error = f"at rest the sensor feels {self.strength / GRAVITY:.2f} g: calibrate it anew"
        if not self._cosines[True]:
            return
        chosen, other = (median(self._cosines[way]) for way in (self.conjugate, not self.conjugate))
        self.quat_fits = max(chosen, other) > _AGREES
        if chosen < _AGREES < other:
            self.conjugate = not self.conjugate
        elif not self.quat_fits and chosen < -_AGREES:
            self.error = (
                "the acceleration is opposite to the sensor's own orientation: reset its orientation offset "
                "with the vendor's tool, and report the model if that does not help"
            )
