import os
import re
from pathlib import Path

from setuptools import find_packages, setup

NAME = "imu_kinematics"
NODES = (
    "orientation",
    "arm",
    "whisker",
    "whisker_array",
    "whisker_serial",
    "lpms",
    "pose",
    "player",
    "rig",
    "page",
)
MESSAGES = ("sensor-msgs", "geometry-msgs", "diagnostic-msgs", "visualization-msgs", "std-srvs")
# Elsewhere pip would try to compile LLVM. The kernels are correct without numba.
# Version 0.58.0 installs beside Humble's NumPy, and then refuses to be imported.
NUMBA_HAS_A_WHEEL = (
    "platform_python_implementation == 'CPython' and python_version < '3.16' and ("
    "sys_platform == 'linux' and (platform_machine == 'x86_64' or platform_machine == 'aarch64')"
    " or sys_platform == 'darwin' and platform_machine == 'arm64'"
    " or sys_platform == 'win32' and platform_machine == 'AMD64')"
)
HERE = Path(__file__).parent


def files(folder: str, pattern: str) -> list[str]:
    return sorted(f"{folder}/{path.name}" for path in (HERE / folder).glob(pattern))


setup(
    name=NAME,
    version=re.findall(r'__version__ = "(.+)"', (HERE / NAME / "__init__.py").read_text("utf-8"))[0],
    description="Orientation, arm angles and whisker contacts from wearable sensors, for ROS 2 and offline",
    license="Apache-2.0",
    python_requires=">=3.10",
    packages=find_packages(include=[NAME, f"{NAME}.*"]),
    package_data={
        NAME: ["py.typed"],
        f"{NAME}.report": ["*.css", "*.js", "*.html"],
        f"{NAME}.page": ["static/*"],
        f"{NAME}.nodes": ["*.xml"],
    },
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{NAME}"]),
        (f"share/{NAME}", ["package.xml"]),
        (f"share/{NAME}/launch", files("launch", "*.launch.py")),
        (f"share/{NAME}/config", files("config", "*.*")),
        # colcon puts the scripts in lib/, for `ros2 run`, and only bin/ on the PATH. pip needs no help.
        *([("bin", ["resource/imu-kinematics"])] if "COLCON" in os.environ else []),
    ],
    install_requires=[
        "click>=8.0",
        "filterpy>=1.4.5",
        "matplotlib>=3.5",
        f"numba!=0.58.0; {NUMBA_HAS_A_WHEEL}",
        "numpy>=1.21",
        "pandas>=1.3",
        "pyserial>=3.5",
        "pyyaml>=5.4",
        "rosbags>=0.11.7",
        "scipy>=1.8",
        "tornado>=6.1",
        "tqdm>=4.57",
    ],
    extras_require={
        "fast": ["numba!=0.58.0"],
        "ros": ["ros-rclpy[fastrtps]==7.1.6", *(f"ros-jazzy-{package}" for package in MESSAGES)],
        "test": ["pytest", "pytest-xdist", "hypothesis"],
        "dev": ["mypy", "ruff", "types-PyYAML", "vqf", "imufusion", "ahrs", "yourdfpy"],
    },
    entry_points={
        "console_scripts": [
            f"imu-kinematics = {NAME}.cli._main:main",
            *(f"{node}_node = {NAME}.nodes._executables:{node}_node" for node in NODES),
        ]
    },
    zip_safe=False,
)
