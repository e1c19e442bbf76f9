"""The sensors as the page lists them, and finding out which is which by moving one at a time."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

_SILENCE = 0.6  # s; Bluetooth leaves gaps of 0.4 s
_MEMORY = 1.0  # s, of the turning that counts
_STILL = 0.35  # rad/s
_CLEAR_TURN = 0.6  # rad lately, which a knock on the table does not reach
_CLEAR_LEAD = 3.0  # times any other's


@dataclass
class Sensor:
    """Times are on the monotonic clock."""

    about: str = ""  # its model
    problem: str = ""  # with the remedy
    warning: str = ""
    rate: float = 0.0
    turned: float = 0.0
    heard_at: float = -math.inf
    moved_at: float = -math.inf
    _count: int = 0
    _counted_at: float = -math.inf
    _stamp: float = -math.inf

    def hear(self, now: float, stamp: float, gyr: Sequence[float]) -> None:
        speed, dt = math.hypot(*gyr), min(abs(stamp - self._stamp), 0.1)
        self.heard_at, self._stamp, self._count = now, stamp, self._count + 1
        if math.isfinite(speed):
            self.turned += dt * (speed - self.turned / _MEMORY)
            self.moved_at = now if speed > _STILL else self.moved_at

    def view(self, now: float) -> dict[str, Any]:
        if now - self._counted_at >= 1.0:
            self.rate, self._count, self._counted_at = self._count / (now - self._counted_at), 0, now
        is_heard = now - self.heard_at < _SILENCE
        self.turned *= is_heard
        return {
            "about": self.about,
            "rate": round(self.rate) * is_heard,
            "health": "problem" if self.problem or not is_heard else "warning" if self.warning else "ok",
            "text": self.problem or (self.warning if is_heard else "no samples come from it"),
            "moving": now - self.moved_at < 0.3,
        }


class Finder:
    """Asks for each role in turn. A segment carries those beyond it, so the forearms come first."""

    def __init__(self, roles: Sequence[str], sensors: Mapping[str, Sensor]) -> None:
        self._wanted, self._sensors = list(roles), sensors
        self.found: dict[str, str] = {}  # the role of each device
        self._forget()

    @property
    def asked(self) -> str:
        return self._wanted[0] if self._wanted and self._sensors.keys() - self.found.keys() else ""

    def skip(self) -> None:
        self._wanted = self._wanted[1:]
        self._forget()

    def tend(self) -> None:
        turns = sorted((it.turned, name) for name, it in self._sensors.items() if name not in self.found)
        if self.asked and turns[-1][0] > max([_CLEAR_TURN, *(_CLEAR_LEAD * turn for turn, _ in turns[:-1])]):
            self.found = {**self.found, turns[-1][1]: self.asked}
            self.skip()

    def _forget(self) -> None:
        for sensor in self._sensors.values():
            sensor.turned = 0.0
