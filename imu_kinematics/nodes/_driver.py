"""What the serial drivers share: a connection that lives as long as the node, and its diagnostics."""

from collections.abc import Callable
from typing import Any

from .._errors import InputError
from ..devices._connection import Connection
from ..devices._port import Port
from ._base import DiagnosedNode
from ._health import Condition


class DriverNode(DiagnosedNode):
    """A subclass readies its outputs, then calls `connect`. It has the parameter `port`."""

    connection: Connection | None = None  # from Kilted on, a node whose start was refused is destroyed too

    def __init__(self, executable: str, **options: Any) -> None:
        super().__init__(executable, **options)
        if not self.settings["port"]:
            raise InputError("parameter port is required: a path or a USB serial string")

    def connect(self, baudrate: int, serve: Callable[[Port], None]) -> None:
        """`serve` runs on the connection's thread, and may publish from there."""
        self.connection = Connection(self.settings["port"], baudrate, serve)
        self.connection.start()

    def condition(self) -> Condition:
        condition = Condition(values={"port": self.settings["port"]})
        if self.connection:
            condition.counts["connections lost"] = self.connection.losses
            if problem := self.connection.problem:
                condition.errors["port"] = problem
            elif not self.connection.is_working:
                condition.warnings["connecting"] = f"connecting to {self.connection.name}"
        return condition

    def destroy_node(self) -> None:
        if self.connection:
            self.connection.close()
        super().destroy_node()
