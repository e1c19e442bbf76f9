"""The summary of an arm's movement, for the report and as a table."""

import math
from collections.abc import Sequence

from ..arm._summary import ANGLES, RAISED, Figure
from ._page import Html, paragraph, table

_NOTE = (
    "Each ± is one σ. A repetition goes there and back. Speeds are over "
    "0.1 s. Reach is from the shoulder, in the trunk's frame. Withheld rows count for nothing."
)


def summary_table(figures: Sequence[Figure]) -> str:
    """As CSV."""

    def cell(value: float) -> str:
        return "" if math.isnan(value) else f"{value:.3f}".rstrip("0").removesuffix(".")

    rows = (f"{it.subject},{it.quantity},{cell(it.value)},{cell(it.sigma)},{it.unit}\n" for it in figures)
    return "subject,quantity,value,sigma,unit\n" + "".join(rows)


def summary_blocks(figures: Sequence[Figure]) -> list[Html]:
    by_name = {(figure.subject, figure.quantity): figure for figure in figures}

    def shown(subject: str, quantity: str) -> str:
        *_, value, sigma, unit = by_name[subject, quantity]
        scale, digits, unit = (1e3, 0, "mm") if unit == "m" else (1.0, int(unit == "s"), unit)
        text = " ± ".join(
            f"{round(scale * it, digits) + 0.0:.{digits}f}" for it in (value, sigma) if it == it
        )
        return f"{text} {unit}".replace(" deg", "°").strip() if text else "unknown"

    joints = [
        (
            angle.replace("_", " ").capitalize(),
            *(shown(angle, quantity) for quantity in ("range", "least", "greatest")),
            f"{shown(angle, 'repetitions')} (of {shown(angle, 'least_swing')} or more)",
            shown(angle, "peak_speed"),
        )
        for angle in ANGLES
        if (angle, "range") in by_name
    ]
    labels = {
        **{("upper_arm", f"time_above_{it}_deg"): f"Time with the arm above {it}°" for it in RAISED},
        **{("wrist", f"reach_{it}"): f"Furthest reach {it}" for it in ("forward", "outward", "upward")},
        ("recording", "duration"): "Time recorded",
        **{(part, "time_tracked"): f"Time with the {part} tracked" for part in ("elbow", "shoulder")},
    }
    header = ("Angle", "Range of motion", "Least", "Greatest", "Repetitions", "Peak speed")
    others = [(label, shown(*key)) for key, label in labels.items() if key in by_name]
    return [table(joints, header), table(others), paragraph(_NOTE)] if joints else []
