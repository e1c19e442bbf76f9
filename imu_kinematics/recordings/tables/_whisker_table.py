"""The table from which a whisker is calibrated."""

from pathlib import Path

import numpy as np

from ..._arrays import Array
from ..._errors import InputError
from .._atomic import PathLike
from .._source import listing
from .._units import unit_factor
from ._cells import CellReader
from ._layout import Column, Layout


def read_whisker_calibration_table(path: PathLike) -> tuple[Array, Array, str]:
    """The contacts (n, 3) in metres, NaN in rest readings; the fields (n, 1 to 3); their axes, as "xyz"."""

    def refuse(problem: str) -> None:
        # A calibration is small and made once, so what a recording only notes is worth mending here.
        if "half written" in problem or "no column" in problem:
            raise InputError(f"{path}: {problem.split(' and was')[0].split(', so')[0]}")

    if Path(path).is_dir():
        raise InputError(f"{path} is a folder, and a whisker is calibrated from a table")
    layout = Layout(Path(path), {}, refuse)
    found = {signal: columns for (_, signal), columns in layout.signals.items()}
    if "contact" not in found or "mag" not in found or len(found) < len(layout.signals):
        raise InputError(
            f"{path} needs the columns contact_x, contact_y, contact_z and one to three of mag_x, mag_y, "
            f"mag_z, for one whisker; it has {listing(layout.file.header, 12)}"
            + ("; for a recording of sweeps, give --pin X Y Z" if "base" in found else "")
        )
    columns = [column for column in found["contact"] + found["mag"] if column]
    blocks = list(layout.file.blocks())
    if not blocks:
        raise InputError(f"{path} has a header but no rows")
    reader = CellReader(layout.file, (c for column in columns for c in blocks[0].column(column.index)), None)
    values = np.vstack([np.column_stack([reader.numbers(b, c.index) for c in columns]) for b in blocks])
    values *= [_factor(path, column) for column in columns]
    contacts, fields = values[:, :3], values[:, 3:]
    is_whole = np.isfinite(fields).all(1) & (np.isfinite(contacts).all(1) | np.isnan(contacts).all(1))
    if not is_whole.all():
        line = [line for block in blocks for line in block.lines][int(np.argmin(is_whole))]
        raise layout.file.error(line, "a row needs a finite field, and a whole contact or (at rest) none")
    return contacts.copy(), fields.copy(), "".join(column.meaning.axis for column in columns[3:])


def _factor(path: PathLike, column: Column) -> float:
    unit = column.meaning.unit
    factor = 1.0 if unit is None else unit_factor(column.meaning.quantity, unit)
    if factor is None:
        raise InputError(f"{path}: the unit of column {column.name!r:.40} is not known")
    return factor
