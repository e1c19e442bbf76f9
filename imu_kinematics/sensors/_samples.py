"""Rows of sensor readings on one time axis: what readers yield and estimators' batch forms are fed from."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._arrays import Array

GRAVITY = 9.81
SIGNAL_AXES = {
    "gyr": "xyz",
    "acc": "xyz",
    "mag": "xyz",
    "quat": "wxyz",
    "base": "xyz",
    "base_quat": "wxyz",
}


@dataclass(frozen=True)
class Samples:
    """`sensors[name][signal]` has a row per stamp, in SI units, and NaN where there is no reading.

    The signals are gyr, acc, mag, quat (sensor to world), and a whisker's base and base_quat.
    The sensor of a table whose columns have no prefix is called "".
    """

    stamps_ns: Array
    sensors: dict[str, dict[str, Array]]

    @property
    def t(self) -> Array:
        """The stamps in seconds."""
        return self.stamps_ns / 1e9

    def __len__(self) -> int:
        return len(self.stamps_ns)

    def __getitem__(self, rows: slice | Array) -> "Samples":
        sensors = {
            name: {signal: values[rows] for signal, values in signals.items()}
            for name, signals in self.sensors.items()
        }
        return Samples(self.stamps_ns[rows], sensors)

    @staticmethod
    def concatenate(blocks: Sequence["Samples"]) -> "Samples":
        """Join blocks that hold the same sensors and signals."""
        sensors = {
            name: {signal: np.concatenate([b.sensors[name][signal] for b in blocks]) for signal in signals}
            for name, signals in blocks[0].sensors.items()
        }
        return Samples(np.concatenate([block.stamps_ns for block in blocks]), sensors)


def merge_streams(streams: dict[str, tuple[Array, dict[str, Array]]]) -> Samples:
    """Put sensors, each with its own increasing times in seconds and its signals, on one time axis."""
    stamps = {name: np.round(t * 1e9).astype(np.int64) for name, (t, _) in streams.items()}
    merged = np.unique(np.concatenate(list(stamps.values())))
    sensors: dict[str, dict[str, Array]] = {name: {} for name in streams}
    for name, (_, signals) in streams.items():
        for signal, values in signals.items():
            sensors[name][signal] = np.full((len(merged), values.shape[1]), np.nan)
            sensors[name][signal][np.searchsorted(merged, stamps[name])] = values
    return Samples(merged, sensors)
