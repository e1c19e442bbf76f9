"""The recordings of one run: each a folder with the readings, and then each arm's table and report."""

import os
import shutil
import subprocess
import sys
import time
from collections.abc import Mapping, Sequence
from concurrent.futures import Future
from dataclasses import dataclass, field
from functools import partial
from itertools import count
from pathlib import Path
from typing import Any

from .._errors import InputError
from ..arm._packing import SEGMENTS
from ..rig._description import NodeSpec, Rig
from ..wearer._worker import in_background
from ._arm_panel import ArmPanel
from ._recorder import Readings, Recorder

READINGS = "sensors.csv"


def sensor_name(rig: Rig, spec: NodeSpec) -> str:
    return spec.namespace.removeprefix(rig.namespace).lstrip("/") or spec.executable.removesuffix("_node")


def _signals_of(rig: Rig) -> dict[str, tuple[str, ...]]:
    signals: dict[str, tuple[str, ...]] = {
        sensor_name(rig, spec): ("mag",) for spec in rig.of("whisker_node")
    }
    for spec in rig.of("orientation_node"):
        last = ("quat",) if spec.settings["use_device_orientation"] else ("mag",) * spec.settings["use_mag"]
        signals[sensor_name(rig, spec)] = ("gyr", "acc", *last)
    return signals


def _track_command(rig: Rig, arm: ArmPanel, prefix: str) -> list[str]:
    """`arm track` with the rig's settings, to be run in the recording's folder."""
    settings, imus = arm.spec.settings, {spec.topic("imu/data"): spec for spec in rig.of("orientation_node")}
    words = ["arm", "track", READINGS, "-c", f"{prefix}calibration.yaml", "-o", f"{prefix}angles.csv"]
    words += ["--report", f"{prefix}report.html", "--lengths", *arm.status["lengths"].split()]
    words += ["--summary", f"{prefix}summary.csv"]
    words += ["--torso-to-shoulder", *map(str, settings["torso_to_shoulder"])]
    words += ["--stale-after", str(settings["stale_after"]), *["--no-mag"] * (not settings["use_mag"])]
    words += ["--max-sigma", str(settings["max_sigma"])] if settings["max_sigma"] else []
    for segment in SEGMENTS:
        if imu := imus.get(arm.spec.topic(f"{segment}/imu/data")):
            name, file = sensor_name(rig, imu), imu.settings["calibration_file"]
            words += ["--rename", f"{name}={segment}"] * (name != segment)
            words += ["--device-orientation"] * imu.settings["use_device_orientation"]
            words += ["--mean-rates"] * imu.settings["mean_rates"]
            words += ["--imu-calibration", f"{segment}={file}"] * bool(file)
    return words


def _run(folder: Path, commands: Sequence[list[str]]) -> list[str]:
    """In a process of their own, and at a low priority, so that no estimate waits for them."""
    problems = []
    for words in commands:
        command = [sys.executable, "-m", "imu_kinematics", *words]
        with subprocess.Popen(
            command, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE
        ) as child:
            if hasattr(os, "setpriority"):
                os.setpriority(
                    os.PRIO_PROCESS, child.pid, 5
                )  # any lower, and a busy computer would starve it
            said = child.communicate()[1].decode(errors="replace").strip().rpartition("\n")[2]
        problems += [f"No table: {said.removeprefix('imu-kinematics: ')}"] * bool(child.returncode)
    return problems


@dataclass
class _Recording:
    recorder: Recorder
    commands: dict[ArmPanel, list[str]] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    files: list[str] = field(default_factory=list)
    results: Future[list[str]] | None = None
    is_done: bool = False


class Recordings:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._all: Mapping[str, _Recording] = {}
        self._current: _Recording | None = None

    @property
    def is_recording(self) -> bool:
        return self._current is not None and not self._current.recorder.is_stopped

    def start(self, rig: Rig, arms: Sequence[ArmPanel]) -> str:
        if self.is_recording or not (signals := _signals_of(rig)):
            raise InputError("a recording is under way" if self.is_recording else "the rig has no sensors")
        names = (time.strftime("%Y-%m-%d_%H-%M-%S") + f"_{number}" * bool(number) for number in count())
        folder = next(self._folder / name for name in names if not (self._folder / name).exists())
        folder.mkdir(parents=True)
        commands, notes = {}, []
        for arm in arms:
            prefix = f"{arm.spec.settings['side']}_" * (len(arms) > 1)
            if arm.is_trusted and Path(file := arm.status["calibration_file"]).is_file():
                shutil.copyfile(file, folder / f"{prefix}calibration.yaml")
                commands[arm] = _track_command(rig, arm, prefix)
            else:
                notes.append("No table: an arm had no saved and trusted calibration at the start.")
        self._current = _Recording(Recorder(folder / READINGS, signals), commands, notes)
        self._all = {**self._all, folder.name: self._current}
        return f"Recording to {folder}"

    def add(self, sensor: str, stamp_ns: int, readings: Readings) -> None:
        if self._current:
            self._current.recorder.add(sensor, stamp_ns, readings)

    def stop(self) -> str:
        if not (self._current and self.is_recording):
            raise InputError("nothing is being recorded")
        self._current.recorder.stop()
        return ""

    def tend(self) -> None:
        if self._current and self.is_recording:  # offline, nothing would know of a failed check
            for arm in [arm for arm in self._current.commands if not arm.is_trusted]:
                del self._current.commands[arm]
                self._current.notes.append("No table: an arm's calibration came into doubt meanwhile.")
        for it in self._all.values():
            folder = it.recorder.path.parent
            if it.recorder.is_finished and not it.results:
                it.files, it.results = (
                    [READINGS],
                    in_background(partial(_run, folder, [*it.commands.values()])),
                )
            elif it.results and it.results.done() and not it.is_done:
                it.notes += [str(error)] if (error := it.results.exception()) else it.results.result()
                it.files, it.is_done = sorted(path.name for path in folder.glob("[a-z]*.*")), True

    def view(self, now: float) -> list[dict[str, Any]]:
        return [
            {
                "name": name,
                "folder": str(it.recorder.path.parent),
                "seconds": None if it.recorder.is_stopped else int(now - it.recorder.started_at),
                "is_done": it.is_done,
                "files": it.files,
                "notes": list(it.notes),
                "problem": it.recorder.problem,
            }
            for name, it in reversed(list(self._all.items())[-20:])
        ]

    def download(self, recording: str, name: str) -> Path | None:
        """Only what the page lists, so no request makes a path."""
        it = self._all.get(recording)
        path = it.recorder.path.with_name(name) if it and name in it.files else None
        return path if path and path.is_file() else None

    def close(self) -> list[str]:
        """What to tell the user of those that were cut short."""
        said = []
        for it in self._all.values():
            if not it.is_done:
                lost = it.recorder.close()
                said.append(
                    f"Kept {it.recorder.path}" + f", but had no room for its last {lost} rows" * bool(lost)
                )
        return said
