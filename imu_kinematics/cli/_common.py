"""What the verbs share: reading a recording, showing progress, and writing tables and reports."""

import functools
import os
import sys
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, suppress
from dataclasses import fields
from pathlib import Path
from typing import Any, TypeVar

import click
import numpy as np

from .._arrays import Array
from .._errors import InputError
from ..recordings import Recording, open_recording
from ..recordings._atomic import PathLike, atomic_output, check_output, descriptor_of
from ..recordings._kinds import PAGE, TABLE
from ..recordings._overview import Overview
from ..recordings.tables._table_writer import TableWriter
from ..sensors._conventions import Q_OURS_WORLD, Conventions
from ..sensors._samples import Samples
from ._outcome import fail_last, keep_stdout_clear, write_last
from ._outcome import print_notes as print_notes

_Command = TypeVar("_Command", bound=Callable[..., Any])
_PATH = click.Path(path_type=Path)


def _as_mapping(ctx: click.Context, option: click.Parameter, pairs: tuple[str, ...]) -> dict[str, str]:
    mapping: dict[str, str] = {}
    for pair in pairs:
        key, equals, value = pair.partition("=")
        if not equals:
            raise click.BadParameter(f"{pair!r} is not of the form {option.metavar}")
        if mapping.setdefault(key.strip(), value.strip()) != value.strip():
            raise click.BadParameter(f"{key!r} is given twice")
    return mapping


def _as_rates(ctx: click.Context, option: click.Parameter, texts: tuple[str, ...]) -> dict[str, float]:
    try:
        return {file: float(rate) for file, _, rate in (text.rpartition(":") for text in texts)}
    except ValueError:
        raise click.BadParameter("give a number, or FILE:NUMBER for one of several files") from None


def _pairs_option(flag: str, name: str, metavar: str, help: str) -> Callable[[_Command], _Command]:
    return click.option(flag, name, metavar=metavar, multiple=True, callback=_as_mapping, help=help)


_READING = (
    click.argument("paths", metavar="REC...", nargs=-1, required=True, type=_PATH),
    _pairs_option("--rename", "rename", "OLD=NEW", "Give a sensor another name, as in 1=upper_arm."),
    _pairs_option("--column", "columns", "SIGNAL=NAMES", "Where a table has a signal: t=millis, gyr=p,q,r."),
    _pairs_option(
        "--unit", "units", "SIGNAL=UNIT", "A unit: t=ms, gyr=deg/s, acc=-g; for one file, FILE:acc=g."
    ),
    click.option(
        "--rate",
        metavar="HZ",
        multiple=True,
        callback=_as_rates,
        help="The sampling rate of a table without times.",
    ),
    click.option("--decimal", type=click.Choice([".", ","]), help="A table's decimal mark, if in doubt."),
    click.option(
        "--world-up",
        type=click.Choice(list(Q_OURS_WORLD)),
        help="The axis that points up in the world of the recorded quaternions; -z for NED.  [default: z]",
    ),
    click.option(
        "--quat-order", metavar="ORDER", help="What the values called w, x, y, z really are, such as xyzw."
    ),
    click.option("--quat-inverse", is_flag=True, help="The quaternions turn from world to sensor."),
)
_READING_OPTIONS = ("rename", "columns", "units", "rate", "decimal", *(it.name for it in fields(Conventions)))


def recording_input(command: Callable[..., Any]) -> Callable[..., Any]:
    """Add REC... and the reading options. The command gets `recording`, whose notes are printed.

    An `output` or `report` argument that would replace an input is refused before the command starts.
    """

    @functools.wraps(command)
    def with_recording(*args: Any, paths: tuple[Path, ...], **arguments: Any) -> Any:
        options = {name: arguments.pop(name) for name in _READING_OPTIONS}
        check_outputs(arguments.get("output"), arguments.get("report"), paths)
        recording = open_recording(paths, **options)
        check_outputs(arguments.get("output"), arguments.get("report"), recording.paths)  # a folder's files
        told = recording.notes
        print_notes(told)
        try:
            return command(*args, recording=recording, **arguments)
        finally:  # a doubt about the units may be just what explains a failure
            print_notes(note for note in recording.notes if note not in told)

    decorated: Callable[..., Any] = with_recording
    for parameter in reversed(_READING):
        decorated = parameter(decorated)
    return decorated


def output_option(help: str) -> Callable[[_Command], _Command]:
    """Add the required -o, as `output: Path`."""
    return click.option("-o", "--output", required=True, type=_PATH, help=help)


def report_option(command: _Command) -> _Command:
    """Add --report, as `report: Path | None`."""
    option = click.option("--report", metavar="FILE.html", type=_PATH, help="Also write a page with plots.")
    return option(command)


sensor_option = click.option("--sensor", metavar="NAME", help="Which sensor, if the recording has several.")
imu_calibration_option = click.option(
    "-c", "--calibration", type=_PATH, metavar="IMU.yaml", help="Correct the readings with this file first."
)


def check_outputs(output: Path | None, report: Path | None, inputs: Iterable[PathLike]) -> None:
    """Refuse, before any work is done, paths that cannot be written or would replace an input."""
    if output and report and os.path.realpath(output) == os.path.realpath(report):
        raise InputError(f"the output and the report cannot both be {output}")
    inputs = list(inputs)
    for path, kind in ((output, None), (report, PAGE)):
        if path:
            check_output(path, inputs, kind)
            if descriptor_of(path) == 1:
                keep_stdout_clear()


def with_progress(recording: Recording, label: str, paired: bool = True) -> Iterator[Samples]:
    """The recording's blocks, with a progress bar on a terminal once reading has taken a second."""
    if not sys.stderr.isatty():
        yield from recording.blocks(paired=paired)
        return
    from tqdm import tqdm

    layout = "{desc} {percentage:3.0f}% {bar} {remaining} left"
    with tqdm(total=1.0, desc=label, bar_format=layout, delay=1.0, leave=False) as bar:
        for block in recording.blocks(paired=paired):
            yield block
            bar.update(max(recording.progress - bar.n, 0.0))


@contextmanager
def table_output(output: Path, inputs: Iterable[PathLike]) -> Iterator[TableWriter]:
    with (
        atomic_output(output, inputs, TABLE) as draft,
        draft.open("w", encoding="utf-8", errors="replace", newline="") as stream,
    ):
        yield TableWriter(stream)


class _NoEstimate(Exception):
    """Leaves the output as it was."""


def _has_estimate(overview: Overview, column: str | None) -> bool:
    floats = [name for name, values in overview.columns.items() if values.dtype.kind == "f"]
    return any(overview.known.get(name) for name in ([column] if column else floats))


def track(
    recording: Recording,
    output: Path,
    step: Callable[[Samples], Mapping[str, Array]],
    *,
    label: str,
    other_inputs: Iterable[PathLike | None] = (),
    report: Path | None = None,
    page: Callable[[Overview], str] | None = None,
    estimate: str | Callable[[Overview], bool] | None = None,
    writing: Callable[[Path, Iterable[PathLike]], AbstractContextManager[Any]] = table_output,
) -> Overview:
    """Write `t` and the columns that `step` returns for each block, and the report, if one is wanted.

    If no row has the column `estimate`, by default any column of floats, there is no table, and the
    command fails once it has printed its notes and written the report. `estimate` may also be a function
    that says whether the run has a result.
    """
    inputs = [*recording.paths, *filter(None, other_inputs)]
    check_outputs(output, report, inputs)
    overview = Overview()
    with suppress(_NoEstimate), writing(output, inputs) as table:
        for block in with_progress(recording, label):
            columns = {name: np.asarray(values) for name, values in step(block).items()}
            table.write(block.stamps_ns, columns)
            overview.add(block, columns)
        if not (estimate(overview) if callable(estimate) else _has_estimate(overview, estimate)):
            fail_last(
                f"no row has an estimate, so {output} was not written; the notes or `info` may show why"
            )
            raise _NoEstimate
    if report and page:
        write_report(report, page(overview), inputs)
    return overview


def write_report(report: Path, html_text: str, inputs: Iterable[PathLike]) -> None:
    """When the command ends, with every note that it printed, before or after this call, in the verdict."""
    from ..report._page import Page

    inputs = list(inputs)

    def write(notes: list[str]) -> None:
        text = html_text.with_notes(notes) if isinstance(html_text, Page) else html_text
        with atomic_output(report, inputs, PAGE) as draft:
            draft.write_text(text, "utf-8", "replace")

    write_last(write)
