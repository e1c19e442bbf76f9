"""The layouts that vendors' programs write, and what their headers leave unsaid."""

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from ..._arrays import Array
from ._csv import CsvFile
from ._names import is_lpms_arm, squeeze


@dataclass(frozen=True)
class Dialect:
    name: str
    units: Mapping[str, str] = field(default_factory=dict)
    is_lpms: bool = False  # acceleration is negated, and the quaternion is world to sensor
    holds_readings: bool = False  # a sensor's values are repeated until its next sample
    zeros_are_absent: bool = False
    counter_period_ns: int = 0  # the time wraps round after this


_LPMS_UNITS = {"t": "s", "gyr": "deg/s", "acc": "g", "mag": "uT"}

TABLE = Dialect("table")
LPMS_CONTROL = Dialect("LpmsControl log", _LPMS_UNITS, is_lpms=True)
LPMS_ARM = Dialect("LPMS arm log", _LPMS_UNITS, is_lpms=True, holds_readings=True)
XSENS_DOT = Dialect(
    "Xsens DOT export",
    {"t": "us", "gyr": "deg/s", "acc": "m/s2", "mag": "a.u."},
    zeros_are_absent=True,
    counter_period_ns=2**32 * 1000,
)


def dialect_of(file: CsvFile) -> Dialect:
    names = {squeeze(name) for name in file.header}
    if any(map(is_lpms_arm, file.header)):
        return LPMS_ARM
    if {"sensorid", "framenumber"} <= names:
        return LPMS_CONTROL
    # Xsens MT Manager uses the same names for other units, and opens its files with // comments.
    if "sampletimefine" in names and not any(line.startswith("//") for line in file.preamble):
        return XSENS_DOT
    return TABLE


class HeldReadings:
    """Blanks one sensor's rows that only repeat the row before, so that no sample counts twice.

    Raw readings are noisy and never repeat by chance. The rounded quaternion of a sensor that lies
    still does, so where there is nothing else, a few repeats after the slightest of changes are kept.
    """

    _SLIGHT = 2e-4
    _MOST_REPEATS = 10

    def __init__(self) -> None:
        self._previous: Array | None = None
        self._credit = 0

    def blank(self, signals: Mapping[str, Array]) -> int:
        values = np.hstack(list(signals.values()))
        previous = np.full_like(values[:1], np.nan) if self._previous is None else self._previous
        self._previous = values[-1:]
        with np.errstate(invalid="ignore", over="ignore"):
            change = np.abs(np.diff(values, axis=0, prepend=previous)).max(axis=1)
        is_held = change == 0
        if set(signals) == {"quat"}:
            for row, size in enumerate(change.tolist()):
                self._credit = self._credit - 1 if size == 0 else self._MOST_REPEATS * (size < self._SLIGHT)
                is_held[row] = self._credit < 0
        for readings in signals.values():
            readings[is_held] = np.nan
        return int(is_held.sum())
