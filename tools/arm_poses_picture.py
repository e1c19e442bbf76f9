"""Draw docs/images/arm-poses.png, the two calibration poses, with the package's own kinematics."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from imu_kinematics.arm import forward_kinematics
from imu_kinematics.geometry import quat_rotate

BODY, ARM, SENSOR, INK = "#d9dde2", "#3b76af", "#ef8636", "#222222"
POSES = {
    "1. Hanging\narm straight down, relaxed": 0.0,
    "2. Bent\nelbow at 90°, forearm forward, thumb up": np.pi / 2,
}


def stroke(axes: Axes, points: list, width: float, colour: str, cap: str = "round") -> None:
    """A line through points (x forward, z up), seen from the wearer's right."""
    x, _, z = np.transpose(points)
    axes.plot(x, z, linewidth=width, color=colour, solid_capstyle=cap, solid_joinstyle="round")


def label(axes: Axes, text: str, point: np.ndarray, offset: tuple[float, float]) -> None:
    line = {"arrowstyle": "-", "color": INK, "linewidth": 0.8}
    place = (point[0] + offset[0], point[2] + offset[1])
    axes.annotate(text, (point[0], point[2]), place, arrowprops=line, color=INK, va="center")


def draw(axes: Axes, title: str, flexion: float) -> None:
    pose = forward_kinematics([0.0, 0.0, 0.0, flexion, 0.0, 0.0])
    thumbward, _, upward = quat_rotate(pose.q_forearm, np.eye(3))
    stroke(axes, [[0, 0, -0.04], [0, 0, -0.48]], 56, BODY)
    stroke(axes, [[0, 0, -0.5], [0, 0, -0.85]], 42, BODY)
    axes.add_patch(Circle((0.01, 0.19), 0.095, color=BODY))
    stroke(axes, [[0.07, 0, 0.19], [0.11, 0, 0.17]], 9, BODY)
    stroke(axes, [[0, 0, 0], pose.elbow, pose.wrist], 18, ARM)
    stroke(axes, [pose.wrist - 0.04 * upward, pose.wrist - 0.11 * upward], 21, ARM)
    thumb = pose.wrist - 0.055 * upward + 0.08 * thumbward
    stroke(axes, [pose.wrist - 0.03 * upward, thumb], 7, ARM)
    on_upper_arm, on_forearm = 0.7 * pose.elbow, pose.wrist + 0.05 * upward
    for centre, along in ((on_upper_arm, np.array([0, 0, 1.0])), (on_forearm, upward)):
        stroke(axes, [centre - 0.025 * along, centre + 0.025 * along], 12, SENSOR, "butt")
    label(axes, "upper_arm sensor", on_upper_arm, (0.17, 0.12))
    label(axes, "forearm sensor", on_forearm, (0.0, -0.17) if flexion else (0.17, 0.08))
    axes.set(xlim=(-0.25, 0.6), ylim=(-0.78, 0.32), aspect="equal")
    axes.set_title(title, color=INK, fontsize=11)
    axes.axis("off")


def main() -> None:
    figure = Figure(figsize=(7.5, 4.6), constrained_layout=True)
    for axes, (title, flexion) in zip(figure.subplots(1, 2), POSES.items()):
        draw(axes, title, flexion)
    figure.savefig(Path(__file__).parents[1] / "docs/images/arm-poses.png", dpi=100)


if __name__ == "__main__":
    main()
