"""The factors that take a table's columns to SI units and our conventions."""

from collections.abc import Callable, Mapping

import numpy as np

from ..._arrays import Array
from ..._errors import InputError
from ...sensors._samples import Samples
from .._evidence import acceleration_unit, could_be_radians, field_unit, rate_unit, typical_magnitude
from .._units import si_unit, unit_factor, units_of
from ._dialects import Dialect
from ._layout import Column, Layout
from ._names import DOUBTFUL

_LPMS_SIGNS = {"acc": (-1, -1, -1), "quat": (1, -1, -1, -1)}


class Scales:
    """`factors[sensor, signal]` has a factor for each axis, and `units` says what the file holds.

    A unit comes from the user, else the header, else the dialect. Our own column names mean SI. For other
    names the readings in `head` decide, with a note, or the user is asked.
    """

    def __init__(
        self, layout: Layout, dialect: Dialect, stated: Mapping[str, str], note: Callable[[str], None]
    ) -> None:
        self._layout, self._dialect, self._stated, self._note = layout, dialect, stated, note
        self.factors: dict[tuple[str, str], Array] = {}
        self.units: dict[tuple[str, str], str] = {}

    def settle(self, sensor: str, columns: Mapping[str, list[Column | None]], head: Samples) -> None:
        for signal, axes in columns.items():
            present = [column for column in axes if column]
            stated = self._stated.get(f"{sensor}.{signal}") or self._stated.get(signal)
            shared = (
                next((column.meaning.unit for column in present if column.meaning.unit), None)
                or stated
                or self._dialect.units.get(signal)
                or self._infer(sensor, signal, present[0], head)
            )
            units = [stated or (column and column.meaning.unit) or shared for column in axes]
            factors = np.array([self._factor(signal, unit) for unit in units])
            self.units[sensor, signal] = ", ".join(dict.fromkeys(units))
            if self._dialect.is_lpms and signal in _LPMS_SIGNS:
                factors = np.abs(factors) * _LPMS_SIGNS[signal]
                self.units[sensor, signal] = "conjugated" if signal == "quat" else f"{units[0]}, negated"
            self.factors[sensor, signal] = factors * [column.sign if column else 1.0 for column in axes]

    def _factor(self, signal: str, unit: str) -> float:
        factor = unit_factor(signal, unit)
        if factor is None:
            raise InputError(
                f"{self._layout.file.path}: {unit!r:.40} is not a known unit for {signal}; "
                f"give one of {', '.join(units_of(signal))} with --unit {signal}=..."
            )
        return factor

    def _infer(self, sensor: str, signal: str, column: Column, head: Samples) -> str:
        label = f"{sensor}.{signal}" if sensor else signal
        if signal == "quat" and column.meaning.rank == DOUBTFUL:
            self._note(f"took {label} to have its scalar part first (--column quat=W,X,Y,Z)")
        if column.is_ours or signal in ("quat", "base_quat"):
            return si_unit(signal)
        unit, reason = _unit_by_readings(signal, head.t, head.sensors[sensor])
        if unit is None:
            raise InputError(
                f"{self._layout.file.path} does not say what unit {label} is in, and {reason}; "
                f"give one of {', '.join(units_of(signal))} with --unit {signal}=..."
            )
        self._note(f"took {label} to be in {unit}, {reason} (--unit {signal}=...)")
        return unit


def _unit_by_readings(signal: str, t: Array, signals: Mapping[str, Array]) -> tuple[str | None, str]:
    values = signals[signal]
    size = f"its magnitude is {typical_magnitude(values):.3g}"
    if signal == "acc":
        unit = acceleration_unit(values)
        return unit, f"as {size}" if unit else size
    if signal == "mag":
        unit = field_unit(values) if set(signals) & {"gyr", "acc", "quat"} else None
        return (unit, f"as {size}") if unit else ("a.u.", "that is, unscaled")
    if signal == "gyr":
        if unit := rate_unit(t, signals):
            return unit, "as that matches how the sensor turns"
        if "acc" in signals and acceleration_unit(signals["acc"]) == "m/s2" and could_be_radians(signals):
            return "rad/s", "only because acc is in SI units too"
        return None, "the motion does not show it"
    return "m", "as in our own table"
