"""What the readings themselves say about their units and conventions."""

import math
from collections.abc import Mapping

import numpy as np

from .._arrays import Array
from ..geometry._quaternions import angle_between
from ..sensors._samples import GRAVITY
from ._units import UNITS

# The widest range of common gyroscopes is 4000 deg/s, so a larger reading is not in rad/s.
MAX_RATE = 70.0
_EARTH_FIELD = 4.5e-5
_GAP = 3  # usual steps, which are a high quantile, since stamps may come in bursts
_STRETCH = 0.2  # s: long enough to turn by more than the noise, short enough for a linear model


def magnitudes(values: Array) -> Array:
    """Row lengths. Rows that are incomplete, infinite or absurdly large have NaN."""
    with np.errstate(over="ignore", invalid="ignore"):
        lengths = np.sqrt(np.einsum("ij,ij->i", values, values))
    lengths[lengths > 1e100] = np.nan
    return lengths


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


def lacks_gravity(acc: Array, gravity: Array) -> bool:
    """However hard a limb moves, its own acceleration along gravity averages to nothing."""
    rows = (magnitudes(gravity) > 1e-100) & ~np.isnan(magnitudes(acc))
    if not rows.any():
        return False
    along = (acc[rows] * gravity[rows]).sum(axis=1) / magnitudes(gravity[rows])
    return bool(abs(along.mean()) < (500 if acceleration_unit(gravity) == "mg" else 0.5))


def field_unit(mag: Array) -> str | None:
    """The unit in which the readings are about the earth's field."""
    typical = typical_magnitude(mag)
    units = ("T", "uT", "nT")
    return next((unit for unit in units if 0.3 < typical * UNITS["mag"][unit] / _EARTH_FIELD < 3), None)


def rate_unit(t: Array, signals: Mapping[str, Array]) -> str | None:
    """The unit in which `gyr` explains how the quaternion or gravity turns, if there is motion to tell by."""
    scale = turn_per_reading(t, signals)
    for unit in ("rad/s", "deg/s"):
        if 0.3 < scale / UNITS["gyr"][unit] < 3:
            return unit
    return None


def tick_factor(t: Array, signals: Mapping[str, Array], rad_per_s: float) -> float:
    """0.1 or 10 if the sensor turns as though the times were that far out, as ticks of 10 kHz are. Else 1."""
    turn = turn_per_reading(t, signals) / rad_per_s
    return next((factor for factor in (0.1, 10.0) if 0.7 < turn / factor < 1.4), 1.0)


def turn_per_reading(t: Array, signals: Mapping[str, Array], correlation: float = 0.7) -> float:
    """How far the quaternion or gravity turns per unit of `gyr` times `t`; NaN below that `correlation`."""
    for witness in ("quat", "acc"):
        if witness not in signals:
            continue
        length = magnitudes(signals[witness])
        rows = (length > 1e-100) & ~np.isnan(magnitudes(signals["gyr"]))
        steps = np.diff(t[rows])
        if len(steps) < 20 or not (period := np.quantile(steps, 0.9)) > 0:
            continue
        unit = signals[witness][rows] / length[rows, None]
        turned = signals["gyr"][rows][1:] * np.clip(steps, 0, _GAP * period)[:, None]
        if witness == "quat":
            expected, seen = magnitudes(turned)[:, None], angle_between(unit[:-1], unit[1:])[:, None]
        else:
            expected, seen = np.cross(unit[1:], turned), np.diff(unit, axis=0)
        seen[steps > _GAP * period] = expected[steps > _GAP * period] = 0  # gyr says nothing about a gap
        starts = np.arange(0, len(steps), max(round(_STRETCH / period), 1))
        scale = _slope(np.add.reduceat(expected, starts), np.add.reduceat(seen, starts), correlation)
        if not math.isnan(scale):
            return scale
    return math.nan


def _slope(expected: Array, seen: Array, correlation: float) -> float:
    """NaN unless the two clearly vary together. Taking out the means takes out the gyroscope's bias."""
    expected, seen = expected - expected.mean(axis=0), seen - seen.mean(axis=0)
    product, spread = float((expected * seen).sum()), float(np.linalg.norm(expected))
    is_clear = len(seen) >= 8 and seen.std() > 0.01 and product > correlation * spread * np.linalg.norm(seen)
    return product / spread**2 if is_clear and spread > 1e-100 else math.nan


def could_be_radians(signals: Mapping[str, Array]) -> bool:
    """Whether, read as rad/s, the rates stay in a limb's range and tilt no faster than gravity is seen to."""
    gyr, length = signals["gyr"], magnitudes(signals["acc"])
    rows = (length > 1e-100) & ~np.isnan(magnitudes(gyr))
    if not rows.any() or np.quantile(magnitudes(gyr[rows]), 0.99) > 20:
        return False
    up = signals["acc"][rows] / length[rows, None]
    is_level = np.linalg.norm(up.std(axis=0)) < 0.03
    return not (is_level and np.median(magnitudes(np.cross(up, gyr[rows]))) > 0.15)
