"""What the arm's calibration and tracker cost in CPU time, on a simulated arm.

python benchmarks/arm_speed.py
"""

import time
from collections.abc import Callable

import numpy as np

from imu_kinematics.arm import ArmSensors, ArmTracker, calibrate_arm
from imu_kinematics.orientation import OrientationFilter
from imu_kinematics.simulation._arm import BENT_AT, HANGING_AT, SimulatedArm, free_motion, routine_then


def seconds(job: Callable[[], object]) -> float:
    """The least of three runs, of which the first may compile."""
    spent = []
    for _ in range(3):
        start = time.process_time()
        job()
        spent.append(time.process_time() - start)
    return min(spent)


def main() -> None:
    raw = SimulatedArm(routine_then(free_motion)).record(60.0, rates=400.0, synchronised=True)
    samples = ArmSensors(raw.sensors).orient(raw)
    poses = {"side": "right", "hanging": HANGING_AT, "bent": BENT_AT}
    print(f"calibrating 60 s with poses: {seconds(lambda: calibrate_arm(samples, **poses)):.2f} s")
    print(f"calibrating 60 s without: {seconds(lambda: calibrate_arm(samples)):.2f} s")

    tracker, times = ArmTracker(calibrate_arm(samples, **poses)), samples.t.tolist()
    upper, fore = (
        list(zip(times, *(samples.sensors[name][signal].tolist() for signal in ("quat", "gyr", "acc"))))
        for name in ("upper_arm", "forearm")
    )

    def track_one_by_one() -> None:
        for first, second in zip(upper, fore):
            tracker.update("upper_arm", *first)
            tracker.update("forearm", *second)

    def filter_one_by_one() -> None:
        estimator = OrientationFilter()
        for t, _, gyr, acc in fore:
            estimator.update(t, gyr, acc)

    jobs = (track_one_by_one, lambda: tracker.update_batch(samples), filter_one_by_one)
    pair, batch, one_filter = 1e6 * np.array([seconds(job) for job in jobs]) / len(samples)
    print(
        f"a pair of updates and their estimate: {pair:.1f} µs, {pair / one_filter:.1f}× an orientation update"
    )
    print(f"the same in a batch: {batch:.1f} µs")
    print(f"taking a refinement's snapshot: {1e6 * seconds(tracker.prepare_refinement):.0f} µs")
    print(f"the refinement: {seconds(tracker.prepare_refinement()):.2f} s")


if __name__ == "__main__":
    main()
