"""Figures and their look. No name from a file is ever drawn: matplotlib would read `$` in it as markup."""

import base64
import io
from collections.abc import Callable, Sequence
from html import escape
from typing import Any, Literal

import numpy as np

from .._arrays import Array
from ._narrow import place_legend, stack_plots
from ._page import Html

WIDTH = 10.0  # inches, shown as about 1000 pixels
BLUE, ORANGE, GREEN, PURPLE = "#0072b2", "#d55e00", "#009e73", "#8a5fbf"
INK, GREY, FAINT, RED, AMBER = "#1d2430", "#8a93a0", "#e8ebef", "#bb2525", "#e69f00"
XYZ = (ORANGE, GREEN, BLUE)
_DPI, _NARROW_DPI = 150, 180
_NARROW_SCREEN = "screen and (max-width: 760px)"  # as in page.css
_LARGEST = 1e12


def new_figure(height: float, layout: Literal["constrained"] | None = "constrained") -> Any:
    """Matplotlib is imported only here, so that a verb without --report does not wait for it."""
    from matplotlib.figure import Figure

    return Figure(figsize=(WIDTH, height), layout=layout, facecolor="white")


def image(
    figure: Any, caption: str, attributes: str = "", narrow: Callable[[Any], None] = stack_plots
) -> Html:
    """The figure as it is, and for a narrow screen as `narrow` then lays it out."""
    wide = _png(figure, _DPI)
    narrow(figure)
    return Html(
        f'<figure><div class="plot"{attributes}><picture>'
        f'<source media="{_NARROW_SCREEN}" srcset="{_png(figure, _NARROW_DPI)}">'
        f'<img alt="{escape(caption.split(". ")[0])}" src="{wide}"></picture></div>'
        f"<figcaption>{escape(caption)}</figcaption></figure>"
    )


def _png(figure: Any, dpi: int) -> str:
    png = io.BytesIO()
    figure.savefig(png, format="png", dpi=dpi, bbox_inches=figure.bbox_inches, metadata={"Software": None})
    return "data:image/png;base64," + base64.b64encode(png.getvalue()).decode()


def drawable(values: Any) -> Array:
    """Floats, with NaN for whatever is too large to scale an axis to."""
    floats = np.asarray(values, float)
    return np.where(np.abs(floats) < _LARGEST, floats, np.nan)


def whole_rows(values: Array) -> Array:
    return np.isfinite(values).all(axis=1)


def field_unit(field: Array) -> tuple[float, str]:
    """The factor and name to show a field with. Tables hold tesla, but some sensors give only counts."""
    known = np.abs(field[np.isfinite(field)])
    return (1e6, "µT") if not len(known) or np.median(known) < 0.02 else (1.0, "as recorded")


def style(axes: Any, x: str = "", y: str = "", title: str = "") -> None:
    axes.grid(color=FAINT, linewidth=0.8)
    axes.set_axisbelow(True)
    axes.tick_params(labelsize=8.5, color=GREY, labelcolor=INK)
    for side, spine in axes.spines.items():
        spine.set(visible=side in ("left", "bottom"), color=GREY)
    axes.set_xlabel(x, fontsize=9)
    axes.set_ylabel(y, fontsize=9)
    axes.set_title(title, fontsize=10, loc="left")


def legend(axes: Any, markerscale: float = 1.0) -> None:
    """Above the axes, where it hides nothing."""
    if axes.get_legend_handles_labels()[0]:
        place_legend(axes, "right", 6, markerscale)


def colour_bar(figure: Any, mappable: Any, axes: Any, label: str, extend: str = "neither") -> None:
    bar = figure.colorbar(mappable, ax=axes, shrink=0.8, aspect=30, extend=extend)
    bar.set_label(label, fontsize=9)
    bar.ax.tick_params(labelsize=8.5)
    bar.outline.set_visible(False)


def style_3d(axes: Any, x: str = "x (mm)", y: str = "y (mm)", z: str = "z (mm)") -> None:
    for axis, label in ((axes.xaxis, x), (axes.yaxis, y), (axes.zaxis, z)):
        axis.set_pane_color((0.97, 0.975, 0.985, 1.0))
        axis.set_label_text(label, fontsize=9)
        axis.get_major_locator().set_params(nbins=5)
        axis.labelpad = 0
    axes.tick_params(labelsize=8, pad=0)


def equal_3d(axes: Any, points: Array) -> None:
    """Enclose `points` (n, 3), with a millimetre as long on one axis as on another."""
    low, high = points.min(axis=0), points.max(axis=0)
    sizes = 1.1 * np.maximum(high - low, max(0.5 * (high - low).max(), 1.0))
    for limit, middle, size in zip((axes.set_xlim, axes.set_ylim, axes.set_zlim), (low + high) / 2, sizes):
        limit(middle - size / 2, middle + size / 2)
    axes.set_box_aspect(sizes, zoom=0.88)


def style_plane(axes: Any, plane: Sequence[int], unit: str = "mm") -> None:
    """Two of x, y and z, at one scale."""
    style(axes, f"{'xyz'[plane[0]]} ({unit})", f"{'xyz'[plane[1]]} ({unit})")
    axes.set_aspect("equal", adjustable="datalim")
    axes.locator_params(nbins=6)
    axes.ticklabel_format(useOffset=False)


def widest_plane(points: Array) -> tuple[int, int]:
    """The two axes along which `points` (n, 3) spread most, unless x and y do nearly as well."""
    first, second = sorted(np.argsort(-points.std(axis=0) * [3, 3, 1], kind="stable")[:2])
    return int(first), int(second)
