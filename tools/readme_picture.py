"""Draw docs/images/demo.png from the demo's simulated rig. It needs no ROS.

Usage: python tools/readme_picture.py [FILE.png]
"""

import sys
import tempfile
from pathlib import Path
from typing import Any

import numpy as np

from imu_kinematics.cli._demo_results import offline_results, truth_columns
from imu_kinematics.report._arm import arm_run, joint_panel
from imu_kinematics.report._arm_figure import arm_points
from imu_kinematics.report._figures import BLUE, GREY, INK, ORANGE, colour_bar, equal_3d, new_figure, style_3d
from imu_kinematics.report._run import MM, Run
from imu_kinematics.report._timeline import draw_panel
from imu_kinematics.report._whisker import draw_contacts, whisker_run
from imu_kinematics.rig._demo import write_demo_rig
from imu_kinematics.rig._description import Rig, read_rig

PICTURE = Path(__file__).parents[1] / "docs" / "images" / "demo.png"
POSES = ((9.5, 0.15), (7.1, 0.3), (4.6, 1.0))  # time and opacity
MOVING_UNTIL = 15.0


def draw_arm(axes: Any, run: Run) -> None:
    points = arm_points(run)[0]
    axes.plot(*run.time.broken(points[:, 1])[1].T, color=ORANGE, linewidth=0.8, alpha=0.7)
    for time, alpha in POSES:
        row = np.searchsorted(run.time.x, time)
        shoulder, (elbow, wrist, *hand) = run.vector("shoulder", MM)[row], points[row]
        strokes = (
            ([-shoulder, shoulder], GREY, 12),
            ([shoulder, elbow], BLUE, 10),
            ([elbow, wrist], "#56a8dc", 8),
            ([wrist, *hand[:4], wrist, hand[0], hand[4]], "#c98a45", 2.5),
        )
        for line, colour, width in strokes:
            axes.plot(*np.transpose(line), color=colour, linewidth=width, alpha=alpha, solid_capstyle="round")
    axes.plot(*np.transpose([shoulder, elbow, wrist]), "o", color=INK, markersize=4.5)
    style_3d(axes, "", "", "")
    equal_3d(axes, np.vstack([np.zeros(3), points[np.isfinite(points[:, 1, 0]), 1]]))
    axes.set_box_aspect(np.ptp([axes.get_xlim(), axes.get_ylim(), axes.get_zlim()], axis=1), zoom=1.15)
    axes.set(xticklabels=[], yticklabels=[], zticklabels=[])
    axes.view_init(elev=16, azim=-75)


def draw(path: Path) -> None:
    with tempfile.TemporaryDirectory() as folder:
        files = write_demo_rig(Path(folder))
        results = offline_results(Rig.from_dict(read_rig(files.rig)), files.scenario)
    truth = truth_columns(files.scenario)
    arm = arm_run(results.arms["arm"], truth["arm"])
    figure = new_figure(3.9)
    figure.set_figwidth(12.0)
    left, middle, right = figure.subfigures(1, 3, width_ratios=(3.1, 5.5, 3.4))
    draw_arm(left.add_subplot(projection="3d"), arm)
    left.suptitle("Shoulders, arm and wrist path", fontsize=10)
    for axes, joint in zip(middle.subplots(2, sharex=True), ("elbow", "shoulder")):
        draw_panel(axes, joint_panel(arm, joint))
    axes.set_xlim(0, MOVING_UNTIL)
    axes.set_xlabel("t (s), simulated", fontsize=9)
    axes = right.subplots()
    dots = draw_contacts(
        axes, whisker_run(results.whiskers["whisker"], "whisker", truth["whisker"]), "contact"
    )
    axes.set_title("Whisker contact", fontsize=10, loc="left")
    colour_bar(right, dots, axes, "σ (mm)", extend="max")
    figure.savefig(path, dpi=130, metadata={"Software": None})


if __name__ == "__main__":
    draw(Path(sys.argv[1]) if len(sys.argv) > 1 else PICTURE)
