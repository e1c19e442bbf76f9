from launch import LaunchDescription
from launch.actions import IncludeLaunchDescription
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch_testing.actions import ReadyToTest
from own_domain import enter_own_domain

from imu_kinematics.nodes.launching._launch import share

enter_own_domain()  # as conftest.py does, which launch_test does not read


def include(name, **arguments):
    source = PythonLaunchDescriptionSource(str(share("launch", name)))
    return IncludeLaunchDescription(
        source, launch_arguments=[(key, str(value)) for key, value in arguments.items()]
    )


def described(*actions):
    return LaunchDescription([*actions, ReadyToTest()])
