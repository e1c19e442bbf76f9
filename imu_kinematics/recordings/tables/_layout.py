"""Which columns of a table hold what, from their names and the user's mapping."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from difflib import get_close_matches
from pathlib import Path

from ..._errors import InputError
from ...messages._signals import VECTOR_AXES, column_name
from .._adjustments import names_own_axes
from .._file_names import signal_named_by
from .._source import listing
from .._units import find_unit
from ._csv import CsvFile
from ._dialects import dialect_of
from ._names import (
    AXES,
    COMMON,
    LOOSE,
    MAPPED,
    OWN,
    PARTS,
    SEGMENTS,
    Meaning,
    bare_axis,
    joint_meaning,
    meaning_of,
    name_and_unit,
    sensor_name,
    squeeze,
)
from ._shapes import complete_header

Key = tuple[str, str]  # a sensor and a signal

_OWN_NAMES = [f"{signal}_{axis}" for signal, axes in AXES.items() for axis in axes]
_OFTEN_MISSPELT = [name for name in _OWN_NAMES if not name.startswith(("pos", "matrix", *PARTS))]


@dataclass(frozen=True)
class Column:
    index: int
    name: str
    meaning: Meaning
    sign: float = 1.0

    @property
    def is_ours(self) -> bool:
        """Named as in our own table, which is in SI units."""
        return self.meaning.rank == OWN


class Layout:
    """`signals[sensor, signal]` has a column per axis, or None where a whisker's field lacks that axis.

    A quat with nine columns is a matrix, row by row. `unmapped` has the complaint about each entry of
    `mapping` that this file cannot serve, but that another file or the signals as read may.
    `gravity` has the columns that a sensor's acc may lack, and `aliases` the name of a lone sensor.
    """

    def __init__(
        self, path: Path, mapping: Mapping[str, str], note: Callable[[str], None], lenient: bool = False
    ) -> None:
        self._path = path
        wanted = {squeeze(name) for names in mapping.values() for name in names.split(",")}
        self.file = CsvFile(
            path, lambda cells: sum(bool(meaning_of(c)) or squeeze(c) in wanted for c in set(cells)), note
        )
        complete_header(self.file)
        self.dialect = dialect_of(self.file)
        self.unmapped: dict[str, InputError] = {}
        mapped: list[Column] = []
        for key, names in mapping.items():
            try:
                mapped += self._mapped(key, names)
            except InputError as error:
                if not lenient and not names_own_axes(key, names):
                    raise
                self.unmapped[key] = error
        self.aliases: list[str] = []
        named, taken = self._named(mapped), {column.index for column in mapped}
        if all(column.meaning.quantity in ("t", "sensor") for column in mapped + named):
            named += self._bare_axes(taken)
        groups: dict[Key, list[Column]] = defaultdict(list)
        for column in mapped + [column for column in named if column.index not in taken]:
            meaning = replace(column.meaning, unit=self._unit_below(column.index) or column.meaning.unit)
            sensor = "" if meaning.quantity == "t" or meaning.sensor in self.aliases else meaning.sensor
            groups[sensor, meaning.quantity].append(replace(column, meaning=meaning))
        self.times = groups.pop(("", "t"), [])
        self.sensor_column = min(groups.pop(("", "sensor"), []), key=lambda c: c.meaning.rank, default=None)
        chosen = {key: self._by_axis(*key, columns) for key, columns in groups.items()}
        self.signals = {key: columns for key, columns in chosen.items() if columns}
        for sensor in [sensor for sensor, signal in self.signals if signal == "matrix"]:
            matrix = self.signals.pop((sensor, "matrix"))
            if (sensor, "quat") not in self.signals or (matrix[0] and matrix[0].meaning.rank == MAPPED):
                self.signals[sensor, "quat"] = matrix
        parts = {key: self.signals.pop(key) for key in list(self.signals) if key[1] in PARTS}
        self.gravity = {sensor: columns for (sensor, part), columns in parts.items() if part == "gravity"}
        for sensor in self.gravity:
            if (sensor, "linear_acc") in parts:
                self.signals.setdefault((sensor, "acc"), parts[sensor, "linear_acc"])
        self._note_misspellings(note)
        numeric = {column.index for column in (*self.columns(), *self.times)}
        is_owner = self.sensor_column is not None and self.sensor_column.index == 0
        self.file.begins_with_words = is_owner or (0 not in numeric and not self.file.begins_with_number())

    def _named(self, mapped: list[Column]) -> list[Column]:
        """Loose names give times and further sensors only where the file and the user name none plainly."""
        columns = [Column(n, name, m) for n, name in enumerate(self.file.header) if (m := meaning_of(name))]
        times = [column for column in columns if column.meaning.quantity == "t"]
        if any(column.meaning.rank < LOOSE for column in times + mapped if column.meaning.quantity == "t"):
            times = [column for column in times if column.meaning.rank < LOOSE]
        others = [column for column in columns if column.meaning.quantity != "t"]
        plain = {c.meaning.sensor for c in others + mapped if c.meaning.rank < LOOSE and c.meaning.axis}
        loose = {column.meaning.sensor for column in others if column.meaning.rank >= LOOSE}
        is_plain = any(column.meaning.rank < LOOSE and column.meaning.axis for column in others)
        if len(loose) == 1 and not is_plain and plain <= {""} and not loose & set(SEGMENTS.values()):
            self.aliases = list(loose - {""})
        elif is_plain or not plain <= loose:
            others = [c for c in others if c.meaning.rank < LOOSE or c.meaning.sensor in plain]
        return times + others

    def _unit_below(self, index: int) -> str:
        unit = "".join(self.file.units[index : index + 1])
        return (unit[1:-1] if unit.startswith(("(", "[")) else unit).strip("-")

    def is_ros_field(self, column: Column) -> bool:
        """Whether the column is from a ROS message, which has a covariance beside it."""
        stem = squeeze(column.name)[:-1] + "covariance"
        return any(squeeze(name).startswith(stem) for name in self.file.header)

    def _bare_axes(self, taken: set[int]) -> list[Column]:
        """Columns X, Y and Z hold the signal that the file is called after, or whose unit they have."""
        header = enumerate(self.file.header)
        found = {index: bare for index, name in header if index not in taken and (bare := bare_axis(name))}
        signal = signal_named_by(self._path)
        if signal is None and found:
            index, (_, unit) = next(iter(found.items()))
            unit = unit or self._unit_below(index) or "?"
            fits = [
                quantity
                for quantity in ("gyr", "acc", "mag")
                if find_unit(quantity, unit) not in (None, "a.u.")
            ]
            # g is also the gauss, and mg the milligauss.
            signal = fits[0] if len(fits) == 1 else "acc" if unit in ("g", "mg") else None
        axes = sorted(axis for axis, _ in found.values())
        if not signal or axes != sorted(AXES[signal]) or (signal == "acc" and self.dialect.lacks_gravity):
            return []
        return [
            Column(index, self.file.header[index], Meaning("", signal, axis, unit, COMMON))
            for index, (axis, unit) in found.items()
        ]

    def columns(self) -> list[Column]:
        return [column for columns in self.signals.values() for column in columns if column]

    def unused(self, *also_used: Column | None) -> list[str]:
        used = {column.index for column in (*self.columns(), *also_used) if column}
        return [name for index, name in enumerate(self.file.header) if name and index not in used]

    def _mapped(self, key: str, names: str) -> list[Column]:
        prefix, _, target = key.strip().rpartition(".")
        quantity, _, axis = target.rpartition("_")
        if key.strip() == "t" and names.count(",") == 1 and names not in self.file.header:
            parts = [self._find(name.strip(), Meaning("", "t", rank=MAPPED)) for name in names.split(",")]
            return [
                replace(column, meaning=replace(column.meaning, unit=column.meaning.unit or unit))
                for column, unit in zip(parts, ("s", "ns"))
            ]
        if target in ("t", "sensor") and not prefix:
            quantity, axes = target, [""]
        elif target in AXES:
            quantity, axes = target, list(AXES[target])
        elif target in _OWN_NAMES:
            axes = [axis]
        elif joint := joint_meaning(key.strip()):
            prefix, quantity, axes = joint.sensor, joint.quantity, [""]
        else:
            raise InputError(
                f"--column {key}: choose from t, sensor, {', '.join(VECTOR_AXES)}, matrix, gravity, "
                "an axis, as gyr_x, or a joint, as encoder.elbow_flexion"
            )
        sources = names.split(",") if len(axes) > 1 else [names]
        if len(sources) != len(axes):
            raise InputError(f"--column {key} needs {len(axes)} columns, for {', '.join(axes)} in that order")
        meanings = [Meaning(sensor_name(prefix), quantity, axis, rank=MAPPED) for axis in axes]
        return [self._find(source.strip(), meaning) for source, meaning in zip(sources, meanings)]

    def _find(self, source: str, meaning: Meaning) -> Column:
        header = self.file.header
        negated = source.startswith("-") and source not in header and meaning.quantity not in ("t", "sensor")
        source = source[1:] if negated else source
        forms = [(name, name_and_unit(name)[0], name.rpartition(": ")[2]) for name in header]
        found = [index for index, name in enumerate(header) if name == source] or [
            index
            for index, own in enumerate(forms)
            if squeeze(source) in map(squeeze, (*own, name_and_unit(own[2])[0]))
        ]
        if not found and source in map(str, range(1, len(header) + 1)):
            found = [int(source) - 1]
        if len(found) != 1:
            problem = "several columns" if found else "no column"
            raise InputError(
                f"{self._path} has {problem} {source!r:.40}; give a name or number of: {listing(header, 30)}"
            )
        name = header[found[0]]
        known = meaning_of(name)
        unit = known.unit if known and known.quantity == meaning.quantity else name_and_unit(name)[1]
        return Column(found[0], name, replace(meaning, unit=unit), -1.0 if negated else 1.0)

    def _by_axis(self, sensor: str, signal: str, columns: list[Column]) -> list[Column | None]:
        label = f"{sensor}.{signal}" if sensor else signal
        best = min(column.meaning.rank for column in columns)
        chosen: list[Column | None] = []
        for axis in AXES.get(signal, [""]):
            rivals = [column for column in columns if column.meaning.axis == axis]
            rank = min((column.meaning.rank for column in rivals), default=best)
            rivals = [column for column in rivals if column.meaning.rank == rank and best in (rank, MAPPED)]
            if len(rivals) > 1 and (signal in PARTS or (rivals[0].meaning.is_vague and signal == "gyr")):
                return []
            if len(rivals) > 1:
                wanted = column_name(sensor, signal, axis)
                raise InputError(
                    f"{self._path}: columns {listing([column.name for column in rivals])} all stand for "
                    f"{wanted}; choose one by name or number with --column {wanted}=..."
                )
            chosen.append(rivals[0] if rivals else None)
        missing = [f"{label}_{axis}" for axis, column in zip(AXES.get(signal, [""]), chosen) if not column]
        if missing and best > MAPPED and (signal in ("pos", "matrix", *PARTS) or columns[0].meaning.is_vague):
            return []  # a robot's joints, three angles or the like
        if missing and best > OWN and len(missing) > 1 and (signal != "mag" or best >= LOOSE):
            return []  # a stray name such as "ax" or "q1"
        if missing and signal != "mag":
            raise InputError(
                f"{self._path} has no column {missing[0]}; name it with --column {missing[0]}=..."
            )
        return chosen

    def _note_misspellings(self, note: Callable[[str], None]) -> None:
        suspects = []
        for name in self.unused():
            prefix, _, bare = name_and_unit(name)[0].lower().rpartition(".")
            close = [] if meaning_of(name) else get_close_matches(bare, _OFTEN_MISSPELT, n=1, cutoff=0.8)
            if not close or bare.endswith(close[0]):  # ref_quat_w, free_acc_x
                continue
            signal, _, axis = close[0].rpartition("_")
            if not (columns := self.signals.get((sensor_name(prefix), signal))):
                suspects.append((name, close[0]))
            elif signal == "mag" and not columns["xyz".index(axis)]:
                note(f"there is no column {column_name(prefix, close[0])}, so that axis is unknown")
        if suspects:
            name, guess = suspects[0]
            note(
                f"ignored {listing([name for name, _ in suspects])}: if {listing([name])} is meant as "
                f"{guess}, rename it or say so with --column"
            )
