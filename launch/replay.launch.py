"""Play a recording through a rig's nodes, on simulated time, once they are listening."""

import sys
from pathlib import Path
from typing import Any

from launch import Action, LaunchContext, LaunchDescription
from launch.actions import ExecuteProcess, GroupAction, OpaqueFunction, Shutdown

from imu_kinematics import InputError
from imu_kinematics.nodes.launching import _launch
from imu_kinematics.recordings import open_recording
from imu_kinematics.rig._choices import rig_for_sensors
from imu_kinematics.rig._description import Rig, read_rig


def describe_rig(context: LaunchContext, recording: Path) -> dict[str, Any]:
    given = context.launch_configurations
    if given["rig"]:
        description = read_rig(Path(given["rig"]).expanduser())
    else:
        sensors = open_recording(recording).sensors
        description = rig_for_sensors(sensors, with_whiskers=bool(given["whisker_calibration"]))
        if given["wearer"]:
            description["arm"] = {}
    _launch.with_calibrations(context, description)
    return description


def named_by_the_calibration(context: LaunchContext) -> dict[str, str]:
    """A file that is named brings its wearer, as in the replay verb."""
    file = context.launch_configurations["arm_calibration"]
    if not (file and Path(file).expanduser().is_file()):
        return {}
    from imu_kinematics.wearer._store import owner_of  # the arm is slow to import

    return {"wearer": owner_of(file)}


def bag_player(recording: Path, rig: Rig, rate: float, loop: bool) -> list[Action]:
    command = ["ros2", "bag", "play", str(recording), "--clock", "100", "--rate", str(rate)]
    command += ["--delay", "1", "--disable-keyboard-controls", *(["--loop"] if loop else [])]
    command += ["--topics", *rig.sensor_topics().values()]  # not the results that the bag may also hold
    play = ExecuteProcess(cmd=command, output="screen")
    wait = ExecuteProcess(
        cmd=[sys.executable, "-m", "imu_kinematics.nodes.launching._await", *rig.awaited_topics()],
        name="await_listeners",
        output="screen",
    )
    playing = _launch.vital(play, "ros2 bag play", then=Shutdown(reason="the bag has ended"))
    return _launch.vital(wait, "await_listeners", then=GroupAction(playing, scoped=False))


def start(context: LaunchContext) -> list[Action]:
    recording = Path(context.launch_configurations["recording"]).expanduser().absolute()
    description = describe_rig(context, recording)
    notes = _launch.with_wearer(context, description, **named_by_the_calibration(context))
    rig = Rig.from_dict(description)
    rate, loop = _launch.number(context, "rate"), _launch.is_on(context, "loop")
    if rate is None or not rate > 0:
        raise InputError("rate must be above 0")
    if context.launch_configurations["player"] == "ros2_bag":
        player = bag_player(recording, rig, rate, loop)
    else:
        spec = rig.player(recording=[str(recording)], rate=rate, loop=loop)
        player = _launch.vital(
            _launch.node(spec), "player_node", then=Shutdown(reason="the recording has ended")
        )
    isolation = _launch.on_loopback() if _launch.is_on(context, "loopback") else []
    return [*notes, *isolation, *_launch.estimators(context, description, use_sim_time=True), *player]


def generate_launch_description() -> LaunchDescription:
    players = ["player_node", "ros2_bag"]
    return LaunchDescription(
        [
            _launch.argument("recording", None, "A table or a bag."),
            _launch.argument("rig", "", "A rig file. Without one, the rig follows the recording's sensors."),
            *_launch.calibration_arguments(),
            _launch.argument(
                "player", players[0], "player_node plays any recording; ros2_bag is `ros2 bag play`.", players
            ),
            _launch.argument("rate", "1.0", "Speed, as a multiple of real time."),
            _launch.switch("loop", False, "Start again at the end, instead of stopping."),
            _launch.switch("loopback", True, "Keep DDS discovery on this machine."),
            *_launch.running_arguments(rviz=False),
            OpaqueFunction(function=start),
        ]
    )
