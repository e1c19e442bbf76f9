"""The page of `orientation`."""

import numpy as np

from .._arrays import Array
from ..geometry import euler_from_quat
from ..recordings import Recording
from ..recordings._overview import Overview
from ._figures import AMBER, BLUE, GREEN, ORANGE, PURPLE, RED
from ._page import Content, Html, Level, percent, render
from ._run import DEGREES, Run, Truth, judge_rows, judge_sigma, signal_plot
from ._timeline import Curve, Panel, time_plot

_OFTEN, _MOSTLY = 0.1, 0.5
_LOOSE_TILT, _LOOSE_HEADING = 5.0, 10.0  # degrees


def orientation_page(overview: Overview, recording: Recording, sensor: str) -> str:
    run = orientation_run(overview, sensor)
    content = judge_orientation(run)
    if run.known.any() and not run.count("tilt_sigma"):
        content.find(Level.CHECK, "This is the device's own orientation, and nothing here can vouch for it.")
    if _has_raw(overview, sensor) and "mag" not in overview.samples.sensors[sensor]:
        content.find(Level.NOTE, "There is no magnetometer, so yaw starts at zero and drifts.")
    signals = ("gyr", "acc", "mag") if _has_raw(overview, sensor) else ("quat",)
    content.section("Signals", signal_plot(run, sensor, signals))
    content.section("Orientation", orientation_plot(run))
    return render("Orientation", content, recording, sensor=sensor)


def orientation_run(
    overview: Overview, sensor: str, truth: Truth | None = None, start: float | None = None
) -> Run:
    signal = "gyr" if _has_raw(overview, sensor) else "quat"
    return Run(overview, "quat_w", fed_by=(sensor, signal), truth=truth, start=start)


def _has_raw(overview: Overview, sensor: str) -> bool:
    return {"gyr", "acc"} <= set(overview.samples.sensors.get(sensor, ()))


def judge_orientation(run: Run) -> Content:
    content = Content()
    judge_rows(content, run, "`info` shows the sensor's units and suspicious values.")
    if not run.known.any():
        return content
    _judge_flags(content, run)
    advice = "The sensor is shaken or accelerated too hard, or its samples have gaps."
    judge_sigma(content, "tilt", run.column("tilt_sigma", DEGREES), _LOOSE_TILT, "°", advice)
    advice = "Rely on roll and pitch only there, or use a calibrated magnetometer."
    judge_sigma(content, "heading", run.column("heading_sigma", DEGREES), _LOOSE_HEADING, "°", advice)
    return content


def _judge_flags(content: Content, run: Run) -> None:
    if unsettled := run.count("converged") and 1 - run.share("converged"):
        level = Level.BAD if unsettled > _MOSTLY else Level.CHECK if unsettled > _OFTEN else Level.NOTE
        text = f"The filter had not converged in {percent(unsettled)} of the estimates."
        content.find(level, text, "Leave those rows out. A second of rest at the start shortens this.")
    if saturated := run.share("saturated"):
        text = f"A sensor was saturated in {percent(saturated)} of the estimates."
        content.find(Level.CHECK, text, "Choose a wider measuring range.")
    if disturbed := run.share("mag_disturbed"):
        text = f"The magnetic field was disturbed in {percent(disturbed)} of the estimates."
        if disturbed > _OFTEN:
            content.find(
                Level.CHECK, text, "The heading drifts there. Run `calibrate mag`, or keep away from iron."
            )
        else:
            content.find(Level.NOTE, text)


def orientation_plot(run: Run, *, brief: bool = False) -> Html | None:
    """With `brief`, the angles share one panel and the bias is left out."""
    tilt, heading = run.column("tilt_sigma", DEGREES), run.column("heading_sigma", DEGREES)
    roll, pitch, yaw = _angle_curves(run, tilt, heading)
    sigmas = run.sigma_panel("°", [Curve("tilt", tilt, PURPLE), Curve("heading", heading, BLUE)])
    if brief:
        panels = [Panel("Angles", "°", run.time, [roll, pitch, yaw], wraps=True), sigmas]
    else:
        panels = [
            Panel("Roll and pitch", "°", run.time, [roll, pitch], wraps=True),
            Panel("Yaw", "°", run.time, [yaw], wraps=True),
            sigmas,
            Panel("Gyroscope bias", "°/s", run.time, run.curves("gyr_bias", DEGREES)),
        ]
    flags = [
        *run.absences(),
        run.flag("not converged", run.known & (run.column("converged") == 0), AMBER),
        run.flag("saturated", run.column("saturated") == 1, RED),
        run.flag("field disturbed", run.column("mag_disturbed") == 1, AMBER),
        run.flag("at rest", run.column("rest") == 1, GREEN),
    ]
    caption = "Turns by yaw, then pitch, then roll. Yaw and roll swing widely near ±90° of pitch."
    return time_plot(panels, caption + run.thinning, flags)


def _angle_curves(run: Run, tilt: Array, heading: Array) -> list[Curve]:
    angles, true = _roll_pitch_yaw(run.vector("quat", axes="wxyz")), run.true_vector("quat", axes="wxyz")
    truths = [None] * 3 if true is None else list(_roll_pitch_yaw(true))
    # A tilt error shows in roll and yaw the more, the steeper the pitch.
    pitch = np.radians(angles[1])
    sigmas = (tilt / np.cos(pitch), tilt, np.hypot(heading, tilt * np.tan(pitch)))
    parts = zip(("roll", "pitch", "yaw"), angles, (ORANGE, GREEN, BLUE), sigmas, truths)
    return [
        Curve(name, angle, colour, np.minimum(sigma, 180), truth)
        for name, angle, colour, sigma, truth in parts
    ]


def _roll_pitch_yaw(quat: Array) -> Array:
    return euler_from_quat(quat, order="xyz", degrees=True).T
