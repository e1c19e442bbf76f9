"""The array type, and the checks that public functions apply to their arguments."""

from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from ._errors import InputError

Array: TypeAlias = np.ndarray


def as_floats(name: str, values: ArrayLike, *shape: int | None) -> Array:
    """`values` as a contiguous float array of `shape`, in which None stands for any length."""
    try:
        array = np.asarray(values, dtype=float, order="C")
    except (TypeError, ValueError, OverflowError):
        raise InputError(f"{name} must be an array of numbers") from None
    if array.ndim != len(shape) or any(want not in (None, got) for want, got in zip(shape, array.shape)):
        wanted = ", ".join("n" if size is None else str(size) for size in shape)
        raise InputError(f"{name} must have shape ({wanted}), not {array.shape}")
    return array


def within(name: str, value: float, low: float, high: float) -> float:
    """A setting as a float, if it is a number from `low` to `high`."""
    if not (isinstance(value, int | float | np.number) and low <= value <= high):
        raise InputError(f"{name} must be between {low:g} and {high:g}, not {value!s:.40}")
    return float(value)
