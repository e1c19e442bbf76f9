"""Orders to the compiling process. Importing this is cheap: it needs neither numba nor NumPy."""

import atexit
import os
import pickle
import subprocess
import sys
import threading
from collections import deque
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

COMPILE_FIRST = "IMU_KINEMATICS_COMPILE_FIRST"


class _Background:
    """A compiling process, and a thread that hears it, exist only while orders are open."""

    def __init__(self) -> None:
        self.enabled = False
        self.outlive = False
        self._process: Any = None
        self._open: deque[Callable[[], None]] = deque()
        self._ordering, self._loading = threading.Lock(), threading.Lock()
        atexit.register(self._loading.acquire)  # LLVM must not be torn down while a thread is inside it

    def order(self, name: tuple[str, str], types: tuple[Any, ...], then: Callable[[], None]) -> None:
        """Have a kernel compiled into the cache. `then` follows on another thread, whatever came of it."""
        with self._ordering:
            if not self._open:
                self._process = self._start()
                threading.Thread(target=self._hear, args=(self._process,), daemon=True).start()
            self._open.append(then)
            if self._process:
                with suppress(OSError):
                    # Twice, so that the process can take it off the pipe before it has imported numba.
                    self._process.stdin.write(pickle.dumps(pickle.dumps((name, types))))
                    self._process.stdin.flush()

    def _start(self) -> Any:
        environment = os.environ | {
            "PYTHONPATH": os.pathsep.join(str(Path(it).absolute()) for it in sys.path)
        }
        if folder := environment.get("NUMBA_CACHE_DIR"):
            environment["NUMBA_CACHE_DIR"] = str(Path(folder).absolute())
        try:
            return subprocess.Popen(
                [sys.executable, "-m", f"{__package__}._compiler", *(["--outlive"] if self.outlive else [])],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,  # whoever reads ours must not be kept waiting
                env=environment,
                cwd=Path(__file__).anchor,
            )
        except OSError:
            return None

    def _hear(self, process: Any) -> None:
        more = True
        while more:
            if process:
                os.read(process.stdout.fileno(), 1)
            with self._ordering:
                then = self._open[0]
            with self._loading:
                then()
            with self._ordering:
                self._open.popleft()
                more = bool(self._open)
        if process:
            process.communicate()


BACKGROUND = _Background()


def compile_in_background(*, outlive: bool) -> None:
    """For a program's entry point: from now on, kernels that are not cached start as plain Python.

    With `outlive`, compiling goes on after this process has ended, as a short one would never see it done.
    """
    BACKGROUND.enabled = os.environ.get(COMPILE_FIRST, "0") in ("", "0")
    BACKGROUND.outlive = outlive
