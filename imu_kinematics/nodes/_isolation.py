"""Keep replayed data away from live robots. It can be imported without ROS."""

import os
import random
import socket

from .._errors import InputError
from ._fastdds import PROFILE_VARIABLES, this_host_profile

# Valid on Linux, above its ephemeral ports, and beyond the 0 to 101 that robots are advised to use.
_SPARE_DOMAINS = range(215, 232)
_LEADING_OUTSIDE = (
    "ROS_STATIC_PEERS",
    "ROS_DISCOVERY_SERVER",
    "ROS2_EASY_MODE",
    *PROFILE_VARIABLES.values(),
    "FASTDDS_BUILTIN_TRANSPORTS",  # LARGE_DATA announces itself by multicast, whatever the range
    "FASTDDS_ENVIRONMENT_FILE",
    "CYCLONEDDS_URI",
)
_HEED_THE_RANGE = ("rmw_fastrtps", "rmw_cyclonedds", "rmw_connextdds")


def require_dds() -> None:
    """Refuse a middleware such as rmw_zenoh, which ignores the discovery range and goes through a router."""
    if not (middleware := os.environ.get("RMW_IMPLEMENTATION")):
        from rclpy.utilities import get_rmw_implementation_identifier

        middleware = get_rmw_implementation_identifier()
    if not middleware.startswith(_HEED_THE_RANGE):
        raise InputError(
            f"{middleware} cannot be kept on this machine, so a replay could reach a robot: "
            "set RMW_IMPLEMENTATION=rmw_fastrtps_cpp for this command"
        )


def loopback_environment(discovery_range: str = "LOCALHOST") -> dict[str, str | None]:
    """The variables to set, and with None to unset, so that DDS stays on this machine."""
    return {
        **dict.fromkeys(_LEADING_OUTSIDE),
        "SKIP_DEFAULT_XML_FILE": "1",  # a profile in the working directory may name peers
        "ROS_AUTOMATIC_DISCOVERY_RANGE": discovery_range,
        "ROS_LOCALHOST_ONLY": "1" if os.environ.get("ROS_DISTRO") == "humble" else None,
    }


def this_host_environment() -> dict[str, str | None]:
    """The same for a domain that a robot may be in, and from which it may call this machine. It needs ROS."""
    return {**loopback_environment(), **this_host_profile()}


def set_environment(variables: dict[str, str | None]) -> None:
    for name, value in variables.items():
        if value is None:
            os.environ.pop(name, None)
        else:
            os.environ[name] = value


def unused_domain() -> int:
    """A DDS domain, other than the shell's, whose first discovery ports nobody on this machine holds."""
    for domain in random.sample(_SPARE_DOMAINS, len(_SPARE_DOMAINS)):
        first_port = 7400 + 250 * domain
        ports = (first_port, *range(first_port + 10, first_port + 74, 2))
        if str(domain) != os.environ.get("ROS_DOMAIN_ID") and all(map(_is_free, ports)):
            return domain
    raise InputError(
        f"DDS domains {_SPARE_DOMAINS[0]} to {_SPARE_DOMAINS[-1]} are all in use on this machine"
    )


def _is_free(port: int) -> bool:
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        try:
            probe.bind(("127.0.0.1", port))
        except OSError:
            return False
    return True
