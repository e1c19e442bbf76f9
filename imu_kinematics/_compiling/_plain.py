"""Running a kernel as plain Python, on lists and objects, where NumPy's scalars and records are slow."""

import inspect
import math
from collections.abc import Callable, Mapping
from functools import cache, wraps
from types import CodeType, FunctionType, ModuleType, SimpleNamespace
from typing import Annotated, Any, TypeAlias

import numpy as np

# Marks a kernel's parameter as an array, or a tuple of arrays, with a row per sample, only read, as x[i][j].
Rows: TypeAlias = Annotated[Any, "rows"]

_WORTH_COPYING = 100  # rows; a longer field is a history, of which one sample touches little


class PlainRecord:
    """Reached by name as well as by attribute, as a record is."""

    def __getitem__(self, name: str) -> Any:
        return getattr(self, name)

    def __setitem__(self, name: str, value: Any) -> None:
        setattr(self, name, value)


class _Layout:
    """Copies between one kind of NumPy record, taken as the tuple of its fields, and a PlainRecord."""

    def __init__(self, dtype: np.dtype, longest: float) -> None:
        self._names = dtype.names or ()
        self._arrays = [name for name in self._names if dtype[name].shape and dtype[name].shape[0] <= longest]
        self._inner = [
            (place, name, _Layout(dtype[name], longest))
            for place, name in enumerate(self._names)
            if dtype[name].names
        ]

    def read(self, values: tuple[Any, ...]) -> PlainRecord:
        record = PlainRecord()
        fields = record.__dict__ = dict(zip(self._names, values))
        for name in self._arrays:
            fields[name] = fields[name].tolist()
        for _, name, layout in self._inner:
            fields[name] = layout.read(fields[name])
        return record

    def values(self, record: PlainRecord) -> tuple[Any, ...]:
        values = list(record.__dict__.values())
        for place, _, layout in self._inner:
            values[place] = layout.values(values[place])
        return tuple(values)


_layout = cache(_Layout)


def plain_records(records: np.ndarray, longest: float = math.inf) -> list[PlainRecord]:
    """Array fields become lists, but those of more than `longest` rows stay views."""
    return list(map(_layout(records.dtype, longest).read, records.tolist()))


def on_plain_records(function: Callable[..., Any], arguments: list[Any], many_samples: bool) -> Any:
    """Call with a plain copy of each record, or array of records, and write the copies back."""
    longest, copies = math.inf if many_samples else _WORTH_COPYING, []
    for place, argument in enumerate(arguments):
        if isinstance(argument, np.ndarray | np.void) and argument.dtype.names:
            records = np.atleast_1d(argument)  # a view
            copies.append((records, copy := plain_records(records, longest)))
            arguments[place] = copy if argument.ndim else copy[0]
    with np.errstate(all="ignore"):  # as compiled code does
        result = function(*arguments)
    for records, copy in copies:
        records[:] = list(map(_layout(records.dtype, longest).values, copy))
    return result


def row_places(function: Callable[..., Any]) -> list[int]:
    """Which parameters are `Rows`."""
    if Rows not in getattr(function, "__annotations__", {}).values():
        return []
    parameters = inspect.signature(function).parameters.values()
    return [place for place, parameter in enumerate(parameters) if parameter.annotation == Rows]


def count_rows(rows: Rows) -> int:
    return len(rows[0] if isinstance(rows, tuple) else rows)


def _as_lists(rows: Rows) -> Rows:
    if isinstance(rows, tuple):
        return tuple(map(_as_lists, rows))
    return rows.tolist() if isinstance(rows, np.ndarray) else rows


def taking_lists(function: Callable[..., Any]) -> Callable[..., Any]:
    """`function`, with its `Rows` turned into lists."""
    if not (places := row_places(function)):
        return function

    @wraps(function)
    def call(*arguments: Any) -> Any:
        return function(*(_as_lists(it) if place in places else it for place, it in enumerate(arguments)))

    return call


def without_compiled_callees(function: Callable[..., Any], plain: Mapping[int, Any]) -> Callable[..., Any]:
    """A copy of `function` that calls copies of the `plain` forms of kernels, which are keyed by their id."""
    copies: dict[int, Any] = {}

    def replaced(value: Any, names: set[str]) -> Any:
        if isinstance(value, ModuleType) and value.__name__.startswith("imu_kinematics."):
            members = {name: getattr(value, name) for name in names if hasattr(value, name)}
            return SimpleNamespace(**{name: replaced(it, names - {name}) for name, it in members.items()})
        return copied(plain[id(value)]) if id(value) in plain else value

    def copied(original: Any) -> Any:
        if not isinstance(original, FunctionType):
            return original
        if id(original) not in copies:
            scope, names = dict(original.__globals__), _names(original.__code__)
            copy = FunctionType(original.__code__, scope, None, original.__defaults__, original.__closure__)
            copy.__annotations__ = original.__annotations__
            copies[id(original)] = copy
            scope.update({name: replaced(scope[name], names) for name in names & scope.keys()})
        return copies[id(original)]

    return copied(function)


def _names(code: CodeType) -> set[str]:
    """The globals and attributes that it uses, in its comprehensions and inner functions too."""
    return set(code.co_names).union(*(_names(it) for it in code.co_consts if isinstance(it, CodeType)))
