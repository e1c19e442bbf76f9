"""`arm calibrate` and `arm track`."""

import math
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from .._errors import InputError
from ..recordings import Recording, load_calibration, save_calibration
from ..sensors import ImuCalibration
from ._common import (
    check_outputs,
    output_option,
    print_notes,
    recording_input,
    report_option,
    track,
    with_progress,
    write_report,
)

if TYPE_CHECKING:
    from ..arm import ArmCalibration, ArmSensors

_FILE = click.Path(path_type=Path)
_INWARD_CARRYING = math.radians(-5.0)


def _imu_files(ctx: click.Context, option: click.Parameter, pairs: tuple[str, ...]) -> dict[str, Path]:
    files = {}
    for pair in pairs:
        sensor, _, path = pair.partition("=")
        if not path or sensor in files:
            raise click.BadParameter(f"{pair!r} is not of the form SENSOR=IMU.yaml, once for each sensor")
        files[sensor] = Path(path)
    return files


def _sensor_options(command: Callable[..., Any]) -> Callable[..., Any]:
    options = (
        click.option("--no-mag", is_flag=True, help="Use no magnetometer, and assume no common north."),
        click.option("--device-orientation", is_flag=True, help="Use the recorded quat, not our filter."),
        click.option(
            "--imu-calibration",
            "imu_files",
            metavar="SENSOR=IMU.yaml",
            multiple=True,
            callback=_imu_files,
            help="Correct one sensor's raw signals.",
        ),
    )
    for option in reversed(options):
        command = option(command)
    return command


def _arm_sensors(
    recording: Recording, no_mag: bool, device_orientation: bool, imu_files: dict[str, Path]
) -> "ArmSensors":
    from ..arm import ArmSensors

    calibrations = {sensor: load_calibration(path, ImuCalibration) for sensor, path in imu_files.items()}
    try:
        return ArmSensors(
            recording.sensors,
            use_mag=not no_mag,
            device_orientation=device_orientation,
            calibrations=calibrations,
        )
    except InputError as error:
        if {"upper_arm", "forearm"} <= recording.sensors.keys():
            raise
        raise InputError(f"{error}; name them with --rename OLD=upper_arm --rename OLD=forearm") from None


@click.group()
def arm() -> None:
    """Calibrate and track an arm that wears sensors called upper_arm, forearm and, optionally, torso."""


@arm.command("calibrate")
@recording_input
@click.option("--side", type=click.Choice(["left", "right"]), help="Without it: any two-axis joint or hinge.")
@click.option("--hanging", type=float, metavar="T", help="When the arm hangs straight down.")
@click.option("--bent", type=float, metavar="T", help="When the elbow is at 90°, forearm forward, thumb up.")
@_sensor_options
@output_option("The calibration, as YAML.")
@report_option
def calibrate(
    recording: Recording,
    side: str | None,
    hanging: float | None,
    bent: float | None,
    no_mag: bool,
    device_orientation: bool,
    imu_files: dict[str, Path],
    output: Path,
    report: Path | None,
) -> None:
    """Find the joint's axes and how the sensors sit, from two poses and half a minute of motion.

    T is on the recording's own t. With --side and no times, the poses are looked for.
    """
    from ..arm import calibrate_arm
    from ..report._arm import arm_calibration_page

    check_outputs(output, report, imu_files.values())
    sensors = _arm_sensors(recording, no_mag, device_orientation, imu_files)
    blocks = map(sensors.orient, with_progress(recording, "reading"))
    calibration = calibrate_arm(blocks, side=side, hanging=hanging, bent=bent, use_mag=sensors.use_mag)
    save_calibration(output, calibration)
    if report:
        unused = _arm_sensors(recording, no_mag, device_orientation, imu_files)
        page = arm_calibration_page(calibration, recording, unused)
        write_report(report, page, [*recording.paths, *imu_files.values()])
    if side and "torso" in recording.sensors and calibration.torso_up is None:
        print_notes(["the torso sensor has no samples at the poses, so it is left out"])
    if side and not calibration.hinge and calibration.carrying < _INWARD_CARRYING:
        print_notes(["the forearm points inwards as few do: check --side, and that acc is positive upwards"])
    click.echo("\n".join(_summary(calibration)))


@arm.command("track")
@recording_input
@click.option("-c", "--calibration", "path", required=True, type=_FILE, help="From `arm calibrate`.")
@click.option(
    "--lengths",
    type=(float, float),
    metavar="UPPER FORE",
    help="Shoulder to elbow and elbow to wrist, in metres.  [default: 0.30 0.26]",
)
@click.option(
    "--stale-after",
    type=float,
    default=0.1,
    show_default=True,
    metavar="SECONDS",
    help="How long a sensor may be silent before rows are invalid.",
)
@_sensor_options
@output_option("The table of angles and positions, as CSV.")
@report_option
def track_arm(
    recording: Recording,
    path: Path,
    lengths: tuple[float, float] | None,
    stale_after: float,
    no_mag: bool,
    device_orientation: bool,
    imu_files: dict[str, Path],
    output: Path,
    report: Path | None,
) -> None:
    """Write the elbow's and shoulder's angles and the elbow's and wrist's positions, row by row."""
    from ..arm import ArmCalibration, ArmTracker
    from ..arm._kinematics import DEFAULT_LENGTHS
    from ..report._arm import arm_page

    calibration = load_calibration(path, ArmCalibration)
    sensors = _arm_sensors(recording, no_mag, device_orientation, imu_files)
    has_torso = "torso" in recording.sensors
    tracker = ArmTracker(
        calibration,
        lengths=lengths or DEFAULT_LENGTHS,
        stale_after=stale_after,
        use_mag=sensors.use_mag,
        use_torso=has_torso,
    )
    if calibration.side is None:
        print_notes([_kind(calibration)])
    elif has_torso != (calibration.torso_up is not None):
        lacking = "calibration" if has_torso else "recording"
        print_notes([f"the {lacking} has no torso sensor, so the trunk is taken to be upright and still"])
    track(
        recording,
        output,
        lambda block: tracker.update_batch(sensors.orient(block)),
        label="tracking",
        other_inputs=[path, *imu_files.values()],
        report=report,
        page=lambda overview: arm_page(overview, recording, calibration, reasons=tracker.invalid_reasons),
    )
    print_notes(f"{count} rows are not valid: {reason}" for reason, count in tracker.invalid_reasons.items())
    counts = tracker.counts
    if dropped := counts["unusable"] + counts["out_of_order"]:
        print_notes([f"dropped {dropped} samples that were out of order or held no unit quaternion"])


def _kind(calibration: "ArmCalibration") -> str:
    if calibration.side:
        return f"a {calibration.side} arm"
    joint = "a hinge" if calibration.hinge else "a general two-axis joint"
    return f"{joint}: zeros and signs are arbitrary, and there are no shoulder angles or positions"


def _summary(calibration: "ArmCalibration") -> list[str]:
    def axis(vector: Any, sigma: float) -> str:
        return f"({', '.join(f'{value:.3f}' for value in vector)}) ± {math.degrees(sigma):.1f}°"

    second = -calibration.forearm_frame[:, 1] if calibration.hinge else calibration.pronation_axis
    flexion, pronation = map(math.degrees, calibration.ranges)
    lines = [
        f"Calibrated {_kind(calibration)}",
        f"  axis in the upper_arm sensor  {axis(calibration.flexion_axis, calibration.axis_sigmas[0])}",
        f"  axis in the forearm sensor    {axis(second, calibration.axis_sigmas[1])}",
        f"  flexion covered               {flexion:.0f}°",
    ]
    if not calibration.hinge:
        carrying, spread = math.degrees(calibration.carrying), math.degrees(calibration.spread)
        lines.append(f"  pronation covered             {pronation:.0f}°")
        lines.append(f"  carrying angle, straight      {carrying:.1f}° ± {spread:.1f}°")
    if calibration.pose_times:
        lines.append("  hanging and bent pose         at {:.2f} and {:.2f} s".format(*calibration.pose_times))
    north = f"to {abs(math.degrees(calibration.north[0])):.0f}°" if calibration.north else "no"
    return [*lines, f"  sensors agree on north        {north}"]
