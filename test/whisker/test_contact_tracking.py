import sys

import numpy as np
import pytest

from imu_kinematics import InputError
from imu_kinematics._kernel import COMPILED
from imu_kinematics.geometry._quaternions import quat_conjugate, quat_from_rotvec, quat_multiply, quat_rotate
from imu_kinematics.simulation._whisker import Whisker, pass_cylinder, slide_along_wall
from imu_kinematics.whisker import WhiskerTracker, calibrate_whisker

MOUNT = {"mount_position": (0.03, -0.01, 0.02), "mount_quat": quat_from_rotvec([0.4, -0.9, 0.3])}


def follow(tracker, scene):
    track = tracker.update_batch(scene.t, scene.field, scene.base_position, scene.base_quat)
    return track, np.linalg.norm(track.contact - scene.contact, axis=1)


@pytest.mark.parametrize("axes", ["y", "xz", "xyz"])
def test_a_pin_is_found_without_a_guess(table, brush, axes):
    columns = ["xyz".index(axis) for axis in axes]
    tracker = WhiskerTracker(calibrate_whisker(table[0], table[1][:, columns], axes=axes))
    field = np.full_like(brush.field, np.nan)
    field[:, columns] = brush.field[:, columns]
    track = brush.track(tracker, field=field)
    located, misses = np.isfinite(track.sigma), brush.misses(track)
    assert (track.state[located][0], track.state[50]) == ("searching", "tracking")
    assert misses[50] < 2e-4 and track.sigma[50] < 5e-4
    assert np.all(misses[located] < 3 * track.sigma[located])
    assert np.linalg.norm(track.contact_fixed[50]) == pytest.approx(misses[50])
    assert np.trace(track.covariance[50]) == pytest.approx(track.sigma[50] ** 2)
    assert np.linalg.eigvalsh(track.covariance[located][:, :2, :2]).min() > 0


def test_rival_places_are_kept_until_motion_separates_them():
    def field(points):  # two ridges that read alike at x = ±10 mm, but differently further along y
        x, y = 100 * points[:, 0], 100 * points[:, 1]
        return np.column_stack([1 + x**2, 1 + y, 1 + x * np.maximum(y - 1, 0) ** 3])

    grid = np.mgrid[-10:11, 0:13, 0:1].reshape(3, -1).T * 0.002
    calibration = calibrate_whisker([[np.nan] * 3, *grid], [np.zeros(3), *field(grid)], model="spline")
    for side in (-0.01, 0.01):
        path = np.linspace([side, 0.002, 0], [side, 0.022, 0], 41)
        readings = np.vstack([np.zeros(3), field(path[1:])])
        track = WhiskerTracker(calibration).update_batch(np.arange(41) / 50, readings, -path)
        assert track.state[12] == "searching" and track.sigma[12] > 0.009
        assert track.state[-1] == "tracking" and np.linalg.norm(track.contact[-1] - path[-1]) < 2e-4


@pytest.mark.parametrize("source", ["pose", "twist"])
def test_a_turning_mounted_base_with_motion_at_other_stamps(calibration, source):
    """The carrier turns about a fixed axis, which sweeps the whisker over the pin."""
    rate, pivot, pin = -0.5, np.array([-0.02, 0.0, 0.0]), np.array([0.024, -0.002, 0.0])
    q_carrier_base = MOUNT["mount_quat"]

    def base(t):
        quat = quat_from_rotvec([0, 0, rate * t])
        return pivot - quat_rotate(quat, pivot), quat

    def carrier(t):
        position, quat = base(t)
        quat = quat_multiply(quat, quat_conjugate(q_carrier_base))
        return position - quat_rotate(quat, MOUNT["mount_position"]), quat

    times = np.arange(100) / 80 + 0.013
    truth = np.array([quat_rotate(quat_conjugate(base(t)[1]), pin - base(t)[0]) for t in times])
    fields = Whisker().against_cylinder(truth[:, :2], 0.0, np.random.default_rng(0)).field
    linear = quat_rotate(quat_conjugate(carrier(0)[1]), (carrier(1e-6)[0] - carrier(-1e-6)[0]) / 2e-6)
    tracker, sent = WhiskerTracker(calibration, **MOUNT), 0
    for t, field in zip(times, fields):
        while sent / 30 <= t:
            if source == "pose":
                tracker.update_base_pose(1.7e9 + sent / 30, *carrier(sent / 30))
            else:
                tracker.update_base_twist(
                    1.7e9 + sent / 30, linear, quat_rotate(q_carrier_base, [0, 0, rate])
                )
            sent += 1
        estimate = tracker.update(1.7e9 + t, field)
    assert np.linalg.norm(estimate.contact - truth[-1]) < 2e-4
    if source == "twist":  # the fixed frame is where the carrier began
        pin = quat_rotate(quat_conjugate(carrier(0)[1]), pin - carrier(0)[0])
    assert np.linalg.norm(estimate.contact_fixed - pin) < 2e-4
    placed = estimate.base_position + quat_rotate(estimate.base_quat, estimate.contact)
    assert placed == pytest.approx(estimate.contact_fixed)


def test_a_contact_in_three_dimensions_under_a_tumbling_base():
    def field(points):  # a straight rod along x: its root's moment, and a dipole's falloff
        x, y, z = 100 * points.T
        return np.column_stack([(y**2 + z**2) / x**3, y / x**2, z / x**2])

    rng = np.random.default_rng(0)
    cloud = rng.uniform([0.02, 0.0, -0.008], [0.04, 0.016, 0.008], (500, 3))
    table = field(cloud) + rng.normal(0, 2e-4, (500, 3))
    tracker = WhiskerTracker(
        calibrate_whisker([[np.nan] * 3, *cloud], [np.zeros(3), *table], model="polynomial")
    )
    path = np.linspace([0.026, 0.0, 0.0], [0.032, 0.014, 0.006], 40)
    quats = quat_from_rotvec(np.linspace([0, 0, 0], [0.6, -0.4, 0.5], 40))
    track = tracker.update_batch(np.arange(40) / 50, field(path), -quat_rotate(quats, path), quats)
    assert np.linalg.norm(track.contact[-1] - path[-1]) < 3e-4 < 3 * track.sigma[-1]
    assert np.linalg.eigvalsh(track.covariance[-1]).min() > 0


@pytest.mark.parametrize("axes", ["y", "xyz"])
def test_with_a_still_base_sigma_stays_large_along_the_curve(table, press, axes):
    columns = ["xyz".index(axis) for axis in axes]
    calibration = calibrate_whisker(table[0], table[1][:, columns], axes=axes)
    run = press(np.r_[np.zeros(5), np.full(400, 0.013)])
    jitter = np.random.default_rng(0).normal(0, 2e-5, run.base.shape)
    track = run.track(WhiskerTracker(calibration), base=jitter)
    assert track.state[-1] == "searching"
    assert track.sigma[-1] > 0.9 * track.sigma[5] > (0.005 if axes == "y" else 0.001)
    assert run.misses(track)[-1] < 3 * track.sigma[-1]
    spreads = np.sqrt(np.linalg.eigvalsh(track.covariance[-1, :2, :2]))
    assert spreads[1] > 2 * spreads[0]


@pytest.mark.parametrize("contact", ["auto", "sliding"])
@pytest.mark.parametrize("obstacle", ["cylinder", "wall"])
def test_the_contour_of_a_sliding_contact(calibration, obstacle, contact):
    rng, tracker = np.random.default_rng(0), WhiskerTracker(calibration, contact=contact)
    if obstacle == "wall":
        scene = slide_along_wall(Whisker(), 0.005, 0.0, rng)
    else:
        scene = pass_cylinder(Whisker(), 0.015, 0.02, 0.2, rng)
    track, misses = follow(tracker, scene)
    assert np.sqrt(np.mean(scene.distance_from_surface(tracker.contour) ** 2)) < 3e-4
    assert np.ptp(tracker.contour[:, 0]) > 0.012
    sliding = track.state == "sliding"
    assert sliding.sum() > 50 and np.all(misses[sliding] < 3 * track.sigma[sliding])


def test_sliding_is_followed_by_either_noise_or_fading_and_not_without(calibration):
    scene = pass_cylinder(Whisker(), 0.015, 0.02, 0.0, np.random.default_rng(0))
    errors = [
        np.nanmedian(follow(WhiskerTracker(calibration, **settings), scene)[1])
        for settings in (
            {"contact": "sliding", "fading_length": np.inf},
            {"contact": "sliding", "sliding_noise": 0.0, "fading_length": 0.004},
            {"contact": "fixed"},
        )
    ]
    # The fixed filter is the foil. It is just under 2 mm off, as it searches again when contradicted.
    assert max(errors[:2]) < 0.0012 and errors[2] > 0.0018


def test_base_drift_keeps_sigma_honest(calibration, brush):
    wandering = brush.base + brush.t[:, None] * [0.002, 0.0, 0.0]
    shares = []
    for drift in (0.0, 0.002):
        track = brush.track(WhiskerTracker(calibration, base_drift=drift, contact="fixed"), base=wandering)
        shares.append(np.mean((brush.misses(track) > 3 * track.sigma)[track.in_contact]))
    assert shares[0] > 0.1 and shares[1] == 0


def test_results_depend_on_neither_unit_nor_clock_nor_origin(table, tracker, brush):
    expected = brush.track(tracker).contact
    counts = WhiskerTracker(calibrate_whisker(table[0], 3e6 * table[1] + 70))
    assert np.allclose(brush.track(counts, field=3e6 * brush.field - 400).contact, expected, 0, 1e-7, True)
    for t in (brush.t / 20, brush.t * 50, brush.t + 1.7e9):
        tracker.reset()
        track = brush.track(tracker, t=t, base=brush.base + 5.0)
        assert np.allclose(track.contact[20:80], expected[20:80], 0, 1e-4)


def test_blocks_single_readings_and_a_reset_give_the_same_numbers(calibration, tracker, brush):
    whole = brush.track(tracker).contact
    tracker.reset()
    assert len(tracker.contour) == 0
    parts = np.split(np.arange(len(brush.t)), [0, 13, 14, 60])
    pieces = [
        tracker.update_batch(brush.t[rows], brush.field[rows], brush.base[rows]).contact for rows in parts
    ]
    assert np.array_equal(np.concatenate(pieces), whole, equal_nan=True)
    live = WhiskerTracker(calibration)
    for row in range(51):
        if row == 30:
            live.warm_up()
        live.update_base_pose(brush.t[row], list(brush.base[row]), (1, 0, 0, 0))
        estimate = live.update(brush.t[row], brush.field[row].tolist())
    assert np.array_equal(estimate.contact, whole[50])


def test_the_contour_is_bounded(calibration, brush):
    tracker = WhiskerTracker(calibration, contour_points=10)
    brush.track(tracker)
    assert tracker.contour.shape == (10, 3) and abs(tracker.contour).max() < 3e-4


@pytest.mark.skipif(not COMPILED, reason="nothing is compiled without numba")
def test_after_warming_up_nothing_is_left_to_compile(calibration, brush):
    modules = [module for name, module in sys.modules.items() if name.startswith("imu_kinematics.whisker.")]
    kernels = {
        id(item): item for module in modules for item in vars(module).values() if hasattr(item, "py_func")
    }

    def called(action):
        names = set()

        def spy(kernel):
            def call(*arguments):
                names.add((kernel.__name__, tuple(map(kernel.typeof_pyval, arguments))))
                return kernel(*arguments)

            return call

        action()  # a kernel cannot be compiled against a spy
        with pytest.MonkeyPatch.context() as patch:
            for module in modules:
                for name, item in vars(module).items():
                    if id(item) in kernels:
                        patch.setattr(module, name, spy(item))
            action()
        return names

    def work():
        tracker.reset()
        brush.track(tracker, base=np.where(np.arange(101)[:, None] % 2, np.nan, brush.base))
        tracker.update_base_twist(9, [0, 0, 0], [0, 0, 1])
        tracker.update(9.1, brush.field[0])

    tracker = WhiskerTracker(calibration, mount_position=(0, 0, 1), base_drift=0, stale_after=1)
    assert called(work) - called(tracker.warm_up) == set()


@pytest.mark.parametrize(
    "setting",
    [
        {"plane_z": 0.01},
        {"plane_z": np.nan},
        {"contact": "rolling"},
        {"base_drift": -1.0},
        {"stale_after": np.nan},
        {"fading_length": 0.0},
        {"touch_threshold": 0.0},
        {"contour_points": 0},
        {"mount_quat": (0, 0, 0, 0)},
        {"mount_position": (0, 0)},
    ],
)
def test_bad_settings_are_refused_by_name(calibration, setting):
    with pytest.raises(InputError, match=next(iter(setting))):
        WhiskerTracker(calibration, **setting)
