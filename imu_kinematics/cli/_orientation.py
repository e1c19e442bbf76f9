"""The `orientation` verb."""

from collections.abc import Callable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING

import click
import numpy as np

from .._arrays import Array
from .._errors import InputError
from ..recordings import Recording, load_calibration
from ..recordings._notes import Doubt, Remark
from ..sensors import ImuCalibration, Samples
from ..sensors._calibration import field_mismatch
from ..sensors._mag_axes import AxesCheck
from ._common import (
    imu_calibration_option,
    output_option,
    print_notes,
    recording_input,
    report_option,
    sensor_option,
    track,
    with_progress,
)
from ._mag_axes import axes_advice

if TYPE_CHECKING:
    from ..orientation import OrientationEstimates, OrientationFilter

_Columns = dict[str, Array]
_Readings = tuple[Array, Array, Array, Array | None]

_FLAGS = ("rest", "mag_disturbed", "saturated", "converged")
_ESTIMATED = ("tilt_sigma", "heading_sigma", "gyr_bias_x", "gyr_bias_y", "gyr_bias_z", *_FLAGS)
_PROBLEMS = {
    "unusable": "samples were dropped as incomplete, frozen, zero or out of range",
    "unusable_field": "field readings were dropped as zero or out of range",
    "repeated_stamp": "samples repeated the stamp before them",
    "late": "samples were dropped because their time went back",
    "gaps": "gaps were not integrated across; the σ columns grow at each",
    "rewinds": "times the clock went back, and the filter began afresh",
    "saturated": "samples were clipped at the sensor's range",
    "realignments": "times the tilt was lost and found again",
    "undersampled": "times the movement was too quick for the sample rate; the σ columns grow at each",
}
# Shares of the estimates beyond which the sample rate is to blame. Below 4 Hz every step is a gap.
UNDERSAMPLED_SHARE, _GAP_SHARE = 0.02, 0.25
_ROWS_BETWEEN_CHECKS = 64  # for suspicions, which pass when the fault does


@click.command()
@recording_input
@sensor_option
@imu_calibration_option
@click.option("--no-mag", is_flag=True, help="Ignore the magnetometer: yaw starts at zero and drifts.")
@click.option("--smooth", is_flag=True, help="Use later samples too. Holds the recording in memory.")
@click.option("--constant-dt", type=float, metavar="SECONDS", help="Ignore the stamps and use this period.")
@click.option("--latency", type=float, default=0.0, metavar="SECONDS", help="The sensor's known delay.")
@output_option("The table to write.")
@report_option
def orientation(
    recording: Recording,
    sensor: str | None,
    calibration: Path | None,
    no_mag: bool,
    smooth: bool,
    constant_dt: float | None,
    latency: float,
    output: Path,
    report: Path | None,
) -> None:
    """Estimate one IMU's orientation in east-north-up, with its uncertainty.

    A recording that has quaternions but no gyr and acc is passed through.
    """
    from ..orientation import OrientationFilter, smooth_orientation
    from ..report._orientation import orientation_page

    name = _pick_sensor(recording, sensor)
    if not {"gyr", "acc"} <= set(recording.sensors[name]):
        if calibration or no_mag or smooth or constant_dt is not None or latency:
            raise InputError("the filter's options need gyr and acc, and this sensor has only its own quat")
        track(
            recording,
            output,
            lambda block: _passed_through(block.sensors[name]["quat"]),
            label="orientation",
            estimate="quat_w",
            report=report,
            page=lambda overview: orientation_page(overview, recording, name),
        )
        print_notes([Remark("there is no gyr and acc, so the device's own orientation was passed through")])
        return

    imu = load_calibration(calibration, ImuCalibration) if calibration else ImuCalibration()
    use_mag = not no_mag and "mag" in recording.sensors[name]
    run = _Run(OrientationFilter(constant_dt=constant_dt, latency=latency), imu)

    def readings(block: Samples) -> _Readings:
        signals = block.sensors[name]
        mag = imu.correct_mag(signals["mag"]) if use_mag else None
        return block.t, imu.correct_gyr(signals["gyr"]), imu.correct_acc(signals["acc"]), mag

    def step(block: Samples) -> _Columns:
        return _columns(run.filter(readings(block)))

    serve: Callable[[Samples], _Columns] = step
    if smooth:
        whole = readings(Samples.concatenate(list(with_progress(recording, "reading"))))
        run.filter(whole)
        serve = _in_turn(_columns([smooth_orientation(*whole, constant_dt=constant_dt, latency=latency)]))
    overview = track(
        recording,
        output,
        serve,
        label="orientation",
        estimate="quat_w",
        other_inputs=[calibration],
        report=report,
        page=lambda overview: orientation_page(overview, recording, name),
    )

    if not no_mag and not run.saw_field:
        print_notes([Remark("there is no magnetometer, so yaw starts at zero and drifts")])
    estimates = overview.known["quat_w"]
    if run.is_too_slow(estimates):
        print_notes(run.low_rate_problems())
        return
    # Advice on the file's columns would be wrong for a field that a calibration has turned.
    print_notes(run.problems("" if imu.mag else axes_advice(run.axes, recording, name)))
    print_notes(_shares(estimates, overview.nonzero))


def _pick_sensor(recording: Recording, sensor: str | None) -> str:
    candidates = [set(signals) for name, signals in recording.sensors.items() if sensor in (None, name)]
    has_raw = any({"gyr", "acc"} <= signals for signals in candidates)
    has_quat = any("quat" in signals for signals in candidates)
    return recording.pick_sensor(sensor, needs=("quat",) if has_quat and not has_raw else ("gyr", "acc"))


class _Run:
    """Feeds the filter, and keeps what there is to tell afterwards."""

    def __init__(self, estimator: "OrientationFilter", calibration: ImuCalibration) -> None:
        self.estimator, self._calibration = estimator, calibration
        self._mismatch = ""
        self.saw_field, self.axes = False, AxesCheck()
        self.suspicions: dict[str, None] = {}

    def is_too_slow(self, estimates: int) -> bool:
        counts = self.estimator.counts
        is_all_gaps = counts["gaps"] > max(_GAP_SHARE * estimates, 1)
        return is_all_gaps or counts["undersampled"] > UNDERSAMPLED_SHARE * estimates

    def low_rate_problems(self) -> list[str]:
        """The rate, in place of the lost tilts and seeming faults that it brings about."""
        from ..orientation._faults import CONTRADICTION, RATE_TOO_LOW, SENTENCES

        suspicions = dict.fromkeys([RATE_TOO_LOW, *self.suspicions])
        suspicions.pop(SENTENCES[CONTRADICTION], None)
        counts = {**self.estimator.counts, "realignments": 0, "undersampled": 0}
        return self._notes(list(suspicions), counts)

    def problems(self, axes_advice: str) -> list[str]:
        from ..orientation._faults import WRONG_FIELD_AXES

        suspicions = list(self.suspicions)
        if axes_advice and set(suspicions) <= {WRONG_FIELD_AXES}:  # a faulty gyro would be the cause
            suspicions = [f"the magnetometer's axes are not the gyro's, so yaw is wrong: {axes_advice}"]
        return self._notes(suspicions, self.estimator.counts)

    def _notes(self, suspicions: list[str], counts: Mapping[str, int]) -> list[str]:
        return [
            *map(Doubt, suspicions),
            *(f"{count} {_PROBLEMS[cause]}" for cause, count in counts.items() if count),
            *filter(None, [self._mismatch]),
        ]

    def filter(self, readings: _Readings) -> list["OrientationEstimates"]:
        t, gyr, acc, mag = readings
        if mag is not None and len(fields := mag[np.isfinite(mag).all(axis=1) & mag.any(axis=1)]):
            self.saw_field = True
            self.axes.add(t, gyr, mag, acc)
            strength = float(np.median(np.hypot.reduce(fields, axis=1)))
            self._mismatch = self._mismatch or field_mismatch(self._calibration, strength)
        parts = []
        for first in range(0, max(len(t), 1), _ROWS_BETWEEN_CHECKS):
            rows = slice(first, first + _ROWS_BETWEEN_CHECKS)
            field = None if mag is None else mag[rows]
            parts.append(self.estimator.update_batch(t[rows], gyr[rows], acc[rows], field))
            self.suspicions.update(dict.fromkeys(self.estimator.suspicions))
        return parts


def _columns(parts: list["OrientationEstimates"]) -> _Columns:
    def joined(name: str) -> Array:
        return np.concatenate([getattr(part, name) for part in parts])

    covariance = joined("covariance")
    tilt, heading = covariance[:, 0, 0] + covariance[:, 1, 1], covariance[:, 2, 2]
    values = (np.sqrt(tilt), np.sqrt(heading), *joined("gyr_bias").T, *map(joined, _FLAGS))
    return {**_attitude_columns(joined("quat")), **dict(zip(_ESTIMATED, values))}


def _attitude_columns(quat: Array) -> _Columns:
    from ..geometry import euler_from_quat

    yaw, pitch, roll = euler_from_quat(quat, order="ZYX").T
    parts = {f"quat_{axis}": column for axis, column in zip("wxyz", quat.T)}
    return {**parts, "roll": roll, "pitch": pitch, "yaw": yaw}


def _passed_through(quat: Array) -> _Columns:
    length = np.linalg.norm(np.clip(quat, -2.0, 2.0), axis=1, keepdims=True)
    unit = quat / np.where(abs(length - 1.0) < 0.1, length, np.nan)
    return {**_attitude_columns(unit), **dict.fromkeys(_ESTIMATED, np.full(len(quat), np.nan))}


def _in_turn(columns: _Columns) -> Callable[[Samples], _Columns]:
    """Hands out finished columns block by block."""
    served = 0

    def serve(block: Samples) -> _Columns:
        nonlocal served
        served += len(block)
        return {name: values[served - len(block) : served] for name, values in columns.items()}

    return serve


def _shares(estimates: int, nonzero: Mapping[str, int]) -> list[str]:
    if not estimates:
        return []
    notes = []
    if (disturbed := nonzero["mag_disturbed"] / estimates) > 0.2:
        notes.append(f"the field was disturbed in {disturbed:.0%} of the rows; see heading_sigma")
    if (unsure := 1.0 - nonzero["converged"] / estimates) > 0.2:
        notes.append(f"the filter was not converged in {unsure:.0%} of the rows; see tilt_sigma")
    return notes
