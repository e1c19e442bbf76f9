"""Strict reading of the mappings that calibration and rig files hold."""

import math
from collections.abc import Collection, Mapping
from difflib import get_close_matches
from typing import Any

import numpy as np

from ._arrays import Array, as_floats
from ._errors import InputError


class Fields:
    """A mapping with known keys. Every error names the key by its dotted path."""

    def __init__(self, mapping: object, keys: Collection[str], path: str = "") -> None:
        if not isinstance(mapping, Mapping):
            raise InputError(f"{path or 'the document'} must be a mapping of keys to values")
        self._mapping = mapping
        self._prefix = f"{path}." if path else ""
        for key in mapping:
            if key not in keys:
                close = get_close_matches(str(key), list(keys), n=1)
                hint = f"did you mean '{close[0]}'?" if close else f"known keys: {', '.join(keys)}"
                raise InputError(f"unknown key '{self._prefix}{key}' ({hint})")

    def __contains__(self, key: str) -> bool:
        return self._mapping.get(key) is not None

    def value(self, key: str, default: Any = None) -> Any:
        if key in self:
            return self._mapping[key]
        if default is None:
            raise InputError(f"key '{self._prefix}{key}' is missing")
        return default

    def number(
        self, key: str, default: float | None = None, low: float = -math.inf, high: float = math.inf
    ) -> float:
        value = self.value(key, default)
        if isinstance(value, bool) or not isinstance(value, int | float) or not abs(value) < 1e300:
            raise self.error(key, f"must be a finite number, not {value!r:.40}")
        if not low <= value <= high:
            raise self.error(key, f"must be between {low:g} and {high:g}, not {value:g}")
        return float(value)

    def flag(self, key: str, default: bool | None = None) -> bool:
        value = self.value(key, default)
        if not isinstance(value, bool):
            raise self.error(key, f"must be true or false, not {value!r:.40}")
        return value

    def text(self, key: str, default: str | None = None, choices: Collection[str] = ()) -> str:
        value = self.value(key, default)
        if not isinstance(value, str) or (choices and value not in choices):
            wanted = f"one of {', '.join(choices)}" if choices else "text"
            raise self.error(key, f"must be {wanted}, not {value!r:.40}")
        return value

    def array(self, key: str, *shape: int | None) -> Array:
        array = as_floats(f"'{self._prefix}{key}'", self.value(key), *shape)
        if not np.isfinite(array).all():
            raise self.error(key, "must hold finite numbers")
        return array

    def section(self, key: str, keys: Collection[str]) -> "Fields":
        return Fields(self.value(key), keys, self._prefix + key)

    def error(self, key: str, problem: str) -> InputError:
        return InputError(f"'{self._prefix}{key}' {problem}")
