"""`arm calibrate` and `arm track`."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from .._errors import InputError
from ..recordings import Recording, load_calibration, save_calibration
from ..sensors import ImuCalibration
from ._arm_notes import EncoderNames, TrackingNotes, calibration_notes, summary_of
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
    from ..arm import ArmSensors

_FILE = click.Path(path_type=Path)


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
        click.option(
            "--encoder-joint",
            "encoder_joints",
            metavar="NAME=ANGLE",
            multiple=True,
            help="Which angle one of the robot's joints is, such as joint4=elbow_flexion.",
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
@click.option(
    "--placement",
    metavar="SENSOR=DOWN,OUT",
    multiple=True,
    help="The axes of a sensor's case that point to the hand (on the torso, down) and away from the skin, "
    "such as forearm=+y,+z. With both arm sensors', the poses are optional.",
)
@_sensor_options
@output_option("The calibration, as YAML.")
@report_option
def calibrate(
    recording: Recording,
    side: str | None,
    hanging: float | None,
    bent: float | None,
    placement: tuple[str, ...],
    no_mag: bool,
    device_orientation: bool,
    imu_files: dict[str, Path],
    encoder_joints: tuple[str, ...],
    output: Path,
    report: Path | None,
) -> None:
    """Find how the sensors sit, from their placement, two poses and movement.

    T is on the recording's own t, or counts from its start. Without times the poses are looked for.
    """
    from ..arm import calibrate_arm
    from ..report._arm import arm_calibration_page

    check_outputs(output, report, imu_files.values())
    sensors = _arm_sensors(recording, no_mag, device_orientation, imu_files)
    encoders = EncoderNames(recording, encoder_joints)
    blocks = (sensors.orient(encoders.apply(block)) for block in with_progress(recording, "reading"))
    calibration = calibrate_arm(
        blocks, side=side, hanging=hanging, bent=bent, use_mag=sensors.use_mag, placement=placement
    )
    save_calibration(output, calibration)
    if report:
        unused = _arm_sensors(recording, no_mag, device_orientation, imu_files)
        page = arm_calibration_page(calibration, recording, unused)
        write_report(report, page, [*recording.paths, *imu_files.values()])
    print_notes(calibration_notes(calibration, recording, encoders))
    click.echo("\n".join(summary_of(calibration)))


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
@click.option(
    "--torso-to-shoulder",
    type=(float, float, float),
    default=(0.0, 0.0, 0.0),
    metavar="X Y Z",
    help="The shoulder from the trunk's origin in metres (forward, left, up); positions are then from there.",
)
@click.option(
    "--max-sigma",
    type=float,
    metavar="RADIANS",
    help="Withhold angles with a larger σ.  [default: 25°, any arbitrary bearing apart]",
)
@click.option("--predict", type=float, default=0.0, metavar="SECONDS", help="Carry the output forward.")
@_sensor_options
@output_option("The table of angles and positions, as CSV.")
@report_option
def track_arm(
    recording: Recording,
    path: Path,
    lengths: tuple[float, float] | None,
    stale_after: float,
    torso_to_shoulder: tuple[float, float, float],
    max_sigma: float | None,
    predict: float,
    no_mag: bool,
    device_orientation: bool,
    imu_files: dict[str, Path],
    encoder_joints: tuple[str, ...],
    output: Path,
    report: Path | None,
) -> None:
    """Write the elbow's and shoulder's angles and the elbow's and wrist's positions, with their σ."""
    from ..arm import ArmCalibration, ArmTracker
    from ..arm._kinematics import DEFAULT_LENGTHS
    from ..report._arm import arm_page

    calibration = load_calibration(path, ArmCalibration)
    sensors = _arm_sensors(recording, no_mag, device_orientation, imu_files)
    encoders = EncoderNames(recording, encoder_joints)
    tracker = ArmTracker(
        calibration,
        lengths=lengths or DEFAULT_LENGTHS,
        stale_after=stale_after,
        use_mag=sensors.use_mag,
        use_torso="torso" in recording.sensors,
        torso_pose="pos" in recording.sensors.get("torso", ()),
        torso_to_shoulder=torso_to_shoulder,
        max_sigma=max_sigma,
        predict=predict,
    )
    notes = TrackingNotes(tracker, recording, encoders)
    track(
        recording,
        output,
        lambda block: notes.watching(block, tracker.update_batch(sensors.orient(encoders.apply(block)))),
        label="tracking",
        other_inputs=[path, *imu_files.values()],
        report=report,
        page=lambda overview: arm_page(overview, recording, calibration),
        # That the calibration does not fit is a result too, and the table says from when.
        estimate=lambda overview: tracker.slipped or bool(overview.known.get("elbow_flexion")),
    )
    print_notes(notes.all())
