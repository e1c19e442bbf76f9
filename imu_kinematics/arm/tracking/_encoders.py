"""The robot's encoders: they steady the angles, and give away slips that the sensors alone hardly show."""

import math

from ..._kernel import kernel
from ...geometry._scalar import wrap

_SOFT_TOLERANCE = math.radians(18.0)  # in daily tasks the sensors alone are briefly this far off
_RIGID_TOLERANCE = math.radians(6.0)  # three times a mechanism's error
_EASE = 0.1  # s in which the correction follows


class EncoderTrack:
    sign: float  # 0 for a joint without an encoder
    zero: float
    play: float
    delay: float
    sigma: float  # of its angle: its play, and the zero that it has from the sensors
    share: float  # of the difference that is taken from the encoder
    correction: float
    variance: float  # that the correction adds to the angle's


@kernel
def follow_encoder(
    encoder: EncoderTrack,
    reading: tuple[float, float],
    sensors: tuple[float, float, float],
    softness: float,
    dt: float,
) -> float:
    """Take the encoder's value (NaN if it is silent) and age, and the sensors' angle, rate and σ.

    Returns their difference as a share of the largest that their errors explain, or NaN.
    """
    (value, age), (angle, rate, sigma) = reading, sensors
    difference = wrap(encoder.sign * value + encoder.zero + rate * (encoder.delay + age) - angle)
    share, ease = (
        0.0 if math.isnan(difference) else sigma**2 / (sigma**2 + encoder.play**2),
        dt / (dt + _EASE),
    )
    encoder.share += ease * (share - encoder.share)
    encoder.correction += ease * ((share * difference if share else 0.0) - encoder.correction)
    # What their σ do not explain may be either's fault.
    unexplained = max(encoder.correction**2 - 4.0 * (sigma**2 + encoder.sigma**2), 0.0)
    encoder.variance = encoder.share * encoder.sigma**2 + 0.25 * unexplained
    tolerance = _RIGID_TOLERANCE + softness * (_SOFT_TOLERANCE - _RIGID_TOLERANCE)
    return abs(difference) / max(tolerance, 4.0 * encoder.play, 3.0 * sigma)
