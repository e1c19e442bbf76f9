"""The store in use: what the log says of the wearer, and the verdict on the loaded file."""

from collections.abc import Mapping
from typing import Any, Protocol

from ..arm import ArmCalibration, ArmTracker
from ._account import in_words
from ._store import ArmStore, who
from ._verdict import StoredVerdict


class Log(Protocol):
    def info(self, text: str, /) -> object: ...
    def warning(self, text: str, /) -> object: ...


class Wearer:
    """Unless it `is_live`, a misfit is the recording's, and must not be held against the wearer."""

    def __init__(self, namespace: str, given: Mapping[str, Any], log: Log, is_live: bool = True) -> None:
        self.store = store = ArmStore(namespace, given)
        self.log, self.is_live = log, is_live
        self._open_verdict()
        if self.problem:
            self.log.warning(self.problem)
        if store.entry:
            self.log.info(f"loaded {in_words(store.entry)}")
            for doubt in store.entry.calibration.doubts:
                self.log.warning(doubt)
        else:
            self.log.info(f"no calibration of {who(store.wearer)} is loaded: {store.absence}")
        if store.doubt:
            self.log.warning(f"the calibration is in doubt: {store.doubt}")
        if store.warning:
            self.log.warning(store.warning)
        else:
            self.log.info(store.lengths.text)

    @property
    def problem(self) -> str:
        return self._verdict.problem if self._verdict else ""

    def _open_verdict(self) -> None:
        store = self.store
        path = store.entry.path if store.entry and not store.is_borrowed else store.path
        self._verdict = StoredVerdict(path) if path and self.is_live else None
        self._tracker: ArmTracker | None = None  # one of the last calibration says nothing about this file

    def watch(self, tracker: ArmTracker) -> None:
        """For a new tracker, which is told what stands against its calibration."""
        self._tracker = tracker
        if self._verdict:
            self._verdict.restore(tracker)

    def keep_verdict(self) -> None:
        """Call often."""
        if self._verdict and self._tracker:
            self._verdict.follow(self._tracker)

    def distrust(self) -> None:
        if self._verdict and self._tracker:
            self._verdict.distrust()

    def take(self, calibration: ArmCalibration, was_asked_for: bool) -> str:
        """Says what has become of it. Merely playing a recording must not fill a wearer's store."""
        entry = self.store.take(calibration, save=self.is_live or was_asked_for)
        self._open_verdict()
        self.log.info(f"made {in_words(entry)}")
        if entry.path:
            return f"saved to {entry.path}"
        why = "time is simulated" if self.store.path else "no wearer or calibration_file is set"
        return f"not saved, as {why}"
