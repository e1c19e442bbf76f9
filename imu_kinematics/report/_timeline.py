"""Plots against time, in which neither a gap nor an unknown stretch is ever bridged by a line."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._arrays import Array
from ..sensors._stamps import MAX_LATENESS
from ._figures import FAINT, GREY, INK, image, legend, new_figure, style
from ._narrow import LINE, NARROW_WIDTH, stack_heading
from ._page import Html

_EPOCH = 1e5  # s; later times are a date or an uptime, and are shown from the start
_SHORTEST_GAP = 0.1
_LEFT, _RIGHT = 0.115, 0.985
_PANEL, _FLAG, _ABOVE, _BELOW = 1.15, 0.2, 0.3, 0.45  # inches
_NARROW_PANEL, _NARROW_FLAG = 1.05, 0.32  # inches
_MARGIN_DIGITS = 5  # on a phone; longer numbers shrink, or they would lose their sign


@dataclass(frozen=True)
class Timeline:
    """Where rows lie on the axis, in seconds. `jumps` counts the clock's jumps, which are closed up."""

    x: Array
    limits: tuple[float, float]
    label: str
    jumps: int = 0

    @classmethod
    def of(cls, t: Array, start: float | None = None) -> "Timeline":
        """`start` is the earliest stamp on the page, if that is not the first of `t`."""
        start = (t[0] if len(t) else 0.0) if start is None else start
        x, label = (t - start, "time from the start (s)") if abs(start) > _EPOCH else (t, "t (s)")
        steps = np.diff(x)
        usual = _usual_step(x)
        jumped = (steps < -MAX_LATENESS) | (steps > max(100 * usual * len(x), 60.0))
        if jumped.any():
            pause = max(0.02 * steps[~jumped].sum(), 2 * _longest_step(x))
            x = x[0] + np.r_[0.0, np.cumsum(np.where(jumped, pause, steps))]
            label = "time, with the clock's jumps closed up (s)"
        low, high = (float(x.min()), float(x.max())) if len(x) else (0.0, 0.0)
        return cls(x, (low, high) if high > low else (low - 0.5, high + 0.5), label, int(jumped.sum()))

    def only(self, rows: Array) -> "Timeline":
        return replace(self, x=self.x[rows])

    @property
    def gaps(self) -> Array:
        """For each row but the last, whether a gap follows it."""
        return np.diff(self.x) > _longest_step(self.x)

    def broken(self, values: Array, wraps: bool = False, cuts: Array | bool = False) -> tuple[Array, Array]:
        """x and `values` with a row of NaN at each gap, reversal and cut, and where degrees wrap round."""
        cuts = cuts | self.gaps | (np.diff(self.x) < 0)
        if wraps:
            cuts = cuts | (np.abs(np.diff(values)) > 180)
        rows = np.flatnonzero(cuts) + 1
        return np.insert(self.x, rows, np.nan), np.insert(values.astype(float), rows, np.nan, axis=0)

    def spans(self, flagged: Array) -> list[tuple[float, float]]:
        """The start and length of each stretch of flagged rows. A row lasts until the next or a gap."""
        if not flagged.any():
            return []
        ends = np.where(np.r_[self.gaps, True], self.x, np.roll(self.x, -1))
        joined = flagged[:-1] & flagged[1:] & ~self.gaps
        first, last = flagged & ~np.r_[False, joined], flagged & ~np.r_[joined, False]
        return [(float(a), max(float(b - a), 0.0)) for a, b in zip(self.x[first], ends[last])]

    def gap_spans(self) -> list[tuple[float, float]]:
        return [
            (float(self.x[row]), float(self.x[row + 1] - self.x[row])) for row in np.flatnonzero(self.gaps)
        ]


class Curve(NamedTuple):
    label: str
    values: Array
    colour: str
    sigma: Array | None = None
    truth: Array | None = None


class Panel(NamedTuple):
    title: str
    unit: str
    time: Timeline
    curves: Sequence[Curve]
    wraps: bool = False
    log: bool = False


class Flag(NamedTuple):
    label: str
    spans: Sequence[tuple[float, float]]
    colour: str


def time_plot(panels: Sequence[Panel], caption: str, flags: Sequence[Flag] = ()) -> Html | None:
    """Panels above one another, under a strip of flags. What is empty is left out."""
    panels = [panel for panel in panels if any(np.isfinite(curve.values).any() for curve in panel.curves)]
    flags = [flag for flag in flags if flag.spans]
    if not panels:
        return None
    heights = [_FLAG * len(flags)] * bool(flags) + [_PANEL] * len(panels)
    figure, time = new_figure(1.0, layout=None), panels[0].time
    stack = list(figure.subplots(len(heights), squeeze=False)[:, 0])
    _place(figure, heights, [_ABOVE] * len(heights))
    for axes in stack:
        axes.set_xlim(time.limits)
        axes.tick_params(labelbottom=axes is stack[-1])
    if flags:
        _draw_flags(stack[0], flags)
    for axes, panel in zip(stack[bool(flags) :], panels):
        draw_panel(axes, panel)
    stack[-1].set_xlabel(time.label, fontsize=9)
    # The times at the picture's edges, by which the page places its cursor.
    scale = (time.limits[1] - time.limits[0]) / (_RIGHT - _LEFT)
    start = time.limits[0] - _LEFT * scale
    edges = f' data-start="{start:.4f}" data-end="{start + scale:.4f}"'
    return image(figure, caption, edges, partial(_narrow, flags=flags))


def _place(figure: Any, heights: Sequence[float], headings: Sequence[float]) -> None:
    """The side margins are the same share of any width, so that one cursor serves both pictures."""
    top = total = sum(heights) + sum(headings) + _BELOW
    figure.set_figheight(total)
    for axes, height, heading in zip(figure.axes, heights, headings):
        top -= heading + height
        axes.set_position((_LEFT, top / total, _RIGHT - _LEFT, height / total))


def _narrow(figure: Any, flags: Sequence[Flag]) -> None:
    """The margin has room for numbers only: units join the titles, and a flag's name goes over its bar."""
    heights, headings = [_NARROW_PANEL] * len(figure.axes), []
    for axes in figure.axes:
        title, unit = axes.get_title("left"), axes.get_ylabel()
        headings.append(stack_heading(axes, f"{title} ({unit})" if unit else title) + LINE)
        axes.set_ylabel("")
        axes.tick_params(axis="y", length=0, pad=2)
        axes.locator_params(axis="x", nbins=5)
    if flags:
        strip, heights[0] = figure.axes[0], _NARROW_FLAG * len(flags)
        strip.set(yticks=[], ylim=(len(flags) - 0.6, -0.9))
        for row, (flag, bars) in enumerate(zip(flags, list(strip.collections))):
            bars.remove()
            strip.axhspan(row - 0.15, row + 0.2, color=FAINT, linewidth=0)
            strip.broken_barh(flag.spans, (row - 0.15, 0.35), color=flag.colour, linewidth=0.7, zorder=2)
            strip.text(0, row - 0.27, flag.label, color=INK, size=8.5, transform=strip.get_yaxis_transform())
    figure.set_figwidth(NARROW_WIDTH)
    _place(figure, heights, headings)
    for axes in figure.axes[bool(flags) :]:
        low, high = axes.get_ylim()
        numbers = axes.yaxis.get_major_formatter().format_ticks(
            [y for y in axes.get_yticks() if low <= y <= high]
        )
        axes.tick_params(
            axis="y", labelsize=8.5 * min(_MARGIN_DIGITS / max(map(len, numbers), default=1), 1.0)
        )


def draw_panel(axes: Any, panel: Panel) -> None:
    style(axes, y="degrees" if panel.unit == "°" else panel.unit, title=panel.title)
    panel = panel._replace(curves=[curve for curve in panel.curves if np.isfinite(curve.values).any()])
    for curve in panel.curves:
        x, y = panel.time.broken(curve.values, panel.wraps)
        axes.plot(x, y, color=curve.colour, linewidth=1.0 if curve.truth is None else 1.8, label=curve.label)
        known = np.r_[False, np.isfinite(y), False]
        alone = known[1:-1] & ~known[:-2] & ~known[2:]
        axes.plot(x[alone], y[alone], ".", color=curve.colour, markersize=3)
    true = [curve.truth for curve in panel.curves if curve.truth is not None]
    for number, values in enumerate(true):
        x, y = panel.time.broken(values, panel.wraps)
        axes.plot(x, y, color=INK, linewidth=0.7, dashes=(4, 3), label="" if number else "truth")
    if panel.log:
        axes.set_yscale("log")
        low, high = axes.get_ylim()
        axes.set_ylim(10 ** np.floor(np.log10(low)), 10 ** np.ceil(np.log10(high)))
        axes.yaxis.set_major_formatter("{x:,.12g}")
        axes.minorticks_off()
    else:
        axes.ticklabel_format(axis="y", useOffset=False, style="plain")
        axes.set_ylim(axes.get_ylim())  # a wide band must not flatten the curves
    _draw_bands(axes, panel)
    legend(axes)


def _draw_bands(axes: Any, panel: Panel) -> None:
    label = "±2σ"
    for curve in panel.curves:
        if curve.sigma is not None and np.isfinite(curve.sigma).any():
            x, middle = panel.time.broken(curve.values, panel.wraps)
            half = np.full(len(x), np.nan)
            half[np.isfinite(x)] = 2 * curve.sigma
            axes.fill_between(
                x, middle - half, middle + half, color=curve.colour, alpha=0.14, lw=0, label=label
            )
            label = ""


def _draw_flags(axes: Any, flags: Sequence[Flag]) -> None:
    style(axes, title="Flagged stretches")
    for row, flag in enumerate(flags):
        axes.broken_barh(flag.spans, (row - 0.33, 0.66), color=flag.colour, linewidth=0.7)
    axes.set_yticks(range(len(flags)), [flag.label for flag in flags])
    axes.set_ylim(len(flags) - 0.5, -0.5)
    axes.tick_params(length=0)
    axes.spines[:].set_visible(False)


def gap_flag(time: Timeline) -> Flag:
    return Flag("gap", time.gap_spans(), GREY)


def _usual_step(x: Array) -> float:
    """A high quantile, because stamps may come in bursts."""
    steps = np.sort(np.diff(x))
    steps = steps[steps > 0]
    return float(steps[int(0.8 * (len(steps) - 1))]) if len(steps) else 0.0


def _longest_step(x: Array) -> float:
    return max(3 * _usual_step(x), _SHORTEST_GAP)
