"""What the arm's verbs say besides their output."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any

from .._arrays import Array
from .._errors import InputError
from ..messages._signals import ENCODER
from ..recordings import Recording
from ..recordings._notes import Doubt, Remark
from ..sensors import Samples

if TYPE_CHECKING:
    from ..arm import ArmCalibration, ArmSensors, ArmTracker

_FEW = 0.05  # of the rows; every start and gap costs some


class EncoderNames:
    """The recording's encoders, under the names of the angles."""

    def __init__(self, recording: Recording, pairs: Sequence[str]) -> None:
        from ..arm import JOINTS
        from ..arm._packing import encoder_names

        recorded = list(recording.sensors.get(ENCODER, ()))
        self.joints = encoder_names(pairs) or {name: name for name in recorded if name in JOINTS}
        for name in self.joints.keys() - recorded:
            raise InputError(
                f"the recording has no encoder called {name} (found: {', '.join(recorded) or 'none'})"
            )
        self.unknown = [] if pairs else [name for name in recorded if name not in JOINTS]

    def apply(self, block: Samples) -> Samples:
        readings = {joint: block.sensors[ENCODER][name] for name, joint in self.joints.items()}
        return Samples(block.stamps_ns, {**block.sensors, ENCODER: readings})

    def notes(self) -> Iterator[str]:
        if self.unknown:
            yield f"no angle is called {', '.join(self.unknown)}: see --encoder-joint NAME=ANGLE"


def calibration_notes(
    calibration: "ArmCalibration", recording: Recording, encoders: EncoderNames
) -> Iterator[str]:
    from ..arm._calibration import unconfirmed

    yield from map(Doubt, calibration.doubts)
    if parts := unconfirmed(calibration):
        yield Remark(
            f"the recording cannot confirm the placement's word on {', '.join(parts)}: see that it is right"
        )
    no_trunk = calibration.torso_up is None and calibration.robot_heading is None
    if calibration.side and "torso" in recording.sensors and no_trunk:
        yield "the torso sensor is left out: it needs samples in both poses, or its placement"
    yield from encoders.notes()
    for joint in sorted(set(encoders.joints.values()) - calibration.encoders.keys()):
        yield f"the encoder of {joint} is left out: it hardly moved, or does not follow that angle in radians"


class TrackingNotes:
    def __init__(self, tracker: "ArmTracker", recording: Recording, encoders: EncoderNames) -> None:
        self._tracker, self._recording, self._encoders = tracker, recording, encoders
        self._states: Counter[str] = Counter()
        self._misfit = ""
        self._faults: dict[str, str] = {}

    def watching(self, block: Samples, columns: dict[str, Array]) -> dict[str, Array]:
        self._states.update(columns["state"].tolist())
        if self._tracker.slipped and not self._misfit:
            since = block.t[columns["state"] == "misfit"][0]
            self._misfit = f"from {since:.2f} s the calibration does not fit; {self._tracker.reason}"
        self._faults |= {note[:24]: note for note in self._tracker.notes}  # the last word on each
        return columns

    def all(self) -> Iterator[str]:
        tracker, calibration, rows = self._tracker, self._tracker.calibration, sum(self._states.values())
        yield from map(Doubt, filter(None, [self._misfit, *calibration.doubts]))
        yield from self._faults.values()
        yield from self._encoders.notes()
        for joint in sorted(set(self._encoders.joints.values()) - calibration.encoders.keys()):
            yield Remark(f"the calibration does not know the encoder of {joint}, so it is not used")
        if calibration.side is None:
            yield Remark(kind_of(calibration))
        elif "torso" not in tracker.segments and (
            "torso" in self._recording.sensors or calibration.torso_up is not None
        ):
            lacking = "recording" if calibration.torso_up is not None else "calibration"
            yield Remark(f"the {lacking} has no torso sensor, so the trunk is taken to be upright and still")
        if count := self._states["no_bearing"]:
            yield Remark(f"in {count} rows the arm's bearing is in doubt, for want of a good north")
        withheld = {f"are not valid: {reason}": count for reason, count in tracker.invalid_reasons.items()}
        withheld["lack the shoulder: the torso is silent, or the σ too large"] = self._states["no_shoulder"]
        for what, count in withheld.items():
            if count and not (self._misfit and what.endswith(tracker.reason)):
                yield (Remark if count < _FEW * rows else str)(f"{count} rows {what}")
        counts = tracker.counts
        if dropped := counts["unusable"] + counts["out_of_order"] + counts["spikes"]:
            yield f"dropped {dropped} samples that were out of order, lone spikes or no unit quaternion"


def low_rate_notes(sensors: "ArmSensors", rows: int) -> Iterator[str]:
    from ..orientation._faults import RATE_TOO_LOW
    from ._orientation import UNDERSAMPLED_SHARE

    for name, estimator in sensors._filters.items():
        if estimator.counts["undersampled"] > UNDERSAMPLED_SHARE * rows / len(sensors._filters):
            yield Doubt(f"{name}: {RATE_TOO_LOW}")


def kind_of(calibration: "ArmCalibration") -> str:
    if calibration.side:
        return f"a {calibration.side} arm"
    joint = "a hinge" if calibration.hinge else "a general two-axis joint"
    return f"{joint}: zeros and signs are arbitrary, and there are no shoulder angles or positions"


def summary_of(calibration: "ArmCalibration") -> list[str]:
    def axis(vector: Any, sigma: float) -> str:
        return f"({', '.join(f'{value:.3f}' for value in vector)}) ± {math.degrees(sigma):.1f}°"

    second = -calibration.forearm_frame[:, 1] if calibration.hinge else calibration.pronation_axis
    flexion, pronation = map(math.degrees, calibration.ranges)
    lines = [
        f"Calibrated {kind_of(calibration)}",
        f"  rests on                      {', '.join(calibration.rests_on)}",
        f"  axis in the upper_arm sensor  {axis(calibration.flexion_axis, calibration.axis_sigmas[0])}",
        f"  axis in the forearm sensor    {axis(second, calibration.axis_sigmas[1])}",
        f"  flexion covered               {flexion:.0f}°",
    ]
    if not calibration.hinge:
        carrying = math.degrees(calibration.carrying)
        lines.append(f"  pronation covered             {pronation:.0f}°")
        lines.append(f"  carrying angle, straight      {carrying:.1f}°")
    if calibration.pose_times:
        lines.append("  hanging and bent pose         at {:.2f} and {:.2f} s".format(*calibration.pose_times))
    for part, (sigma, sources) in calibration._bases.items():
        basis = ", ".join(sources) or "a guess"
        lines.append(f"  {part.replace('_', ' '):<30}± {math.degrees(sigma):.1f}°, from {basis}")
    for joint, (sign, _, play, delay) in calibration.encoders.items():
        relation = f"sign {sign:+.0f}, play {math.degrees(play):.1f}°, {1e3 * delay:.0f} ms late"
        lines.append(f"  {'encoder of ' + joint:<30}{relation}")
    north = f"to {abs(math.degrees(calibration.north[0])):.0f}°" if calibration.north else "no"
    return [*lines, f"  sensors agree on north        {north}"]
