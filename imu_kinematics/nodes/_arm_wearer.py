"""The node's side of the store: what the log says of the wearer, and the verdict on the file in use."""

from ..arm import ArmCalibration, ArmTracker
from ..wearer._account import in_words
from ..wearer._store import ArmStore, who
from ..wearer._verdict import StoredVerdict
from ._base import BaseNode


class Wearer:
    def __init__(self, node: BaseNode) -> None:
        self.store = store = ArmStore(node.get_namespace(), node.given)
        self._log = node.get_logger()
        # A replay's misfit is the recording's, and must not be held against the wearer.
        self.is_live = not node.get_parameter("use_sim_time").value
        self._open_verdict()
        if self.problem:
            self._log.warning(self.problem)
        if store.entry:
            self._log.info(f"loaded {in_words(store.entry)}")
            for doubt in store.entry.calibration.doubts:
                self._log.warning(doubt)
        else:
            self._log.info(f"no calibration of {who(store.wearer)} is loaded: {store.absence}")
        if store.doubt:
            self._log.warning(f"the calibration is in doubt: {store.doubt}")
        if store.warning:
            self._log.warning(store.warning)
        else:
            self._log.info(store.lengths.text)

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
        self._log.info(f"made {in_words(entry)}")
        if entry.path:
            return f"saved to {entry.path}"
        why = "time is simulated" if self.store.path else "no wearer or calibration_file is set"
        return f"not saved, as {why}"
