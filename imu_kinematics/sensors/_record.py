"""Kernel state with named fields: one NumPy record when compiled, plain objects and lists when not.

A layout is a class of annotations only: float, int, bool, another layout, or `Annotated[Floats, *shape]`.
"""

from functools import cache
from typing import Annotated, Any, TypeAlias

import numpy as np

from .._kernel import COMPILED, kernel
from ..geometry._scalar import Quaternion, Vector

Floats: TypeAlias = Any
Floats3: TypeAlias = Annotated[Floats, 3]
Floats4: TypeAlias = Annotated[Floats, 4]
Floats3x3: TypeAlias = Annotated[Floats, 3, 3]


@cache
def _dtype(layout: Any) -> np.dtype:
    """Always the same object: numba would compare an equal one field by field at every call."""
    if hasattr(layout, "__metadata__"):
        return np.dtype((float, layout.__metadata__))
    if layout in (float, int, bool):
        return np.dtype(layout)
    return np.dtype([(name, _dtype(kind)) for name, kind in layout.__annotations__.items()], align=True)


class PlainRecord:
    """Reached by name as well as by attribute, as a record is."""

    def __init__(self, record: np.void) -> None:
        for name in record.dtype.names or ():
            self[name] = PlainRecord(record[name]) if record.dtype[name].names else record[name].tolist()

    def __getitem__(self, name: str) -> Any:
        return getattr(self, name)

    def __setitem__(self, name: str, value: Any) -> None:
        setattr(self, name, value)


def allocate(layout: type, plain: bool = not COMPILED) -> Any:
    """A sequence of one zeroed record, which numba takes much faster than the bare record.

    A `plain` one is for kernels that are called from Python.
    """
    records = np.zeros(1, _dtype(layout))
    return [PlainRecord(records[0])] if plain else records


@kernel
def get3(values: Floats, start: int = 0) -> Vector:
    return (values[start], values[start + 1], values[start + 2])


@kernel
def put3(values: Floats, v: Vector, start: int = 0) -> None:
    values[start], values[start + 1], values[start + 2] = v


@kernel
def get4(values: Floats) -> Quaternion:
    return (values[0], values[1], values[2], values[3])


@kernel
def put4(values: Floats, q: Quaternion) -> None:
    values[0], values[1], values[2], values[3] = q
