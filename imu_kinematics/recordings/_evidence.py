"""What the readings themselves say about their units and conventions."""

import math
from collections.abc import Callable, Mapping

import numpy as np

from .._arrays import Array
from ..geometry._quaternions import angle_between, quat_rotate
from ..messages._signals import axes_of
from ..messages._topics import is_whisker
from ..sensors._samples import GRAVITY, Samples
from ._notes import Doubt
from ._source import listing
from ._units import UNITS

# The widest range of common gyroscopes is 4000 deg/s, so a larger reading is not in rad/s.
MAX_RATE = 70.0
_EARTH_FIELD = 4.5e-5
_STRETCH = 0.2  # s: long enough to turn by more than the noise, short enough for a linear model


def magnitudes(values: Array) -> Array:
    """Row lengths. Rows that are incomplete, infinite or absurdly large have NaN."""
    return np.linalg.norm(np.where(np.abs(values) < 1e100, values, np.nan), axis=1)


def typical_magnitude(values: Array) -> float:
    lengths = magnitudes(values)
    lengths = lengths[~np.isnan(lengths)]
    return float(np.median(lengths)) if len(lengths) else math.nan


def acceleration_unit(acc: Array) -> str | None:
    """The unit in which the readings are about one g."""
    typical = typical_magnitude(acc)
    return next(
        (unit for unit in ("m/s2", "g", "mg") if 0.7 < typical * UNITS["acc"][unit] / GRAVITY < 2), None
    )


def field_unit(mag: Array) -> str | None:
    """The unit in which the readings are about the earth's field."""
    typical = typical_magnitude(mag)
    units = ("T", "uT", "nT")
    return next((unit for unit in units if 0.3 < typical * UNITS["mag"][unit] / _EARTH_FIELD < 3), None)


def rate_unit(t: Array, signals: Mapping[str, Array]) -> str | None:
    """The unit in which `gyr` explains how the quaternion or gravity turns, if there is motion to tell by."""
    scale = _turn_per_reading(t, signals)
    for unit in ("rad/s", "deg/s"):
        if 0.3 < scale / UNITS["gyr"][unit] < 3:
            return unit
    return None


def _turn_per_reading(t: Array, signals: Mapping[str, Array]) -> float:
    for witness in ("quat", "acc"):
        if witness not in signals:
            continue
        length = magnitudes(signals[witness])
        rows = (length > 1e-100) & ~np.isnan(magnitudes(signals["gyr"]))
        steps = np.diff(t[rows])
        if len(steps) < 20 or not (period := np.median(steps)) > 0:
            continue
        unit = signals[witness][rows] / length[rows, None]
        turned = signals["gyr"][rows][1:] * np.clip(steps, 0, 3 * period)[:, None]
        if witness == "quat":
            expected, seen = magnitudes(turned)[:, None], angle_between(unit[:-1], unit[1:])[:, None]
        else:
            expected, seen = np.cross(unit[1:], turned), np.diff(unit, axis=0)
        starts = np.arange(0, len(steps), max(round(_STRETCH / period), 1))
        scale = _slope(np.add.reduceat(expected, starts), np.add.reduceat(seen, starts))
        if not math.isnan(scale):
            return scale
    return math.nan


def _slope(expected: Array, seen: Array) -> float:
    """NaN unless the two clearly vary together. Taking out the means takes out the gyroscope's bias."""
    expected, seen = expected - expected.mean(axis=0), seen - seen.mean(axis=0)
    product, spread = float((expected * seen).sum()), float(np.linalg.norm(expected))
    is_clear = len(seen) >= 8 and seen.std() > 0.01 and product > 0.7 * spread * np.linalg.norm(seen)
    return product / spread**2 if is_clear and spread > 1e-100 else math.nan


def doubts(samples: Samples) -> list[str]:
    """Signs that readings are not in SI units or do not follow our conventions."""
    return _apply(samples, _doubt_times, _doubt_axes, _doubt_acceleration, _doubt_rates, _doubt_quaternions)


def rate_doubts(samples: Samples) -> list[str]:
    return _apply(samples, _doubt_rates)


def _apply(samples: Samples, *checks: Callable[[Array, Mapping[str, Array]], str | None]) -> list[str]:
    return [
        Doubt(f"{listing([sensor])}: {doubt}" if sensor else doubt)
        for sensor, signals in samples.sensors.items()
        for check in checks
        if (doubt := check(samples.t, signals))
    ]


def _doubt_times(t: Array, signals: Mapping[str, Array]) -> str | None:
    for values in signals.values():
        steps = np.diff(t[~np.isnan(values).all(axis=1)])
        if len(steps) >= 20 and np.mean(steps == 0) > 0.4:
            return "many stamps repeat; for a table that was sampled evenly, --rate gives better times"
    return None


def _doubt_axes(t: Array, signals: Mapping[str, Array]) -> str | None:
    for signal, values in signals.items():
        is_empty = np.isnan(values).all(axis=0)
        if is_empty.any() and not is_empty.all() and not (signal == "mag" and is_whisker(signals)):
            return f"{signal}_{axes_of(signal)[is_empty.argmax()]} has no values, so {signal} is of no use"
    return None


def _doubt_acceleration(t: Array, signals: Mapping[str, Array]) -> str | None:
    typical = typical_magnitude(signals["acc"]) if "acc" in signals else math.nan
    if math.isnan(typical) or 0.3 < typical / GRAVITY < 5:
        return None
    unit = acceleration_unit(signals["acc"])
    cause = f"is it in {unit} (--unit acc={unit})" if unit else "is it in another unit (--unit)"
    return f"acc is typically {typical:.3g} m/s², not 9.81: {cause}{', or without gravity' * (typical < 3)}?"


def _doubt_rates(t: Array, signals: Mapping[str, Array]) -> str | None:
    if "gyr" not in signals:
        return None
    unit = rate_unit(t, signals)
    if unit == "deg/s" or (unit is None and _is_too_fast(signals["gyr"])):
        return "gyr is far too large for rad/s: is it in deg/s (--unit gyr=deg/s)?"
    return None


def _is_too_fast(gyr: Array) -> bool:
    """More readings beyond any gyroscope's range in rad/s than glitches would explain."""
    return int((np.abs(gyr) > MAX_RATE).any(axis=1).sum()) > max(len(gyr) // 50, 5)


def could_be_radians(signals: Mapping[str, Array]) -> bool:
    """Whether, read as rad/s, the rates stay in a limb's range and tilt no faster than gravity is seen to."""
    gyr, length = signals["gyr"], magnitudes(signals["acc"])
    rows = (length > 1e-100) & ~np.isnan(magnitudes(gyr))
    if not rows.any() or np.quantile(magnitudes(gyr[rows]), 0.99) > 20:
        return False
    up = signals["acc"][rows] / length[rows, None]
    is_level = np.linalg.norm(up.std(axis=0)) < 0.03
    return not (is_level and np.median(magnitudes(np.cross(up, gyr[rows]))) > 0.15)


def _doubt_quaternions(t: Array, signals: Mapping[str, Array]) -> str | None:
    if "quat" not in signals:
        return None
    if abs((typical := typical_magnitude(signals["quat"])) - 1) > 0.05:
        return f"the quaternions' length is typically {typical:.3g}, not 1"
    if "acc" not in signals:
        return None
    length = magnitudes(signals["acc"])
    rows = (np.abs(length / GRAVITY - 1) < 0.05) & (np.abs(magnitudes(signals["quat"]) - 1) < 0.05)
    if rows.sum() < 20:
        return None
    up = quat_rotate(signals["quat"][rows], signals["acc"][rows] / length[rows, None])[:, 2]
    tilt = math.degrees(math.acos(np.clip(np.median(up), -1, 1)))
    if tilt > 30:
        return f"quat and acc disagree by {tilt:.0f}° on where up is: check their axes, order and signs"
    return None
