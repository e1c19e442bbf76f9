"""The urdf verb."""

from pathlib import Path

import click

from .._errors import InputError
from ..recordings import load_calibration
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
    help="The rig, with the wearer's lengths.",
)
@output_option("The URDF.")
def urdf(rig_file: Path, output: Path) -> None:
    """Write the trunk and arms of a rig's wearer as a URDF, whose joints are those of arm/joint_states."""
    from ..arm import ArmCalibration
    from ..rig._body import WornArm
    from ..rig._description import Rig, read_rig
    from ..rig._urdf import urdf_of

    arms, inputs = [], [rig_file]
    for spec in Rig.from_dict(read_rig(rig_file)).of("arm_node"):
        settings, calibration = spec.settings, None
        if (path := Path(settings["calibration_file"])).is_file():
            calibration = load_calibration(path, ArmCalibration)
            inputs.append(path)
        if not (settings["side"] or (calibration and calibration.side)):
            raise InputError(f"{rig_file}: the arm's side is not known; give it as arm.side, or calibrate")
        arms.append(WornArm.of(spec.namespace, settings, calibration))
    if not arms:
        raise InputError(f"{rig_file} has no arm or arms")
    with atomic_output(output, inputs, URDF) as draft:
        draft.write_text(urdf_of(arms), "utf-8")
