"""Whether a magnetometer's axes are the gyroscope's, and if not, which they are.

While the sensor turns by a small θ, its field changes by Δm = (m − iron) × θ. Each of the 24 ways to lay one
set of axes on the other is fitted to that, with a hard iron of its own. A field and its negative turn alike,
so only the dip tells a set of axes from its mirror image.

`info` imports this, so it needs no numba. The filter compiles `search_axes` as a `@kernel` of its own.
"""

import math
from itertools import permutations, product
from typing import Any

import numpy as np

from .._arrays import Array
from ._samples import GRAVITY

# For each of the magnetometer's axes, the gyroscope's that lies along it and its sign. The first is "as is".
LAYOUTS = tuple(
    (*order, *signs)
    for order in permutations(range(3))
    for signs in product((1, -1), repeat=3)
    if np.linalg.det(np.eye(3)[list(order)]) * math.prod(signs) > 0
)
TERMS = 15  # Δm, θ and m ⊗ θ, whose weighted products are all that the search needs

STEP_TIME = 0.2  # s between the means that are compared
SMALLEST_TURN = 0.04  # rad in a step; less may be the gyro's bias
LARGEST_TURN = 1.0  # rad in a step; more is not small
LEAST_STEPS = 20.0  # steps in motion, or a few disturbed ones could fit by chance
ONE_AXIS = 0.9  # 1 for turns about a single axis, where a swing past iron can mimic any layout
CLEARLY_BETTER = 0.3  # ratio of two misfits
_RIDGE = 1e-3  # holds the iron along an axis that was only turned about
_ENOUGH_STEPS = 3000  # ten minutes of motion
_LEVEL_FIELD = 0.15  # sine of the dip below which it does not tell up from down


def search_axes(moments: Any) -> tuple[int, bool, tuple[float, float, float]]:
    """The layout that fits clearly better than "as is", else 0; whether no other does as well; its iron."""
    turned = moments[3][3] + moments[4][4] + moments[5][5]
    best, iron = 0, (0.0, 0.0, 0.0)
    steps, about_one_axis = turned, 0.0
    for i in range(3):
        steps += moments[i][i]
        about_one_axis += moments[3 + i][3] ** 2 + moments[3 + i][4] ** 2 + moments[3 + i][5] ** 2
    if steps < LEAST_STEPS or about_one_axis > ONE_AXIS * turned**2:
        return best, False, iron
    as_is = lowest = runner_up = math.inf
    for index in range(len(LAYOUTS)):
        layout = LAYOUTS[index]
        misfit = cx = cy = cz = 0.0  # of y = Δm − m × θ: the sums of y² and of θ × y
        for i in range(3):
            j, k = (i + 1) % 3, (i + 2) % 3
            terms = (i, 6 + 3 * j + layout[k], 6 + 3 * k + layout[j])
            signs = (1, -layout[3 + k], layout[3 + j])
            for a in range(3):
                row = moments[terms[a]]
                for b in range(3):
                    misfit += signs[a] * signs[b] * row[terms[b]]
                cy += signs[a] * layout[3 + k] * row[3 + layout[k]]
                cz -= signs[a] * layout[3 + j] * row[3 + layout[j]]
            cx, cy, cz = cy, cz, cx
        # The normal equations of the iron, by Cramer's rule.
        x, y, z, diagonal = 3 + layout[0], 3 + layout[1], 3 + layout[2], (1.0 + _RIDGE) * turned
        xx, yy, zz = diagonal - moments[x][x], diagonal - moments[y][y], diagonal - moments[z][z]
        xy = -layout[3] * layout[4] * moments[x][y]
        xz = -layout[3] * layout[5] * moments[x][z]
        yz = -layout[4] * layout[5] * moments[y][z]
        minor_xy, minor_xz, minor_yz = xz * yz - xy * zz, xy * yz - xz * yy, xy * xz - xx * yz
        determinant = xx * (yy * zz - yz * yz) + xy * minor_xy + xz * minor_xz
        hx = -((yy * zz - yz * yz) * cx + minor_xy * cy + minor_xz * cz) / determinant
        hy = -(minor_xy * cx + (xx * zz - xz * xz) * cy + minor_yz * cz) / determinant
        hz = -(minor_xz * cx + minor_yz * cy + (xx * yy - xy * xy) * cz) / determinant
        misfit += hx * cx + hy * cy + hz * cz
        if index == 0:
            as_is = misfit
        runner_up = min(runner_up, max(misfit, lowest))
        if misfit < lowest:
            best, lowest, iron = index, misfit, (hx, hy, hz)
    return (best if lowest < CLEARLY_BETTER * as_is else 0), 2.0 * lowest < runner_up, iron


class AxesCheck:
    """Gathers the evidence from a recording, block by block."""

    def __init__(self) -> None:
        self._moments = np.zeros((TERMS, TERMS))
        self._acc_by_mag = np.zeros((3, 4))  # the sum of acc ⊗ (m, 1)
        self._unit, self._steps = 0.0, 0

    def add(self, t: Array, gyr: Array, mag: Array, acc: Array | None = None) -> None:
        """Rows of s, rad/s, a field in any unit and m/s². NaN is no reading."""
        if self._steps > _ENOUGH_STEPS or len(t) < 2:
            return
        with np.errstate(all="ignore"):
            starts = np.flatnonzero(np.diff(t // STEP_TIME, prepend=math.nan))
            rate = _means(gyr, starts)
            field = _means(np.where(mag.any(axis=1, keepdims=True), mag, np.nan), starts)
            sizes = np.linalg.norm(field, axis=1)
            if not (sizes > 0).any():
                return
            self._unit = self._unit or 1.0 / float(np.median(sizes[sizes > 0]))
            field *= self._unit
            change, middle = np.diff(field, axis=0), (field[1:] + field[:-1]) / 2
            turn = (rate[1:] + rate[:-1]) / 2 * STEP_TIME
            terms = np.hstack([change, turn, (middle[:, :, None] * turn[:, None]).reshape(-1, 9)])
            angle, adjacent = np.linalg.norm(turn, axis=1), np.diff(t[starts] // STEP_TIME) == 1
            used = adjacent & (angle > SMALLEST_TURN) & (angle < LARGEST_TURN) & np.isfinite(terms).all(1)
            terms = terms[used] / np.linalg.norm(terms[used, :6], axis=1, keepdims=True)  # one vote a step
            self._moments += terms.T @ terms
            self._steps += len(terms)
            if acc is not None:
                force = np.nan_to_num(_means(acc, starts)[1:][used])
                self._acc_by_mag += force.T @ np.column_stack([middle[used], np.ones(len(terms))])

    def is_wrong(self) -> bool:
        return search_axes(self._moments.tolist())[0] > 0

    def is_sure(self) -> bool:
        """Whether the motion tells the likeliest axes from all others."""
        return search_axes(self._moments.tolist())[1]

    def likeliest(self, *, southern: bool = False) -> Array:
        """The matrix that takes readings whose axes are wrong to the gyroscope's."""
        index, _, iron = search_axes(self._moments.tolist())
        layout = LAYOUTS[index]
        matrix = np.eye(3)[:, list(layout[:3])] * layout[3:]
        upward = np.trace(matrix @ (self._acc_by_mag[:, :3] - np.outer(self._acc_by_mag[:, 3], iron)).T)
        # The iron may be most of a reading, so the earth's field is measured by how much turns change it.
        strength = math.sqrt(np.trace(self._moments[:3, :3]) / np.trace(self._moments[3:6, 3:6]))
        is_mirrored = (-upward if southern else upward) > _LEVEL_FIELD * strength * GRAVITY * self._steps
        return -matrix if is_mirrored else matrix


def axes_words(matrix: Array) -> str:
    """As in "y,x,-z": the readings that lie nearest to the gyroscope's x, y and z."""
    nearest = np.abs(matrix).argmax(axis=1)
    return ",".join("-" * int(row[axis] < 0) + "xyz"[axis] for row, axis in zip(matrix, nearest))


def _means(values: Array, starts: Array) -> Array:
    known = np.isfinite(values)
    return np.add.reduceat(np.where(known, values, 0.0), starts) / np.add.reduceat(known, starts, dtype=float)
