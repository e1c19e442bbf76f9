"""A recording: one or more tables or bags, read as blocks of samples in SI units."""

import math
import os
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from pathlib import Path

from .._errors import InputError
from ..messages._signals import in_signal_order
from ..messages._topics import sensor_order
from ..sensors._samples import Samples
from ._atomic import PathLike
from ._evidence import doubts, rate_doubts
from ._merge import merge_blocks
from ._source import Options, Source, listing
from .tables._names import sensor_name
from .tables._table import TableSource

_BAG_MAGIC = (b"#ROSBAG", b"\x89MCAP", b"SQLite format 3", b"\x28\xb5\x2f\xfd")  # the last is Zstandard


class Recording:
    """What `open_recording` returns.

    `sensors` maps each sensor's name to its signals, and `paths` lists the files.
    """

    def __init__(self, sources: Sequence[Source], rename: Mapping[str, str]) -> None:
        self.paths = tuple(source.path for source in sources)
        self._sources = sources
        self._names = _name_sensors(sources, rename)
        self._notes: list[str] = []
        self._starts_ns: dict[Source, int] = {}
        self.sensors = _gather_signals(sources, self._names)

    @property
    def notes(self) -> list[str]:
        """What was assumed or left out. Reading to the end can add to it."""
        several = len(self._sources) > 1
        return self._notes + [
            f"{source.path}: {note}" if several else note for source in self._sources for note in source.notes
        ]

    @property
    def progress(self) -> float:
        """The fraction that the latest call of `blocks` has read."""
        return sum(source.progress for source in self._sources) / len(self._sources)

    def blocks(self) -> Iterator[Samples]:
        """The rows in the file's order, some thousands at a time. Each call starts at the beginning."""
        files = [self._renamed(source, names) for source, names in zip(self._sources, self._names)]
        return files[0] if len(files) == 1 else merge_blocks(files, self.sensors)

    def read(self) -> Samples:
        """All rows at once."""
        return Samples.concatenate(list(self.blocks()))

    def pick_sensor(self, name: str | None = None, needs: Collection[str] = ()) -> str:
        """The sensor called `name`, or with None the only one that has the signals in `needs`."""
        where = listing([str(path) for path in self.paths], 3, 300)
        if name is None:
            able = [sensor for sensor, signals in self.sensors.items() if set(needs) <= set(signals)]
            if len(able) > 1:
                raise InputError(f"{where} holds several sensors: {listing(able)}; choose one with --sensor")
            if not able:
                raise InputError(f"{where} has no sensor with {' and '.join(needs)}: {self._contents()}")
            return able[0]
        found = self._find(name)
        if found is None:
            raise InputError(
                f"{where} has no sensor '{name}', only {listing(list(self.sensors))}; "
                "--rename OLD=NEW gives a sensor another name"
            )
        if missing := [signal for signal in needs if signal not in self.sensors[found]]:
            raise InputError(
                f"sensor '{name}' in {where} has no {' and no '.join(missing)}: {self._contents()}"
            )
        return found

    def _origins(self) -> dict[str, dict[str, str]]:
        """The unit or topic in which each sensor's signals came."""
        origins: dict[str, dict[str, str]] = {name: {} for name in self.sensors}
        for source, names in zip(self._sources, self._names):
            for (sensor, signal), origin in source.origins.items():
                origins[names[sensor]][signal] = origin
        return origins

    def _find(self, name: str) -> str | None:
        if name in self.sensors:
            return name
        if "" in self.sensors and name in self._sources[0].aliases:
            return ""
        alike = [sensor for sensor in self.sensors if sensor.casefold() == sensor_name(name).casefold()]
        return alike[0] if len(alike) == 1 else None

    def _contents(self) -> str:
        held = [f"{name}{' has ' * bool(name)}{' '.join(signals)}" for name, signals in self.sensors.items()]
        text = listing(held) if "" not in self.sensors else f"it has {listing(held)}"
        unused = [name for s in self._sources if not s.is_bag for name in s.unused]
        return text + (f"; --column can map the other columns ({listing(unused)})" if unused else "")

    def _renamed(self, source: Source, names: Mapping[str, str]) -> Iterator[Samples]:
        source.progress = 0.0
        for number, block in enumerate(source.blocks()):
            held = {(names[old], s): v for old, signals in block.sensors.items() for s, v in signals.items()}
            sensors = {
                name: {signal: held[name, signal] for signal in self.sensors[name] if (name, signal) in held}
                for name in self.sensors
                if name in names.values()
            }
            renamed = Samples(block.stamps_ns, sensors)
            # Rates show their unit only in motion, which may begin at any time.
            for doubt in doubts(renamed) if number == 0 else rate_doubts(renamed):
                source.note(doubt)
            if number == 0:
                self._compare_starts(source, renamed)
            yield renamed
        source.progress = 1.0

    def _compare_starts(self, source: Source, head: Samples) -> None:
        self._starts_ns[source] = int(head.stamps_ns[0])
        apart = (max(self._starts_ns.values()) - min(self._starts_ns.values())) / 1e9
        if len(self._starts_ns) == len(self._sources) and apart > 1:
            self._notes = [f"the files start up to {apart:.6g} s apart; they are taken to share one clock"]


def _gather_signals(
    sources: Sequence[Source], names: Sequence[Mapping[str, str]]
) -> dict[str, tuple[str, ...]]:
    """Parts of the same name, such as a file of rates and a file of accelerations, form one sensor."""
    owners: dict[str, dict[str, Source]] = {}
    for source, own_names in zip(sources, names):
        for old, new in own_names.items():
            for signal in source.sensors[old]:
                if other := owners.setdefault(new, {}).get(signal):
                    where = " and ".join(dict.fromkeys([str(other.path), str(source.path)]))
                    raise InputError(
                        f"two sensors in {where} are called '{new}'; tell them apart with --rename"
                    )
                owners[new][signal] = source
    return {name: in_signal_order(owners[name]) for name in sorted(owners, key=sensor_order)}


def _name_sensors(sources: Sequence[Source], rename: Mapping[str, str]) -> list[dict[str, str]]:
    """For each source, its own names for sensors and the recording's."""
    stems = [source.path.stem for source in sources]
    names = []
    for source in sources:
        is_unique = stems.count(source.path.stem) == 1
        label = sensor_name(source.aliases[0] if is_unique else source.path.absolute().parent.name)
        names.append({old: old or (label if len(sources) > 1 else "") for old in source.sensors})
    known_as = [
        (
            index,
            old,
            [new, *([] if old else source.aliases), *[str(source.path)] * (len(source.sensors) == 1)],
        )
        for index, source in enumerate(sources)
        for old, new in names[index].items()
    ]
    for wanted, new in rename.items():
        found = [entry for entry in known_as if wanted in entry[2]] or [
            entry
            for entry in known_as
            if wanted and not entry[1] and entry[2][0].casefold().startswith(wanted.casefold())
        ]
        if len(found) != 1:
            raise InputError(
                f"--rename {wanted}={new} fits {'several' if found else 'none'} of the sensors: "
                f"{listing([labels[0] or labels[1] for _, _, labels in known_as])}"
            )
        names[found[0][0]][found[0][1]] = sensor_name(new)
    return names


def open_recording(
    paths: PathLike | Iterable[PathLike],
    *,
    rename: Mapping[str, str] | None = None,
    columns: Mapping[str, str] | None = None,
    units: Mapping[str, str] | None = None,
    rate: float | None = None,
    decimal: str | None = None,
) -> Recording:
    """Open a table or bag, or several that were recorded together. Raises InputError or OSError.

    `rename` maps sensors' names to new ones: {"1": "upper_arm"}. The other options are for tables:
    `columns` says where a signal is, {"t": "millis", "gyr": "p,q,r"}; `units` what it is in,
    {"gyr": "deg/s"}; `rate` in Hz stands in for a time column; `decimal` is "." or ",".
    """
    files = [Path(paths)] if isinstance(paths, str | os.PathLike) else [Path(path) for path in paths]
    if not files:
        raise InputError("a recording needs at least one file")
    if rate is not None and not (math.isfinite(rate) and 1e-3 <= rate <= 1e6):
        raise InputError(f"the rate must be between 0.001 and 1000000 Hz, not {rate:g}")
    if decimal not in (None, ".", ","):
        raise InputError(f"the decimal mark must be '.' or ',', not {decimal!r}")
    options = Options(columns or {}, units or {}, rate, decimal)
    sources = [_open_source(path, options) for path in files]
    _check_options(options, sources)
    return Recording(sources, rename or {})


def _check_options(options: Options, sources: Sequence[Source]) -> None:
    """An option that has no effect is a mistake that would otherwise pass for a wrong result."""
    tables = [source for source in sources if isinstance(source, TableSource)]
    if not tables and options != Options():
        raise InputError(
            "--column, --unit, --rate and --decimal are for tables; `convert` makes one of a bag"
        )
    keys = {key for table in tables for key in table.unit_keys}
    for key in options.units:
        if key not in keys:
            raise InputError(
                f"--unit {key} fits nothing in the recording; choose from {listing(sorted(keys), 12)}"
            )


def _open_source(path: Path, options: Options) -> Source:
    if path.exists() and not (path.is_file() or path.is_dir()):
        raise InputError(
            f"{path} is a pipe or a device; a recording is read more than once, so save it first"
        )
    if path.name == "metadata.yaml" and path.is_file():
        path = path.parent
    if path.is_file():
        with path.open("rb") as stream:
            if not stream.read(16).startswith(_BAG_MAGIC):
                return TableSource(path, options)
    path.stat()  # raises the usual error for a missing file
    from .bags._bag import BagSource

    return BagSource(path)
