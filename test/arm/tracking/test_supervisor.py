"""The supervisor and its witnesses, on made-up ticks. Nothing here is compiled."""

import itertools
import math

import numpy as np
import pytest

from imu_kinematics.arm._ticks import COLUMNS, ENCODER_MISSES, EXCESS, FORE_QUAT, TICK, UPPER_QUAT
from imu_kinematics.arm.tracking._states import Fault, status_of
from imu_kinematics.arm.tracking._supervisor import Event, Supervisor, Trust
from imu_kinematics.arm.tracking._witnesses import EncoderWitness, RangeWitness, TableWitness

WAY_TO = {
    "TRUSTED": [],
    "DOUBTED": ["DISAGREEMENT"],
    "UNCHECKED": ["DEMAND"],
    "MISFIT": ["CONTRADICTION"],
    "CHECKING": ["START"],
    "RECHECKING": ["CONTRADICTION", "START"],
}
EXPECTED = """
            AGREEMENT   DISAGREEMENT  CONTRADICTION  DEMAND     START       PASS       FAIL
TRUSTED     TRUSTED     DOUBTED       MISFIT         UNCHECKED  CHECKING    TRUSTED    TRUSTED
DOUBTED     TRUSTED     DOUBTED       MISFIT         UNCHECKED  CHECKING    DOUBTED    DOUBTED
UNCHECKED   UNCHECKED   UNCHECKED     MISFIT         UNCHECKED  CHECKING    UNCHECKED  UNCHECKED
MISFIT      MISFIT      MISFIT        MISFIT         MISFIT     RECHECKING  MISFIT     MISFIT
CHECKING    CHECKING    CHECKING      CHECKING       UNCHECKED  CHECKING    TRUSTED    MISFIT
RECHECKING  RECHECKING  RECHECKING    RECHECKING     MISFIT     RECHECKING  TRUSTED    MISFIT
"""
WORDS = {"TRUSTED": "tracking", "DOUBTED": "doubtful", "RECHECKING": "checking"}


@pytest.mark.parametrize(("trust", "event"), list(itertools.product(Trust, Event)), ids=lambda it: it.name)
def test_every_transition(trust, event):
    events, *rows = map(str.split, EXPECTED.strip().splitlines())
    expected = next(row[1 + events.index(event.name)] for row in rows if row[0] == trust.name)
    supervisor = Supervisor([])
    for name in [*WAY_TO[trust.name], event.name]:
        supervisor.handle(
            Event[name], Fault.TIPPED if name in ("DISAGREEMENT", "CONTRADICTION", "FAIL") else 0
        )
    status = status_of(supervisor.faults)
    assert (supervisor.trust.name, status.state) == (expected, WORDS.get(expected, expected.lower()))
    assert status.valid == (expected == "TRUSTED")
    assert supervisor.is_cleared == (expected in ("TRUSTED", "DOUBTED"))
    assert supervisor.verdict == (Fault.TIPPED if expected in ("MISFIT", "RECHECKING") else 0)


def test_the_gravest_fault_gives_the_state_and_its_reason():
    faults, order = 0, []
    for name in [
        "NO_BEARING",
        "TORSO_SILENT",
        "ENCODER_DIFFERS",
        "UNSETTLED",
        "FORE_FROZEN",
        "UNCHECKED",
        "MISFIT",
    ]:
        faults |= Fault[name]
        order.append(status_of(faults))
    assert (
        " ".join(it.state for it in order)
        == "no_bearing no_shoulder doubtful settling stale unchecked misfit"
    )
    assert [it.valid for it in order] == [True] * 2 + [False] * 5 and order[-1].reason == order[2].reason
    assert all(status_of(fault).reason for fault in Fault if fault != Fault.MISFIT)


def after(supervisor, seconds, miss=math.nan, excess=math.nan, tilts=(1.0, 1.0)):
    tick = np.full(COLUMNS, np.nan)
    tick[ENCODER_MISSES + 3], tick[EXCESS] = miss, math.radians(excess)
    for start, tilt in zip((UPPER_QUAT, FORE_QUAT), tilts):
        tick[start : start + 4] = math.cos(tilt / 2), math.sin(tilt / 2), 0, 0
    for _ in range(round(seconds / TICK)):
        supervisor.observe(tick, TICK)
    return status_of(supervisor.faults).state


def test_a_disagreement_ends_by_as_much_agreement_and_never_by_silence():
    supervisor = Supervisor([EncoderWitness(3)])
    assert after(supervisor, 10, miss=0.9) == "tracking" and after(supervisor, TICK, miss=1.1) == "doubtful"
    assert (
        after(supervisor, 1, miss=1.1)
        == after(supervisor, 60)
        == after(supervisor, 60, miss=0.6)
        == "doubtful"
    )
    assert after(supervisor, 0.9, miss=0.4) == "doubtful" and after(supervisor, 0.3, miss=0.4) == "tracking"
    assert supervisor.trust is Trust.TRUSTED
    assert after(supervisor, 1.9, miss=1.1) == "doubtful" and after(supervisor, 0.2, miss=1.1) == "misfit"
    assert after(supervisor, 60, miss=0.0) == "misfit"


def test_a_lasting_doubt_is_put_down_to_its_present_cause():
    supervisor = Supervisor([])
    for cause in (Fault.TIPPED, Fault.ENCODER_DIFFERS):
        supervisor.handle(Event.DISAGREEMENT, cause)
        assert supervisor.faults == cause


def test_impossible_poses_add_up_and_are_forgiven_slowly():
    supervisor = Supervisor([RangeWitness()])
    assert after(supervisor, 0.25, excess=180) == after(supervisor, 600, excess=-30) == "tracking"
    assert (
        after(supervisor, 0.5, excess=10)
        == after(supervisor, 600)
        == after(supervisor, 1, excess=-30)
        == "tracking"
    )
    assert after(supervisor, 0.2, excess=10) == "misfit"


def test_a_check_hears_the_witnesses_afresh():
    supervisor = Supervisor([EncoderWitness(3), RangeWitness()])
    after(supervisor, 3, miss=2, excess=10)
    supervisor.handle(Event.START)
    assert after(supervisor, 0.2, miss=0.9, excess=10) == "checking" and not supervisor.objections
    after(supervisor, 0.2, miss=1.1, excess=10)
    assert supervisor.objections == Fault.ENCODER_DIFFERS | Fault.OUT_OF_RANGE


def test_only_two_flat_and_still_sensors_are_doubted_and_never_for_good():
    assert after(Supervisor([TableWitness()]), 60, tilts=(0.0, 0.1)) == "tracking"
    supervisor = Supervisor([TableWitness()])
    assert (
        after(supervisor, TICK, tilts=(0.0, math.pi))
        == after(supervisor, 60, tilts=(0.003, math.pi))
        == "doubtful"
    )
    assert after(supervisor, 1.9, tilts=(0.01, math.pi)) == "tracking"
    assert after(supervisor, 0.3, tilts=(0.01, math.pi)) == "doubtful"


def test_a_slow_movement_is_a_sign_of_life_too():
    supervisor = Supervisor([TableWitness()])
    states = [after(supervisor, TICK, tilts=(0.0005 * tick, 0.0)) for tick in range(100)]
    assert set(states[20:]) == {"tracking"}


def test_after_some_minutes_a_brief_impossible_pose_is_forgiven():
    supervisor = Supervisor([RangeWitness()])
    after(supervisor, 0.5, excess=10)
    assert after(supervisor, 120, excess=-30) == after(supervisor, 0.5, excess=10) == "tracking"
