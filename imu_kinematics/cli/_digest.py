"""What the nodes publish in a replay, gathered under the offline verbs' column names for a report."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from .._arrays import Array
from ..arm import JOINTS
from ..geometry._quaternions import quat_rotate
from ..messages import _cdr
from ..messages._topics import Topic, driver_topics
from ..recordings import Recording
from ..recordings._export import due_rows
from ..recordings._overview import Overview
from ..rig._description import Rig, own_frame
from ..sensors._samples import Samples
from ..wearer._store import ArmStore

Cells = dict[str, float]


@dataclass
class Results:
    imus: dict[str, Overview] = field(default_factory=dict)
    arms: dict[str, Overview] = field(default_factory=dict)  # "arm", or by side
    whiskers: dict[str, Overview] = field(default_factory=dict)


def _axes(name: str, values: Sequence[float] = (math.nan,) * 3) -> Cells:
    return {f"{name}_{axis}": value for axis, value in zip("wxyz"[-len(values) :], values)}


def _orientation(data: bytes) -> Cells:
    imu = _cdr.read_imu(data)
    east, north, up = (
        math.sqrt(variance) if variance > 0 else math.nan for variance in imu.quat_covariance[::4]
    )
    return {**_axes("quat", imu.quat), "tilt_sigma": math.hypot(east, north), "heading_sigma": up}


def _joints(prefix: str, suffix: str, data: bytes) -> Cells:
    named = _cdr.read_joint_angles(data).items()
    return {**{name.removeprefix(prefix) + suffix: value for name, value in named}, "valid": 1.0}


def _wrist_sigma(data: bytes) -> Cells:
    return {"wrist_sigma": math.sqrt(sum(_cdr.read_uncertain_pose(data)[4][0:15:7]))}


def _elbow(origin: Sequence[float], length: float, data: bytes) -> Cells:
    _, _, position, quat = _cdr.read_pose(data)
    elbow = np.subtract(position, origin)
    return _axes("elbow", elbow.tolist()) | _axes(
        "shoulder", (elbow + quat_rotate(quat, [0, 0, length])).tolist()
    )


def _wrist(origin: Sequence[float], data: bytes) -> Cells:
    _, _, position, quat = _cdr.read_pose(data)
    return _axes("wrist", np.subtract(position, origin).tolist()) | _axes("wrist_quat", quat)


def _contact(data: bytes) -> Cells:
    _, _, position, _, covariance = _cdr.read_uncertain_pose(data)
    return {**_axes("contact", position), "sigma": math.sqrt(sum(covariance[0:15:7]))}


_NO_QUAT = (math.nan,) * 4
_BLANK_ORIENTATION = {**_axes("quat", _NO_QUAT), "tilt_sigma": math.nan, "heading_sigma": math.nan}
_BLANK_ARM = {
    **dict.fromkeys(JOINTS, math.nan),
    **{f"{name}_sigma": math.nan for name in (*JOINTS, "wrist")},
    **_axes("shoulder"),
    **_axes("elbow"),
    **_axes("wrist"),
    **_axes("wrist_quat", _NO_QUAT),
    "valid": 0.0,
}
_BLANK_WHISKER = {"in_contact": math.nan, **_axes("contact"), "sigma": math.nan, **_axes("fixed")}


class _Sheet:
    """One estimator's results, with a row for each message on the topic that drives it."""

    def __init__(self, driver: Topic, blank: Cells) -> None:
        self.overview, self._driver, self._blank = Overview(), driver, blank

    def begin(self, block: Samples) -> None:
        self._block = block[due_rows(block, self._driver)]
        self._rows = {stamp_ns: row for row, stamp_ns in enumerate(self._block.stamps_ns.tolist())}
        self._columns: dict[str, Array] = {
            name: np.full(len(self._block), cell) for name, cell in self._blank.items()
        }

    def put(self, stamp_ns: int, cells: Cells) -> None:
        if (row := self._rows.get(stamp_ns)) is not None:
            for name, value in cells.items():
                self._columns[name][row] = value

    def get(self, stamp_ns: int, names: Iterable[str]) -> list[float]:
        row = self._rows.get(stamp_ns)
        return [math.nan if row is None else self._columns[name][row] for name in names]

    def end(self) -> None:
        self.overview.add(self._block, self._columns)


class Digest:
    def __init__(self, rig: Rig, recording: Recording) -> None:
        self.results = Results()
        self._sheets: list[_Sheet] = []
        self._readers: dict[str, tuple[_Sheet, Callable[[bytes], Cells]]] = {}
        self._whiskers: dict[str, _Sheet] = {}  # by base frame
        self._carriers: dict[
            str, str
        ] = {}  # by base frame, the pose topic of one that is not in a fixed frame
        self._poses: dict[str, bytes] = {}  # the latest on those topics
        player = rig.player()
        played = {player.topic(t.name[1:]): t for t in driver_topics(recording.sensors)}
        for spec in rig.of("orientation_node"):
            if driver := played.get(spec.topic("imu/data_raw")):
                readers = {spec.topic("imu/data"): _orientation}
                self.results.imus[driver.sensor] = self._sheet(driver, _BLANK_ORIENTATION, readers)
        for spec in rig.of("whisker_node"):
            if driver := played.get(spec.topic("whisker/mag")):
                readers = {
                    spec.topic("whisker/contact_covariance"): _contact,
                    spec.topic("whisker/in_contact"): lambda data: {"in_contact": _cdr.read_bool(data)},
                }
                self.results.whiskers[driver.sensor] = self._sheet(driver, _BLANK_WHISKER, readers)
                base_frame = spec.parameters.get("child_frame") or own_frame(spec.namespace, "whisker_base")
                self._whiskers[base_frame] = self._sheets[-1]
                if spec.settings["mount_frame"]:
                    self._carriers[base_frame] = spec.topic("whisker/base_pose")
        for spec in rig.of("arm_node"):
            settings, lengths = spec.settings, ArmStore(spec.namespace, spec.parameters).lengths.metres
            origin, prefix = settings["shoulder_position"], settings["joint_prefix"]
            if driver := played.get(spec.topic("forearm/imu/data") + "_raw") or played.get(
                player.topic("forearm/imu/data_raw")
            ):
                readers = {
                    spec.topic("arm/joint_states"): partial(_joints, prefix, ""),
                    spec.topic("arm/joint_sigmas"): partial(_joints, prefix, "_sigma"),
                    spec.topic("arm/elbow_pose"): partial(_elbow, origin, lengths[0]),
                    spec.topic("arm/wrist_pose"): partial(_wrist, origin),
                    spec.topic("arm/wrist_covariance"): _wrist_sigma,
                }
                name = "arm" if spec.namespace == rig.namespace else settings["side"]
                self.results.arms[name] = self._sheet(driver, _BLANK_ARM, readers)

    def _sheet(self, driver: Topic, blank: Cells, readers: dict[str, Callable[..., Cells]]) -> Overview:
        self._sheets.append(sheet := _Sheet(driver, blank))
        self._readers |= {topic: (sheet, read) for topic, read in readers.items()}
        return sheet.overview

    def following(self, blocks: Iterable[Samples]) -> Iterator[Samples]:
        """`blocks`, each of which must have been replayed before the next is asked for."""
        for block in blocks:
            for sheet in self._sheets:
                sheet.begin(block)
            yield block
            for sheet in self._sheets:
                sheet.end()

    def take(self, topic: str, stamp_ns: int, data: bytes) -> None:
        if topic in self._carriers.values():
            self._poses[topic] = data
        if topic in self._readers:
            sheet, read = self._readers[topic]
            sheet.put(stamp_ns, read(data))
        elif topic == "/tf" and self._whiskers:  # a whisker's base follows its contact
            frame, position, quat = _cdr.read_first_transform(data)
            if whisker := self._whiskers.get(frame):
                contact = quat_rotate(quat, whisker.get(stamp_ns, _axes("contact"))) + position
                if carrier := self._poses.get(self._carriers.get(frame, "")):
                    _, _, position, quat = _cdr.read_pose(carrier)
                    contact = quat_rotate(quat, contact) + position
                whisker.put(stamp_ns, _axes("fixed", contact.tolist()))
