"""Compile the kernels ahead of their use, by running each estimator on a few made-up samples."""

import time
from collections.abc import Callable, Sequence
from functools import cache

import numpy as np

from .._kernel import announcing, how_often
from ..sensors._samples import GRAVITY, Samples

_T = np.arange(10) / 100
_STILL, _UP, _UNTURNED = (0.0, 0.0, 0.0), (0.0, 0.0, GRAVITY), (1.0, 0.0, 0.0, 0.0)


def _rows(value: Sequence[float]) -> np.ndarray:
    return np.tile(value, (len(_T), 1))


@cache
def _orientation() -> None:
    from ..orientation import OrientationFilter, smooth_orientation

    OrientationFilter().update(0.0, _STILL, _UP)
    smooth_orientation(_T, _rows(_STILL), _rows(_UP))


@cache
def _arm() -> None:
    from ..arm import ArmCalibration, ArmTracker, GuidedCalibration
    from ..arm._ticks import collect_ticks

    x, y, z = np.eye(3)
    tracker = ArmTracker(
        ArmCalibration("right", False, -y, z, z, x, 0.0, 0.0, 0.1, 1.0, (0.1, 0.1), (1.0, 1.0))
    )
    for follower in (tracker, GuidedCalibration("right")):
        follower.update("forearm", 0.0, _UNTURNED)
    sensor = {"quat": _rows(_UNTURNED)}
    samples = Samples((_T * 1e9).astype(np.int64), {"upper_arm": sensor, "forearm": sensor})
    tracker.update_batch(samples)
    collect_ticks([samples])


@cache
def _whisker() -> None:
    from ..simulation._whisker import Whisker
    from ..whisker import WhiskerTracker, calibrate_whisker

    table = Whisker().calibration_table(np.random.default_rng(0), spacing=0.005)
    WhiskerTracker(calibrate_whisker(*table)).warm_up()


@cache
def _motion() -> None:
    from ..orientation import DeadReckoner, PoseFilter, integrate_rates

    integrate_rates(_T, _rows(_STILL))
    DeadReckoner().update_batch(_T, _rows(_STILL), _rows(_UP))
    poses = PoseFilter()
    for t in (0.0, 0.1, 0.2):
        poses.update_motion(t, _STILL, _UNTURNED)
        poses.correct_pose(t + 0.03, _STILL, _UNTURNED)
        poses.correct_point(t + 0.06, _STILL)


# What it is called, how to compile it, and the nodes that run it.
_STAGES = (
    ("the orientation filter", _orientation, ("orientation_node",)),
    ("the arm's calibration and tracker", _arm, ("arm_node",)),
    ("the whisker's tracker", _whisker, ("whisker_node", "whisker_array_node")),
    ("dead reckoning and the pose filter", _motion, ("pose_node",)),
)


def warm_up(tell: Callable[[str], object], executables: Sequence[str] | None = None) -> None:
    """All kernels, or those of these nodes. Nothing is told of those that are in the cache."""
    stages = [stage for stage in _STAGES if executables is None or set(executables) & set(stage[2])]
    started, told = time.monotonic(), list[str]()
    for number, (name, run, _) in enumerate(stages, 1):

        def announce(progress: str = f"compiling {name} ({number} of {len(stages)})") -> None:
            if progress not in told:
                tell(progress if told else f"{progress}; all takes up to a minute, and {how_often()}")
                told.append(progress)

        with announcing(announce):
            run()
    if told:
        tell(f"compiled in {time.monotonic() - started:.0f} s")
