from functools import reduce
from itertools import pairwise
from operator import xor

import numpy as np
import pytest

from imu_kinematics.devices._whisker_lines import LineReader

NOW = 10**12


def reader(whiskers=1, board_time="none", unit="counts", mid_line=False):
    return LineReader(whiskers, board_time, unit, mid_line)


def fields(lines):
    return [line.fields for line in lines]


def checked(body):
    return b"%s*%02X\n" % (body, reduce(xor, body))


@pytest.mark.parametrize(
    "text", [b"1,-2.5,3e1\n", b" 1  -2.5\t30 \r\n", b"+1; -2.50; 30.;\r", b"1, -2.5, 30,\n"]
)
def test_the_usual_ways_of_printing_three_numbers(text):
    assert fields(reader().feed(text, NOW)) == [[[1.0, -2.5, 30.0]]]
    assert reader(unit="uT").feed(text, NOW)[0].fields[0] == pytest.approx([1e-6, -2.5e-6, 3e-5])


@pytest.mark.parametrize(
    ("text", "why"),
    [
        (b"MLX90393 1 2 3\n", "not numbers"),
        (b"1,,2,3\n", "not numbers"),
        (b"1 2.3.4 5\n", "not numbers"),
        (b"1_0 2 3\n", "not numbers"),
        (b"1 2\n", "2 numbers, not 3"),
        (b"1 2 3 24.5\n", "board_time"),
        (b"\xf8\x80\x00\n", "baudrate"),
        (b"7" * 5000, "baudrate"),
        (b"7" * 60000 + b"x\n", "longer than 4096"),
        (b"1 2 3*00\n", "checksum"),
    ],
)
def test_other_lines_are_skipped_with_a_reason(text, why):
    lines = reader()
    assert not lines.feed(text, NOW) and why in lines.misfit and lines.skipped == 1
    assert fields(lines.feed(b"\n4 5 6\n", NOW + 1)) == [[[4.0, 5.0, 6.0]]] and not lines.misfit


def test_a_line_that_began_before_the_port_was_open_is_not_believed():
    assert fields(reader(mid_line=True).feed(b"23 5 6\n123 5 6\n", NOW)) == [[[123.0, 5.0, 6.0]]]


def test_a_failed_sensor_spares_the_others():
    assert fields(reader(3).feed(b"1 2 3 nan nan nan 1 ovf 1e999\n", NOW)) == [[[1.0, 2.0, 3.0], None, None]]


def test_with_checksums_no_lost_byte_gives_a_wrong_reading():
    line = checked(b"123.5,-456.25,789")
    for lost in range(len(line)):
        found = reader().feed(line + line[:lost] + line[lost + 1 :] + line + line, NOW)
        assert len(found) >= 2 and all(each.fields == [[123.5, -456.25, 789.0]] for each in found)


def test_how_the_bytes_are_split_changes_no_reading_and_stamps_rise():
    rng = np.random.default_rng(0)
    values = rng.integers(-9999, 9999, (100, 2, 3))
    data = b"Ready.\r\n" + b"".join(b"%d %d %d %d %d %d\r\n" % tuple(row.ravel()) for row in values)
    cuts, lines, found = np.unique([0, *rng.integers(0, len(data), 60), len(data)]), reader(2), []
    for step, (start, stop) in enumerate(pairwise(cuts)):
        found += lines.feed(data[start:stop], NOW + step * 16_000_000)
    assert np.array_equal(fields(found), values)
    assert (np.diff([line.stamp_ns for line in found]) > 0).all()


@pytest.mark.parametrize(("unit", "step"), [("us", 4000), ("ms", 4), ("s", 0.004)])
def test_the_boards_time_evens_out_batches_through_its_wrap(unit, step):
    lines, stamps = reader(board_time=unit), []
    for batch in range(100):
        times = [((4 * batch + row - 200) * step) % 2**32 for row in range(4)]
        text = "".join(f"{time:.3f},1,2,3\n" for time in times)
        stamps += [line.stamp_ns for line in lines.feed(text.encode(), NOW + batch * 16_000_000)]
    assert np.diff(stamps[100:]) == pytest.approx(4e6, rel=0.03)
    assert stamps[-1] == pytest.approx(NOW + 99 * 16_000_000, abs=1e6)
