"""The page of `whisker track`."""

from collections.abc import Iterable
from typing import Any

import numpy as np

from .._arrays import Array
from ..recordings import Recording
from ..recordings._overview import Overview
from ..whisker import WhiskerCalibration
from ._figures import (
    AMBER,
    BLUE,
    GREEN,
    GREY,
    INK,
    PURPLE,
    RED,
    colour_bar,
    image,
    legend,
    new_figure,
    style_plane,
    whole_rows,
    widest_plane,
)
from ._page import Content, Html, Level, percent, render
from ._run import MM, Run, Truth, judge_rows, judge_sigma, plural, signal_plot
from ._timeline import Curve, Panel, time_plot
from ._whisker_model import judge_model, quality_table

_SOME, _MOST = 0.1, 0.5
_LOOSE = 3.0  # mm; a sliding contact's σ, or one's on a wrist tracked by IMUs, is 1 to 2.5 mm


def whisker_page(
    overview: Overview,
    recording: Recording,
    sensor: str,
    calibration: WhiskerCalibration,
    *,
    problems: Iterable[str] = (),
) -> str:
    run = whisker_run(overview, sensor)
    content = judge_whisker(run)
    content.findings += [found for found in judge_model(calibration).findings if found.level != Level.GOOD]
    content.section("Signals", signal_plot(run, sensor, ("mag", "base")))
    content.section("Contacts", contact_map(run, calibration), contact_plot(run))
    content.section("Calibration", quality_table(calibration))
    return render("Whisker", content, recording, sensor=sensor, problems=problems)


def whisker_run(
    overview: Overview, sensor: str, truth: Truth | None = None, start: float | None = None
) -> Run:
    key = "in_contact" if "in_contact" in overview.columns else "contact_x"
    return Run(overview, key, fed_by=(sensor, "mag"), truth=truth, start=start)


def judge_whisker(run: Run) -> Content:
    content = Content()
    judge_rows(content, run, "Check that the field has the calibration's unit and axes.", noun="a reading")
    located = run.count("contact_x")
    touching = max(run.overview.nonzero.get("in_contact", 0), located)
    if not touching:
        if run.known.any():
            content.find(Level.CHECK, "Nothing was touched.", "If something was, check the field's unit.")
        return content
    lost = 1 - located / touching
    text = f"The contact has a position in {located:,} of the {plural(touching, 'row')} in contact."
    if lost > _SOME:
        advice = "The others lie outside the calibrated region, fit no contact, or lack the base's pose."
        content.find(Level.BAD if lost > _MOST else Level.CHECK, text, advice)
    else:
        content.find(Level.GOOD, text)
    advice = "It narrows as the base moves, if its motion is well known."
    judge_sigma(content, "contact", run.column("sigma", MM), _LOOSE, " mm", advice)
    content.figures.append(("In contact", percent(touching / run.count(run.key))))
    content.figures.append(("Contacts not located", percent(lost)))
    return content


def contact_plot(run: Run) -> Html | None:
    sigma, touching = run.column("sigma", MM), run.column("in_contact") == 1
    panels = [
        Panel("Contact, in the base's frame", "mm", run.time, run.curves("contact", MM, sigma)),
        run.sigma_panel("mm", [Curve("contact", sigma, BLUE)]),
    ]
    flags = [
        *run.absences(),
        run.flag("truly in contact", np.asarray(run.true("in_contact") == 1), INK),
        run.flag("in contact", touching, GREEN),
        run.flag("not located", touching & ~whole_rows(run.vector("contact")), RED),
        run.flag("searching", run.column("searching") == 1, AMBER),
        run.flag("sliding", run.column("sliding") == 1, PURPLE),
    ]
    caption = "The contact against time. The σ is that of all three axes together."
    return time_plot(panels, caption + run.thinning, flags)


def contact_map(run: Run, calibration: WhiskerCalibration | None = None) -> Html | None:
    frames = {"contact": "Contact path, in the base's frame", "fixed": "Touched contour, in the fixed frame"}
    shown = [name for name in frames if _located(run, name).any()]
    if not shown:
        return None
    figure = new_figure(4.2)
    stack = figure.subplots(1, len(shown), squeeze=False)[0]
    for axes, name in zip(stack, shown):
        region = calibration.positions * MM if calibration and name == "contact" else None
        dots = draw_contacts(axes, run, name, region)
        axes.set_title(frames[name], fontsize=10, loc="left", pad=18)
    if dots is not None:
        colour_bar(figure, dots, list(stack), "σ (mm)", extend="max")
    caption = "Where the whisker was touched."
    if "fixed" in shown and run.share("searching"):
        caption += " The contour leaves out the rows in which the tracker was still searching."
    return image(figure, caption)


def _located(run: Run, name: str) -> Array:
    """While rival places remain, a contact may be far from the object, so the contour does without it."""
    rows = whole_rows(run.vector(name))
    return rows & (run.column("searching") != 1) if name == "fixed" else rows


def draw_contacts(axes: Any, run: Run, name: str, region: Array | None = None) -> Any:
    """The points of columns `name`_x/y/z. Returns their colour scale, if they have a σ."""
    points, true = run.vector(name, MM), run.true_vector(name, MM)
    rows = _located(run, name)
    plane = list(widest_plane(points[rows]))
    if region is not None:
        axes.plot(*region[:, plane].T, "+", color=GREY, markersize=3, mew=0.5, zorder=1, label="calibrated")
    if true is not None:
        axes.plot(*true[:, plane].T, ".", color=INK, markersize=1.2, zorder=3, label="truth")
    style_plane(axes, plane)
    sigma = run.column("sigma", MM)[rows]
    if not (sigma > 0).all():
        axes.plot(*points[rows][:, plane].T, ".", color=BLUE, label="estimate")
        legend(axes, markerscale=2.0)
        return None
    order = np.argsort(-sigma)  # the surest on top
    scale = {"cmap": "viridis", "vmin": 0.0, "vmax": np.nanquantile(run.column("sigma", MM), 0.95)}
    dots = axes.scatter(
        *points[rows][order][:, plane].T, c=sigma[order], s=16, linewidths=0, zorder=2, **scale
    )
    legend(axes, markerscale=2.0)
    return dots
