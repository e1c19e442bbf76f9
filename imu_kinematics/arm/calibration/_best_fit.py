"""The best axis fit of a motion, from several starts, and with or without a common north."""

import math
from collections.abc import Callable
from operator import attrgetter
from typing import Any

import numpy as np

from ..._arrays import Array
from .._levers import LEAST_LEVER
from ._axis_fit import HEADINGS, AxisFit, Solution
from ._motion import Knots, Motion, wrapped
from ._search import best_headings

NORTH_LIMIT = math.radians(45.0)  # sensors that disagree by more share no north

_SEARCH_ROWS = 300  # enough to rank the starts
_CONTRADICTION = 8.0  # of log-likelihood
_ALONG_THE_LIMB = math.radians(35.0)  # a sensor lies on the skin, beside the axis

cost_of = attrgetter("cost")
Starts = Callable[[AxisFit], list[Solution]]


def _search(motion: Motion, starts: Starts, **options: Any) -> tuple[AxisFit, Solution]:
    """The best of several starts, on a thinned copy of the motion."""
    knots = Knots.spanning(motion)
    fit = AxisFit(motion.thinned(_SEARCH_ROWS + 10 * len(knots.t)), knots, **options)
    best = min((fit.solve(start, 8) for start in starts(fit)), key=cost_of)
    return fit, min(fit.solve(best, 8), fit.solve(best_headings(fit, best), 8), key=cost_of)


def best_fit(motion: Motion, starts: Starts, north: float | None, **options: Any) -> tuple[AxisFit, Solution]:
    """Fit with and without north, and keep it unless the motion clearly contradicts it."""
    rough, solution = _search(motion, starts, **options)
    if north is not None:
        offset = np.median(np.abs(from_north(rough, solution)))
        sigma = math.sqrt(np.median(np.diag(solution.covariance)[HEADINGS]))
        rough, found = _search(motion, starts, north=north, **options)
        found = min(found, rough.solve(solution, 8), key=cost_of)
        if offset > max(NORTH_LIMIT, 3.0 * sigma) and found.cost > solution.cost + _CONTRADICTION:
            north = None
        else:
            solution = found
    fit = AxisFit(motion, rough.knots, north=north, **options)
    return fit, fit.solve(solution, 25)


def from_north(fit: AxisFit, solution: Solution) -> Array:
    """Row by row, the fitted heading less the one that the sensors report."""
    return wrapped(fit.knot_weights @ solution.headings - fit.motion.north)


def are_parallel(a: Array, b: Array) -> bool:
    return abs(a @ b) > np.linalg.norm(a) * np.linalg.norm(b) * math.cos(_ALONG_THE_LIMB)


def lies_along(axis: Array, lever: Array) -> bool:
    return float(np.linalg.norm(lever)) > LEAST_LEVER and are_parallel(axis, lever)
