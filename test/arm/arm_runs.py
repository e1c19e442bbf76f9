"""Simulated recordings, and ways to spoil them."""

from functools import cache

import numpy as np

from imu_kinematics._kernel import COMPILED
from imu_kinematics.arm import JOINTS, ArmSensors, calibrate_arm
from imu_kinematics.geometry import quat_from_rotvec, quat_multiply, quat_rotate
from imu_kinematics.sensors import Samples
from imu_kinematics.simulation._arm import BENT, BENT_AT, HANGING, HANGING_AT, SimulatedArm, ease, free_motion

RATE = 50.0
POSES = {"hanging": HANGING_AT, "bent": BENT_AT}
LONG = 1800.0 if COMPILED else 120.0


def exact(arm, duration=40.0, signals=("quat",), **options):
    """A recording with true orientations."""
    return arm.record(duration, signals=signals, **{"rates": RATE, "synchronised": True, **options})


def filtered(arm, duration=40.0, use_mag=True, **options):
    raw = arm.record(duration, **{"rates": RATE, **options})
    return ArmSensors(raw.sensors, use_mag=use_mag).orient(raw)


@cache
def calibration(side="right", torso=False, flesh=False):
    routine = exact(SimulatedArm(side=side, torso=torso, flesh=flesh), signals=("quat", "acc"))
    return calibrate_arm(routine, side=side, **POSES)


def person(side="right", torso=False):
    return calibration(side, torso, True)


def hang_then_bend(t):
    return HANGING + ease(t, 2.0, 3.0) * (BENT - HANGING)


def hang_bend_move(t):
    return hang_then_bend(t) + ease(t, 5.0, 7.0) * (free_motion(t) - BENT)


def sigmas(columns):
    return np.degrees(np.column_stack([columns[f"{joint}_sigma"] for joint in JOINTS]))


def stacked(columns, name, axes="xyz"):
    return np.column_stack([columns[f"{name}_{axis}"] for axis in axes])


def later(samples, seconds):
    return Samples(samples.stamps_ns + round(seconds * 1e9), samples.sensors)


def moving(duration=10.0, signals=("quat",), **options):
    arm = SimulatedArm(free_motion, **options)
    return arm, exact(arm, duration, signals)


def holding(angles):
    return lambda t: np.tile(angles, (len(t), 1))


def errors(columns, arm, t):
    """Degrees, per row and joint."""
    return np.degrees(np.column_stack([columns[joint] for joint in JOINTS]) - arm.trajectory(t))


def copied(samples):
    sensors = {
        name: {key: values.copy() for key, values in own.items()} for name, own in samples.sensors.items()
    }
    return Samples(samples.stamps_ns.copy(), sensors)


def with_heading(samples, segment, heading):
    """As if the sensor's reported heading were off by `heading`, one angle or one per row."""
    spoiled = copied(samples)
    turn = quat_from_rotvec(np.multiply.outer(heading, [0.0, 0.0, 1.0]))
    spoiled.sensors[segment]["quat"] = quat_multiply(turn, samples.sensors[segment]["quat"])
    return spoiled


def with_slip(samples, segment, rotvecs):
    """As if a sensor that reports only quat had turned on its limb."""
    spoiled = copied(samples)
    spoiled.sensors[segment]["quat"] = quat_multiply(
        samples.sensors[segment]["quat"], quat_from_rotvec(rotvecs)
    )
    return spoiled


def noisy(samples, sigma=1e-4):
    """As real sensors' quaternions are, even at rest."""
    rng = np.random.default_rng(0)
    for segment in samples.sensors:
        samples = with_slip(samples, segment, rng.normal(0.0, sigma, (len(samples), 3)))
    return samples


def true_axes(arm):
    def in_sensor(segment, axis):
        return quat_rotate(arm.q_segment_sensor[segment] * [1, -1, -1, -1], axis)

    return in_sensor("upper_arm", [0.0, -1.0, 0.0]), in_sensor("forearm", [0.0, 0.0, 1.0])


def degrees_between(a, b):
    return np.degrees(np.arctan2(np.linalg.norm(np.cross(a, b)), a @ b))
