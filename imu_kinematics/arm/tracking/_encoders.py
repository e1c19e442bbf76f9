"""The robot's encoders: they steady the angles, and give away slips that the sensors alone hardly show."""

import math
from typing import Annotated

from ..._kernel import kernel
from ...geometry._scalar import Vector, wrap
from ...sensors._record import Floats

_SOFT_TOLERANCE = math.radians(18.0)  # in daily tasks the sensors alone are briefly this far off
_RIGID_TOLERANCE = math.radians(6.0)  # three times a mechanism's error
_EASE = 0.1  # s in which the correction follows


class Encoders:
    """Each in the order of JOINTS."""

    fits: Annotated[Floats, 6, 5]  # an Encoder's sign (0 for none), zero, play and delay, and its angle's σ
    shares: Annotated[Floats, 6]  # of the difference that is taken from the encoder
    corrections: Annotated[Floats, 6]
    variances: Annotated[Floats, 6]  # that the correction adds to the angle's


@kernel
def follow_encoder(
    encoders: Encoders, i: int, value: float, age: float, sensors: Vector, softness: float, dt: float
) -> float:
    """Take an encoder's value (NaN if it is silent) and age, and the sensors' angle, rate and σ.

    Returns their difference as a share of the largest that their errors explain, or NaN.
    """
    (sign, zero, play, delay, own_sigma), (angle, rate, sigma) = encoders.fits[i], sensors
    difference, ease = wrap(sign * value + zero + rate * (delay + age) - angle), dt / (dt + _EASE)
    share = 0.0 if math.isnan(difference) else sigma**2 / (sigma**2 + play**2)
    encoders.shares[i] += ease * (share - encoders.shares[i])
    encoders.corrections[i] += ease * ((share * difference if share else 0.0) - encoders.corrections[i])
    # What their σ do not explain may be either's fault.
    unexplained = max(encoders.corrections[i] ** 2 - 4.0 * (sigma**2 + own_sigma**2), 0.0)
    encoders.variances[i] = encoders.shares[i] * own_sigma**2 + 0.25 * unexplained
    tolerance = _RIGID_TOLERANCE + softness * (_SOFT_TOLERANCE - _RIGID_TOLERANCE)
    return abs(difference) / max(tolerance, 4.0 * play, 3.0 * sigma)
