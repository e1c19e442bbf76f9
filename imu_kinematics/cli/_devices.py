"""The `devices` and `emulate` verbs."""

import os
import signal
import tempfile
import threading
import time
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import Any

import click

from .._errors import InputError
from ..devices._port import (
    CP210X,
    Port,
    PortError,
    brltty_advice,
    calls_itself_lpms,
    no_permission,
    plugged_in,
)
from ..devices.lpms._dialogue import BAUDRATES, Dialogue
from ..devices.lpms._firmware import MODELS
from ..devices.lpms._frames import START_STREAM, write_frame
from ..messages._topics import namespace_of
from ..recordings import Recording
from ._common import print_notes, recording_input

baudrate_option = click.option(
    "--baudrate", type=click.IntRange(1, 4_000_000), help="The serial speed. Without it, it is found."
)


@contextmanager
def until_interrupted() -> Iterator[threading.Event]:
    """Ctrl-C, a plain kill and a closed terminal set the event, and cut nothing short."""
    interrupted = threading.Event()
    numbers = [getattr(signal, name) for name in ("SIGINT", "SIGTERM", "SIGHUP") if hasattr(signal, name)]
    if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) == signal.SIG_IGN:  # under nohup
        numbers.remove(signal.SIGHUP)
    before = {number: signal.signal(number, lambda *_: interrupted.set()) for number in numbers}
    try:
        yield interrupted
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def named_ports(words: Sequence[str], has_sides: bool = False) -> dict[str, str]:
    ports: dict[str, str] = {}
    for word in words:
        name, equals, port = word.partition("=")
        name, port = (name, port) if equals else ("", word)
        if not port or (not name and len(words) > 1):
            raise InputError(f"{word!r} is not of the form NAME=PORT, as in forearm=/dev/ttyUSB0")
        if namespace_of(name)[1:] != name or ("/" in name and not has_sides):
            raise InputError(f"{name!r} is no sensor's name: use letters, digits and _, and no digit first")
        if name in ports:
            raise InputError(f"the name {name} is given twice")
        if os.path.realpath(port) in map(os.path.realpath, ports.values()):
            raise InputError(f"the port {port} is given for two sensors")
        ports[name] = port
    return ports


def _likelihood(port: Any) -> str:
    if (port.vid, port.pid) in CP210X:
        return "likely an LPMS" if calls_itself_lpms(port) else "may be an LPMS"
    return "Bluetooth, may be an LPMS-B2" if "rfcomm" in port.device else "an adapter or a whisker's board"


def _list_ports() -> None:
    ports = plugged_in()
    if not ports:
        advice = f"Pair a sensor and run `sudo rfcomm bind`, or plug one in{brltty_advice()}"
        click.echo(f"No USB or Bluetooth serial port. {advice}.")
        return
    rows = [
        (port.device, port.serial_number or "-", port.product or "-", _likelihood(port)) for port in ports
    ]
    rows.insert(0, ("PORT", "SERIAL", "PRODUCT", ""))
    widths = [max(map(len, column)) for column in zip(*rows)]
    for row in rows:
        click.echo("  ".join(map(str.ljust, row, widths)).rstrip())
    paths = [port.device for port in ports if os.name == "posix"]
    print_notes(no_permission(path) for path in paths if not os.access(path, os.R_OK | os.W_OK))


@click.command()
@click.argument("ports", metavar="[PORT]...", nargs=-1)
@baudrate_option
def devices(ports: tuple[str, ...], baudrate: int | None) -> None:
    """List likely ports, without opening any; or ask the LPMS sensors on the named ones what they are.

    A PORT is a path or a USB serial string. No setting is changed.
    """
    if not ports:
        _list_ports()
    problems = []
    for name in ports:
        try:
            with closing(Port(name, baudrate or BAUDRATES[0])) as port:
                identity = Dialogue(port).identify([baudrate] if baudrate else BAUDRATES)
                port.write(write_frame(START_STREAM))
            click.echo(f"{name}: {identity}")
        except PortError as error:
            problems.append(str(error))
    if problems:
        raise InputError("; ".join(problems))


@click.command()
@recording_input
@click.option(
    "--model", type=click.Choice(list(MODELS)), default="LPMS-CU2", show_default=True, help="What to pose as."
)
def emulate(recording: Recording, model: str) -> None:
    """Play a recording's IMUs as stand-in LPMS sensors, over and over until Ctrl-C.

    It prints NAME=PORT for each, to give to `record`, lpms_node or the launch file.
    """
    if os.name != "posix":
        raise InputError("stand-in sensors need pseudo-terminals, which this system lacks")
    from ..devices.lpms._stand_in import Playback, StandIn

    samples = recording.read()
    t = (samples.stamps_ns - samples.stamps_ns.min()) / 1e9
    playbacks = {
        namespace_of(name)[1:].replace("/", "_") or "imu": Playback(t, signals)
        for name, signals in samples.sensors.items()
        if "quat" in signals or {"gyr", "acc"} <= signals.keys()
    }
    if not playbacks:
        raise InputError("the recording has no IMU: a stand-in sensor needs gyr and acc, or quat")
    start, duration = time.monotonic(), float(t.max())
    with (
        until_interrupted() as interrupted,
        tempfile.TemporaryDirectory(prefix="lpms-") as folder,
        ExitStack() as stack,
    ):
        for name, playback in playbacks.items():
            stack.enter_context(StandIn(Path(folder, name), playback.looped(start, duration), model))
            click.echo(f"{name}={Path(folder, name)}")
        while not interrupted.is_set():
            time.sleep(0.1)
