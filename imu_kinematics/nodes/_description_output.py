"""The wearer's URDF on arm/description."""

from collections.abc import Sequence

from std_msgs.msg import String

from .._errors import InputError
from ..rig._body import WornArm
from ..rig._urdf import urdf_of
from ._base import BaseNode
from ._robot_description import RobotDescription


class DescriptionOutput:
    def __init__(self, node: BaseNode, arms: Sequence[WornArm], topic: str = "arm/description") -> None:
        self._output = node.output(String, topic, latched=True)
        self._old_topic: RobotDescription | None = None
        try:
            message = String(data=urdf_of(arms))
        except InputError as error:  # the angles are right all the same
            node.get_logger().warning(f"nothing is published on {self._output.topic}: {error}")
            return
        self._output.publish(message)
        self._old_topic = RobotDescription(node, message)

    @property
    def is_shown(self) -> bool:
        return self._old_topic is not None and (self._output.is_heard or self._old_topic.is_heard)

    def tend(self) -> None:
        """Call often."""
        if self._old_topic:
            self._old_topic.tend()
