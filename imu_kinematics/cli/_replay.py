"""The replay verb."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from .._errors import InputError
from ..recordings import Recording
from ..recordings._atomic import atomic_output
from ..recordings._kinds import BAG
from ._common import check_outputs, output_option, recording_input, report_option, with_progress, write_report
from ._outcome import fail_last

if TYPE_CHECKING:
    from ..rig._description import Rig
    from ._digest import Digest

_FILE = click.Path(exists=True, dir_okay=False, path_type=Path)


def replay_to_bag(
    rig: "Rig", recording: Recording, output: Path, digest: "Digest | None" = None
) -> dict[str, int]:
    from ..nodes._executables import NO_ROS, ros_is_available
    from ..nodes._isolation import require_dds
    from ..recordings.bags._bag_writer import BagWriter

    if not ros_is_available():
        raise InputError(NO_ROS)
    require_dds()
    from ..nodes.replay._replay import replay

    def keep(topic: str, msgtype: str, stamp_ns: int, data: bytes, latched: bool) -> None:
        bag.write_serialized(topic, msgtype, stamp_ns, data, latched)
        if digest:
            digest.take(topic, stamp_ns, data)

    blocks = with_progress(recording, "replaying")
    with atomic_output(output, recording.paths, BAG) as draft, BagWriter(draft) as bag:
        return replay(rig, recording, digest.following(blocks) if digest else blocks, keep)


@click.command()
@recording_input
@click.option(
    "-c", "--calibration", "arm_calibration", metavar="ARM.yaml", type=_FILE, help="Track the arm too."
)
@click.option("--lengths", nargs=2, type=float, metavar="UPPER FORE", help="The arm's segments, in metres.")
@click.option(
    "-m", "--model", "whisker_calibration", metavar="WHISKER.yaml", type=_FILE, help="Track the whisker too."
)
@click.option(
    "--plane-z", type=float, metavar="Z", help="Keep contacts in this plane of the whisker's base frame."
)
@click.option(
    "--whisker-mount",
    nargs=7,
    type=float,
    metavar="X Y Z QW QX QY QZ",
    help="The base's pose in the frame that carries it, such as the wrist.",
)
@click.option(
    "--rig", "rig_file", metavar="RIG.yaml", type=_FILE, help="The nodes to run, instead of one per sensor."
)
@output_option("The ROS 2 bag to write, a folder.")
@report_option
def replay(
    recording: Recording, rig_file: Path | None, output: Path, report: Path | None, **choices: Any
) -> None:
    """Send a recording through the real nodes, and write what they publish as a ROS 2 bag.

    It loses no sample, and runs in a DDS domain of its own that no robot can hear.
    """
    from ..rig._choices import apply_choices, choose_for_arms, rig_for_sensors
    from ..rig._description import Rig, read_rig
    from ..wearer._store import ArmStore, owner_of

    if rig_file:
        description = read_rig(rig_file)
    else:
        description = rig_for_sensors(recording.sensors, with_whiskers=bool(choices["whisker_calibration"]))
    if choices["arm_calibration"] and "arms" not in description:  # a file that is named brings its wearer
        description.setdefault("arm", {})
        for note in choose_for_arms(description, wearer=owner_of(choices["arm_calibration"])):
            click.echo(note, err=True)
    apply_choices(description, **choices)
    if not rig_file and "arm" in description and "pos" in recording.sensors.get("torso", ()):
        description["arm"]["use_torso_pose"] = True
    rig = Rig.from_dict(description)
    files = filter(None, [rig_file, *(spec.parameters.get("calibration_file") for spec in rig.nodes)])
    inputs = [*recording.paths, *files]
    for arm in rig.of("arm_node"):  # live, it would wait for a guided calibration
        store = ArmStore(arm.namespace, arm.parameters)
        if not store.entry:
            raise InputError(f"the arm has no calibration ({store.absence}); give one with -c")
        inputs.append(store.entry.path)
    check_outputs(output, report, inputs)
    if report:
        from ..report._rig import rig_page
        from ._digest import Digest

        digest = Digest(rig, recording)
        counts = replay_to_bag(rig, recording, output, digest)
        write_report(report, rig_page(recording, **vars(digest.results)), inputs)
    else:
        counts = replay_to_bag(rig, recording, output)
    for topic, count in sorted(counts.items()):
        click.echo(f"{count:9d}  {topic}")
    # Not a whisker's, which may never be touched.
    results = {"orientation_node": "imu/data", "arm_node": "arm/joint_states", "pose_node": "pose"}
    silent = [
        spec
        for spec in rig.nodes
        if spec.executable in results and spec.topic(results[spec.executable]) not in counts
    ]
    if len(silent) == len(rig.nodes) or any(spec.executable == "arm_node" for spec in silent):
        topics = ", ".join(spec.topic(results[spec.executable]) for spec in silent)
        fail_last(f"nothing was published on {topics}; the bag's /diagnostics or `info` may show why")
