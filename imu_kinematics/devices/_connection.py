"""A port that is kept open, on a thread of its own, through unplugging and replugging."""

import threading
import traceback
from collections.abc import Callable
from contextlib import closing

from ._port import Port, PortError

_RETRY_AFTER = 0.5  # s; about what udev needs to set up a replugged port
_CLOSING_PATIENCE = 1.0  # s; opening a Bluetooth port can block for much longer, and is not waited for


class Connection:
    """Calls `serve` with each newly opened port. It reads until a PortError, its own or the port's."""

    def __init__(self, name: str, baudrate: int, serve: Callable[[Port], None]) -> None:
        self.name, self._baudrate, self._serve = name, baudrate, serve
        self.problem = ""  # why the last attempt ended, with the remedy; empty once `serve` calls `works`
        self.losses = 0  # how often a working connection ended
        self.is_working = False
        self._port: Port | None = None
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run, name=name, daemon=True)

    def start(self) -> None:
        self._thread.start()

    def works(self) -> None:
        """For `serve` to call once the device has proved to be what it should."""
        self.problem, self.is_working = "", True

    def close(self) -> None:
        self._closing.set()
        if self._port:
            self._port.cancel()
        if self._thread.is_alive():
            self._thread.join(_CLOSING_PATIENCE)

    def _run(self) -> None:
        while not self._closing.is_set():
            try:
                with closing(Port(self.name, self._baudrate)) as self._port:
                    if not self._closing.is_set():
                        self._serve(self._port)
            except PortError as error:
                self._ended(str(error))
            except Exception as error:  # a dead thread would look like a silent sensor for ever
                if not self.problem.startswith("internal error"):
                    traceback.print_exc()
                self._ended(f"internal error on {self.name}, please report it: {error!r}")
            self._closing.wait(_RETRY_AFTER)

    def _ended(self, problem: str) -> None:
        if not self._closing.is_set():
            self.losses += self.is_working
            self.problem, self.is_working = problem, False
