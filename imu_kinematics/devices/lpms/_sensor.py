"""One LPMS sensor as a stream of stamped readings in SI units."""

import math
import time
from collections import Counter
from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import NamedTuple

from ...sensors._samples import GRAVITY
from .._clock import CounterClock
from .._port import Port, PortError
from ._dialogue import BAUDRATES, Dialogue
from ._frames import DATA, START_STREAM, FrameParser, write_frame
from ._gravity import GravityCheck
from ._setup import Setup, set_up

Vector = tuple[float, ...]

_MODULUS = 2**32
_MICROTESLA = 1e-6
_SILENCE = 1.0  # s without a frame; Bluetooth leaves gaps of 0.4 s
_LONGEST_READ = 0.1  # s, so that closing is prompt
_FASTEST_SINGLE_FRAMES = 250  # Hz; waking up costs more than a frame, so faster ones are taken in groups
_GATHERING = 0.0075  # s, three frames at 400 Hz
_FIRST_FRAMES = 4  # at least this many show the counter's step before anything is passed on
_STEP_TOLERANCE = 0.25  # of the step that the rate implies
_WRONG_FRAMES = 3  # in a row mean other settings; one may be left over from before
_LOOK_PERIOD_NS = 50_000_000  # between the samples that are held against gravity
_UNIT_TOLERANCE = 0.01  # of a quaternion's length


class Reading(NamedTuple):
    stamp_ns: int  # on the monotonic clock
    gyr: Vector
    acc: Vector
    mag: Vector | None
    quat: Vector | None  # the sensor's own estimate, sensor to world; only if asked for


class LpmsSensor:
    """Give `serve` to a Connection. The counts last through reconnections."""

    def __init__(
        self,
        deliver: Callable[[Reading], None],
        on_streaming: Callable[[Setup], None],
        *,
        rate: float,
        baudrate: int = 0,
        with_quat: bool = False,
    ) -> None:
        self._deliver, self._on_streaming, self._rate, self._with_quat = (
            deliver,
            on_streaming,
            rate,
            with_quat,
        )
        self._baudrates = [baudrate] if baudrate else list(BAUDRATES)
        self.counts = Counter(dict.fromkeys(("frames lost", "bytes skipped", "bad frames", "restarts"), 0))
        self.received = 0
        self.setup: Setup | None = None
        self.clock: CounterClock | None = None
        self.gravity = GravityCheck()
        self._last_ns: int | None = None
        self._look_at_ns = 0

    def serve(self, port: Port) -> None:
        """Each turn starts afresh, since a sensor that restarts is back at the settings in its flash."""
        while True:
            dialogue = Dialogue(port)
            identity = dialogue.identify(self._baudrates)
            self._baudrates.sort(key=lambda baudrate: baudrate != identity.baudrate)
            setup = set_up(dialogue, identity, self._rate, self._with_quat)
            port.write(write_frame(START_STREAM))
            self._stream(port, setup)
            self.counts["restarts"] += 1

    def _stream(self, port: Port, setup: Setup) -> None:
        """Returns when the sensor has restarted."""
        clock = CounterClock(setup.tick, _MODULUS)
        frames = self._frames(port, setup)
        first = _first_frames(frames, clock, setup, port.path)
        self.setup, self.clock, self.gravity = setup, clock, GravityCheck()
        self._on_streaming(setup)
        for stamp_ns, values in first:
            self._pass_on(stamp_ns, values, setup)
        for arrival_ns, values in frames:
            stamp_ns = clock.stamp(int(values[0]), arrival_ns)
            if clock.restarts:
                return
            self._pass_on(stamp_ns, values, setup)

    def _frames(self, port: Port, setup: Setup) -> Iterator[tuple[int, Vector]]:
        """Each data frame's arrival and numbers, for as long as they have the layout that was set."""
        parser, counts = FrameParser(), self.counts
        heard_ns, wrong, counter = time.monotonic_ns(), 0, None
        while wrong < _WRONG_FRAMES:
            if setup.rate > _FASTEST_SINGLE_FRAMES:
                time.sleep(_GATHERING)
            data = port.read(_LONGEST_READ)
            arrival_ns = time.monotonic_ns()
            frames = parser.feed(data)
            counts["bytes skipped"] += parser.skipped
            parser.skipped = 0
            for command, payload in frames:
                if command != DATA:
                    continue
                if len(payload) != setup.payload.size:
                    wrong += 1
                    counts["bad frames"] += 1
                elif (values := setup.payload.unpack(payload))[0] == counter:
                    counts["bad frames"] += 1
                else:
                    heard_ns, wrong, counter = arrival_ns, 0, values[0]
                    yield arrival_ns, values
            if arrival_ns - heard_ns > _SILENCE * 1e9:
                raise PortError(f"the sensor on {port.path} is silent: check its power, cable or range")

    def _pass_on(self, stamp_ns: int, values: Vector, setup: Setup) -> None:
        if self._last_ns is not None:
            self.counts["frames lost"] += max(round((stamp_ns - self._last_ns) * setup.rate / 1e9) - 1, 0)
        self._last_ns = stamp_ns
        gyr = _vector(values, setup.starts["gyr"], setup.gyr_unit)
        acc = _vector(values, setup.starts["acc"], -GRAVITY)  # lying flat, it sends -1 g
        if not math.isfinite(sum(gyr) + sum(acc)):
            self.counts["bad frames"] += 1
            return
        is_look_due = stamp_ns >= self._look_at_ns
        quat = _quat(values, setup) if is_look_due or self._with_quat else None
        if is_look_due:
            self._look_at_ns = stamp_ns + _LOOK_PERIOD_NS
            self.gravity.look(gyr, acc, quat)
        if not (quat and self._with_quat and self.gravity.quat_fits):
            quat = None
        elif self.gravity.conjugate:
            quat = (quat[0], -quat[1], -quat[2], -quat[3])
        self.received += 1
        self._deliver(Reading(stamp_ns, gyr, acc, _field(values, setup), quat))


def _first_frames(
    frames: Iterator[tuple[int, Vector]], clock: CounterClock, setup: Setup, path: str
) -> list[tuple[int, Vector]]:
    """Hold frames back until the clock has settled, check the counter's step, and stamp them backwards."""
    held: list[Vector] = []
    for arrival_ns, values in frames:
        stamp_ns = clock.stamp(int(values[0]), arrival_ns)
        held.append(values)
        if clock.restarts or (clock.is_settled and len(held) >= _FIRST_FRAMES):
            break
    else:
        raise PortError(
            f"the sensor on {path} does not send the fields that it confirmed: switch it off and on"
        )
    ages = [(held[-1][0] - values[0]) % _MODULUS * setup.tick for values in held]
    step = min(abs(older - newer) for older, newer in pairwise(ages))
    if clock.restarts or abs(step * setup.rate - 1.0) > _STEP_TOLERANCE:
        raise PortError(
            f"the counter of the sensor on {path} does not advance as {setup.rate} Hz implies: "
            "lower the rate if its link is slow, or update its firmware"
        )
    return [(stamp_ns - round(age * 1e9), values) for age, values in zip(ages, held)]


def _vector(values: Vector, start: int, unit: float) -> Vector:
    return values[start] * unit, values[start + 1] * unit, values[start + 2] * unit


def _field(values: Vector, setup: Setup) -> Vector | None:
    if "mag" not in setup.starts:
        return None
    field = _vector(values, setup.starts["mag"], _MICROTESLA)
    return field if 0.0 < math.hypot(*field) < math.inf else None


def _quat(values: Vector, setup: Setup) -> Vector | None:
    if "quat" not in setup.starts:
        return None
    quat = values[setup.starts["quat"] : setup.starts["quat"] + 4]
    return quat if abs(math.hypot(*quat) - 1.0) < _UNIT_TOLERANCE else None
