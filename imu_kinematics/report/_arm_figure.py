"""The arm as a moving figure: the frames, and the elements that arm.js draws them in."""

import json
import math
from html import escape
from typing import Any

import numpy as np

from .._arrays import Array
from ..arm import JOINTS, forward_kinematics
from ..geometry import quat_rotate
from ._figures import whole_rows
from ._page import Html, table
from ._run import DEGREES, MM, Run

# The palm's corners and the thumb's tip in the wrist's frame, in mm.
_HAND = np.array([[30, 0, -20], [28, 0, -105], [-28, 0, -95], [-30, 0, -20], [68, 0, -60]], float)
_VIEW = 'viewBox="-300 -200 600 400"'
_ELEVATION = 0.3
_TRUNK_SIZE = 400.0  # mm


def arm_points(run: Run) -> tuple[Array, bool]:
    """(n, points, 3) in mm: elbow, wrist and, if known, the hand. And whether it is only a schematic."""
    elbow, wrist, quat = (
        run.vector("elbow", MM),
        run.vector("wrist", MM),
        run.vector("wrist_quat", axes="wxyz"),
    )
    schematic = not (whole_rows(elbow) & whole_rows(wrist)).any()
    if schematic:
        angles = np.column_stack([np.nan_to_num(run.column(joint)) for joint in JOINTS])
        angles[:, :3] = 0.0
        pose = forward_kinematics(angles)
        elbow, wrist, quat = pose.elbow * MM, pose.wrist * MM, pose.q_forearm
    points = [elbow, wrist]
    if whole_rows(quat).any() and (not schematic or run.count("elbow_pronation")):
        points += [wrist + quat_rotate(quat, corner) for corner in _HAND]
    return np.where(run.known[:, None, None], np.stack(points, axis=1), np.nan), schematic


def arm_figure(run: Run) -> Html | None:
    points, schematic = arm_points(run)
    shoulder = np.nan_to_num(run.vector("shoulder", MM)) * (not schematic)
    drawn = np.isfinite(points).all(axis=(1, 2))
    if not drawn.any():
        return None
    joints = [joint for joint in JOINTS if run.count(joint)]
    centre = np.median(shoulder[drawn], axis=0)  # a robot's origin may be anywhere
    centre *= np.linalg.norm(centre) > _TRUNK_SIZE
    points = points - centre
    series = {
        "frames": points,
        "shoulders": (shoulder - centre)[:, None],
        "angles": np.column_stack([run.column(joint, DEGREES) for joint in joints]),
    }
    elbow, wrist = run.true_vector("elbow", MM), run.true_vector("wrist", MM)
    if elbow is not None and wrist is not None and not schematic:
        series["truth"] = np.stack([elbow, wrist], axis=1) - centre
    t = np.maximum.accumulate(run.time.x).round(4)
    # An unknown frame follows the last one before a gap, so that the figure does not linger through it.
    before_gap = np.flatnonzero(run.time.gaps)
    data: dict[str, Any] = {
        "t": np.insert(t, before_gap + 1, np.minimum(t[before_gap] + 0.05, t[before_gap + 1])).tolist(),
        "start": float(t[drawn][0]),
        **{name: _rows(np.insert(values, before_gap + 1, np.nan, axis=0)) for name, values in series.items()},
        **_camera(points[drawn]),
    }
    hint = "A schematic of the joint alone: no positions are known." if schematic else "With z up."
    hint += " The dashed arm is the truth." * ("truth" in series)
    hint += f" A floor tile is {data['grid']:.0f} mm. Drag to turn the view; click a plot to go to that time."
    numbers = json.dumps(data, separators=(",", ":"), allow_nan=False)  # and no text, so nothing to escape
    return Html(
        f'<div class="arm"><div class="stage"><svg {_VIEW} role="img" aria-label="The arm"></svg>'
        f"{table([joint.replace('_', ' '), '–'] for joint in joints)}</div>"
        '<div class="controls"><button type="button">Play</button>'
        f'<input type="range" aria-label="Time" min="{t[0]}" max="{t[-1]}" step="any"><output></output></div>'
        f'<p class="hint">{escape(hint)}</p><noscript>The figure needs JavaScript.</noscript>'
        f'<script type="application/json">{numbers}</script></div>'
    )


def _rows(values: Array) -> list[Any]:
    """Angles to a tenth and points to a whole millimetre; None for a row that is not wholly known."""
    known = np.isfinite(values).reshape(len(values), -1).all(axis=1)
    rounded = values.round(1) if values.ndim == 2 else np.nan_to_num(values).round().astype(int)
    return [row if is_known else None for row, is_known in zip(rounded.tolist(), known)]


def _camera(points: Array) -> dict[str, float]:
    """A view from the side and a little ahead of where the wrist mostly is, which holds the whole motion."""
    radius, z = np.hypot(points[..., 0], points[..., 1]), points[..., 2]
    widest = max(float(radius.max()), 150.0)
    floor, grid = min(float(z.min()), 0.0) - 30.0, 50.0 * math.ceil(widest / 200)
    top = max(float((z * math.cos(_ELEVATION) + radius * math.sin(_ELEVATION)).max()), 0.0)
    bottom = floor * math.cos(_ELEVATION) - 3.6 * grid * math.sin(_ELEVATION)
    x, y, _ = points[:, 1].mean(axis=0)
    return {
        "azimuth": math.atan2(y, x) - 1.1,
        "elevation": _ELEVATION,
        "floor": floor,
        "grid": grid,
        "middle": (top + bottom) / 2,
        "scale": min(350 / (top - bottom), 280 / widest),
    }
