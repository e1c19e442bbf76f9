"""Send a recording through a rig's real nodes over DDS, and keep what they publish.

The next message is sent only when all that the last one caused has been received. So nothing is lost,
the order is that of the offline verbs, and it runs as fast as the nodes do.
"""

import os
import time
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from functools import partial

import rclpy
from rclpy.context import Context
from rclpy.duration import Duration
from rclpy.executors import Executor
from rclpy.node import Node
from rclpy.parameter import Parameter

from ..._errors import InputError
from ...recordings import Recording
from ...rig._description import Rig, resolve
from ...sensors._samples import Samples
from .._base import EstimatorNode
from .._build import build_node, destroying, node_options
from .._executor import executing
from .._health import ERROR
from .._isolation import loopback_environment, require_dds, set_environment, unused_domain
from .._ports import Input, Output, type_name
from ._player_node import Publisher

# Takes the topic, its type, the stamp of the input that caused the message, its bytes, and "latched".
Sink = Callable[[str, str, int, bytes, bool], None]
_PATIENCE = 30.0


@contextmanager
def isolated_context() -> Iterator[Context]:
    """A spare domain with discovery off, so that the nodes can find nothing but each other."""
    require_dds()
    wanted = loopback_environment(discovery_range="OFF")
    before = {name: os.environ.get(name) for name in wanted}
    context = Context()
    set_environment(wanted)
    try:
        rclpy.init(args=[], context=context, domain_id=unused_domain())
        yield context
    finally:
        context.try_shutdown()
        set_environment(before)


class _Recorder(Node):
    def __init__(self, outputs: Iterable[Output], sink: Sink, context: Context) -> None:
        super().__init__("replay_recorder", context=context)
        self.stamp_ns = 0
        self.inputs: list[Input] = []
        self._sink = sink
        self._unwritten: list[tuple[str, str, bool, bytes]] = []
        for topic, output in {output.topic: output for output in outputs}.items():
            message_type = output.publisher.msg_type
            keep = partial(self._keep, topic, type_name(message_type), output.latched)
            self.inputs.append(Input(self, message_type, topic, keep, output.latched))

    def _keep(self, topic: str, msgtype: str, latched: bool, data: bytes) -> None:
        self._unwritten.append((topic, msgtype, latched, data))

    def write(self) -> None:
        """Not done in the callback, where a full disk would be survived and go unnoticed."""
        for topic, msgtype, latched, data in self._unwritten:
            self._sink(topic, msgtype, self.stamp_ns, data, latched)
        self._unwritten.clear()


class _Lockstep:
    def __init__(self, executor: Executor, outputs: list[Output], inputs: list[Input]) -> None:
        self._executor, self._inputs = executor, inputs
        listeners = Counter(port.topic for port in inputs)
        self._outputs = [(output, listeners[output.topic]) for output in outputs if listeners[output.topic]]
        for output in outputs:  # what was sent before anyone listened will not arrive, unless it was latched
            output.sent = min(output.sent, 1) if output.latched else 0

    def connect(self) -> None:
        deadline = time.monotonic() + _PATIENCE
        while any(output.publisher.get_subscription_count() < count for output, count in self._outputs):
            if time.monotonic() > deadline:
                raise InputError("DDS did not connect the nodes; is the loopback interface up?")
            time.sleep(0.01)
        # What was latched reaches a late listener in the background, and the next message would replace it.
        for output, _ in self._outputs:
            if output.latched:
                output.publisher.wait_for_all_acked(Duration(seconds=_PATIENCE))

    def _under_way(self) -> int:
        sent = sum([output.sent * count for output, count in self._outputs])
        return sent - sum([port.received for port in self._inputs])

    def settle(self) -> None:
        deadline = time.monotonic() + _PATIENCE
        while self._under_way() > 0:
            if time.monotonic() > deadline:
                raise InputError("DDS lost a message, so the replay would be incomplete")
            self._executor.spin_once(timeout_sec=0.1)


def _check_that_all_are_fed(members: list[EstimatorNode], offered: set[str]) -> None:
    for member in members:
        for awaited in member.health.awaited:
            if awaited.level == ERROR and awaited.port.topic not in offered:
                raise InputError(
                    f"{member.get_name()} needs {awaited.port.topic}, which the recording does not give"
                )


def replay(rig: Rig, recording: Recording, blocks: Iterable[Samples], sink: Sink) -> dict[str, int]:
    """Returns how many messages each topic got."""
    with isolated_context() as context, destroying([]) as nodes:
        members: list[EstimatorNode] = []
        for spec in rig.nodes:
            simulated_time = [Parameter("use_sim_time", value=True)]
            members.append(build_node(spec, context=context, parameter_overrides=simulated_time))
            nodes.append(members[-1])
        if len(rig.of("arm_node")) > 1:
            from .._body import join_arms
            from .._description_output import DescriptionOutput

            arms = join_arms(members)[0]
            # Live, rig_node describes the whole body.
            DescriptionOutput(arms[0], [arm.worn for arm in arms], resolve(rig.namespace, "arm/description"))
        player = Publisher(recording, context=context, **node_options(rig.player()))
        outputs = [output for member in members for output in member.outputs]
        recorder = _Recorder(outputs, sink, context)
        nodes += [player, recorder]
        inputs = [port for member in members for port in member.inputs]
        _check_that_all_are_fed(members, {output.topic for output in [*outputs, *player.sensor_outputs]})
        with executing(nodes, context) as executor:
            lockstep = _Lockstep(executor, [*outputs, *player.sensor_outputs], [*inputs, *recorder.inputs])
            lockstep.connect()
            for stamp_ns, index, data in player.messages(blocks):
                recorder.stamp_ns = stamp_ns
                player.send(stamp_ns, index, data)
                lockstep.settle()
                recorder.write()
            for member in members:
                member.health.report()
                lockstep.settle()
            recorder.write()
        if any(port.counts["internal errors"] for port in inputs):
            raise InputError("a node failed on this recording; see its log above")
        return {port.topic: port.received for port in recorder.inputs if port.received}
