"""One LPMS sensor as a stream of stamped readings in SI units."""

import math
import time
from collections import Counter, deque
from collections.abc import Callable, Iterator
from itertools import pairwise
from statistics import median
from typing import NamedTuple

from ...sensors._samples import GRAVITY
from ...sensors._signs import REVERSED, SignCheck
from .._clock import CounterClock
from .._port import Port, PortError
from ._conventions import convention_of
from ._dialogue import BAUDRATES, Dialogue
from ._frames import DATA, START_STREAM, FrameParser, write_frame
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
_CALM_RATE = 0.5  # rad/s; slower than this, an arm's own acceleration is small beside gravity
_LOOKS = 20  # calm samples that show the strength of gravity
_SCALE_TOLERANCE = 0.1  # of 1 g; an uncalibrated sensor is off by a few per cent
_PAUSE_NS = 600_000_000  # after a change of sign: a gap, at which the filter and the arm start afresh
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
        self.is_urgent = False  # then no frame waits for others
        self.setup: Setup | None = None
        self.clock: CounterClock | None = None
        self.sign_check = SignCheck(REVERSED)
        self._strengths: deque[float] = deque(maxlen=_LOOKS)
        self._last_ns: int | None = None
        self._look_at_ns = self._paused_until_ns = 0

    @property
    def gravity(self) -> float:
        """What it has lately felt while calm, in m/s²; NaN until then."""
        strengths = self._strengths.copy()  # another thread adds to them
        # A swinging arm also turns slowly for a moment, just where it accelerates most.
        is_steady = len(strengths) == _LOOKS and max(strengths) - min(strengths) < _SCALE_TOLERANCE * GRAVITY
        return median(strengths) if is_steady else math.nan

    @property
    def error(self) -> str:
        if abs(self.gravity / GRAVITY - 1.0) > _SCALE_TOLERANCE:
            return f"at rest the sensor feels {self.gravity / GRAVITY:.2f} g: calibrate it anew"
        return ""

    @property
    def warnings(self) -> dict[str, str]:
        warnings = dict(self.setup.warnings) if self.setup else {}
        if self.sign_check.overrules_acc:
            warnings["sign"] = (
                "its own orientation shows that its acceleration has the other sign than we expected, "
                "so that is corrected from here on; please report the model"
            )
        if self._with_quat and not self.sign_check.quat_fits:
            warnings["orientation"] = (
                "the sensor's own orientation disagrees with gravity, and is withheld: reset its offset"
            )
        return warnings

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
        signs, is_proven = convention_of(setup.identity)
        self.sign_check = SignCheck(signs, is_proven=is_proven)
        self._strengths.clear()
        for _, values in first:
            self._look(values, setup)
        self.setup, self.clock = setup, clock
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
            if setup.rate > _FASTEST_SINGLE_FRAMES and not self.is_urgent:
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

    def _look(self, values: Vector, setup: Setup) -> None:
        """Hold our reading of the protocol against gravity."""
        gyr, acc = _vector(values, setup, "gyr", setup.gyr_unit), _vector(values, setup, "acc", GRAVITY)
        if math.hypot(*gyr) < _CALM_RATE and math.isfinite(strength := math.hypot(*acc)):
            self._strengths.append(strength)
        if quat := _quat(values, setup):
            self.sign_check.look(gyr, acc, quat)
        if self.sign_check.overrules_acc and convention_of(setup.identity).is_proven:
            raise PortError(
                "the sensor's acceleration is opposite to its own orientation: reset its "
                "orientation offset with the vendor's tool, and report the model if that does not help"
            )

    def _pass_on(self, stamp_ns: int, values: Vector, setup: Setup) -> None:
        if stamp_ns >= self._look_at_ns:
            self._look_at_ns, was_overruled = stamp_ns + _LOOK_PERIOD_NS, self.sign_check.overrules_acc
            self._look(values, setup)
            if self.sign_check.overrules_acc != was_overruled:
                self._paused_until_ns = stamp_ns + _PAUSE_NS
        if stamp_ns < self._paused_until_ns:
            return
        if self._last_ns is not None:
            self.counts["frames lost"] += max(round((stamp_ns - self._last_ns) * setup.rate / 1e9) - 1, 0)
        self._last_ns, signs = stamp_ns, self.sign_check.signs
        gyr = _vector(values, setup, "gyr", setup.gyr_unit)
        acc = _vector(values, setup, "acc", -GRAVITY if signs.negate_acc else GRAVITY)
        if not math.isfinite(sum(gyr) + sum(acc)):
            self.counts["bad frames"] += 1
            return
        quat = _quat(values, setup) if self._with_quat and self.sign_check.quat_fits else None
        self.received += 1
        self._deliver(Reading(stamp_ns, gyr, acc, _field(values, setup), quat and signs.quat(quat)))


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


def _vector(values: Vector, setup: Setup, signal: str, unit: float) -> Vector:
    x, y, z = values[setup.starts[signal] : setup.starts[signal] + 3]
    if correction := setup.corrections.get(signal):
        x, y, z = correction.apply(x, y, z)
    return x * unit, y * unit, z * unit


def _field(values: Vector, setup: Setup) -> Vector | None:
    """All zeros say "no reading", which a hard iron must not turn into one."""
    start = setup.starts.get("mag")
    if start is None or not 0.0 < math.hypot(*values[start : start + 3]) < math.inf:
        return None
    return _vector(values, setup, "mag", _MICROTESLA)


def _quat(values: Vector, setup: Setup) -> Vector | None:
    if "quat" not in setup.starts:
        return None
    quat = values[setup.starts["quat"] : setup.starts["quat"] + 4]
    return quat if abs(math.hypot(*quat) - 1.0) < _UNIT_TOLERANCE else None
