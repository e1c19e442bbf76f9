"""The `convert` verb."""

from collections.abc import Iterator
from pathlib import Path

import click
import numpy as np

from .._errors import InputError
from ..messages._topics import namespace_of, recording_topics
from ..recordings import Recording
from ..recordings._atomic import atomic_output, is_stream
from ..recordings._export import serialized_messages
from ..recordings._kinds import BAG, check_name
from ..recordings._source import listing
from ..recordings.tables._table_writer import sample_columns
from ..sensors._samples import Samples
from ._common import output_option, print_notes, recording_input, table_output, with_progress


@click.command()
@recording_input
@output_option("A table if the name ends in .csv; a ROS 2 bag, which is a folder, if it has no such ending.")
def convert(recording: Recording, output: Path) -> None:
    """Convert a recording to a table or a ROS 2 bag, in SI units.

    Stamps keep every nanosecond and readings every bit. What is not carried over is named.
    """
    is_table = output.suffix.lower() == ".csv" or is_stream(output)
    if not is_table:
        try:
            check_name(output, BAG)
        except InputError as error:
            raise InputError(f"{error}, or NAME.csv for a table") from None
    written = _write_table(recording, output) if is_table else _write_bag(recording, output)
    print_notes(_left_behind(recording))
    click.echo(f"Wrote {written} to {output}")


def _write_table(recording: Recording, output: Path) -> str:
    rows = 0
    with table_output(output, recording.paths) as table:
        for block in with_progress(recording, "Converting", paired=False):
            table.write(block.stamps_ns, sample_columns(block))
            rows += len(block)
    return f"{rows} rows"


def _write_bag(recording: Recording, output: Path) -> str:
    from ..recordings.bags._bag_writer import BagWriter

    topics = recording_topics(recording.sensors)
    empty_rows = 0

    def blocks() -> Iterator[Samples]:
        nonlocal empty_rows
        for block in with_progress(recording, "Converting", paired=False):
            empty_rows += int(np.isnan(list(sample_columns(block).values())).all(axis=0).sum())
            yield block

    count, used = 0, set()
    with atomic_output(output, recording.paths, BAG) as draft, BagWriter(draft) as bag:
        for topic, play_ns, data in serialized_messages(blocks(), topics):
            bag.write_serialized(topic.name, topic.msgtype, play_ns, data)
            used.add(topic.name)
            count += 1
        if not count:
            raise InputError("the recording holds no reading at all")
    if empty_rows:
        print_notes([f"not carried over: {empty_rows} rows without any reading"])
    print_notes(
        f"sensor {listing([name])} is under {namespace_of(name)}, a name that ROS allows"
        for name in recording.sensors
        if namespace_of(name)[1:] != name
    )
    return f"{count} messages on {listing(sorted(used), 12)}"


def _left_behind(recording: Recording) -> Iterator[str]:
    for source in recording._sources:
        if source.is_bag:
            yield f"not carried over from {source.path}: frame ids, covariances and times of recording"
        if source.unused:
            yield f"not carried over from {source.path}: {listing(source.unused, 30)}"
        if "a.u." in source.origins.values():
            yield f"the field in {source.path} is in arbitrary units, not tesla, and was written unscaled"
