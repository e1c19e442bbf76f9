import numpy as np
import pytest

from imu_kinematics import InputError
from imu_kinematics.geometry import angle_between, quat_from_rotvec, quat_multiply
from imu_kinematics.motion._integration import integrate_rates


def coning_error(t, method="coning", noise=0.0):
    """The largest error on a closed-form 1 Hz cone, seen from a world that is turned at random."""
    sine, cosine = np.sin(2 * np.pi * t), np.cos(2 * np.pi * t)
    quat = quat_multiply(
        [0.5, -0.5, 0.5, 0.5], quat_from_rotvec(0.3 * np.column_stack([cosine, sine, 0 * t]))
    )
    gyr = 2 * np.pi * np.sin(0.3) * np.column_stack([-sine, cosine, np.full_like(t, -np.tan(0.15))])
    gyr += np.random.default_rng(0).normal(0, noise, gyr.shape)
    found = integrate_rates(t, gyr, initial=quat[0], method=method)
    assert np.abs(np.linalg.norm(found, axis=1) - 1).max() < 1e-12
    assert ((found[1:] * found[:-1]).sum(1) > 0).all()
    return np.degrees(angle_between(found, quat).max())


@pytest.mark.parametrize(("rate", "default", "classical"), [(21, 1e-3, 0.6), (200, 1e-7, 0.06)])
def test_coning(rate, default, classical):
    t = np.arange(4 * rate) / rate
    assert coning_error(t) < default
    assert coning_error(t, "classical") < classical


def test_jitter_lost_samples_and_bunched_stamps_do_not_amplify_noise():
    rng = np.random.default_rng(1)
    t = np.cumsum(rng.choice([1e-5, 0.009, 0.01, 0.011, 0.03], 400))
    assert coning_error(t, noise=0.01) < 0.5


@pytest.mark.parametrize("method", ["coning", "classical"])
@pytest.mark.parametrize("rows", [0, 1, 2, 5, 8, 60])
def test_a_steady_turn_of_any_length(method, rows):
    t, rate = np.arange(rows) / 10, np.array([0.3, -1.0, 0.5])
    found = integrate_rates(t, np.tile(rate, (rows, 1)), method=method)
    assert found.shape == (rows, 4)
    assert (angle_between(found, quat_from_rotvec(np.outer(t, rate))) < 1e-3).all()


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"t": [0, 1, 1]}, "increasing"),
        ({"gyr": np.full((3, 3), np.nan)}, "finite rates"),
        ({"initial": [0, 0, 0, 0]}, "unit quaternion"),
        ({"method": "euler"}, "coning or classical"),
        ({"t": [0, 1, 5], "method": "classical"}, "evenly"),
    ],
)
def test_refusals(changes, cause):
    with pytest.raises(InputError, match=cause):
        integrate_rates(**{"t": [0, 1, 2], "gyr": np.zeros((3, 3)), **changes})
