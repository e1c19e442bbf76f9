"""A calibration table from a recording in which the whisker is swept against a pin at a known place."""

import math
from dataclasses import dataclass

import numpy as np
from scipy.spatial import cKDTree

from .._arrays import Array
from .._errors import InputError
from ._base import BaseMotion, Pose, carry
from ._coverage import gaps_between
from ._region import FLATNESS

# As shares of the typical deflection:
_TOUCH = 0.1  # as in tracking
_LIGHTEST = 0.02  # from here on the start and the end of a touch are used too
_LEAST_NOISE = 0.001  # a coarse sensor's readings may not vary at all

# In σ of the noise:
_CLEAR = 8.0  # a deflection that is surely one
_FREE = 3.0  # so near their stretch's commonest reading, readings are free

# As shares of the swept region's size:
_BEFORE_SLIP = 0.04  # over this last travel the pin drags on the tip
_SPACING = 0.03  # the least distance between the table's positions
_AVERAGED = 0.01  # readings this near a position are averaged

_RELEASE = 0.7  # of the touch level; the free reading may drift this far from one sweep to the next
_FEWEST_FREE = 5  # readings alike between two touches; fewer are ringing, or a touch that only grew light
_SMOOTHED_OVER = 25  # readings either way that make the tare
_SNAP = 5.0  # times what the pin's travel explains: a fall of the deflection that is a slip
_RINGING = 0.3  # s after a slip in which nothing is used
_STALE_AFTER = 0.2  # s between a reading and the nearest pose, as in tracking
_FARTHEST = 2.0  # m; a pin further from the base is in another unit or frame


@dataclass(frozen=True)
class SweptTable:
    """`contacts` and `fields` are for `calibrate_whisker`. The others count what the recording held."""

    contacts: Array
    fields: Array
    free_readings: int
    touches: int
    slips: int
    without_pose: int
    after_last_free: int  # readings that were left out, as their tare is not known


def pin_in_base(
    t: Array, positions: Array, quats: Array, mounting: Pose, pin: tuple[float, float, float]
) -> Array:
    """Where the pin is in the base frame on each row, between the carrier's poses; NaN where none is near."""
    lengths = np.linalg.norm(quats, axis=1)
    rows = np.flatnonzero(np.isfinite(positions).all(1) & (abs(lengths - 1) < 0.1))
    poses = zip(t[rows].tolist(), positions[rows].tolist(), (quats[rows] / lengths[rows, None]).tolist())
    base, fed_until = BaseMotion(mounting, _STALE_AFTER), -math.inf
    at_pin: Pose = (pin, (1.0, 0.0, 0.0, 0.0))
    pins = np.full((len(t), 3), np.nan)
    for row, stamp in enumerate(t.tolist()):
        while fed_until < stamp and (given := next(poses, None)):
            fed_until, (x, y, z), (qw, qx, qy, qz) = given
            base.add_pose(fed_until, ((x, y, z), (qw, qx, qy, qz)))
        if stamp <= fed_until and (pose := base.pose_at(stamp)):
            pins[row] = carry(at_pin, pose, (0.0, 0.0, 0.0))
    return pins


def table_from_sweeps(t: Array, fields: Array, pins: Array) -> SweptTable:
    """Find the free readings and the touches, drop the slips, and thin the rest. The whisker starts free."""
    read = np.isfinite(fields).all(1) & fields.any(1)
    usable = read & np.isfinite(pins).all(1)
    t, fields, pins = t[usable], fields[usable], pins[usable]
    _require_sweeps(t, pins)
    typical, noise = _scales(fields)
    level = max(_TOUCH * typical, _CLEAR * noise)
    touching, free = _find_touches(fields, level, _FREE * noise)
    unfinished = touching & (t > t[free][-1])
    touching &= ~unfinished
    if not touching.any():
        raise InputError("the whisker never comes back to its first reading: start and end free of the pin")
    tares = np.column_stack([np.interp(t, t[free], axis) for axis in _smoothed(fields, free).T])
    deflections = fields - tares
    strength = np.linalg.norm(deflections, axis=1)
    in_contact = _widened(touching, strength > max(_LIGHTEST * typical, _CLEAR * noise))
    size = float(np.ptp(pins[in_contact], axis=0).max())
    slips, spoilt = _find_slips(t, deflections, pins, in_contact, level, size)
    kept = in_contact & ~spoilt
    if not kept.any():
        raise InputError("every touch ends in a slip at once: is the field in step with the base's pose?")
    contacts, means = _thinned(pins[kept], deflections[kept], size)
    rest = tares[free].mean(0)
    rests = np.vstack([rest + deflections[free] - deflections[free].mean(0), rest])  # drift is out already
    return SweptTable(
        np.vstack([np.full((len(rests), 3), np.nan), contacts]),
        np.vstack([rests, rest + means]),
        free_readings=int(free.sum()),
        touches=sum(kept[stretch].any() for stretch in _stretches(in_contact)),
        slips=slips,
        without_pose=int((read & ~usable).sum()),
        after_last_free=int(unfinished.sum()),
    )


def _require_sweeps(t: Array, pins: Array) -> None:
    if len(t) < 2:
        raise InputError("there are no readings with a base pose near their time")
    if (np.diff(t) < 0).any():
        raise InputError(f"time goes back at t = {t[1:][np.diff(t) < 0][0]:g} s: calibrate from one run")
    if (distance := np.median(np.linalg.norm(pins, axis=1))) > _FARTHEST:
        raise InputError(
            f"the pin is {distance:.3g} m from the base: give --pin in metres in the fixed frame, "
            "and --unit base=mm if the base is in millimetres"
        )
    if not np.ptp(pins, axis=0).any():
        raise InputError("the base does not move")


def _scales(fields: Array) -> tuple[float, float]:
    """The RMS deflection of the touches, and the noise's σ on all axes together."""
    noise = float(np.median(np.linalg.norm(np.diff(fields, 2, axis=0), axis=1))) / math.sqrt(6)
    away = np.linalg.norm(fields - fields[0], axis=1)
    touched = away[away > max(_TOUCH * np.quantile(away, 0.99), _CLEAR * noise)]
    if not len(touched):
        raise InputError("the whisker is never touched: its field does not leave the noise")
    typical = math.sqrt(np.mean(touched.clip(0, np.quantile(touched, 0.99)) ** 2))
    return typical, max(noise, _LEAST_NOISE * typical)


def _find_touches(fields: Array, level: float, tolerance: float) -> tuple[Array, Array]:
    """Which readings are beyond `level`, and which are free. Each free spell tares the touch after it."""
    touching, free = np.zeros((2, len(fields)), bool)
    tare, start, is_touched = fields[0].tolist(), 0, False
    for row, field in enumerate(fields.tolist()):
        was_touched = is_touched
        is_touched = touching[row] = math.dist(field, tare) > level * (_RELEASE if was_touched else 1.0)
        if was_touched:
            start = row
        elif is_touched or row == len(fields) - 1:
            free[start:row] = _commonest(fields[start:row], tolerance)
            if free[start:row].any():
                tare = fields[start:row][free[start:row]].mean(0).tolist()
    if not free.any():
        raise InputError("the whisker is never at rest: start and end free of the pin")
    return touching, free


def _commonest(fields: Array, tolerance: float) -> Array:
    """Between touches lie their light ends and ringing too. Halving towards the median finds the mode."""
    near = fields
    while len(near) > max(len(fields) // 8, _FEWEST_FREE):
        distances = np.linalg.norm(near - np.median(near, axis=0), axis=1)
        near = near[np.argsort(distances)[: (len(near) + 1) // 2]]
    is_free = np.linalg.norm(fields - near.sum(0) / max(len(near), 1), axis=1) < tolerance
    return is_free & (is_free.sum() >= _FEWEST_FREE)


def _smoothed(fields: Array, free: Array) -> Array:
    """For each free reading, the mean of those around it, so that no one reading's noise tares a touch."""
    sums = np.cumsum(np.vstack([np.zeros(fields.shape[1]), fields[free]]), axis=0)
    rows = np.flatnonzero(free)
    first, last = (
        np.searchsorted(rows, rows - _SMOOTHED_OVER),
        np.searchsorted(rows, rows + _SMOOTHED_OVER, "right"),
    )
    return (sums[last] - sums[first]) / (last - first)[:, None]


def _widened(touching: Array, deflected: Array) -> Array:
    """The stretches of `deflected` that hold a touch."""
    widened = np.zeros(len(touching), bool)
    for stretch in _stretches(deflected | touching):
        widened[stretch] = touching[stretch].any()
    return widened


def _find_slips(
    t: Array, deflections: Array, pins: Array, in_contact: Array, level: float, size: float
) -> tuple[int, Array]:
    """How often the field jumps by more than the pin's travel explains, and the readings around that."""
    steps, changes = (np.linalg.norm(np.diff(values, axis=0), axis=1) for values in (pins, deflections))
    moving = in_contact[:-1] & (steps > 0)
    if not moving.any():
        raise InputError("the base does not move while the whisker is touched")
    steepness = np.quantile(changes[moving] / steps[moving], 0.9)
    travelled = np.r_[0.0, np.cumsum(steps)]
    slips, spoilt = 0, np.zeros(len(t), bool)
    for row in np.flatnonzero(in_contact[:-1] & (changes > np.maximum(_SNAP * steepness * steps, level))):
        slips += not spoilt[row]
        first = np.searchsorted(travelled, travelled[row] - _BEFORE_SLIP * size)
        spoilt[first : np.searchsorted(t, t[row] + _RINGING, "right")] = True
    return slips, spoilt


def _thinned(pins: Array, deflections: Array, size: float) -> tuple[Array, Array]:
    """Positions about as far apart along a sweep as the sweeps are, with the mean of the readings at each.

    Closer ones would vouch for each other when they are held out, and hide the error between the sweeps.
    """
    contacts = _averaged(pins, deflections, _SPACING * size, _AVERAGED * size)[0]
    planar = contacts[:, 2].std() <= FLATNESS * contacts.std(0).max()
    gaps = gaps_between(contacts[:, : 2 if planar else 3])[1]
    spacing = float(np.quantile(gaps, 0.75)) if len(gaps) else 0.0
    return _averaged(pins, deflections, max(spacing, _SPACING * size), _AVERAGED * size)


def _averaged(pins: Array, deflections: Array, spacing: float, radius: float) -> tuple[Array, Array]:
    tree, covered, groups = cKDTree(pins), np.zeros(len(pins), bool), []
    for row in np.argsort(
        np.linalg.norm(deflections, axis=1)
    ).tolist():  # the lightest mark the region's edge
        if not covered[row]:
            covered[tree.query_ball_point(pins[row], spacing)] = True
            groups.append(tree.query_ball_point(pins[row], radius))
    contacts, means = (np.array([values[rows].mean(0) for rows in groups]) for values in (pins, deflections))
    return contacts, means


def _stretches(mask: Array) -> list[slice]:
    edges = np.flatnonzero(np.diff(np.r_[False, mask, False])).tolist()
    return [slice(start, stop) for start, stop in zip(edges[::2], edges[1::2])]
