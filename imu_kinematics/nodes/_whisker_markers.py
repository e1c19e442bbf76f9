"""The whisker in RViz: a line to its contact, the contact's 3σ, and the contour touched so far."""

from visualization_msgs.msg import Marker, MarkerArray

from ..whisker import ContactEstimate, WhiskerTracker
from . import _markers
from ._ports import Output

_CONTOUR_PERIOD_NS = 500_000_000
_CONTOUR_POINTS = 400  # each costs the callback thread some microseconds


class WhiskerFigure:
    def __init__(self, output: Output) -> None:
        self._output = output
        self._pace, self._contour_pace = _markers.Pace(), _markers.Pace(_CONTOUR_PERIOD_NS)
        self._line = _markers.make_marker("whisker", Marker.LINE_STRIP, 0.001, _markers.WHITE)
        self._doubt = _markers.make_marker("three_sigma", Marker.SPHERE, 1.0, _markers.FAINT_ORANGE)
        self._contour = _markers.make_marker(
            "contour", Marker.SPHERE_LIST, 0.0015, _markers.GREEN, lasting=True
        )

    def draw(self, stamp_ns: int, frame: str, estimate: ContactEstimate, tracker: WhiskerTracker) -> None:
        if not (self._pace.is_due(stamp_ns) and self._output.is_heard):
            return
        markers = []
        if estimate.contact_fixed is not None and estimate.sigma and estimate.base_position:
            self._line.points = _markers.points((estimate.base_position, estimate.contact_fixed.tolist()))
            self._doubt.pose.position = self._line.points[1]
            self._doubt.scale.x = self._doubt.scale.y = self._doubt.scale.z = 6.0 * estimate.sigma
            markers += [self._line, self._doubt]
        if self._contour_pace.is_due(stamp_ns):
            contour = tracker.contour
            self._contour.points = _markers.points(contour[:: 1 + len(contour) // _CONTOUR_POINTS].tolist())
            self._contour.action = Marker.ADD if len(contour) else Marker.DELETE
            markers.append(self._contour)
        if markers:
            _markers.place(markers, stamp_ns, frame)
            self._output.publish(MarkerArray(markers=markers))
