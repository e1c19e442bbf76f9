"""The page of `replay` and `demo`: the sections of whichever estimators ran."""

from collections.abc import Iterable, Mapping
from dataclasses import replace

from ..recordings import Recording
from ..recordings._overview import Overview
from ._arm import angle_plot, arm_run, judge_arm
from ._arm_figure import arm_figure
from ._orientation import judge_orientation, orientation_plot, orientation_run
from ._page import Content, Level, render, table
from ._run import Truth, signal_plot
from ._whisker import contact_map, contact_plot, judge_whisker, whisker_run


def rig_page(
    recording: Recording | None = None,
    *,
    imus: Mapping[str, Overview] | None = None,
    arms: Mapping[str, Overview] | None = None,
    whiskers: Mapping[str, Overview] | None = None,
    truth: Mapping[str, Truth] | None = None,
    errors: Iterable[tuple[str, str]] = (),
    simulated: bool = False,
    problems: Iterable[str] = (),
) -> str:
    """Overviews have the columns of the offline verbs, or some of them.

    `truth` goes by the names in `imus`, `arms` and `whiskers`. `errors` are (label, value with unit).
    An overview's readings are drawn if its samples hold a sensor of its own name.
    """
    imus, arms, whiskers, truth = imus or {}, arms or {}, whiskers or {}, truth or {}
    overviews = [*imus.values(), *arms.values(), *whiskers.values()]
    start = min((overview.t[0] for overview in overviews if overview.rows), default=None)
    content = Content(
        figures=list(errors), figures_title="Errors against the truth" + " (simulated)" * simulated
    )
    if simulated:
        content.find(Level.NOTE, "Everything on this page is simulated.", "Expect larger errors on a person.")
    if not overviews:
        content.find(Level.BAD, "No estimator published anything.", "`info` shows the recording's sensors.")
    parts: list[tuple[str, Content]] = []
    for name, overview in arms.items():
        run, title = arm_run(overview, truth.get(name), start), _title("Arm", name)
        parts.append((title, judge_arm(run)))
        content.section(title, arm_figure(run), angle_plot(run))
    for name, overview in whiskers.items():
        run, title = whisker_run(overview, name, truth.get(name), start), _title("Whisker", name)
        parts.append((title, judge_whisker(run)))
        content.section(title, contact_map(run), contact_plot(run), signal_plot(run, name, ("mag", "base")))
    for name, overview in imus.items():
        run, title = orientation_run(overview, name, truth.get(name), start), _title("IMU", name)
        parts.append((title, judge_orientation(run)))
        content.section(title, orientation_plot(run, brief=True), signal_plot(run, name))
    for title, part in parts:
        content.findings += [replace(found, text=f"{title}: {found.text}") for found in part.findings]
    if figures := [(title, label, value) for title, part in parts for label, value in part.figures]:
        content.section("Figures", table(figures))
    return render("Simulated rig" if simulated else "Rig", content, recording, problems=problems)


def _title(kind: str, name: str) -> str:
    return kind if name in ("", kind.lower()) else f"{kind} {name}"
