"""The one rule by which every estimator judges a stamp against the last one it accepted."""

import math

from .._kernel import kernel

FIRST, IN_ORDER, REPEATED, LATE, GAP, REWOUND, UNUSABLE = range(7)

# Further back than this is a looping bag or a clock step; less is a message that was overtaken.
MAX_LATENESS = 0.5


@kernel
def classify_stamp(previous: float, t: float, max_gap: float) -> int:
    """Drop LATE and UNUSABLE samples, bridge no GAP, start afresh when REWOUND. `previous` starts as NaN."""
    if not math.isfinite(t):
        return UNUSABLE
    if math.isnan(previous):
        return FIRST
    step = t - previous
    if step > max_gap:
        return GAP
    if step > 0.0:
        return IN_ORDER
    if step == 0.0:
        return REPEATED
    return LATE if step >= -MAX_LATENESS else REWOUND
