import numpy as np
import pytest

from imu_kinematics.report._figures import BLUE, new_figure
from imu_kinematics.report._timeline import Curve, Panel, Timeline, draw_panel


def drawn(t, values, **options):
    axes = new_figure(2.0).subplots()
    curve = Curve("x", values, BLUE, np.ones(len(t)))
    draw_panel(axes, Panel("", "", Timeline.of(t), [curve], **options))
    return axes


def joined(axes):
    """The pairs of points that a line connects."""
    points = axes.lines[0].get_xydata()
    pairs = np.stack([points[:-1], points[1:]], axis=1)
    return pairs[np.isfinite(pairs).all(axis=(1, 2))]


@pytest.mark.parametrize("seed", range(5))
def test_lines_join_known_neighbours_and_nothing_else(seed):
    rng = np.random.default_rng(seed)
    gap, known = rng.random(299) < 0.05, rng.random(300) > 0.2
    t = np.r_[0, np.cumsum(np.where(gap, 0.4, rng.uniform(0.005, 0.015, 299)))]
    axes = drawn(t, np.where(known, np.arange(300.0), np.nan))
    first = np.flatnonzero(known[:-1] & known[1:] & ~gap)
    np.testing.assert_array_equal(joined(axes)[:, :, 1], np.column_stack([first, first + 1]))
    alone = set(np.flatnonzero(known)) - {*first, *(first + 1)}
    assert set(axes.lines[1].get_ydata()) == alone


def test_a_band_does_not_cross_a_gap():
    t = np.r_[np.arange(100), 200 + np.arange(100)] / 100
    bands = [path.vertices[:, 0] for path in drawn(t, np.zeros(200)).collections[0].get_paths()]
    assert [(x.min(), x.max()) for x in bands] == [(0.0, 0.99), (2.0, 2.99)]


def test_an_angle_that_wraps_is_not_joined():
    pairs = joined(drawn(np.arange(4) / 100, np.array([170.0, 179, -179, -170]), wraps=True))
    assert pairs[:, :, 1].tolist() == [[170, 179], [-179, -170]]


def test_bursts_and_slow_sensors_have_no_gaps():
    bursts = (np.arange(50)[:, None] * 0.08 + np.arange(16) * 1e-4).ravel()
    assert not Timeline.of(bursts).gaps.any()
    assert not Timeline.of(np.arange(50.0)).gaps.any()


@pytest.mark.parametrize("second_start", [0.0, 1.9e8])
def test_the_parts_around_a_clock_jump_follow_one_another(second_start):
    t = np.arange(500) / 100
    time = Timeline.of(1.7e9 + np.r_[t, second_start + t])
    assert time.jumps == 1
    assert np.flatnonzero(time.gaps).tolist() == [499]
    assert time.limits == pytest.approx((0.0, 10.2), abs=0.1)


def test_a_flagged_stretch_ends_at_a_gap():
    time = Timeline.of(np.r_[np.arange(10), 100 + np.arange(10)] / 100)
    rows = np.arange(20)
    np.testing.assert_allclose(time.spans((rows >= 5) & (rows < 12)), [(0.05, 0.04), (1.0, 0.02)])
