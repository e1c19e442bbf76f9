"""The demo's scenario: a person turns and moves an arm, then brushes its whisker against a pin."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from .._arrays import Array
from ..geometry._quaternions import quat_conjugate, quat_multiply, quat_rotate
from ..sensors._samples import Samples, merge_streams
from ._arm import BENT, BENT_AT, HANGING_AT, SimulatedArm, ease, free_motion
from ._imu import EARTH_FIELD
from ._whisker import Touches, Whisker

DURATION = 26.0
WHISKER_RATE = 250.0
TORSO_TO_SHOULDER = (0.0, -0.19, 0.0)

# The whisker points along the forearm, and bends in the plane across the thumb.
MOUNT_POSITION = (0.02, 0.0, -0.04)
MOUNT_QUAT = (0.5**0.5, 0.0, 0.5**0.5, 0.0)

_READY = BENT + np.array([0.0, 0.0, -0.7, 0.0, 0.0, 0.0])
_PIN_WHEN_READY = (0.026, -0.004, 0.0)  # in the base frame
_PIN_HALF_LENGTH = 0.015
_BRUSHES = ((16.0, 0.10), (20.5, 0.12))  # when each starts, and how far the shoulder turns outwards (rad)


@dataclass(frozen=True)
class RigTruth:
    """A row per time. Positions are from the trunk in the world, but `contact` is in the whisker's base
    frame, and NaN while free. `q_world_sensor` is per IMU, and `angles` are in the order of arm.JOINTS."""

    q_world_sensor: dict[str, Array]
    angles: Array
    wrist: Array
    q_wrist: Array
    in_contact: Array
    contact: Array


@dataclass(frozen=True)
class SimulatedRig:
    """Recordings, the settings to track them with, and the truth.

    `arm_calibration` holds raw torso, upper_arm and forearm IMUs, with the poses at `hanging` and `bent`.
    `whisker_contacts` and `whisker_fields` (T) are the whisker's table, with NaN contacts at rest.
    `run` holds the same IMUs and a whisker with only mag. `mount_position`, `mount_quat`, `plane_z` and
    `base_drift` are `WhiskerTracker`'s settings for a base that the estimated wrist carries.
    `pin` is the middle of the upright pin, in the world.
    """

    arm: SimulatedArm
    whisker: Whisker
    arm_calibration: Samples
    whisker_contacts: Array
    whisker_fields: Array
    run: Samples
    pin: Array
    hanging: float = HANGING_AT
    bent: float = BENT_AT
    mount_position: tuple[float, float, float] = MOUNT_POSITION
    mount_quat: tuple[float, float, float, float] = MOUNT_QUAT
    plane_z: float = 0.0
    base_drift: float = 0.001

    @property
    def side(self) -> str:
        return self.arm.side

    @property
    def lengths(self) -> tuple[float, float]:
        return self.arm.lengths

    def whisker_sweep(self) -> Samples:
        """The run's whisker alone, with its base's true pose."""
        readings = self.run[np.isfinite(self.run.sensors["whisker"]["mag"][:, 0])]
        base, base_quat = _base_pose(self.arm, readings.t)
        signals = {**readings.sensors["whisker"], "base": base, "base_quat": base_quat}
        return Samples(readings.stamps_ns, {"": signals})

    def truth(self, t: Array) -> RigTruth:
        """At any times `t` (n,) of the run."""
        touches = _touches(self.arm, self.whisker, self.pin, t, np.random.default_rng(0))
        orientations = {segment: self.arm.sensor_motion(segment)(t)[1] for segment in self.arm.segments}
        wrist, q_wrist = self.arm.wrist_motion(t)
        return RigTruth(
            orientations, self.arm.trajectory(t), wrist, q_wrist, touches.in_contact, touches.contact
        )


def simulate_rig(seed: int = 0) -> SimulatedRig:
    """`seed` fixes the IMUs' mountings, clocks and errors, and all noise."""
    rng = np.random.default_rng([seed, 100])
    wearer = partial(SimulatedArm, seed=seed, flesh=True, torso=True, torso_to_shoulder=TORSO_TO_SHOULDER)
    arm, whisker = wearer(_move_then_brush, torso_sway=0.9, sway_between=(2.0, 13.0)), Whisker()
    origin, q_world_base = _base_pose(arm, np.array([_BRUSHES[0][0]]))
    pin = (origin + quat_rotate(q_world_base, _PIN_WHEN_READY))[0]

    t = np.round((np.arange(DURATION * WHISKER_RATE) + rng.uniform()) / WHISKER_RATE, 6)
    earth = quat_rotate(quat_conjugate(_base_pose(arm, t)[1]), EARTH_FIELD)
    field = _touches(arm, whisker, pin, t, rng).field + earth
    run = merge_streams(arm.streams(DURATION) | {"whisker": (t, {"mag": field})})
    contacts, fields = whisker.calibration_table(rng)
    return SimulatedRig(arm, whisker, wearer().record(), contacts, fields, run, pin)


def _move_then_brush(t: Array) -> Array:
    angles = BENT + ease(t, 2.0, 4.0) * (free_motion(t) - BENT)
    angles += ease(t, 11.5, 14.0) * (_READY - angles)
    for start, turn in _BRUSHES:
        angles[:, 2:3] -= turn * (ease(t, start, start + 2.0) - ease(t, start + 2.0, start + 4.0))
    return angles


def _base_pose(arm: SimulatedArm, t: Array) -> tuple[Array, Array]:
    wrist, q_wrist = arm.wrist_motion(t)
    return wrist + quat_rotate(q_wrist, MOUNT_POSITION), quat_multiply(q_wrist, MOUNT_QUAT)


def _touches(arm: SimulatedArm, whisker: Whisker, pin: Array, t: Array, rng: np.random.Generator) -> Touches:
    """The pin acts where it crosses the whisker's plane."""
    origin, q_world_base = _base_pose(arm, t)
    middle = quat_rotate(quat_conjugate(q_world_base), pin - origin)
    upright = quat_rotate(quat_conjugate(q_world_base), [0.0, 0.0, 1.0])
    near = (abs(middle[:, 2]) < _PIN_HALF_LENGTH * upright[:, 2]) & (
        np.linalg.norm(middle, axis=1) < whisker.length
    )
    crossing = middle[near] - upright[near] * (middle[near, 2] / upright[near, 2])[:, None]
    field, contact = whisker.at_rest(len(t), rng), np.full((len(t), 3), np.nan)
    touches = whisker.against_cylinder(crossing[:, :2], 0.0, rng)
    field[near], contact[near] = touches.field, touches.contact
    return Touches(field, contact)
