"""RViz markers. The messages are made once and refilled, as building them is slow."""

from collections.abc import Iterable, Sequence

from builtin_interfaces.msg import Duration, Time
from geometry_msgs.msg import Point, Vector3
from std_msgs.msg import ColorRGBA
from visualization_msgs.msg import Marker

Colour = tuple[float, float, float, float]
BLUE, WHITE = (0.25, 0.55, 0.95, 1.0), (0.95, 0.95, 0.95, 1.0)
ORANGE, FAINT_ORANGE, GREEN = (1.0, 0.55, 0.1, 1.0), (1.0, 0.55, 0.1, 0.3), (0.2, 0.8, 0.4, 1.0)

_SPACE = 0.3  # of the text's height
_PERIOD_NS = 50_000_000
_LIFETIME_NS = 300_000_000


def make_marker(name: str, shape: int, size: float, colour: Colour, lasting: bool = False) -> Marker:
    """Unless it is `lasting`, it fades when it is not renewed, so that no old pose stays on show."""
    r, g, b, a = colour
    marker = Marker(ns=name, type=shape, color=ColorRGBA(r=r, g=g, b=b, a=a))
    marker.scale = Vector3(x=size, y=size, z=size)
    if shape == Marker.LINE_STRIP:  # RViz warns about sizes that the shape ignores
        marker.scale = Vector3(x=size)
    elif shape == Marker.TEXT_VIEW_FACING:
        marker.scale = Vector3(x=_SPACE * size, z=size)  # RViz takes x as a space's width, and 0 as a metre
    marker.pose.orientation.w = 1.0
    marker.lifetime = Duration(nanosec=0 if lasting else _LIFETIME_NS)
    return marker


def points(positions: Iterable[Sequence[float]]) -> list[Point]:
    return [Point(x=float(x), y=float(y), z=float(z)) for x, y, z in positions]


def place(markers: Iterable[Marker], stamp_ns: int, frame: str) -> None:
    sec, nanosec = divmod(stamp_ns, 1_000_000_000)
    stamp = Time(sec=sec, nanosec=nanosec)
    for marker in markers:
        marker.header.stamp, marker.header.frame_id = stamp, frame


class Pace:
    """Says yes at most once a period of the stamps' time."""

    def __init__(self, period_ns: int = _PERIOD_NS) -> None:
        self._period_ns = period_ns
        self._last_ns: int | None = None

    def is_due(self, stamp_ns: int) -> bool:
        if self._last_ns is not None and abs(stamp_ns - self._last_ns) < self._period_ns:
            return False
        self._last_ns = stamp_ns
        return True
