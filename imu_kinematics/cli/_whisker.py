"""`whisker calibrate` and `whisker track`."""

from collections import Counter
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
import numpy as np

from .._arrays import Array
from .._errors import InputError
from ..recordings import Recording, load_calibration, read_whisker_calibration_table, save_calibration
from ..recordings._notes import Doubt, Remark
from ..sensors._samples import Samples
from ._common import (
    _READING,
    _Command,
    check_outputs,
    output_option,
    print_notes,
    recording_input,
    report_option,
    sensor_option,
    track,
    write_report,
)

if TYPE_CHECKING:
    from ..whisker import ContactTrack, WhiskerCalibration, WhiskerTracker

_PATH = click.Path(path_type=Path)
_GAIN_WORTH_A_NOTE = 0.02
_REFERENCE = "reference"


@click.group()
def whisker() -> None:
    """Calibrate a whisker and track its contacts."""


def _mount_options(command: _Command) -> _Command:
    position = click.option(
        "--mount-position", type=float, nargs=3, metavar="X Y Z", help="The base in the recorded frame (m)."
    )
    quat = click.option(
        "--mount-quat", type=float, nargs=4, metavar="W X Y Z", help="The base's orientation in that frame."
    )
    return position(quat(command))


def _reading_options(command: _Command) -> _Command:
    """A recording's options, with nothing opened yet: a table of contacts is no recording."""
    for parameter in reversed(_READING[1:]):
        command = parameter(command)
    return command


@whisker.command("calibrate")
@click.argument("first", metavar="REC", type=_PATH)
@click.argument("more", metavar="[REC]...", nargs=-1, type=_PATH)
@_reading_options
@click.option("--pin", type=float, nargs=3, metavar="X Y Z", help="Where the pin is in the fixed frame (m).")
@sensor_option
@_mount_options
@click.option(
    "--fit",
    type=click.Choice(["auto", "polynomial", "spline"]),
    default="auto",
    help="The field model. auto takes the one that predicts held-out positions better.",
)
@output_option("The calibration, as YAML.")
@report_option
def calibrate_command(
    first: Path, more: tuple[Path, ...], fit: str, output: Path, report: Path | None, **of_sweeps: Any
) -> None:
    """Fit the field model to a recording of sweeps against the pin at --pin: mag_* and the base's pose.

    Without --pin, REC is a table of contact_x/y/z in metres and mag_*, with empty contact cells at rest.
    """
    paths = (first, *more)
    if of_sweeps["pin"]:
        _calibrate_from_sweeps(paths=paths, fit=fit, output=output, report=report, **of_sweeps)
        return
    if more or any(of_sweeps.values()):
        raise InputError("without --pin, give one table of contacts and no options for a recording")
    check_outputs(output, report, paths)
    contacts, fields, axes = read_whisker_calibration_table(first)
    _fit_and_save(contacts, fields, axes, fit, paths, output, report)


@recording_input
def _calibrate_from_sweeps(
    recording: Recording,
    pin: tuple[float, float, float],
    sensor: str | None,
    mount_position: tuple[float, ...] | None,
    mount_quat: tuple[float, ...] | None,
    **rest: Any,
) -> None:
    from ..whisker._base import IDENTITY
    from ..whisker._sweeps import pin_in_base, table_from_sweeps
    from ..whisker._tracker import as_mounting

    if not np.isfinite(pin).all():
        raise InputError("--pin must be three finite numbers")
    mounting = as_mounting(mount_position or IDENTITY[0], mount_quat or IDENTITY[1])
    name = recording.pick_sensor(sensor, needs=("mag", "base"))
    samples = recording.read()
    signals = samples.sensors[name]
    quats = signals.get("base_quat", np.tile(IDENTITY[1], (len(samples), 1)))
    present = ~np.isnan(signals["mag"]).all(0)
    pins = pin_in_base(samples.t, signals["base"], quats, mounting, pin)
    try:
        table = table_from_sweeps(samples.t, signals["mag"][:, present], pins)
    except InputError as error:
        raise InputError(f"{recording.paths[0]}: {error}") from None
    found = f"{table.touches} touches and {table.free_readings} free readings were found"
    print_notes([Remark(f"{found}; the readings around {table.slips} slips were left out")])
    left_out = {
        "had no base pose near their time": table.without_pose,
        "were left out, as the whisker was not free again after them": table.after_last_free,
    }
    print_notes(f"{count} readings {why}" for why, count in left_out.items() if count > 1)
    axes = "".join(axis for axis, is_present in zip("xyz", present) if is_present)
    _fit_and_save(table.contacts, table.fields, axes, inputs=recording.paths, **rest)


def _fit_and_save(
    contacts: Array,
    fields: Array,
    axes: str,
    fit: str,
    inputs: tuple[Path, ...],
    output: Path,
    report: Path | None,
) -> None:
    from ..report._whisker_model import advice_on_gaps, whisker_calibration_page
    from ..whisker import calibrate_whisker

    try:
        calibration = calibrate_whisker(contacts, fields, axes=axes, model=fit)
    except InputError as error:
        raise InputError(f"{inputs[0]}: {error}") from None
    save_calibration(output, calibration)
    print_notes(advice_on_gaps(calibration))
    if report:
        write_report(report, whisker_calibration_page(calibration, inputs[0]), inputs)
    click.echo(_describe(calibration))


@whisker.command("track")
@recording_input
@click.option("-m", "--model", required=True, type=_PATH, metavar="WHISKER.yaml", help="The calibration.")
@sensor_option
@click.option("--plane-z", type=float, metavar="Z", help="Track in this plane of the base frame (m).")
@click.option(
    "--contact",
    type=click.Choice(["auto", "fixed", "sliding"]),
    help="Whether contacts stay put or slide over a surface. auto, the default, finds out.",
)
@_mount_options
@click.option(
    "--base-drift", type=float, metavar="M", help="How far the base's pose drifts in one second (m)."
)
@click.option(
    "--stale-after", type=float, metavar="S", help="Locate nothing this long after the last base pose."
)
@click.option(
    "--touch-threshold", type=float, metavar="SHARE", help="A touch, as a share of the typical deflection."
)
@output_option("The table of contacts, as CSV.")
@report_option
def track_command(
    recording: Recording, model: Path, sensor: str | None, output: Path, report: Path | None, **settings: Any
) -> None:
    """Locate contacts from mag_* and the base's pose, base_x/y/z and optionally base_quat_w/x/y/z.

    A sensor called reference, as in reference.mag_x, is a second magnetometer that measures outside fields.
    """
    from ..report._whisker import whisker_page
    from ..whisker import WhiskerCalibration, WhiskerTracker

    calibration = load_calibration(model, WhiskerCalibration)
    name = recording.pick_sensor(sensor, needs=("mag", "base"))
    tracker = WhiskerTracker(
        calibration, **{key: value for key, value in settings.items() if value is not None}
    )
    states: Counter[str] = Counter()

    def step(block: Samples) -> dict[str, Array]:
        signals = block.sensors[name]
        _require_axes(signals["mag"], calibration.axes, first=set(states) <= {"dropped"})
        reference = None if name == _REFERENCE else block.sensors.get(_REFERENCE, {}).get("mag")
        contacts = tracker.update_batch(
            block.t, signals["mag"], signals["base"], signals.get("base_quat"), reference
        )
        states.update(contacts.state.tolist())
        return _columns(contacts)

    track(
        recording,
        output,
        step,
        label="whisker",
        other_inputs=[model],
        report=report,
        page=lambda overview: whisker_page(overview, recording, name, calibration),
    )
    print_notes(_doubts(states, tracker, in_mm=recording._unit_option(name, "base", 1e-3)))
    rows = ", ".join(f"{count} {state}" for state, count in states.most_common())
    click.echo(f"touches: {tracker.counts['touches']}; slips: {tracker.counts['slips']}; rows: {rows}")


def _describe(calibration: "WhiskerCalibration") -> str:
    shape = (
        "in 3-D"
        if calibration.plane_z is None
        else f"in the plane z = {round(calibration.plane_z, 9) + 0:g} m"
    )
    lines = [
        f"{calibration.model} chosen, from {len(calibration.positions)} positions {shape}",
        f"{'model':<12}{'axis':<6}{'R²':>9}{'training RMSE':>16}{'held-out RMSE':>16}",
    ]
    for model, fit in calibration.quality.items():
        rows = zip(calibration.axes, fit.r_squared, fit.training_rmse, fit.held_out_rmse)
        lines += [
            f"{model:<12}{axis:<6}{r2:>9.5f}{seen:>16.4g}{unseen:>16.4g}" for axis, r2, seen, unseen in rows
        ]
    return "\n".join(lines)


def _require_axes(field: Array, axes: str, first: bool) -> None:
    present = ~np.isnan(field).all(0)
    missing = [f"mag_{axis}" for axis in axes if not present["xyz".index(axis)]]
    if first and missing and present.any():
        raise InputError(f"the recording has no {', '.join(missing)}, which the calibration uses")


def _columns(contacts: "ContactTrack") -> dict[str, Array]:
    read, located = contacts.state != "dropped", np.isfinite(contacts.sigma)
    return {
        "in_contact": np.where(read, contacts.in_contact, np.nan),
        **{f"contact_{axis}": contacts.contact[:, index] for index, axis in enumerate("xyz")},
        "sigma": contacts.sigma,
        **{f"fixed_{axis}": contacts.contact_fixed[:, index] for index, axis in enumerate("xyz")},
        "searching": np.where(located, contacts.state == "searching", np.nan),
        "sliding": np.where(located, contacts.state == "sliding", np.nan),
    }


def _doubts(states: Counter[str], tracker: "WhiskerTracker", in_mm: str) -> list[str]:
    counts = tracker.counts
    doubts = {
        "readings were unusable; is the field in the calibration's unit?": counts["unusable_fields"],
        "readings were out of order": counts["late_fields"],
        "base poses were unusable or out of order": counts["dropped_base"],
        "readings had no base pose near their time (see --stale-after)": counts["stale_base"],
        "readings fit no calibrated contact": states["unexplained_field"],
        "reference readings were unusable; is it in the whisker's unit?": counts["dropped_reference"],
        "readings had no reference reading near their time": counts["stale_reference"],
    }
    notes = [f"{count} {doubt}" for doubt, count in doubts.items() if count]
    if counts["disturbances"]:
        notes.append(
            Doubt(
                f"{counts['disturbances']} of the {counts['touches']} touches proved to be disturbed, and "
                f"their rows up to then may hold false contacts: {tracker.explain('disturbed')}"
            )
        )
    for state, advice in (("wrong_calibration", ""), ("base_too_fast", f" Then give {in_mm}")):
        if states[state]:
            notes.append(Doubt(f"{states[state]} readings have no contact: {tracker.explain(state)}{advice}"))
    if abs(tracker.gain - 1) > _GAIN_WORTH_A_NOTE and not states["wrong_calibration"]:
        notes.append(f"the gain is {tracker.gain:.3f} times the calibration's, which was allowed for")
    if not counts["touches"]:
        notes.append("no touch was found; is the field in the calibration's unit?")
    return notes
