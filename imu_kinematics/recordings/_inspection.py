"""Statistics of a recording's stamps and readings, gathered block by block in bounded memory."""

import math

import numpy as np

from .._arrays import Array
from ..messages._signals import axes_of, is_joint
from ..sensors._samples import GRAVITY
from ._evidence import MAX_RATE, magnitudes
from ._pairing import has_reading
from ._source import REWIND_NS

# A step of this many usual steps is a gap. Host stamps jitter, so fewer would raise false alarms.
_GAP_FACTOR = 2.5
_STEP_BINS_NS = np.geomspace(1, 2.0**63, 4400)
_KEPT_MAGNITUDES = 20000
_LIMITS = {"gyr": MAX_RATE, "acc": 200 * GRAVITY}
_JUMP_RATE = 35.0  # rad/s
_JUMP_ANGLE = math.radians(20)


class Event:
    """How often something happened, and when it was worst."""

    def __init__(self) -> None:
        self.count = 0
        self.worst = -math.inf
        self.stamp_ns = 0

    def add(self, happened: Array, stamps_ns: Array, sizes: Array | None = None) -> None:
        if not happened.any():
            return
        rows = np.flatnonzero(happened)
        self.count += len(rows)
        sizes = np.zeros(len(happened)) if sizes is None else sizes
        if sizes[row := rows[np.argmax(sizes[rows])]] > self.worst:
            self.worst, self.stamp_ns = float(sizes[row]), int(stamps_ns[row])


class SignalStatistics:
    """One signal of one sensor."""

    def __init__(self, signal: str) -> None:
        self.signal = signal
        self._is_quat = "quat" in signal and not is_joint(signal)
        self.readings = 0
        self.first_ns = self.last_ns = 0
        self.held = 0  # readings equal to the one before
        self.longest_step, self.repeated, self.late, self.rewound = Event(), Event(), Event(), Event()
        self.incomplete, self.zero, self.impossible, self.jumps = Event(), Event(), Event(), Event()
        self._step_counts = np.zeros(len(_STEP_BINS_NS) + 1)
        self._step_sums = np.zeros(len(_STEP_BINS_NS) + 1)
        self._previous: tuple[Array, Array] | None = None
        self._magnitudes, self._stride = np.zeros(0), 1
        self._peak, self._at_peak = 0.0, 0
        self.has_axis = np.zeros(len(axes_of(signal)), bool)

    def add(self, stamps_ns: Array, values: Array) -> None:
        if not (rows := has_reading(values)).all():
            stamps_ns, values = stamps_ns[rows], values[rows]
        if not len(values):
            return
        values = np.asfortranarray(values)  # so that reductions over the few axes are quick
        self._add_values(stamps_ns, values)
        self.first_ns = min(self.first_ns, int(stamps_ns.min())) if self.readings else int(stamps_ns.min())
        self.last_ns = max(self.last_ns, int(stamps_ns.max())) if self.readings else int(stamps_ns.max())
        self.readings += len(values)
        if self._previous:
            stamps_ns = np.concatenate([self._previous[0], stamps_ns])
            values = np.concatenate([self._previous[1].T, values.T], axis=1).T
        self._previous = stamps_ns[-1:], values[-1:]
        if not (np.abs(values) < 1e100).all():
            values = np.nan_to_num(values[:, self.has_axis]).clip(-1e100, 1e100)
        self._add_steps(stamps_ns, values)

    def _add_values(self, stamps_ns: Array, values: Array) -> None:
        self.has_axis |= ~np.isnan(values).all(axis=0)
        values = values if self.has_axis.all() else values[:, self.has_axis]
        lengths = magnitudes(values)
        self.incomplete.add(np.isnan(lengths), stamps_ns)
        self.zero.add(lengths == 0, stamps_ns)
        if self._is_quat:
            self.impossible.add((np.abs(lengths - 1) > 0.05) & (lengths > 0), stamps_ns, np.abs(lengths - 1))
        else:
            self.impossible.add(lengths > _LIMITS.get(self.signal, math.inf), stamps_ns, lengths)
        largest = np.abs(values).max(axis=1)[~np.isnan(lengths)]
        if (peak := float(largest.max(initial=0))) > self._peak:
            self._peak, self._at_peak = peak, 0
        self._at_peak += int((largest == self._peak).sum())
        kept = lengths[-self.readings % self._stride :: self._stride]
        self._magnitudes = np.concatenate([self._magnitudes, kept[~np.isnan(kept)]])
        while len(self._magnitudes) > _KEPT_MAGNITUDES:
            self._magnitudes, self._stride = self._magnitudes[::2], self._stride * 2

    def _add_steps(self, stamps_ns: Array, values: Array) -> None:
        steps_ns = np.diff(stamps_ns)
        steps, starts = steps_ns / 1e9, stamps_ns[:-1]
        self.longest_step.add(steps > 0, starts, steps)
        self.repeated.add(steps == 0, starts)
        self.late.add((steps < 0) & (steps_ns >= -REWIND_NS), starts, -steps)
        self.rewound.add(steps_ns < -REWIND_NS, starts, -steps)
        sizes_ns, counts = np.unique(steps_ns[steps >= 0], return_counts=True)
        bins = np.searchsorted(_STEP_BINS_NS, sizes_ns)
        self._step_counts += np.bincount(bins, counts, len(self._step_counts))
        self._step_sums += np.bincount(bins, counts * (sizes_ns / 1e9), len(self._step_sums))
        self.held += int((values[1:] == values[:-1]).all(axis=1).sum())
        if self._is_quat:
            is_unit = np.abs(magnitudes(values) - 1) < 0.05
            unit = values / np.where(is_unit, magnitudes(values), np.nan)[:, None]
            angles = 2 * np.arccos(np.abs((unit[1:] * unit[:-1]).sum(axis=1)).clip(max=1))
            self.jumps.add(
                (steps >= 0) & (angles > np.maximum(_JUMP_ANGLE, _JUMP_RATE * steps)), starts, angles
            )

    def _is_gap(self) -> Array:
        """For each bin of steps. The usual step is a high quantile, since stamps may come in bursts."""
        usual = np.searchsorted(np.cumsum(self._step_counts[1:]), 0.9 * self._step_counts[1:].sum()) + 1
        means = self._step_sums / np.maximum(self._step_counts, 1)
        return means > _GAP_FACTOR * means[usual]

    @property
    def rate(self) -> float:
        """Readings a second between the gaps, or NaN."""
        regular = ~self._is_gap()
        time = self._step_sums[regular].sum()
        return float(self._step_counts[regular].sum() / time) if time else math.nan

    @property
    def gaps(self) -> tuple[int, float]:
        """Their number and total length in seconds."""
        is_gap = self._is_gap()
        return int(self._step_counts[is_gap].sum()), float(self._step_sums[is_gap].sum())

    @property
    def clipped(self) -> tuple[int, float]:
        """How many readings reach the largest value of any axis, and that value."""
        return self._at_peak, self._peak

    def magnitude(self, quantile: float) -> float:
        return float(np.quantile(self._magnitudes, quantile)) if len(self._magnitudes) else math.nan
