"""A new calibration is put on trial: it must track the recording that it was made from."""

import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import chain
from typing import NamedTuple

import numpy as np

from .._arrays import Array
from .._errors import InputError
from ..sensors._samples import Samples
from ._calibration import ArmCalibration
from ._kinematics import JOINTS, side_sign
from ._packing import Sample
from ._placement import Placement, parse_placement
from ._ticks import T, collect_ticks
from .calibration._calibrate import PoseTimes, calibrate_ticks, is_placed
from .tracking._states import VERDICTS, Fault
from .tracking._tracker import ArmTracker

_TRIED_ROWS = 200_000  # of a longer recording, the first
_MOST_CONTRADICTED = 0.2  # of the rows; none of ten people's routines has 0.005


class Trial(NamedTuple):
    calibration: ArmCalibration
    contradicted: float  # the share of rows that show a pose which the joint cannot take
    angles: Array  # (n, 6) as tracked, in the order of JOINTS
    misses_north: bool  # the sensors should share one, and do not


def calibrate_arm(
    samples: Samples | Iterable[Samples],
    *,
    side: str | None = None,
    hanging: float | None = None,
    bent: float | None = None,
    use_mag: bool = True,
    placement: Placement = (),
) -> ArmCalibration:
    """Find how the sensors sit, from samples or blocks such as `ArmSensors.orient` returns.

    With a `side`, `hanging` and `bent` are the times of the two poses, on the samples' clock or from their
    start. They are looked for if not given. `placement` says how sensors are worn, as in
    {"forearm": "+y,+z"}: the case's axis that points to the hand, and the one that points away from the skin.
    With both arm sensors' the poses are optional. Without a side the result is a general two-axis joint or a
    hinge. Set `use_mag` false when the orientations come without a magnetometer. Raises InputError, naming
    the remedy, if an angle is not known, or if the result cannot track these very samples.
    """
    request = Request.checked(side, (hanging, bent), use_mag, placement)
    return request.tried_on([samples] if isinstance(samples, Samples) else samples).calibration


class Request(NamedTuple):
    side: str | None
    pose_times: PoseTimes
    use_mag: bool
    placement: dict[str, str]

    @classmethod
    def checked(
        cls, side: str | None, pose_times: PoseTimes, use_mag: bool, placement: Placement
    ) -> "Request":
        placement, (hanging, bent) = parse_placement(placement), pose_times
        if side is not None:
            side_sign(side)
        if (hanging is None) != (bent is None) and not is_placed(placement):
            raise InputError("give the times of both the hanging and the bent pose, or of neither")
        if side is None and (hanging is not None or placement):
            raise InputError(f"the {'placement needs' if placement else 'poses need'} a side, left or right")
        return cls(side, pose_times, use_mag, dict(placement))

    def tried_on(self, samples: Iterable[Samples]) -> Trial:
        blocks = filter(len, samples)
        head = list(_first_rows(blocks))
        ticks, (hanging, bent) = collect_ticks(chain(head, blocks)), self.pose_times
        if len(ticks) and any(t is not None and t < head[0].t[0] for t in self.pose_times):
            hanging, bent = (None if t is None else t + float(head[0].t[0]) for t in self.pose_times)
        calibration = calibrate_ticks(ticks, self.side, (hanging, bent), self.use_mag, self.placement)
        tracker, angles = ArmTracker(calibration, use_mag=self.use_mag), []
        for block in head:
            block = block[block.t >= _worn_from(calibration)][:_TRIED_ROWS]
            columns = tracker.update_batch(block)
            _require_fit(tracker, next(iter(block.t[columns["state"] == "misfit"]), math.nan))
            angles.append(np.column_stack([columns[joint] for joint in JOINTS])[columns["valid"]])
        misses_north = self.use_mag and calibration.north is None
        return Trial(calibration, _contradicted(tracker), np.concatenate(angles), misses_north)

    def fitted_to(self, ticks: Array, samples: Sequence[Sample]) -> ArmCalibration:
        """For single samples, of which the ticks have been collected."""
        calibration = calibrate_ticks(ticks, self.side, self.pose_times, self.use_mag, self.placement)
        tracker = ArmTracker(calibration, use_mag=self.use_mag)
        start = max(_worn_from(calibration), ticks[0, T])
        for sample in samples:
            if sample[1] >= start and (estimate := tracker._take(sample)) and estimate.state == "misfit":
                _require_fit(tracker, estimate.t)
        _contradicted(tracker)
        return calibration


def _first_rows(blocks: Iterator[Samples]) -> Iterator[Samples]:
    rows = 0
    while rows < _TRIED_ROWS and (block := next(blocks, None)) is not None:
        rows += len(block)
        yield block


def _worn_from(calibration: ArmCalibration) -> float:
    """Before the poses, the sensors may still have been in somebody's hands."""
    return min(calibration.pose_times or (-math.inf,))


def _require_fit(tracker: ArmTracker, misfit_from: float) -> None:
    if not math.isnan(misfit_from):
        raise InputError(
            f"the calibration cannot track its own recording from {misfit_from:.1f} s on, as {tracker.reason}"
        )


def _contradicted(tracker: ArmTracker) -> float:
    counts, contradictions = tracker._fault_counts, Fault.IMPOSSIBLE | VERDICTS
    share = sum(rows for faults, rows in counts.items() if faults & contradictions) / max(counts.total(), 1)
    if share > _MOST_CONTRADICTED:
        raise InputError(
            f"the calibration cannot track its own recording: in {share:.0%} of it the sensors show poses "
            "that the joint cannot take; fasten them, and check their clocks and which is on which segment"
        )
    return share
