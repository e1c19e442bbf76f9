"""The compiling process: it takes orders on stdin, fills numba's cache, and answers each with one byte."""

import os
import pickle
import sys
import threading
from contextlib import suppress
from importlib import import_module
from pathlib import Path
from queue import SimpleQueue
from typing import BinaryIO

_BEHIND_A_NODE = 5  # niceness: on a shared core a live node gets up to three quarters
_BEHIND_A_VERB = 4.0  # s, unless it ends sooner: a short file need not share a core with the compiler


def _take_orders(orders: "SimpleQueue[bytes]", outlive: bool) -> None:
    with suppress(EOFError, pickle.UnpicklingError):
        while True:
            orders.put(pickle.load(sys.stdin.buffer))
    if not outlive:
        os._exit(0)
    orders.put(b"")


def _await_turn(lock: BinaryIO) -> None:
    """Nodes that start together then compile each kernel once, on one core, with one writer to the cache."""
    with suppress(ImportError, OSError):
        import fcntl

        fcntl.flock(lock, fcntl.LOCK_EX)


def _compile(order: bytes) -> None:
    from ._first_call import FirstCall

    name, types = pickle.loads(order)
    import_module(name[0])
    FirstCall.dispatchers[name].compile(types)


def main() -> None:
    outlive = "--outlive" in sys.argv
    orders: SimpleQueue[bytes] = SimpleQueue()
    taking = threading.Thread(target=_take_orders, args=(orders, outlive), daemon=True)
    taking.start()
    with suppress(AttributeError, OSError):  # Windows has neither
        os.setpgid(0, 0)  # out of Ctrl-Z's reach, as others may be waiting for their turn
        os.nice(0 if outlive else _BEHIND_A_NODE)
    taking.join(_BEHIND_A_VERB if outlive else 0.0)
    answers = os.dup(1)
    os.dup2(2, 1)  # nothing that is printed may pass for an answer
    with Path(__file__).open("rb") as lock:
        _await_turn(lock)
        for order in iter(orders.get, b""):
            with suppress(Exception):  # the process that ordered it meets the same error, and reports it
                _compile(order)
            with suppress(BrokenPipeError):
                os.write(answers, b".")


if __name__ == "__main__":
    main()
