"""`arm calibrate` and `arm track`."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from .._arrays import Array
from .._errors import InputError
from ..recordings import Recording, load_calibration, save_calibration
from ..recordings._atomic import atomic_output, check_output
from ..recordings._kinds import TABLE
from ..recordings._notes import Doubt
from ..sensors import ImuCalibration, Samples
from ..sensors._conventions import Conventions
from ._arm_conventions import in_the_right_convention
from ._arm_notes import EncoderNames, TrackingNotes, calibration_notes, low_rate_notes, summary_of
from ._common import (
    check_outputs,
    output_option,
    print_notes,
    recording_input,
    report_option,
    table_output,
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
        click.option("--mean-rates", is_flag=True, help="gyr is the past period's mean, as from an Xsens."),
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
    recording: Recording, no_mag: bool, device_orientation: bool, mean_rates: bool, imu_files: dict[str, Path]
) -> "ArmSensors":
    from ..arm import ArmSensors

    calibrations = {sensor: load_calibration(path, ImuCalibration) for sensor, path in imu_files.items()}
    try:
        return ArmSensors(
            recording.sensors,
            use_mag=not no_mag,
            device_orientation=device_orientation,
            calibrations=calibrations,
            mean_rates=recording.sensors if mean_rates else recording._with_mean_rates(),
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
    mean_rates: bool,
    imu_files: dict[str, Path],
    encoder_joints: tuple[str, ...],
    output: Path,
    report: Path | None,
) -> None:
    """Find how the sensors sit, from their placement, two poses and movement.

    T is on the recording's own t, or counts from its start. Without times the poses are looked for.
    """
    from ..arm._trial import Request, Trial
    from ..report._arm import arm_calibration_page

    check_outputs(output, report, imu_files.values())
    sensors = _arm_sensors(recording, no_mag, device_orientation, mean_rates, imu_files)
    encoders = EncoderNames(recording, encoder_joints)
    request = Request.checked(side, (hanging, bent), sensors.use_mag, placement)

    def attempt(conventions: Conventions) -> Trial:
        orient = _arm_sensors(recording, no_mag, device_orientation, mean_rates, imu_files).orient
        blocks = with_progress(recording._read_as(conventions), f"reading {conventions.options}".strip())
        return request.tried_on(orient(encoders.apply(block)) for block in blocks)

    given = recording._conventions
    trial, doubt = (attempt(given), "") if sensors._filters else in_the_right_convention(attempt, given)
    calibration = replace(trial.calibration, _read_with=given.options * given.is_foreign)
    print_notes([Doubt(doubt)] * bool(doubt))
    save_calibration(output, calibration)
    if report:
        page = arm_calibration_page(calibration, recording, sensors)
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
    help="Withhold angles with a larger σ.  [default: 25°, not counting doubt about the direction faced]",
)
@click.option("--predict", type=float, default=0.0, metavar="SECONDS", help="Carry the output forward.")
@click.option("--isb", is_flag=True, help="Add the angles of the International Society of Biomechanics.")
@_sensor_options
@output_option("The table of angles and positions as NAME.csv, or an OpenSim motion as NAME.mot.")
@click.option(
    "--summary", metavar="FILE.csv", type=_FILE, help="Also write ranges of motion, repetitions and reach."
)
@report_option
def track_arm(
    recording: Recording,
    path: Path,
    lengths: tuple[float, float] | None,
    stale_after: float,
    torso_to_shoulder: tuple[float, float, float],
    max_sigma: float | None,
    predict: float,
    isb: bool,
    summary: Path | None,
    no_mag: bool,
    device_orientation: bool,
    mean_rates: bool,
    imu_files: dict[str, Path],
    encoder_joints: tuple[str, ...],
    output: Path,
    report: Path | None,
) -> None:
    """Write the elbow's and shoulder's angles and the elbow's and wrist's positions, with their σ."""
    from ..arm import ArmCalibration, ArmTracker
    from ..arm._isb import isb_columns
    from ..arm._kinematics import DEFAULT_LENGTHS
    from ..arm._summary import MovementSummary
    from ..report._arm import arm_page
    from ..report._arm_summary import summary_table
    from ._motion_file import motion_output

    calibration = load_calibration(path, ArmCalibration)
    is_motion, inputs = output.suffix.lower() == ".mot", [*recording.paths, path, *imu_files.values()]
    if (is_motion or isb) and not calibration.side:
        raise InputError(
            f"{'--isb' if isb else 'an OpenSim motion'} needs a calibration that was made with --side"
        )
    if is_motion and isb:
        raise InputError("--isb adds columns to a table, and an OpenSim motion has its own: give -o NAME.csv")
    if summary:
        check_output(summary, inputs, TABLE)
        if summary.resolve() in (output.resolve(), report and report.resolve()):
            raise InputError(f"the summary needs a name of its own, not {summary}")
    sensors = _arm_sensors(recording, no_mag, device_orientation, mean_rates, imu_files)
    if calibration._read_with and not recording._conventions.options and not sensors._filters:
        raise InputError(
            f"{path} was made with {calibration._read_with}: give that here too, or --world-up z if this "
            "recording follows our conventions"
        )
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
    movement = MovementSummary(calibration.side, lengths or DEFAULT_LENGTHS)

    def step(block: Samples) -> dict[str, Array]:
        columns = notes.watching(block, tracker.update_batch(sensors.orient(encoders.apply(block))))
        if summary or report:
            movement.add(block.stamps_ns, columns)
        return columns | isb_columns(columns) if isb else columns

    overview = track(
        recording,
        output,
        step,
        label="tracking",
        other_inputs=inputs,
        report=report,
        page=lambda overview: arm_page(overview, recording, calibration, movement.figures()),
        # That the calibration does not fit is a result too, and the table says from when.
        estimate=lambda overview: tracker.slipped or bool(overview.known.get("elbow_flexion")),
        writing=partial(motion_output, calibration.side or "") if is_motion else table_output,
    )
    if summary and overview.known.get("elbow_flexion"):
        with atomic_output(summary, inputs, TABLE) as draft:
            draft.write_text(summary_table(movement.figures()), "utf-8")
    print_notes([*low_rate_notes(sensors, overview.rows), *notes.all()])
