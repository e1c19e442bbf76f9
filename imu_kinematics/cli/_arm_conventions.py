"""Calibrate, and find out whether a recording's quaternions follow another of the usual conventions."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np

from .._errors import InputError
from ..sensors._conventions import Conventions

if TYPE_CHECKING:
    from ..arm._trial import Trial

_FEW = 0.005  # of the rows
_STRAIGHTEST, _MOST_TWISTED = -5.0, 105.0  # degrees
_HELD_UP = math.radians(60.0)  # for most of a calibration, the upper arm hangs lower


def in_the_right_convention(
    attempt: Callable[[Conventions], "Trial"], given: Conventions
) -> tuple["Trial", str]:
    """The trial as given, and a doubt if another convention fits as well. One that fits better is named in
    a refusal, but never taken.
    """
    try:
        trial = attempt(given)
    except InputError as refusal:
        if advice := _best_other(attempt, given)[1]:
            raise InputError(f"{advice}. As it is read now, {refusal}") from None
        raise
    oddities, advice = _best_other(attempt, given) if _oddities(trial) else (math.inf, "")
    if oddities < _oddities(trial):
        confirming = replace(given, world_up=given.world_up or "z", quat_order=given.quat_order or "wxyz")
        raise InputError(f"{advice}. If you are sure that it is read rightly now, give {confirming.options}")
    return trial, f"the quaternions' convention is in doubt, since {advice}" * (oddities == _oddities(trial))


def _others(given: Conventions) -> Iterator[tuple[str, Conventions]]:
    if not given.world_up:
        yield "the world's y axis is up", replace(given, world_up="y")
    if not (given.quat_order or given.quat_inverse):
        yield "the quaternions turn from world to sensor", replace(given, quat_inverse=True)
        yield "w, x, y, z were copied into x, y, z, w in that order", replace(given, quat_order="zwxy")
        yield "x, y, z, w were copied into w, x, y, z in that order", replace(given, quat_order="xyzw")


def _is_unlike_an_arm(trial: "Trial") -> bool:
    raised = np.hypot(*np.nan_to_num(trial.angles[:, :2]).T) > _HELD_UP
    return trial.contradicted > _FEW or raised.sum() > len(raised) / 2


def _is_strained(trial: "Trial") -> bool:
    """A wrong up shifts the zeros, so that the joints seem to go where those of few people do."""
    _, _, rotation, flexion, pronation, _ = np.degrees(np.nan_to_num(trial.angles)).T
    beyond = (flexion < _STRAIGHTEST) | (np.maximum(np.abs(rotation), np.abs(pronation)) > _MOST_TWISTED)
    return bool(trial.calibration.side and beyond.sum() > _FEW * len(beyond))


def _oddities(trial: "Trial") -> int:
    """None is a fault. Sensors may well lack a common north, but in most wrong conventions they all do."""
    return int(_is_unlike_an_arm(trial)) + _is_strained(trial) + trial.misses_north


def _best_other(attempt: Callable[[Conventions], "Trial"], given: Conventions) -> tuple[float, str]:
    """The fewest oddities, and advice that names every convention which has no more."""
    found = []
    for meaning, conventions in _others(given):
        with suppress(InputError):
            if not _is_unlike_an_arm(other := attempt(conventions)):
                fits = "may fit" if _is_strained(other) else "fits"
                remedy = f"give {conventions.options}, here and to `arm track`"
                advice = f"the recording {fits} an arm if {meaning}: {remedy}"
                found.append((_oddities(other), other.calibration.spread, advice))
    fewest = min(found)[0] if found else math.inf
    return fewest, "; or ".join(advice for oddities, _, advice in sorted(found) if oddities == fewest)
