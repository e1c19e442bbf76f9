"""The entry point. A verb's module is imported only when the verb is used, so that help is quick."""

import signal
import sys
from importlib import import_module
from types import FrameType

import click

from .. import InputError, __version__
from ._outcome import one_command
from ._verbs import VERBS


class _Stopped(KeyboardInterrupt):
    """A signal that ends a command as Ctrl-C does, so that no draft is left behind."""


class _LazyVerbs(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(VERBS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in VERBS:
            return None
        return getattr(import_module(f".{VERBS[cmd_name][0]}", __package__), cmd_name.replace("-", "_"))

    def format_commands(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        with formatter.section("Verbs"):
            formatter.write_dl([(verb, summary) for verb, (_, summary) in VERBS.items()])


@click.group(cls=_LazyVerbs, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__)
def command() -> None:
    """Orientation, arm angles and whisker contacts from wearable sensors."""


def run(arguments: list[str]) -> int:
    """Run one command line and return its exit status. Whatever the user can mend is one line on stderr."""
    try:
        with one_command():
            return command.main(arguments, prog_name="imu-kinematics", standalone_mode=False) or 0
    except (click.Abort, KeyboardInterrupt) as error:
        stop = error.__context__ if isinstance(error, click.Abort) else error
        return 128 + (stop.args[0] if isinstance(stop, _Stopped) else signal.SIGINT)
    except click.ClickException as error:
        problem, status = error.format_message(), error.exit_code
        if problem.startswith("Usage:"):  # no verb was given, and the message is the help
            click.echo(problem, err=True)
            return status
    except InputError as error:
        problem, status = str(error), 1
    except OSError as error:
        problem, status = f"{error.filename}: {error.strerror}" if error.filename else str(error), 1
    click.echo(f"imu-kinematics: {' '.join(problem.split())}", err=True)
    return status


def _stop(number: int, frame: FrameType | None) -> None:
    signal.signal(number, signal.SIG_IGN)  # a second signal must not cut the tidying short
    raise _Stopped(number)


def main() -> None:
    for name in ("SIGTERM", "SIGHUP"):
        if hasattr(signal, name) and signal.getsignal(number := getattr(signal, name)) == signal.SIG_DFL:
            signal.signal(number, _stop)
    sys.exit(run(sys.argv[1:]))
