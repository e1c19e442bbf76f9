"""What tables and bags have in common, and the options for reading them."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from ..sensors._samples import Samples

# The estimators' MAX_LATENESS, whose module is slow to import: a stamp further back starts a new run.
REWIND_NS = 500_000_000


@dataclass(frozen=True)
class Options:
    """See `open_recording`."""

    columns: Mapping[str, str] = field(default_factory=dict)
    units: Mapping[str, str] = field(default_factory=dict)
    rate: float | None = None
    decimal: str | None = None


class Source:
    """One file or bag. Opening it finds out everything here but the notes on how it ends."""

    is_bag = False

    def __init__(self, path: Path) -> None:
        self.path = path
        self.format = ""
        self.sensors: dict[str, tuple[str, ...]] = {}
        self.origins: dict[tuple[str, str], str] = {}  # (sensor, signal): the unit or topic it came in
        self.aliases = [path.stem]  # other names for the unnamed sensor, the best first
        self.unused: list[str] = []  # columns or topics
        self.notes: list[str] = []
        self.progress = 0.0

    def blocks(self) -> Iterator[Samples]:
        raise NotImplementedError

    def note(self, text: str) -> None:
        if text not in self.notes:
            self.notes.append(text)


def listing(names: list[str], most: int = 8, width: int = 60) -> str:
    """Names from a file, cut to fit in a message and with no control characters."""
    shown = [n if n.isprintable() and 0 < len(n) <= width else repr(n)[:width] for n in names[:most]]
    return ", ".join(shown) + (f" and {len(names) - most} more" if len(names) > most else "")
