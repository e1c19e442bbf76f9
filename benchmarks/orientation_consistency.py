"""The orientation filter's NEES on simulated sensors drawn from the spreads it assumes. 3 is ideal."""

import numpy as np
from support.imu_runs import nees, resting, walking, waving, with_typical_errors

RUNS = 100
MOTIONS = {"at rest": lambda seed: resting(), "waved by hand": waving, "waved while walking": walking}


def main() -> None:
    print(f"{'':20}  0-2 s  2-10 s  10-40 s  beyond 3σ")
    for name, motion in MOTIONS.items():
        runs = (with_typical_errors(motion(seed), 40, seed) for seed in range(RUNS))
        scores = np.array([nees(run, run.filtered()[0]) for run in runs])
        first, middle, last = (part.mean() for part in np.split(scores, [200, 1000], axis=1))
        print(f"{name:20} {first:6.1f} {middle:7.1f} {last:8.1f} {100 * np.mean(scores > 14.2):8.1f} %")


if __name__ == "__main__":
    main()
