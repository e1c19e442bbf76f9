"""The tracker's state machine: every status that an estimate can have, with its state and reason.

A status is decided afresh for each estimate, except those that are *held*: they last until a check passes.
"""

VALID_STATES = ("tracking", "no_bearing", "no_shoulder")
HELD_STATES = ("unchecked", "misfit", "checking")

_STATUSES: list[tuple[str, str]] = []


def _status(state: str, reason: str) -> int:
    _STATUSES.append((state, reason))
    return len(_STATUSES) - 1


NO_ESTIMATE = -1

# Valid.
TRACKING = _status("tracking", "")
NO_BEARING = _status(
    "no_bearing", "the arm's bearing is in doubt: a magnet is near, or without north it is arbitrary"
)
NO_TORSO = _status("no_shoulder", "the torso has no sample near this stamp, so the shoulder is withheld")
SHOULDER_IN_DOUBT = _status("no_shoulder", "the shoulder's σ is above max_sigma, so it is withheld")
LAST_VALID = SHOULDER_IN_DOUBT

# Passing.
STALE_UPPER_ARM = _status("stale", "the upper_arm sensor has no sample near this stamp")
STALE_FOREARM = _status("stale", "the forearm sensor has no sample near this stamp")
CLOCKS_APART = _status("stale", "one arm sensor's samples are too far behind their stamps: check its link")
SETTLING = _status("settling", "a sensor's orientation is still settling")
NO_HEADING = _status(
    "settling", "the sensors' relative heading is not known: bend the elbow or raise the arm"
)
IN_DOUBT = _status("doubtful", "the elbow's σ is above max_sigma")
IMPOSSIBLE = _status("doubtful", "the sensors show a pose that the joint cannot take")
LIFELESS = _status("doubtful", "the sensors lie as still as on a table, in a pose that no arm holds so")
OVERHEAD = _status("doubtful", "the arm seems to have been overhead all along: the world's z may point down")
ENCODER_DIFFERS = _status("doubtful", "an encoder disagrees with the sensors, and has not moved since")

# Held.
UNCHECKED = _status("unchecked", "the calibration has to pass a check")
OUT_OF_RANGE = _status(
    "misfit",
    "the sensors keep showing poses that the joint cannot take: one has slipped, they were put on otherwise "
    "or exchanged, or a magnet or their clocks set them apart",
)
EXCHANGED = _status("misfit", "the upper arm keeps moving faster than the forearm: the sensors are exchanged")
KNOCKED = _status("misfit", "a sensor has slipped: it turned more abruptly than a limb does")
TAKEN_OFF = _status("misfit", "the sensors have lain flat and still, as on a table")
UPSIDE_DOWN = _status("misfit", "the arm has stayed overhead: the world's z may point down, as in NED")
ENCODER_CONTRADICTS = _status("misfit", "an encoder keeps disagreeing with the sensors: one has slipped")
CHECK_FAILED = _status("misfit", "the calibration has failed its check")
CHECKING = _status("checking", "a check of the calibration is under way")

STATE_OF, REASON_OF = zip(*_STATUSES)
