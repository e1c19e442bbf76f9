"""Putting acceleration and field on the gyroscope's rows, where they were recorded on stamps of their own."""

from collections.abc import Collection, Iterator, Mapping

import numpy as np

from .._arrays import Array
from ..sensors._samples import Samples

_LONGEST_STEP_NS = 250_000_000  # between two readings that are interpolated; the filters take more for a gap
_NEAREST_NS = 50_000_000  # at a gap or an end, a reading stands in for this long
_MOST_WAITING = 50_000  # rows that wait for the next reading, should the stamps stand still
_MOSTLY = 0.9  # of the gyroscope's rows have an acceleration, unless the two are sampled apart

Apart = Mapping[str, Collection[str]]  # sensor: the signals to move


def has_reading(values: Array) -> Array:
    """A loop over the few axes is much quicker than a reduction along them."""
    is_absent = np.isnan(values[:, 0])
    for axis in range(1, values.shape[1] if is_absent.any() else 0):
        is_absent &= np.isnan(values[:, axis])
    return ~is_absent


def sampled_apart(signals: Mapping[str, Array]) -> bool:
    if "gyr" not in signals or "acc" not in signals:
        return False
    gyr, acc = has_reading(signals["gyr"]), has_reading(signals["acc"])
    return bool(acc.any() and (gyr & acc).sum() < _MOSTLY * gyr.sum())


def paired_blocks(blocks: Iterator[Samples], known_apart: Apart) -> Iterator[Samples]:
    """Sensors beyond `known_apart` are paired from the first block in which they are seen to need it."""
    apart = dict(known_apart)
    rows, done = None, 0  # the first `done` rows were handed out, and are kept to interpolate from
    for block in blocks:
        apart |= {name: ("acc", "mag") for name, signals in block.sensors.items() if sampled_apart(signals)}
        if not apart:
            yield block
            continue
        rows = block if rows is None else Samples.concatenate([rows, block])
        ready = max(_last_before(rows.stamps_ns), done)
        if len(paired := pair(rows, apart, slice(done, ready))):
            yield paired
        keep = _last_before(rows.stamps_ns[:ready])
        rows, done = rows[keep:], ready - keep
    if rows is not None and len(paired := pair(rows, apart, slice(done, None))):
        yield paired


def _last_before(stamps_ns: Array) -> int:
    """Where the rows begin that are all within the longest step of the last."""
    far = np.flatnonzero(np.abs(stamps_ns - stamps_ns[-1:]) > _LONGEST_STEP_NS)
    return max(int(far[-1]) + 1 if len(far) else 0, len(stamps_ns) - _MOST_WAITING)


def pair(rows: Samples, apart: Apart, wanted: slice = slice(None)) -> Samples:
    """Rows that this leaves without any reading are dropped."""
    sensors = {name: dict(signals) for name, signals in rows.sensors.items()}
    was_moved = np.zeros(len(rows), bool)
    for name, moving in apart.items():
        signals = sensors[name]
        targets = has_reading(signals["gyr"])
        for signal in set(moving) & set(signals):
            was_moved |= has_reading(signals[signal])
            signals[signal] = _on_rows(rows.stamps_ns, signals[signal], targets, once=signal == "mag")
    is_left = np.any(
        [has_reading(values) for signals in sensors.values() for values in signals.values()], axis=0
    )
    return Samples(rows.stamps_ns, sensors)[wanted][(is_left | ~was_moved)[wanted]]


def _on_rows(stamps_ns: Array, values: Array, targets: Array, once: bool) -> Array:
    """Interpolated at the `targets`; with `once`, only at the first after each reading."""
    moved = np.full_like(values, np.nan)
    read, rows = np.flatnonzero(has_reading(values)), np.flatnonzero(targets)
    if not len(read) or not len(rows):
        return moved
    count = np.searchsorted(read, rows, side="right")
    if once:
        is_new = np.diff(count, prepend=0) > 0
        rows, count = rows[is_new], count[is_new]
    before, after = read[np.maximum(count - 1, 0)], read[np.minimum(count, len(read) - 1)]
    since, until = stamps_ns[rows] - stamps_ns[before], stamps_ns[after] - stamps_ns[rows]
    is_between = (since > 0) & (until > 0) & (since + until <= _LONGEST_STEP_NS)
    is_near = np.minimum(np.abs(since), np.abs(until)) <= _NEAREST_NS
    moved[rows[is_near]] = values[np.where(np.abs(since) <= np.abs(until), before, after)[is_near]]
    share = (since[is_between] / (since + until)[is_between])[:, None]
    with np.errstate(invalid="ignore", over="ignore"):
        moved[rows[is_between]] = (1 - share) * values[before[is_between]] + share * values[after[is_between]]
    return moved
