"""The pages of `arm track` and `arm calibrate`."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from .._arrays import Array
from ..arm import ArmCalibration, ArmSensors, ArmTracker
from ..arm._calibration import FLESH, on_flesh
from ..arm._summary import Figure
from ..recordings import Recording
from ..recordings._overview import Overview
from ._arm_figure import arm_figure
from ._arm_summary import summary_blocks
from ._figures import BLUE, GREEN, ORANGE, PURPLE, image, new_figure, style
from ._page import Content, Html, Level, render, table
from ._run import DEGREES, MM, Run, Truth, amount, judge_rows, judge_sigma, signal_panels
from ._timeline import Curve, Flag, Panel, time_plot

_SEGMENTS = ("upper_arm", "forearm", "torso")
_JOINTS = {"elbow": ("flexion", "pronation", "carrying"), "shoulder": ("flexion", "abduction", "rotation")}
_LOOSE_FLEXION = 10.0  # degrees; ordinary recordings of people stay below each of these
_LOOSE_AXIS = 8.0
_LOOSE_JOINT = 22.0
_LOOSE_WRIST = 150.0  # mm
_SHORT_RANGE = 60.0  # degrees


def arm_page(
    overview: Overview, recording: Recording, calibration: ArmCalibration, summary: Sequence[Figure] = ()
) -> str:
    run = arm_run(overview)
    content = judge_arm(run)
    content.findings += [
        found for found in _judge_calibration(calibration).findings if found.level != Level.GOOD
    ]
    content.section("Summary", *summary_blocks(summary))
    content.section("The arm", arm_figure(run), angle_plot(run))
    content.section("Signals", _signal_plot(run))
    content.section("Calibration", _calibration_table(calibration))
    return render("Arm", content, recording)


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
    advice = "The heading between the sensors, or their timing, is in doubt. Raising the arm settles both."
    judge_sigma(content, "flexion", run.column("elbow_flexion_sigma", DEGREES), _LOOSE_FLEXION, "°", advice)
    advice = "Its bearing is in doubt: there is no north, or a magnet is near."
    judge_sigma(content, "wrist", run.column("wrist_sigma", MM), _LOOSE_WRIST, " mm", advice)
    for name in ("flexion", "pronation"):
        angles = run.column(f"elbow_{name}", DEGREES)
        if np.isfinite(angles).any():
            low, high = round(np.nanmin(angles)), round(np.nanmax(angles))
            content.figures.append((f"Elbow {name}", f"{low}° to {high}°"))
    return content


def joint_panel(run: Run, joint: str) -> Panel:
    curves = [
        Curve(
            name,
            run.column(f"{joint}_{name}", DEGREES),
            colour,
            run.column(f"{joint}_{name}_sigma", DEGREES),
            run.true(f"{joint}_{name}", DEGREES),
        )
        for name, colour in zip(_JOINTS[joint], (BLUE, ORANGE, GREEN))
    ]
    return Panel(joint.capitalize(), "°", run.time, curves, wraps=True)


def angle_plot(run: Run, flags: Iterable[Flag] = ()) -> Html | None:
    sigmas = [
        Curve(name.replace("_", " "), run.column(f"{name}_sigma", DEGREES), colour)
        for name, colour in (
            ("elbow_flexion", BLUE),
            ("elbow_pronation", ORANGE),
            ("shoulder_rotation", GREEN),
        )
    ]
    panels = [
        *(joint_panel(run, joint) for joint in _JOINTS),
        Panel("Wrist", "mm", run.time, run.curves("wrist", MM, run.column("wrist_sigma", MM))),
        run.sigma_panel("°", sigmas),
    ]
    caption = "The joints' angles and the wrist, with bands for their σ. A straight arm hides its own twist."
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
    # On flesh the upper arm's axes come from the poses, not from the fit.
    sigma = math.degrees(max(calibration.axis_sigmas[on_flesh(calibration) :]))
    spread = math.degrees(calibration.spread)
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
        ("Mounting", "soft, as on flesh" if calibration.softness >= FLESH else "rigid"),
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
    style(strayed, "flexion (°)", "carrying angle (°)", "The carrying angle")
    caption = "The joint's angles against each other. A mechanism keeps one carrying angle; a person's fades."
    return image(figure, caption)
