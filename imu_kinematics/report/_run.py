"""One estimator's run, of which any column may be absent, and what all tracking pages say about one."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from .._arrays import Array
from ..messages._signals import axes_of
from ..recordings._overview import Overview
from ._figures import INK, RED, XYZ, drawable, field_unit
from ._page import Content, Html, Level, percent
from ._timeline import Curve, Flag, Panel, Timeline, gap_flag, time_plot

# "t" in seconds, increasing, and true values under the names of the columns that estimate them.
Truth = Mapping[str, Array]

DEGREES, MM = 180 / np.pi, 1e3
_FEW_UNKNOWN, _MOST_UNKNOWN = 0.02, 0.5
_OFTEN_LOOSE = 0.25
_SIGNALS = {
    "gyr": ("Angular rate", "°/s", DEGREES),
    "acc": ("Acceleration", "m/s²", 1.0),
    "mag": ("Magnetic field", "", 1.0),
    "quat": ("Recorded orientation", "quaternion", 1.0),
    "base": ("Base position", "mm", MM),
}


class Run:
    """`key` is a column that is known wherever there is an estimate.

    With `fed_by`, a sensor and a signal, rows without that reading or an estimate belong to other sensors,
    and are left out of `time` and of the columns.
    """

    def __init__(
        self,
        overview: Overview,
        key: str,
        *,
        fed_by: tuple[str, str] | None = None,
        truth: Truth | None = None,
        start: float | None = None,
    ) -> None:
        self.overview, self.key, self._truth = overview, key, truth or {}
        self.whole_time = Timeline.of(overview.t, start)
        self._rows = np.ones(len(overview.t), bool)
        reading = overview.samples.sensors.get(fed_by[0], {}).get(fed_by[1]) if fed_by else None
        if reading is not None:
            own = ~np.isnan(reading).all(axis=1) | np.isfinite(self.column(key))
            self._rows = own if own.any() else self._rows
        self.time = self.whole_time.only(self._rows)
        self.known = np.isfinite(self.column(key))

    def column(self, name: str, scale: float = 1.0) -> Array:
        """NaN throughout if it is absent."""
        values = self.overview.columns.get(name, np.full(len(self._rows), np.nan))
        return drawable(values)[self._rows] * scale

    def vector(self, name: str, scale: float = 1.0, axes: str = "xyz") -> Array:
        return np.column_stack([self.column(f"{name}_{axis}", scale) for axis in axes])

    def true(self, name: str, scale: float = 1.0) -> Array | None:
        """The truth at the nearest of its own times, and NaN beyond them."""
        if name not in self._truth or not len(self._truth["t"]):
            return None
        times, wanted = self._truth["t"], self.overview.t[self._rows]
        nearest = np.searchsorted((times[1:] + times[:-1]) / 2, wanted)
        within = (wanted >= times[0]) & (wanted <= times[-1])
        return np.where(within, drawable(self._truth[name])[nearest] * scale, np.nan)

    def true_vector(self, name: str, scale: float = 1.0, axes: str = "xyz") -> Array | None:
        columns = [self.true(f"{name}_{axis}", scale) for axis in axes]
        present = [column for column in columns if column is not None]
        return np.column_stack(present) if len(present) == len(axes) else None

    def curves(self, name: str, scale: float, sigma: Array | None = None) -> list[Curve]:
        return [
            Curve(
                axis, self.column(f"{name}_{axis}", scale), colour, sigma, self.true(f"{name}_{axis}", scale)
            )
            for axis, colour in zip("xyz", XYZ)
        ]

    def sigma_panel(self, unit: str, curves: Iterable[Curve]) -> Panel:
        positive = [
            curve._replace(values=np.where(curve.values > 0, curve.values, np.nan)) for curve in curves
        ]
        return Panel("Uncertainty, σ", unit, self.time, positive, log=True)

    def flag(self, label: str, flagged: Array, colour: str) -> Flag:
        return Flag(label, self.time.spans(flagged), colour)

    def absences(self) -> list[Flag]:
        return [gap_flag(self.time), self.flag("not known", ~self.known, RED)]

    def count(self, name: str) -> int:
        """In how many rows of the whole run a column is known."""
        return self.overview.known.get(name, 0)

    def share(self, flag: str) -> float:
        """The share of the whole run's estimates that have a flag set."""
        return min(self.overview.nonzero.get(flag, 0) / max(self.count(self.key), 1), 1.0)

    @property
    def thinning(self) -> str:
        stride = self.overview.stride
        return (
            f" One row in {stride} is drawn, so brief peaks and flags can be missing." if stride > 1 else ""
        )


def judge_rows(
    content: Content, run: Run, advice: str, *, every_row: bool = False, noun: str = "an estimate"
) -> None:
    """Say how much is not known. Unless `every_row` should have an estimate, the level goes by time."""
    rows, known = run.overview.rows, run.count(run.key)
    if not known:
        text = f"No row has {noun}." if rows else "There are no rows."
        content.find(Level.BAD, text, advice)
        return
    missing = 1 - known / rows
    unknown = missing if every_row else _share_of_time_unknown(run)
    is_shared = missing > unknown + _FEW_UNKNOWN  # with other sensors
    if not missing:
        content.find(Level.GOOD, f"Every row has {noun}.")
    else:
        text = f"{rows - known:,} of {rows:,} rows ({percent(missing)}) lack {noun}."
        if is_shared:
            text += f" That is {percent(unknown)} of the time: the other rows hold no sample of this sensor."
        level = (
            Level.BAD if unknown > _MOST_UNKNOWN else Level.CHECK if unknown > _FEW_UNKNOWN else Level.GOOD
        )
        content.find(level, text, advice if level > Level.GOOD else "")
    _judge_time(content, run)
    label, share = ("Time", unknown) if is_shared else ("Rows", missing)
    content.figures.append((f"{label} lacking {noun}", percent(share)))


def _judge_time(content: Content, run: Run) -> None:
    jumps, gaps = run.time.jumps, [length for _, length in run.time.gap_spans()]
    if jumps:
        content.find(Level.CHECK, f"The clock jumps {plural(jumps, 'time')}.", "`info` shows where.")
    if len(gaps) > jumps:
        text = f"The samples have {plural(len(gaps), 'gap')}, the longest of {max(gaps):.2f} s."
        content.find(Level.CHECK, text, "What happened in a gap is not known; check the link to the sensor.")
    if run.overview.rows < 2:
        content.find(Level.CHECK, "One row is too little to judge by.")
    content.figures.append((f"Length, in {plural(run.overview.rows, 'row')}", f"{np.ptp(run.time.x):.1f} s"))


def judge_sigma(content: Content, name: str, sigma: Array, limit: float, unit: str, advice: str) -> None:
    """Give the median of a σ, and warn if it is often above `limit`."""
    known = sigma[np.isfinite(sigma)]
    if not len(known):
        return
    content.figures.append((f"Median {name} σ", amount(np.median(known), unit)))
    if (share := float(np.mean(known > limit))) > _OFTEN_LOOSE:
        text = f"The {name}'s σ is above {limit:g}{unit} in {percent(share)} of the estimates."
        content.find(Level.CHECK, text, advice)


def signal_panels(time: Timeline, signals: Mapping[str, Array], names: Sequence[str]) -> list[Panel]:
    """Each signal on its own rows, since sensors may take turns."""
    panels = []
    for name in filter(signals.__contains__, names):
        title, unit, scale = _SIGNALS[name]
        values = drawable(signals[name])
        if name == "mag":
            scale, unit = field_unit(values)
        read = ~np.isnan(values).all(axis=1)
        colours = (INK, *XYZ) if name == "quat" else XYZ
        axes = zip(axes_of(name), values[read].T * scale, colours)
        curves = [Curve(axis, column, colour) for axis, column, colour in axes]
        panels.append(Panel(title, unit, time.only(read), curves))
    return panels


def signal_plot(run: Run, sensor: str, names: Sequence[str] = ("gyr", "acc", "mag")) -> Html | None:
    panels = signal_panels(run.whole_time, run.overview.samples.sensors.get(sensor, {}), names)
    return time_plot(panels, f"The readings as recorded.{run.thinning}")


def plural(count: int, noun: str) -> str:
    return f"{count:,} {noun}" + ("" if count == 1 else "es" if noun.endswith("ch") else "s")


def amount(value: float, unit: str) -> str:
    """Two or three figures, without an exponent for everyday sizes."""
    if not np.isfinite(value):
        return "not known"
    return (f"{value:,.0f}" if abs(value) >= 10 else f"{value:.2g}") + unit


def _share_of_time_unknown(run: Run) -> float:
    """Gaps aside, which are reported by themselves. A sensor may also start late or stop early."""
    (low, high), x = run.time.limits, run.time.x
    outside = x.min() - low + high - x.max() if np.ptp(x) else 0.0
    return (sum(length for _, length in run.time.spans(~run.known)) + outside) / (high - low)
