"""whisker_array_node: the surface that many whiskers on one carrier have touched."""

from collections import Counter
from functools import partial
from pathlib import Path
from typing import Any

from sensor_msgs.msg import MagneticField, PointCloud2

from .._errors import InputError
from ..messages import _cdr
from ..messages._cloud import write_cloud
from ..recordings import load_calibration
from ..rig._parameters._whisker import WHISKER_TRACKER_SETTINGS, array_members, field_topic
from ..whisker import ContactState, WhiskerCalibration, WhiskerTracker
from ..whisker._array import WhiskerArray
from ._base import EstimatorNode
from ._health import Condition
from ._whisker_carrier import Carrier
from ._whisker_node import EVENTS

_SURFACE_PERIOD = 0.1  # s
_COLUMNS = ("x", "y", "z", "sigma", "whisker")


class WhiskerArrayNode(EstimatorNode):
    def __init__(self, **options: Any) -> None:
        super().__init__("whisker_array_node", **options)
        settings = self.settings
        self._names = settings["whiskers"]
        self._array = WhiskerArray(
            self._trackers(), settings["max_sigma"], int(settings["surface_points"]), settings["common_field"]
        )
        self._states: list[ContactState | None] = [None] * len(self._names)
        self._stamp_ns, self._published = 0, self._array.revision
        self._surface_output = self.output(PointCloud2, "whisker/surface", latched=True)
        self.every(_SURFACE_PERIOD, self._publish_surface)
        self._carrier = Carrier(self, self._array)
        for index, name in reversed(list(enumerate(self._names))):  # a player waits for the first
            self.listen(
                MagneticField,
                field_topic(name),
                partial(self._on_field, index),
                stale_after=settings["stale_after"],
                without=f"going on without {name}",
            )

    def _trackers(self) -> list[WhiskerTracker]:
        members = array_members(self.settings)
        calibrations = {
            file: load_calibration(Path(file).expanduser(), WhiskerCalibration)
            for file in dict.fromkeys(file for _, file, _ in members)
        }
        shared = {name: value for name, value in self.settings.items() if name in WHISKER_TRACKER_SETTINGS}
        trackers = []
        for name, file, mount in members:
            try:
                trackers.append(
                    WhiskerTracker(
                        calibrations[file], mount_position=mount[:3], mount_quat=mount[3:], **shared
                    )
                )
            except InputError as error:
                raise InputError(f"whisker {name}: {error}") from None
        return trackers

    def reset(self) -> None:
        self._array.reset()

    def _on_field(self, index: int, data: bytes) -> None:
        stamp_ns, _, field = _cdr.read_vector(data)
        self._carrier.catch_up(stamp_ns)
        state = self._array.update(index, stamp_ns / 1e9, field).state
        if state is not ContactState.DROPPED:
            self._states[index], self._stamp_ns = state, stamp_ns

    def _publish_surface(self) -> None:
        if self._published != self._array.revision:
            self._published, frame = self._array.revision, self._carrier.fixed_frame
            self._surface_output.publish(write_cloud(self._stamp_ns, frame, _COLUMNS, self._array.surface))

    def condition(self) -> Condition:
        counts: Counter[str] = Counter()
        condition = Condition()
        for name, tracker, state in zip(self._names, self._array.trackers, self._states):
            counts.update(tracker.counts)
            condition.values[f"state of {name}"] = state.value if state else ""
            if state is ContactState.STALE_BASE:
                condition.errors["base"] = self._carrier.when_stale
            elif state and (reason := tracker.explain(state)):
                condition.warnings[name] = f"{name}: {reason}"
        condition.values |= {name: counts.pop(name) for name in EVENTS}
        condition.counts = dict(counts)
        return condition
