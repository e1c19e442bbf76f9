from launch import LaunchDescription
from launch.actions import IncludeLaunchDescription
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch_testing.actions import ReadyToTest

from imu_kinematics.nodes.launching._launch import share


def include(name, **arguments):
    source = PythonLaunchDescriptionSource(str(share("launch", name)))
    return IncludeLaunchDescription(
        source, launch_arguments=[(key, str(value)) for key, value in arguments.items()]
    )


def described(*actions):
    return LaunchDescription([*actions, ReadyToTest()])
