import numpy as np
import pytest
from arm.arm_runs import degrees_between, exact, true_axes, with_slip

from imu_kinematics.arm._ticks import collect_ticks
from imu_kinematics.arm.calibration._axis_fit import AxisFit, Solution, axis_sigmas, chart, from_chart, moved
from imu_kinematics.arm.calibration._motion import Knots, motion_from_ticks, unit
from imu_kinematics.simulation._arm import SimulatedArm, free_motion

ARM = SimulatedArm(free_motion)


def motion_of(samples):
    return motion_from_ticks(collect_ticks([samples]))


def test_the_two_charts_cover_the_sphere_away_from_their_poles():
    for axis in [*np.eye(3), *-np.eye(3), *unit(np.random.default_rng(0).normal(size=(200, 3)))]:
        theta, rho, about_x = chart(axis)
        assert abs(np.sin(theta)) >= 0.5
        np.testing.assert_allclose(from_chart(theta, rho, about_x), axis, atol=1e-12)


@pytest.mark.parametrize("hinge", [False, True])
@pytest.mark.parametrize("first", [[0.6, -0.5, 0.3], [0.1, 0.2, -1.0]])
def test_every_jacobian_matches_finite_differences(hinge, first):
    motion = motion_of(exact(ARM, 9.0, ("quat", "acc")))
    knots, rng = Knots.spanning(motion), np.random.default_rng(1)
    fit = AxisFit(motion, knots, hinge=hinge, north=0.1, softness=1.0, upper_up=np.array([0.0, 0.6, 0.8]))
    at = Solution(
        unit(np.array(first)),
        unit(rng.normal(size=3)),
        rng.normal(size=len(knots.t)) / 3,
        0.1,
        rng.normal(size=6),
    )
    blocks = fit.residuals(at)
    assert len(blocks) == (5 if hinge else 6)
    for index, step in enumerate(1e-6 * np.eye(blocks[0].jacobian.shape[2])):
        for block, ahead, behind in zip(
            blocks, fit.residuals(moved(at, step)), fit.residuals(moved(at, -step))
        ):
            numeric = (ahead.values - behind.values) / 2e-6
            np.testing.assert_allclose(block.jacobian[:, :, index], numeric, atol=1e-4, rtol=1e-4)


def test_the_axes_uncertainty_covers_their_error_without_being_useless():
    clean, truth, ratios = exact(ARM, 30.0), true_axes(ARM), []
    for seed in range(8):
        rng, samples = np.random.default_rng(seed), clean
        for segment in ("upper_arm", "forearm"):
            knots = rng.normal(0, 0.03, (3, 31))  # a wobble that lasts about a second
            samples = with_slip(
                samples, segment, np.array([np.interp(clean.t, range(31), k) for k in knots]).T
            )
        motion = motion_of(samples)
        knots = Knots.spanning(motion)
        found = AxisFit(motion, knots).solve(Solution(*truth, np.zeros(len(knots.t))), 25)
        misses = [degrees_between(found.first, truth[0]), degrees_between(found.second, truth[1])]
        ratios.append(misses / np.degrees(axis_sigmas(found)))
    assert np.mean(np.less(ratios, 3.0)) > 0.85
    assert 0.4 < np.sqrt(np.mean(np.square(ratios))) < 1.8
