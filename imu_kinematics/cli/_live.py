"""The `live` verb."""

import gc
import os
import sys
from contextlib import closing, suppress
from pathlib import Path
from typing import Any

import click

from .._errors import InputError
from ._devices import named_ports, until_interrupted


class _Log:
    def info(self, text: str) -> None:
        with suppress(OSError):  # a closed terminal must not cost a recording
            click.echo(text, err=True)

    def warning(self, text: str) -> None:
        self.info(f"note: {text}")


def _description(rig_file: Path | None, ports: dict[str, str], folder: Path) -> dict[str, Any]:
    from ..page._setup import roles_for
    from ..rig._description import FORMAT, read_rig

    description: dict[str, Any] = read_rig(rig_file) if rig_file else {"format": FORMAT, "imus": {}}
    if "arms" not in description:
        description.setdefault("arm", {"calibration_folder": str(folder), "require_check": True})
    imus, roles = description["imus"], roles_for("both" if "arms" in description else "")
    for name, port in ports.items():
        if name not in (*roles, *imus):
            raise InputError(
                f"{name} is no place on this rig: use {', '.join(roles)}, or a port without a name"
            )
        imus.setdefault(name, {})["device"] = port
    # A sensor that is named now leaves the place that it had.
    description["imus"] = {
        name: imu
        for name, imu in imus.items()
        if name in ports or imu.get("device", "") not in ("", *ports.values())
    }
    return description


@click.command()
@click.argument("ports", metavar="[[NAME=]PORT]...", nargs=-1)
@click.option(
    "--rig",
    "rig_file",
    metavar="RIG.yaml",
    type=click.Path(exists=True, dir_okay=False, path_type=Path),
    help="Start from this rig, and not from the one that the page saved last.",
)
@click.option("--demo", is_flag=True, help="Use a simulated wearer, who follows the prompts.")
@click.option(
    "--host", default="127.0.0.1", show_default=True, help="Any other address needs the printed token."
)
@click.option(
    "--port", type=click.IntRange(0, 65535), help="The page's.  [default: 8642, or any that is free]"
)
@click.option("--wearer", help="Whose calibrations and lengths to use, in place of the rig's wearer.")
def live(
    ports: tuple[str, ...], rig_file: Path | None, demo: bool, host: str, port: int | None, wearer: str | None
) -> None:
    """Set up, calibrate, watch and record an arm in a browser, straight from the ports. It needs no ROS.

    Without a PORT, it looks for LPMS sensors. Ctrl-C ends it, and keeps what was recorded.
    """
    from ..page._demo import DemoWearer, demo_description
    from ..page._live import Live
    from ..page._server import Server
    from ..rig._choices import choose_for_arms
    from ..rig._warm_up import warm_up
    from ..wearer._store import USUAL_FOLDER

    if demo and (ports or rig_file):
        raise InputError("--demo brings its own sensors and rig")
    folder, log, options = Path(USUAL_FOLDER).expanduser() / ("demo" * demo), _Log(), dict[str, Any]()
    named = named_ports([word for word in ports if "=" in word], has_sides=True)
    if demo:
        description, options["opener"] = demo_description(folder), (simulated := DemoWearer()).open
    else:
        saved = folder / "rig.yaml"
        description = _description(rig_file or (saved if saved.exists() else None), named, folder)
        taken = {os.path.realpath(imu["device"]) for imu in description["imus"].values()}
        unnamed = [word for word in ports if "=" not in word and os.path.realpath(word) not in taken]
        options = {"devices": unnamed, "scans": not (ports or (rig_file and description["imus"]))}
    for note in choose_for_arms(description, **({} if wearer is None else {"wearer": wearer})):
        log.warning(note)
    warm_up(log.info, ["orientation_node", "arm_node", *["whisker_node"] * bool(description.get("whiskers"))])
    gc.freeze()  # or a full collection would scan the libraries' objects, and hold up samples for 0.1 s
    sys.setswitchinterval(0.001)  # neither a fit nor the page may hold up samples
    with until_interrupted() as interrupted:
        plant = Live(description, folder, log, **options)
        try:
            with closing(Server(plant.desk, host, port)) as server:
                if demo:
                    simulated.start(plant)
                click.echo(f"Open {server.url} in a browser. Ctrl-C ends it.")
                while not interrupted.is_set():
                    plant.spin_once()
        finally:
            for line in plant.close():
                log.info(line)
