"""The factors that take a table's columns to SI units and our conventions."""

import re
from collections.abc import Callable, Mapping

import numpy as np

from ..._arrays import Array
from ..._errors import InputError
from ...messages._signals import column_name
from ...sensors._samples import Samples
from ...sensors._signs import SignCheck, Signs
from .._evidence import acceleration_unit, could_be_radians, field_unit, rate_unit, typical_magnitude
from .._source import Options
from .._units import si_unit, unit_factor, units_of
from ._layout import Column, Layout
from ._names import MAPPED, is_numbered

_LOOKS = 500  # rows from which the signs are checked


class Scales:
    """`factors[sensor, signal]` has a factor for each axis, `units` says what the file holds, and `to_si`
    is that unit's factor.

    A unit comes from the user, else the header, else the dialect. Our own column names mean SI. For other
    names the readings in `head` decide, with a note, or the user is asked. The sensors in `open_rates`
    have rates that only another file's readings can decide, through `settle_rates`.
    """

    def __init__(self, layout: Layout, options: Options, note: Callable[[str], None]) -> None:
        self._layout, self._dialect, self._options, self._note = layout, layout.dialect, options, note
        self.factors: dict[tuple[str, str], Array] = {}
        self.units: dict[tuple[str, str], str] = {}
        self.to_si: dict[tuple[str, str], float] = {}
        self.open_rates: list[str] = []
        self._signs: dict[str, Signs] = {}

    def _stated(self, sensor: str, signal: str) -> str | None:
        return self._options.units.get(f"{sensor}.{signal}") or self._options.units.get(signal)

    def known(self, sensor: str, signal: str) -> str | None:
        present = [column for column in self._layout.signals[sensor, signal] if column]
        return (
            self._stated(sensor, signal)
            or next((column.meaning.unit for column in present if column.meaning.unit), None)
            or self._dialect.units.get(signal)
            or (si_unit(signal) if present[0].is_ours or signal in ("quat", "base_quat") else None)
        )

    def stated_factor(self, sensor: str, signal: str) -> float | None:
        """The factor to SI, if it is known without a look at the readings."""
        unit = self.known(sensor, signal)
        return abs(self._factor(signal, unit)) if unit else None

    def _settle_signs(self, sensor: str, signals: Mapping[str, Array], units: Mapping[str, str]) -> None:
        """Unless the user has mapped either signal, and so may have mended it."""
        is_mapped = any(re.search(r"\b(acc|quat)(_.)?$", key) for key in self._options.columns)
        if is_mapped or "acc" not in signals:
            return
        if "quat" not in signals:
            return self._note(f"negated {column_name(sensor, 'acc')}, as this vendor's is -1 g upwards")
        acc, check = signals["acc"] * abs(self._factor("acc", units["acc"])), SignCheck(self._dialect.signs)
        gyr = signals["gyr"] * self._factor("gyr", units["gyr"]) if "gyr" in units else np.zeros_like(acc)
        for rates in (gyr, np.zeros_like(acc)):  # a sensor that is never calm is judged as it turns
            for row in np.hstack([rates, acc, signals["quat"]])[:: len(acc) // _LOOKS + 1].tolist():
                check.look(row[:3], row[3:6], row[6:])
            if check.has_looked:
                break
        self._signs[sensor] = check.signs
        if check.overrules_acc:
            self._note(f"took {column_name(sensor, 'acc')} to be +1 g upwards, as its quaternion shows")

    def settle(self, sensor: str, columns: Mapping[str, list[Column | None]], head: Samples) -> None:
        units = {}
        for signal, axes in columns.items():
            label = column_name(sensor, signal)
            if signal == "quat" and axes[0] and is_numbered(axes[0].name) and axes[0].meaning.rank != MAPPED:
                self._note(f"took {label} to have its scalar part first (--column {label}=W,X,Y,Z)")
            shared = self.known(sensor, signal)
            if not shared and set(columns) <= {"gyr", "mag"} and signal == "gyr" and self._options.address:
                self.open_rates.append(sensor)
                shared = "rad/s"
            units[signal] = shared or self._infer(sensor, signal, head.t, head.sensors[sensor])
        if self._dialect.signs_vary:
            self._settle_signs(sensor, head.sensors[sensor], units)
        for signal, unit in units.items():
            self._take(sensor, signal, unit)

    def settle_rates(self, sensor: str, t: Array, signals: Mapping[str, Array]) -> None:
        self._take(sensor, "gyr", self._infer(sensor, "gyr", t, signals))

    def _take(self, sensor: str, signal: str, shared: str) -> None:
        axes, key = self._layout.signals[sensor, signal], (sensor, signal)
        is_matrix = len(axes) == 9
        axes = [None] * 4 if is_matrix else axes
        units = [self._stated(*key) or (column and column.meaning.unit) or shared for column in axes]
        factors = np.array([self._factor(signal, unit) for unit in units])
        self.to_si[key] = float(factors[0])
        self.units[key] = "matrix" if is_matrix else ", ".join(dict.fromkeys(units))
        signs = self._signs.get(sensor, self._dialect.signs)
        if signal == "acc" and signs.negate_acc:
            factors, self.units[key] = -np.abs(factors), f"{units[0]}, negated"
        if signal == "quat" and signs.conjugate_quat:
            factors, self.units[key] = np.abs(factors) * [1, -1, -1, -1], "conjugated"
        self.factors[key] = factors * [column.sign if column else 1.0 for column in axes]

    def _factor(self, signal: str, unit: str) -> float:
        factor = unit_factor(signal, unit)
        if factor is None:
            raise InputError(
                f"{self._layout.file.path}: {unit!r:.40} is not a known unit for {signal}; "
                f"give one of {', '.join(units_of(signal))} with --unit {signal}=..."
            )
        return factor

    def _infer(self, sensor: str, signal: str, t: Array, signals: Mapping[str, Array]) -> str:
        label = column_name(sensor, signal)
        unit, reason = _unit_by_readings(signal, t, signals)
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
