"""What happens when a kernel is called with types that it has no machine code for."""

import logging
import threading
import time
from collections.abc import Callable
from functools import cache, cached_property
from typing import Any, ClassVar

from numba.core import event
from numba.core.dispatcher import OmittedArg

from ._background import BACKGROUND
from ._plain import count_rows, on_plain_records, row_places, taking_lists, without_compiled_callees

_LONG_CALL = 50_000  # rows: as plain Python, a good part of the time that compiling takes
_NOTICEABLE = 2.0  # s spent in plain Python, after which the user is told why

_WAITING = "compiling the estimators; it takes a minute or two, once after an installation"
_WAITING_WITHOUT_CACHE = (
    "compiling the estimators; set NUMBA_CACHE_DIR to a writable folder to do it only once"
)
_SLOW = "the estimators are slower until they are compiled: a minute or two, once after an installation"


@cache
def _say_once(note: str) -> None:
    logging.getLogger("imu_kinematics").warning("note: %s", note)


class _NotCached(Exception):
    """Holds the types that numba was about to compile for."""


class _CacheOnly(event.Listener):
    """Stops numba between looking in its cache and compiling, in the thread that is `loading`."""

    def __init__(self) -> None:
        self._thread = threading.local()
        event.register("numba:compile", self)

    def load(self, compile_for: Callable[..., Any], arguments: tuple[Any, ...]) -> Any:
        self._thread.loading = True
        try:
            return compile_for(*arguments)
        finally:
            self._thread.loading = False

    def on_start(self, started: Any) -> None:
        if getattr(self._thread, "loading", False):
            raise _NotCached(*started.data["args"])

    def on_end(self, ended: Any) -> None:
        pass


_CACHE_ONLY = _CacheOnly()


class FirstCall:
    """Takes the place of the method that numba's dispatcher asks for something to call.

    It is not asked once it has machine code, so a compiled call costs nothing extra. State stays in the
    caller's records between calls, so the change-over needs no help from the estimators.
    """

    dispatchers: ClassVar[dict[tuple[str, str], Any]] = {}  # by module and name, for the compiling process
    _plain_forms: ClassVar[dict[int, Any]] = {}
    _plain_seconds: ClassVar[float] = 0.0

    def __init__(self, dispatcher: Any, has_cache: bool) -> None:
        self._dispatcher, self._has_cache = dispatcher, has_cache
        self._name = (dispatcher.py_func.__module__, dispatcher.py_func.__qualname__)
        self._compile_for = dispatcher._compile_for_args
        self._row_places = row_places(dispatcher.py_func)
        self._settled = threading.Event()  # clear while an order is open
        self._settled.set()
        self._failed = False

    @classmethod
    def install(cls, dispatcher: Any, plain: Callable[..., Any], has_cache: bool) -> None:
        first_call = dispatcher._compile_for_args = cls(dispatcher, has_cache)
        cls.dispatchers[first_call._name], cls._plain_forms[id(dispatcher)] = dispatcher, plain

    def __call__(self, *arguments: Any) -> Callable[..., Any]:
        if self._settled.is_set() and not self._failed:
            try:
                return _CACHE_ONLY.load(self._compile_for, arguments)
            except _NotCached as missing:
                types = missing.args
            if not (BACKGROUND.enabled and self._has_cache):
                _say_once(_WAITING if self._has_cache else _WAITING_WITHOUT_CACHE)
                return self._compile_for(*arguments)
            self._settled.clear()
            BACKGROUND.order(self._name, types, lambda: self._change_over(types))
        if not self._failed and any(count_rows(arguments[place]) > _LONG_CALL for place in self._row_places):
            _say_once(_WAITING)
            self._settled.wait()
            return self._dispatcher
        return self._call_plain

    def _change_over(self, types: tuple[Any, ...]) -> None:
        """Load what the other process has cached. If that one has died, this compiles."""
        try:
            self._dispatcher.compile(types)
        except Exception as error:
            self._failed = True
            _say_once(f"{self._name[0]} stays slow, as numba cannot compile it: {type(error).__name__}")
        self._settled.set()

    def _call_plain(self, *arguments: Any) -> Any:
        start = time.monotonic()
        values = [it.value if type(it) is OmittedArg else it for it in arguments]
        result = on_plain_records(self._plain, values, many_samples=bool(self._row_places))
        FirstCall._plain_seconds += time.monotonic() - start
        if FirstCall._plain_seconds > _NOTICEABLE and not self._failed:
            _say_once(_SLOW)
        return result

    @cached_property
    def _plain(self) -> Callable[..., Any]:
        function = self._plain_forms[id(self._dispatcher)]
        return taking_lists(without_compiled_callees(function, self._plain_forms))
