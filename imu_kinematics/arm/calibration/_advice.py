"""What a guided calibration has seen so far, and what it asks for next."""

import math
from typing import NamedTuple

import numpy as np

from ..._arrays import Array
from ...geometry._conversions import matrix_from_quat
from .._ticks import STRETCH, TICK, UPPER_QUAT, UPPER_TERMS, T
from ._motion import Motion
from ._poses import Pose, Rest, angle, mismatch, rests_in
from ._routine import BEGUN, Reading, forearm_travel, readings_of, upper_arm_travel

_HOLD = 2.0  # s before the prompt moves on from a pose that is still being held
_ELBOW_GOAL = 10.0  # rad of travel, in flexion and in pronation: four times to and fro
_REACH_GOAL = 4.5  # rad of the upper arm's tilt
_SAME_POSE = math.radians(25.0)  # as loosely as people repeat one
_UPRIGHT_TIME = 5.0  # s
_AT_REST = math.cos(math.radians(15.0))  # of tilt meanwhile
_FLAT = math.cos(math.radians(5.0))
_OTHER_AXIS = math.cos(math.radians(50.0))  # the palm's turn lets the flexion axis wander less


class Step(NamedTuple):
    prompt: str
    missed: str


HANG = Step("Let the arm hang straight down, and hold still", "the arm did not hang still")
BEND = Step("Bend the elbow to 90°, forearm forward, thumb up, and hold still", "the bent pose was not held")
FLEX = Step("Bend and straighten the elbow, thumb up", "the elbow was not bent and straightened enough")
TURN = Step("With the elbow bent, turn the palm up and down", "the palm was not turned enough")
REACH = Step(
    "Reach forward and out to the side, bending the elbow as you go", "the arm was not raised enough"
)
UPRIGHT = Step("Sit or stand upright for five seconds, with the arm at rest", "")
DONE = Step("Done, relax", "")


class Advice(NamedTuple):
    step: Step
    seen: str  # instead of what is asked for
    progress: float
    poses: tuple[Pose, Pose] | None = None


def advise(motion: Motion) -> Advice:
    """Poses and movements count whenever they were made, whatever was being asked for."""
    rests = [rest for rest in rests_in(motion) if not rest.ongoing or rest.duration >= _HOLD]
    readings = readings_of(motion, rests) if rests else []
    if not readings:
        return _about_poses(rests)
    reading = readings[0]
    goals = (
        reading.flexed / _ELBOW_GOAL,
        reading.turned / _ELBOW_GOAL,
        upper_arm_travel(motion) / _REACH_GOAL,
    )
    progress = (2.0 + sum(min(share, 1.0) for share in goals)) / 5.0
    if goals[0] >= 1.0 and reading.turned < BEGUN and (off := _stray_turning(motion, reading)):
        return Advice(HANG, f"the forearm was {_degrees(off)} from the vertical in the pose before", progress)
    for step, share in zip((FLEX, TURN, REACH), goals):
        if share < 1.0:
            return Advice(step, "", progress)
    if reading.turned_first and not (rests[-1].ongoing and _is_same(rests[-1].pose, reading.hanging)):
        return Advice(HANG, "once more, as the movements came in another order", 0.99)
    return Advice(DONE, "", 1.0, (reading.hanging, reading.bent))


def advise_upright(ticks: list[Array], needs_torso: bool) -> tuple[Advice, list[Array]]:
    """Also returns the ticks that still count. A tremor is no movement here, but strapping on is."""
    first, last = (
        matrix_from_quat(tick[UPPER_QUAT:UPPER_TERMS].reshape(3, 4))[:, 2] for tick in (ticks[0], ticks[-1])
    )
    seen = ""
    if needs_torso and np.isnan(last[2]).any():
        seen = "the torso sensor is silent"
    elif (np.abs(last[:2, 2]) > _FLAT).all():
        seen = "the sensors lie flat, as on a table; if they are worn, lower the arm"
    has_moved = ((first * last).sum(axis=1) < _AT_REST).any() or ticks[0][STRETCH] != ticks[-1][STRETCH]
    if seen or has_moved:
        return Advice(UPRIGHT, seen, 0.0), [] if seen else ticks[-1:]
    progress = float(ticks[-1][T] - ticks[0][T] + TICK) / _UPRIGHT_TIME
    return Advice(DONE, "", 1.0) if progress >= 0.995 else Advice(UPRIGHT, "", progress), ticks


def _degrees(radians: float) -> str:
    return f"{5 * round(math.degrees(radians) / 5)}°"


def _is_same(a: Pose, b: Pose) -> bool:
    return max(angle(a.upper_up, b.upper_up), angle(a.fore_up, b.fore_up)) < _SAME_POSE


def _about_poses(rests: list[Rest]) -> Advice:
    first = next((rest for rest in rests if rest.duration >= _HOLD), None)
    if first is None:
        return Advice(HANG, "", 0.0)
    seen = ""
    if (last := rests[-1]).ongoing and last is not first and not _is_same(last.pose, first.pose):
        seen = f"{mismatch(first.pose, last.pose)}; if the arm did not hang before, let it hang now"
    elif last.ongoing and (last is not first or last.duration > 2.0 * _HOLD):
        seen = "this is still the first pose; if the elbow is bent already, let the arm hang"
    return Advice(BEND, seen, 0.2)


def _stray_turning(motion: Motion, reading: Reading) -> float:
    """If the forearm has turned much about two axes: how far both are from its supposed long axis."""
    axes, travel = forearm_travel(motion)
    main = np.linalg.eigh(axes.T * travel @ axes)[1][:, -1]
    other = travel * (np.abs(axes @ main) < _OTHER_AXIS)
    if other.sum() < _ELBOW_GOAL:
        return 0.0
    second = np.linalg.eigh(axes.T * other @ axes)[1][:, -1]
    return math.acos(
        min(max(abs(second @ reading.hanging.fore_up), abs(main @ reading.hanging.fore_up)), 1.0)
    )
