import time

import numpy as np
import pytest

pytest.importorskip("rclpy", reason="ROS 2 is not installed")

from ros_bench import seconds, values, xyz
from sensor_msgs.msg import MagneticField
from whisker_support import Board

from imu_kinematics import InputError


@pytest.fixture
def board(tmp_path):
    board = Board(tmp_path / "ttyACM0")
    yield board
    board.unplug()


def print_until_heard(bench, board, heard, *numbers):
    before = len(heard)
    bench.until(lambda: board.print(*numbers) or len(heard) > before)


def test_banners_and_torn_lines_are_skipped_and_a_replugged_board_is_found(bench, board):
    heard = bench.watch(MagneticField, "/left/whisker/mag")
    node = bench.start("whisker_serial_node", "/left", port=str(board.path))
    board.print("MLX90393 found at 0x0C")
    print_until_heard(bench, board, heard, 1, 2, 3)
    for line in ((4, 5), ("Resetting",), (7, 8, 9)):
        board.print(*line)
    bench.until(lambda: xyz(heard[-1].magnetic_field) == pytest.approx([7e-6, 8e-6, 9e-6]))
    assert {round(1e6 * message.magnetic_field.x) for message in heard} == {1, 7}
    assert heard[-1].header.frame_id == "left_whisker_base" and abs(seconds(heard[-1]) - time.time()) < 30
    bench.until(lambda: values(bench.report(node))["lines skipped"] == "2")
    board.unplug()
    bench.status(node.get_fully_qualified_name(), "does not exist")
    board.plug_in()
    print_until_heard(bench, board, heard, -1, -2, -3)
    assert heard[-1].magnetic_field.z == pytest.approx(-3e-6)
    assert values(bench.report(node))["connections lost"] == "1"


def test_several_whiskers_with_the_boards_time(bench, board):
    first, second = (bench.watch(MagneticField, f"/{name}/whisker/mag") for name in "ab")
    node = bench.start("whisker_serial_node", port=str(board.path), whiskers=["a", "b"], board_time="ms")
    bench.until(lambda: board.print(1, 2, 3, 4, 5, 6) or "6 numbers, not 7" in bench.report(node).message)
    bench.until(lambda: board.print(int(time.monotonic() * 1e3), 1, 2, 3, 4, 5, 6) or (first and second[5:]))
    assert xyz(first[-1].magnetic_field) + xyz(second[-1].magnetic_field) == pytest.approx(np.r_[1:7] * 1e-6)
    assert set(map(seconds, first)) & set(map(seconds, second))
    assert second[0].header.frame_id == "b_whisker_base"


@pytest.mark.parametrize(
    ("parameters", "message"),
    [({}, "port is required"), ({"port": "./none", "whiskers": ["a", "a"]}, "a twice")],
)
def test_a_bad_start_names_the_parameter(bench, parameters, message):
    with pytest.raises(InputError, match=message):
        bench.start("whisker_serial_node", **parameters)
