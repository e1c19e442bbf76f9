"""The pages of `calibrate accel`, `calibrate gyro` and `calibrate mag`."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from .._arrays import Array
from ..recordings import Recording
from ..recordings._overview import MAX_ROWS
from ..sensors import AccelCalibration, GyroCalibration, ImuCalibration, MagCalibration
from ..sensors._calibrate_accel import FACES, still_poses
from ..sensors._samples import GRAVITY
from ..sensors._stillness import has_reading
from ._figures import (
    BLUE,
    GREEN,
    GREY,
    INK,
    XYZ,
    drawable,
    field_unit,
    image,
    legend,
    new_figure,
    style,
    style_plane,
)
from ._page import Content, Html, Level, percent, render, table
from ._run import DEGREES, amount, signal_panels
from ._timeline import Curve, Flag, Panel, Timeline, gap_flag, time_plot

_LOOSE_ACCEL, _LOOSE_MAG, _LOOSE_GYRO = 0.01, 0.02, math.radians(0.05)
_MANY_OUTLIERS, _WIDE_SPREAD, _THIN_COVERAGE = 0.15, 0.04, 0.5
_NEAR = math.radians(20.0)  # a direction this close to a reading is covered
_STILL_SIGMAS = 5.0


def sensor_calibration_page(
    found: AccelCalibration | GyroCalibration | MagCalibration,
    t: Array,
    signals: Mapping[str, Array],
    recording: Recording,
    sensor: str | None,
) -> str:
    """`t` and `signals` are the whole of what `found` was fitted to."""
    if isinstance(found, AccelCalibration):
        title, content = "Accelerometer", _accel(found, *_readings(t, signals["acc"]))
    elif isinstance(found, GyroCalibration):
        title, content = "Gyroscope", _gyro(found, *_readings(t, signals["gyr"], zero_counts=True))
    else:
        title, content = "Magnetometer", _mag(found, *_readings(t, signals["mag"]))
    return render(f"{title} calibration", content, recording, sensor=sensor or "")


def _readings(t: Array, values: Array, zero_counts: bool = False) -> tuple[Array, Array]:
    values = drawable(values)
    rows = has_reading(values) | (zero_counts & (values == 0).all(axis=1))
    return t[rows], values[rows]


def _thinned(count: int) -> slice:
    return slice(None, None, max(math.ceil(count / MAX_ROWS), 1))


def _accel(found: AccelCalibration, t: Array, acc: Array) -> Content:
    content, poses = Content(), still_poses(t, acc)[1]
    _judge_uncertainty(
        content, found.uncertainty, _LOOSE_ACCEL, "Add poses tilted about 45° between the faces."
    )
    means = np.array([acc[rows].mean(axis=0) for rows in poses])
    corrected = ImuCalibration(accel=found).correct_acc(means)
    before, after = (np.linalg.norm(values, axis=1) - GRAVITY for values in (means, corrected))
    content.figures += [
        ("Still poses", str(len(poses))),
        ("Error of g, before", amount(_rms(before), " m/s²")),
        ("Error of g, after", amount(_rms(after), " m/s²")),
        ("Noise", amount(found.noise, " m/s²")),
    ]
    still = np.zeros(len(t), bool)
    for rows in poses:
        still[rows] = True
    shown = _thinned(len(t))
    time = Timeline.of(t[shown])
    flags = [gap_flag(time), Flag("still pose", time.spans(still[shown]), GREEN)]
    content.section(
        "Signals", time_plot(signal_panels(time, {"acc": acc[shown]}, ["acc"]), "The readings.", flags)
    )

    figure = new_figure(3.4)
    sphere, lengths = figure.subplots(1, 2)
    _draw_directions(sphere, corrected, "Which way was up", size=11)
    numbers = np.arange(1, len(poses) + 1)
    lengths.bar(numbers, before, 0.6, color=GREY, label="before")
    lengths.plot(numbers, after, "o", color=BLUE, label="after")
    lengths.xaxis.get_major_locator().set_params(integer=True)
    style(lengths, "pose", "m/s²", "Error of gravity's length")
    legend(lengths)
    caption = (
        "The still poses. These were fitted, so with few of them a small error afterwards proves little."
    )
    content.section("Coverage and quality", image(figure, caption))
    content.section(
        "Correction", _correction_table("Bias (m/s²)", found.bias, "Sensitivity", found.sensitivity)
    )
    return content


def _gyro(found: GyroCalibration, t: Array, gyr: Array) -> Content:
    content = Content()
    text = f"The bias is known to {amount(found.uncertainty * DEGREES, '°/s')} (σ)."
    if found.uncertainty <= _LOOSE_GYRO:
        content.find(Level.GOOD, text)
    else:
        content.find(Level.CHECK, text, "Leave the sensor still for longer, on something firm.")
    content.find(Level.NOTE, "A gyroscope's bias changes with temperature.", "Calibrate it warm.")
    content.figures += [
        (f"Bias, {axis}", f"{bias * DEGREES:.3f}°/s") for axis, bias in zip("xyz", found.bias)
    ]
    content.figures.append(("Noise", amount(found.noise * DEGREES, "°/s")))

    corrected, limit = (gyr - found.bias) * DEGREES, _STILL_SIGMAS * max(found.noise * DEGREES, 1e-6)
    quiet, shown = (np.abs(corrected) <= limit).all(axis=1), _thinned(len(t))
    time = Timeline.of(t[shown])
    zoomed = np.where(quiet[:, None], corrected, np.nan)[shown]
    panels = [
        *signal_panels(time, {"gyr": gyr[shown]}, ["gyr"]),
        Panel("Corrected, where within 5σ of zero", "°/s", time, list(map(Curve, "xyz", zoomed.T, XYZ))),
    ]
    content.section(
        "Signals", time_plot(panels, "The readings, and what is left of them at rest.", [gap_flag(time)])
    )

    figure = new_figure(2.6)
    edges = np.linspace(-limit, limit, 41)
    for axes, name, values, colour in zip(figure.subplots(1, 3, sharey=True), "xyz", corrected[quiet].T, XYZ):
        axes.stairs(np.histogram(values, edges)[0], edges, color=colour, fill=True, alpha=0.8)
        axes.axvline(0.0, color=INK, linewidth=0.8)
        style(axes, f"corrected rate about {name} (°/s)", "readings" * (name == "x"))
    content.section(
        "Quality", image(figure, "The corrected readings at rest. Each should be one heap about zero.")
    )
    return content


def _mag(found: MagCalibration, t: Array, mag: Array) -> Content:
    (scale, unit), corrected = field_unit(mag), ImuCalibration(mag=found).correct_mag(mag)
    covered = _coverage(corrected[_thinned(len(t))])
    content = _judge_mag(found, covered)
    content.figures.append((f"Strength ({unit})", f"{found.strength * scale:.4g}"))
    shown = _thinned(len(t))
    time, raw, corrected = Timeline.of(t[shown]), mag[shown] * scale, corrected[shown] * scale
    lengths = [
        Curve("before", np.linalg.norm(raw, axis=1), GREY),
        Curve("after", np.linalg.norm(corrected, axis=1), BLUE),
    ]
    panels = [*signal_panels(time, {"mag": mag[shown]}, ["mag"]), Panel("Strength", unit, time, lengths)]
    caption = "The readings. Once corrected, their strength should not depend on how the sensor is turned."
    content.section("Signals", time_plot(panels, caption, [gap_flag(time)]))

    figure = new_figure(3.4)
    _draw_directions(figure.subplots(), corrected, "Where the field pointed", size=4)
    coverage = image(figure, "The field's directions in the sensor's frame. Empty areas were never visited.")
    content.section(
        "Coverage and quality", _sphere_plot(raw, corrected, found.strength * scale, unit), coverage
    )
    content.section(
        "Correction",
        _correction_table(f"Hard iron ({unit})", found.hard_iron * scale, "Soft iron", found.soft_iron),
    )
    return content


def _judge_mag(found: MagCalibration, covered: float) -> Content:
    content = Content()
    _judge_uncertainty(
        content, found.uncertainty, _LOOSE_MAG, "Turn the sensor fully about each of its axes."
    )
    if covered < _THIN_COVERAGE:
        text = f"The readings cover only {percent(covered)} of all directions."
        content.find(Level.CHECK, text, "Turn the sensor until the empty areas of the map below are filled.")
    if found.outliers > _MANY_OUTLIERS or found.spread > _WIDE_SPREAD:
        text = (
            f"The corrected strength varies by {percent(found.spread)}, and {percent(found.outliers)} of the "
        )
        advice = "Repeat this away from iron, with nothing moving on the mount."
        content.find(Level.CHECK, text + "readings were set aside.", advice)
    shares = {
        "Directions covered": covered,
        "Spread of the strength": found.spread,
        "Outliers": found.outliers,
    }
    content.figures += [(label, percent(share)) for label, share in shares.items()]
    return content


def _judge_uncertainty(content: Content, uncertainty: float, limit: float, advice: str) -> None:
    angle = amount(math.degrees(uncertainty), "°")
    text = f"In the worst attitude, the fit leaves a σ of {angle} in a corrected reading's direction."
    content.find(*((Level.GOOD, text) if uncertainty <= limit else (Level.CHECK, text, advice)))
    content.figures.append(("Worst σ of a direction", angle))


def _coverage(vectors: Array) -> float:
    """The share of the sphere that is near a reading, judged on a Fibonacci lattice."""
    z, turn = np.linspace(-0.998, 0.998, 500), np.arange(500) * np.pi * (3 - math.sqrt(5))
    lattice = np.column_stack([np.sqrt(1 - z**2) * np.cos(turn), np.sqrt(1 - z**2) * np.sin(turn), z])
    return float(((_units(vectors) @ lattice.T).max(axis=0) > math.cos(_NEAR)).mean())


def _draw_directions(axes: Any, vectors: Array, title: str, size: float) -> None:
    """An equal-area map of the sphere. Its edge at −135° cuts through no face."""

    def place(units: Array) -> tuple[Array, Array]:
        return (np.degrees(np.arctan2(units[:, 1], units[:, 0])) + 135) % 360 - 135, units[:, 2]

    axes.plot(
        *place(_units(vectors)), ".", color=BLUE, markersize=size, alpha=0.6, markeredgewidth=0, clip_on=False
    )
    style(axes, "towards", "elevation", title)
    level = [name for name in FACES if "z" not in name]
    axes.set_xticks(place(np.array([FACES[name] for name in level]))[0], level)
    axes.set_yticks(np.sin(np.radians([-90, -45, 0, 45, 90])), ["-z", "-45°", "0°", "45°", "+z"])
    axes.set(xlim=(-135, 225), ylim=(-1, 1))


def _sphere_plot(raw: Array, corrected: Array, strength: float, unit: str) -> Html:
    figure, circle = new_figure(3.5), strength * np.exp(2j * np.pi * np.linspace(0, 1, 100))
    for axes, plane in zip(figure.subplots(1, 3), ([0, 1], [0, 2], [1, 2])):
        for values, colour, label in ((raw, GREY, "before"), (corrected, BLUE, "after")):
            axes.plot(*values[:, plane].T, ".", color=colour, markersize=2.5, mew=0, alpha=0.7, label=label)
        axes.plot(circle.real, circle.imag, color=INK, linewidth=0.8)
        style_plane(axes, plane, unit)
    legend(axes, markerscale=3.0)
    return image(
        figure, "The readings seen along each axis. Corrected, they should lie on the outlined sphere."
    )


def _correction_table(offset_name: str, offset: Array, matrix_name: str, matrix: Array) -> Html:
    rows = [
        (axis, f"{value:.4g}", *(f"{round(cell, 4) + 0.0:.4f}" for cell in row))
        for axis, value, row in zip("xyz", offset, matrix)
    ]
    return table(rows, ("Axis", offset_name, *(f"{matrix_name}, {axis}" for axis in "xyz")))


def _units(vectors: Array) -> Array:
    return vectors / np.maximum(np.linalg.norm(vectors, axis=1, keepdims=True), 1e-300)


def _rms(values: Array) -> float:
    return float(np.sqrt(np.mean(values**2)))
