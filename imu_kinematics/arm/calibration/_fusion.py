"""Several measurements of one direction, any of which may be plain wrong, as one direction and its σ."""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._arrays import Array
from .._calibration import Basis, frame_from_axes
from ._motion import unit
from ._poses import angle

_WRONG_SIGMA = math.radians(35.0)  # of a pose that could not be held, or a case that sits on a bulge


class Measurement(NamedTuple):
    source: str
    direction: Array  # in the sensor's frame
    sigma: float  # each way
    wrong: float  # the chance that it is far worse than that


def fuse(measurements: Sequence[Measurement], about: Array | None = None) -> tuple[Array, Basis]:
    """With `about`, only the directions' turns about that axis count.

    Each guess at which are wrong has a least-squares solution and a likelihood. The result is their mean and
    spread, so a trusty source overrules a doubtful one, and a conflict between equals widens the σ.
    """
    first = unit(min(measurements, key=lambda it: it.wrong).direction)
    if about is None:
        frame = frame_from_axes(first, x=np.eye(3)[np.argmin(np.abs(first))])
        values = np.array(
            [unit(it.direction @ frame[:, :2]) * angle(first, it.direction) for it in measurements]
        )
    else:
        frame = frame_from_axes(about, x=first)
        values = np.array([[math.atan2(*it.direction @ frame[:, 1::-1])] for it in measurements])
    sigmas, chances = np.array([it.sigma for it in measurements]), np.array([it.wrong for it in measurements])
    wrong = np.array(list(itertools.product((False, True), repeat=len(values))))
    weights = 1.0 / (sigmas**2 + _WRONG_SIGMA**2 * wrong * (len(values) > 1))
    means, width = weights @ values / weights.sum(axis=1, keepdims=True), values.shape[1]
    misfits = (weights * ((values - means[:, None]) ** 2).sum(axis=2)).sum(axis=1)
    logs = np.log(np.where(wrong, chances, 1.0 - chances)).sum(axis=1) - 0.5 * misfits
    logs += 0.5 * width * (np.log(weights).sum(axis=1) - np.log(weights.sum(axis=1)))
    shares = np.exp(logs - logs.max()) / np.exp(logs - logs.max()).sum()
    mean = shares @ means
    sigma = math.sqrt(shares @ (1.0 / weights.sum(axis=1) + ((means - mean) ** 2).sum(axis=1) / width))
    sources = tuple(it.source for it, chance in zip(measurements, shares @ wrong) if chance < 0.5)
    size = float(np.linalg.norm(mean))
    found = (
        [math.cos(mean[0]), math.sin(mean[0]), 0.0]
        if width == 1
        else [*math.sin(size) * unit(mean), math.cos(size)]
    )
    return frame @ found, Basis(sigma, sources or tuple(it.source for it in measurements))
