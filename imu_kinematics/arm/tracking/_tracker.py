"""The causal arm tracker."""

import math
from collections import Counter
from collections.abc import Callable, Mapping, Sequence
from functools import cache, partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ..._arrays import Array, as_floats, within
from ..._errors import InputError
from ..._kernel import without_dispatch
from ...sensors._record import allocate
from ...sensors._samples import Samples
from .._calibration import ArmCalibration, reaches_across
from .._kinematics import DEFAULT_LENGTHS, JOINTS, checked_lengths
from .._packing import Sample, pack_readings, pack_rows, pack_sample
from .._stream import MAX_GAP
from .._ticks import COLUMNS, READINGS, TICK, T
from ..calibration._flesh import in_current_model
from ..calibration._refine import refine
from ._check import Check
from ._estimate import ArmEstimate, columns_from, estimate_from
from ._heading import CELLS
from ._loading import assign, load_check, load_encoders, load_joint, load_trunk
from ._read_out import OUTPUTS
from ._states import Fault, status_of
from ._step import DROPPED, State, step, step_rows
from ._supervisor import Event, Supervisor
from ._tips import TipWitness
from ._witnesses import EncoderWitness, RangeWitness, TableWitness, Witness

DEFAULT_MAX_SIGMA = math.radians(25.0)  # a person's straight arm leaves its rotation 18° in doubt
MAX_PREDICTION = 0.1  # s
_REMEMBERED = 60.0  # s of motion that a refinement works from
_LONGEST_TRUNK = 2.0  # m


class ArmTracker:
    """Joint angles and the wrist's pose, with their σ, from the orientations of an arm's sensors.

    `lengths` are shoulder to elbow and elbow to wrist, and `torso_to_shoulder` the shoulder in the trunk's
    frame, in metres. An estimate is invalid when an arm sensor has no sample within `stale_after` seconds.
    Set `use_mag` false when the orientations come without a magnetometer, `use_torso` false to do without
    a torso sensor that the calibration has, and `torso_pose` true when the robot gives the trunk's pose.
    Angles whose σ is above `max_sigma` radians are withheld; if it is None, above 25°, not counting doubt
    about the whole arm's bearing. `predict` carries the output forward by that many seconds.
    With `require_check` nothing is valid until a check has passed.
    """

    def __init__(
        self,
        calibration: ArmCalibration,
        *,
        lengths: ArrayLike = DEFAULT_LENGTHS,
        stale_after: float = 0.1,
        use_mag: bool = True,
        use_torso: bool = True,
        torso_pose: bool = False,
        torso_to_shoulder: ArrayLike = (0.0, 0.0, 0.0),
        max_sigma: float | None = None,
        predict: float = 0.0,
        require_check: bool = False,
    ) -> None:
        if not 0.0 < stale_after <= MAX_GAP:
            raise InputError(f"stale_after must be above 0 and at most {MAX_GAP:g} s, not {stale_after:g}")
        to_shoulder = as_floats("torso_to_shoulder", torso_to_shoulder, 3)
        if not np.abs(to_shoulder).max() <= _LONGEST_TRUNK:
            raise InputError(f"torso_to_shoulder is in metres, and at most {_LONGEST_TRUNK:g} each way")
        self._first_calibration = self._calibration = calibration
        self._stale_after, self._use_mag = float(stale_after), bool(use_mag)
        self._require_check = require_check
        has_sensor = use_torso and calibration.torso_up is not None
        self._trunk_source = "pose" if torso_pose else "sensor" if has_sensor else ""
        upper_length, fore_length = checked_lengths(lengths)
        self._output: dict[str, Any] = {
            "upper_length": upper_length,
            "fore_length": fore_length,
            "to_shoulder": to_shoulder,
            "needs_trunk": bool(torso_pose or to_shoulder.any()),
            "predict": within("predict", predict, 0.0, MAX_PREDICTION),
            "max_sigma": DEFAULT_MAX_SIGMA
            if max_sigma is None
            else within("max_sigma", max_sigma, 1e-3, 1e3),
            "is_strict": max_sigma is not None,
        }
        self.reset()

    def reset(self) -> None:
        """Start as a new tracker would, which forgets a slip too. An adopted calibration stays."""
        self._states = allocate(State)
        self._grid = np.zeros(CELLS)
        self._ticks = np.full((round(_REMEMBERED / TICK), COLUMNS), np.nan)
        self._out = np.full(OUTPUTS, np.nan)
        self._check: Check | None = None
        self._check_outcome, self._tick_count, self._tick_time = "", 0, -math.inf
        self._sample_faults: int = Fault.UNSETTLED  # of the last estimate
        self._fault_counts: Counter[int] = Counter()
        state, calibration = self._states[0], in_current_model(self._calibration)
        assign(state, stale_after=self._stale_after)
        assign(state["output"], **self._output)
        load_joint(state, calibration, self._use_mag, at_once=True)
        load_trunk(state, calibration, self._use_mag, self._trunk_source)
        load_encoders(state, calibration)
        witnesses: list[Witness] = [EncoderWitness(JOINTS.index(joint)) for joint in calibration.encoders]
        witnesses += [RangeWitness(), TipWitness(calibration, self._output["upper_length"])]
        self._supervisor = Supervisor([*witnesses, TableWitness()] if calibration.side else witnesses)
        if self._require_check:
            self.demand_check()
        if reaches_across(calibration):  # earlier releases stored those
            self._supervisor.handle(Event.CONTRADICTION, Fault.MIRRORED)

    def update(
        self,
        segment: str,
        t: float,
        quat: Sequence[float],
        gyr: Any = None,
        acc: Any = None,
        *,
        tilt_sigma: float = 0.0,
        heading_sigma: float = 0.0,
        position: Any = None,
    ) -> ArmEstimate | None:
        """Take one sample of "upper_arm", "forearm" or "torso": q_world_sensor as wxyz, rad/s, m/s².

        A forearm sample returns the estimate at its stamp, unless it had to be dropped; others return None.
        `gyr` should be free of bias; `acc` may be with or without gravity. The σ are the source's own, in
        radians: 0 if it gives none, and `heading_sigma` infinite if it has no north.
        With `torso_pose`, the torso's `quat` and `position` are the trunk's pose in the robot's frame.
        """
        if segment == "torso" and self._trunk_source != "pose":
            position = None
        return self._take(pack_sample(segment, t, quat, gyr, acc, tilt_sigma, heading_sigma, position))

    def update_encoders(self, t: float, readings: Mapping[str, float]) -> None:
        """Take the robot's own angles, by the names in JOINTS. Those that the calibration knows are used."""
        self._take(pack_readings(t, readings))

    def update_batch(self, samples: Samples) -> dict[str, Array]:
        """The columns of `arm track`, one row per row, for samples such as `ArmSensors.orient` returns.

        Within a row the forearm is taken last. A row without a forearm sample gets the arm extrapolated to
        its stamp, which leaves no trace in later rows.
        """
        if self._trunk_source != "pose" and "pos" in samples.sensors.get("torso", ()):
            torso = {name: values for name, values in samples.sensors["torso"].items() if name != "pos"}
            samples = Samples(samples.stamps_ns, {**samples.sensors, "torso": torso})
        out, faults, done = np.full((len(samples), OUTPUTS), np.nan), np.zeros(len(samples), np.int64), 0
        for t, rows in pack_rows(samples):
            part, row = slice(done, done + len(t)), 0
            own = faults[part]
            arrays = (self._states, self._grid, self._ticks, t, rows, out[part], own)
            while row < len(t):
                start, standing = row, self._supervisor.faults
                row, tick_count = step_rows(*arrays, start, start + 1 if self._check else len(t))
                last = self._supervise(float(t[row - 1]), int(own[row - 1]), tick_count)
                if standing:
                    own[start:row] |= standing
                own[row - 1] = last
            done += len(t)
        self._fault_counts.update(dict(zip(*(it.tolist() for it in np.unique(faults, return_counts=True)))))
        return columns_from(faults, out)

    def start_check(self) -> None:
        """Withhold the output, and watch for the poses that `check_prompt` asks for.

        If they fit the calibration, all evidence against it is cleared. If not, the state becomes "misfit".
        """
        self._check = Check(in_current_model(self._calibration), self._trunk_source == "sensor")
        self._supervisor.handle(Event.START)
        assign(self._states[0], odd_lag=0.0)

    def demand_check(self) -> None:
        """Withhold the output until a check has passed: the sensors may have been moved."""
        self._check = None
        self._supervisor.handle(Event.DEMAND)

    @property
    def check_prompt(self) -> str:
        """What the wearer should do during a check, and afterwards how it ended."""
        return self._check.prompt if self._check else self._check_outcome

    @property
    def state(self) -> str:
        """That of the last estimate, unless a check has begun, ended or been demanded since."""
        return status_of(self._sample_faults | self._supervisor.faults).state

    @property
    def reason(self) -> str:
        """Why `state` is not "tracking"."""
        return status_of(self._sample_faults | self._supervisor.faults).reason

    @property
    def notes(self) -> list[str]:
        """Faults that are being made up for: a late sensor, or an encoder that is silent."""
        state, notes = self._states[0], []
        if delay := float(state["timing"]["delay"]):
            late = "upper_arm" if delay > 0.0 else "forearm"
            notes.append(f"the {late} sensor's samples are about {abs(round(1e3 * delay, -1)):.0f} ms late")
        readings = self._ticks[(self._tick_count - 1) % len(self._ticks), READINGS:]
        for joint in self._calibration.encoders:
            if math.isnan(readings[JOINTS.index(joint)]):
                notes.append(f"the encoder of {joint} is silent, and is not used")
        return notes

    def prepare_refinement(self) -> Callable[[], ArmCalibration]:
        """Copy the last minute of motion, and return a function of it that any thread may call.

        That function returns a calibration for `adopt`, or raises InputError when the motion does not fix
        the axes. It starts from the calibration that the tracker was made with, so errors cannot pile up.
        """
        ticks = np.roll(self._ticks, -int(self._states[0]["pairing"]["ticks"]), axis=0)
        return partial(refine, in_current_model(self._first_calibration), ticks)

    def adopt(self, calibration: ArmCalibration) -> None:
        """Blend into a refinement of the same arm's calibration over some seconds, without a jump."""
        if (calibration.side, calibration.hinge) != (self._calibration.side, self._calibration.hinge):
            raise InputError("that calibration is of another side or kind of joint; make a new tracker")
        self._calibration = calibration
        load_joint(self._states[0], in_current_model(calibration), self._use_mag, at_once=False)

    @property
    def calibration(self) -> ArmCalibration:
        """The one in use, or being blended into."""
        return self._calibration

    @property
    def segments(self) -> tuple[str, ...]:
        """The sensors that a whole estimate needs."""
        return tuple(self._streams())

    @property
    def slipped(self) -> bool:
        """Whether there is evidence against the calibration."""
        return bool(self._supervisor.verdict)

    @property
    def counts(self) -> dict[str, int]:
        """Samples dropped for each cause, restarts after a gap or jump, and invalid estimates."""
        streams, names = self._streams().values(), ("unusable", "out_of_order", "spikes", "restarts")
        counts = {name: sum(int(stream[name]) for stream in streams) for name in names}
        return counts | {"invalid": sum(self.invalid_reasons.values())}

    @property
    def invalid_reasons(self) -> dict[str, int]:
        """How many estimates were invalid, for each reason that has occurred."""
        reasons: Counter[str] = Counter()
        for faults, count in self._fault_counts.items():
            if not (status := status_of(faults)).valid:
                reasons[status.reason] += count
        return dict(reasons)

    def _streams(self) -> dict[str, Any]:
        pairing = self._states[0]["pairing"]
        streams = {"upper_arm": pairing["upper"], "forearm": pairing["fore"]}
        return streams | {"torso": pairing["torso"]} if self._trunk_source else streams

    def _take(self, sample: Sample) -> ArmEstimate | None:
        faults, tick_count = _direct_step()(self._states, self._grid, self._ticks, self._out, *sample)
        if faults == DROPPED:
            return None
        faults = self._supervise(sample[1], faults, tick_count)
        self._fault_counts[faults] += 1
        return estimate_from(sample[1], status_of(faults), self._out)

    def _supervise(self, t: float, sample_faults: int, tick_count: int) -> int:
        """An estimate's faults. What the supervisor finds holds at once; what it clears, from the next."""
        before, self._sample_faults = self._supervisor.faults, sample_faults
        if tick_count != self._tick_count:
            self._tick_count, tick = tick_count, self._ticks[(tick_count - 1) % len(self._ticks)]
            dt, self._tick_time = min(abs(tick[T] - self._tick_time), 2.0 * TICK), tick[T]
            self._supervisor.observe(tick, float(dt))
            if self._check:
                self._check.watch(tick.copy(), self._states[0]["bearing"]["shares_north"])
        if self._check:
            self._tend_check(self._check, t)
        return sample_faults | (self._supervisor.faults or before)

    def _tend_check(self, check: Check, t: float) -> None:
        check.look_at_clock(t)
        if not (check.passed or check.failure):
            return
        failure = check.failure or status_of(self._supervisor.objections).reason
        self._check, self._sample_faults = None, Fault.UNSETTLED
        self._check_outcome = f"Check failed: {failure}" if failure else "Check passed"
        self._supervisor.handle(Event.FAIL if failure else Event.PASS, Fault.CHECK_FAILED)
        if not failure and not math.isnan(check.forward):
            load_check(self._states[0], self._calibration, check.forward, check.offs)


@cache
def _direct_step() -> Callable[..., tuple[int, int]]:
    """Looking at the arguments' types would take longer than the step itself."""
    sample = pack_sample("torso", 0.0, (1.0, 0.0, 0.0, 0.0))
    return without_dispatch(
        step, allocate(State), np.zeros(CELLS), np.zeros((1, COLUMNS)), np.zeros(OUTPUTS), *sample
    )
