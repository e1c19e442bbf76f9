"""The `info` verb."""

import math
from collections.abc import Iterator
from datetime import datetime, timezone

import click

from ..messages._signals import axes_of, is_joint
from ..recordings import Recording
from ..recordings._inspection import Event, SignalStatistics
from ..recordings._source import listing
from ..sensors._mag_axes import AxesCheck
from ..sensors._samples import GRAVITY
from ._common import recording_input, with_progress
from ._mag_axes import axes_advice

_UNITS = {"gyr": "rad/s", "acc": "m/s²", "mag": "T", "base": "m", "pos": "m"}
# Just below the narrowest usual ranges, 125 deg/s and 2 g: a smaller peak is not a sensor's limit.
_LOWEST_RANGE = {"gyr": 2.1, "acc": 1.9 * GRAVITY}

_Sensor = dict[str, SignalStatistics]


@click.command()
@recording_input
def info(recording: Recording) -> None:
    """Show a recording's sensors, rates, units, gaps and suspicious values."""
    sensors = {
        name: {signal: SignalStatistics(signal) for signal in signals}
        for name, signals in recording.sensors.items()
    }
    axes = {name: AxesCheck() for name in sensors}
    rows, first_ns, last_ns = 0, math.inf, -math.inf
    for block in with_progress(recording, "Reading", paired=False):
        rows += len(block)
        first_ns, last_ns = (
            min(first_ns, int(block.stamps_ns.min())),
            max(last_ns, int(block.stamps_ns.max())),
        )
        for name, signals in block.sensors.items():
            for signal, values in signals.items():
                sensors[name][signal].add(block.stamps_ns, values)
            if "gyr" in signals and "mag" in signals:
                axes[name].add(block.t, signals["gyr"], signals["mag"], signals.get("acc"))
    for source in recording._sources:
        click.echo(f"{source.path}: {source.format}")
        if source.unused:
            click.echo(f"  not read: {listing(source.unused, 30)}")
    click.echo(
        f"{_count(rows, 'row')} over {(last_ns - first_ns) / 1e9:.3f} s, from t = {_describe_time(first_ns)}"
    )
    origins = recording._origins()
    for name, sensor in sensors.items():
        click.echo(f"\nSensor {listing([name]) if name else '(unnamed)'}")
        for line in _table(sensor, origins[name]):
            click.echo(f"  {line}")
        findings = _findings(sensor, first_ns, last_ns)
        if advice := axes_advice(axes[name], recording, name):
            findings.append(f"mag: its axes are not the gyro's: {advice}")
        for line in [f"! {finding}" for finding in findings] or ["no gaps or glitches"]:
            click.echo(f"  {line}")


def _describe_time(stamp_ns: float) -> str:
    text = f"{stamp_ns / 1e9:.3f} s"
    if stamp_ns > 1e18:
        text += f" ({datetime.fromtimestamp(stamp_ns / 1e9, timezone.utc):%Y-%m-%d %H:%M:%S} UTC)"
    return text


def _table(sensor: _Sensor, origins: dict[str, str]) -> Iterator[str]:
    rows = [("signal", "readings", "rate", "median magnitude", "in the file")]
    for signal, statistics in sensor.items():
        rate, typical = statistics.rate, statistics.magnitude(0.5)
        is_unscaled = signal == "mag" and (origins[signal] == "a.u." or typical > 0.1)
        unit = "(not tesla)" if is_unscaled else _UNITS.get(signal, "rad" if is_joint(signal) else "")
        rows.append(
            (
                signal,
                str(statistics.readings),
                "-" if math.isnan(rate) else f"{rate:.4g} Hz",
                "-" if math.isnan(typical) else f"{typical:.3g} {unit}",
                "as is" if origins[signal] == ("T" if is_unscaled else "1") else listing([origins[signal]]),
            )
        )
    widths = [max(map(len, column)) for column in zip(*rows)]
    return ("  ".join(map(str.ljust, row, widths)).rstrip() for row in rows)


def _findings(sensor: _Sensor, first_ns: float, last_ns: float) -> list[str]:
    """What several signals have in common is said once."""
    signals_with: dict[str, list[str]] = {}
    for signal, statistics in sensor.items():
        found = ["no readings"]
        if statistics.readings:
            found = [*_about_times(statistics, first_ns, last_ns), *_about_values(statistics, sensor)]
        for finding in found:
            signals_with.setdefault(finding, []).append(signal)
    return [f"{', '.join(signals)}: {finding}" for finding, signals in signals_with.items()]


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}{'s' * (number != 1)}"


def _at(event: Event) -> str:
    return f"at t = {event.stamp_ns / 1e9:.3f}"


def _about_times(signal: SignalStatistics, first_ns: float, last_ns: float) -> Iterator[str]:
    gaps, total = signal.gaps
    if gaps:
        longest = f"{signal.longest_step.worst:.3f} s {_at(signal.longest_step)}"
        yield f"{_count(gaps, 'gap')}, {total:.3f} s in all; the longest is {longest}"
    if signal.repeated.count:
        yield f"{_count(signal.repeated.count, 'repeated stamp')}, the first {_at(signal.repeated)}"
    for event, noun in ((signal.late, "late stamp"), (signal.rewound, "rewind")):
        if event.count:
            yield f"{_count(event.count, noun)}, back by up to {event.worst:.3f} s {_at(event)}"
    late, early = (signal.first_ns - first_ns) / 1e9, (last_ns - signal.last_ns) / 1e9
    if late > 1:
        yield f"starts {late:.1f} s after the recording does"
    if early > 1:
        yield f"ends {early:.1f} s before the recording does"


def _about_values(signal: SignalStatistics, sensor: _Sensor) -> Iterator[str]:
    name = signal.signal
    if not signal.has_axis.all():
        yield f"no {', '.join(axis for axis, has in zip(axes_of(name), signal.has_axis) if not has)} axis"
    if signal.incomplete.count:
        yield f"{_count(signal.incomplete.count, 'reading')} not finite, the first {_at(signal.incomplete)}"
    if signal.impossible.count:
        problem = "not of unit length" if "quat" in name else "beyond any usual sensor's range"
        yield f"{_count(signal.impossible.count, 'reading')} {problem}, the worst {_at(signal.impossible)}"
    if signal.jumps.count:
        angle = math.degrees(signal.jumps.worst)
        yield f"{_count(signal.jumps.count, 'jump')} of up to {angle:.0f}° {_at(signal.jumps)}"
    is_imu = bool({"gyr", "acc", "quat"} & set(sensor))
    if not is_imu or name.startswith("base") or "pos" in sensor:  # a robot's pose may well stand still
        return
    if signal.held == signal.readings - 1 > 10:
        yield "always zero" if signal.zero.count else "never changes"
        return
    if signal.zero.count and name != "gyr":
        yield f"{_count(signal.zero.count, 'reading')} all zero, the first {_at(signal.zero)}"
    if signal.held > max(0.1 * signal.readings, 10):
        yield f"{signal.held / signal.readings:.0%} of the readings repeat the one before"
    at_peak, peak = signal.clipped
    if at_peak >= 3 and peak > _LOWEST_RANGE.get(name, math.inf):
        yield f"{at_peak} readings stop at {peak:.4g} {_UNITS[name]}, as if the sensor saturated"
    if name == "mag" and (low := signal.magnitude(0.05)) < 0.7 * (high := signal.magnitude(0.95)):
        yield f"the magnitude varies from {low:.3g} to {high:.3g}: uncalibrated or disturbed"
