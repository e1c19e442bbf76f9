"""Strapdown navigation with an error-state Kalman filter that learns from rests.

The pose moves with every sample and the covariance once an epoch. Errors are those of position, velocity,
attitude (a rotation vector in the world), gyroscope bias and accelerometer bias, three each.
"""

import math
from typing import NamedTuple

import numpy as np

from .._arrays import Array
from .._kernel import entry
from ..geometry._scalar import (
    Quaternion,
    Vector,
    add,
    cross,
    dot,
    from_rotvec,
    multiply,
    norm,
    normalize,
    rotate,
    scale,
    subtract,
)
from ..sensors._samples import GRAVITY
from ._integration import turned

ZERO = (0.0, 0.0, 0.0)
_AXES = (1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, 0.0, 1.0)
_POSITION, _VELOCITY, _ATTITUDE, _GYR_BIAS, _ACC_BIAS = (slice(i, i + 3) for i in range(0, 15, 3))
_HEADING = 8

# A consumer MEMS unit. Noise densities and bias walks are per √s.
_ACC_NOISE, _GYR_NOISE = 0.004, 3e-4
_ACC_BIAS_WALK, _GYR_BIAS_WALK = 1e-3, 5e-5
_ACC_BIAS_SIGMA, _GYR_BIAS_SIGMA = 0.05, 0.02
# Scale and axis errors, as noise densities in proportion to the acceleration and the rate.
_ACC_SCALE_NOISE, _GYR_SCALE_NOISE = 0.005, 0.005
# What is assumed of a sensor that has not been seen to rest.
_UNSEEN_SPEED, _UNSEEN_TILT, _UNSEEN_RATE = 1.0, 0.3, 1.0
# How still a resting sensor is at best. One that sways, as in a hand, does so on a lever of this length.
_REST_RATE, _REST_SPEED, _REST_ACC = 0.001, 0.004, 0.03
_SWAY_LEVER = 0.3
_GATE = 16.3  # the 99.9 % point of χ² with three degrees of freedom
OVERRULING_STILLNESS = 2.0  # s after which a rest is believed whatever the velocity


class Sample(NamedTuple):
    """`early` and `late` are the rates inside the step that ends with this sample."""

    step: float
    early: Vector
    late: Vector
    acc: Vector


class Epoch(NamedTuple):
    end: float
    duration: float
    samples: list[Sample]
    mean_gyr: Vector
    mean_acc: Vector


Pose = tuple[
    Vector, Vector, Quaternion, Vector
]  # position, velocity, q_world_sensor, the last reading of acc


class State(NamedTuple):
    pose: Pose
    gyr_bias: Vector
    acc_bias: Vector
    covariance: Array

    def sigma(self, block: int) -> float:
        """√trace for position (0), velocity (1), attitude (2) or gyroscope bias (3)."""
        return math.sqrt(max(self.covariance.diagonal()[3 * block : 3 * block + 3].sum(), 0.0))


@entry
def moved(
    pose: Pose, gyr_bias: Vector, acc_bias: Vector, step: float, early: Vector, late: Vector, acc: Vector
) -> Pose:
    """The trapezoidal double integral of the acceleration in the world, with gravity removed."""
    position, velocity, quat, last_acc = pose
    new_quat = turned(quat, step, subtract(early, gyr_bias), subtract(late, gyr_bias))
    forces = add(rotate(quat, subtract(last_acc, acc_bias)), rotate(new_quat, subtract(acc, acc_bias)))
    new_velocity = add(velocity, scale(subtract(scale(forces, 0.5), (0.0, 0.0, GRAVITY)), step))
    return add(position, scale(add(velocity, new_velocity), 0.5 * step)), new_velocity, new_quat, acc


def start_state(acc: Vector) -> State:
    # A reading that is too long or short for gravity shows a sensor with larger errors than usual.
    acc_bias_sigma = math.hypot(_ACC_BIAS_SIGMA, min(abs(norm(acc) - GRAVITY), 1.0))
    variances = np.repeat([0.0, _UNSEEN_SPEED, _UNSEEN_TILT, _GYR_BIAS_SIGMA, acc_bias_sigma], 3) ** 2
    variances[_HEADING] = 0.0  # the start defines the heading
    pitch, roll = math.atan2(-acc[0], math.hypot(acc[1], acc[2])), math.atan2(acc[1], acc[2])
    quat = multiply(from_rotvec((0.0, pitch, 0.0)), from_rotvec((roll, 0.0, 0.0)))
    return State((ZERO, ZERO, quat, acc), ZERO, ZERO, np.diag(variances))


def resumed_state(state: State, acc: Vector, unseen: float) -> State:
    """Keep position, heading and biases when the rest is lost; `unseen` seconds were not recorded."""
    position, velocity, quat, _ = state.pose
    covariance = start_state(acc).covariance
    wander = max(norm(velocity), _UNSEEN_SPEED) * min(unseen, 1e3)
    covariance[_POSITION, _POSITION] = state.covariance[_POSITION, _POSITION] + wander**2 * np.eye(3)
    covariance[_HEADING, _HEADING] = min(state.covariance[_HEADING, _HEADING] + _UNSEEN_RATE * unseen**2, 1.0)
    return State((position, ZERO, _levelled(quat, acc), acc), state.gyr_bias, state.acc_bias, covariance)


def lost_state(state: State, epoch: Epoch) -> State:
    """A long stillness contradicts the velocity, so the errors were larger than modelled.

    Position loses the drift that such a velocity error implies, and takes all of that change as its doubt.
    """
    position, velocity, quat, acc = state.pose
    weighted = np.linalg.solve(state.covariance[_VELOCITY, _VELOCITY] + _REST_SPEED**2 * np.eye(3), velocity)
    x, y, z = (state.covariance[_POSITION, _VELOCITY] @ weighted).tolist()
    mended = state._replace(pose=(subtract(position, (x, y, z)), velocity, quat, acc))
    resumed = resumed_state(mended, epoch.mean_acc, 0.0)
    doubt = (math.hypot(x, y, z) + norm(velocity) * OVERRULING_STILLNESS) ** 2
    resumed.covariance[_POSITION, _POSITION] += doubt / 3 * np.eye(3)
    return resumed


def pose_after(state: State, epoch: Epoch) -> Pose:
    pose = state.pose
    for sample in epoch.samples:
        pose = moved(pose, state.gyr_bias, state.acc_bias, *sample)
    return pose


def propagated(state: State, epoch: Epoch, pose: Pose) -> State:
    """The state at the epoch's end, where the pose is `pose`."""
    dt, quat = epoch.duration, pose[2]
    acceleration = scale(subtract(pose[1], state.pose[1]), 1.0 / dt)
    force = add(acceleration, (0.0, 0.0, GRAVITY))
    rotation = np.array([rotate(quat, axis) for axis in _AXES]).T
    change = np.zeros((15, 15))
    change[0, 3] = change[1, 4] = change[2, 5] = dt
    change[_VELOCITY, _ATTITUDE] = dt * np.array([cross(axis, force) for axis in _AXES]).T
    change[_VELOCITY, _ACC_BIAS] = change[_ATTITUDE, _GYR_BIAS] = -dt * rotation
    transition = np.eye(15) + change + 0.5 * change @ change

    # A force that changes between two samples does so at an unknown moment.
    jerk = subtract(epoch.samples[-1].acc, state.pose[3])
    sampling = dot(jerk, jerk) * (dt / len(epoch.samples)) ** 2 / 36
    velocity_noise = (_ACC_NOISE**2 + _ACC_SCALE_NOISE**2 * dot(acceleration, acceleration)) * dt + sampling
    attitude_noise = (_GYR_NOISE**2 + _GYR_SCALE_NOISE**2 * dot(epoch.mean_gyr, epoch.mean_gyr)) * dt
    noise = np.repeat(
        [0.0, velocity_noise, attitude_noise, _GYR_BIAS_WALK**2 * dt, _ACC_BIAS_WALK**2 * dt], 3
    )
    return state._replace(pose=pose, covariance=transition @ state.covariance @ transition.T + np.diag(noise))


def rested(state: State, epoch: Epoch, sway: float) -> State | None:
    """The state given a rest whose rate has a σ of `sway`, or None if the sensor moves or accelerates."""
    if _accelerates(state, epoch, _REST_ACC + sway):
        return None
    stopped = _observed(state, _VELOCITY, scale(state.pose[1], -1.0), _REST_SPEED + _SWAY_LEVER * sway)
    if stopped is None:
        return None
    # A sensor may turn slowly on the spot, and then the rate is no measure of the bias.
    return (
        _observed(stopped, _GYR_BIAS, subtract(epoch.mean_gyr, stopped.gyr_bias), _REST_RATE + sway)
        or stopped
    )


def _accelerates(state: State, epoch: Epoch, sigma: float) -> bool:
    quat = state.pose[2]
    acceleration = subtract(rotate(quat, subtract(epoch.mean_acc, state.acc_bias)), (0.0, 0.0, GRAVITY))
    if dot(acceleration, acceleration) <= _GATE * sigma**2:
        return False
    jacobian = np.zeros((3, 15))
    jacobian[0, 7], jacobian[1, 6] = GRAVITY, -GRAVITY
    jacobian[:, _ACC_BIAS] = -np.array([rotate(quat, axis) for axis in _AXES]).T
    covariance = jacobian @ state.covariance @ jacobian.T + sigma**2 * np.eye(3)
    return bool(np.linalg.solve(covariance, acceleration) @ acceleration > _GATE)


def _observed(state: State, block: slice, innovation: Vector, sigma: float) -> State | None:
    shared = state.covariance[:, block]
    information = np.linalg.inv(shared[block] + sigma**2 * np.eye(3))
    weighted = information @ innovation
    if not weighted @ innovation <= _GATE:
        return None
    gain, kept = shared @ information, np.eye(15)
    kept[:, block] -= gain
    covariance = kept @ state.covariance @ kept.T + sigma**2 * gain @ gain.T
    dp, dv, turn, d_gyr, d_acc = ((x, y, z) for x, y, z in (shared @ weighted).reshape(5, 3).tolist())
    position, velocity, quat, acc = state.pose
    pose = add(position, dp), add(velocity, dv), normalize(multiply(from_rotvec(turn), quat)), acc
    return State(
        pose, add(state.gyr_bias, d_gyr), add(state.acc_bias, d_acc), (covariance + covariance.T) / 2
    )


def _levelled(quat: Quaternion, acc: Vector) -> Quaternion:
    """`quat` turned the shortest way until `acc` points up."""
    x, y, z = rotate(quat, acc)
    level = math.hypot(x, y)
    axis = (y / level, -x / level, 0.0) if level > 1e-9 else (1.0, 0.0, 0.0)
    return normalize(multiply(from_rotvec(scale(axis, math.atan2(level, z))), quat))
