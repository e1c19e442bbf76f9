"""The `record` verb."""

import math
import os
import sys
import time
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, closing, suppress
from pathlib import Path

import click
import numpy as np

from .._arrays import Array
from .._errors import InputError
from ..devices._clock import Epoch
from ..devices._connection import Connection
from ..devices.lpms._dialogue import BAUDRATES
from ..devices.lpms._sensor import LpmsSensor, Reading
from ..devices.lpms._setup import Setup
from ..messages._topics import recording_topics
from ..recordings._atomic import check_output
from ..recordings._export import serialized_messages
from ..recordings.tables._table_writer import TableWriter, sample_columns
from ..sensors._samples import Samples
from ._common import output_option
from ._devices import baudrate_option, named_ports, until_interrupted

_POLL = 0.1  # s
_LATEST_ARRIVAL_NS = 1_000_000_000  # rows wait this long for the other sensors', to be written in order
_NO_FIELD = (math.nan,) * 3


class _Channel:
    """A sensor, and its readings that are still to be written."""

    def __init__(self, name: str, port: str, rate: float, baudrate: int | None) -> None:
        self.name, self.label = name, name or port
        self.unwritten: deque[Reading] = deque()
        self.signals: tuple[str, ...] = ()
        self.sensor = LpmsSensor(self.unwritten.append, self._on_streaming, rate=rate, baudrate=baudrate or 0)
        self.connection = Connection(port, baudrate or BAUDRATES[0], self.sensor.serve)
        self._told: set[str] = set()

    def _on_streaming(self, setup: Setup) -> None:
        self.signals = self.signals or tuple(name for name in ("gyr", "acc", "mag") if name in setup.starts)
        self.connection.works()

    def news(self) -> list[str]:
        """What has come to be true of the sensor since the last call."""
        setup, facts = self.sensor.setup, [self.connection.problem]
        if setup and self.connection.is_working:
            facts = [str(setup), *self.sensor.warnings.values(), self.sensor.error]
        told, self._told = self._told, set(facts)
        return [f"{self.label}: {fact}" for fact in facts if fact and fact not in told]

    def take(self, until_ns: float) -> list[Reading]:
        readings = []
        while self.unwritten and self.unwritten[0].stamp_ns <= until_ns:
            readings.append(self.unwritten.popleft())
        return readings

    def tally(self) -> str:
        counts = {**self.sensor.counts, "connections lost": self.connection.losses}
        faults = "".join(f", {count} {what}" for what, count in counts.items() if count)
        return f"{self.label}: {self.sensor.received} samples{faults}"


def _block(channels: list[_Channel], until_ns: float, epoch_ns: int) -> Samples:
    taken = [channel.take(until_ns) for channel in channels]
    stamps = [np.array([reading.stamp_ns for reading in readings], np.int64) for readings in taken]
    merged = np.unique(np.concatenate(stamps))
    sensors: dict[str, dict[str, Array]] = {channel.name: {} for channel in channels}
    for channel, readings, own in zip(channels, taken, stamps):
        for signal in channel.signals:
            values = sensors[channel.name][signal] = np.full((len(merged), 3), np.nan)
            rows = [getattr(reading, signal) or _NO_FIELD for reading in readings]
            values[np.searchsorted(merged, own)] = np.reshape(rows, (-1, 3))
    return Samples(merged + epoch_ns, sensors)


def _tell(text: str, is_progress: bool = False) -> None:
    with suppress(OSError):  # a closed terminal must not cost the recording
        if sys.stderr.isatty():
            click.echo(f"\r\x1b[K{text}", err=True, nl=not is_progress)
        elif not is_progress:
            click.echo(text, err=True)


def _blocks(channels: list[_Channel], is_over: Callable[[], bool], duration: float) -> Iterator[Samples]:
    start, epoch_ns = time.monotonic(), Epoch().offset_ns()  # fixed, so that a clock step leaves no seam
    while not is_over() and (elapsed := time.monotonic() - start) < duration:
        for line in (line for channel in channels for line in channel.news()):
            _tell(line)
        received = sum(channel.sensor.received for channel in channels)
        lost = sum(channel.sensor.counts["frames lost"] for channel in channels)
        _tell(f"{elapsed:.0f} s, {received} samples, {lost} lost. Ctrl-C ends it.", is_progress=True)
        yield _block(channels, time.monotonic_ns() - _LATEST_ARRIVAL_NS, epoch_ns)
        time.sleep(_POLL)
    for channel in channels:
        channel.connection.close()
    yield _block(channels, math.inf, epoch_ns)


def _write_table(output: Path, blocks: Iterable[Samples]) -> None:
    with output.open("x", encoding="utf-8", newline="") as stream:
        table = TableWriter(stream)
        for block in filter(len, blocks):
            table.write(block.stamps_ns, sample_columns(block))
            stream.flush()


def _write_bag(output: Path, blocks: Iterable[Samples], channels: list[_Channel]) -> None:
    from ..recordings.bags._bag_writer import BagWriter

    topics = recording_topics({channel.name: channel.signals for channel in channels})
    with BagWriter(output) as bag:
        for topic, play_ns, data in serialized_messages(filter(len, blocks), topics):
            bag.write_serialized(topic.name, topic.msgtype, play_ns, data)


@click.command()
@click.argument("ports", metavar="NAME=PORT...", nargs=-1, required=True)
@click.option(
    "--rate",
    type=click.FloatRange(5, 500),
    default=100,
    metavar="HZ",
    help="100, or the nearest on offer to this.",
)
@baudrate_option
@click.option("--duration", type=click.FloatRange(0, min_open=True), metavar="SECONDS", help="End by itself.")
@output_option("A table if the name ends in .csv; a ROS 2 bag, which is a folder, if it has no ending.")
def record(
    ports: tuple[str, ...], rate: float, baudrate: int | None, duration: float | None, output: Path
) -> None:
    """Record LPMS sensors until Ctrl-C, which loses nothing. It needs no ROS.

    A PORT is a path or a USB serial string; see the verb `devices`. A sensor that drops out is reconnected.
    """
    if math.isnan(rate + (duration or 0.0)):
        raise InputError("the rate and the duration must be numbers")
    if output.suffix.lower() not in ("", ".csv"):
        raise InputError(f"cannot write a {output.suffix} file: give NAME.csv for a table, or NAME for a bag")
    if os.path.lexists(output):  # unlike a result, a recording cannot be made again
        raise InputError(f"{output} exists already; choose another name")
    check_output(output)
    channels = [_Channel(name, port, rate, baudrate) for name, port in named_ports(ports).items()]
    with until_interrupted() as interrupted, ExitStack() as stack:
        for channel in channels:
            stack.enter_context(closing(channel.connection)).start()
        while waiting := [channel for channel in channels if not channel.signals]:
            if problems := [channel.connection.problem for channel in waiting if channel.connection.problem]:
                raise InputError("; ".join(problems))
            if interrupted.is_set():
                raise click.Abort
            time.sleep(_POLL)
        blocks = _blocks(channels, interrupted.is_set, duration or math.inf)
        if output.suffix:
            _write_table(output, blocks)
        else:
            _write_bag(output, blocks, channels)
    for channel in channels:
        _tell(channel.tally())
    click.echo(f"Wrote {sum(channel.sensor.received for channel in channels)} samples to {output}")
