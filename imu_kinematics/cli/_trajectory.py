"""The `trajectory` verb."""

from pathlib import Path

import click

from .._arrays import Array
from ..recordings import Recording, load_calibration
from ..sensors import ImuCalibration, Samples
from ._common import (
    imu_calibration_option,
    output_option,
    print_notes,
    recording_input,
    report_option,
    sensor_option,
    track,
)

_LOST = 1.0
_PROBLEMS = {
    "unusable": "samples dropped as incomplete or out of range",
    "out_of_order": "samples dropped because their time did not advance",
    "gaps": "gaps that were not integrated across",
    "rewinds": "times the clock went back and the position began again at zero",
    "restarts": "rests that contradicted the velocity",
}
_NO_REST = (
    "no rest was found, so nothing checks the drift; "
    "if the sensor did rest, see `info` for its units and `calibrate gyro` for its bias"
)


@click.command()
@recording_input
@sensor_option
@imu_calibration_option
@click.option("--no-mag", is_flag=True, help="Start at zero yaw instead of pointing y to magnetic north.")
@output_option("The table to write.")
@report_option
def trajectory(
    recording: Recording,
    sensor: str | None,
    calibration: Path | None,
    no_mag: bool,
    output: Path,
    report: Path | None,
) -> None:
    """Dead-reckon one IMU's velocity and position from where it starts, z up.

    Position drifts within seconds, so begin with a rest and rest often. pos_sigma says how far to trust it.
    """
    from ..orientation import DeadReckoner
    from ..report._trajectory import trajectory_page

    name = recording.pick_sensor(sensor, needs=("gyr", "acc"))
    imu = load_calibration(calibration, ImuCalibration) if calibration else ImuCalibration()
    reckoner = DeadReckoner()

    def step(block: Samples) -> dict[str, Array]:
        signals = block.sensors[name]
        mag = None if no_mag or "mag" not in signals else imu.correct_mag(signals["mag"])
        result = reckoner.update_batch(
            block.t, imu.correct_gyr(signals["gyr"]), imu.correct_acc(signals["acc"]), mag
        )
        return {
            **{f"pos_{axis}": column for axis, column in zip("xyz", result.position.T)},
            **{f"vel_{axis}": column for axis, column in zip("xyz", result.velocity.T)},
            **{f"quat_{axis}": column for axis, column in zip("wxyz", result.quat.T)},
            "pos_sigma": result.position_sigma,
            "vel_sigma": result.velocity_sigma,
            "rest": result.rest,
        }

    overview = track(
        recording,
        output,
        step,
        label="trajectory",
        estimate="pos_x",
        other_inputs=[calibration],
        report=report,
        page=lambda overview: trajectory_page(overview, recording, name),
    )
    print_notes(_problems(reckoner.counts))
    if not overview.nonzero["rest"]:
        print_notes([_NO_REST])
    if (overview.columns["pos_sigma"] > _LOST).any():
        print_notes([f"pos_sigma passes {_LOST:g} m: do not rely on the position; rest more often"])


def _problems(counts: dict[str, int]) -> list[str]:
    return [f"{_PROBLEMS[kind]}: {count}" for kind, count in counts.items() if count]
