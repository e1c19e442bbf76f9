"""Signs that readings are not in SI units or do not follow our conventions, each with the option to try."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from .._arrays import Array
from ..geometry._quaternions import quat_rotate
from ..messages._signals import axes_of
from ..messages._topics import is_whisker
from ..sensors._samples import GRAVITY, Samples
from ._adjustments import Adjustments
from ._evidence import MAX_RATE, acceleration_unit, magnitudes, turn_per_reading, typical_magnitude
from ._freezes import Freezes
from ._notes import Doubt
from ._pairing import has_reading
from ._source import listing
from ._units import UNITS

_FEW = 20  # rows, on which no statistic is based
_MOST_LOOKS = 8  # blocks with motion that may fail to show the rates' unit
_DEGREE = math.pi / 180
_LOOSE_TURN = 4.0  # real recordings in the right units gave 0.74 to 2.6
_CLOSE_CORRELATION = 0.9
_CLOSE_TURN = 1.25  # at that correlation, they gave 0.95 to 1.12
_MOVING_RATE = 0.5  # rad/s, as read
_SHORTEST_STEP = 3e-5  # s: no IMU is read faster than at 32 kHz
_LONGEST_STEP = 0.22  # s: below 5 Hz the estimators take most steps for gaps
_NOISY_RATE = 0.02  # rad/s: above any MEMS gyroscope's noise at rest, and below most of theirs in deg/s
_QUIET_ACC = 0.08  # m/s²: an accelerometer's noise when nothing shakes it
_REST_ROWS = 50
_UPWARD_DIP = math.sin(math.radians(20))
# What a quaternion may have been saved as, and the axes that undo it.
_QUAT_FORMS = {
    "from world to sensor": ("w,-x,-y,-z", [0, 1, 2, 3], [1, -1, -1, -1]),
    "in the order x, y, z, w": ("z,w,x,y", [3, 0, 1, 2], [1, 1, 1, 1]),
    "in the order w, x, y, z under other names": ("x,y,z,w", [1, 2, 3, 0], [1, 1, 1, 1]),
}


@dataclass(frozen=True)
class _Sensor:
    name: str
    t: Array
    signals: Mapping[str, Array]
    options: Adjustments


class Doubts:
    """Looks at each sensor's first readings and, until motion has confirmed its rates, at later ones."""

    def __init__(self, options: Adjustments) -> None:
        self._options = options
        self._found: dict[tuple[str, object], Doubt] = {}
        self._freezes = Freezes()
        self._seen: dict[str, set[str]] = {}
        self._looks_left: dict[str, int] = defaultdict(lambda: _MOST_LOOKS)

    @property
    def notes(self) -> list[str]:
        return list(self._found.values())

    def needs(self, block: Samples) -> Iterator[str]:
        for name, signals in block.sensors.items():
            is_new = any(
                has_reading(signals[signal]).any() for signal in signals.keys() - self._seen.get(name, ())
            )
            if is_new or ("gyr" in signals and self._looks_left[name] and _moves(signals)):
                yield name

    def look_for_freezes(self, block: Samples) -> None:
        for name, doubt in self._freezes.found_in(block):
            self._add(name, Freezes, doubt)

    def look_at(self, name: str, t: Array, signals: Mapping[str, Array]) -> None:
        sensor = _Sensor(name, t, signals, self._options)
        present = {signal for signal, values in signals.items() if has_reading(values).any()}
        if not present <= self._seen.setdefault(name, set()):
            self._seen[name] |= present
            for check in (_doubt_rows, _doubt_axes, _doubt_acceleration, _doubt_quaternions, _doubt_up):
                self._add(name, check, check(sensor))
        if "gyr" in present and self._looks_left[name]:
            turn = turn_per_reading(t, signals)
            self._add(name, _doubt_turn, doubt := _doubt_turn(sensor, turn))
            self._looks_left[name] = self._looks_left[name] - 1 if math.isnan(turn) and not doubt else 0

    def _add(self, name: str, check: object, doubt: str | None) -> None:
        if doubt:
            text = f"{listing([name])}: {doubt}" if name else doubt
            self._found.setdefault((name, check), Doubt(text))


def _moves(signals: Mapping[str, Array]) -> bool:
    return bool((np.abs(signals["gyr"]) > _MOVING_RATE).any())


def _doubt_rows(sensor: _Sensor) -> str | None:
    """Several sensors that take turns in the rows, a coarse clock, or a rate that is far too low or high."""
    if "acc" in sensor.signals and (count := _sensors_taking_turns(sensor.signals["acc"])):
        return (
            f"acc jumps to and fro every {count} rows, as if that many sensors took turns: "
            "name the column that tells them apart with --column sensor=NAME"
        )
    for signal, values in sensor.signals.items():
        t = sensor.t[has_reading(values)]
        if len(t) > _FEW and np.mean(np.diff(t) == 0) > 0.4:
            source = sensor.options.source(sensor.name, signal)
            if source.is_bag:
                return "many stamps repeat"
            ticks = np.flatnonzero(np.diff(t) > 0)
            span = t[ticks[-1]] - t[ticks[0]] if len(ticks) else 0
            rate = f"{(ticks[-1] - ticks[0]) / span:.3g}" if span > 0 else "HZ"
            advice = f"many stamps repeat; if the rows were sampled evenly, --rate {rate} gives better times"
            return source.options.addressed(advice)
        if len(t) > _FEW and signal in ("gyr", "quat") and (step := np.median(np.diff(t))) > _LONGEST_STEP:
            return f"readings come at only {1 / step:.2g} Hz, too low a rate to follow movement; use 50 Hz"
        if len(t) > _FEW and 0 < (step := np.abs(np.diff(t)).mean()) < _SHORTEST_STEP:
            option = sensor.options.time_option(sensor.name, signal, 1e3 if step > 1e-6 else 1e6)
            advice = f" ({option})" if option else ""
            return f"readings come at {1 / step:.3g} Hz: is the time in another unit{advice}?"
    return None


def _sensors_taking_turns(acc: Array) -> int | None:
    acc = acc[~np.isnan(magnitudes(acc))][:2000]
    if len(acc) < _FEW:
        return None
    steps = {lag: typical_magnitude(acc[lag:] - acc[:-lag]) for lag in range(1, 7)}
    jumps = steps[1] > 0.1 * typical_magnitude(acc)
    return next((lag for lag, step in steps.items() if jumps and 5 * step < steps[1]), None)


def _doubt_axes(sensor: _Sensor) -> str | None:
    for signal, values in sensor.signals.items():
        is_empty = np.isnan(values).all(axis=0)
        if is_empty.any() and not is_empty.all() and not (signal == "mag" and is_whisker(sensor.signals)):
            return f"{signal}_{axes_of(signal)[is_empty.argmax()]} has no values, so {signal} is of no use"
    return None


def _doubt_acceleration(sensor: _Sensor) -> str | None:
    acc = sensor.signals.get("acc")
    if acc is None or math.isnan(typical := typical_magnitude(acc)) or 0.3 < typical / GRAVITY < 5:
        return None
    unit = acceleration_unit(acc)
    corrections = (
        [UNITS["acc"][unit]] if unit else [c for c in (1 / GRAVITY, 1e3) if 0.9 < c * typical / GRAVITY < 1.2]
    )
    option = (
        sensor.options.unit_option(sensor.name, "acc", corrections[0]) if corrections else "--unit acc=..."
    )
    return (
        f"acc is typically {typical:.3g} m/s², not 9.81: is it in another unit ({option})"
        f"{', or without gravity' * (typical < 3)}?"
    )


def _doubt_turn(sensor: _Sensor, turn: float) -> str | None:
    """`turn` is how far the sensor is seen to turn for each radian that the rates and times give, or NaN."""

    def rates_times(factor: float) -> str:
        return sensor.options.unit_option(sensor.name, "gyr", factor)

    if 1 / _LOOSE_TURN < turn < _LOOSE_TURN:
        # Acceleration can pass for tilt, so a small factor counts only where the two agree closely.
        turn = turn_per_reading(sensor.t, sensor.signals, _CLOSE_CORRELATION)
        if math.isnan(turn) or 1 / _CLOSE_TURN < turn < _CLOSE_TURN:
            return None
    if 0.3 < turn / _DEGREE < 3 or (math.isnan(turn) and _is_too_fast(sensor.signals["gyr"])):
        return f"gyr is far too large for rad/s: is it in deg/s ({rates_times(_DEGREE)})?"
    if 0.7 < turn * _DEGREE < 1.4:
        return f"gyr is 57 times too small: is it in rad/s ({rates_times(1 / _DEGREE)})?"
    if not math.isnan(turn):
        time = sensor.options.time_option(sensor.name, "gyr", turn)
        causes = [f"is the time wrong ({time})"] * bool(time)
        causes.append(f"is gyr in another unit ({rates_times(float(f'{turn:.2g}'))})")
        return f"the sensor turns {turn:.2g} times as far as gyr and the times say: {', or '.join(causes)}?"
    if (noise := _noise_at_rest(sensor.signals)) > _NOISY_RATE:
        return f"at rest, gyr scatters by all of {noise:.2g} rad/s: is it in deg/s ({rates_times(_DEGREE)})?"
    return None


def _is_too_fast(gyr: Array) -> bool:
    """More readings beyond any gyroscope's range in rad/s than glitches would explain."""
    return int((np.abs(gyr) > MAX_RATE).any(axis=1).sum()) > max(len(gyr) // 50, 5)


def _noise_at_rest(signals: Mapping[str, Array]) -> float:
    """The least white noise of any axis, over the stretches in which the accelerometer is quiet."""
    if "acc" not in signals:
        return math.nan
    both = np.hstack([signals["gyr"], signals["acc"]])
    both = both[~np.isnan(magnitudes(both))][: 200 * _REST_ROWS]
    stretches = both[: len(both) // _REST_ROWS * _REST_ROWS].reshape(-1, _REST_ROWS, 6)
    is_quiet = (stretches[..., 3:].std(axis=1) < _QUIET_ACC).all(axis=1)
    is_quiet &= np.abs(magnitudes(stretches[:, 0, 3:]) / GRAVITY - 1) < 0.1
    noise = np.diff(stretches[is_quiet, :, :3], 2, axis=1).std(axis=1) / math.sqrt(6)
    return float(noise.min()) if noise.size else math.nan


def _doubt_quaternions(sensor: _Sensor) -> str | None:
    quat, acc = sensor.signals.get("quat"), sensor.signals.get("acc")
    if quat is None:
        return None
    if abs((typical := typical_magnitude(quat)) - 1) > 0.05:
        return f"the quaternions' length is typically {typical:.3g}, not 1"
    if acc is None:
        return None
    length = magnitudes(acc)
    rows = np.flatnonzero((np.abs(length / GRAVITY - 1) < 0.05) & (np.abs(magnitudes(quat) - 1) < 0.05))
    if len(rows) < _FEW:
        return None
    rows = rows[:: len(rows) // 2000 + 1]

    def tilt(candidate: Array, quantile: float) -> float:
        up = quat_rotate(candidate, acc[rows] / length[rows, None])[:, 2]
        return math.degrees(math.acos(np.clip(np.quantile(up, 1 - quantile), -1, 1)))

    # A level sensor hides a wrong form, so the most tilted quarter decides.
    seen = tilt(quat[rows], 0.75)
    fits = [
        (form, axes)
        for form, (axes, order, signs) in _QUAT_FORMS.items()
        if seen > 15 and 4 * tilt(quat[rows][:, order] * signs, 0.75) < min(seen, 60)
    ]
    if fits and tilt(quat[rows], 0.25) < 150:
        option = sensor.options.axes_option(sensor.name, "quat", fits[0][1])
        return f"quat and acc disagree by {seen:.0f}° on where up is: is quat {fits[0][0]} ({option})?"
    if (usual := tilt(quat[rows], 0.5)) > 150:
        option = sensor.options.axes_option(sensor.name, "acc", "-x,-y,-z")
        return f"quat and acc disagree by {usual:.0f}°: is acc negated ({option}), or has quat z down?"
    if usual > 30:
        return f"quat and acc disagree by {usual:.0f}° on where up is: check their axes and --world-up"
    return None


def _doubt_up(sensor: _Sensor) -> str | None:
    """Without a quaternion, only the field's dip shows a negated acceleration, given the hemisphere."""
    if (
        not {"acc", "mag"} <= set(sensor.signals)
        or "quat" in sensor.signals
        or sensor.options.is_stated(sensor.name, "acc")
    ):
        return None
    acc, mag = sensor.signals["acc"], sensor.signals["mag"]
    acc_length, mag_length = magnitudes(acc), magnitudes(mag)
    rows = (np.abs(acc_length / GRAVITY - 1) < 0.1) & (mag_length > 1e-100)
    if rows.sum() < _FEW:
        return None
    dip = (acc[rows] / acc_length[rows, None] * mag[rows] / mag_length[rows, None]).sum(axis=1)
    if np.quantile(dip, 0.1) < _UPWARD_DIP:
        return None
    negated, kept = (sensor.options.unit_option(sensor.name, "acc", sign) for sign in (-1, 1))
    return (
        f"the field dips upwards, as it does south of the equator ({kept} confirms that); "
        f"elsewhere acc is negated ({negated}), or mag is uncalibrated or has other axes"
    )
