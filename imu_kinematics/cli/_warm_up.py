"""The warm-up verb."""

import click


@click.command("warm-up")
def warm_up() -> None:
    """Compile the estimators now, so that no node or verb has to at its first start."""
    from .._kernel import COMPILED
    from ..rig import _warm_up

    if not COMPILED:
        click.echo("Nothing to compile: without numba the estimators run as plain Python, more slowly.")
        return
    _warm_up.warm_up(lambda progress: click.echo(progress, err=True))
    click.echo("The estimators are compiled.")
