"""The counter's mapping to the host's clock, on simulated arrivals."""

import time

import numpy as np
import pytest

from imu_kinematics.devices._clock import CounterClock, Epoch

TICK = 0.0025


def arrivals(rng, t, spread=0.005):
    """In batches every 40 ms, give or take `spread`."""
    batches = np.cumsum(rng.uniform(0.04 - spread, 0.04 + spread, int(t[-1] * 30) + 9))
    return np.maximum.accumulate(
        (batches + rng.exponential(0.0003, len(batches)))[np.searchsorted(batches, t)]
    )


def stamps(counters, arrived, modulus=2**32):
    clock = CounterClock(TICK, modulus)
    pairs = zip((counters % modulus).tolist(), np.round(arrived * 1e9).astype(int).tolist())
    return np.array([clock.stamp(*pair) for pair in pairs]) / 1e9, clock


def errors(seed, rate, drift, duration, spread):
    rng, rows = np.random.default_rng(seed), np.arange(rate * duration)
    t = rng.uniform(0, 0.04) + rows * (1 + drift) / rate
    stamped, clock = stamps(2**32 - 2000 + rows * (400 // rate), arrivals(rng, t, spread))
    assert not clock.restarts and (np.diff(stamped) > 0).all()
    assert np.abs(np.diff(stamped[rate // 4 :]) - 1 / rate).max() < 0.0005
    return stamped - t


@pytest.mark.parametrize(
    ("rate", "spread", "after", "duration"), [(100, 0.005, 2, 60), (400, 0.0, 1, 60), (100, 0.0, 205, 320)]
)
def test_two_drifting_sensors_agree_through_a_wrap(rate, spread, after, duration):
    fast, slow = (errors(seed, rate, drift, duration, spread) for seed, drift in enumerate((-1e-4, 1e-4)))
    assert np.abs(fast - slow)[after * rate :].max() < 0.003


@pytest.mark.parametrize("drift", [-0.005, 0.005])
def test_a_resonators_drift_is_learnt(drift):
    assert np.abs(errors(0, 100, drift, 30, 0.005)[1200:]).max() < 0.002


def test_lost_frames_and_a_stalled_host_leave_the_stamps_true():
    rows = np.delete(np.arange(2000), range(500, 540))
    t = rows / 100
    stamped, clock = stamps(4 * rows, np.where((t > 10) & (t < 14), 14.0, t))
    assert not clock.restarts and np.abs(stamped - t).max() < 0.0005


@pytest.mark.parametrize(
    ("counter_jump", "host_jump", "within"), [(-3000, 0, 0), (10**6, 0, 0), (0, -60, 0), (0, 60, 2.1)]
)
def test_a_jump_of_either_clock_is_one_restart(counter_jump, host_jump, within):
    rows = np.arange(2000)
    arrived = 100 + rows / 100 + host_jump * (rows >= 1000)
    stamped, clock = stamps(4 * rows + counter_jump * (rows >= 1000), arrived)
    assert clock.restarts == 1
    assert np.abs(stamped - arrived)[1000 + round(100 * within) :].max() < 0.0005


def test_the_epoch_follows_a_step_of_the_system_clock(monkeypatch):
    epoch, now = Epoch(), time.time_ns
    before = epoch.offset_ns()
    monkeypatch.setattr(time, "time_ns", lambda: now() - 3600 * 10**9)
    assert (before - epoch.offset_ns()) / 1e9 == pytest.approx(3600, abs=0.1)
