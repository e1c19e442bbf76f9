"""The sparse Kalman steps against their textbook forms, and the transition against finite differences."""

import numpy as np
import pytest
from scipy.stats import multivariate_normal

from imu_kinematics.geometry import quat_conjugate, quat_from_rotvec, quat_multiply, rotvec_from_quat
from imu_kinematics.orientation import _kalman
from imu_kinematics.orientation._bias import narrow_bias
from imu_kinematics.orientation._block import add_sample, corrected_rate, turn
from imu_kinematics.orientation._gravity import WIDEST_BIAS, predict
from imu_kinematics.orientation._kalman import (
    ACC_BIAS,
    COURSE,
    DRIFT,
    EARTH_FIELD,
    GRAVITY,
    GYR_BIAS,
    SIZE,
    VELOCITY,
)
from imu_kinematics.orientation._state import State
from imu_kinematics.orientation._tuning import DEFAULTS, Tuning
from imu_kinematics.sensors._record import allocate

BIAS = slice(GYR_BIAS, GYR_BIAS + 3)


def fill(target, values):
    for index, value in enumerate(np.asarray(values).tolist()):
        target[index] = value


@pytest.fixture
def problem():
    rng = np.random.default_rng(0)
    root, jacobian = rng.normal(size=(SIZE, SIZE)), rng.normal(size=(3, SIZE)) * (rng.random((3, SIZE)) < 0.2)
    kalman = allocate(State, plain=True)[0]["kalman"]
    fill(kalman["covariance"], root @ root.T)
    fill(kalman["jacobian"], jacobian)
    return kalman, root @ root.T, jacobian


def test_shear_is_a_transition(problem):
    kalman, covariance, jacobian = problem
    weights = ((1.0, 2.0, 0.0), (0.0, -1.0, 0.5), (3.0, 0.0, 1.0))
    _kalman.shear(kalman, (3, 4, 20), weights, 0.5)
    spread = np.eye(SIZE)[:, [3, 4, 20]] @ weights
    transition = np.eye(SIZE) + spread @ jacobian
    found = np.array(kalman["covariance"])
    assert found == pytest.approx(transition @ covariance @ transition.T + 0.5 * spread @ spread.T)
    assert (found == found.T).all() and not np.any(kalman["jacobian"])


def test_observe_is_the_kalman_update(problem):
    kalman, covariance, jacobian = problem
    _kalman.observe(kalman, (2.0, -1.0, 0.3), 0.5)
    gain = covariance @ jacobian.T @ np.linalg.inv(jacobian @ covariance @ jacobian.T + 0.5 * np.eye(3))
    assert np.array(kalman["value"]) == pytest.approx(gain @ (2.0, -1.0, 0.3))
    assert np.array(kalman["covariance"]) == pytest.approx(covariance - gain @ jacobian @ covariance)


@pytest.mark.parametrize("has_field", [False, True])
@pytest.mark.parametrize("size", [0.001, 0.01, 0.1])
def test_narrowing_the_bias_is_a_sum_of_filters(size, has_field):
    seen, noise = size * np.array([1.0, -0.5, 0.2]), np.diag([0.002, 0.004, 0.03]) ** 2

    def posterior(variance):
        covariance = np.linalg.inv(np.linalg.inv(noise) + np.eye(3) / variance)
        likelihood = multivariate_normal.pdf(seen, cov=noise + variance * np.eye(3))
        return likelihood, covariance @ np.linalg.solve(noise, seen), covariance

    state = allocate(State, plain=True)[0]
    for name, value in {**DEFAULTS, "gyr_bias_caution": 1.0}.items():
        state["tuning"][name] = value
    _, wide, doubt = posterior(WIDEST_BIAS**2)
    values, covariance = np.zeros(SIZE), np.zeros((SIZE, SIZE))
    values[BIAS], covariance[BIAS, BIAS] = wide, doubt
    fill(state["kalman"]["value"], values)
    fill(state["kalman"]["covariance"], covariance)
    pull, gain = narrow_bias(state["kalman"], state["tuning"], has_field)

    spreads = (Tuning.gyr_bias_trimmed, Tuning.gyr_bias_typical, Tuning.gyr_bias_large)[has_field:]
    weights, means, covariances = map(
        np.array, zip(*(posterior(1 / (s**-2 + WIDEST_BIAS**-2)) for s in spreads))
    )
    mean = np.average(means, 0, weights)
    scatter = np.average(covariances + np.einsum("ki,kj->kij", means - mean, means - mean), 0, weights)
    assert wide + doubt @ pull == pytest.approx(mean)
    assert doubt - doubt @ gain @ doubt == pytest.approx(scatter)


def through_a_block(values):
    state = allocate(State, plain=True)[0]
    kalman, block = state["kalman"], state["block"]
    fill(kalman["value"], values)
    q, gyr, acc = tuple(quat_from_rotvec([0.3, -1.0, 2.0]).tolist()), (1.0, -2.0, 0.5), (1.0, 3.0, 9.0)
    for _ in range(10):
        rate = corrected_rate(kalman, gyr)
        middle, q = turn(q, rate, rate, 0.01, 0.0)
        add_sample(block, kalman, middle, rate, gyr, acc, 0.01)
    return q, state


@pytest.mark.parametrize("index", range(GYR_BIAS, COURSE))
def test_sensor_errors_propagate_as_the_covariance_says(index):
    values, gravity, earth = np.zeros(SIZE), np.array([0.6, 0.0, 0.8]), np.array([0.1, 0.5, -0.8])
    values[GRAVITY : GRAVITY + 3], values[EARTH_FIELD : EARTH_FIELD + 3] = gravity, earth
    q, state = through_a_block(values)
    true_q, truth = through_a_block(values + 1e-6 * np.eye(SIZE)[index])
    kalman = state["kalman"]
    kalman["covariance"][index][index] = 1.0
    predict(kalman, state["tuning"], state["block"], 0.0)
    column = np.array(kalman["covariance"])[:, index]
    turned = rotvec_from_quat(quat_multiply(q, quat_conjugate(true_q))) / 1e-6
    assert column[GRAVITY : GRAVITY + 3] == pytest.approx(np.cross(turned, gravity), abs=1e-3)
    assert column[EARTH_FIELD : EARTH_FIELD + 3] == pytest.approx(np.cross(turned, earth), abs=1e-3)
    assert column[DRIFT] == pytest.approx(-turned @ gravity, abs=1e-3)
    if index >= ACC_BIAS:
        sped = (np.array(truth["kalman"]["value"]) - kalman["value"])[VELOCITY : VELOCITY + 3] / 1e-6
        assert column[VELOCITY : VELOCITY + 3] == pytest.approx(sped, abs=1e-6)
