"""What to tell people and programs of the calibration in use."""

from datetime import datetime, timezone

from ._grade import grade_of
from ._shelf import Entry
from ._store import ArmStore, who

_UNITS = (("days", 86400), ("hours", 3600), ("minutes", 60))


def age_of(entry: Entry) -> int:
    """In seconds."""
    return round((datetime.now(timezone.utc) - entry.date).total_seconds())


def in_words(entry: Entry) -> str:
    age, calibration = age_of(entry), entry.calibration
    spans = (f"{age // seconds} {unit} old" for unit, seconds in _UNITS if age >= 2 * seconds)
    old = next(spans, f"{age} s old") if age >= 0 else "which this clock has not reached"
    arm = f"{calibration.side} arm" if calibration.side else "joint"
    basis = f"; it rests on {', '.join(calibration.rests_on)}" if calibration.rests_on else ""
    return (
        f"the calibration of the {arm} of {who(entry.wearer)}, from {entry.date:%Y-%m-%d %H:%M} UTC, "
        f"{old} ({entry.path or 'not saved'}){basis}"
    )


def as_values(store: ArmStore) -> dict[str, str]:
    """Those of the calibration are empty while there is none."""
    entry = store.entry
    grade, advice = grade_of(entry.calibration) if entry else ("", "")
    return {
        "wearer": store.wearer,
        "side": store.side,
        "lengths": "{:g} {:g}".format(*store.lengths.metres),
        "calibration_file": str(entry.path or "") if entry else "",
        "calibration_date": entry.date.isoformat(timespec="seconds") if entry else "",
        "calibration_age": str(age_of(entry)) if entry else "",
        "rests_on": ", ".join(entry.calibration.rests_on) if entry else "",
        "grade": grade,
        "advice": advice,
    }
