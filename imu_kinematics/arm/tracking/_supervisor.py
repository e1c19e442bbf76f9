"""The one place that decides whether the calibration is trusted. It is plain Python, and runs once a tick."""

from collections.abc import Sequence
from enum import Enum

from ..._arrays import Array
from ._states import Fault
from ._witnesses import Witness

Trust = Enum("Trust", "TRUSTED DOUBTED UNCHECKED MISFIT CHECKING RECHECKING")
Event = Enum(
    "Event", "AGREEMENT DISAGREEMENT CONTRADICTION DEMAND START PASS FAIL"
)  # the last four, of a check

# An event that is not listed changes nothing.
TRANSITIONS = {
    (Trust.TRUSTED, Event.DISAGREEMENT): Trust.DOUBTED,
    (Trust.TRUSTED, Event.CONTRADICTION): Trust.MISFIT,
    (Trust.TRUSTED, Event.DEMAND): Trust.UNCHECKED,
    (Trust.TRUSTED, Event.START): Trust.CHECKING,
    (Trust.DOUBTED, Event.AGREEMENT): Trust.TRUSTED,
    (Trust.DOUBTED, Event.DISAGREEMENT): Trust.DOUBTED,
    (Trust.DOUBTED, Event.CONTRADICTION): Trust.MISFIT,
    (Trust.DOUBTED, Event.DEMAND): Trust.UNCHECKED,
    (Trust.DOUBTED, Event.START): Trust.CHECKING,
    (Trust.UNCHECKED, Event.CONTRADICTION): Trust.MISFIT,
    (Trust.UNCHECKED, Event.START): Trust.CHECKING,
    (Trust.MISFIT, Event.START): Trust.RECHECKING,
    (Trust.CHECKING, Event.PASS): Trust.TRUSTED,
    (Trust.CHECKING, Event.FAIL): Trust.MISFIT,
    (Trust.CHECKING, Event.DEMAND): Trust.UNCHECKED,
    (Trust.RECHECKING, Event.PASS): Trust.TRUSTED,
    (Trust.RECHECKING, Event.FAIL): Trust.MISFIT,
    (Trust.RECHECKING, Event.DEMAND): Trust.MISFIT,
}


class Supervisor:
    """`faults` is what it has against every estimate, until its next event."""

    def __init__(self, witnesses: Sequence[Witness]) -> None:
        self.trust, self.witnesses, self.faults = Trust.TRUSTED, witnesses, 0
        self.verdict = 0  # the fault that stands against the calibration

    @property
    def is_cleared(self) -> bool:
        return self.trust in (Trust.TRUSTED, Trust.DOUBTED)

    @property
    def objections(self) -> int:
        """What a check must not end with: any doubt, or half of a contradiction."""
        return sum({it.fault for it in self.witnesses if it.doubts or it.level > 0.5 * it.patience})

    def observe(self, tick: Array, dt: float) -> None:
        numbers, doubts = tick.tolist(), 0
        for witness in self.witnesses:
            witness.observe(numbers, dt)
            doubts |= witness.fault if witness.doubts else 0
            if witness.level > witness.patience:
                self.handle(Event.CONTRADICTION, witness.fault)
        self.handle(Event.DISAGREEMENT if doubts else Event.AGREEMENT, doubts)

    def handle(self, event: Event, cause: int = 0) -> None:
        if event is Event.START:  # the sensors may have been put right, so only what comes now counts
            for witness in self.witnesses:
                witness.forget()
        if (trust := TRANSITIONS.get((self.trust, event))) is None:
            return
        self.trust, is_judged = trust, trust in (Trust.MISFIT, Trust.RECHECKING)
        self.verdict = (cause or self.verdict) if is_judged else 0
        faults = {Trust.TRUSTED: 0, Trust.DOUBTED: cause, Trust.UNCHECKED: Fault.UNCHECKED}
        self.faults = (faults | {Trust.MISFIT: Fault.MISFIT | self.verdict}).get(trust, Fault.CHECKING)
