import math

import pytest

from imu_kinematics import InputError
from imu_kinematics._fields import Fields

KEYS = ("length", "side", "on", "axis", "inner")


def test_values_and_defaults():
    fields = Fields({"length": 0, "on": False, "side": None, "inner": {"axis": [[1, 2]]}}, KEYS)
    assert fields.number("length", 5.0) == 0.0
    assert fields.flag("on", True) is False
    assert "side" not in fields
    assert fields.text("side", "") == ""
    assert fields.section("inner", KEYS).array("axis", None, 2).tolist() == [[1.0, 2.0]]


@pytest.mark.parametrize(
    ("inner", "read", "message"),
    [
        ([1], None, "inner must be a mapping"),
        ({"lenght": 1}, None, "unknown key 'inner.lenght' .did you mean 'length'"),
        ({7: 1}, None, "known keys: length, side"),
        ({}, lambda f: f.number("length"), "'inner.length' is missing"),
        *(
            ({"length": bad}, lambda f: f.number("length"), "finite number")
            for bad in (True, "1", math.nan, 10**400)
        ),
        ({"length": 3}, lambda f: f.number("length", low=0, high=2), "between 0 and 2, not 3"),
        ({"on": 1}, lambda f: f.flag("on"), "true or false"),
        ({"side": "up"}, lambda f: f.text("side", choices=("left", "right")), "one of left, right"),
        ({"axis": [1, 2]}, lambda f: f.array("axis", 3), "'inner.axis' must have shape"),
        ({"axis": [1, [2], 3]}, lambda f: f.array("axis", 3), "array of numbers"),
        ({"axis": [1, None, 3]}, lambda f: f.array("axis", 3), "finite numbers"),
    ],
)
def test_errors_name_the_key_and_the_cause(inner, read, message):
    with pytest.raises(InputError, match=message):
        read(Fields({"inner": inner}, KEYS).section("inner", KEYS))
