"""The whole way, in real Chromium: `live` as a process, with stand-in sensors or its demo."""

import resource
import signal
import time
from contextlib import ExitStack
from urllib.request import urlopen

import numpy as np
import pytest
from support.page_bench import LiveProcess, User

from imu_kinematics._kernel import COMPILED
from imu_kinematics.devices._port import Port
from imu_kinematics.devices.lpms._stand_in import Playback, StandIn
from imu_kinematics.recordings import open_recording
from imu_kinematics.rig._description import Rig, read_rig
from imu_kinematics.rig._drivers import BUILTIN, driver_specs
from imu_kinematics.simulation._arm import BENT, SimulatedArm

pytestmark = pytest.mark.skipif(not COMPILED, reason="a live rig needs numba to keep up")

NAME = "<img src=x onerror=alert(1)>/../P1"
AT_REST = BENT - np.array([0, 0, 0, 0.5, 0, 0])


class Wearer:
    """Sensors on the ports a and b. `doing` is a second of movement that is repeated."""

    def __init__(self, stack, folder):
        self.doing, self._playbacks = "rest", {}
        for name, amplitudes in {
            "rest": [0] * 6,
            "palm": [0, 0, 0, 0, 0.5, 0],
            "arm": [0.3, 0, 0, 0, 0, 0],
        }.items():
            arm = SimulatedArm(
                lambda t, a=amplitudes: AT_REST + np.outer(np.sin(np.pi * t) ** 2, a), placed=True
            )
            streams = arm.streams(4.0, synchronised=True, signals=("gyr", "acc", "mag", "quat"))
            self._playbacks[name] = {segment: Playback(*stream) for segment, stream in streams.items()}
        self._playing = dict.fromkeys(("forearm", "upper_arm"), (0, "rest"))
        self.forearm, self.upper_arm = (
            stack.enter_context(StandIn(folder / port, lambda now, it=segment: self._motion(it, now), model))
            for port, segment, model in (("a", "forearm", "LPMS-CU3"), ("b", "upper_arm", "LPMS-CU2"))
        )

    def _motion(self, segment, now):
        if self._playing[segment][0] != int(now):
            self._playing[segment] = (int(now), self.doing)
        return self._playbacks[self._playing[segment][1]][segment](1 + now % 1)


def test_from_sensors_in_a_box_to_a_recording(browser, tmp_path, home):
    with ExitStack() as stack:
        wearer, rig_file = Wearer(stack, tmp_path), home / ".ros/imu_kinematics/rig.yaml"
        other_program = Port(str(tmp_path / "b"), 921600)
        live = stack.enter_context(LiveProcess(tmp_path / "log", tmp_path / "a", tmp_path / "b"))
        user = User(browser, live.url)
        user.sees("Not set up")
        user.sees("is busy", "#sensors")
        other_program.close()
        user.until("latest?.sensors.every((it) => it.rate > 0 && it.health != 'problem')")
        user.press("#save")
        user.sees("choose the side", "#answer")

        user.press("#find")
        for doing, segment in (("palm", "forearm"), ("arm", "upper arm")):
            user.sees(f"Move the {segment}'s sensor")
            wearer.doing = doing
        user.sees("Now save")
        wearer.doing = "rest"
        user.enter(wearer=NAME, side="right", height=1.8)
        user.enter(upper_arm_down="+y", upper_arm_out="+z", forearm_down="+y", forearm_out="+z")
        user.look("setup")
        user.press("#save")
        user.sees("Rough calibration")
        rig = Rig.from_dict(read_rig(rig_file))
        ports = {spec.namespace: spec.parameters["port"] for spec in driver_specs(rig, BUILTIN)}
        assert ports == {"/forearm": str(tmp_path / "a"), "/upper_arm": str(tmp_path / "b")}
        assert len(list(rig_file.parent.glob("wearers/*/right_arm.yaml"))) == 1
        user.look("grade")

        user.open("running")
        user.sees(NAME, "#banner")
        assert user.until("latest?.arms[0].angles?.[3]") == pytest.approx(np.degrees(AT_REST[3]), abs=10)
        user.until("!!document.querySelector('#body .fore')")

        user.open("recordings")
        user.press("#record")
        user.until("latest?.recordings[0]?.seconds >= 3")
        (table,) = rig_file.parent.glob("recordings/*/sensors.csv")
        # A limit on the size of files stands in for a full disk.
        resource.prlimit(
            live.pid, resource.RLIMIT_FSIZE, (table.stat().st_size + 9999, resource.RLIM_INFINITY)
        )
        user.sees("The readings wait in memory")
        assert table.read_bytes().endswith(b"\n")
        resource.prlimit(live.pid, resource.RLIMIT_FSIZE, (resource.RLIM_INFINITY,) * 2)
        user.until("latest && !latest.recordings[0].problem")

        wearer.upper_arm.unplug()
        user.open("running")
        user.sees("Sensor upper_arm:", "#notices")
        user.sees("a sensor is silent", "#banner")
        user.sees("not known", "#running")
        assert browser.value("!document.querySelector('#body .fore')")
        user.look("unplugged")
        wearer.upper_arm.plug_in()
        user.until("latest?.arms[0].valid")

        user.open("recordings")
        user.press("#stop")
        user.sees("report.html", "#takes")
        user.look("recordings")
        links = browser.value("[...document.querySelectorAll('#takes a')].map((a) => a.href)")
        files = {link.rpartition("/")[2]: urlopen(link).read() for link in links}
        assert files["sensors.csv"] == table.read_bytes() and b",tracking" in files["angles.csv"]
        samples = open_recording(table).read()
        heard = samples.t[np.isfinite(samples.sensors["forearm"]["gyr"][:, 0])]
        assert len(heard) > 0.97 * 100 * np.ptp(heard) > 300

        assert [url for url in browser.requests() if not url.startswith(live.url)] == []
        assert browser.complaints() == []
        user.press("#record")
        user.until("latest?.recordings[0].seconds >= 1")
        assert live.stop() == 0 and "Traceback" not in live.log
        kept = live.log.rpartition("Kept ")[2].strip()
        assert len(open_recording(kept).read()) > 100
        user.sees("No data")
    browser.visit("about:blank")


def test_the_demos_wearer_follows_the_prompts(browser, tmp_path, home):
    with LiveProcess(tmp_path / "log", "--demo") as live:
        user = User(browser, live.url)
        browser.value("window.tones = 0; OscillatorNode.prototype.start = () => tones++")
        browser.value("OscillatorNode.prototype.stop = () => {}")
        user.sees("Rough calibration")
        browser.value("window.asked = new Set(); screens.push((it) => asked.add(it?.arms[0].guide?.step))")
        user.press('[data-do="calibrate"]')
        user.sees("Bend the elbow to 90°", "#prompt")
        user.look("routine")
        user.sees("Best calibration")
        assert {"hang", "bend", "flex", "turn", "reach"} <= set(browser.value("[...asked]"))
        assert browser.value("tones") >= 8
        user.press('[data-do="check"]')
        user.sees("Check passed")
        user.open("running")
        user.sees("✓ Tracking")
        user.until("latest?.arms[0].angles?.[0] > 40")
        user.look("running")

        live.send_signal(signal.SIGSTOP)
        user.sees("No data")
        assert browser.value("!document.querySelector('#body .fore') && !/°/.test(document.body.innerText)")
        user.look("lost")

        def stutter():
            for number in (signal.SIGSTOP, signal.SIGCONT):
                live.send_signal(number)
                time.sleep(0.4)

        user.sees("This computer is overloaded", meanwhile=stutter)
        user.until("latest?.arms[0].valid")
        assert live.stop() == 0 and "Traceback" not in live.log
    browser.visit("about:blank")
