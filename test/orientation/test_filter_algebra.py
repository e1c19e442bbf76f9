"""The sparse Kalman steps against their textbook forms, and the transition against finite differences."""

import numpy as np
import pytest

from imu_kinematics.geometry import quat_conjugate, quat_from_rotvec, quat_multiply, rotvec_from_quat
from imu_kinematics.orientation import _kalman
from imu_kinematics.orientation._block import add_motion, add_readings, corrected_rate, turn
from imu_kinematics.orientation._inertial import predict
from imu_kinematics.orientation._kalman import ACC_BIAS, ATTITUDE, GYR_BIAS, HARD_IRON, SIZE, VELOCITY
from imu_kinematics.orientation._state import State
from imu_kinematics.sensors._record import allocate


def fill(target, values):
    for index, value in enumerate(np.asarray(values).tolist()):
        target[index] = value


@pytest.fixture
def problem():
    rng = np.random.default_rng(0)
    root, row = rng.normal(size=(SIZE, SIZE)), rng.normal(size=SIZE) * (rng.random(SIZE) < 0.4)
    kalman = allocate(State)[0]["kalman"]
    fill(kalman["covariance"], root @ root.T)
    fill(kalman["row"], row)
    return kalman, root @ root.T, row


def test_shear_is_a_transition(problem):
    kalman, covariance, row = problem
    _kalman.shear(kalman, 3, 0.5)
    unit = np.eye(SIZE)[3]
    transition = np.eye(SIZE) + np.outer(unit, row)
    expected = transition @ covariance @ transition.T + 0.5 * np.diag(unit)
    assert np.array(kalman["covariance"]) == pytest.approx(expected)


@pytest.mark.parametrize("first_state", [0, 4])
def test_observe_is_the_joseph_update_with_the_first_states_held(problem, first_state):
    kalman, covariance, row = problem
    _kalman.observe(kalman, 2.0, 0.5, first_state)
    gain = covariance @ row / (row @ covariance @ row + 0.5) * (np.arange(SIZE) >= first_state)
    kept = np.eye(SIZE) - np.outer(gain, row)
    assert np.array(kalman["correction"]) == pytest.approx(2.0 * gain)
    assert np.array(kalman["covariance"]) == pytest.approx(
        kept @ covariance @ kept.T + 0.5 * np.outer(gain, gain)
    )


def through_a_block(values):
    state = allocate(State)[0]
    kalman, block = state["kalman"], state["block"]
    fill(kalman["value"], values)
    q, gyr, acc = tuple(quat_from_rotvec([0.3, -1.0, 2.0]).tolist()), (1.0, -2.0, 0.5), (1.0, 3.0, 9.0)
    for _ in range(10):
        rate = corrected_rate(kalman, gyr)
        middle, q = turn(q, rate, rate, 0.01, 0.0)
        add_readings(block, gyr, acc, 0.01)
        add_motion(block, kalman, middle, rate, acc, 0.01)
    return q, kalman, block


@pytest.mark.parametrize("index", range(GYR_BIAS, HARD_IRON))
def test_sensor_errors_propagate_as_the_covariance_says(index):
    q, kalman, block = through_a_block(np.zeros(SIZE))
    nudged_q, nudged, _ = through_a_block(1e-6 * np.eye(SIZE)[index])
    kalman["covariance"][index][index] = 1.0
    predict(kalman, block)
    column = np.array(kalman["covariance"])[:, index]
    turned = rotvec_from_quat(quat_multiply(nudged_q, quat_conjugate(q))) / 1e-6
    assert column[list(ATTITUDE)] == pytest.approx(turned, abs=1e-3)
    if index >= ACC_BIAS:
        sped = (np.array(nudged["value"]) - kalman["value"])[VELOCITY : VELOCITY + 2] / 1e-6
        assert column[VELOCITY : VELOCITY + 2] == pytest.approx(sped, abs=1e-6)
