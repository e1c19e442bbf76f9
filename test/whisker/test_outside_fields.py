"""Fields that come from outside the whisker, and real contacts that must not be taken for them."""

import numpy as np
import pytest

from imu_kinematics import InputError
from imu_kinematics.geometry._quaternions import quat_from_rotvec, quat_rotate
from imu_kinematics.simulation._whisker import Whisker, slide_along_wall
from imu_kinematics.whisker import WhiskerTracker
from imu_kinematics.whisker._array import WhiskerArray

DEEPEST = 199


@pytest.fixture(scope="module")
def approach(press):
    """Still for a second, then 30 mm of free travel, and from row 170 a touch."""
    return press(np.r_[np.full(50, -0.024), np.linspace(-0.024, 0.006, 120), np.linspace(0.006, 0.02, 30)])


@pytest.fixture(scope="module")
def like_a_touch(approach):
    return approach.field[185] - approach.field[0]


def rising(first, last, count=200):
    return np.clip((np.arange(count) - first) / (last - first), 0, 1)[:, None]


@pytest.mark.parametrize(
    ("rows", "turn"),
    [((10, 11), 1), ((10, 35), 1), ((60, 61), 1), ((10, 35), -1), ((60, 61), -1), ((55, 75), [1, -1, 0])],
)
def test_a_field_that_stays_is_tared_away_and_the_next_touch_found(
    tracker, approach, like_a_touch, rows, turn
):
    track = approach.track(tracker, field=approach.field + rising(*rows) * turn * like_a_touch)
    assert (tracker.counts["disturbances"], tracker.counts["retares"]) == (1, 1)
    assert np.isnan(track.sigma[75:170]).all() and not track.in_contact[130:170].any()
    assert approach.misses(track)[DEEPEST] < 2e-4 and tracker.explain("disturbed")


def test_a_field_that_comes_and_goes_is_tared_twice(tracker, approach, like_a_touch):
    track = approach.track(tracker, field=approach.field + (rising(5, 15) - rising(70, 80)) * like_a_touch)
    assert tracker.counts["retares"] == 2 and approach.misses(track)[DEEPEST] < 2e-4


def test_an_outside_field_is_not_taken_for_a_gain(tracker, calibration, approach):
    track = approach.track(tracker, field=approach.field + rising(10, 11) * 0.05 * calibration.rest)
    assert tracker.gain == 1.0 and approach.misses(track)[DEEPEST] < 2e-4


@pytest.mark.parametrize("rows", [(35, 36), (30, 45)])
def test_a_field_that_comes_during_a_touch_is_gone_by_the_next(tracker, press, like_a_touch, rows):
    depths = np.r_[np.linspace(0, 0.025, 50), np.linspace(0.025, -0.02, 120), np.linspace(-0.02, 0.02, 60)]
    run = press(depths)
    track = run.track(tracker, field=run.field + rising(*rows, len(depths)) * like_a_touch)
    assert tracker.counts["disturbances"] == 1 and run.misses(track)[-1] < 2e-4
    assert np.isnan(track.sigma[40 if rows == (35, 36) else 110 : 200]).all()


@pytest.mark.parametrize(("depth", "jump"), [(0.004, 0.0), (0.008, 0.0), (0.008, 0.003)])
def test_a_wall_keeps_the_reading_steady_and_is_no_disturbance(tracker, depth, jump):
    scene = slide_along_wall(Whisker(), depth, 0.0, np.random.default_rng(0))
    base = scene.base_position + rising(200, 201, 400) * [0, jump, 0]
    track = tracker.update_batch(5 * scene.t[::2], scene.field[::2], base[::2], scene.base_quat[::2])
    assert track.in_contact[60:].all() and np.isfinite(track.sigma[-1])
    assert not tracker.counts["disturbances"]


def test_an_object_that_comes_to_a_still_whisker_is_found_once_the_base_moves(tracker, press):
    run = press(np.r_[np.linspace(0, 0.012, 20), np.full(60, 0.012), np.linspace(0.012, 0.025, 30)])
    track = run.track(tracker, base=run.base[np.maximum(np.arange(110), 20)])
    assert run.misses(track)[-1] < 3e-4 and not tracker.counts["disturbances"]


@pytest.mark.parametrize(("lag", "outside"), [(9, 0.0), (0, 1.0)])
def test_after_a_pause_a_late_pose_is_forgiven_and_a_field_is_not(tracker, press, like_a_touch, lag, outside):
    run = press(np.r_[np.linspace(0, 0.016, 40), np.full(20, 0.016), np.linspace(0.016, 0.022, 20)])
    base = run.base[np.r_[:50, 50 - lag : 80 - lag]]
    track = run.track(tracker, base=base, field=run.field + outside * rising(45, 55, 80) * like_a_touch)
    assert "searching" in track.state[50:70] and np.isnan(track.sigma[-1]) == bool(outside)


def test_a_drifting_pose_is_not_travel(calibration, press):
    run = press(np.r_[np.zeros(5), np.full(145, 0.012)])
    track = run.track(WhiskerTracker(calibration, base_drift=0.001), base=run.t[:, None] * [0.0013, 0, 0])
    assert track.in_contact[5:].all() and "disturbed" not in track.state


def passing_magnet(t):
    return 4e-4 * np.column_stack([np.sin(5 * t), 1 - np.cos(3 * t), np.sin(2 * t) ** 2])


def test_a_reference_removes_any_outside_field_whatever_its_own_offset(tracker, brush):
    expected, outside = brush.track(tracker), passing_magnet(brush.t)
    tracker.reset()
    track = tracker.update_batch(brush.t, brush.field + outside, brush.base, reference=outside + 5e-4)
    assert np.allclose(track.contact, expected.contact, 0, 1e-9, True) and tracker.gain == 1.0


def test_a_reference_that_is_late_wild_or_silent_makes_no_touch(tracker, approach, like_a_touch):
    outside = rising(60, 160) * 0.3 * like_a_touch
    reference = outside + 1e-3
    reference[:20] = reference[60:165] = np.nan
    reference[30], reference[31, 0] = 50.0, np.nan
    track = tracker.update_batch(approach.t, approach.field + outside, approach.base, reference=reference)
    assert not track.in_contact[:170].any() and approach.misses(track)[DEEPEST] < 3 * track.sigma[DEEPEST]
    assert tracker.counts["dropped_reference"] == 2 and 90 < tracker.counts["stale_reference"] < 100


def run_array(array, run, fields):
    for row, t in enumerate(run.t):
        array.update_base_pose(t, run.base[row], (1.0, 0.0, 0.0, 0.0))
        for index, field in enumerate(fields):
            array.update(index, t, field[row])
    return array.surface


def test_an_arrays_free_whiskers_remove_the_common_field(calibration, brush):
    turns = np.array([[0.0, 0, 0], [0, 0, 0], [0, 0, 2], [1, 0, 0]])
    rng, outside = np.random.default_rng(0), passing_magnet(brush.t / 4)
    fields = [
        own + quat_rotate(quat_from_rotvec(-turn), outside)
        for own, turn in zip([brush.field, brush.field, *(Whisker().at_rest(101, rng) for _ in "ab")], turns)
    ]
    trackers = [WhiskerTracker(calibration, mount_quat=quat_from_rotvec(turn)) for turn in turns]
    surface = run_array(WhiskerArray(trackers, 0.003, 100, common_field=True), brush, fields)
    assert [tracker.counts["touches"] for tracker in trackers] == [1, 1, 0, 0]
    assert sorted(surface[:, 4]) == [0, 1] and abs(surface[:, :3]).max() < 3e-4
    with pytest.raises(InputError, match="three or more"):
        WhiskerArray(trackers[:2], 0.003, 100, common_field=True)


def test_a_pin_is_one_point_of_the_surface_however_wrong_it_was_at_first(tracker, brush, like_a_touch):
    friction = 0.15 * (rising(12, 15, 101) - rising(15, 30, 101)) * like_a_touch
    early = brush.track(tracker, field=brush.field + friction)
    assert (brush.misses(early) / early.sigma)[early.state == "tracking"].max() > 3
    tracker.reset()
    (point,) = run_array(WhiskerArray([tracker], 0.003, 100), brush, [brush.field + friction])
    assert np.linalg.norm(point[:3]) < 3 * point[3]


def test_a_disturbed_touch_leaves_no_point_and_an_earlier_touch_keeps_its_own(tracker, press, like_a_touch):
    run = press(np.tile(0.025 - abs(np.linspace(-0.025, 0.025, 80)), 2))
    field = run.field + rising(115, 116, 160) * like_a_touch
    surface = run_array(WhiskerArray([tracker], 0.003, 100), run, [field])
    assert tracker.counts["touches"] == 2 and len(surface) == 1 and abs(surface[0, :3]).max() < 2e-4
