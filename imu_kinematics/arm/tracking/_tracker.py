"""The causal arm tracker."""

import math
from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from ..._arrays import Array
from ..._errors import InputError
from ..._kernel import kernel, without_dispatch
from ...geometry._conversions import quat_from_matrix
from ...sensors._record import allocate, put3, put4
from ...sensors._samples import Samples
from .._calibration import ArmCalibration, frame_from_axes
from .._kinematics import DEFAULT_LENGTHS, JOINTS, checked_lengths, side_sign
from .._stream import MAX_GAP
from .._ticks import COLUMNS, TICK, pack_rows, pack_sample
from ..calibration._refine import refine
from . import _step as layout
from ._constraint import Joint
from ._heading import CELLS
from ._step import NO_ESTIMATE, OUTPUTS, REASONS, VALID, State, step, step_rows

_REMEMBERED = 60.0  # s of motion that a refinement works from
_UNKNOWN = (math.nan,) * OUTPUTS
_COLUMN_INDEX = {
    **{JOINTS[i]: layout.ANGLES + i for i in (3, 4, 5, 0, 1, 2)},
    **{f"elbow_{axis}": layout.ELBOW + i for i, axis in enumerate("xyz")},
    **{f"wrist_{axis}": layout.WRIST + i for i, axis in enumerate("xyz")},
    **{f"wrist_quat_{axis}": layout.Q_FORE + i for i, axis in enumerate("wxyz")},
    **{f"{JOINTS[i]}_rate": layout.RATES + i for i in (3, 4, 5, 0, 1, 2)},
    "heading_sigma": layout.HEADING_SIGMA,
}


class ArmEstimate(NamedTuple):
    """The arm at one stamp. When it is not `valid`, `reason` says why and every number but `t` is NaN.

    Positions are from the shoulder; they and the wxyz orientations are in the world frame of the upper
    arm's sensor, z up. `q_forearm` is the wrist's orientation too: x towards the thumb, z towards the elbow,
    y to the wearer's left when the arm hangs thumb forward. A calibration without a side defines only the
    elbow's angles and rates, and a hinge only its flexion; the rest is then NaN.
    """

    t: float
    valid: bool
    reason: str
    angles: tuple[float, ...]  # rad, in the order of JOINTS
    rates: tuple[float, ...]  # rad/s
    elbow: tuple[float, ...]
    wrist: tuple[float, ...]
    q_upper_arm: tuple[float, ...]
    q_forearm: tuple[float, ...]
    q_torso: tuple[float, ...]  # the frame that the shoulder's angles are measured in
    heading_sigma: float  # rad: how well the two arm sensors' relative heading is known


class ArmTracker:
    """Joint angles and the wrist's pose from the orientations of an arm's sensors.

    `lengths` are shoulder to elbow and elbow to wrist, in metres. An estimate is invalid when a sensor has no
    sample within `stale_after` seconds of it. Set `use_mag` false when the orientations come without a
    magnetometer, and `use_torso` false to do without a torso sensor that the calibration has.
    """

    def __init__(
        self,
        calibration: ArmCalibration,
        *,
        lengths: ArrayLike = DEFAULT_LENGTHS,
        stale_after: float = 0.1,
        use_mag: bool = True,
        use_torso: bool = True,
    ) -> None:
        if not 0.0 < stale_after <= MAX_GAP:
            raise InputError(f"stale_after must be above 0 and at most {MAX_GAP:g} s, not {stale_after:g}")
        self._first_calibration = self._calibration = calibration
        self._lengths, self._stale_after = checked_lengths(lengths), float(stale_after)
        self._use_mag = bool(use_mag)
        self._has_torso = bool(use_torso) and calibration.torso_up is not None
        self.reset()

    def reset(self) -> None:
        """Forget the streams, the heading and any slip. An adopted calibration stays."""
        calibration = self._calibration
        self._states = allocate(State)
        self._grid = np.zeros(CELLS)
        self._ticks = np.full((round(_REMEMBERED / TICK), COLUMNS), np.nan)
        self._out = np.full(OUTPUTS, np.nan)
        q_sensor_torso, facing = (1.0, 0.0, 0.0, 0.0), calibration.facing
        if self._has_torso:
            q_sensor_torso, facing = (
                _quat(frame_from_axes(calibration.torso_up, x=calibration.torso_forward)),
                0.0,
            )
        if not self._use_mag or calibration.north is None:
            facing = math.nan
        _configure(self._states, q_sensor_torso, self._has_torso, self._lengths, self._stale_after, facing)
        _load(self._states, True, *_joint_values(calibration, self._use_mag))

    def update(
        self,
        segment: str,
        t: float,
        quat: Sequence[float],
        gyr: Any = None,
        acc: Any = None,
        *,
        tilt_sigma: float = 0.0,
    ) -> ArmEstimate | None:
        """Take one sample of "upper_arm", "forearm" or "torso": q_world_sensor as wxyz, rad/s, m/s².

        A forearm sample returns the estimate at its stamp, unless it had to be dropped; others return None.
        `gyr` should be free of bias; `acc` may be with or without gravity. `tilt_sigma` is the source's own
        uncertainty in radians, 0 if it gives none.
        """
        sample = pack_sample(segment, t, quat, gyr, acc, tilt_sigma)
        status = _direct_step()(self._states, self._grid, self._ticks, self._out, *sample)
        if status == NO_ESTIMATE:
            return None
        values = tuple(self._out.tolist()) if status == VALID else _UNKNOWN
        return ArmEstimate(
            sample[1],
            status == VALID,
            REASONS[status],
            values[layout.ANGLES : layout.RATES],
            values[layout.RATES : layout.ELBOW],
            values[layout.ELBOW : layout.WRIST],
            values[layout.WRIST : layout.Q_UPPER],
            values[layout.Q_UPPER : layout.Q_FORE],
            values[layout.Q_FORE : layout.Q_TORSO],
            values[layout.Q_TORSO : layout.HEADING_SIGMA],
            values[layout.HEADING_SIGMA],
        )

    def update_batch(self, samples: Samples) -> dict[str, Array]:
        """The columns of `arm track`, one row per row, for samples such as `ArmSensors.orient` returns.

        Within a row the torso is taken first, then the upper arm, then the forearm. A row without a forearm
        sample gets the arm extrapolated to its stamp, which leaves no trace in later rows.
        """
        out, status, start = np.full((len(samples), OUTPUTS), np.nan), np.zeros(len(samples), np.int64), 0
        for t, rows in pack_rows(samples):
            part = slice(start, start + len(t))
            step_rows(self._states, self._grid, self._ticks, t, rows, out[part], status[part])
            start = part.stop
        return {**{name: out[:, index] for name, index in _COLUMN_INDEX.items()}, "valid": status == VALID}

    def prepare_refinement(self) -> Callable[[], ArmCalibration]:
        """Copy the last minute of motion, and return a function of it that any thread may call.

        That function returns a calibration for `adopt`, or raises InputError when the motion does not fix
        the axes. It starts from the calibration that the tracker was made with, so errors cannot pile up.
        """
        ticks = np.roll(self._ticks, -int(self._states[0]["pairing"]["ticks"]), axis=0)
        return partial(refine, self._first_calibration, ticks)

    def adopt(self, calibration: ArmCalibration) -> None:
        """Blend into a refinement of the same arm's calibration over some seconds, without a jump."""
        if (calibration.side, calibration.hinge) != (self._calibration.side, self._calibration.hinge):
            raise InputError("that calibration is of another side or kind of joint; make a new tracker")
        self._calibration = calibration
        _load(self._states, False, *_joint_values(calibration, self._use_mag))

    @property
    def calibration(self) -> ArmCalibration:
        """The one in use, or being blended into."""
        return self._calibration

    @property
    def segments(self) -> tuple[str, ...]:
        """The sensors that an estimate needs."""
        return tuple(self._streams())

    @property
    def slipped(self) -> bool:
        """Whether the motion has stopped fitting the calibration."""
        return bool(self._states[0]["constraint"]["slipped"])

    @property
    def counts(self) -> dict[str, int]:
        """Samples dropped as unusable or out of order, restarts after a gap or jump, invalid estimates."""
        streams = self._streams().values()
        counts = {
            name: sum(int(s[name]) for s in streams) for name in ("unusable", "out_of_order", "restarts")
        }
        return counts | {"invalid": sum(self.invalid_reasons.values())}

    @property
    def invalid_reasons(self) -> dict[str, int]:
        """How many estimates were invalid, for each reason that has occurred."""
        counts = zip(REASONS, self._states[0]["statuses"])
        return {reason: int(count) for reason, count in counts if reason and count}

    def _streams(self) -> dict[str, Any]:
        pairing = self._states[0]["pairing"]
        streams = {"upper_arm": pairing["upper"], "forearm": pairing["fore"]}
        return streams | {"torso": pairing["torso"]} if self._has_torso else streams


@cache
def _direct_step() -> Callable[..., int]:
    """Looking at the arguments' types would take longer than the step itself."""
    sample = pack_sample("torso", 0.0, (1.0, 0.0, 0.0, 0.0), None, None, 0.0)
    return without_dispatch(
        step, allocate(State), np.zeros(CELLS), np.zeros((1, COLUMNS)), np.zeros(OUTPUTS), *sample
    )


def _quat(matrix: Array) -> Any:
    return tuple(quat_from_matrix(matrix).tolist())


def _joint_values(calibration: ArmCalibration, use_mag: bool) -> tuple[Any, ...]:
    sign = side_sign(calibration.side or "right")
    north = calibration.north if use_mag and calibration.north else (math.nan, math.nan)
    levers = np.zeros((2, 3)) if calibration.levers is None else calibration.levers
    return (
        (_quat(calibration.upper_arm_frame), _quat(calibration.forearm_frame)),
        (float(sign * calibration.carrying), float(sign * calibration.carrying_gain)),
        (float(calibration.spread), float(calibration.softness), sign),
        (calibration.side is not None, bool(calibration.hinge)),
        (float(north[0]), float(north[1])),
        (tuple(levers[0].tolist()), tuple(levers[1].tolist())),
        math.nan if calibration.levers is None else float(calibration.lever_noise),
    )


@kernel
def _configure(
    states: Any, q_sensor_torso: Any, has_torso: bool, lengths: Any, stale_after: float, facing: float
) -> None:
    state = states[0]
    put4(state.q_sensor_torso, q_sensor_torso)
    state.has_torso, state.stale_after = has_torso, stale_after
    state.upper_length, state.fore_length = lengths
    state.facing_is_calibrated = not math.isnan(facing)
    state.facing = facing if state.facing_is_calibrated else 0.0


@kernel
def _load(
    states: Any,
    at_once: bool,
    mountings: Any,
    splay: Any,
    shape: Any,
    kind: Any,
    north: Any,
    levers: Any,
    noise: float,
) -> None:
    state = states[0]
    _set_blended(state.adopted, mountings, splay)
    if at_once:
        _set_blended(state.joint, mountings, splay)
    joint = state.joint
    joint.spread, joint.softness, joint.sign = shape
    joint.anatomical, joint.hinge = kind
    joint.north, joint.north_sigma = north
    put3(joint.upper_lever, levers[0])
    put3(joint.fore_lever, levers[1])
    joint.lever_noise = noise


@kernel
def _set_blended(joint: Joint, mountings: Any, splay: Any) -> None:
    put4(joint.q_sensor_upper, mountings[0])
    put4(joint.q_sensor_fore, mountings[1])
    joint.splay, joint.splay_gain = splay
