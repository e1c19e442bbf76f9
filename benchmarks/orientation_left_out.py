"""How much the orientation filter's constants hang on any one data set.

Each constant of orientation/_tuning.py is halved and doubled. Then, for each data set in turn, those changes
are made that help on the other sets, and the result is scored on that one. The cost is the mean over sets of
log tilt RMSE + log heading RMSE. It takes some minutes.

This is no test on retuned data: the search starts from the shipped values, which were tuned on all the sets,
and most of them stay as they are.
"""

import numpy as np
from orientation_accuracy import SETS, Trial, data_folder, errors, load_set, signals

from imu_kinematics.orientation import OrientationFilter
from imu_kinematics.orientation._tuning import DEFAULTS

FACTORS = (0.5, 2.0)
LEAST_GAIN = 0.005  # of the cost; a smaller one is chance
EVERY = 10  # rows, of which one is scored


def score(trials: list[Trial], changes: dict[str, float]) -> np.ndarray:
    """The mean over trials of the total, tilt and heading RMSE."""
    rows = []
    for trial in trials:
        estimator = OrientationFilter()
        for name, value in changes.items():
            estimator._state["tuning"][name] = value
        quat = estimator.update_batch(trial["t"], *signals(trial)).quat
        rows.append(np.sqrt(np.mean(errors(quat, trial) ** 2, axis=1)))
    return np.degrees(np.mean(rows, axis=0))


def cost(scores: dict[str, np.ndarray], names: list[str]) -> float:
    return float(np.mean([np.log(scores[name][1:]).sum() for name in names]))


def main() -> None:
    folder = data_folder(__doc__)
    sets = {name: load_set(folder, name) for name in SETS}
    for trial in (trial for trials in sets.values() for trial in trials):
        trial["scored"] &= np.arange(len(trial["t"])) % EVERY == 0

    def scores(changes: dict[str, float], names: list[str]) -> dict[str, np.ndarray]:
        return {name: score(sets[name], changes) for name in names}

    base = scores({}, list(sets))
    tried = {
        (name, f * value): scores({name: f * value}, list(sets))
        for name, value in DEFAULTS.items()
        for f in FACTORS
    }
    print("total, tilt and heading RMSE in degrees")
    for left_out in sets:
        others = [name for name in sets if name != left_out]
        changes, lowest = {}, cost(base, others)
        for name, value in sorted(tried, key=lambda change: cost(tried[change], others)):
            if name not in changes and cost(tried[name, value], others) < cost(base, others) - LEAST_GAIN:
                together = cost(scores({**changes, name: value}, others), others)
                if together < lowest - LEAST_GAIN:
                    changes[name], lowest = value, together
        retuned = score(sets[left_out], changes)
        print(f"{left_out:8} as shipped {base[left_out].round(2)}, retuned {retuned.round(2)}")
        print(f"{'':8} the others changed {len(changes)} of {len(DEFAULTS)}: {changes}")
    print("\nchange of log tilt + log heading RMSE on", *sets)
    for (name, value), scored in tried.items():
        print(f"{name:24} {value:8.3g}", *(f"{cost(scored, [s]) - cost(base, [s]):6.2f}" for s in sets))


if __name__ == "__main__":
    main()
