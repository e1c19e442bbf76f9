"""What lies behind the page, without a browser or a clock."""

import logging
import os
from contextlib import closing
from types import SimpleNamespace

import numpy as np
import pytest
from lpms_bench import until
from promises.surface import RELEASES
from serial.tools import list_ports
from serial.tools.list_ports_common import ListPortInfo

from imu_kinematics import InputError
from imu_kinematics._kernel import COMPILED
from imu_kinematics.arm import forward_kinematics
from imu_kinematics.devices.lpms._sensor import Reading
from imu_kinematics.page._arm_panel import ArmPanel, Sample
from imu_kinematics.page._figure import chain_of
from imu_kinematics.page._live import Live
from imu_kinematics.page._live_rig import LiveRig
from imu_kinematics.page._recordings import Recordings
from imu_kinematics.page._sensors import Finder, Sensor
from imu_kinematics.page._setup import form_of, save_rig, with_form
from imu_kinematics.recordings import open_recording
from imu_kinematics.rig._demo import write_demo_rig
from imu_kinematics.rig._description import NodeSpec, Rig, read_rig
from imu_kinematics.simulation._arm import BENT, PLACEMENT, SimulatedArm

LOG = logging.getLogger("test")
ONE_ARM = {
    "format": 1,
    "imus": {"upper_arm": {"device": "0189", "rate": 200}, "forearm": {"device": "B"}},
    "arm": {"side": "right", "height": 1.7, "torso_to_shoulder": [0.0, -0.2, 0.0]},
}
DEVICES = ["0189", "B", "C", "D"]


@pytest.mark.parametrize("side", ["left", "right"])
def test_the_figure_is_the_arms_own_kinematics(side):
    for angles in np.random.default_rng(0).uniform(-1.5, 1.5, (20, 6)):
        (shoulder, _, wrist), quat = chain_of(angles.tolist(), side, (0.31, 0.27))
        pose = forward_kinematics(angles, side=side, lengths=(0.31, 0.27))
        assert np.subtract(wrist, shoulder) == pytest.approx(pose.wrist)
        assert abs(pose.q_forearm @ quat) == pytest.approx(1.0)


@pytest.mark.parametrize(
    ("state", "sampled_at", "told_at", "is_overloaded", "shown"),
    [
        ("tracking", 9.9, 9.9, True, "tracking"),
        ("tracking", 9.0, 9.9, False, "stale"),
        ("tracking", 9.0, 9.9, True, "overload"),
        ("tracking", 9.9, 9.0, False, "unheard"),
        ("misfit", 9.9, 9.9, True, "misfit"),
    ],
)
def test_only_a_fresh_and_valid_pose_is_shown(state, sampled_at, told_at, is_overloaded, shown):
    panel = ArmPanel(NodeSpec("arm_node", "/", {}))
    panel.sample = Sample(sampled_at, BENT, BENT)
    panel.tell(told_at, {"state": state})
    view = panel.view(10.0, 0.0, is_overloaded)
    assert view["state"] == shown and bool(view["points"]) == ("angles" in view) == (shown == "tracking")


def test_a_sensor_is_assigned_only_if_it_moves_alone():
    sensors = {"A": Sensor(), "B": Sensor()}
    finder = Finder(["forearm", "upper_arm", "torso"], sensors)
    for speeds, found in (((0.2, 0), {}), ((2, 1.5), {}), ((0, 2), {"B": "forearm"})):
        for t in np.arange(0.0, 3.0, 0.01):
            for sensor, speed in zip(sensors.values(), speeds):
                sensor.hear(t, t, (speed, 0, 0))
            finder.tend()
        assert finder.found == found
    assert finder.asked == "upper_arm"


def test_a_saved_rig_keeps_what_the_form_does_not_show_and_the_file_before(tmp_path):
    form = form_of(ONE_ARM) | {"side": "left", "roles": {"0189": "forearm", "B": "upper_arm", "C": ""}}
    (path := tmp_path / "rig.yaml").write_text(by_hand := "format: 1\nimus: {forearm: {}}  # mine")
    save_rig(path, with_form(ONE_ARM, form, DEVICES))
    saved = read_rig(path)
    assert saved["imus"]["forearm"] == {"device": "0189", "rate": 200}
    assert saved["arm"] == {"side": "left", "height": 1.7, "torso_to_shoulder": [0.0, 0.2, 0.0]}
    assert (tmp_path / "rig.earlier-1.yaml").read_text() == by_hand


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"roles": {"B": "forearm"}}, "no sensor is given as upper_arm"),
        ({"roles": {"B": "forearm", "C": "forearm"}}, "two sensors"),
        ({"roles": {"/etc/hosts": "forearm"}}, "assign them again"),
        ({"roles": {"B": "../x"}}, "no place"),
        ({"roles": {"B": ["forearm"]}}, "no place"),
        ({"height": 170}, "height"),
        ({"placement": ["forearm=+y,"]}, "placement"),
        ({"calibration_folder": "/"}, "calibration_folder"),
    ],
)
def test_a_bad_form_is_named(change, named):
    with pytest.raises(InputError, match=named):
        with_form(ONE_ARM, form_of(ONE_ARM) | change, DEVICES)


def readings(samples):
    for row, stamp_ns in enumerate(samples.stamps_ns.tolist()):
        for name, signals in samples.sensors.items():
            if np.isfinite(signals["mag"][row, 0]):
                values = {signal: tuple(it[row].tolist()) for signal, it in signals.items()}
                yield name, Reading(stamp_ns, values.get("gyr"), values.get("acc"), values["mag"], None)


def test_both_arms_calibrate_and_each_gets_its_table(tmp_path, home):
    roles = dict(zip(DEVICES, ["left/upper_arm", "left/forearm", "right/upper_arm", "right/forearm"]))
    form = {"side": "both", "wearer": "P01", "placement": PLACEMENT, "roles": roles}
    rig = Rig.from_dict(with_form(ONE_ARM, form, DEVICES))
    live, recordings = LiveRig(rig, LOG), Recordings(tmp_path)
    panels = [arm.panel for arm in live.arms]

    def wear(start, end):
        both = []
        for side in ("left", "right"):
            arm = SimulatedArm(lambda t: np.tile(BENT, (len(t), 1)), side, placed=True)
            samples = arm.record(end, rates=25.0, synchronised=True)[25 * start :]
            both += [(f"{side}/{name}", reading) for name, reading in readings(samples)]
        for name, reading in sorted(both, key=lambda it: it[1].stamp_ns):
            live.imus[name].take(reading)
            recordings.add(name, reading.stamp_ns, reading._asdict())

    wear(0, 6)
    until(lambda: live.tend(0.0) or all(panel.is_trusted for panel in panels))
    recordings.start(rig, panels)
    wear(6, 10)
    assert np.degrees([panel.sample.angles[3] for panel in panels]) == pytest.approx([90, 90], abs=10)
    live.arms[0].session.start_check()
    live.tend(0.0)
    recordings.tend()
    recordings.stop()
    until(lambda: recordings.tend() or recordings.view(0.0)[0]["is_done"], patience=300)
    (take,) = recordings.view(0.0)
    assert "right_angles.csv" in take["files"] and "left_angles.csv" not in take["files"]
    assert take["notes"] == ["No table: an arm's calibration came into doubt meanwhile."]
    assert len(open_recording(recordings.download(take["name"], "sensors.csv")).read()) == 100
    assert recordings.download(take["name"], "../rig.yaml") is None


@pytest.mark.skipif(not COMPILED, reason="too slow without numba")
def test_a_whisker_on_the_wrist_shows_its_contact(tmp_path):
    demo = write_demo_rig(tmp_path)
    live, run = LiveRig(Rig.from_dict(read_rig(demo.rig)), LOG), demo.scenario.run
    (whisker,) = live.whiskers.values()
    for name, reading in readings(run[run.t < 18.0]):
        if name == "whisker":
            whisker.take(reading.stamp_ns / 1e9, reading.mag)
        else:
            live.imus[name].take(reading)
    true = demo.scenario.truth(np.array([18.0])).contact[0]
    assert whisker.panel.view(18.0)["contact"][:3] == pytest.approx(1e3 * true, abs=3)
    assert len(whisker.panel.on_carrier(18.0)) == 2
    assert whisker.panel.view(19.0)["words"] == "No readings" and not whisker.panel.on_carrier(19.0)


def test_a_whiskers_board_is_read_and_its_loss_is_told(tmp_path):
    board, port = os.openpty()
    rig = {
        **ONE_ARM,
        "whiskers": {"whisker": {"calibration_file": str(RELEASES[0] / "whisker_polynomial.yaml")}},
        "whisker_ports": {"whisker": {"port": os.ttyname(port)}},
    }
    silent = SimpleNamespace(facts=lambda: ("", "", ""), close=lambda: None)
    with closing(Live(rig, tmp_path, LOG, opener=lambda *_: silent)) as live:
        until(lambda: os.write(board, b"1 2 3\n") and (live.spin_once() or live.whiskers[0].touch[0] > 0))
        os.close(port)
        os.close(board)
        until(
            lambda: (
                live.spin_once() or any(rig["whisker_ports"]["whisker"]["port"] in it for it in live.notices)
            )
        )


def test_only_a_port_that_calls_itself_an_lpms_is_opened_unasked(tmp_path, monkeypatch):
    ports, opened = [ListPortInfo(str(tmp_path / name), True) for name in "ab"], []
    for port, serial in zip(ports, ("LPMSCU2001", "MOTOR7")):
        port.vid, port.pid, port.serial_number = 0x10C4, 0xEA60, serial
    monkeypatch.setattr(list_ports, "comports", lambda: ports)

    def opener(device, *_):
        opened.append(device)
        return SimpleNamespace(facts=lambda: ("", "", ""))

    live = Live({"format": 1, "imus": {}, "arm": {}}, tmp_path, LOG, scans=True, opener=opener)
    until(lambda: live.spin_once() or live.other_ports)
    assert (opened, live.other_ports) == (["LPMSCU2001"], ["MOTOR7"])
    unlisted, listed = (live.desk.submit({"do": "try", "port": it}) for it in (str(tmp_path / "c"), "MOTOR7"))
    until(lambda: live.spin_once() or listed.done())
    assert "not one of those listed" in str(unlisted.exception()) and opened == ["LPMSCU2001", "MOTOR7"]


@pytest.mark.parametrize(
    ("words", "named"),
    [(["hand=x/y"], "hand is no place"), (["--demo", "x/y"], "its own sensors"), (["forearm="], "NAME=PORT")],
)
def test_a_bad_command_line_is_one_line(cli, home, words, named):
    outcome = cli("live", *words)
    assert outcome.status == 1 and named in outcome.err and outcome.err.count("\n") == 1
