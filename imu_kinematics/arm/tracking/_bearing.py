"""Which way the trunk faces in the sensors' world, and how that world lies in the published one."""

import math

from ..._kernel import kernel
from ...geometry._scalar import Quaternion, Vector, multiply, rotate, wrap
from ...sensors._record import Floats4, get4, put4
from .._kinematics import about_z
from .._stream import state_at
from .._ticks import Pairing
from ._posture import yaw_between

_GUESS_SIGMA = math.radians(35.0)  # of the shoulder's rotation at an arbitrary moment
_DRIFT = math.radians(0.05)  # rad/s of heading without a magnetometer
_TORSO_NORTH_SIGMA = math.radians(4.0)  # by which two good magnetometers on one body disagree


class Bearing:
    q_sensor_torso: Floats4
    uses_torso: bool
    arm_had_north: bool  # in the calibration
    torso_had_north: bool
    has_north: bool  # the upper arm's world has, now
    shares_north: bool  # and so has the trunk, which gives `facing`
    north_facing: float
    calibrated_facing: float
    facing: float  # the turn from the torso's own world, or from facing east, into the upper arm's; or NaN
    world_turn: float  # from the upper arm's world into the published one
    restarts: int  # of the sensors, when the facing was found without north
    found_at: float
    is_guess: bool
    q_last: Floats4  # the torso's, which stands in for it through a gap


@kernel
def _own_trunk(bearing: Bearing, pairing: Pairing, t: float, fresh: bool) -> tuple[Quaternion, Vector]:
    """In the torso's own world."""
    if not (bearing.uses_torso and fresh):
        return get4(bearing.q_last), (0.0, 0.0, 0.0)
    quat, rate = state_at(pairing.torso, t)
    q_world_steady = about_z(pairing.torso.steady.shown)
    return multiply(multiply(q_world_steady, quat), get4(bearing.q_sensor_torso)), rotate(
        q_world_steady, rate
    )


@kernel
def trunk_at(bearing: Bearing, pairing: Pairing, t: float, fresh: bool) -> tuple[Quaternion, Vector]:
    """Its orientation and rate in the published world."""
    quat, rate = _own_trunk(bearing, pairing, t, fresh)
    q_published_own = about_z(0.0 if math.isnan(bearing.facing) else bearing.world_turn + bearing.facing)
    return multiply(q_published_own, quat), rotate(q_published_own, rate)


@kernel
def follow_trunk(bearing: Bearing, pairing: Pairing, q_upper: Quaternion) -> None:
    """Take the trunk's fresh sample. `q_upper` is the upper arm's bone in its sensor's world."""
    q_trunk = _own_trunk(bearing, pairing, pairing.fore.t, True)[0]
    put4(bearing.q_last, q_trunk)
    restarts = 1 + pairing.upper.restarts + (0 if pairing.torso_is_pose else pairing.torso.restarts)
    bearing.has_north = bearing.arm_had_north and pairing.upper.has_north
    is_sensor = bearing.uses_torso and not pairing.torso_is_pose
    bearing.shares_north = bearing.has_north and (
        not is_sensor or (bearing.torso_had_north and pairing.torso.has_north)
    )
    if bearing.shares_north and bearing.restarts:
        bearing.restarts, bearing.is_guess, bearing.facing, bearing.world_turn = (
            0,
            False,
            bearing.north_facing,
            0.0,
        )
    if not bearing.shares_north and restarts != bearing.restarts:
        bearing.restarts, bearing.found_at, bearing.is_guess = restarts, pairing.fore.t, True
        bearing.facing, bearing.world_turn = yaw_between(q_upper, q_trunk), 0.0  # as if it were not rotated
    elif math.isnan(bearing.facing):  # the calibration never saw the robot's frame: the stand has not turned
        bearing.facing = yaw_between(about_z(bearing.calibrated_facing), q_trunk)
    if pairing.torso_is_pose:
        bearing.world_turn = -bearing.facing


@kernel
def bearing_sigmas(bearing: Bearing, pairing: Pairing, overruled: float) -> tuple[float, float]:
    """The σ of the arm's heading against the trunk, and against the published world.

    `overruled` is how far the joint puts the two arm sensors' norths apart. Either may be the wrong one.
    """
    upper, torso = pairing.upper, pairing.torso
    world = math.hypot(upper.heading_sigma, wrap(upper.steady.correction - upper.steady.shown))
    world = math.hypot(world, 0.0 if math.isnan(overruled) else 0.5 * overruled)
    if not bearing.shares_north:
        found = math.hypot(_GUESS_SIGMA * bearing.is_guess, _DRIFT * (pairing.fore.t - bearing.found_at))
        if bearing.has_north:
            return math.hypot(found, world), world
        return found, math.pi if bearing.is_guess and not pairing.torso_is_pose else found
    if not bearing.uses_torso or pairing.torso_is_pose:
        return world, world
    own = math.hypot(torso.heading_sigma, wrap(torso.steady.correction - torso.steady.shown))
    return math.hypot(world, max(own, _TORSO_NORTH_SIGMA)), world
