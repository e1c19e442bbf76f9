"""What an IMU with known faults reads on a body whose motion is known."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._arrays import Array
from ..geometry._quaternions import quat_conjugate, quat_multiply, quat_rotate, rotvec_from_quat
from ..sensors._samples import GRAVITY

# Times (n,) to the sensor's position (n, 3) and q_world_sensor (n, 4). It must be twice differentiable.
Motion = Callable[[Array], tuple[Array, Array]]

EARTH_FIELD = np.array([0.0, 20e-6, -44e-6])


@dataclass(frozen=True)
class ImuErrors:
    """Noise per sample and the spread of constant biases; the defaults are those of a consumer MEMS unit."""

    gyr_noise: float = 0.002
    gyr_bias: float = 0.005
    acc_noise: float = 0.02
    acc_bias: float = 0.02
    mag_noise: float = 0.4e-6


PERFECT_IMU = ImuErrors(0.0, 0.0, 0.0, 0.0, 0.0)


def simulate_imu(
    motion: Motion,
    t: Array,
    rng: np.random.Generator,
    errors: ImuErrors = ImuErrors(),
    field_world: Array = EARTH_FIELD,
) -> dict[str, Array]:
    """Instantaneous gyr, acc and mag at times `t`. `field_world` is one vector or one per sample."""
    step = 1e-3
    (p_before, q_before), (p, q), (p_after, q_after) = motion(t - step), motion(t), motion(t + step)
    q_sensor_world = quat_conjugate(q)
    gyr = rotvec_from_quat(quat_multiply(quat_conjugate(q_before), q_after)) / (2 * step)
    acc = quat_rotate(q_sensor_world, (p_after - 2 * p + p_before) / step**2 + [0.0, 0.0, GRAVITY])
    mag = quat_rotate(q_sensor_world, field_world)
    return {
        "gyr": gyr + rng.normal(0, errors.gyr_bias, 3) + rng.normal(0, errors.gyr_noise, gyr.shape),
        "acc": acc + rng.normal(0, errors.acc_bias, 3) + rng.normal(0, errors.acc_noise, acc.shape),
        "mag": mag + rng.normal(0, errors.mag_noise, mag.shape),
    }
