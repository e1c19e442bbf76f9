"""Two arm nodes of one process as one body: one trunk, one URDF, and one guide for the wearer."""

from collections.abc import Callable, Sequence
from functools import partial

from visualization_msgs.msg import MarkerArray

from .._errors import InputError
from ..arm import ArmCalibration
from ..arm.calibration._two_arms import on_one_trunk
from ..arm.tracking._states import HELD_STATES
from ._arm_node import FOLLOW_THE_PROMPTS, ArmNode
from ._arm_prompts import Prompts
from ._base import BaseNode
from ._description_output import DescriptionOutput
from ._health import CHECK_PERIOD


class Body:
    def __init__(self, nodes: Sequence[BaseNode]) -> None:
        self.arms = [node for node in nodes if isinstance(node, ArmNode)]
        self._own = {arm: arm.tracker.calibration for arm in self.arms if arm.tracker}
        self._fresh: set[ArmNode] = set()
        for arm in self.arms:
            arm.results.trunk_frame = self.arms[0].results.trunk_frame
            arm.encoders.on_body = [other.encoders for other in self.arms]
            arm.on_calibrated = partial(self._take, arm)
        self._share_trunk()

    def _take(self, arm: ArmNode, calibration: ArmCalibration) -> None:
        self._own[arm] = calibration
        self._fresh.add(arm)

    def tend(self) -> None:
        """A new calibration is used once the other arm's has ended too."""
        if self._fresh and not any(arm.is_calibrating for arm in self.arms):
            self._share_trunk()

    def _share_trunk(self) -> None:
        calibrations, in_doubt = list(self._own.values()), False
        try:
            calibrations = on_one_trunk(calibrations) if len(calibrations) == 2 else calibrations
        except InputError as error:
            self.arms[0].get_logger().warning(str(error))
            in_doubt = True
        for arm, calibration in zip(self._own, calibrations):
            was_held = arm.tracker is not None and arm.tracker.state in HELD_STATES
            arm.use(calibration, needs_check=arm not in self._fresh and (was_held or in_doubt))
        self._fresh.clear()


class BodyGuide:
    """Gives `node` the arms' services and prompts, for both at once."""

    def __init__(self, node: BaseNode, body: Body) -> None:
        self._body, self._is_guiding, settings = body, False, body.arms[0].settings
        markers = node.output(MarkerArray, "arm/markers")
        self._prompts = Prompts(node, markers, settings["fixed_frame"], settings["shoulder_position"])
        self._description = DescriptionOutput(node, [arm.worn for arm in body.arms])
        node.offer("~/calibrate", partial(self._calibrate, quick=False))
        node.offer("~/quick_calibrate", partial(self._calibrate, quick=True))
        node.offer("~/check", self._check)
        node.every(CHECK_PERIOD, self._tend)

    def _calibrate(self, quick: bool) -> str:
        for arm in self._body.arms:
            if obstacle := arm.guide.obstacle(quick):
                raise InputError(f"{arm.worn.side} arm: {obstacle}")
        return self._start(partial(ArmNode.start_calibration, quick=quick))

    def _check(self) -> str:
        for arm in self._body.arms:
            if arm.is_calibrating or not arm.tracker:
                problem = "a calibration is under way" if arm.is_calibrating else "there is no calibration"
                raise InputError(f"{arm.worn.side} arm: {problem}")
        return self._start(ArmNode.start_check)

    def _start(self, start: Callable[[ArmNode], str]) -> str:
        self._speak_for_both()
        for arm in self._body.arms:
            start(arm)
        return FOLLOW_THE_PROMPTS

    def _speak_for_both(self) -> None:
        self._is_guiding = True
        for arm in self._body.arms:
            arm.prompts.is_quiet = True

    def _tend(self) -> None:
        arms = self._body.arms
        self._body.tend()
        self._description.tend()
        for arm in arms:
            arm.is_shown_elsewhere = self._description.is_shown
        if any(arm.is_calibrating for arm in arms):  # it may have started by itself
            self._speak_for_both()
        if not self._is_guiding:
            return
        guided = [arm for arm in arms if arm.is_guiding]
        if guided:  # the wearer is told what the arm that is behind still lacks
            behind = min(guided, key=lambda arm: arm.prompts.progress)
            alike = [arm for arm in guided if arm.prompts.text == behind.prompts.text]
            who = "Both arms" if len(alike) > 1 else f"{behind.worn.side.capitalize()} arm"
            self._prompts.show(f"{who}: {behind.prompts.text}", behind.prompts.progress)
            return
        told = [arm for arm in arms if arm.prompts.text]
        outcomes = [f"{arm.worn.side.capitalize()} arm: {arm.prompts.text}" for arm in told]
        self._prompts.show(". ".join(outcomes), min(arm.prompts.progress for arm in told))
        self._is_guiding = False
        for arm in arms:
            arm.prompts.is_quiet = False
