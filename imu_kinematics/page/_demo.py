"""A simulated wearer, who does what the page asks for."""

import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from .._arrays import Array
from ..devices.lpms._sensor import Reading
from ..rig._description import FORMAT
from ..simulation._arm import BENT, PLACEMENT, SimulatedArm, Trajectory, ease, free_motion
from ..simulation._imu import ImuErrors, simulate_imu
from ._live import Live
from ._steps import held, step_of, swinging

_RATE = 100.0
_CHUNK = 25  # samples that are made at a time
_CHANGE = 1.5  # s from one movement to the next
_ERRORS = ImuErrors(gyr_bias=0.0, acc_bias=0.0)  # each chunk would draw its own
_DEVICES = {"DEMO-1": "forearm", "DEMO-2": "torso", "DEMO-3": "upper_arm"}
_SHOWING = {
    "forearm": swinging(BENT, [0, 0, 0, 0, 1.0, 0]),
    "upper_arm": swinging(BENT, [0.5, 0, 0, 0, 0, 0]),
}
_WAITING = held(BENT)


def demo_description(folder: Path) -> dict[str, Any]:
    arm = {"wearer": "Simulated", "side": "right", "placement": PLACEMENT, "calibration_folder": str(folder)}
    lengths = {"upper_arm_length": 0.3, "forearm_length": 0.26}
    imus = {role: {"device": device} for device, role in _DEVICES.items()}
    return {"format": FORMAT, "imus": imus, "arm": arm | lengths}


class DemoWearer:
    """Give `open` to a `Live`, and then `start` it. The wearer has a right arm."""

    def __init__(self) -> None:
        self._deliveries: dict[str, Callable[[Reading], None]] = {}
        self._moves: list[tuple[float, Trajectory]] = [(-np.inf, _WAITING)]
        self._arm = SimulatedArm(self._angles, flesh=True, torso=True, placed=True)
        self._closing = threading.Event()

    def open(self, device: str, section: dict[str, Any], deliver: Callable[[Reading], None]) -> "DemoWearer":
        self._deliveries[_DEVICES[device]] = deliver
        return self

    def facts(self) -> tuple[str, str, str]:
        return "simulated", "", ""

    def start(self, live: Live) -> None:
        threading.Thread(target=self._run, args=[live], name="demo", daemon=True).start()

    def close(self) -> None:
        self._closing.set()

    def _angles(self, t: Array) -> Array:
        angles = self._moves[0][1](t)
        for start, move in self._moves[1:]:
            angles = angles + ease(t, start, start + _CHANGE) * (move(t) - angles)
        return angles

    def _follow(self, live: Live, t: float) -> None:
        asked = live.desk.finder.asked if live.desk.finder else ""
        move = _SHOWING.get(asked, _WAITING) if asked else free_motion
        if not asked and (state := live.arms[0].status["state"]) not in (
            "tracking",
            "no_bearing",
            "settling",
        ):
            step = step_of(live.arms[0].prompt)[0] if state in ("calibrating", "checking") else None
            move = step.motion if step else _WAITING
        if move is not self._moves[-1][1]:
            self._moves.append((t, move))
        if self._moves[1:] and t > self._moves[1][0] + _CHANGE + 1.0:
            del self._moves[0]
        if asked == "torso" and self._arm.sway_between[1] < t - 1.0:
            self._arm.sway_between = (t, t + 5.0)

    def _run(self, live: Live) -> None:
        rng, start = np.random.default_rng(0), time.monotonic()
        self._arm.torso_sway, self._arm.sway_between = 3.0, (-9.0, -4.0)
        t = np.arange(_CHUNK) / _RATE
        while True:
            self._follow(live, t[0])
            streams = {}
            for segment in self._deliveries:
                signals = simulate_imu(self._arm.sensor_motion(segment), t, rng, _ERRORS)
                streams[segment] = list(zip(*(signals[name].tolist() for name in ("gyr", "acc", "mag"))))
            for row, now in enumerate((start + t).tolist()):
                if self._closing.wait(max(now - time.monotonic(), 0.0)):
                    return
                for segment in ("torso", "upper_arm", "forearm"):
                    gyr, acc, mag = streams[segment][row]
                    self._deliveries[segment](Reading(round(now * 1e9), gyr, acc, mag, None))
            t = t + _CHUNK / _RATE
