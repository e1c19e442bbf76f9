"""How far the field can be trusted, judged apart from the Kalman filter lest its errors feed back.

Two signs count: a field that changes in the frame the gyro holds still, and one whose horizontal and
vertical strength depart from the reference. The reference is their mean weighted by steadiness in motion,
so a disturbed start is outweighed by the first clean stretch.
"""

import math

from .._kernel import kernel
from ..geometry._scalar import Vector, norm, subtract
from ..sensors._record import Floats3, get3, put3
from ._block import approach

# Departures are fractions of the reference's strength.
STEADY = 0.03
TOLERATED = 0.03
DISTURBED = 0.1
FIRST_UNSTEADINESS = 0.05
UNSTEADINESS_MEMORY = 1.0  # s
DEPARTURE_MEMORY = 1.5  # s
REFERENCE_MEMORY = 30.0  # s of steady field in motion
NOISE_BY_UNSTEADINESS = 2.0  # √s
NOISE_BY_DEPARTURE = 1.2  # √s
LONGEST_DISSENT = 60.0  # s
SHORTEST_DISSENT = 20.0  # s


class Trust:
    horizontal: float
    vertical: float
    evidence: float  # s of steady field in motion behind the reference
    roughness: float  # the mean unsteadiness of that field
    used_horizontal: float  # the reference when the heading last took account of it
    used_vertical: float
    smooth_field: Floats3
    unsteadiness: float
    departure: float
    assent: float  # s for which the field has agreed with the reference
    dissent: float  # s for which it has steadily differed


@kernel
def set_reference(trust: Trust, field: Vector, evidence: float) -> None:
    trust.horizontal = trust.used_horizontal = math.hypot(field[0], field[1])
    trust.vertical = trust.used_vertical = field[2]
    trust.evidence, trust.roughness = evidence, 0.0
    forget_changes(trust, field)


@kernel
def forget_changes(trust: Trust, field: Vector) -> None:
    """For when it was the frame that moved, not the field."""
    put3(trust.smooth_field, field)
    trust.unsteadiness = FIRST_UNSTEADINESS
    trust.departure = trust.dissent = 0.0


@kernel
def strength(trust: Trust) -> float:
    return max(math.hypot(trust.horizontal, trust.vertical), 1e-3)


@kernel
def lever(trust: Trust) -> float:
    """The horizontal strength, by which a sideways error of the field is divided to give one of heading."""
    return max(trust.horizontal, 0.01 * strength(trust))


@kernel
def judge(trust: Trust, field: Vector, duration: float, novelty: float, resting: bool) -> None:
    """Take a block's mean field. `novelty`, up to 1, is how far it counts as seen from a new place."""
    approach(trust.smooth_field, field, duration / UNSTEADINESS_MEMORY)
    change = norm(subtract(field, get3(trust.smooth_field))) / strength(trust)
    trust.unsteadiness = max(change, trust.unsteadiness * math.exp(-duration / UNSTEADINESS_MEMORY))
    sideways, upwards = math.hypot(field[0], field[1]) - trust.horizontal, field[2] - trust.vertical
    departure = math.hypot(sideways, upwards) / strength(trust)
    trust.departure = max(departure - TOLERATED, trust.departure * math.exp(-duration / DEPARTURE_MEMORY))

    agrees = departure < DISTURBED
    trust.assent += duration if agrees else 0.0
    trust.dissent = 0.0 if agrees or trust.unsteadiness > 0.5 * DISTURBED else trust.dissent + duration
    if agrees or not resting:  # a magnet beside a resting sensor is perfectly steady
        weight = duration * novelty / (1.0 + (trust.unsteadiness / STEADY) ** 2)
        trust.evidence += weight * (1.0 - trust.evidence / REFERENCE_MEMORY)
        trust.horizontal += weight / trust.evidence * sideways
        trust.vertical += weight / trust.evidence * upwards
        trust.roughness += weight / trust.evidence * (trust.unsteadiness - trust.roughness)


@kernel
def roughness_variance(trust: Trust) -> float:
    """Of the heading. A field that has never been steady may be wrong on average too."""
    return (max(trust.roughness - FIRST_UNSTEADINESS, 0.0) * strength(trust) / lever(trust)) ** 2


@kernel
def take_reference_shift(trust: Trust) -> float:
    """How far the reference has moved since this last gave more than zero, once that is far."""
    shift = math.hypot(trust.horizontal - trust.used_horizontal, trust.vertical - trust.used_vertical)
    if shift < DISTURBED * strength(trust):
        return 0.0
    trust.used_horizontal, trust.used_vertical = trust.horizontal, trust.vertical
    return shift


@kernel
def is_outvoted(trust: Trust) -> bool:
    return trust.dissent > min(max(2.0 * trust.assent, SHORTEST_DISSENT), LONGEST_DISSENT)


@kernel
def is_disturbed(trust: Trust) -> bool:
    return max(trust.departure + TOLERATED, trust.unsteadiness) > DISTURBED


@kernel
def disturbance_density(trust: Trust) -> float:
    """The disturbance as white noise: a variance, relative to the field's strength, times seconds."""
    return (NOISE_BY_UNSTEADINESS * trust.unsteadiness) ** 2 + (NOISE_BY_DEPARTURE * trust.departure) ** 2
