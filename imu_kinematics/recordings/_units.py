"""Units as headers and options spell them, and their factors to SI."""

import math
import re
import unicodedata
from functools import lru_cache

from ..sensors._samples import GRAVITY

_DEGREE = math.pi / 180
_LENGTHS = {"m": 1.0, "cm": 1e-2, "mm": 1e-3, "um": 1e-6}

# The first unit of each quantity is its SI unit. Times are converted to nanoseconds.
UNITS: dict[str, dict[str, float]] = {
    "t": {"s": 1e9, "ms": 1e6, "us": 1e3, "ns": 1.0},
    "gyr": {"rad/s": 1.0, "deg/s": _DEGREE, "mrad/s": 1e-3, "mdeg/s": _DEGREE / 1e3, "rpm": math.tau / 60},
    "acc": {"m/s2": 1.0, "g": GRAVITY, "mg": GRAVITY / 1e3, "mm/s2": 1e-3, "cm/s2": 1e-2, "ft/s2": 0.3048},
    "mag": {"T": 1.0, "mT": 1e-3, "uT": 1e-6, "nT": 1e-9, "G": 1e-4, "mG": 1e-7, "a.u.": 1.0},
    "quat": {"1": 1.0, "a.u.": 1.0},
    "base": _LENGTHS,
    "base_quat": {"1": 1.0, "a.u.": 1.0},
    "contact": _LENGTHS,
    "pos": _LENGTHS,
}
UNITS["gravity"] = UNITS["linear_acc"] = UNITS["acc"]
_ANGLES = {"rad": 1.0, "deg": _DEGREE, "mrad": 1e-3, "rev": math.tau}

_SPELLINGS = (
    (r"[\s^*·._()]", ""),
    ("μ|ʯ|micro", "u"),  # WitMotion writes ʯ
    ("milli", "m"),
    ("nano", "n"),
    ("centi", "c"),
    ("sec(ond)?s?", "s"),
    ("°|degrees?|^o(?=/)", "deg"),
    ("radians?", "rad"),
    ("met(er|re)s?", "m"),
    ("teslas?", "t"),
    ("gauss|^gs$", "g"),
    ("per", "/"),
    ("/?s[-−]1$", "/s"),
    ("/?s[-−]2$|/s/s$|/ss$|ps2$|(?<=^m)s2$|(?<=^m)ss$", "/s2"),
    ("dps$|degs$", "deg/s"),
    ("^rads$", "rad/s"),
    ("^(counts?|number|lsb|raw|-|r|quaternion|nounits?|local(flux)?)$", "au"),
)


def units_of(quantity: str) -> dict[str, float]:
    """Whatever is not in UNITS is a joint."""
    return UNITS.get(quantity, _ANGLES)


@lru_cache(4096)
def find_unit(quantity: str, text: str) -> str | None:
    """The name in UNITS of a unit in any usual spelling."""
    spelling = unicodedata.normalize("NFKC", text).lower()
    for pattern, replacement in _SPELLINGS:
        spelling = re.sub(pattern, replacement, spelling)
    return next((unit for unit in units_of(quantity) if unit.lower().replace(".", "") == spelling), None)


def si_unit(quantity: str) -> str:
    return next(iter(units_of(quantity)))


def unit_factor(quantity: str, text: str) -> float | None:
    """The factor of a unit that may have a sign or a multiple: `deg/s`, `-g`, `0.061mg`, or `1e-4` of SI."""
    found = re.fullmatch(r"\s*(-?)((?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?)?\s*(.*)", text, re.DOTALL)
    assert found
    sign, multiple, name = found.groups()
    unit = find_unit(quantity, name) if name or not multiple else si_unit(quantity)
    if unit is None:
        return None
    factor = float(sign + (multiple or "1")) * units_of(quantity)[unit]
    return factor if 1e-30 < (factor if quantity == "t" else abs(factor)) < 1e30 else None


def unit_with_factor(quantity: str, factor: float) -> str:
    """How --unit spells it: by name if one is within 3 %, else as a multiple of SI."""
    sign, size = "-" * (factor < 0), abs(factor)
    named = (unit for unit, known in units_of(quantity).items() if abs(size / known - 1) < 0.03)
    return sign + next(named, f"{size:.4g}")
