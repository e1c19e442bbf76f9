"""The robot's encoders: they steady the angles, and give away slips that the sensors alone hardly show.

An encoder that jumps, freezes or has been silent is set aside until it agrees again.
"""

import math

from ..._kernel import kernel
from ...geometry._scalar import wrap
from ._states import ENCODER_CONTRADICTS, ENCODER_DIFFERS, TRACKING

IN_USE, SET_ASIDE, FROZEN = range(3)

_JUMP = math.radians(10.0)  # of the difference to the sensors, in one step of the encoder
_SOFT_TOLERANCE = math.radians(18.0)  # in daily tasks the sensors alone are briefly this far off
_RIGID_TOLERANCE = math.radians(6.0)  # three times a mechanism's error
_PATIENCE = 0.4  # s of disagreement
_PROBATION = 2.0  # s of agreement, after which one that was set aside is used again
_FROZEN_TRAVEL = math.radians(6.0)  # of the joint beyond its play, without a count from its encoder
_EASE = 0.1  # s in which the correction follows


class EncoderTrack:
    sign: float  # 0 for a joint without an encoder
    zero: float
    play: float
    delay: float
    sigma: float  # of its angle: its play, and the zero that it has from the sensors
    condition: int
    heard: bool
    reading: float
    angle: float  # the sensors', at the last step
    travel: float  # of the joint's far segment, since the reading last changed
    agreed_for: float
    differed_for: float
    moved_meanwhile: bool
    share: float  # of the difference that is taken from the encoder
    correction: float


@kernel
def tolerance(encoder: EncoderTrack, softness: float) -> float:
    return max(_RIGID_TOLERANCE + softness * (_SOFT_TOLERANCE - _RIGID_TOLERANCE), 4.0 * encoder.play)


@kernel
def follow_encoder(
    encoder: EncoderTrack,
    reading: tuple[float, float],
    sensors: tuple[float, float, float],
    far_share: float,
    allowed: float,
    dt: float,
) -> int:
    """Take the encoder's value (NaN if it is silent) and age, and the sensors' angle, rate and σ.

    `far_share` is how much of the joint's movement is the far segment's own. A sensor that tips on the near
    one turns the angle without the encoder, just as a frozen encoder would make it seem.
    """
    (value, age), (angle, rate, sigma) = reading, sensors
    difference, status = 0.0, TRACKING
    if math.isnan(value + angle):
        if encoder.heard and math.isnan(value):
            encoder.condition, encoder.agreed_for = SET_ASIDE, 0.0
        encoder.angle = math.nan
    else:
        difference = wrap(encoder.sign * value + encoder.zero + rate * (encoder.delay + age) - angle)
        _judge_health(encoder, value, angle, far_share)
        status = _judge_agreement(encoder, abs(difference), allowed, value != encoder.reading, dt)
        encoder.heard, encoder.reading, encoder.angle = True, value, angle
    used = encoder.condition == IN_USE and not math.isnan(encoder.angle)
    share, ease = sigma**2 / (sigma**2 + encoder.play**2) if used else 0.0, dt / (dt + _EASE)
    encoder.share += ease * (share - encoder.share)
    encoder.correction += ease * (share * difference - encoder.correction)
    return status


@kernel
def _judge_health(encoder: EncoderTrack, value: float, angle: float, far_share: float) -> None:
    if not encoder.heard or math.isnan(encoder.angle):
        return
    turn = wrap(angle - encoder.angle)
    if value == encoder.reading:
        encoder.travel += far_share * turn
        if encoder.condition == IN_USE and abs(encoder.travel) > _FROZEN_TRAVEL + 2.0 * encoder.play:
            encoder.condition = FROZEN
        return
    step = wrap(encoder.sign * (value - encoder.reading))
    caught_up = encoder.condition == IN_USE and abs(wrap(step - encoder.travel - turn)) < _JUMP
    if abs(wrap(step - turn)) > _JUMP and not caught_up:
        encoder.condition, encoder.agreed_for = SET_ASIDE, 0.0
    elif encoder.condition == FROZEN:  # it goes on from where it was, so it had been right all along
        encoder.condition = IN_USE
    encoder.travel = 0.0


@kernel
def _judge_agreement(encoder: EncoderTrack, apart: float, allowed: float, moved: bool, dt: float) -> int:
    encoder.agreed_for = encoder.agreed_for + dt if apart < 0.5 * allowed else 0.0
    if encoder.condition == SET_ASIDE and encoder.agreed_for > _PROBATION:
        encoder.condition = IN_USE
    if encoder.condition != IN_USE or apart < allowed:
        encoder.differed_for, encoder.moved_meanwhile = 0.0, False
        return TRACKING
    encoder.differed_for += dt
    encoder.moved_meanwhile = encoder.moved_meanwhile or moved
    if encoder.differed_for < _PATIENCE:
        return TRACKING
    return ENCODER_CONTRADICTS if encoder.moved_meanwhile else ENCODER_DIFFERS
