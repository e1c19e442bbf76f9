"""Where a calibration can be believed: within its positions' hull, and not in a large hole among them."""

import numpy as np
from scipy.sparse.csgraph import minimum_spanning_tree
from scipy.spatial import ConvexHull, cKDTree
from scipy.spatial.distance import cdist

from .._arrays import Array
from .._errors import InputError
from .._kernel import entry

MIN_POSITIONS = {2: 12, 3: 24}
MAX_POSITIONS = 1000
FLATNESS = 0.01  # a spread below this share of the largest one is no dimension


class Region:
    """`positions` have two or three coordinates. `size` is their largest extent along an axis."""

    def __init__(self, positions: Array) -> None:
        _require_spread(positions)
        self.positions = positions
        self.size = float(np.ptp(positions, axis=0).max())
        facets = ConvexHull(positions / self.size, qhull_options="QJ").equations
        self._facets = np.vstack([as_rows(facets[:, :-1]), facets[:, -1] * self.size])
        self._rows, self._tree = as_rows(positions), cKDTree(positions)
        # The widest step needed to reach every position is the calibration's own idea of "near".
        self._reach = float(minimum_spanning_tree(cdist(positions, positions) / self.size).max()) * self.size

    def distance_outside(self, x: float, y: float, z: float = 0.0) -> float:
        """About how far a point is outside; negative inside. A planar region has z = 0."""
        return _distance_outside(x, y, z, self._facets, self._rows, self._reach)

    def distances_outside(self, points: Array) -> Array:
        """The same for each row of `points`."""
        beyond_hull = (points @ self._facets[: points.shape[1]] + self._facets[3]).max(axis=1)
        known = np.isfinite(beyond_hull)
        nearest = self._tree.query(np.where(known[:, None], points, 0.0))[0]
        return np.maximum(beyond_hull, nearest - self._reach)


def as_rows(points: Array) -> Array:
    """Points of two or three coordinates as contiguous rows of x, y and z, which suits kernels."""
    rows = np.zeros((3, len(points)))
    rows[: points.shape[1]] = points.T
    return rows


@entry
def _distance_outside(x: float, y: float, z: float, facets: Array, rows: Array, reach: float) -> float:
    beyond_hull = (facets[0] * x + facets[1] * y + facets[2] * z + facets[3]).max()
    nearest = ((rows[0] - x) ** 2 + (rows[1] - y) ** 2 + (rows[2] - z) ** 2).min()
    return max(beyond_hull, np.sqrt(nearest) - reach)


def _require_spread(positions: Array) -> None:
    count, dimensions = positions.shape
    if count < MIN_POSITIONS[dimensions]:
        shape = "planar" if dimensions == 2 else "3-D"
        raise InputError(
            f"too few contact positions: {count} distinct, "
            f"and a {shape} calibration needs at least {MIN_POSITIONS[dimensions]}"
        )
    spreads = np.linalg.svd(positions - positions.mean(0), compute_uv=False)
    if spreads[1] <= FLATNESS * spreads[0]:
        raise InputError("the contact positions are collinear: they must cover an area")
    if spreads[-1] <= 0.5 * FLATNESS * spreads[0]:
        raise InputError(
            "the contact positions lie in one plane: choose a base frame in which its z is constant"
        )
