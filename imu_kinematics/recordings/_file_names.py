"""What a file's name says: which signal it holds, and of which sensor."""

import re
from pathlib import Path

from ._source import stem_of

_SIGNALS = {
    "gyr": "gyr|gyro|gyros|gyroscope|rates|angular ?velocity",
    "acc": "(total ?)?(acc|accel|accelerometer|acceleration)",
    "mag": "mag|magn|magneto|magnetometer|magnetic( ?field)?|compass",
    "quat": "quat|quaternions?|orientation",
}
_DERIVED = f"(linear|lin|earth|user|free) ?{_SIGNALS['acc']}|gravity|^(linear|earth)$"
_SECOND_BEST = "uncalibrated|raw|high ?g|(rotation ?)?matrix"
_ANY_SENSOR = "imu|inertial|sensors?|data"


def _words(pattern: str) -> re.Pattern[str]:
    """Whole words, also in CamelCase and snake_case."""
    pattern = pattern.replace(" ?", "[ _-]?")
    return re.compile(rf"(?:(?<![A-Za-z])|(?<=[a-z])(?=[A-Z])|(?<=G)(?=A))(?i:{pattern})(?![a-z])")


_OF_SIGNAL = _words("|".join([_DERIVED, *_SIGNALS.values(), _SECOND_BEST, r"[\d.]+ ?hz"]))
_LAST_WORD = re.compile(rf"({_words(_ANY_SENSOR).pattern}[\W_]*)+$")


def is_derived(path: Path) -> bool:
    """Gravity, or acceleration less gravity, which apps save beside the readings."""
    return bool(_words(_DERIVED).search(stem_of(path))) and not _words("with ?g(ravity)?").search(
        stem_of(path)
    )


def is_second_best(path: Path) -> bool:
    return bool(_words(_SECOND_BEST).search(stem_of(path)))


def signal_named_by(path: Path) -> str | None:
    """None if the name does not say, and "" if it says that the file holds none of our signals."""
    if is_derived(path):
        return ""
    named = [signal for signal, words in _SIGNALS.items() if _words(words).search(stem_of(path))]
    return named[0] if len(named) == 1 else None


def sensor_part(path: Path) -> str:
    """The name less what it says about the signal: `wrist` of wrist_Gyroscope_100Hz.csv."""
    rest = _LAST_WORD.sub("", _OF_SIGNAL.sub("", stem_of(path)))
    return re.sub(r"([ _.-])[ _.-]+", r"\1", rest).strip(" _.-")
