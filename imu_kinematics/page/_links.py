"""The serial ports of `live`. Each delivers on a thread of its own."""

from collections.abc import Callable
from typing import Any, Protocol

from ..devices._connection import Connection
from ..devices._whisker_board import WhiskerBoard
from ..devices._whisker_lines import Line
from ..devices.lpms._dialogue import BAUDRATES
from ..devices.lpms._sensor import LpmsSensor, Reading
from ..rig._description import NodeSpec
from ..rig._parameters._whisker import field_topic


class Link(Protocol):
    def facts(self) -> tuple[str, str, str]:
        """What it is, its problem and its warning."""

    def close(self) -> None: ...


class LpmsLink:
    def __init__(self, device: str, section: dict[str, Any], deliver: Callable[[Reading], None]) -> None:
        baudrate = int(section.get("baudrate", 0))
        self._sensor = LpmsSensor(
            deliver,
            lambda _: self._connection.works(),
            rate=section.get("rate", 100),
            baudrate=baudrate,
            with_quat=section.get("use_device_orientation", False),
        )
        self._connection: Connection = Connection(device, baudrate or BAUDRATES[0], self._sensor.serve)
        self._connection.start()

    def facts(self) -> tuple[str, str, str]:
        sensor, connection = self._sensor, self._connection
        if not (sensor.setup and connection.is_working):
            return "", connection.problem or "connecting", ""
        return sensor.setup.identity.model, sensor.error, "; ".join(sensor.warnings.values())

    def close(self) -> None:
        self._connection.close()


class WhiskerLink:
    """It delivers the topic of a whisker's field, the stamp and the field."""

    def __init__(self, spec: NodeSpec, deliver: Callable[[str, int, list[float]], None]) -> None:
        topics = [spec.topic(field_topic(name)) for name in spec.settings["whiskers"] or ["whisker"]]

        def take(line: Line) -> None:
            for topic, field in zip(topics, line.fields):
                if field:
                    deliver(topic, line.stamp_ns, field)

        self._board = WhiskerBoard(len(topics), spec.settings, take)
        self._board.connection.start()

    def facts(self) -> tuple[str, str, str]:
        return "a whisker's board", self._board.connection.problem, self._board.misfit

    def close(self) -> None:
        self._board.connection.close()
