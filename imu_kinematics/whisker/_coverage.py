"""Where a calibration has too few positions."""

import numpy as np
from scipy.spatial import ConvexHull, QhullError, cKDTree

from .._arrays import Array

_CELLS = {2: 80, 3: 30}  # across the region
WIDE_GAP = 0.08  # of the region's size: this far from every position, the fit is a guess
_MOST_PLACES = 5  # that are worth naming


def gaps_between(positions: Array) -> tuple[Array, Array]:
    """A lattice within the hull of `positions` (n, 2 or 3), and the radius of the gap around each point.

    A gap ends at the hull, so the bay beside a curved whisker, where nothing can touch it, is a small one.
    """
    size = np.ptp(positions, axis=0).max()
    try:
        facets = ConvexHull(positions / (size or 1.0)).equations
    except QhullError:  # too few, or flat
        return positions[:0], np.empty(0)
    cell = size / _CELLS[positions.shape[1]]
    axes = [np.arange(axis.min(), axis.max(), cell) + cell / 2 for axis in positions.T]
    points = np.stack(np.meshgrid(*axes), axis=-1).reshape(-1, len(axes))
    depths = -(points @ facets[:, :-1].T + size * facets[:, -1]).max(1)
    points, depths = points[depths > 0], depths[depths > 0]
    return points, np.minimum(cKDTree(positions).query(points)[0], depths)


def places_to_sweep(positions: Array) -> list[tuple[Array, float]]:
    """The middle and the width of each wide gap among `positions`, widest first."""
    points, distances = gaps_between(positions)
    least = WIDE_GAP * np.ptp(positions, axis=0).max()
    places: list[tuple[Array, float]] = []
    while len(places) < _MOST_PLACES and distances.max(initial=0.0) > least:
        middle, radius = points[distances.argmax()], float(distances.max())
        places.append((middle, 2 * radius))
        distances = np.where(np.linalg.norm(points - middle, axis=1) < 2 * radius, 0.0, distances)
    return places
