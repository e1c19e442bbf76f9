import math

import numpy as np
import pytest
from numpy.testing import assert_array_equal

from imu_kinematics.sensors import Samples, _stamps
from imu_kinematics.sensors._samples import merge_streams


@pytest.fixture
def merged():
    return merge_streams(
        {
            "a": (np.array([0.0, 0.1, 0.2]), {"gyr": np.arange(9.0).reshape(3, 3)}),
            "b": (np.array([0.1, 0.15]), {"quat": np.ones((2, 4))}),
        }
    )


def test_streams_share_rows_where_their_stamps_agree(merged):
    assert_array_equal(merged.t, [0.0, 0.1, 0.15, 0.2])
    assert_array_equal(merged.sensors["a"]["gyr"][:, 0], [0, 3, np.nan, 6])
    assert_array_equal(merged.sensors["b"]["quat"][:, 0], [np.nan, 1, 1, np.nan])


def test_cutting_and_joining_change_nothing(merged):
    joined = Samples.concatenate([merged[:1], merged[1:1], merged[np.arange(4) > 0]])
    assert len(joined) == 4
    assert_array_equal(joined.stamps_ns, merged.stamps_ns)
    assert_array_equal(joined.sensors["b"]["quat"], merged.sensors["b"]["quat"])


@pytest.mark.parametrize("previous", [0.0, 1.7e9])
@pytest.mark.parametrize(
    ("step", "kind"),
    [
        (1e-4, _stamps.IN_ORDER),
        (0.25, _stamps.IN_ORDER),
        (0.26, _stamps.GAP),
        (0.0, _stamps.REPEATED),
        (-0.5, _stamps.LATE),
        (-0.51, _stamps.REWOUND),
        (math.nan, _stamps.UNUSABLE),
        (math.inf, _stamps.UNUSABLE),
    ],
)
def test_stamps(previous, step, kind):
    assert _stamps.classify_stamp(previous, previous + step, 0.25) == kind


def test_only_a_usable_stamp_can_be_the_first():
    assert _stamps.classify_stamp(math.nan, 0.0, 0.25) == _stamps.FIRST
    assert _stamps.classify_stamp(math.nan, math.nan, 0.25) == _stamps.UNUSABLE
