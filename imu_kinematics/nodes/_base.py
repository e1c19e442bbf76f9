"""What our nodes share: checked parameters and counted ports; for estimators, diagnostics and ~/reset."""

import sys
from collections.abc import Callable
from typing import Any

from rcl_interfaces.msg import FloatingPointRange, ParameterDescriptor, SetParametersResult
from rclpy.clock import Clock, ClockType
from rclpy.node import Node
from rclpy.parameter import Parameter
from std_srvs.srv import Trigger

from .._errors import InputError
from ..rig._description import own_frame
from ..rig._parameters import PARAMETERS, Declaration
from ..rig._warm_up import warm_up
from ._health import CHECK_PERIOD, ERROR, WARN, Awaited, Condition, Health
from ._ports import Input, Output
from ._tf import Broadcaster

_FOR_OTHERS = ("use_sim_time", "start_type_description_service", "qos_overrides.", *PARAMETERS["rig_node"])


def _descriptor(declaration: Declaration) -> ParameterDescriptor:
    descriptor = ParameterDescriptor(
        description=declaration.description,
        additional_constraints=", ".join(declaration.choices),
        read_only=not declaration.live,
        dynamic_typing=True,  # Declaration.check is the judge, and takes 1 for 1.0
    )
    if declaration.limits and not isinstance(declaration.default, list):
        low, high = map(float, declaration.limits)
        descriptor.floating_point_range = [FloatingPointRange(from_value=low, to_value=high)]
    return descriptor


class BaseNode(Node):
    """The checked parameters are in `settings`. A rig's yield to those of the command line."""

    IGNORED: tuple[str, ...] = ()  # parameters about which the subclass has its own warning

    def __init__(self, executable: str, rig_parameters: dict[str, Any] | None = None, **options: Any) -> None:
        super().__init__(executable, **options)
        for name, value in (rig_parameters or {}).items():
            self._parameter_overrides.setdefault(name, Parameter(name, value=value))
        self.members: list[BaseNode] = []  # other nodes that share this one's process
        self.finished = False
        self.failure: InputError | None = None
        self.inputs: list[Input] = []
        self.outputs: list[Output] = []
        self._declarations = PARAMETERS[executable]
        self.given = {name: parameter.value for name, parameter in self._parameter_overrides.items()}
        if "port" in self._declarations and isinstance(self.given.get("port"), int | float):
            # ROS reads the serial string 0189 as a number.
            typed = [word.partition(":=")[2] for word in sys.argv if word.startswith("port:=")]
            if not typed:
                raise InputError("parameter port was read as a number: put the serial string in quotes")
            self.given["port"] = typed[-1]
        self.settings: dict[str, Any] = {}
        for name, declaration in self._declarations.items():
            value = declaration.check(name, self.given[name]) if name in self.given else declaration.default
            self.declare_parameter(name, value, _descriptor(declaration), ignore_override=True)
            self.settings[name] = value
        # Not an error, as a wildcard in a parameter file hands every node the parameters of all.
        known = [*self._declarations, *self.IGNORED]
        if unknown := [name for name in self.given if name not in known and not name.startswith(_FOR_OTHERS)]:
            self.get_logger().warning(f"ignoring unknown parameters: {', '.join(unknown)}")
        self.add_on_set_parameters_callback(self._set_live_parameters)

    def _set_live_parameters(self, parameters: list[Parameter]) -> SetParametersResult:
        try:
            ours = [parameter for parameter in parameters if parameter.name in self._declarations]
            self.settings |= {p.name: self._declarations[p.name].check(p.name, p.value) for p in ours}
        except InputError as error:
            return SetParametersResult(successful=False, reason=str(error))
        return SetParametersResult(successful=True)

    def finish(self, failure: InputError | None = None) -> None:
        """End the process, with `failure` as its one line if there is one."""
        self.finished, self.failure = True, failure or self.failure

    def output(self, message_type: type, topic: str, latched: bool = False) -> Output:
        self.outputs.append(Output.create(self, message_type, topic, latched))
        return self.outputs[-1]

    def own_frame(self, name: str) -> str:
        return own_frame(self.get_namespace(), name)

    def offer(self, service: str, act: Callable[[], str]) -> None:
        """A Trigger service that answers with what `act` returns, or fails with the InputError it raises."""

        def answer(_: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
            try:
                response.message, response.success = act(), True
            except InputError as error:
                response.message, response.success = str(error), False
            return response

        self.create_service(Trigger, service, answer)

    def every(self, period: float, callback: Callable[[], None]) -> None:
        """A timer that runs whether or not simulated time does."""
        self.create_timer(period, callback, clock=Clock(clock_type=ClockType.STEADY_TIME))


class DiagnosedNode(BaseNode):
    """A node that reports its `condition` on /diagnostics."""

    def __init__(self, executable: str, **options: Any) -> None:
        super().__init__(executable, **options)
        self.health = Health(self, self.inputs, self.condition)
        self.outputs.append(self.health.output)
        self.every(CHECK_PERIOD, self.health.check)

    def condition(self) -> Condition:
        raise NotImplementedError


class EstimatorNode(DiagnosedNode):
    """A subclass readies its estimator and outputs, and subscribes last: to listen is to be ready."""

    def __init__(self, executable: str, **options: Any) -> None:
        super().__init__(executable, **options)
        warm_up(self.get_logger().info, [executable])
        self.offer("~/reset", self._reset)

    def reset(self) -> None:
        raise NotImplementedError

    def _reset(self) -> str:
        self.reset()
        return "starting afresh"

    def listen(
        self,
        message_type: type,
        topic: str,
        handle: Callable[[bytes], None],
        *,
        stale_after: float | None = None,
        without: str | None = None,
        latched: bool = False,
    ) -> Input:
        """Subscribe. With `stale_after`, silence is an error, or a warning if `without` says how we go on."""
        port = Input(self, message_type, topic, handle, latched)
        self.inputs.append(port)
        if stale_after is not None:
            self.health.awaited.append(
                Awaited(port, WARN if without else ERROR, without or "no output", stale_after)
            )
        return port

    def broadcaster(self, needed: bool = False) -> Broadcaster:
        """It is silent without `publish_tf`, unless it is `needed` all the same."""
        broadcaster = Broadcaster(self, enabled=needed or self.settings["publish_tf"])
        if broadcaster.output:
            self.outputs.append(broadcaster.output)
        return broadcaster
