"""Laying a finished figure out again for a phone, where the wide picture's text would be 4 pixels high."""

import math
import textwrap
from typing import Any

NARROW_WIDTH = 3.9  # inches, shown as about 350 pixels
LINE = 0.18  # inches, of a title or a legend

_CHARACTER = 0.072  # inches, of a legend
_KEY = 0.42  # inches, of a legend's sample and the space around it
_USABLE = 0.82 * NARROW_WIDTH  # beside the y axis's labels
_TITLE_CHARACTERS = 42
_PLOT, _PLOT_3D = 2.9, 3.4  # inches high


def stack_plots(figure: Any) -> None:
    """Put plots that stand side by side above one another."""
    plots = [axes for axes in figure.axes if axes.get_label() != "<colorbar>"]
    heights = [_PLOT_3D if axes.name == "3d" else min(_PLOT, figure.get_figheight()) for axes in plots]
    grid = figure.add_gridspec(len(plots), 1, height_ratios=heights)
    for place, axes in zip(grid, plots):
        axes.set_subplotspec(place)
        axes.tick_params(labelleft=True)  # which a shared axis had shown only once
        if axes.name != "3d":
            stack_heading(axes, axes.get_title("left"))
    figure.set_size_inches(NARROW_WIDTH, sum(heights))


def stack_heading(axes: Any, title: str) -> float:
    """Put the title over the legend instead of beside it, and wrap both. Returns their height in inches."""
    rows = 0
    if legend := axes.get_legend():
        labels = axes.get_legend_handles_labels()[1]
        columns = next((n for n in range(len(labels), 1, -1) if _legend_width(labels, n) < _USABLE), 1)
        rows = math.ceil(len(labels) / columns)
        place_legend(axes, "left", columns, legend.markerscale)
    lines = textwrap.wrap(title, _TITLE_CHARACTERS)
    axes.set_title("\n".join(lines), fontsize=10, loc="left", y=1.0, pad=5 + 72 * LINE * rows)
    return LINE * (rows + len(lines))


def place_legend(axes: Any, side: str, columns: int, markerscale: float) -> None:
    axes.legend(
        loc=f"lower {side}",
        bbox_to_anchor=(side == "right", 1),
        ncol=columns,
        markerscale=markerscale,
        fontsize=8.5,
        frameon=False,
        borderaxespad=0,
        borderpad=0.2,
        labelspacing=0.3,
        columnspacing=1.2,
        handlelength=1.5,
    )


def _legend_width(labels: list[str], columns: int) -> float:
    """A legend is filled column by column."""
    width, rest = 0.0, labels
    for left in range(columns, 0, -1):
        rows = math.ceil(len(rest) / left)
        width, rest = width + _KEY + _CHARACTER * max(map(len, rest[:rows])), rest[rows:]
    return width
