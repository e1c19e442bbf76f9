"""Two arm nodes of one process as one body: one trunk, one URDF, and one guide for the wearer."""

from collections.abc import Callable, Sequence
from functools import partial

from visualization_msgs.msg import MarkerArray

from .._errors import InputError
from ..wearer._body import Body
from ._arm_node import FOLLOW_THE_PROMPTS, ArmNode
from ._arm_prompts import Prompts
from ._base import BaseNode
from ._description_output import DescriptionOutput
from ._health import CHECK_PERIOD


def join_arms(nodes: Sequence[BaseNode]) -> tuple[list[ArmNode], Body]:
    arms = [node for node in nodes if isinstance(node, ArmNode)]
    for arm in arms:
        arm.results.trunk_frame = arms[0].results.trunk_frame
        arm.encoders.on_body = [other.encoders for other in arms]
    return arms, Body([arm.session for arm in arms])


class BodyGuide:
    """Gives `node` the arms' services and prompts, for both at once."""

    def __init__(self, node: BaseNode) -> None:
        self._arms, self._body = arms, body = join_arms(node.members)
        self._is_guiding, settings = False, arms[0].settings
        markers = node.output(MarkerArray, "arm/markers")
        self._prompts = Prompts(node, markers, settings["fixed_frame"], settings["shoulder_position"])
        self._description = DescriptionOutput(node, [arm.worn for arm in arms])
        node.offer("~/calibrate", partial(self._start, partial(body.start_calibration, quick=False)))
        node.offer("~/quick_calibrate", partial(self._start, partial(body.start_calibration, quick=True)))
        node.offer("~/check", partial(self._start, body.start_check))
        node.every(CHECK_PERIOD, self._tend)

    def _start(self, start: Callable[[], None]) -> str:
        was_guiding = self._is_guiding
        self._speak_for_both(True)
        try:
            start()
        except InputError:
            self._speak_for_both(was_guiding)
            raise
        return FOLLOW_THE_PROMPTS

    def _speak_for_both(self, speaks: bool) -> None:
        self._is_guiding = speaks
        for arm in self._arms:
            arm.prompts.is_quiet = speaks

    def _tend(self) -> None:
        arms = self._arms
        self._body.tend()
        self._description.tend()
        for arm in arms:
            arm.is_shown_elsewhere = self._description.is_shown
        if any(arm.is_calibrating for arm in arms):  # it may have started by itself
            self._speak_for_both(True)
        if not self._is_guiding:
            return
        guided = [arm for arm in arms if arm.session.is_guiding]
        if guided:  # the wearer is told what the arm that is behind still lacks
            behind = min(guided, key=lambda arm: arm.prompts.progress)
            alike = [arm for arm in guided if arm.prompts.text == behind.prompts.text]
            who = "Both arms" if len(alike) > 1 else f"{behind.worn.side.capitalize()} arm"
            self._prompts.show(f"{who}: {behind.prompts.text}", behind.prompts.progress)
            return
        told = [arm for arm in arms if arm.prompts.text]
        outcomes = [f"{arm.worn.side.capitalize()} arm: {arm.prompts.text}" for arm in told]
        self._prompts.show(". ".join(outcomes), min(arm.prompts.progress for arm in told))
        self._speak_for_both(False)
