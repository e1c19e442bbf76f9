"""A bag as a source of samples."""

import heapq
import struct
from bisect import bisect_left
from collections.abc import Collection, Iterator
from dataclasses import dataclass, field
from operator import itemgetter
from pathlib import Path
from typing import Any

import numpy as np

from ..._arrays import Array
from ..._errors import InputError
from ...messages import _cdr
from ...messages._topics import JOINT_STATE, VECTOR
from ...sensors._samples import Samples
from .._merge import empty_signals
from .._source import Options, Source, listing
from ..tables._cells import MAX_STAMP_NS
from ._bag_sensors import drop_unused_vectors, is_sensor_channel, is_torso_pose, plan_sensors
from ._mcap import Channel, Message
from ._storage import Storage

_BLOCK_ROWS = 8192
_OPEN_ROWS = 4096  # how far back a message may join a row that has its stamp
_OUT_OF_ORDER_NS = 10**8
_NEAR_ZERO_NS = 1000 * 10**9

_Body = Any  # a message's doubles as bytes, or a JointState's names and positions


@dataclass
class _Survey:
    """What a first pass finds on one channel."""

    count: int = 0
    signals: dict[str, None] = field(default_factory=dict)
    nonzero: set[str] = field(default_factory=set)
    zero_stamps: int = 0
    zero_is_a_time: bool = False
    recorded_ns: int = 0
    bodies: list[_Body] = field(default_factory=list)


@dataclass
class _Pending:
    """One channel's messages in rows that are not yet handed out."""

    zero_is_unset: bool
    last_row: int = -1
    rows: list[int] = field(default_factory=list)
    bodies: list[_Body] = field(default_factory=list)


class BagSource(Source):
    """Rows follow the order of recording, and are timed by the messages' header stamps."""

    is_bag = True

    def __init__(self, path: Path, options: Options) -> None:
        super().__init__(path, options)
        self._storage = Storage(path, self.note)
        self.format = self._storage.format
        self._channels: dict[Channel, _Survey] = {}
        self._needs_sorting = self._survey()
        found = {channel: list(survey.signals) for channel, survey in self._channels.items()}
        if not self._storage.is_ours:
            imus = [channel for channel, signals in found.items() if {"gyr", "acc"} <= set(signals)]
            drop_unused_vectors(found, {c: {"gyr", "acc"} - self._channels[c].nonzero for c in imus})
        self._plan = plan_sensors(found, self.note)
        used = set(self._plan.values())
        self.unused = sorted({topic for topic, _ in self._channels} - {topic for topic, _ in used})
        if not used:
            damage = "".join(f"; {note}" for note in self.notes[:1])
            raise InputError(
                f"{path} has no readings in sensor_msgs/Imu or MagneticField messages "
                f"(its topics: {listing(self.unused, 12) or 'none'}){damage}"
            )
        self._channels = {channel: survey for channel, survey in self._channels.items() if channel in used}
        for (sensor, signal), (topic, msgtype) in self._plan.items():
            self.sensors[sensor] = (*self.sensors.get(sensor, ()), signal)
            self.origins[sensor, signal] = topic
            self.factors[sensor, signal] = 1.0
            if msgtype == VECTOR:
                self.note(f"{listing([topic])} is a plain vector, so the field's unit is not known")
            if not sensor and topic.endswith("whisker/mag"):
                self.aliases.insert(0, "whisker")
        unset = [topic for (topic, _), s in self._channels.items() if s.zero_stamps and not s.zero_is_a_time]
        if unset:
            self.note(
                f"header stamps on {listing(unset)} are zero; used the times of recording in their place"
            )

    def _survey(self) -> bool:
        """Fill `_channels`. True if topics were written one after another rather than as they came."""

        def wants(channel: Channel) -> bool:
            self._channels.setdefault(channel, _Survey(zero_is_a_time=self._storage.is_ours))
            return is_sensor_channel(channel)

        latest_ns, is_out_of_order, clock_went_back = 0, False, False
        for channel, recorded_ns, stamp_ns, body in self._split(self._storage.messages(wants)):
            survey = self._channels[channel]
            survey.count += 1
            if stamp_ns == 0 and recorded_ns:
                survey.zero_stamps += 1
            elif stamp_ns < _NEAR_ZERO_NS:
                survey.zero_is_a_time |= stamp_ns != 0
            if recorded_ns >= latest_ns:
                latest_ns = recorded_ns
            else:
                is_out_of_order |= recorded_ns < latest_ns - _OUT_OF_ORDER_NS
                clock_went_back |= recorded_ns < survey.recorded_ns
            survey.recorded_ns = recorded_ns
            survey.bodies.append(body)
            if len(survey.bodies) == _BLOCK_ROWS:
                self._find_signals(channel, survey)
        for channel, survey in self._channels.items():
            if survey.bodies:
                self._find_signals(channel, survey)
        return is_out_of_order and not clock_went_back

    def _find_signals(self, channel: Channel, survey: _Survey) -> None:
        for signal, values in self._unpack(channel, survey.bodies).items():
            values = values[~np.isnan(values).all(axis=1)]
            # Drivers that know no orientation often leave the message's default in it, unmarked.
            is_trusted = self._storage.is_ours or is_torso_pose(channel)
            if signal == "base_quat" or (signal == "quat" and not is_trusted):
                values = values[(values != [1, 0, 0, 0]).any(axis=1)]
            if len(values):
                survey.signals[signal] = None
            if values.any():
                survey.nonzero.add(signal)
        survey.bodies.clear()

    def _unpack(self, channel: Channel, bodies: list[_Body]) -> dict[str, Array]:
        if channel[1] == JOINT_STATE:
            return _cdr.unpack_joints(bodies)
        signals = _cdr.unpack_signals(channel[1], bodies)
        if is_torso_pose(channel):
            signals = {"pos": signals["base"], "quat": signals["base_quat"]}
        for signal in {"quat", "base_quat"} & set(signals) if not self._storage.is_ours else ():
            signals[signal][(signals[signal] == 0).all(axis=1)] = np.nan
        return signals

    def _split(self, messages: Iterator[Message]) -> Iterator[tuple[Channel, int, int, _Body]]:
        split = _cdr.split_ros1 if self._storage.is_ros1 else _cdr.split_cdr
        read_joints = _cdr.read_ros1_joint_state if self._storage.is_ros1 else _cdr.read_joint_state
        body: _Body
        for channel, recorded_ns, data in messages:
            try:
                if channel[1] == JOINT_STATE:
                    stamp_ns, *body = read_joints(data)
                else:
                    stamp_ns, body = split(data, _cdr.DOUBLES[channel[1]])
            except (ValueError, struct.error):
                self.note(f"left out messages on {listing([channel[0]])} that are malformed")
            else:
                yield channel, recorded_ns, stamp_ns, body

    def _messages(self, channels: Collection[Channel]) -> Iterator[Message]:
        if not self._needs_sorting:
            return self._storage.messages(channels.__contains__)
        each = [self._storage.messages({channel}.__contains__) for channel in sorted(channels)]
        return heapq.merge(*each, key=itemgetter(1))

    def blocks(self) -> Iterator[Samples]:
        pending = {channel: _Pending(not survey.zero_is_a_time) for channel, survey in self._channels.items()}
        total = sum(survey.count for survey in self._channels.values())
        stamps: list[int] = []
        row_with: dict[int, int] = {}
        first_row = 0
        messages = self._split(self._messages(pending))
        for count, (channel, recorded_ns, stamp_ns, body) in enumerate(messages):
            own = pending[channel]
            if stamp_ns == 0 and own.zero_is_unset:
                stamp_ns = min(max(recorded_ns, 0), MAX_STAMP_NS)
            row = row_with.get(stamp_ns, -1)
            if row <= own.last_row:  # no such row, or joining it would change this channel's order
                row = row_with[stamp_ns] = first_row + len(stamps)
                stamps.append(stamp_ns)
            own.last_row = row
            own.rows.append(row)
            own.bodies.append(body)
            if len(stamps) == _BLOCK_ROWS + _OPEN_ROWS:
                self.progress = min(count / total, 1.0)
                yield self._close_rows(first_row, stamps[:_BLOCK_ROWS], pending)
                del stamps[:_BLOCK_ROWS]
                first_row += _BLOCK_ROWS
                row_with = {stamp: row for row, stamp in enumerate(stamps, first_row)}
        yield self._close_rows(first_row, stamps, pending)

    def _close_rows(self, first_row: int, stamps: list[int], pending: dict[Channel, _Pending]) -> Samples:
        sensors = empty_signals(self.sensors, len(stamps))
        for channel, own in pending.items():
            count = bisect_left(own.rows, first_row + len(stamps))
            rows = np.array(own.rows[:count], int) - first_row
            signals = self._unpack(channel, own.bodies[:count])
            del own.rows[:count], own.bodies[:count]
            for (sensor, signal), origin in self._plan.items():
                if origin == channel and signal in signals:
                    sensors[sensor][signal][rows] = signals[signal]
        return Samples(np.array(stamps, np.int64), sensors)
