"""The arm's angles as an OpenSim motion file."""

import shutil
import tempfile
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import IO

import numpy as np

from .._arrays import Array
from ..arm import JOINTS
from ..arm._opensim import COORDINATES, opensim_coordinates
from ..recordings._atomic import PathLike, atomic_output
from ..recordings._kinds import MOTION
from ..recordings._notes import Remark
from ..recordings.tables._table_writer import format_stamp
from ._outcome import print_notes


class MotionWriter:
    """It starts at the first estimate. Later gaps are NaN, since OpenSim would interpolate missing rows."""

    def __init__(self, body: IO[str]) -> None:
        self._body, self._last_ns = body, np.iinfo(np.int64).min
        self.rows = self._out_of_order = self._with_gaps = 0
        self._beyond = np.zeros(len(COORDINATES), bool)

    def write(self, stamps_ns: Array, columns: Mapping[str, Array]) -> None:
        degrees = np.degrees(opensim_coordinates(np.column_stack([columns[joint] for joint in JOINTS])))
        has_begun = (self.rows > 0) | np.logical_or.accumulate(columns["valid"])
        stamps_ns, degrees = stamps_ns[has_begun], degrees[has_begun]
        latest = np.maximum.accumulate(np.concatenate([[self._last_ns], stamps_ns]))
        is_later, self._last_ns = stamps_ns > latest[:-1], latest[-1]
        self._out_of_order += int((stamps_ns < latest[:-1]).sum())
        stamps_ns, degrees = stamps_ns[is_later], degrees[is_later]
        low, high = np.transpose(list(COORDINATES.values()))
        self._beyond |= ((degrees < low) | (degrees > high)).any(axis=0)
        self._with_gaps += int(np.isnan(degrees).any(axis=1).sum())
        self.rows += len(degrees)
        for stamp_ns, row in zip(stamps_ns.tolist(), degrees.tolist()):
            cells = (f"{value:.4f}" if value == value else "NaN" for value in row)
            self._body.write("\t".join([format_stamp(stamp_ns), *cells]) + "\n")

    def notes(self) -> Iterator[str]:
        if self._out_of_order:
            yield f"the motion lacks {self._out_of_order} rows whose times go back, which OpenSim cannot read"
        if self._with_gaps:
            yield Remark(f"{self._with_gaps} rows of the motion have NaN for angles that are withheld")
        if beyond := [name for name, is_beyond in zip(COORDINATES, self._beyond) if is_beyond]:
            yield Remark(
                f"the motion exceeds the model's range of {', '.join(beyond)}: unclamp those in OpenSim"
            )


@contextmanager
def motion_output(side: str, output: Path, inputs: Iterable[PathLike]) -> Iterator[MotionWriter]:
    names = ["time", *(f"{name}_{side[0]}" for name in COORDINATES)]
    with (
        atomic_output(output, inputs, MOTION) as draft,
        tempfile.TemporaryFile("w+", dir=draft.parent) as body,  # the header has to count the rows
    ):
        yield (writer := MotionWriter(body))
        header = [
            "Coordinates",
            "version=1",
            f"nRows={writer.rows}",
            f"nColumns={len(names)}",
            "inDegrees=yes",
        ]
        with draft.open("w", encoding="utf-8", newline="") as stream:
            stream.write("\n".join([*header, "endheader", "\t".join(names), ""]))
            body.seek(0)
            shutil.copyfileobj(body, stream)
    print_notes(writer.notes())
