"""A table as a source of samples."""

import re
from collections.abc import Iterator, Mapping
from contextlib import closing
from itertools import tee
from operator import itemgetter
from pathlib import Path
from typing import TypeVar

import numpy as np

from ..._arrays import Array
from ..._errors import InputError
from ...geometry._conversions import quat_from_matrix
from ...messages._signals import column_name, is_joint
from ...sensors._samples import Samples
from .._evidence import lacks_gravity, rate_unit, tick_factor
from .._merge import merge_blocks
from .._pairing import has_reading
from .._source import NoSignals, Options, Source, listing
from .._units import unit_factor
from ._cells import CellReader
from ._clock import Clock, ColumnClock, Stamper, find_clocks
from ._dialects import HeldReadings
from ._layout import Column, Key, Layout
from ._names import ARM_JOINTS
from ._owners import Owners, owner_column, owners_of
from ._plain import Cells, SomeCells
from ._scales import Scales

_MATRIX_TOLERANCE = 0.04  # just within what quat_from_matrix takes for a rotation
_ANGLE = re.compile(r"(?i)roll|pitch|yaw|euler|azimuth|(angle|orientation|rot|rotation)[\W_]*[xyz]")
_Value = TypeVar("_Value")


class TableSource(Source):
    """A row holds every sensor's columns or, where a column names the sensor, one sensor's readings."""

    def __init__(self, path: Path, options: Options) -> None:
        super().__init__(path, options)
        self._layout = layout = Layout(path, options.columns, self.note, lenient=bool(options.address))
        self._dialect = layout.dialect
        self.format, self.unmapped = self._dialect.name, layout.unmapped
        self.is_result = any(name.endswith("sigma") for name in layout.file.header)
        self.aliases += layout.aliases
        self.knows_signs, self.has_mean_rates = self._dialect.signs.negate_acc, self._dialect.has_mean_rates
        layout.signals = {key: columns for key, columns in layout.signals.items() if key[1] != "contact"}
        head = self._first_block()
        numeric = [*layout.columns(), *layout.times]
        sample = (cell for column in numeric for cell in head.column(column.index)[:200])
        self._reader = CellReader(layout.file, sample, options.decimal)
        self._leave_out_blanks(head)
        self._gravity: dict[str, float] = {}  # what takes the gravity that a sensor's acc lacks to its unit
        self._find_gravity(head)
        is_shared = list(self._columns) == [""]
        self._owner = owner_column(layout, self._reader, head, self.note) if is_shared else None
        layout.sensor_column = self._owner
        self._clocks = find_clocks(layout, self._reader, head, options, self.note)
        gravity = [column for sensor in self._gravity for column in layout.gravity[sensor] if column]
        times = [column for clock in self._clocks for column in clock.numeric]
        self._reader.expect(column.index for column in (*layout.columns(), *gravity, *times))
        self._settle_units(head)
        times = [column for clock in self._clocks for column in clock.columns]
        self.unused = layout.unused(self._owner, *gravity, *times)
        self._shifts_ns: dict[str, int] = {}
        self._is_grouped = False
        if self._owner:
            self._find_owners(self._owner)
        self._describe()

    @property
    def _columns(self) -> dict[str, dict[str, list[Column | None]]]:
        return _by_sensor(self._layout.signals)

    def _first_block(self) -> Cells:
        self._require_signals()
        with closing(self._layout.file.blocks()) as blocks:
            head = next(blocks, None)
        if head is None:
            raise InputError(f"{self.path} has a header but no whole row")
        return head

    def _require_signals(self) -> None:
        if self._layout.signals:
            return
        if len(angles := list(filter(_ANGLE.search, self._layout.file.header))) > 1:
            raise NoSignals(
                f"{self.path} holds only Euler angles ({listing(angles, 3)}), in an order that it does "
                "not say; export quaternions or the sensor's readings instead, or convert them with SciPy's "
                "Rotation.from_euler to quat_w, quat_x, quat_y, quat_z. Other signals need --column gyr=A,B,C"
            )
        raise NoSignals(
            f"{self.path} has no column that is known as a signal, such as gyr_x; map them "
            f"as in --column gyr=A,B,C (its columns: {listing(self._layout.file.header, 12)})"
        )

    def _leave_out_blanks(self, head: Cells) -> None:
        """A column such as encoder.status is no joint, and a ROS message may mark its orientation absent."""
        signals = self._layout.signals
        for (sensor, signal), columns in list(signals.items()):
            if (first := columns[0]) is None:
                continue
            if is_joint(signal) and signal not in ARM_JOINTS:
                try:
                    self._reader.numbers(head, first.index)
                except InputError:
                    del signals[sensor, signal]
            elif signal == "quat" and self._layout.is_ros_field(first):
                xyz = np.array([self._reader.numbers(head, column.index) for column in columns[1:] if column])
                if not np.nan_to_num(xyz).any() and (sensor, "gyr") in signals:
                    del signals[sensor, signal]
        self._require_signals()

    def _find_gravity(self, head: Cells) -> None:
        for sensor, gravity in self._layout.gravity.items():
            acc = self._layout.signals.get((sensor, "acc"))
            if acc and lacks_gravity(self._values(head, acc), self._values(head, gravity)):
                own, wanted = (unit_factor("acc", (c and c.meaning.unit) or "") for c in (gravity[0], acc[0]))
                self._gravity[sensor] = own / wanted if own and wanted else 1.0
                self.note(f"added the columns of gravity to {column_name(sensor, 'acc')}, which lacks it")

    def _settle_units(self, head: Cells) -> None:
        self._scales = Scales(self._layout, self.options, self.note)
        as_written = self._as_written(head)
        self._leave_out_angles(as_written)
        for clock in self._clocks:
            if isinstance(clock, ColumnClock) and clock.is_guess:
                factors = (
                    tick_factor(as_written.t, as_written.sensors[sensor], rad_per_s)
                    for sensor, columns in self._columns.items()
                    if "gyr" in columns and (rad_per_s := self._scales.stated_factor(sensor, "gyr"))
                )
                clock.settle_guess(next(factors, 1.0))
                as_written = self._as_written(head)
        for sensor, columns in self._columns.items():
            self._scales.settle(sensor, columns, as_written)
        self.open_rates = self._scales.open_rates

    def _leave_out_angles(self, head: Samples) -> None:
        """RotX is a rate only where its unit or the motion says so."""
        for sensor, columns in self._columns.items():
            if (first := columns.get("gyr", [None])[0]) and first.meaning.is_vague:
                unit = self._scales.known(sensor, "gyr") or rate_unit(head.t, head.sensors[sensor])
                if not unit_factor("gyr", unit or ""):
                    del self._layout.signals[sensor, "gyr"]
                    self.note(f"{listing([first.name])} may be an angle; for a rate, give --unit gyr=...")
        self._require_signals()

    def _as_written(self, head: Cells) -> Samples:
        """The first sensor's rows, if they take turns."""
        owners = owners_of(head, self._owner) if self._owner else None
        stamps = {clock: clock.start() for clock in self._clocks}
        parts = self._timed(head, owners, self._readings(head), stamps)
        if not any(parts):
            raise InputError(f"{self.path} has a header but no reading")
        samples = parts[0] if len(parts) == 1 else Samples.concatenate(list(self._merged(iter([parts]))))
        return samples if owners is None else samples[owners == owners[0]]

    def settle_rates(self, sensor: str, t: Array, signals: Mapping[str, Array]) -> None:
        self._scales.settle_rates(sensor, t, signals)
        self._describe()

    def time_option(self, factor: float) -> str | None:
        return next(iter(self._clocks)).option(factor) if len(self._clocks) == 1 else None

    def _describe(self) -> None:
        self.unit_keys = {"t"}
        for sensor, columns in self._columns.items():
            self.unit_keys |= {*columns, *(column_name(sensor, signal) for signal in columns)}
            for name in self._shifts_ns or [sensor]:
                self.sensors[name] = tuple(columns)
                self.origins |= {(name, signal): self._scales.units[sensor, signal] for signal in columns}
                self.factors |= {(name, signal): self._scales.to_si[sensor, signal] for signal in columns}

    def _find_owners(self, column: Column) -> None:
        stamps = next(iter(self._clocks)).start()
        blocks = ((cells, owners_of(cells, column)) for cells in self._layout.file.blocks())
        owners = Owners(self.path, ((own, stamps(cells, own)) for cells, own in blocks))
        if len(owners.names) == 1:
            self.aliases += owners.names
            self._owner = None
            return
        self._is_grouped = owners.are_grouped
        self._shifts_ns = (
            owners.shifts_ns() if self._dialect.has_own_clocks else dict.fromkeys(owners.names, 0)
        )
        for sensor, shift_ns in self._shifts_ns.items():
            if shift_ns:
                self.note(
                    f"sensor {listing([sensor])} has its own clock; moved it by {shift_ns / 1e9:+.3f} s"
                )

    def _values(self, cells: Cells, axes: list[Column | None]) -> Array:
        absent = np.full(len(cells.lines), np.nan)
        numbers = np.column_stack([self._reader.numbers(cells, c.index) if c else absent for c in axes])
        return self._quaternions(numbers) if len(axes) == 9 else numbers

    def _readings(self, cells: Cells) -> dict[Key, Array]:
        readings = {key: self._values(cells, axes) for key, axes in self._layout.signals.items()}
        with np.errstate(over="ignore", invalid="ignore"):
            for sensor, factor in self._gravity.items():
                readings[sensor, "acc"] += factor * self._values(cells, self._layout.gravity[sensor])
        return readings

    def _timed(
        self, cells: Cells, owners: Array | None, readings: dict[Key, Array], stamps: dict[Clock, Stamper]
    ) -> list[Samples]:
        """Each clock's rows."""
        parts = []
        for clock, keys in self._clocks.items():
            own, rows = {key: readings[key] for key in keys if key in readings}, cells
            is_kept: Array = np.any([np.zeros(len(cells.lines)), *map(has_reading, own.values())], axis=0)
            if clock.witness and owners is None and not is_kept.all():
                is_kept |= [bool(cell.strip()) for cell in cells.column(clock.witness.index)]
                own, rows = {key: own[key][is_kept] for key in own}, SomeCells(cells, is_kept.tolist())
            stamps_ns = stamps[clock](rows, owners) if rows.lines else np.zeros(0, np.int64)
            parts.append(Samples(stamps_ns, _by_sensor(own)))
        return parts

    def _merged(self, parts: Iterator[list[Samples]]) -> Iterator[Samples]:
        """The file is read once, so the readings of a slower channel wait in memory for the others."""
        copies = tee(parts, len(self._clocks))
        streams = [filter(len, map(itemgetter(place), copy)) for place, copy in enumerate(copies)]
        return merge_blocks(streams, {sensor: tuple(columns) for sensor, columns in self._columns.items()})

    def _quaternions(self, numbers: Array) -> Array:
        matrices = np.nan_to_num(numbers).clip(-2, 2).reshape(-1, 3, 3)
        skew = np.abs(matrices @ matrices.transpose(0, 2, 1) - np.eye(3)).max(axis=(1, 2))
        is_rotation = (skew < _MATRIX_TOLERANCE) & (np.linalg.det(matrices) > 0)
        if (~is_rotation & ~np.isnan(numbers).all(axis=1)).any():
            self.note("matrices that are no rotation count as no reading")
        return quat_from_matrix(np.where(is_rotation[:, None, None], matrices, np.nan))

    def blocks(self) -> Iterator[Samples]:
        if len(self._clocks) > 1:
            return self._merged(parts for parts, _ in self._converted())
        if self._is_grouped:
            return merge_blocks([self._rows_of(sensor) for sensor in self.sensors], self.sensors)
        return filter(len, (self._sorted_out(block, owners) for (block,), owners in self._converted()))

    def _rows_of(self, sensor: str) -> Iterator[Samples]:
        for (block,), owners in self._converted():
            if (own := np.asarray(owners == sensor)).any():
                yield Samples(block.stamps_ns, {sensor: block.sensors[""]})[own]

    def _sorted_out(self, block: Samples, owners: Array | None) -> Samples:
        sensors = {}
        for sensor, shift_ns in self._shifts_ns.items():
            own = np.asarray(owners == sensor)
            block.stamps_ns[own] += shift_ns
            sensors[sensor] = {s: np.where(own[:, None], v, np.nan) for s, v in block.sensors[""].items()}
        return Samples(block.stamps_ns, sensors or block.sensors)

    def _converted(self) -> Iterator[tuple[list[Samples], Array | None]]:
        """Blocks in SI units, with the sensor that each row belongs to where a column says so."""
        held = {sensor: HeldReadings() for sensor in self._columns if self._dialect.holds_readings}
        stamps = {clock: clock.start() for clock in self._clocks}
        for cells in self._layout.file.blocks():
            self.progress = self._layout.file.progress
            owners = owners_of(cells, self._owner) if self._owner else None
            readings = self._readings(cells)
            for sensor, signals in _by_sensor(readings).items():
                if sensor in held and held[sensor].blank(signals):
                    self.note(f"rows that only repeat the last sample of {sensor} count as no reading of it")
                self._convert(sensor, signals)
            yield self._timed(cells, owners, readings, stamps), owners

    def _convert(self, sensor: str, signals: dict[str, Array]) -> None:
        if self._dialect.zeros_are_absent and "acc" in signals:
            is_absent = (signals["acc"] == 0).all(axis=1)
            for signal in {"gyr", "acc"} & set(signals):
                signals[signal][is_absent] = np.nan
        with np.errstate(over="ignore"):
            for signal, values in signals.items():
                if (factors := self._scales.factors[sensor, signal]).tolist() != [1] * len(factors):
                    values *= factors


def _by_sensor(signals: Mapping[Key, _Value]) -> dict[str, dict[str, _Value]]:
    sensors: dict[str, dict[str, _Value]] = {}
    for (sensor, signal), value in signals.items():
        sensors.setdefault(sensor, {})[signal] = value
    return sensors
