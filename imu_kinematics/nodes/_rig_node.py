"""rig_node: every node of a rig in one process."""

from pathlib import Path
from typing import Any

from .._errors import InputError
from ..rig._description import Rig, read_rig
from ..rig._drivers import BUILTIN, driver_specs
from ..rig._warm_up import warm_up
from ._base import BaseNode
from ._build import build_node
from ._hand_over import hand_over
from ._lpms_node import LpmsNode


class RigNode(BaseNode):
    def __init__(self, **options: Any) -> None:
        super().__init__("rig_node", **options)
        if not self.settings["rig_file"]:
            raise InputError("parameter rig_file is required")
        description = read_rig(Path(self.settings["rig_file"]).expanduser())
        rig = Rig.from_dict(description, self.get_namespace())
        drivers = driver_specs(rig, BUILTIN) if self.settings["driver"] == BUILTIN else []
        warm_up(self.get_logger().info, [spec.executable for spec in rig.nodes])
        self.members = [build_node(spec, context=self.context) for spec in [*rig.nodes, *drivers]]
        hand_over(self.members)
        for node in self.members:  # an arm answers each forearm sample, and extrapolates the others to it
            if isinstance(node, LpmsNode) and node.get_namespace().endswith("/forearm"):
                node.hurry()
        if "arms" in description:
            from ._body import BodyGuide

            self._guide = BodyGuide(self)
