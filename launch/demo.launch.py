"""A simulated arm and whisker through the real nodes, on loopback. It needs no hardware."""

from launch import Action, LaunchContext, LaunchDescription
from launch.actions import IncludeLaunchDescription, OpaqueFunction
from launch.launch_description_sources import PythonLaunchDescriptionSource

from imu_kinematics.nodes.launching import _launch
from imu_kinematics.rig._demo import write_demo_rig


def start(context: LaunchContext) -> list[Action]:
    demo = write_demo_rig(_launch.temporary_folder())
    replay = PythonLaunchDescriptionSource(str(_launch.share("launch", "replay.launch.py")))
    arguments = {"recording": str(demo.recording), "rig": str(demo.rig), "loopback": "true"}
    return [IncludeLaunchDescription(replay, launch_arguments=arguments.items())]


def generate_launch_description() -> LaunchDescription:
    return LaunchDescription(
        [
            _launch.argument("rate", "1.0", "Speed, as a multiple of real time."),
            _launch.switch("loop", True, "Start again at the end, instead of stopping."),
            *_launch.running_arguments(rviz=_launch.is_installed("rviz2")),
            OpaqueFunction(function=start),
        ]
    )
