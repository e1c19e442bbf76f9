"""What tables and bags have in common, and the options for reading them."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from .._arrays import Array
from .._errors import InputError
from ..sensors._samples import Samples

# The estimators' MAX_LATENESS, whose module is slow to import: a stamp further back starts a new run.
REWIND_NS = 500_000_000


class NoSignals(InputError):
    """A file that holds nothing for us. In a folder, it is passed over."""


@dataclass(frozen=True)
class Options:
    """Those of `open_recording` that are for one file. Among several, `address` is its prefix in options."""

    columns: Mapping[str, str] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    rate: float | None = None
    decimal: str | None = None
    address: str = ""

    def addressed(self, text: str) -> str:
        """Advice whose options are for this file alone."""
        return re.sub(
            r"--(unit|column|rate) (?=[^\s:]+=|HZ|\d)", lambda option: option[0] + self.address, text
        )


class Source:
    """One file or bag. Opening it finds out everything here but the notes on how it ends."""

    is_bag = False
    is_part = False  # we took it for a part of a sensor, of which other files hold the rest
    is_result = False  # the output of one of our estimators
    has_mean_rates = False
    knows_signs = False  # the vendor's convention for acceleration is known

    def __init__(self, path: Path, options: Options) -> None:
        self.path, self.options = path, options
        self.format = ""
        self.sensors: dict[str, tuple[str, ...]] = {}
        self.origins: dict[tuple[str, str], str] = {}  # (sensor, signal): the unit or topic it came in
        self.factors: dict[tuple[str, str], float] = {}  # (sensor, signal): that unit in SI
        self.aliases = [stem_of(path)]  # other names for the unnamed sensor, the best first
        self.unused: list[str] = []  # columns or topics
        self.unit_keys: set[str] = set()  # the keys of `options.units` that it takes by itself
        self.unmapped = dict.fromkeys(options.columns, InputError(_TABLES_ONLY))  # and those that it did not
        self.open_rates: list[str] = []  # sensors that await `settle_rates`
        self.notes: list[str] = []
        self.progress = 0.0

    def blocks(self) -> Iterator[Samples]:
        raise NotImplementedError

    def settle_rates(self, sensor: str, t: Array, signals: Mapping[str, Array]) -> None:
        """Find the gyroscope's unit from the sensor's signals in all files."""
        raise NotImplementedError

    def time_option(self, factor: float) -> str | None:
        """The option that makes every step in time longer by `factor`, if there is one."""
        return None

    def note(self, text: str) -> None:
        if (text := self.options.addressed(text)) not in self.notes:
            self.notes.append(text)


_TABLES_ONLY = (
    "in a bag, --column can only reorder a signal's axes, as in mag=mag_y,mag_x,-mag_z; "
    "the rest is for tables, and `convert` makes one of a bag"
)


def stem_of(path: Path) -> str:
    return Path(path.name.removesuffix(".gz")).stem


def listing(names: list[str], most: int = 8, width: int = 60) -> str:
    """Names from a file, cut to fit in a message and with no control characters."""
    shown = [n if n.isprintable() and 0 < len(n) <= width else repr(n)[:width] for n in names[:most]]
    return ", ".join(shown) + (f" and {len(names) - most} more" if len(names) > most else "")
