"""The stretches of a recording in which a sensor lay still, for calibration."""

import numpy as np

from .._arrays import Array

_BLOCK_TIME, _MIN_BLOCK_ROWS = 0.2, 3

# A difference of this many σ is not noise.
_SIGNIFICANT = 5.0


def has_reading(values: Array) -> Array:
    """Rows that are neither missing, absurd nor exactly zero."""
    return (np.abs(values) < 1e30).all(1) & (values != 0).any(1)


def blocks_of(t: Array) -> list[slice]:
    """Consecutive rows, about a fifth of a second at a time."""
    steps = np.diff(t)
    if not (steps > 0).any():
        return []
    # Bunched stamps leave the mean step right, and gaps are kept out of it.
    period = steps[(steps >= 0) & (steps <= max(1.0, np.median(steps[steps > 0])))].mean()
    size = max(round(_BLOCK_TIME / max(period, 1e-6)), _MIN_BLOCK_ROWS)
    return [slice(start, start + size) for start in range(0, len(t) - size + 1, size)]


def still_stretches(t: Array, values: Array, wander: float, shake: float, shortest: float) -> list[slice]:
    """Stretches of `shortest` seconds or more in which `values` keep their level, less a block at each end.

    The mean of a block may move by `wander`, or as far as noise explains, and its σ may reach `shake`.
    """
    blocks = blocks_of(t)
    if not blocks:
        return []
    size = blocks[0].stop
    grouped = values[: blocks[-1].stop].reshape(-1, size, 3)
    means, sigmas = grouped.mean(1), np.sqrt(grouped.var(1, ddof=1).mean(1))
    quiet = sigmas <= shake
    if not quiet.any():
        return []
    noise = np.quantile(sigmas[quiet], 0.25)
    tolerance = max(wander, _SIGNIFICANT * noise * np.sqrt(2 / size))
    quiet &= sigmas <= max(wander, _SIGNIFICANT * noise)

    stretches, first = [], 0
    for index in range(len(blocks) + 1):
        if index < len(blocks) and quiet[index] and np.linalg.norm(means[index] - means[first]) <= tolerance:
            continue
        if index - first >= round(shortest / _BLOCK_TIME):
            stretches.append(slice(blocks[first + 1].start, blocks[index - 2].stop))
        first = index if index < len(blocks) and quiet[index] else index + 1
    return stretches


def pooled_noise(values: Array, stretches: list[slice]) -> float:
    """The σ of one reading on one axis about its stretch's mean."""
    squares = sum(((values[rows] - values[rows].mean(0)) ** 2).sum() for rows in stretches)
    return float(np.sqrt(squares / (3 * sum(rows.stop - rows.start - 1 for rows in stretches))))
