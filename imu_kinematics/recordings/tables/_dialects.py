"""The layouts that vendors' programs write, and what their headers leave unsaid."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from ..._arrays import Array
from ...sensors._signs import AS_SENT, REVERSED, Signs
from ._csv import CsvFile
from ._names import squeeze
from ._shapes import DELSYS_SENSORS, OPENSIM_QUATERNIONS


@dataclass(frozen=True)
class Dialect:
    """It is known by regular expressions, all of which must be found."""

    name: str
    header: str = ""  # in the columns' names, squeezed, with a space before and after each
    above: str = ""  # in the lines above the header
    file_name: str = ""

    units: Mapping[str, str] = field(default_factory=dict)  # by signal, or by a time column's squeezed name
    time: str = ""  # matches the squeezed name of the best of several time columns
    signs: Signs = AS_SENT
    signs_vary: bool = False  # by model, so the readings have the last word
    lacks_gravity: bool = False  # so its acceleration is not read
    has_own_clocks: bool = False  # each sensor counts from when it was switched on
    holds_readings: bool = False  # a sensor's values are repeated until its next sample
    zeros_are_absent: bool = False
    has_mean_rates: bool = False  # of the period before each stamp


_LPMS = Dialect(
    "",
    units={"t": "s", "gyr": "deg/s", "acc": "g", "mag": "uT"},
    signs=REVERSED,
    signs_vary=True,
    has_own_clocks=True,
)
_XSENS_MT = Dialect(
    "Xsens MT Manager export",
    header=" sampletimefine |^ packetcounter .*(accx|gyrx|quatq0|mat11) ",
    units={"sampletimefine": "0.1ms", "gyr": "rad/s", "acc": "m/s2", "mag": "a.u."},
    has_mean_rates=True,
)
_SENSOR_LOGGER = Dialect(
    "Sensor Logger export",
    header="^ time secondselapsed (z y x |x y z |(?=.*yaw ).*qw )",
    units={"t": "ns", "gyr": "rad/s", "mag": "uT"},
    time="time",
)
_APPLE = Dialect(
    "Apple motion log",
    header="accelerometeraccelerationx|^(?=.*gravityx).*(useracc|rotationratex)",
    units={"gyr": "rad/s"},
    signs=Signs(True, False),
    signs_vary=True,
)
_DELSYS = Dialect("Delsys export", units={"t": "s", "gyr": "deg/s", "acc": "g"}, zeros_are_absent=True)

# The first that fits counts.
DIALECTS = (
    replace(
        _LPMS,
        name="LPMS arm log",
        header=r" imu(timestamp|quaternion|gyroscope|accelerometer|magnetometer)\d{2,3} ",
        holds_readings=True,
    ),
    replace(_LPMS, name="LpmsControl log", header="^(?=.* sensorid ).* framenumber "),
    replace(_XSENS_MT, above='^"?//'),
    Dialect(
        "Xsens DOT export",
        header=" sampletimefine ",
        units={"sampletimefine": "us", "gyr": "deg/s", "acc": "m/s2", "mag": "a.u."},
        zeros_are_absent=True,
        has_mean_rates=True,
    ),
    Dialect("NGIMU export", header="^ times w x y z $", file_name="quaternion", signs=Signs(False, True)),
    replace(_APPLE, header="^(?=.* secondselapsed )(?=.*gravityx).*rotationratex", time="time"),
    _APPLE,
    replace(_DELSYS, header="^ xs .* xs1? "),
    replace(_DELSYS, above=DELSYS_SENSORS),
    replace(_SENSOR_LOGGER, file_name=r"accelerometer\.", lacks_gravity=True),
    _SENSOR_LOGGER,
    Dialect("MetaWear export", header="^(?=.* epoch?ms ).* elapseds ", time="epoch?ms"),
    Dialect("OpenSim orientations", above=OPENSIM_QUATERNIONS, units={"t": "s"}),
    Dialect(
        "ROS messages as CSV",
        header="^ headerstampsec headerstampnanosec headerframeid ",
        units={"gyr": "rad/s", "acc": "m/s2", "mag": "T"},
    ),
    Dialect("table"),
)


def dialect_of(file: CsvFile) -> Dialect:
    names = f" {' '.join(map(squeeze, file.header))} "
    above = "\n".join(file.preamble)
    return next(
        dialect
        for dialect in DIALECTS
        if re.search(dialect.header, names)
        and re.search(dialect.above, above, re.MULTILINE | re.IGNORECASE)
        and re.search(dialect.file_name, file.path.name.lower())
    )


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
