"""How a command ends: its reports are written last, so that their verdicts hold all that it said."""

import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import ExitStack, contextmanager, redirect_stdout
from contextvars import ContextVar
from dataclasses import dataclass, field

import click

from .._errors import InputError


@dataclass
class _Outcome:
    cleanup: ExitStack
    notes: list[str] = field(default_factory=list)
    reports: list[Callable[[list[str]], None]] = field(default_factory=list)
    failure: str = ""


_CURRENT: ContextVar[_Outcome | None] = ContextVar("outcome", default=None)


@contextmanager
def one_command() -> Iterator[None]:
    with ExitStack() as cleanup:
        outcome = _Outcome(cleanup)
        cleanup.callback(_CURRENT.reset, _CURRENT.set(outcome))
        yield
    for write in outcome.reports:
        write(outcome.notes)
    if outcome.failure:
        raise InputError(outcome.failure)


def print_notes(notes: Iterable[str]) -> None:
    """On stderr and in the verdict, where a note calls for a check unless it is a `Remark`."""
    for note in notes:
        click.echo(f"note: {note}", err=True)
        if outcome := _CURRENT.get():
            outcome.notes.append(note)


def write_last(write: Callable[[list[str]], None]) -> None:
    """Call `write` with all the command's notes, unless the command is stopped by an error."""
    if outcome := _CURRENT.get():
        outcome.reports.append(write)
    else:
        write([])


def fail_last(problem: str) -> None:
    """Let the command say what it knows and write its report, and then fail."""
    if not (outcome := _CURRENT.get()):
        raise InputError(problem)
    outcome.failure = outcome.failure or problem


def keep_stdout_clear() -> None:
    """For a command whose output goes there: its summary moves to stderr."""
    if outcome := _CURRENT.get():
        outcome.cleanup.enter_context(redirect_stdout(sys.stderr))
