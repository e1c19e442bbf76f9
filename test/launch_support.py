from launch import LaunchDescription
from launch.actions import IncludeLaunchDescription
from launch.launch_description_sources import PythonLaunchDescriptionSource
from launch_testing.actions import ReadyToTest

from imu_kinematics.nodes._isolation import loopback_environment, set_environment, unused_domain
from imu_kinematics.nodes.launching._launch import share

# As conftest.py does, which launch_test does not read.
set_environment({**loopback_environment(), "ROS_DOMAIN_ID": str(unused_domain())})


def include(name, **arguments):
    source = PythonLaunchDescriptionSource(str(share("launch", name)))
    return IncludeLaunchDescription(
        source, launch_arguments=[(key, str(value)) for key, value in arguments.items()]
    )


def described(*actions):
    return LaunchDescription([*actions, ReadyToTest()])
