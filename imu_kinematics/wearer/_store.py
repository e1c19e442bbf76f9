"""Which calibration and lengths an arm's parameters stand for. Nodes, verbs and launch files all ask here."""

from collections.abc import Mapping
from datetime import datetime, timezone
from itertools import chain
from pathlib import Path
from typing import Any

from ..arm import ArmCalibration
from ..rig._description import SIDES
from ..rig._parameters import PARAMETERS
from ._lengths import Lengths
from ._shelf import Entry, earlier_files, read_entry, shelve

USUAL_FOLDER = "~/.ros/imu_kinematics"


class ArmStore:
    """One arm of one wearer. `given` are those of arm_node's parameters that have been set.

    `entry` is the calibration to use; without one, `absence` says why. `doubt` is a reason to check it first.
    `path` is where a new one goes, if anywhere. Looking changes no file.
    """

    def __init__(self, namespace: str, given: Mapping[str, Any]) -> None:
        declared = PARAMETERS["arm_node"]
        given = {name: declared[name].check(name, value) for name, value in given.items() if name in declared}
        self.wearer: str = given.get("wearer", "")
        self.side: str = given.get("side", "")
        self.entry: Entry | None = None
        self.path: Path | None = None
        self.absence, self.doubt, self.is_borrowed = "no wearer or calibration_file", "", False
        self._placement = given.get("placement", [])
        folder, spaces = given.get("calibration_folder"), list(filter(None, namespace.split("/")))
        if file := given.get("calibration_file"):
            self._look_at(Path(file).expanduser())
        elif self.wearer:
            wearers = Path(folder or USUAL_FOLDER).expanduser() / "wearers"
            self._look_in(wearers.joinpath(_folder_name(self.wearer), *spaces))
        elif folder:
            self._look_for_anybody(Path(folder).expanduser(), spaces)
        if entry := self.entry:
            self.side = self.side or entry.calibration.side or ""
            if self._placement and entry.placement and set(self._placement) != set(entry.placement):
                self.doubt = f"it was made with another placement, {' '.join(entry.placement)}"
        # Whoever has no name may be somebody else each time.
        self.lengths = Lengths(given, entry.lengths if entry and self.wearer else {})

    @property
    def calibration(self) -> ArmCalibration | None:
        return self.entry.calibration if self.entry else None

    @property
    def warning(self) -> str:
        if not self.wearer or len(self.lengths.known) == 2:
            return ""
        return f"{self.lengths.text}: give the height or the lengths of {who(self.wearer)}"

    def take(self, calibration: ArmCalibration, save: bool = True) -> Entry:
        """A new calibration. If it cannot be saved, this raises, and the old one stays."""
        now = datetime.now(timezone.utc)
        entry = Entry(calibration, None, self.wearer, now, self.lengths.known, self._placement)
        self.entry = shelve(self.path, entry) if self.path and save else entry
        self.doubt, self.is_borrowed = "", False
        return self.entry

    def _suits(self, entry: Entry) -> bool:
        return entry.wearer == self.wearer and (not self.side or entry.calibration.side in (None, self.side))

    def _look_at(self, path: Path, owner: str = "") -> None:
        self.path, self.absence = path, f"{str(path)!r} does not exist"
        if not path.exists():  # whoever has removed it does not want an older one in its place
            return
        newest = read_entry(path, owner)
        earlier = (read_entry(file, owner) for file in earlier_files(path))
        self.entry = next(filter(self._suits, chain([newest], earlier)), None)
        if newest.wearer != self.wearer:
            self.absence = f"{path} is of {who(newest.wearer)}, but wearer is {self.wearer or 'not set'}"
        else:
            self.absence = f"{path} is of a {newest.calibration.side} arm, but side is {self.side}"

    def _look_in(self, folder: Path) -> None:
        files = {side: folder / f"{side}_arm.yaml" for side in SIDES}
        sides = [self.side] if self.side else [side for side in SIDES if files[side].exists()]
        if len(sides) == 1:
            self.side = sides[0]
            self._look_at(files[self.side], self.wearer)
        else:
            self.absence = f"{folder} holds {'both arms' if sides else 'no arm'}, and side is not set"

    def _look_for_anybody(self, folder: Path, spaces: list[str]) -> None:
        """At the root, and for two arms there, these are the names that release 0.2 used."""
        own = folder / (f"{'.'.join(spaces)}_arm.yaml" if spaces else "arm.yaml")
        self._look_at(own)
        if own.exists() or not spaces:
            return
        for old in (folder / f"{spaces[-1]}_arm.yaml", folder / "arm.yaml"):
            if old.exists() and not (entry := read_entry(old)).has_note and self._suits(entry):
                self.entry, self.is_borrowed = entry, True
                self.doubt = "all namespaces once shared that file, so it may be another rig's"
                return


def who(wearer: str) -> str:
    return f"wearer {wearer}" if wearer else "an unnamed wearer"


def owner_of(path: Path | str) -> str:
    return read_entry(Path(path).expanduser()).wearer


def _folder_name(wearer: str) -> str:
    """Different for different names, and without a dot or a slash."""
    return "".join(
        letter if letter.isalnum() or letter in "-_" else "".join(f"%{byte:02X}" for byte in letter.encode())
        for letter in wearer
    )
