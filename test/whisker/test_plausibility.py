"""A changed gain, another whisker's calibration and a base in millimetres."""

import numpy as np
import pytest

from imu_kinematics.simulation._whisker import Whisker
from imu_kinematics.whisker import WhiskerTracker, calibrate_whisker


@pytest.mark.parametrize("gain", [0.85, 0.95, 1.05])
def test_a_changed_gain_is_read_from_the_free_reading(tracker, brush, gain):
    unchanged = brush.misses(brush.track(tracker))[50]
    assert tracker.gain == 1.0
    tracker.reset()
    track = brush.track(tracker, field=gain * brush.field)
    assert tracker.gain == pytest.approx(gain, abs=1e-3)
    assert brush.misses(track)[50] < unchanged + 3e-5


@pytest.mark.parametrize("gain", [0.5, 2.0, -1.0])
def test_a_gain_far_off_gives_no_contact_and_a_reason(tracker, brush, gain):
    track = brush.track(tracker, field=gain * brush.field)
    assert track.in_contact[50] and np.isnan(track.sigma).all()
    assert f"{gain:.2f} times" in tracker.explain(track.state[50])


def test_no_offset_is_taken_for_a_gain(tracker, calibration, brush):
    strength = np.linalg.norm(calibration.rest)
    offsets = [-calibration.rest, *(0.05 * strength * np.eye(3))]
    gains = []
    for offset in [*offsets, *np.random.default_rng(0).normal(0, 0.1 * strength, (200, 3))]:
        tracker.reset()
        tracker.update(0.0, brush.field[0] + offset)
        gains.append(tracker.gain)
    assert gains[:4] == [1.0] * 4 and gains.count(1.0) > 0.98 * len(gains)  # a few point along the rest


def test_another_whiskers_calibration_is_refused_until_a_touch_fits(tracker, brush):
    other = Whisker(sensor=(-0.001, 0.002, 0.0005))
    field = other.against_cylinder(-brush.base[:, :2], 0.0, np.random.default_rng(0)).field
    track = brush.track(tracker, field=field)
    assert track.in_contact[25:75].all() and np.isnan(track.sigma[25:]).all()
    assert tracker.explain(track.state[50])


def test_a_poor_fit_outlasts_its_touch_and_a_good_one_clears_it():
    grid = np.mgrid[0.02:0.05:12j, 0:0.02:9j, 0:0:1j].reshape(3, -1).T
    rng = np.random.default_rng(0)

    def field(points, twist=0.0):
        bend = points[:, 1:2].clip(0) / points[:, :1] ** 2
        return bend * [twist, 1.0, 0.0]

    table = field(grid) + rng.normal(0, 0.8, grid.shape)
    tracker = WhiskerTracker(calibrate_whisker([[np.nan] * 3, *grid], [np.zeros(3), *table]))
    depths = 0.012 - abs(np.linspace(-0.014, 0.014, 81))
    pin = np.column_stack([np.full(81, 0.03), depths, np.zeros(81)])
    wrong, right = (
        tracker.update_batch((81 * touch + np.arange(81)) / 50, 1.0 + field(pin, twist), -pin)
        for touch, twist in enumerate((0.7, 0.0))
    )
    assert set(wrong.state[35:60]) == {"wrong_calibration"}
    assert right.state[right.in_contact][0] == "wrong_calibration" and np.isfinite(right.sigma[50])


def test_a_base_in_millimetres_gives_no_contact_even_while_it_pauses(tracker, press):
    run = press(np.r_[np.linspace(0, 0.03, 51), np.full(20, 0.03)])
    track = run.track(tracker, base=1000 * run.base)
    assert np.isnan(track.sigma).all() and track.state[-1] == "base_too_fast"
    assert "30 m/s" in tracker.explain(track.state[-1])


def test_a_light_touch_that_begins_at_once_keeps_its_tare(tracker, press):
    run = press(np.linspace(0.0068, 0.011, 60))
    track = run.track(tracker)
    assert track.in_contact[-1] and track.state[-1] != "wrong_calibration"
    assert np.linalg.norm(tracker._touch.tare - run.field[0]) < 0.1 * tracker._touch.level


def test_friction_that_shifts_a_weak_axis_does_not_move_the_contact(tracker, calibration, brush):
    typical = np.sqrt((calibration.deflections**2).sum(1).mean())
    weak = np.eye(3)[abs(calibration.deflections).mean(0).argmin()]
    field = brush.field + 0.015 * typical * np.isfinite(brush.contact[:, :1]) * weak
    assert brush.misses(brush.track(tracker, field=field))[25:75].max() < 5e-4


@pytest.mark.parametrize("jitter", [1e-4, 2e-4])
def test_a_jittering_pose_is_neither_refused_nor_lost(tracker, brush, jitter):
    noise = np.random.default_rng(0).normal(0, jitter, brush.base.shape) * [1, 1, 0]
    track = brush.track(tracker, base=brush.base + noise)
    assert np.isfinite(track.sigma[track.in_contact]).all()
    assert np.median(brush.misses(track)[25:75]) < 5e-4
