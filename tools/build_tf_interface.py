"""Build tf2_msgs/msg/TFMessage into this virtual environment, as the ROS wheels lack it.

The package is written to a temporary folder, so that colcon and rosdep can never find it and let it
shadow the real one. Needs CMake, a C++ compiler and the packages of tools/tf-build-requirements.txt.
"""

import importlib.util
import os
import subprocess
import sys
import tempfile
from pathlib import Path

SOURCES = {
    "msg/TFMessage.msg": "geometry_msgs/TransformStamped[] transforms\n",
    "package.xml": """<?xml version="1.0"?>
<package format="3">
  <name>tf2_msgs</name>
  <version>0.0.0</version>
  <description>TFMessage alone, for environments without ROS.</description>
  <maintainer email="maintainers@example.invalid">imu_kinematics maintainers</maintainer>
  <license>Apache-2.0</license>
  <buildtool_depend>ament_cmake</buildtool_depend>
  <buildtool_depend>rosidl_default_generators</buildtool_depend>
  <depend>geometry_msgs</depend>
  <member_of_group>rosidl_interface_packages</member_of_group>
  <export><build_type>ament_cmake</build_type></export>
</package>
""",
    "CMakeLists.txt": """cmake_minimum_required(VERSION 3.20)
project(tf2_msgs)
find_package(ament_cmake REQUIRED)
find_package(rosidl_default_generators REQUIRED)
find_package(geometry_msgs REQUIRED)
# The wheels' Python targets name include folders of the machine that built them.
foreach(package builtin_interfaces std_msgs geometry_msgs)
  set_target_properties(${package}::${package}__rosidl_generator_py
    PROPERTIES INTERFACE_INCLUDE_DIRECTORIES "" INTERFACE_SYSTEM_INCLUDE_DIRECTORIES "")
endforeach()
rosidl_generate_interfaces(tf2_msgs msg/TFMessage.msg DEPENDENCIES geometry_msgs)
ament_package()
""",
}


def build(folder: Path) -> None:
    for name, text in SOURCES.items():
        (folder / name).parent.mkdir(exist_ok=True)
        (folder / name).write_text(text)
    prefix, output = sys.prefix, folder / "build"
    environment = os.environ | {"AMENT_PREFIX_PATH": prefix, "CMAKE_PREFIX_PATH": prefix}
    options = [
        f"-DCMAKE_INSTALL_PREFIX={prefix}",
        f"-DPython3_EXECUTABLE={sys.executable}",
        "-DBUILD_TESTING=OFF",
    ]
    for step in (["-S", folder, "-B", output, *options], ["--build", output, "-j2"], ["--install", output]):
        subprocess.run(["cmake", *map(str, step)], env=environment, check=True)


def main() -> None:
    if importlib.util.find_spec("tf2_msgs"):
        return
    if sys.prefix == sys.base_prefix:
        sys.exit("run this with a virtual environment's Python")
    with tempfile.TemporaryDirectory() as folder:
        build(Path(folder))


if __name__ == "__main__":
    main()
