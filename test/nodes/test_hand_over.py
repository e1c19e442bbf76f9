"""Within one process, samples do not cross DDS, and yet the outside sees and feeds the same topics."""

from contextlib import ExitStack
from itertools import pairwise

import pytest

pytest.importorskip("rclpy", reason="ROS 2 is not installed")

from lpms_bench import CALM, until
from ros_bench import imu, seconds
from sensor_msgs.msg import Imu

from imu_kinematics.devices.lpms._stand_in import StandIn
from imu_kinematics.nodes._hand_over import hand_over
from imu_kinematics.nodes._ports import OVERLOAD, QUEUE_DEPTH


def port_of(node, topic):
    return next(port for port in node.inputs if port.topic == topic)


def sent_on_dds(node, topic, monkeypatch):
    publisher, sent = next(it.publisher for it in node.outputs if it.topic == topic), []
    monkeypatch.setattr(publisher, "publish", lambda it, send=publisher.publish: (sent.append(it), send(it)))
    return sent


def test_a_stream_is_published_only_for_others_and_each_sample_is_taken_once(bench, monkeypatch):
    sensor, arm = bench.start("orientation_node", "/forearm"), bench.start("arm_node", side="right")
    hand_over([sensor, arm])
    port, sent = port_of(arm, "/forearm/imu/data"), sent_on_dds(sensor, "/forearm/imu/data", monkeypatch)
    for row in range(20):
        bench.send("forearm/imu/data_raw", imu(1.0 + row / 100))
    assert port.received == 20 and not sent
    heard = bench.watch(Imu, "forearm/imu/data")
    bench.until(lambda: sensor._imu_output.publisher.get_subscription_count() == 2)
    for row in range(20, 40):
        bench.send("forearm/imu/data_raw", imu(1.0 + row / 100))
    bench.until(lambda: len(heard) == 20)
    bench.send("forearm/imu/data", imu(2.0))  # another publisher's message, behind all the echoes
    assert port.received == 41 and seconds(heard[0]) == pytest.approx(1.2)


def test_a_driver_hands_over_from_its_thread_and_overload_costs_the_oldest(bench, tmp_path, monkeypatch):
    with ExitStack() as stack:
        sensor = bench.start("orientation_node")
        driver = bench.start("lpms_node", port=str(tmp_path / "port"), rate=400)
        hand_over([sensor, driver])
        sent, heard = sent_on_dds(driver, "/imu/data_raw", monkeypatch), bench.watch(Imu, "imu/data")
        stack.enter_context(StandIn(tmp_path / "port", lambda t: CALM))
        bench.until(lambda: len(heard) > 50)
        port = port_of(sensor, "/imu/data_raw")
        dropped = port.counts[OVERLOAD]
        until(lambda: port.counts[OVERLOAD] > dropped + 2 * QUEUE_DEPTH)  # the executor is held up
        count = len(heard)
        bench.until(lambda: len(heard) > count + 3 * QUEUE_DEPTH)
    stamps = list(map(seconds, heard))
    assert not sent and stamps == sorted(set(stamps))
    assert max(later - earlier for earlier, later in pairwise(stamps)) > QUEUE_DEPTH / 400


def test_a_node_with_its_own_qos_keeps_to_dds(bench, monkeypatch):
    override = {"qos_overrides./forearm/imu/data.publisher.reliability": "best_effort"}
    sensor, arm = (
        bench.start("orientation_node", "/forearm", **override),
        bench.start("arm_node", side="right"),
    )
    hand_over([sensor, arm])
    sent = sent_on_dds(sensor, "/forearm/imu/data", monkeypatch)
    bench.until(lambda: sensor._imu_output.is_heard)
    bench.send("forearm/imu/data_raw", imu(1.0))
    bench.until(lambda: port_of(arm, "/forearm/imu/data").received)
    assert len(sent) == 1
