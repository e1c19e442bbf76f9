from dataclasses import dataclass, replace

import numpy as np
import pytest

from imu_kinematics.simulation._whisker import Whisker
from imu_kinematics.whisker import WhiskerTracker, calibrate_whisker


@dataclass
class Run:
    t: np.ndarray
    field: np.ndarray
    base: np.ndarray
    contact: np.ndarray

    def track(self, tracker, **changes):
        run = replace(self, **changes)
        return tracker.update_batch(run.t, run.field, run.base)

    def misses(self, track):
        return np.linalg.norm(track.contact - self.contact, axis=1)


@pytest.fixture(scope="session")
def table():
    return Whisker().calibration_table(np.random.default_rng(0))


@pytest.fixture(scope="session")
def calibration(table):
    return calibrate_whisker(*table)


@pytest.fixture
def tracker(calibration):
    return WhiskerTracker(calibration)


@pytest.fixture(scope="session")
def press():
    """At 50 Hz, a pin at the fixed frame's origin is at (x, each of `depths`) in the base frame."""

    def make(depths, x=0.024):
        pin = np.column_stack([np.full(len(depths), x), depths, np.zeros(len(depths))])
        touches = Whisker().against_cylinder(pin[:, :2], 0.0, np.random.default_rng(1))
        return Run(np.arange(len(pin)) / 50, touches.field, -pin, touches.contact)

    return make


@pytest.fixture(scope="session")
def brush(press):
    """In to 30 mm, which it reaches at row 50, and out again. The touch begins near row 12."""
    return press(0.03 - abs(np.linspace(-0.03, 0.03, 101)))
