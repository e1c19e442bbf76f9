"""What each prompt asks for, as a movement: for the page's figure, and for the demo's wearer."""

from typing import NamedTuple

import numpy as np

from .._arrays import Array
from ..arm.calibration import _advice
from ..simulation._arm import BENT, HANGING, Trajectory

AT_REST = np.array([0.1, 0.1, 0.2, 1.2, 0.6, BENT[5]])


class Step(NamedTuple):
    name: str
    prompt: str
    motion: Trajectory
    hold: float = 0.0  # s of keeping still, with a moment for it to be seen


def swinging(centre: Array, amplitudes: list[float], hertz: float | list[float] = 0.5) -> Trajectory:
    return lambda t: (
        centre + np.array(amplitudes) * np.sin(2.0 * np.pi * np.multiply.outer(t, np.ones(6) * hertz))
    )


def held(angles: Array) -> Trajectory:
    return swinging(angles, [0.0] * 6)


_REACHING = np.array([0.6, 0.55, 0.0, 1.0, 0.0, BENT[5]])
STEPS = (
    Step("hang", _advice.HANG.prompt, held(HANGING), 3.0),
    Step("bend", _advice.BEND.prompt, held(BENT), 3.0),
    Step("flex", _advice.FLEX.prompt, swinging(0.85 * BENT, [0, 0, 0, 1.0, 0, 0])),
    Step("turn", _advice.TURN.prompt, swinging(BENT, [0, 0, 0, 0, 1.1, 0], 0.6)),
    Step(
        "reach", _advice.REACH.prompt, swinging(_REACHING, [0.6, 0.5, 0, 0.7, 0, 0], [0.3, 0.2, 0, 0.4, 0, 0])
    ),
    Step("upright", _advice.UPRIGHT.prompt, held(AT_REST), 5.0),
)


def step_of(prompt: str) -> tuple[Step | None, str]:
    """And what is seen instead."""
    for step in STEPS:
        if prompt.startswith(step.prompt):
            return step, prompt.removeprefix(step.prompt).removeprefix(" (").removesuffix(")")
    return None, ""
