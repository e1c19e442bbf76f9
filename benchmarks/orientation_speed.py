"""The orientation filter's CPU time per sample, as ratios to vqf's in the same run.

The input is simulated, with a new field reading in every row. Without numba, the share of one core that a
400 Hz sensor takes is reported instead: run this with NUMBA_DISABLE_JIT=1.
"""

import time
from collections.abc import Callable
from functools import partial

from support.imu_runs import Run, simulate, waving

from imu_kinematics._kernel import COMPILED
from imu_kinematics.orientation import OrientationFilter

REPEATS = 9


def ours_batch(run: Run) -> None:
    OrientationFilter().update_batch(*run.readings)


def ours_single(rows: list[tuple]) -> None:
    estimator = OrientationFilter()
    for t, gyr, acc, mag in rows:
        estimator.update_field(t, mag)
        estimator.update(t, gyr, acc)


def vqf_batch(run: Run, period: float) -> None:
    from vqf import VQF

    VQF(period).updateBatch(run.gyr, run.acc, run.mag)


def vqf_single(rows: list[tuple], period: float) -> None:
    from vqf import VQF

    estimator = VQF(period)
    for _, gyr, acc, mag in rows:
        estimator.update(gyr, acc, mag)
        estimator.getQuat9D()


def seconds(job: Callable[[], None]) -> float:
    start = time.process_time()
    job()
    return time.process_time() - start


def compare(label: str, samples: int, ours: Callable[[], None], theirs: Callable[[], None]) -> None:
    pairs = [(seconds(ours), seconds(theirs)) for _ in range(REPEATS)]
    own, peer = (1e6 * min(times) / samples for times in zip(*pairs))
    print(f"{label:20} {own:5.2f} µs, vqf {peer:5.2f} µs, ratio {own / peer:.2f}")


def main() -> None:
    if not COMPILED:
        rows = list(zip(*simulate(waving(), 20, rate=400).readings))
        spent = seconds(partial(ours_single, rows))
        print(
            f"without numba: {1e6 * spent / len(rows):.0f} µs a sample, {spent / 20:.1%} of a core at 400 Hz"
        )
        return
    for rate in (100, 200, 400):
        run = simulate(waving(), 50_000 / rate, rate=rate)
        rows = list(zip(run.t.tolist(), run.gyr, run.acc, run.mag))
        compare(f"batch, {rate} Hz", len(rows), partial(ours_batch, run), partial(vqf_batch, run, 1 / rate))
        compare(
            f"single, {rate} Hz", len(rows), partial(ours_single, rows), partial(vqf_single, rows, 1 / rate)
        )


if __name__ == "__main__":
    main()
