"""The page of `trajectory`."""

import math
from typing import Any

import numpy as np

from .._arrays import Array
from ..geometry import quat_rotate
from ..recordings import Recording
from ..recordings._overview import Overview
from ._figures import (
    BLUE,
    GREEN,
    INK,
    ORANGE,
    equal_3d,
    image,
    legend,
    new_figure,
    style_3d,
    style_plane,
    whole_rows,
)
from ._page import Content, Html, Level, percent, render
from ._run import MM, Run, amount, judge_rows, signal_plot
from ._timeline import Curve, Panel, time_plot

_ARROWS = 30
_LOOSE, _USELESS = 0.1, 0.5  # σ as a share of the path's extent
_HARMLESS_SIGMA = 20.0  # mm
_REST_OFTEN = "Position drifts within seconds: begin with a rest, and rest every few seconds."


def trajectory_page(overview: Overview, recording: Recording, sensor: str) -> str:
    run = Run(overview, "pos_x", fed_by=(sensor, "gyr"))
    content = Content()
    judge_rows(content, run, "`info` shows the sensor's units and suspicious values.")
    position, sigma = run.vector("pos", MM), run.column("pos_sigma", MM)
    content.section("Signals", signal_plot(run, sensor))
    if whole_rows(position).any():
        _judge_drift(content, run, position[whole_rows(position)], sigma[np.isfinite(sigma)])
        content.section("Path", _path_plot(run, position))
    content.section("Position and velocity", _motion_plot(run, sigma))
    return render("Trajectory", content, recording, sensor=sensor)


def _judge_drift(content: Content, run: Run, position: Array, sigma: Array) -> None:
    extent = float(np.linalg.norm(np.ptp(position, axis=0)))
    content.figures.append(("From start to end", amount(math.dist(position[0], position[-1]), " mm")))
    if len(sigma):
        worst = float(sigma.max())
        share = worst / max(extent, 1.0) if worst > _HARMLESS_SIGMA else 0.0
        level = Level.BAD if share > _USELESS else Level.CHECK if share > _LOOSE else Level.GOOD
        text = f"The position's σ reaches {amount(worst, ' mm')}, on a path {amount(extent, ' mm')} across."
        content.find(level, text, _REST_OFTEN if level > Level.GOOD else "")
        content.figures.append(("Final position σ", amount(sigma[-1], " mm")))
    if run.count("rest"):
        content.figures.append(("At rest", percent(run.share("rest"))))
        if not run.share("rest"):
            content.find(
                Level.BAD, "The sensor never rests, so the path may be nothing but drift.", _REST_OFTEN
            )


def _motion_plot(run: Run, sigma: Array) -> Html | None:
    panels = [
        Panel("Position", "mm", run.time, run.curves("pos", MM, sigma)),
        Panel("Velocity", "mm/s", run.time, run.curves("vel", MM, run.column("vel_sigma", MM))),
        run.sigma_panel("mm", [Curve("position", sigma, BLUE)]),
    ]
    flags = [*run.absences(), run.flag("at rest", run.column("rest") == 1, GREEN)]
    caption = "Position and velocity from the start, z up. The σ is that of all three axes together."
    return time_plot(panels, caption + run.thinning, flags)


def _path_plot(run: Run, position: Array) -> Html:
    figure = new_figure(5.0)
    grid = figure.add_gridspec(1, 2, width_ratios=(3, 2))
    space, plan = figure.add_subplot(grid[0], projection="3d"), figure.add_subplot(grid[1])
    known = position[whole_rows(position)]
    path, arrows = (
        run.time.broken(position, cuts=_corrections(run, position))[1],
        _arrows(position, run.vector("quat", axes="wxyz")),
    )
    for axes, dimensions in ((space, 3), (plan, 2)):
        _draw_path(axes, path[:, :dimensions], known[:, :dimensions], arrows[:, :dimensions])
    style_3d(space)
    equal_3d(space, np.vstack([known, arrows[whole_rows(arrows)]]))
    style_plane(plan, (0, 1))
    legend(plan)
    caption = "The path in space and from above. Each stroke points along the sensor's x axis. "
    return image(figure, caption + "The line breaks at gaps, and where a rest corrects the drift.")


def _corrections(run: Run, position: Array) -> Array:
    """The steps that the velocity does not explain: a rest has moved the estimate, not the sensor."""
    speed = np.linalg.norm(run.vector("vel", MM), axis=1)
    explained = 3 * np.maximum(speed[1:], speed[:-1]) * np.diff(run.time.x)
    return np.linalg.norm(np.diff(position, axis=0), axis=1) > explained + _HARMLESS_SIGMA


def _draw_path(axes: Any, path: Array, known: Array, arrows: Array) -> None:
    axes.plot(
        *arrows.T, color=ORANGE, linewidth=1.0, marker=".", markevery=(1, 3), markersize=4, label="pointing"
    )
    axes.plot(*path.T, color=BLUE, linewidth=1.6, label="path")
    axes.plot(*known[:1].T, "o", color=GREEN, label="start")
    axes.plot(*known[-1:].T, "s", color=INK, markersize=5, label="end")


def _arrows(position: Array, quat: Array) -> Array:
    """Rows of foot, tip and NaN, evenly spaced along the path."""
    rows = whole_rows(position) & whole_rows(quat)
    position, quat = position[rows], quat[rows]
    if not len(position):
        return position
    travelled = np.r_[0.0, np.cumsum(np.linalg.norm(np.diff(position, axis=0), axis=1))]
    chosen = np.unique(np.searchsorted(travelled, np.linspace(0, travelled[-1], _ARROWS)))
    feet, length = position[chosen], max(0.12 * np.ptp(position, axis=0).max(), 1.0)
    tips = feet + quat_rotate(quat[chosen], [length, 0.0, 0.0])
    return np.stack([feet, tips, np.full_like(feet, np.nan)], axis=1).reshape(-1, 3)
