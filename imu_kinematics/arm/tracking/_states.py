"""All that can be wrong with an estimate, and the state and reason that go with each fault."""

from enum import IntEnum
from functools import cache
from typing import NamedTuple

VALID_STATES = ("no_shoulder", "no_bearing", "tracking")
HELD_STATES = ("checking", "misfit", "unchecked")
_GRAVEST_FIRST = (*HELD_STATES, "stale", "settling", "doubtful", *VALID_STATES)


class Fault(IntEnum):
    """One bit each, so that a set of them is a number."""

    # The kernels measure these in each sample.
    UPPER_SILENT, FORE_SILENT, TORSO_SILENT = 1 << 0, 1 << 1, 1 << 2
    UPPER_FROZEN, FORE_FROZEN, TORSO_FROZEN = 1 << 3, 1 << 4, 1 << 5
    CLOCKS_APART, UNSETTLED, NO_HEADING, IMPOSSIBLE = 1 << 6, 1 << 7, 1 << 8, 1 << 9
    ELBOW_UNSURE, SHOULDER_UNSURE, NO_BEARING = 1 << 10, 1 << 11, 1 << 12
    # The supervisor finds these.
    ON_A_TABLE, OUT_OF_RANGE, ENCODER_DIFFERS, TIPPED = 1 << 13, 1 << 14, 1 << 15, 1 << 16
    MIRRORED, CHECK_FAILED, UNCHECKED, CHECKING = 1 << 17, 1 << 18, 1 << 19, 1 << 20
    MISFIT = 1 << 21  # beside one of those: it lasts until a check has passed


VERDICTS = Fault.OUT_OF_RANGE | Fault.ENCODER_DIFFERS | Fault.TIPPED | Fault.MIRRORED | Fault.CHECK_FAILED
_FROZEN = "sensor is frozen: it repeats one reading while its stamps go on"
_MEANINGS = {
    Fault.UPPER_FROZEN: ("stale", f"the upper_arm {_FROZEN}"),
    Fault.FORE_FROZEN: ("stale", f"the forearm {_FROZEN}"),
    Fault.TORSO_FROZEN: ("no_shoulder", f"the torso {_FROZEN}"),
    Fault.UPPER_SILENT: ("stale", "the upper_arm sensor has no sample near this stamp"),
    Fault.FORE_SILENT: ("stale", "the forearm sensor has no sample near this stamp"),
    Fault.TORSO_SILENT: (
        "no_shoulder",
        "the torso has no sample near this stamp, so the shoulder is withheld",
    ),
    Fault.CLOCKS_APART: ("stale", "one arm sensor's samples are too far behind their stamps: check its link"),
    Fault.UNSETTLED: ("settling", "a sensor's orientation is still settling"),
    Fault.NO_HEADING: (
        "settling",
        "the sensors' relative heading is not known: bend the elbow or raise the arm",
    ),
    Fault.IMPOSSIBLE: ("doubtful", "the sensors show a pose that the joint cannot take"),
    Fault.ELBOW_UNSURE: ("doubtful", "the elbow's σ is above max_sigma"),
    Fault.SHOULDER_UNSURE: ("no_shoulder", "the shoulder's σ is above max_sigma, so it is withheld"),
    Fault.NO_BEARING: (
        "no_bearing",
        "the arm's bearing is in doubt: a magnet is near, or without north it is arbitrary",
    ),
    Fault.ON_A_TABLE: ("doubtful", "both sensors lie flat and dead still, as on a table"),
    Fault.OUT_OF_RANGE: (
        "doubtful",
        "the sensors keep showing poses that the joint cannot take: one has slipped, they were put on "
        "otherwise or exchanged, or a magnet or their clocks set them apart",
    ),
    Fault.ENCODER_DIFFERS: ("doubtful", "an encoder disagrees with the sensors: one has slipped or failed"),
    Fault.TIPPED: ("doubtful", "the accelerations show that a sensor has tipped on its limb"),
    Fault.MIRRORED: ("misfit", "the calibration is of a mirrored arm: calibrate again"),
    Fault.CHECK_FAILED: ("misfit", "the calibration has failed its check"),
    Fault.UNCHECKED: ("unchecked", "the calibration has to pass a check"),
    Fault.CHECKING: ("checking", "a check of the calibration is under way"),
}


class Status(NamedTuple):
    state: str
    reason: str
    valid: bool


@cache
def status_of(faults: int) -> Status:
    """That of the gravest fault."""
    found = [meaning for fault, meaning in _MEANINGS.items() if faults & fault]
    if faults & Fault.MISFIT:
        found = [("misfit", reason) for fault, (_, reason) in _MEANINGS.items() if faults & fault & VERDICTS]
    state, reason = min(found, key=lambda it: _GRAVEST_FIRST.index(it[0]), default=("tracking", ""))
    return Status(state, reason, state in VALID_STATES)
