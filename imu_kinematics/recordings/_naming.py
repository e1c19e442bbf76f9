"""Which sensors of which files are one sensor, and what it is called."""

from collections import Counter, defaultdict
from collections.abc import Mapping, Sequence
from pathlib import Path

from .._errors import InputError
from ..messages._signals import in_signal_order
from ..messages._topics import sensor_order
from ._file_names import sensor_part
from ._source import Source, listing, stem_of
from .tables._names import sensor_name

Names = dict[str, str]  # a source's own names for its sensors, and the recording's

_IMU_SIGNALS = {"gyr", "acc", "mag", "quat"}
_SEGMENTS = {"upper_arm", "forearm", "torso"}


def parts_by_name(sources: Sequence[Source]) -> list[list[Source]]:
    """Tables of one IMU each, grouped where their names differ only in the signal."""
    groups: dict[tuple[Path, str], list[Source]] = defaultdict(list)
    for source in sources:
        if not source.is_bag and list(source.sensors) == [""] and set(source.sensors[""]) <= _IMU_SIGNALS:
            groups[source.path.absolute().parent, sensor_part(source.path).casefold()].append(source)
    return list(groups.values())


def _joined(sources: Sequence[Source]) -> list[list[Source]]:
    """The sets of files that form one sensor."""
    groups = parts_by_name(sources)
    joined = [group for group in groups if len(group) > 1 and max(_signals(group).values()) == 1]
    # A file of rates alone and one of accelerations alone belong together under any names.
    lone = [group[0] for group in groups if len(group) == 1]
    halves = [[s for s in lone if {"gyr", "acc"} & set(s.sensors[""]) == {one}] for one in ("gyr", "acc")]
    pair = halves[0] + halves[1]
    labels = {sensor_name(stem_of(source.path)) for source in pair}
    if (
        len(halves[0]) == len(halves[1]) == 1
        and max(_signals(pair).values()) == 1
        and not labels <= _SEGMENTS
    ):
        joined.append(pair)
    return joined


def _signals(group: Sequence[Source]) -> Counter[str]:
    return Counter(signal for source in group for signal in source.sensors[""])


def name_sensors(sources: Sequence[Source], rename: Mapping[str, str]) -> list[Names]:
    """A file's unnamed sensor is called after the file, or after its folder if that alone tells it apart."""
    stems = [stem_of(source.path) for source in sources]
    labels = {
        source: source.aliases[0] if stems.count(stem) == 1 else source.path.absolute().parent.name
        for source, stem in zip(sources, stems)
    }
    joined = _joined(sources)
    parts = [sensor_part(group[0].path) for group in joined]
    for group, part in zip(joined, parts):
        label = part if part and parts.count(part) == 1 else group[0].path.absolute().parent.name
        for source in group:
            source.aliases.append(label)
            labels[source], source.is_part = label, True
    is_one = len(sources) == 1 or any(len(group) == len(sources) for group in joined)
    names = [{old: old or ("" if is_one else sensor_name(labels[s])) for old in s.sensors} for s in sources]
    _rename(sources, names, rename)
    return names


def _rename(sources: Sequence[Source], names: list[Names], rename: Mapping[str, str]) -> None:
    """A sensor's name renames all its parts, and a file's name that file's part alone."""
    parts = [
        (own, old, new, [] if old else source.aliases, [str(source.path)] * (len(source.sensors) == 1))
        for source, own in zip(sources, names)
        for old, new in own.items()
    ]
    for wanted, name in rename.items():
        found = [part for part in parts if wanted in (part[2], *part[3], *part[4])] or [
            part
            for part in parts
            if wanted and any(label.casefold().startswith(wanted.casefold()) for label in part[3])
        ]
        signals = [
            s
            for source, own in zip(sources, names)
            for part in found
            if part[0] is own
            for s in source.sensors[part[1]]
        ]
        if len({part[2] for part in found}) != 1 or len(signals) > len(set(signals)):
            raise InputError(
                f"--rename {wanted}={name} fits {'several' if found else 'none'} of the sensors: "
                f"{listing(list(dict.fromkeys(part[2] or part[3][0] for part in parts)))}"
            )
        for own, old, *_ in found:
            own[old] = sensor_name(name)


def gather_signals(
    sources: Sequence[Source], names: Sequence[Names]
) -> dict[str, dict[str, tuple[Source, str]]]:
    """Each sensor's signals, with their source and its name there. Parts of one name form one sensor."""
    owners: dict[str, dict[str, tuple[Source, str]]] = {}
    for source, own_names in zip(sources, names):
        for old, new in own_names.items():
            for signal in source.sensors[old]:
                if other := owners.setdefault(new, {}).get(signal):
                    where = " and ".join(dict.fromkeys([str(other[0].path), str(source.path)]))
                    raise InputError(
                        f"two sensors in {where} are called '{new}'; tell them apart with --rename"
                    )
                owners[new][signal] = source, old
    return {
        name: {signal: owners[name][signal] for signal in in_signal_order(owners[name])}
        for name in sorted(owners, key=sensor_order)
    }
