"""The signals that a recording can hold: an IMU's, a whisker's, the trunk's position and encoders' joints."""

from collections.abc import Iterable, Sequence

from ..sensors._samples import SIGNAL_AXES

ENCODER = "encoder"
TORSO = "torso"
VECTOR_AXES = {**SIGNAL_AXES, "pos": "xyz"}
_NOT_JOINTS = {*VECTOR_AXES, "t", "sensor", "contact", "matrix"}


def is_joint(signal: str) -> bool:
    """Every other name is a joint of the encoder, whose readings have the shape (n, 1)."""
    return signal not in _NOT_JOINTS


def joint_signal(name: str) -> str:
    """A robot's joint keeps its name, unless that is taken, as `base` is."""
    return name if name and is_joint(name) else f"{name}_joint"


def axes_of(signal: str) -> Sequence[str]:
    return VECTOR_AXES.get(signal, ("",))


def column_name(sensor: str, signal: str, axis: str = "") -> str:
    return f"{sensor}{'.' if sensor else ''}{signal}{'_' if axis else ''}{axis}"


def in_signal_order(signals: Iterable[str]) -> tuple[str, ...]:
    """Joints come last, in the order given."""
    places = {signal: place for place, signal in enumerate(VECTOR_AXES)}
    return tuple(sorted(signals, key=lambda signal: places.get(signal, len(places))))
