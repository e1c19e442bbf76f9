"""The demo verb."""

import shutil
import tempfile
from pathlib import Path

import click

from .._errors import InputError
from ..recordings import open_recording
from ..recordings._atomic import atomic_output, check_output
from ._common import print_notes
from ._replay import replay_to_bag

_MARK = ".imu-kinematics-demo"


def _check_folder(folder: Path) -> None:
    if folder.exists() and not (folder.is_dir() and ((folder / _MARK).exists() or not any(folder.iterdir()))):
        raise InputError(f"{folder} holds something other than an earlier demo; choose another folder")
    if not folder.exists():
        check_output(folder)


def _deliver(workshop: Path, folder: Path) -> None:
    folder.mkdir(exist_ok=True)
    (folder / _MARK).touch()
    for item in workshop.iterdir():
        with atomic_output(folder / item.name) as draft:
            shutil.move(item, draft)


@click.command()
@click.option(
    "-o",
    "--output",
    "folder",
    default="demo_output",
    show_default=True,
    type=click.Path(path_type=Path),
    help="The folder for the recording, calibrations, bag and report.",
)
def demo(folder: Path) -> None:
    """Run a simulated arm and whisker through the real nodes, and print the errors against the truth."""
    _check_folder(folder)
    click.echo("Simulating and calibrating (slower the first time, while the estimators compile)", err=True)
    from ..nodes._executables import NO_ROS, ros_is_available
    from ..report._rig import rig_page
    from ..rig._demo import write_demo_rig
    from ..rig._description import Rig, read_rig
    from ._demo_results import errors_against_truth, offline_results, truth_columns
    from ._digest import Digest

    with tempfile.TemporaryDirectory() as name:
        workshop = Path(name)
        files = write_demo_rig(workshop)
        rig, recording = Rig.from_dict(read_rig(files.rig)), open_recording(files.recording)
        if ros_is_available():
            click.echo("Replaying through the nodes over DDS", err=True)
            digest = Digest(rig, recording)
            replay_to_bag(rig, recording, workshop / "bag", digest=digest)
            results = digest.results
        else:
            print_notes([f"{NO_ROS}. The estimators run without their nodes, and there is no bag."])
            results = offline_results(rig, files.scenario)
        errors, truth = errors_against_truth(results, files.scenario), truth_columns(files.scenario)
        page = rig_page(**vars(results), truth=truth, errors=errors, simulated=True)
        (workshop / "report.html").write_text(page, "utf-8")
        _deliver(workshop, folder)
    click.echo("Errors against the truth (simulated):")
    for label, value in errors:
        click.echo(f"  {label:<38}{value:>10}")
    click.echo(f"Open {folder / 'report.html'}")
