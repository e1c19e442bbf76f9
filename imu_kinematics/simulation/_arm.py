"""An arm whose joint angles are known, wearing IMUs that are strapped on at any angle."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from .._arrays import Array
from ..arm._kinematics import DEFAULT_LENGTHS, ArmPose, forward_kinematics, side_sign
from ..arm._placement import placed_frame
from ..geometry._conversions import quat_from_matrix
from ..geometry._quaternions import quat_conjugate, quat_from_rotvec, quat_multiply, quat_rotate
from ..sensors._samples import Samples, merge_streams
from ._flesh import as_a_person, sensor_on_flesh
from ._imu import EARTH_FIELD, ImuErrors, Motion, simulate_imu

# Times (n,) to joint angles (n, 6) in the order of arm.JOINTS. It must be twice differentiable.
Trajectory = Callable[[Array], Array]

_CONSUMER_IMU = ImuErrors()

PLACEMENT = {"upper_arm": "+y,+z", "forearm": "+y,+z", "torso": "-y,+z"}
_ASKEW = np.radians(2.0)

CARRYING = np.radians(8.0)
HANGING = np.array([0.0, 0.0, 0.0, 0.0, 0.0, CARRYING])
BENT = np.array([0.0, 0.0, 0.0, np.pi / 2, 0.0, CARRYING])

# When `calibration_routine` holds each pose, and how long it lasts.
HANGING_AT, BENT_AT, ROUTINE_DURATION = 2.5, 7.5, 40.0


def ease(t: Array, start: float, end: float) -> Array:
    """A column that rises from 0 to 1 between two times, with no jump in acceleration."""
    u = np.clip((t - start) / (end - start), 0.0, 1.0)[:, None]
    return u**3 * (10.0 - 15.0 * u + 6.0 * u**2)


def _sines(t: Array, amplitudes: Sequence[float], hertz: Sequence[float]) -> Array:
    return np.asarray(amplitudes) * np.sin(2 * np.pi * np.asarray(hertz) * t[:, None])


def free_motion(t: Array) -> Array:
    """Every joint moves at a pace of its own, for ever."""
    centre = np.array([0.5, 0.45, 0.1, 1.25, 0.1, CARRYING])
    return centre + _sines(t, [0.6, 0.4, 0.5, 0.9, 1.0, 0.0], [0.19, 0.13, 0.23, 0.31, 0.43, 0.0])


def calibration_routine(t: Array) -> Array:
    """Hang, hold the bent pose, flex, turn the forearm, move freely, and rest in the bent pose."""
    held = HANGING + ease(t, 4.0, 6.0) * (BENT - HANGING)
    flexing = (ease(t, 9.0, 10.0) - ease(t, 17.0, 18.0)) * _sines(t, [0, 0, 0, 0.9, 0, 0], [0.5])
    turning = (ease(t, 18.0, 19.0) - ease(t, 25.0, 26.0)) * _sines(t, [0, 0, 0, 0, 1.1, 0], [0.6])
    free = (ease(t, 26.0, 28.0) - ease(t, 37.0, 39.0)) * (free_motion(t) - BENT)
    return held + flexing + turning + free


def routine_then(trajectory: Trajectory) -> Trajectory:
    """The calibration routine, easing within two seconds into `trajectory`, whose time starts there."""

    def joined(t: Array) -> Array:
        share = ease(t, ROUTINE_DURATION, ROUTINE_DURATION + 2.0)
        return (1.0 - share) * calibration_routine(t) + share * trajectory(t - ROUTINE_DURATION)

    return joined


@dataclass
class SimulatedArm:
    """The trunk stays at the world's origin. `seed` fixes the mountings, clocks and sensor errors.

    The wearer faces `facing` radians anticlockwise from east. In the seconds `sway_between` the
    torso turns and leans by up to `torso_sway` radians, and carries the shoulder round at
    `torso_to_shoulder`. With `flesh` it is a person's arm, and not a mechanism. With `placed` the sensors
    sit within a few degrees of PLACEMENT.
    """

    trajectory: Trajectory = calibration_routine
    side: str = "right"
    lengths: tuple[float, float] = DEFAULT_LENGTHS
    seed: int = 0
    torso: bool = False
    facing: float = 0.0
    torso_sway: float = 0.0
    sway_between: tuple[float, float] = (ROUTINE_DURATION, 1e9)
    torso_to_shoulder: tuple[float, float, float] = (0.0, 0.0, 0.0)
    flesh: bool = False
    placed: bool = False
    q_segment_sensor: dict[str, Array] = field(init=False)

    def __post_init__(self) -> None:
        mountings = np.random.default_rng(self.seed).normal(size=(3, 4))
        mountings /= np.linalg.norm(mountings, axis=1, keepdims=True)
        self.q_segment_sensor = dict(zip(self.segments, mountings))
        for segment in self.segments if self.placed else ():
            sign = side_sign(self.side)
            askew = np.random.default_rng([self.seed, len(segment)]).normal(0.0, _ASKEW, 3) * [
                sign,
                1.0,
                sign,
            ]
            q_sensor_segment = quat_from_matrix(placed_frame(segment, PLACEMENT[segment], sign))
            self.q_segment_sensor[segment] = quat_multiply(
                quat_from_rotvec(askew), quat_conjugate(q_sensor_segment)
            )
        if self.flesh:
            self.trajectory = as_a_person(self.trajectory)

    @property
    def segments(self) -> tuple[str, ...]:
        return ("upper_arm", "forearm", "torso") if self.torso else ("upper_arm", "forearm")

    def q_world_torso(self, t: Array) -> Array:
        start, end = self.sway_between
        sway = (ease(t, start, start + 2.0) - ease(t, end - 2.0, end)) * self.torso_sway
        lean = quat_from_rotvec(sway * _sines(t, [0.2, 0.3, 1.0], [0.11, 0.17, 0.07]))
        return quat_multiply(quat_from_rotvec([0.0, 0.0, self.facing]), lean)

    def pose(self, t: Array) -> ArmPose:
        """The true elbow and wrist in the world."""
        pose = forward_kinematics(self.trajectory(t), side=self.side, lengths=self.lengths)
        q = self.q_world_torso(t)
        return ArmPose(
            quat_rotate(q, pose.elbow + self.torso_to_shoulder),
            quat_rotate(q, pose.wrist + self.torso_to_shoulder),
            quat_multiply(q, pose.q_upper_arm),
            quat_multiply(q, pose.q_forearm),
        )

    def wrist_motion(self, t: Array) -> tuple[Array, Array]:
        """The wrist frame in the world: x towards the thumb, z towards the elbow."""
        pose = self.pose(t)
        return pose.wrist, pose.q_forearm

    def sensor_motion(self, segment: str) -> Motion:
        def motion(t: Array) -> tuple[Array, Array]:
            pose = self.pose(t)
            origin, q_world_segment, offset = {
                "torso": (np.zeros(3), self.q_world_torso(t), [0.1, 0.0, -0.1]),
                "upper_arm": (pose.elbow, pose.q_upper_arm, [0.01, 0.04, 0.4 * self.lengths[0]]),
                "forearm": (pose.wrist, pose.q_forearm, [0.0, 0.025, 0.2 * self.lengths[1]]),
            }[segment]
            if self.flesh and segment == "upper_arm":
                q_world_segment = quat_multiply(
                    q_world_segment, sensor_on_flesh(self.trajectory(t), self.side)
                )
            if self.placed:  # on the outside of the arm
                offset[1] *= -side_sign(self.side)
            position = origin + quat_rotate(q_world_segment, offset)
            return position, quat_multiply(q_world_segment, self.q_segment_sensor[segment])

        return motion

    def streams(
        self,
        duration: float = ROUTINE_DURATION,
        *,
        rates: float | Sequence[float] = 100.0,
        synchronised: bool = False,
        errors: ImuErrors = _CONSUMER_IMU,
        signals: Sequence[str] = ("gyr", "acc", "mag"),
    ) -> dict[str, tuple[Array, dict[str, Array]]]:
        """Each sensor's times and readings. `rates` is one or one per segment; "quat" is the truth."""
        streams = {}
        for index, (segment, rate) in enumerate(zip(self.segments, np.resize(rates, 3))):
            rng = np.random.default_rng([self.seed, index])
            phase, drift = (0.0, 0.0) if synchronised else (rng.uniform(), rng.normal(0.0, 50e-6))
            t = np.round((np.arange(round(duration * rate)) + phase) * (1.0 + drift) / rate, 6)
            motion = self.sensor_motion(segment)
            readings = simulate_imu(motion, t, rng, errors, EARTH_FIELD) | {"quat": motion(t)[1]}
            streams[segment] = (t, {signal: readings[signal] for signal in signals})
        return streams

    def record(
        self,
        duration: float = ROUTINE_DURATION,
        *,
        rates: float | Sequence[float] = 100.0,
        synchronised: bool = False,
        errors: ImuErrors = _CONSUMER_IMU,
        signals: Sequence[str] = ("gyr", "acc", "mag"),
    ) -> Samples:
        """The same streams on one time axis."""
        return merge_streams(
            self.streams(duration, rates=rates, synchronised=synchronised, errors=errors, signals=signals)
        )
