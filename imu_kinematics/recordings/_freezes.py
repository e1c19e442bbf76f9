"""Readings that freeze while their stamps go on, anywhere in a recording."""

from collections.abc import Iterator

import numpy as np

from .._arrays import Array
from ..sensors._repeats import LEAST_FREEZE, LEAST_STUCK_RATE, Repeats, watch_repeats
from ..sensors._samples import Samples
from ._evidence import magnitudes

_CONTEXT = 500  # readings before a repeat, from which the sensor's habits are learnt
_MOST_LOOKS = 20  # at long repeats of one signal in a block; a coarse sensor at rest has no end of them
_LEAST_RANGE = 2.0  # rad/s; a gyroscope that stays at a larger rate, and its largest, is clipping


class Freezes:
    def __init__(self) -> None:
        self._tails: dict[tuple[str, str], Array] = {}

    def found_in(self, block: Samples) -> Iterator[tuple[str, str]]:
        """Each sensor that has a frozen signal, and a sentence about the first."""
        for sensor, signals in block.sensors.items():
            for signal in (
                ("acc", "gyr", "quat") if "pos" not in signals else ()
            ):  # a robot's pose may be fixed
                if signal in signals and (found := self._look(sensor, signal, block.t, signals[signal])):
                    yield sensor, found
                    break

    def _look(self, sensor: str, signal: str, t: Array, values: Array) -> str:
        rows = np.column_stack([t, values])[~np.isnan(magnitudes(values))]
        rows = np.concatenate([self._tails.get((sensor, signal), rows[:0]), rows])
        self._tails[sensor, signal] = rows[-_CONTEXT:].copy()
        t, steps = rows[1:, 0], np.abs(np.diff(rows[:, 1:], axis=0))
        if signal != "gyr":
            since = _frozen_since(t, steps.max(axis=1, initial=0.0), True)
            return (
                f"{signal} is frozen from {since:.2f} s, while the stamps go on" if since is not None else ""
            )
        for axis, rates, own_steps in zip("xyz", np.abs(rows[1:, 1:].T), steps.T):
            clipped = rates >= np.maximum.accumulate(rates.clip(_LEAST_RANGE, None))
            if (since := _frozen_since(t, own_steps, (rates > LEAST_STUCK_RATE) & ~clipped)) is not None:
                return f"gyr_{axis} is stuck from {since:.2f} s, while the stamps go on"
        return ""


def _frozen_since(t: Array, steps: Array, counts: Array | bool) -> float | None:
    """The estimators' own rule, tried on the repeats that are long enough for it."""
    edges = np.flatnonzero(np.diff((steps == 0.0) & counts, prepend=False, append=False)).reshape(-1, 2)
    for start, stop in edges[t[edges[:, 1] - 1] - t[edges[:, 0]] > LEAST_FREEZE][:_MOST_LOOKS]:
        repeats, rows = Repeats(), slice(max(start - _CONTEXT, 0), min(stop, start + _CONTEXT))
        for step, dt in zip(steps[rows].tolist(), np.diff(t[rows], prepend=t[rows][0]).tolist()):
            watch_repeats(repeats, step, dt)
        if repeats.frozen:
            return float(t[start])
    return None
