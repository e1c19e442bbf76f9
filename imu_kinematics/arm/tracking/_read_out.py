"""An estimate's numbers. The poses are made from the angles, so that the two always agree."""

import math

from ..._arrays import Array
from ..._kernel import kernel
from ...geometry._scalar import add, from_rotvec, multiply, scale, wrap
from ...sensors._record import Floats, Floats3, get3, put3, put4
from .._kinematics import elbow_turn, shoulder_turn
from .._model import Joint, Segments, joint_angles
from ._encoders import Encoders
from ._posture import Turns, joint_centres, joint_rates
from ._sigma import Sigmas
from ._states import Fault

# Where an estimate's parts lie in a row of output.
ANGLES, RATES, SIGMAS, SHOULDER, ELBOW, WRIST, Q_UPPER, Q_FORE, Q_TORSO = 0, 6, 12, 18, 21, 24, 27, 31, 35
TRUNK, HEADING_SIGMA, WRIST_SIGMA, COVARIANCE, OUTPUTS = 39, 42, 43, 44, 80

_PREDICTION_DOUBT = 0.25  # the share of a predicted step that a change of pace spoils


class Output:
    upper_length: float
    fore_length: float
    to_shoulder: Floats3
    origin: Floats3  # of the trunk
    needs_trunk: bool  # for the positions
    predict: float
    max_sigma: float
    is_strict: bool  # the user has set max_sigma, so it holds for the bearing and through a jolt too
    jolted: bool
    heading_sigma: float
    world_sigma: float
    bearing_sigma: float
    encoders: Encoders


@kernel
def read_out(
    output: Output,
    joint: Joint,
    sigmas: Sigmas,
    segments: Segments,
    rates: Turns,
    trunk_known: bool,
    out: Array,
) -> int:
    """Fill `out` with what is known well enough, and NaN elsewhere. Returns the faults."""
    out[:] = math.nan
    _put_angles(output, joint, sigmas, segments, rates, out)
    out[HEADING_SIGMA] = output.heading_sigma
    if joint.hinge:
        _withhold_angles(out, 4, 6)
    limit = output.max_sigma * (2.0 if output.jolted and not output.is_strict else 1.0)
    if out[SIGMAS + 3] > limit or out[SIGMAS + 4] > limit:
        return Fault.ELBOW_UNSURE.value
    if not joint.anatomical:
        _withhold_angles(out, 0, 3)
        return 0

    if (output.world_sigma <= limit or not output.is_strict) and (trunk_known or not output.needs_trunk):
        q_trunk = multiply(from_rotvec(scale(rates[0], output.predict)), segments[0])
        _put_poses(output, joint, sigmas, q_trunk, out)
    worst = max(out[SIGMAS], out[SIGMAS + 1], out[SIGMAS + 2])
    if trunk_known and (worst if output.is_strict else math.sqrt(sigmas.without_bearing)) <= limit:
        return Fault.NO_BEARING.value if max(output.bearing_sigma, output.world_sigma) > limit else 0
    _withhold_angles(out, 0, 3)
    out[Q_TORSO : Q_TORSO + 4] = math.nan
    return Fault.SHOULDER_UNSURE.value if trunk_known else 0


@kernel
def _withhold_angles(out: Array, start: int, stop: int) -> None:
    for i in range(start, stop):
        out[ANGLES + i] = out[RATES + i] = out[SIGMAS + i] = math.nan


@kernel
def _put_angles(
    output: Output, joint: Joint, sigmas: Sigmas, segments: Segments, rates: Turns, out: Array
) -> None:
    angles = joint_angles(joint.flesh, joint.sign, segments)
    speeds, encoders = joint_rates(joint, segments, rates, angles), output.encoders
    for i in range(6):
        ahead, share = speeds[i] * output.predict, encoders.shares[i]
        out[ANGLES + i], out[RATES + i] = wrap(angles[i] + encoders.corrections[i] + ahead), speeds[i]
        variance = (1.0 - share) * sigmas.variances[i] + encoders.variances[i]
        out[SIGMAS + i] = math.sqrt(variance + (_PREDICTION_DOUBT * ahead) ** 2)


@kernel
def _put_poses(output: Output, joint: Joint, sigmas: Sigmas, q_trunk: Floats, out: Array) -> None:
    q_upper = multiply(q_trunk, shoulder_turn(get3(out, ANGLES), joint.sign))
    q_fore = multiply(q_upper, elbow_turn(get3(out, ANGLES + 3), joint.sign))
    lengths, origin = (output.upper_length, output.fore_length), get3(output.origin)
    shoulder, elbow, wrist = joint_centres((q_trunk, q_upper, q_fore), lengths, get3(output.to_shoulder))
    put3(out, origin, TRUNK)
    put3(out, add(origin, shoulder), SHOULDER)
    put3(out, add(origin, elbow), ELBOW)
    put3(out, add(origin, wrist), WRIST)
    put4(out[Q_UPPER:], q_upper)
    put4(out[Q_FORE:], q_fore)
    put4(out[Q_TORSO:], q_trunk)
    for i in range(36):
        out[COVARIANCE + i] = sigmas.wrist[i]
    out[WRIST_SIGMA] = math.sqrt(sigmas.wrist[0] + sigmas.wrist[7] + sigmas.wrist[14])
