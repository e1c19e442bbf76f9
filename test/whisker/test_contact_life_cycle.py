import numpy as np
import pytest

from imu_kinematics._kernel import COMPILED
from imu_kinematics.whisker import ContactState, WhiskerTracker, calibrate_whisker

TOUCH = 8.4e-5  # about the simulated whisker's touch level, in tesla


def stages(track):
    return [state for row, state in enumerate(track.state) if row == 0 or state != track.state[row - 1]]


def test_each_touch_starts_afresh_and_nothing_is_located_while_free(tracker, press):
    depths = 0.025 - abs(np.linspace(-0.025, 0.025, 81))
    for index, x in enumerate((0.02, 0.028)):
        run = press(depths, x)
        track = run.track(tracker, t=run.t + index * 81 / 50)
        assert stages(track) == ["free", "searching", "tracking", "free"]
        assert np.array_equal(np.isfinite(track.sigma), track.in_contact)
        assert np.isnan(track.contact[np.isnan(run.contact[:, 0])]).all()
        assert run.misses(track)[40] < 3e-4
    assert (tracker.counts["touches"], tracker.counts["slips"]) == (2, 0)


def test_touch_and_release_have_hysteresis(calibration):
    tracker = WhiskerTracker(calibration, tare_time=1e6)
    direction = calibration.deflections.mean(0) / np.linalg.norm(calibration.deflections.mean(0))
    levels = np.r_[np.zeros(200), 0.8, 1.2, 0.8, 1.2, 0.6, 0.4, 0.8]
    field = calibration.rest + TOUCH * levels[:, None] * direction
    track = tracker.update_batch(np.arange(207) / 250, field, np.zeros((207, 3)))
    assert track.in_contact[200:].tolist() == [False, True, True, True, True, False, False]


def test_drift_while_free_is_followed(tracker, press):
    run = press(np.r_[np.zeros(1000), np.linspace(0, 0.03, 50)])
    drift = np.minimum(run.t, 15)[:, None] / 15 * [3 * TOUCH, -2 * TOUCH, TOUCH]
    track = run.track(tracker, field=run.field + drift)
    assert not track.in_contact[:1000].any()
    assert run.misses(track)[-1] < 2e-4


def test_a_slow_approach_is_not_tared_away(tracker, press):
    run = press(np.r_[np.linspace(0, 0.012, 200), np.linspace(0.012, 0.03, 40)])
    assert run.misses(run.track(tracker))[-1] < 2e-4


def test_slipping_off_the_tip_is_recognised_and_ringing_ignored(tracker, press):
    run = press(np.arange(0, 0.06, 0.0006), x=0.022)
    off = np.flatnonzero(np.isfinite(run.contact[:, 0]))[-1] + 1
    run.field[off + 1 : off + 4] += np.array([[-3], [2], [-1.5]]) * TOUCH
    track = run.track(tracker)
    assert stages(track)[-3:] == ["tracking", "slipped", "free"]
    assert track.in_contact[off - 1] and not track.in_contact[off:].any()
    assert (tracker.counts["touches"], tracker.counts["slips"]) == (1, 1)


def test_leaving_the_calibrated_region_and_coming_back(table, press):
    near = ~(table[0][:, 1] > 0.025)
    run = press(0.04 - abs(np.linspace(-0.04, 0.04, 121)))
    track = run.track(WhiskerTracker(calibrate_whisker(table[0][near], table[1][near])))
    assert stages(track) == ["free", "searching", "tracking", "outside_region", "tracking", "free"]
    assert track.in_contact[60] and np.isnan(track.contact[60]).all()
    assert run.misses(track)[95] < 3e-4


def test_a_field_that_no_contact_gives_is_not_located(tracker, calibration, brush):
    track = brush.track(tracker, field=2 * calibration.rest - brush.field)
    # The fit continues into the margin as a pull, so light readings find a place, and its misfit refutes it.
    assert track.in_contact[50] and track.state[50] == "wrong_calibration"
    assert np.isnan(track.sigma[25:75]).all()


def test_an_object_that_moves_under_a_still_base_is_not_held_confidently(tracker, press):
    run = press(np.r_[np.linspace(0, 0.025, 40), np.linspace(0.025, 0.009, 100)])
    track = run.track(tracker, base=run.base[np.minimum(np.arange(140), 39)])
    assert track.state[39] == "tracking" and track.state[-1] == "searching"
    assert run.misses(track)[-1] < 3 * track.sigma[-1]


def test_a_spike_under_a_still_base_costs_nothing(tracker, press):
    run = press(np.r_[np.linspace(0, 0.025, 40), np.full(20, 0.025)])
    run.field[50] += 0.01
    track = run.track(tracker)
    assert track.sigma[50] > 5 * track.sigma[49]
    assert np.array_equal(track.contact[51], track.contact[49]) and track.sigma[51] == track.sigma[49]


def test_starting_in_contact_mends_itself_once_free(tracker, press):
    run = press(np.r_[np.full(5, 0.02), np.zeros(50), np.linspace(0, 0.03, 50)])
    track = run.track(tracker)
    assert not track.in_contact[50:55].any() and tracker.counts["retares"] == 1
    assert run.misses(track)[-1] < 2e-4


def test_a_long_steady_touch_is_never_tared_away(tracker, press):
    run = press(np.r_[np.linspace(0, 0.0095, 20), np.full(300, 0.0095)])
    assert run.track(tracker).in_contact[20:].all()


def test_stale_motion_stops_the_output_until_it_returns(tracker, brush):
    base = brush.base.copy()
    base[30:50] = np.nan
    track = brush.track(tracker, base=base)
    assert set(track.state[41:50]) == {"stale_base"} and np.isfinite(track.sigma[38])
    assert track.in_contact[41:50].all() and np.isnan(track.contact[41:50]).all()
    assert 9 <= tracker.counts["stale_base"] <= 11
    assert brush.misses(track)[80] < 3e-4


@pytest.mark.parametrize("value", [np.nan, np.inf, 1e300, 0.03, 0.0])
@pytest.mark.parametrize("row", [0, 5, 30] if COMPILED else [30])
@pytest.mark.parametrize("signal", ["field", "base", "t"])
def test_one_wild_value_is_survived(tracker, press, signal, row, value):
    lead_in = 60 if row == 0 else 0
    run = press(np.r_[np.zeros(lead_in), np.linspace(0, 0.03, 50), np.linspace(0.03, 0.012, 30)])
    spoilt = getattr(run, signal).copy()
    spoilt[row] = value
    track = run.track(tracker, **{signal: spoilt})
    located = np.isfinite(track.sigma)
    assert np.isfinite(track.contact[located]).all() and np.isfinite(track.covariance[located]).all()
    assert run.misses(track)[-1] < 5e-4


def test_late_readings_are_dropped_and_a_rewind_starts_afresh(tracker, brush):
    first = brush.track(tracker)
    assert tracker.update(brush.t[-1] - 0.1, brush.field[50]).state is ContactState.DROPPED
    again = brush.track(tracker, field=brush.field + 3 * TOUCH)
    assert np.allclose(again.contact, first.contact, 0, 1e-7, True)
    assert (tracker.counts["late_fields"], tracker.counts["rewinds"]) == (1, 1)


def test_no_estimate_bridges_a_gap(tracker, brush):
    track = brush.track(tracker, t=brush.t + 60 * (np.arange(101) >= 40))
    assert track.sigma[40] > 3 * track.sigma[39] and tracker.counts["gaps"] == 1
    assert brush.misses(track)[80] < 3e-4


def test_drift_towards_the_touch_is_followed_between_touches_in_quick_succession(tracker, press):
    run = press(np.r_[np.zeros(60), np.linspace(0.005, 0.02, 12), np.linspace(0.02, 0.005, 12)])
    towards = (run.field[72] - run.field[0]) / np.linalg.norm(run.field[72] - run.field[0])
    for touch in range(16):
        t = run.t + touch * len(run.t) / 50
        track = run.track(tracker, t=t, field=run.field + 0.04 * TOUCH * t[:, None] * towards)
    assert not track.in_contact[:60].any() and run.misses(track)[72] < 5e-4
    assert tracker.counts["touches"] == 16 and not tracker.counts["retares"]
