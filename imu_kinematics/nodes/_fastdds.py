"""Our Fast DDS profiles, each under the name that this version reads. It can be imported without ROS."""

import os
from pathlib import Path

PROFILE_VARIABLES = {2: "FASTRTPS_DEFAULT_PROFILES_FILE", 3: "FASTDDS_DEFAULT_PROFILES_FILE"}
_PROFILE_FILES = ("DEFAULT_FASTRTPS_PROFILES.xml", "DEFAULT_FASTDDS_PROFILES.xml")


def _major_version() -> int:
    """By the library that ROS loads, which version 3 renamed: the wheels set no ROS_DISTRO."""
    from rclpy.utilities import get_rmw_implementation_identifier

    get_rmw_implementation_identifier()  # loads it
    try:
        return 3 if b"/libfastdds" in Path("/proc/self/maps").read_bytes() else 2
    except OSError:  # not Linux
        return 3 if os.environ.get("ROS_DISTRO", "") > "jazzy" else 2


def spare_dds_timers() -> None:
    """Before `rclpy.init`: give Fast DDS our profile, unless the user has given it one."""
    reads_folder = not os.environ.get("SKIP_DEFAULT_XML_FILE", "").startswith("1")
    is_in_folder = reads_folder and any(map(os.path.exists, _PROFILE_FILES))
    if not is_in_folder and not any(map(os.environ.get, PROFILE_VARIABLES.values())):
        version = _major_version()
        os.environ[PROFILE_VARIABLES[version]] = str(Path(__file__).with_name(f"fastdds{version}.xml"))


def this_host_profile() -> dict[str, str]:
    """The variable under which Fast DDS ignores every other host."""
    return {PROFILE_VARIABLES[_major_version()]: str(Path(__file__).with_name("fastdds_this_host.xml"))}
