"""Options that act on signals as they were read, and advice in the form of such options.

They serve where a table's columns cannot: in a bag, for one sensor among several that share columns, and
under our names for axes that the file calls otherwise. So advice needs to know nothing of the file.
"""

import re
import shlex
from collections.abc import Mapping, Sequence

import numpy as np

from .._arrays import Array
from .._errors import InputError
from ..messages._signals import VECTOR_AXES, column_name
from ._source import Source, listing
from ._units import unit_factor, unit_with_factor, units_of

Owners = Mapping[str, Mapping[str, tuple[Source, str]]]  # sensor: signal: its source, and the name there


def names_own_axes(key: str, names: str) -> bool:
    return _own_axes(key, names) is not None


def _own_axes(key: str, names: str) -> tuple[list[int], list[float]] | None:
    """The order and signs that mag=mag_y,mag_x,-mag_z stands for."""
    sensor, _, signal = key.strip().rpartition(".")
    axes = VECTOR_AXES.get(signal, "")
    pattern = rf"\s*(-?)(?:{re.escape(sensor)}\.)?{re.escape(signal)}_([wxyz])\s*"
    found = [re.fullmatch(pattern, name) for name in names.split(",")]
    parts = [match.groups() for match in found if match and match[2] in axes]
    if not len(parts) == len(found) == len(axes):
        return None
    return [axes.index(axis) for _, axis in parts], [-1.0 if sign else 1.0 for sign, _ in parts]


class Adjustments:
    """An option without effect is refused: it is a mistake that would otherwise pass for a wrong result."""

    def __init__(self, sources: Sequence[Source], owners: Owners) -> None:
        self._owners = owners
        self._axes: dict[tuple[str, str], tuple[list[int], list[float]]] = {}
        self._units: dict[tuple[str, str], tuple[str, float]] = {}
        for source in sources:
            for key, names in source.options.columns.items():
                given = [s for s in sources if s.options.columns.get(key) == names]
                if source is given[0]:
                    self._take_axes(key, names, given)
            for key, unit in source.options.units.items():
                given = [s for s in sources if s.options.units.get(key) == unit]
                if not any(key in s.unit_keys for s in given):
                    self._take_unit(key, unit, given)

    def _meant(self, key: str, given: Sequence[Source]) -> list[tuple[str, str]]:
        """A sensor is known by its name in the file, or else by the recording's."""
        wanted, _, signal = key.strip().rpartition(".")
        held = {name: s[signal] for name, s in self._owners.items() if signal in s and s[signal][0] in given}
        names = [name for name, (_, old) in held.items() if wanted in ("", old)] or [wanted] * (
            wanted in held
        )
        return [(name, signal) for name in names]

    def _take_axes(self, key: str, names: str, given: Sequence[Source]) -> None:
        left = [source for source in given if key in source.unmapped]
        meant = self._meant(key, left) if (axes := _own_axes(key, names)) else []
        if axes:
            self._axes |= dict.fromkeys(meant, axes)
        if len(left) == len(given) and not meant:
            raise left[0].unmapped[key]

    def _take_unit(self, key: str, unit: str, given: Sequence[Source]) -> None:
        meant = self._meant(key, given)
        if not meant:
            keys = {column_name(name, signal) for name, signals in self._owners.items() for signal in signals}
            keys = keys.union(*(source.unit_keys for source in given))
            raise InputError(
                f"--unit {key} fits nothing in the recording; choose from {listing(sorted(keys), 12)}"
            )
        signal = meant[0][1]
        if (factor := unit_factor(signal, unit)) is None:
            raise InputError(
                f"--unit {key}: {unit!r:.40} is not known; give one of {', '.join(units_of(signal))}"
            )
        self._units |= dict.fromkeys(meant, (unit, factor))

    def apply(self, sensor: str, signal: str, values: Array) -> Array:
        if axes := self._axes.get((sensor, signal)):
            values = values[:, axes[0]] * axes[1]
        if unit := self._units.get((sensor, signal)):
            source, old = self._owners[sensor][signal]
            with np.errstate(over="ignore"):
                values = values * (unit[1] / source.factors[old, signal])
        return values

    def origin(self, sensor: str, signal: str) -> str:
        """The unit or topic in which a signal came."""
        source, old = self._owners[sensor][signal]
        unit = self._units.get((sensor, signal))
        return unit[0] if unit and not source.is_bag else source.origins[old, signal]

    def is_stated(self, sensor: str, signal: str) -> bool:
        """Whether the user, or a vendor's known convention, has settled the signal's sign."""
        source, old = self._owners[sensor][signal]
        keys = {signal, column_name(old, signal), column_name(sensor, signal)}
        return source.knows_signs or bool(keys & set(source.options.units))

    def _label(self, sensor: str, signal: str) -> str:
        return column_name(self._owners[sensor][signal][1] or sensor if len(self._owners) > 1 else "", signal)

    def unit_option(self, sensor: str, signal: str, correction: float) -> str:
        """The option that multiplies the signal, as it is read now, by `correction`."""
        source, old = self._owners[sensor][signal]
        factor = self._units.get((sensor, signal), ("", source.factors[old, signal]))[1]
        return "--unit " + shlex.quote(
            f"{self._label(sensor, signal)}={unit_with_factor(signal, factor * correction)}"
        )

    def axes_option(self, sensor: str, signal: str, axes: str) -> str:
        """The option that gives the signal these of its present axes, as "y,x,-z"."""
        old, label = self._owners[sensor][signal][1], self._label(sensor, signal)
        label = column_name(old, signal) if old else label
        names = ",".join(f"{axis[:-1]}{label}_{axis[-1]}" for axis in axes.split(","))
        return "--column " + shlex.quote(f"{label}={names}")

    def time_option(self, sensor: str, signal: str, factor: float) -> str | None:
        source = self._owners[sensor][signal][0]
        option = source.time_option(factor)
        is_one = len({source for source, _ in self._owners[sensor].values()}) == 1
        return source.options.addressed(option) if option and is_one else option

    def source(self, sensor: str, signal: str) -> Source:
        return self._owners[sensor][signal][0]
