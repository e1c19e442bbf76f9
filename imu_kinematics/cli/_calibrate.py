"""The `calibrate` verb: each sensor's command adds its section to an IMU calibration file."""

import math
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import Any

import click
import numpy as np

from .._arrays import Array
from .._errors import InputError
from ..recordings import Recording, load_calibration, save_calibration
from ..recordings._notes import Doubt, Remark
from ..sensors import (
    AccelCalibration,
    ImuCalibration,
    MagCalibration,
    Samples,
    calibrate_accel,
    calibrate_accel_from_directions,
    calibrate_gyro,
    calibrate_mag,
)
from ..sensors._calibrate_accel import FACES, still_poses
from ..sensors._mag_axes import axes_words
from ._common import (
    output_option,
    print_notes,
    recording_input,
    report_option,
    sensor_option,
    with_progress,
    write_report,
)

_MANY_OUTLIERS = 0.15
_LOOSE_ACCEL = 0.01
_NO_RATES = "there are no rates, so the magnetometer's axes are taken to be the gyroscope's"
_NOT_ALIGNED = (
    "the rates do not confirm how the field turns; check that mag and gyr have the same axes "
    "and that gyr has the right unit, or the heading will be wrong"
)


@click.group()
def calibrate() -> None:
    """Calibrate an accelerometer, gyroscope or magnetometer. The file's other sections are kept."""


def _report(
    path: Path | None,
    recording: Recording,
    sensor: str | None,
    found: Any,
    t: Array,
    signals: dict[str, Array],
) -> None:
    if path:
        from ..report._sensor import sensor_calibration_page

        write_report(path, sensor_calibration_page(found, t, signals, recording, sensor), recording.paths)


def _sensor_command(function: Callable[..., Any]) -> click.Command:
    function = output_option("The IMU calibration to create or add to.")(report_option(function))
    function = sensor_option(function)
    return calibrate.command()(recording_input(function))


def _as_faces(ctx: click.Context, option: click.Parameter, text: str | None) -> list[Array] | None:
    if text is None:
        return None
    names = [
        name if name.startswith(("+", "-")) else f"+{name}"
        for name in text.replace(" ", "").lower().split(",")
    ]
    if not set(names) <= set(FACES):
        raise click.BadParameter(f"{text!r} is not a list of axes such as +z,-z,+x,-x,+y,-y")
    return [FACES[name] for name in names]


@_sensor_command
@click.option(
    "--up",
    metavar="AXES",
    callback=_as_faces,
    help="For a sensor in a square jig: the axis that points up in each still pose, as in +z,-z,+x,-x,+y,-y.",
)
def accel(
    recording: Recording, sensor: str | None, output: Path, report: Path | None, up: list[Array] | None
) -> None:
    """Bias and sensitivity. Rest the sensor on its six faces and in some tilted poses, two seconds each."""
    existing = _existing(output)
    t, signals = _read(recording, sensor, "acc")
    found = calibrate_accel(t, signals["acc"]) if up is None else _accel_in_jig(t, signals["acc"], up)
    save_calibration(output, replace(existing, accel=found))
    _report(report, recording, sensor, found, t, signals)
    _show(
        ("bias", f"{_numbers(found.bias)} m/s²"),
        ("gains", _numbers(found.sensitivity.diagonal())),
        ("noise", f"{found.noise:.2g} m/s²"),
        ("uncertainty", _share(found.uncertainty)),
    )
    if up is None and found.uncertainty > _LOOSE_ACCEL:
        print_notes(
            ["the coupling between the axes is hardly known; add poses tilted about 45° between the faces"]
        )


@_sensor_command
def gyro(recording: Recording, sensor: str | None, output: Path, report: Path | None) -> None:
    """Bias and noise. Leave the sensor still for a few seconds."""
    existing = _existing(output)
    t, signals = _read(recording, sensor, "gyr")
    found = calibrate_gyro(t, signals["gyr"], acc=signals.get("acc"), mag=signals.get("mag"))
    save_calibration(output, replace(existing, gyro=found))
    _report(report, recording, sensor, found, t, signals)
    _show(
        ("bias", f"{_numbers(found.bias)} rad/s"),
        ("noise", f"{found.noise:.2g} rad/s"),
        ("uncertainty", f"{found.uncertainty:.2g} rad/s"),
    )


@_sensor_command
@click.option("--southern", is_flag=True, help="The earth's field points up here, as south of the equator.")
def mag(recording: Recording, sensor: str | None, output: Path, report: Path | None, southern: bool) -> None:
    """Hard iron, soft iron and axes. Turn the sensor, as it is mounted, slowly every way in one place."""
    existing = _existing(output)
    t, signals = _read(recording, sensor, "mag")
    if "gyr" in signals:
        gyr = existing.correct_gyr(signals["gyr"])
        found = calibrate_mag(signals["mag"], t=t, gyr=gyr, acc=signals.get("acc"), southern=southern)
    else:
        found = calibrate_mag(signals["mag"])
    save_calibration(output, replace(existing, mag=found))
    _report(report, recording, sensor, found, t, signals)
    scale, unit = (1e6, "µT") if found.strength < 0.01 else (1.0, "in the table's unit")
    _show(
        ("hard iron", f"{_numbers(scale * found.hard_iron)} {unit}"),
        ("soft iron gains", _numbers(np.linalg.svd(found.soft_iron, compute_uv=False))),
        ("strength", f"{scale * found.strength:.4g} {unit}, spread {found.spread:.1%}"),
        ("outliers", f"{found.outliers:.1%}"),
        ("uncertainty", _share(found.uncertainty)),
    )
    if not found.aligned:
        print_notes([Doubt(_NOT_ALIGNED) if "gyr" in signals else Remark(_NO_RATES)])
    elif (axes := axes_words(np.linalg.inv(found.soft_iron))) != "x,y,z":
        _show(("axes", axes))
        print_notes(_about_axes(axes, found, "acc" in signals, southern))
    if found.outliers > _MANY_OUTLIERS:
        print_notes(
            ["many readings were set aside; repeat this away from iron, with nothing moving on the mount"]
        )


def _about_axes(axes: str, found: MagCalibration, has_acc: bool, southern: bool) -> list[str]:
    mended = Remark(f"the gyroscope's x,y,z are the magnetometer's {axes}; the calibration turns them")
    if not has_acc:
        return [mended, "without acc its axes are taken to be right-handed; if not, north is reversed"]
    dip = "up" if southern else "down; south of the equator, give --southern"
    assumed = f"that takes the earth's field to point {dip}"
    is_mirrored = np.linalg.det(found.soft_iron) < 0
    return [mended, f"its axes are left-handed, and {assumed}" if is_mirrored else Remark(assumed)]


def _existing(path: Path) -> ImuCalibration:
    if path.is_file() and path.stat().st_size:
        return load_calibration(path, ImuCalibration)
    return ImuCalibration()


def _read(recording: Recording, sensor: str | None, signal: str) -> tuple[Array, dict[str, Array]]:
    name = recording.pick_sensor(sensor, needs=(signal,))
    blocks = [
        Samples(block.stamps_ns, {name: block.sensors[name]}) for block in with_progress(recording, "reading")
    ]
    if not blocks:
        raise InputError("the recording has no rows")
    samples = Samples.concatenate(blocks)
    return samples.t, samples.sensors[name]


def _accel_in_jig(t: Array, acc: Array, faces: list[Array]) -> AccelCalibration:
    readings, poses = still_poses(t, acc)
    # A knock splits one pose in two.
    means = np.array([readings[rows].mean(0) for rows in poses])
    turned = np.linalg.norm(np.diff(means, axis=0), axis=1) > 0.2 * np.linalg.norm(means[1:], axis=1)
    numbers = np.r_[0, np.cumsum(turned)]
    if numbers[-1] + 1 != len(faces):
        raise InputError(f"--up names {len(faces)} poses, but the recording has {numbers[-1] + 1} still ones")
    up = np.repeat([faces[number] for number in numbers], [rows.stop - rows.start for rows in poses], axis=0)
    return calibrate_accel_from_directions(np.concatenate([readings[rows] for rows in poses]), up)


def _numbers(values: Array) -> str:
    return "  ".join(f"{value:.4g}" for value in values)


def _share(uncertainty: float) -> str:
    return f"{uncertainty:.2%} ({math.degrees(uncertainty):.2g}°) in the worst attitude"


def _show(*lines: tuple[str, str]) -> None:
    for label, text in lines:
        click.echo(f"{label:<16} {text}")
