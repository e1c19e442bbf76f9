"""Every node's parameters, declared once. It needs no ROS, so rig files are checked by the same rules."""

from ._arm import ARM
from ._declaration import Declaration
from ._lpms import LPMS
from ._orientation import ORIENTATION
from ._player import PLAYER
from ._pose import POSE
from ._whisker import WHISKER_NODES, WHISKER_TRACKER_SETTINGS

__all__ = ["PARAMETERS", "WHISKER_TRACKER_SETTINGS", "Declaration"]

PARAMETERS: dict[str, dict[str, Declaration]] = {
    "orientation_node": ORIENTATION,
    "arm_node": ARM,
    **WHISKER_NODES,
    "pose_node": POSE,
    "lpms_node": LPMS,
    "player_node": PLAYER,
    "page_node": {
        "rig_file": Declaration("", "The running rig's description; empty for one arm with two sensors."),
        "host": Declaration("127.0.0.1", "The address to serve on. Any but loopback needs the logged token."),
        "http_port": Declaration(None, "The page's port; unset for 8642, or any that is free.", (0, 65535)),
    },
    "rig_node": {
        "rig_file": Declaration("", "The rig's description."),
        "driver": Declaration(
            "none", "With builtin, run an lpms_node for each IMU's device too.", choices=("none", "builtin")
        ),
    },
}
