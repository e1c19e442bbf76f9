"""player_node: any recording's sensors as live topics, with /clock."""

import time
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from geometry_msgs.msg import PoseStamped
from rosgraph_msgs.msg import Clock
from sensor_msgs.msg import Imu, JointState, MagneticField

from ..._errors import InputError
from ...messages import _cdr
from ...messages._topics import FIELD, IMU, JOINT_STATE, POSE, driver_topics
from ...recordings import Recording, open_recording
from ...recordings._export import block_messages
from ...sensors._samples import Samples
from .._base import BaseNode
from .._ports import QUEUE_DEPTH

_TYPES = {IMU: Imu, FIELD: MagneticField, POSE: PoseStamped, JOINT_STATE: JointState}
_CLOCK_PERIOD_NS = 20_000_000
_TICK = 0.002
_DISCOVERY_TIME = 1.0  # for the other side to learn of us, and for us to learn of a live sensor
_LONGEST_PAUSE = 2.0
_REMINDER_PERIOD = 10.0


class Publisher(BaseNode):
    """The player's publishers, without its pacing."""

    def __init__(self, recording: Recording | None = None, **options: Any) -> None:
        super().__init__("player_node", **options)
        self.recording = recording or self._open()
        self._topics = driver_topics(self.recording.sensors)
        self.sensor_outputs = [self.output(_TYPES[topic.msgtype], topic.name[1:]) for topic in self._topics]
        self._clock_output = self.output(Clock, "/clock") if self.settings["publish_clock"] else None
        self._clock_ns: int | None = None

    def _open(self) -> Recording:
        if not self.settings["recording"]:
            raise InputError("parameter recording is required")
        renames = [pair.partition("=") for pair in self.settings["rename"]]
        if not all(equals for _, equals, _ in renames):
            raise InputError("parameter rename takes OLD=NEW pairs")
        paths = [Path(path).expanduser() for path in self.settings["recording"]]
        recording = open_recording(paths, rename={old: new for old, _, new in renames})
        for note in recording.notes:
            self.get_logger().info(note)
        return recording

    def messages(self, blocks: Iterable[Samples]) -> Iterator[tuple[int, int, bytes]]:
        for block in blocks:
            yield from block_messages(block, self._topics)

    def send(self, stamp_ns: int, index: int, data: bytes) -> None:
        clock_is_due = self._clock_ns is None or abs(stamp_ns - self._clock_ns) >= _CLOCK_PERIOD_NS
        if self._clock_output and clock_is_due:
            self._clock_ns = stamp_ns
            self._clock_output.publish(_cdr.write_clock(max(stamp_ns, 0)))
        self.sensor_outputs[index].publish(data)


class PlayerNode(Publisher):
    def __init__(self, **options: Any) -> None:
        super().__init__(**options)
        self._script = self._perform()
        self.every(_TICK, self._advance)

    def _advance(self) -> None:
        try:
            next(self._script)
        except StopIteration:
            self.finish()
        except (InputError, OSError) as error:
            self.finish(InputError(str(error)))

    def _perform(self) -> Iterator[None]:
        """The player's whole life. It yields whenever it must wait."""
        yield from self._await_listeners()
        yield from _wait(_DISCOVERY_TIME)
        for output in self.sensor_outputs:
            if self.count_publishers(output.topic) > 1:
                raise InputError(f"{output.topic} has another publisher: refusing to play into a live system")
        self.get_logger().info("playing")
        yield from self._play()
        while self.settings["loop"]:
            yield
            yield from self._play()
        yield from _wait(_DISCOVERY_TIME / 2)  # the last messages are still on their way
        self.get_logger().info("finished")

    def _await_listeners(self) -> Iterator[None]:
        while topics := self._unheard():
            waiting = f"waiting for a subscriber to {', '.join(topics)}"
            self.get_logger().info(waiting, throttle_duration_sec=_REMINDER_PERIOD)
            yield from _wait(0.1)

    def _unheard(self) -> list[str]:
        if awaited := self.settings["await_topics"]:
            return [topic for topic in awaited if not self.count_subscribers(topic)]
        topics = [output.topic for output in self.sensor_outputs]
        return [] if any(map(self.count_subscribers, topics)) else topics

    def _play(self) -> Iterator[None]:
        due = time.monotonic()
        previous_ns = None
        for count, (stamp_ns, index, data) in enumerate(self.messages(self.recording.blocks(paired=True))):
            step = 0.0 if previous_ns is None else (stamp_ns - previous_ns) / 1e9
            previous_ns = stamp_ns
            due += min(max(step, 0.0), _LONGEST_PAUSE) / self.settings["rate"]
            while time.monotonic() < due:
                yield
            if count % (QUEUE_DEPTH // 2) == 0:  # catching up all at once would overflow the listeners
                yield
            self.send(stamp_ns, index, data)


def _wait(seconds: float) -> Iterator[None]:
    end = time.monotonic() + seconds
    while time.monotonic() < end:
        yield
