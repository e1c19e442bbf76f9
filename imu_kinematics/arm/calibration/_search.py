"""Starting points for the axis fit, which has minima at swapped, mirrored and collapsed axes."""

import math
from dataclasses import replace

import numpy as np

from ..._arrays import Array
from .._calibration import frame_from_axes
from ._axis_fit import AxisFit, Solution
from ._motion import Motion, turned, unit, wrapped

_HEADINGS = np.linspace(-np.pi, np.pi, 36, endpoint=False)
_ROUGH = math.radians(15.0)  # how far a start's axes are expected to be off
_TWISTS = 8  # 45° apart, within reach of the fit
_GENERAL_STARTS = 4  # the best of the guesses


def _hemisphere(count: int) -> Array:
    height = (np.arange(count) + 0.5) / count
    around = np.arange(count) * math.pi * (3.0 - math.sqrt(5.0))
    radius = np.sqrt(1.0 - height**2)
    return np.column_stack([radius * np.cos(around), radius * np.sin(around), height])


def _dot_by_heading(upper: Array, fore: Array) -> Array:
    """(n, headings) dot products of vectors given in each sensor's steady frame."""
    level = (upper[:, :2] @ [1, -1j]) * (fore[:, :2] @ [1, 1j])
    return (level[:, None] * np.exp(1j * _HEADINGS)).real + upper[:, 2:] * fore[:, 2:]


def best_headings(fit: AxisFit, start: Solution) -> Solution:
    """`start` with the smooth run of headings that suits its axes best, by dynamic programming."""
    motion = fit.motion
    second = motion.fore @ start.second
    cosine = _dot_by_heading(motion.upper @ start.first, second)
    squared = 2.0 * np.abs(1.0 - cosine) if fit.hinge else (cosine - math.sin(start.splay)) ** 2
    if fit.upper_up is not None:
        forward = np.cross(start.first, fit.upper_up)
        squared = squared + np.maximum(_dot_by_heading(motion.upper @ forward, second) - _ROUGH, 0.0) ** 2
    cost = np.log1p(squared / _ROUGH**2)
    if "lever" in start.scales:
        upper = motion.upper_terms @ np.r_[1.0, start.levers[:3]]
        fore = motion.fore_terms @ np.r_[1.0, start.levers[3:]]
        miss = np.abs(upper[:, None] - fore[:, None] * np.exp(1j * _HEADINGS))
        cost += np.log1p((miss / (2.0 * start.scales["lever"] * motion.acceleration_size[:, None])) ** 2)
    if fit.north is not None:
        cost += 0.05 * np.log1p((wrapped(_HEADINGS - motion.north[:, None] - fit.north) / _ROUGH) ** 2)
    by_knot = fit.knot_weights.T @ (cost * motion.dt[:, None])
    return replace(start, headings=_cheapest_path(by_knot, fit.knots.stretch))


def _cheapest_path(cost: Array, stretch: Array) -> Array:
    turning = 2.0 * (wrapped(_HEADINGS[:, None] - _HEADINGS) / _ROUGH) ** 2
    total, came_from = cost[0], []
    for knot in range(1, len(cost)):
        options = total + turning * (stretch[knot] == stretch[knot - 1])
        came_from.append(options.argmin(axis=1))
        total = options.min(axis=1) + cost[knot]
    path = [int(total.argmin())]
    for choices in reversed(came_from):
        path.append(choices[path[-1]])
    return np.unwrap(_HEADINGS[path[::-1]])


def starts_from_poses(fit: AxisFit, upper_up: Array, fore_up: Array) -> list[Solution]:
    """The hanging pose gives both segments' long axes; how the flexion axis lies about the first is tried."""
    frame = frame_from_axes(upper_up, x=np.eye(3)[np.argmin(np.abs(upper_up))])
    starts = []
    for twist in np.linspace(0.0, 2 * np.pi, _TWISTS, endpoint=False):
        left = frame @ [math.cos(twist), math.sin(twist), 0.0]
        starts.append(best_headings(fit, Solution(left, fore_up, np.empty(0))))
    return starts


def _heading_guesses(fit: AxisFit) -> list[Array]:
    """Constant offsets from north, and the heading at which the two segments move most alike."""
    motion, weights, knots = fit.motion, fit.knot_weights, fit.knots
    north = np.unwrap(np.angle(weights.T @ np.exp(1j * motion.north)))
    alike = (motion.upper_rate[:, :2] @ [1, 1j]) * (motion.fore_rate[:, :2] @ [1, -1j])
    alike = alike + 0.25 * motion.upper_terms[:, 0] * motion.fore_terms[:, 0].conj()
    nearby = (np.abs(knots.t[:, None] - knots.t) < 15.0) & (knots.stretch[:, None] == knots.stretch)
    offsets = np.linspace(0.0, 2 * np.pi, 8, endpoint=False)
    return [np.unwrap(np.angle(nearby @ (weights.T @ alike))), *(north + offset for offset in offsets)]


def starts_without_poses(fit: AxisFit) -> list[Solution]:
    """For each guess at the heading, the pair of axes on a coarse grid whose angle varies least."""
    directions = _hemisphere(60)
    pairs = np.einsum("ai,bj->abij", directions, directions).reshape(-1, 9)
    share = fit.motion.activity / fit.motion.activity.sum()
    starts = []
    for headings in _heading_guesses(fit):
        relative = fit.motion.relative(fit.knot_weights @ headings).reshape(-1, 9)
        mean = share @ relative
        if fit.hinge:
            left, agreement, right = np.linalg.svd(mean.reshape(3, 3))
            starts.append(Solution(left[:, 0], right[0], headings, cost=-agreement[0]))
            continue
        centred, sines = relative - mean, pairs @ mean
        variance = ((pairs @ (centred.T * share @ centred)) * pairs).sum(axis=1)
        variance /= np.maximum(1.0 - sines**2, 1e-9) ** 2
        best = int(variance.argmin())
        first, second = directions[best // len(directions)], directions[best % len(directions)]
        starts.append(Solution(first, second, headings, math.asin(sines[best]), cost=variance[best]))
    return [starts[0], *sorted(starts[1:], key=lambda start: start.cost)[: _GENERAL_STARTS - 1]]


def swapped(motion: Motion, heading: Array, solution: Solution, row: int) -> Solution:
    """Each axis as the other sensor sees it in one row's pose."""
    relative = motion.upper[row].T @ turned(motion.fore[row : row + 1], heading[row : row + 1])[0]
    return replace(solution, first=unit(relative @ solution.second), second=unit(solution.first @ relative))
