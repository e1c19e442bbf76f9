"""A recording: one or more tables or bags, read as blocks of samples in SI units."""

import os
from collections.abc import Collection, Generator, Iterable, Iterator, Mapping, Sequence
from contextlib import closing
from copy import copy
from pathlib import Path

from .._errors import InputError
from ..sensors._conventions import Conventions
from ..sensors._samples import Samples
from ._adjustments import Adjustments
from ._atomic import PathLike
from ._doubts import Doubts
from ._merge import merge_blocks
from ._naming import Names, gather_signals, name_sensors
from ._notes import Doubt
from ._opening import open_sources
from ._pairing import has_reading, pair, paired_blocks, sampled_apart
from ._source import Options, Source, listing
from .tables._names import sensor_name

_SAME_START_NS = 10**9
_DOUBTFUL_START_NS = 10**10  # sensors on one clock are started within seconds of each other


class Recording:
    """What `open_recording` returns.

    `sensors` maps each sensor's name to its signals, and `paths` lists the files.
    """

    def __init__(
        self, sources: Sequence[Source], rename: Mapping[str, str], conventions: Conventions | None = None
    ) -> None:
        self._conventions = conventions or Conventions()
        self.paths = tuple(source.path for source in sources)
        self._sources = sources
        self._names = name_sensors(sources, rename)
        self._owners = gather_signals(sources, self._names)
        self.sensors = {name: tuple(signals) for name, signals in self._owners.items()}
        self._adjustments = Adjustments(sources, self._owners)
        self._doubts = Doubts(self._adjustments)
        self._notes = list(self._joins())
        self._starts_ns: dict[Source, int] = {}
        self._apart = {name: signals for name in self.sensors if (signals := self._recorded_apart(name))}
        self._settle_rates()

    @property
    def notes(self) -> list[str]:
        """What was assumed, left out or is in doubt. Reading to the end can add to it."""
        several = len(self._sources) > 1
        notes = [f"{s.path}: {note}" if several else note for s in self._sources for note in s.notes]
        apart_ns = max(self._starts_ns.values(), default=0) - min(self._starts_ns.values(), default=0)
        if len(self._starts_ns) == len(self._sources) and apart_ns > _SAME_START_NS:
            text = f"the files start up to {apart_ns / 1e9:.6g} s apart; they are taken to share one clock"
            notes.insert(0, Doubt(text) if apart_ns > _DOUBTFUL_START_NS else text)
        return self._notes + notes + self._doubts.notes

    @property
    def progress(self) -> float:
        """The fraction that the latest call of `blocks` has read."""
        return sum(source.progress for source in self._sources) / len(self._sources)

    def blocks(self, *, paired: bool = False) -> Iterator[Samples]:
        """The rows in the file's order, some thousands at a time. Each call starts at the beginning.

        With `paired`, acceleration and field that have stamps of their own are interpolated at the
        gyroscope's, as the estimators need them.
        """
        return paired_blocks(self._watched(), self._apart) if paired else self._watched()

    def read(self, *, paired: bool = False) -> Samples:
        """All rows at once."""
        return Samples.concatenate(list(self.blocks(paired=paired)) or list(self.blocks()))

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

    def _with_mean_rates(self) -> list[str]:
        """The sensors whose vendor is known to send the mean rate of the past period."""
        return [
            name
            for name, owners in self._owners.items()
            if "gyr" in owners and owners["gyr"][0].has_mean_rates
        ]

    def _read_as(self, conventions: Conventions) -> "Recording":
        """A twin that follows other conventions, and keeps its doubts about them to itself."""
        if conventions == self._conventions:
            return self
        twin = copy(self)
        twin._conventions, twin._doubts = conventions, Doubts(self._adjustments)
        return twin

    def _axes_option(self, sensor: str, signal: str, axes: str) -> str:
        """The --column option that gives a signal these of its axes, as "y,x,-z", in this recording."""
        return self._adjustments.axes_option(sensor, signal, axes)

    def _unit_option(self, sensor: str, signal: str, correction: float) -> str:
        """The --unit option that multiplies a signal by `correction` in this recording."""
        return self._adjustments.unit_option(sensor, signal, correction)

    def _origins(self) -> dict[str, dict[str, str]]:
        """The unit or topic in which each sensor's signals came."""
        return {
            name: {s: self._adjustments.origin(name, s) for s in signals}
            for name, signals in self.sensors.items()
        }

    def _find(self, name: str) -> str | None:
        if name in self.sensors:
            return name
        alike = {sensor for sensor in self.sensors if sensor.casefold() == sensor_name(name).casefold()} or {
            names[""]
            for source, names in zip(self._sources, self._names)
            if "" in names and name in source.aliases
        }
        return alike.pop() if len(alike) == 1 else None

    def _contents(self) -> str:
        held = [f"{name}{' has ' * bool(name)}{' '.join(signals)}" for name, signals in self.sensors.items()]
        text = listing(held) if "" not in self.sensors else f"it has {listing(held)}"
        unused = [name for s in self._sources if not s.is_bag for name in s.unused]
        return text + (f"; --column can map the other columns ({listing(unused)})" if unused else "")

    def _joins(self) -> Iterator[str]:
        for name, signals in self._owners.items():
            files = dict.fromkeys(source for source, _ in signals.values() if source.is_part)
            if len(files) > 1:
                called = f", {listing([name])}" if name else ""
                yield f"took {listing([file.path.name for file in files])} to be one sensor{called}"

    def _recorded_apart(self, name: str) -> list[str]:
        """The signals that come from another file than the sensor's rates."""
        sources = {signal: source for signal, (source, _) in self._owners[name].items()}
        return [
            s
            for s in ("acc", "mag")
            if "gyr" in sources and sources.get(s, sources["gyr"]) is not sources["gyr"]
        ]

    def _settle_rates(self) -> None:
        for source, names in zip(self._sources, self._names):
            for old in source.open_rates:
                with closing(self._merged()) as blocks:
                    head = next((b for b in blocks if has_reading(b.sensors[names[old]]["gyr"]).any()), None)
                try:
                    if head is not None:
                        head = self._paired_alone(names[old], head)
                        source.settle_rates(old, head.t, head.sensors[names[old]])
                except InputError as error:
                    raise InputError(source.options.addressed(str(error))) from None

    def _paired_alone(self, name: str, block: Samples) -> Samples:
        own = Samples(block.stamps_ns, {name: block.sensors[name]})
        moving = ("acc", "mag") if sampled_apart(block.sensors[name]) else self._apart.get(name)
        return pair(own, {name: moving}) if moving else own

    def _watched(self) -> Iterator[Samples]:
        for block in self._merged():
            self._doubts.look_for_freezes(block)
            for name in list(self._doubts.needs(block)):
                own = self._paired_alone(name, block)
                self._doubts.look_at(name, own.t, own.sensors[name])
            yield block

    def _merged(self) -> Generator[Samples, None, None]:
        files = [self._renamed(source, names) for source, names in zip(self._sources, self._names)]
        yield from map(
            self._conventions.convert, files[0] if len(files) == 1 else merge_blocks(files, self.sensors)
        )

    def _renamed(self, source: Source, names: Names) -> Iterator[Samples]:
        source.progress = 0.0
        for block in source.blocks():
            held = {(names[old], s): v for old, signals in block.sensors.items() for s, v in signals.items()}
            sensors = {
                name: {
                    s: self._adjustments.apply(name, s, held[name, s]) for s in signals if (name, s) in held
                }
                for name, signals in self.sensors.items()
                if name in names.values()
            }
            self._starts_ns.setdefault(source, int(block.stamps_ns[0]))
            yield Samples(block.stamps_ns, sensors)
        source.progress = 1.0


def open_recording(
    paths: PathLike | Iterable[PathLike],
    *,
    rename: Mapping[str, str] | None = None,
    columns: Mapping[str, str] | None = None,
    units: Mapping[str, str] | None = None,
    rate: float | Mapping[str, float] | None = None,
    decimal: str | None = None,
    world_up: str | None = None,
    quat_order: str | None = None,
    quat_inverse: bool = False,
) -> Recording:
    """Open a table, a bag or a folder of tables, or several that were recorded together.

    `rename` maps sensors' names to new ones: {"1": "upper_arm"}. `columns` says where a signal is,
    {"t": "millis", "gyr": "p,q,r"}; `units` what it is in, {"gyr": "deg/s"}; a key such as "left.csv:gyr"
    is for one file. `rate` in Hz, or {"left.csv": 50}, stands in for a table's time column. `decimal` is
    "." or ",". The last three say which conventions the sensors follow, as the verbs' options of the same
    names do. Raises InputError or OSError.
    """
    files = [Path(paths)] if isinstance(paths, str | os.PathLike) else [Path(path) for path in paths]
    if not files:
        raise InputError("a recording needs at least one file")
    if decimal not in (None, ".", ","):
        raise InputError(f"the decimal mark must be '.' or ',', not {decimal!r}")
    rates = rate if isinstance(rate, Mapping) else {} if rate is None else {"": rate}
    sources, notes = open_sources(files, Options(columns or {}, units or {}, decimal=decimal), rates)
    if (rates or decimal) and all(source.is_bag for source in sources):
        raise InputError("--rate and --decimal are for tables; `convert` makes one of a bag")
    conventions = Conventions(world_up, quat_order, quat_inverse)
    recording = Recording(sources, rename or {}, conventions)
    conventions.require_use({signal for signals in recording.sensors.values() for signal in signals})
    recording._notes += notes
    return recording
