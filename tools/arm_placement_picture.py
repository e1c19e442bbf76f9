"""Draw the page's placement.png: where the sensors sit, and the two axes that a placement names."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle, Rectangle

BODY, ARM, SENSOR, INK = "#d9dde2", "#3b76af", "#ef8636", "#222222"


def stroke(axes: Axes, points: list, width: float, colour: str) -> None:
    axes.plot(*np.transpose(points), linewidth=width, color=colour, solid_capstyle="round", zorder=1)


def arrow(axes: Axes, start: tuple, way: tuple, name: str) -> None:
    end = np.add(start, way)
    axes.annotate("", end, start, arrowprops={"arrowstyle": "-|>", "color": INK, "shrinkA": 0, "shrinkB": 0})
    across = "center" if way[0] == 0 else "left" if way[0] > 0 else "right"
    axes.text(*(end + 0.1 * np.array(way)), name, ha=across, va="center" if way[1] == 0 else "top", color=INK)


def sensor(axes: Axes, centre: tuple, width: float, out: float, text: str, at: tuple) -> None:
    """`out` is the side to which the case faces, or 0 for the viewer."""
    axes.add_patch(Rectangle(np.subtract(centre, (width / 2, 0.03)), width, 0.06, color=SENSOR))
    arrow(axes, centre, (0.0, -0.085), "")
    if out:
        arrow(axes, centre, (0.09 * out, 0.0), "OUT")
    axes.text(*at, text, color=INK, ha="right" if out < 0 else "left", va="center")


def from_the_front(axes: Axes) -> None:
    stroke(axes, [(0, -0.1), (0, -0.42)], 78, BODY)
    for side in (-1, 1):
        stroke(axes, [(0.07 * side, -0.5), (0.08 * side, -0.85)], 34, BODY)
        stroke(axes, [(0, -0.01), (0.2 * side, -0.02)], 22, BODY)
        stroke(axes, [(0.215 * side, -0.02), (0.23 * side, -0.56)], 18, ARM if side < 0 else BODY)
        stroke(axes, [(0.23 * side, -0.6), (0.225 * side, -0.68)], 11, ARM if side < 0 else BODY)
    axes.add_patch(Circle((0, 0.16), 0.095, color=BODY))
    sensor(axes, (-0.265, -0.2), 0.025, -1, "upper_arm\noutside, above the elbow", (-0.29, -0.09))
    sensor(axes, (-0.275, -0.51), 0.025, -1, "forearm\nback of the wrist", (-0.3, -0.42))
    sensor(axes, (0, -0.1), 0.045, 0, "torso\nbreastbone;\nOUT is forwards", (0.3, -0.1))
    axes.plot([0.04, 0.29], [-0.1, -0.1], color=INK, linewidth=0.6)
    for place in ((-0.285, -0.3), (-0.295, -0.61), (0.06, -0.22)):
        axes.text(*place, "DOWN", ha="right", va="center", color=INK)
    axes.set(xlim=(-0.8, 0.65), ylim=(-0.78, 0.3))
    axes.set_title("A right arm from the front, palm to the thigh", color=INK, fontsize=11)


def one_case(axes: Axes) -> None:
    stroke(axes, [(0, 0.12), (0, -0.5)], 62, ARM)
    axes.add_patch(Rectangle((-0.07, -0.28), 0.14, 0.2, color=SENSOR))
    arrow(axes, (0, -0.14), (0.0, -0.1), "")
    arrow(axes, (0, -0.14), (-0.06, 0.0), "")
    axes.add_patch(Circle((0, -0.14), 0.012, facecolor="white", edgecolor=INK, zorder=4))
    for place, name in (((0.015, -0.25), "y"), ((-0.06, -0.125), "x"), ((0.02, -0.125), "z")):
        axes.text(*place, name, color=INK)
    axes.text(
        0, -0.68, "y points to the hand, and z away\nfrom the skin:  forearm=+y,+z", ha="center", va="top"
    )
    axes.set(xlim=(-0.35, 0.35), ylim=(-0.78, 0.3))
    axes.set_title("An example, seen from outside", color=INK, fontsize=11)


def main() -> None:
    figure = Figure(figsize=(9.0, 5.3), constrained_layout=True)
    panels = figure.subplots(1, 2, gridspec_kw={"width_ratios": [1.45, 0.7]})
    for axes, draw in zip(panels, (from_the_front, one_case)):
        draw(axes)
        axes.set_aspect("equal")
        axes.axis("off")
    figure.savefig(Path(__file__).parents[1] / "imu_kinematics/page/static/placement.png", dpi=100)


if __name__ == "__main__":
    main()
