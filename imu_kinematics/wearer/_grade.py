"""How good a calibration is, by what it rests on, and what would improve it. docs/arm.md has the errors."""

from ..arm import ArmCalibration
from ..arm._calibration import on_flesh, unconfirmed

_IF_MISSING = {
    "poses": "Do the whole routine, with its two poses.",
    "movement": "Turn the palm and bend the elbow widely during the routine.",
    "placement": "Say how the sensors are worn, and calibrate again.",
}


def grade_of(calibration: ArmCalibration) -> tuple[str, str]:
    """Best, good or rough; and advice."""
    missing = [
        source for source in _IF_MISSING if source not in calibration.rests_on and on_flesh(calibration)
    ]
    advice = [f"Note that {doubt}." for doubt in calibration.doubts]
    advice += [_IF_MISSING[source] for source in missing]
    if "poses" in missing and unconfirmed(calibration):
        advice.append("A wrongly named axis may not have shown, so watch that the figure follows the arm.")
    if calibration.side and not calibration.north:
        advice.append("The sensors share no north: keep away from steel and motors, or expect a slow drift.")
    is_rough = "poses" in missing or "movement" in missing or calibration.doubts
    return "rough" if is_rough else "good" if advice else "best", " ".join(advice)
