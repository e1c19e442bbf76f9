"""Calibrate, and find out whether a recording's quaternions follow another of the usual conventions."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from typing import TYPE_CHECKING

from .._errors import InputError
from ..sensors._conventions import Conventions

if TYPE_CHECKING:
    from ..arm._trial import Trial

_FEW_CONTRADICTED = 0.005
_HELD_UP = math.radians(60.0)  # for most of a calibration, the upper arm hangs lower


def in_the_right_convention(attempt: Callable[[Conventions], "Trial"], given: Conventions) -> "Trial":
    """The trial as given. If another convention fits where this does not, that is named, but never taken."""
    try:
        trial = attempt(given)
    except InputError as refusal:
        if better := _better_than(None, attempt, given):
            raise InputError(f"{better}. As it is read now, {refusal}") from None
        raise
    if better := _better_than(trial, attempt, given):
        confirming = replace(given, world_up=given.world_up or "z", quat_order=given.quat_order or "wxyz")
        raise InputError(f"{better}. If you are sure that it is read rightly now, give {confirming.options}")
    return trial


def _others(given: Conventions) -> Iterator[tuple[str, Conventions]]:
    if not given.world_up:
        yield "the world's y axis is up", replace(given, world_up="y")
    if not (given.quat_order or given.quat_inverse):
        yield "the quaternions turn from world to sensor", replace(given, quat_inverse=True)
        yield "w, x, y, z were copied into x, y, z, w in that order", replace(given, quat_order="zwxy")
        yield "x, y, z, w were copied into w, x, y, z in that order", replace(given, quat_order="xyzw")


def _oddities(trial: "Trial") -> tuple[bool, bool, bool]:
    """Sensors may well lack a common north, but in most wrong conventions they all do."""
    return trial.contradicted > _FEW_CONTRADICTED, trial.elevation > _HELD_UP, trial.calibration.north is None


def _better_than(trial: "Trial | None", attempt: Callable[[Conventions], "Trial"], given: Conventions) -> str:
    if trial and not any(_oddities(trial)):
        return ""
    to_beat, found = sum(_oddities(trial)) if trial else math.inf, []
    for meaning, conventions in _others(given):
        with suppress(InputError):
            other = attempt(conventions)
            *is_wrong, lacks_north = _oddities(other)
            if not any(is_wrong) and lacks_north < to_beat:
                advice = f"the recording fits an arm if {meaning}: give {conventions.options}"
                found.append((lacks_north, other.calibration.spread, advice))
    return f"{min(found)[2]}, here and to `arm track`" if found else ""
