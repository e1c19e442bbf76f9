"""The urdf verb."""

from pathlib import Path

import click

from .._errors import InputError
from ..recordings._atomic import atomic_output
from ..recordings._kinds import URDF
from ._common import output_option


@click.command()
@click.option(
    "--rig",
    "rig_file",
    required=True,
    metavar="RIG.yaml",
    type=click.Path(exists=True, dir_okay=False, path_type=Path),
    help="The rig, with its wearer or the lengths.",
)
@output_option("The URDF.")
def urdf(rig_file: Path, output: Path) -> None:
    """Write the trunk and arms of a rig's wearer as a URDF, whose joints are those of arm/joint_states."""
    from ..rig._body import WornArm
    from ..rig._description import Rig, read_rig
    from ..rig._urdf import urdf_of
    from ..wearer._store import ArmStore

    arms, inputs = [], [rig_file]
    for spec in Rig.from_dict(read_rig(rig_file)).of("arm_node"):
        store = ArmStore(spec.namespace, spec.parameters)
        if store.entry and store.entry.path:
            inputs.append(store.entry.path)
        if not store.side:
            raise InputError(f"{rig_file}: the arm's side is not known; give it as arm.side, or calibrate")
        if store.warning:
            click.echo(f"note: {store.warning}", err=True)
        arms.append(WornArm.of(spec.namespace, spec.settings, store.side, store.lengths.metres))
    if not arms:
        raise InputError(f"{rig_file} has no arm or arms")
    with atomic_output(output, inputs, URDF) as draft:
        draft.write_text(urdf_of(arms), "utf-8")
