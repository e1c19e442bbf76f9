"""The entry point. A verb's module is imported only when the verb is used, so that help is quick."""

import sys
from importlib import import_module

import click

from .. import InputError, __version__
from ._verbs import VERBS


class _LazyVerbs(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(VERBS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in VERBS:
            return None
        return getattr(import_module(f".{VERBS[cmd_name][0]}", __package__), cmd_name)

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
        return command.main(arguments, prog_name="imu-kinematics", standalone_mode=False) or 0
    except click.Abort:
        return 130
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


def main() -> None:
    sys.exit(run(sys.argv[1:]))
