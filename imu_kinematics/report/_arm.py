"""The pages of `arm track` and `arm calibrate`."""

import math
from collections.abc import Iterable, Mapping

import numpy as np

from .._arrays import Array
from ..arm import ArmCalibration, ArmSensors, ArmTracker
from ..recordings import Recording
from ..recordings._overview import Overview
from ._arm_figure import arm_figure
from ._figures import BLUE, GREEN, ORANGE, PURPLE, image, new_figure, style
from ._page import Content, Html, Level, percent, render, table
from ._run import DEGREES, MM, Run, Truth, amount, judge_rows, judge_sigma, plural, signal_panels
from ._timeline import Curve, Flag, Panel, time_plot

_SEGMENTS = ("upper_arm", "forearm", "torso")
_JOINTS = {"elbow": ("flexion", "pronation", "carrying"), "shoulder": ("flexion", "abduction", "rotation")}
# In degrees. Ordinary calibrations on people reach an axis σ of 5 and a play of 17.
_LOOSE_HEADING, _LOOSE_AXIS, _LOOSE_JOINT, _SHORT_RANGE = 10.0, 8.0, 18.0, 60.0
_FLEXION_LIMITS, _CARRYING_LIMIT = (-25.0, 170.0), 55.0
_RARE, _COMMON = 0.01, 0.25


def arm_page(
    overview: Overview,
    recording: Recording,
    calibration: ArmCalibration,
    *,
    reasons: Mapping[str, int] | None = None,
    problems: Iterable[str] = (),
) -> str:
    """`reasons` is the tracker's `invalid_reasons`."""
    run = arm_run(overview)
    content = judge_arm(run)
    for reason, count in (reasons or {}).items():
        content.find(Level.NOTE, f"Not valid in {plural(count, 'row')}: {reason}.")
    content.findings += [
        found for found in _judge_calibration(calibration).findings if found.level != Level.GOOD
    ]
    content.section("The arm", arm_figure(run), angle_plot(run))
    content.section("Signals", _signal_plot(run))
    content.section("Calibration", _calibration_table(calibration))
    return render("Arm", content, recording, problems=problems)


def arm_calibration_page(calibration: ArmCalibration, recording: Recording, sensors: ArmSensors) -> str:
    """Tracks the calibration's own recording with it. `sensors` must not have been used yet."""
    tracker, overview = ArmTracker(calibration, use_mag=sensors.use_mag), Overview()
    for block in recording.blocks():
        overview.add(block, tracker.update_batch(sensors.orient(block)))
    run = arm_run(overview)
    content = _judge_calibration(calibration)
    if tracker.slipped:
        text = "By its end, the recording has stopped fitting its own calibration."
        content.find(Level.CHECK, text, "Fasten the sensors and record again.")
    poses = [
        Flag(f"{name} pose", [(run.time.x[np.abs(overview.t - t).argmin()] - 0.25, 0.5)], PURPLE)
        for name, t in zip(("hanging", "bent"), calibration.pose_times or ())
    ]
    content.section("Calibration", _calibration_table(calibration), _coverage_plot(run))
    content.section("The recording, tracked with it", arm_figure(run), angle_plot(run, poses))
    content.section("Signals", _signal_plot(run))
    return render("Arm calibration", content, recording)


def arm_run(overview: Overview, truth: Truth | None = None, start: float | None = None) -> Run:
    return Run(overview, "elbow_flexion", truth=truth, start=start)


def judge_arm(run: Run) -> Content:
    content = Content()
    advice = (
        "Every sensor must be sending, on one clock, and have settled. `info` shows their rates and gaps."
    )
    judge_rows(content, run, advice, every_row=True)
    if run.count("shoulder_flexion"):
        _judge_anatomy(content, run)
    advice = "It is the heading between the two sensors, and the angles share its doubt. Motion settles it."
    judge_sigma(content, "heading", run.column("heading_sigma", DEGREES), _LOOSE_HEADING, "°", advice)
    for name in ("flexion", "pronation"):
        angles = run.column(f"elbow_{name}", DEGREES)
        if np.isfinite(angles).any():
            low, high = round(np.nanmin(angles)), round(np.nanmax(angles))
            content.figures.append((f"Elbow {name}", f"{low}° to {high}°"))
    return content


def _judge_anatomy(content: Content, run: Run) -> None:
    flexion, carrying = (run.column(f"elbow_{name}", DEGREES)[run.known] for name in ("flexion", "carrying"))
    beyond = (
        (flexion < _FLEXION_LIMITS[0]) | (flexion > _FLEXION_LIMITS[1]) | (abs(carrying) > _CARRYING_LIMIT)
    )
    share = beyond.sum() / max(len(beyond), 1)
    if share > _RARE:
        text = f"In {percent(share)} of the estimates the elbow is bent as no elbow bends."
        advice = (
            "A sensor rolls on the muscle, has slipped, or was put on anew: fasten it and calibrate again."
        )
        content.find(Level.BAD if share > _COMMON else Level.CHECK, text, advice)


def joint_panel(run: Run, joint: str) -> Panel:
    curves = [
        Curve(
            name, run.column(f"{joint}_{name}", DEGREES), colour, None, run.true(f"{joint}_{name}", DEGREES)
        )
        for name, colour in zip(_JOINTS[joint], (BLUE, ORANGE, GREEN))
    ]
    return Panel(joint.capitalize(), "°", run.time, curves, wraps=True)


def angle_plot(run: Run, flags: Iterable[Flag] = ()) -> Html | None:
    heading = Curve("heading between the sensors", run.column("heading_sigma", DEGREES), PURPLE)
    panels = [
        *(joint_panel(run, joint) for joint in _JOINTS),
        Panel("Wrist, from the shoulder", "mm", run.time, run.curves("wrist", MM)),
        run.sigma_panel("°", [heading]),
    ]
    caption = "The joints' angles. They have no σ: straps and skin add errors that no sensor sees."
    return time_plot(panels, caption + run.thinning, [*run.absences(), *flags])


def _signal_plot(run: Run) -> Html | None:
    panels = []
    for segment in _SEGMENTS:
        signals = run.overview.samples.sensors.get(segment, {})
        names = ("gyr", "acc", "mag") if "gyr" in signals and "acc" in signals else ("quat",)
        for panel in signal_panels(run.whole_time, signals, names):
            panels.append(panel._replace(title=f"{segment}: {panel.title.lower()}"))
    return time_plot(panels, f"The readings as recorded, each in its sensor's frame.{run.thinning}")


def _judge_calibration(calibration: ArmCalibration) -> Content:
    content = Content()
    sigma, spread = math.degrees(max(calibration.axis_sigmas)), math.degrees(calibration.spread)
    text = f"The calibration's motion fixes the joint's axes to {amount(sigma, '°')} (σ)."
    if sigma > _LOOSE_AXIS:
        content.find(
            Level.CHECK, text, "Calibrate again, raising the arm forward and sideways as the elbow bends."
        )
    else:
        content.find(Level.GOOD, text)
    if spread > _LOOSE_JOINT:
        text = f"In calibration the sensors strayed {spread:.0f}° from the joint's model."
        content.find(Level.CHECK, text, "Fasten them, and move less violently.")
    content.figures += [("Axes' σ", amount(sigma, "°")), ("Play of the joint", amount(spread, "°"))]
    for name, covered in zip(
        ("flexion", "pronation"), np.degrees(calibration.ranges[: 2 - calibration.hinge])
    ):
        content.figures.append((f"{name.capitalize()} covered", f"{covered:.0f}°"))
        if covered < _SHORT_RANGE:
            text = f"The calibration covers only {covered:.0f}° of {name}."
            content.find(Level.CHECK, text, "Calibrate again over the joint's whole range.")
    if calibration.side is None:
        text = "The calibration has no side, so the angles' zeros and signs are arbitrary."
        content.find(Level.NOTE, text, "For an arm, calibrate with --side.")
    return content


def _calibration_table(calibration: ArmCalibration) -> Html:
    def axis(vector: Array, sigma: float) -> str:
        return f"({', '.join(f'{value:.3f}' for value in vector)}) ± {math.degrees(sigma):.1f}°"

    north = None if calibration.north is None else np.degrees(calibration.north)
    joint = "hinge" if calibration.hinge else "two axes"
    second = -calibration.forearm_frame[:, 1] if calibration.hinge else calibration.pronation_axis
    rows = [
        ("Joint", f"{calibration.side} elbow" if calibration.side else joint),
        ("Axis in the upper arm's sensor", axis(calibration.flexion_axis, calibration.axis_sigmas[0])),
        ("Axis in the forearm's sensor", axis(second, calibration.axis_sigmas[1])),
        ("Mounting", "soft, as on flesh" if calibration.softness > 0.5 else "rigid"),
        (
            "Sensors agree on north",
            "no" if north is None else f"to {abs(north[0]):.0f}° ± {north[1]:.0f}°",
        ),
        ("Torso sensor", "no" if calibration.torso_up is None else "yes"),
    ]
    if not calibration.hinge:
        rows.append(("Carrying angle", f"{math.degrees(calibration.carrying):.1f}°"))
    return table(rows)


def _coverage_plot(run: Run) -> Html | None:
    flexion, pronation, carrying = (run.column(f"elbow_{name}", DEGREES) for name in _JOINTS["elbow"])
    if not np.isfinite(pronation).any():
        return None
    figure = new_figure(3.3)
    covered, strayed = figure.subplots(1, 2, sharex=True)
    for axes, values in ((covered, pronation), (strayed, carrying)):
        axes.plot(flexion, values, ".", color=BLUE, markersize=2.5, alpha=0.5)
    style(covered, "flexion (°)", "pronation (°)", "What the motion covered")
    style(strayed, "flexion (°)", "carrying angle (°)", "How the joint strays from two axes")
    caption = "The joint's angles against each other. A perfect two-axis joint keeps one carrying angle."
    return image(figure, caption)
