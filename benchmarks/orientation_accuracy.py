"""Orientation errors on real recordings, beside vqf, imufusion and ahrs in the same run.

Each figure is the mean over trials of the RMSE in degrees, in the rows marked as movement, with no heading
offset removed unless there is no field. Needs vqf, imufusion and ahrs; the last is plain Python and takes
most of the few minutes, so --quick leaves it out.
"""

import argparse
import os
import sys
from collections.abc import Callable
from pathlib import Path

import ahrs
import imufusion
import numpy as np
import vqf

from imu_kinematics.geometry import quat_conjugate, quat_from_rotvec, quat_multiply
from imu_kinematics.orientation import OrientationEstimates, OrientationFilter, smooth_orientation

Trial = dict[str, np.ndarray]
Q_ENU_NWU = quat_from_rotvec([0.0, 0.0, np.pi / 2])  # imufusion's and ahrs's worlds have x north
SETS = {
    "broad": "broad/*.npz",
    "phones": "phones/*.npz",
    "more_phones": "more_phones/*.npz",
    "iphones": "iphones/*.npz",
    "euroc": "no_field/euroc*.npz",
    "tumvi": "no_field/tumvi*.npz",
}
START_EVERY, START_LENGTH = 6.0, 24.0  # s between many starts, and for which each is followed
LATE_STARTS = (40.0, 50.0, 65.0)  # s
LOW_RATES = (5, 10, 20)  # Hz
SETTLING = 7.0  # s after a late start that are not scored


def load(path: Path) -> Trial:
    with np.load(path) as file:
        keys = {"t", "gyr", "acc", "mag", "ref_quat"} & set(file)
        trial = {key: np.ascontiguousarray(file[key], float) for key in keys}
        trial["scored"] = file["movement"] & np.isfinite(trial["ref_quat"]).all(axis=1)
    return trial


def load_set(folder: Path, name: str) -> list[Trial]:
    return [load(path) for path in sorted(folder.glob(SETS[name]))]


def without_field(trial: Trial) -> Trial:
    return {key: values for key, values in trial.items() if key != "mag"}


def started_at(trial: Trial, start: float) -> Trial:
    late = {key: values[trial["t"] >= start] for key, values in trial.items()}
    late["scored"] &= late["t"] >= start + SETTLING
    return late


def thinned(trial: Trial, rate: float) -> Trial:
    every = round(1 / (rate * period(trial)))
    return {key: np.ascontiguousarray(values[::every]) for key, values in trial.items()}


def period(trial: Trial) -> float:
    return float(np.diff(trial["t"]).mean())


def signals(trial: Trial) -> list[np.ndarray]:
    return [trial[key] for key in ("gyr", "acc", "mag") if key in trial]


def filtered(trial: Trial) -> OrientationEstimates:
    return OrientationFilter().update_batch(trial["t"], *signals(trial))


def smoothed(trial: Trial) -> OrientationEstimates:
    return smooth_orientation(trial["t"], *signals(trial))


def run_vqf(trial: Trial) -> np.ndarray:
    return vqf.VQF(period(trial)).updateBatch(*signals(trial))["quat9D" if "mag" in trial else "quat6D"]


def run_offline_vqf(trial: Trial) -> np.ndarray:
    return vqf.offlineVQF(*signals(trial), period(trial))["quat9D"]


def run_imufusion(trial: Trial) -> np.ndarray:
    rate = 1.0 / period(trial)
    settings = imufusion.AhrsSettings(
        sample_rate=rate,
        gain=0.5,
        gyroscope_range=2000,
        acceleration_rejection=10,
        magnetic_rejection=10,
        rejection_timeout=5,
    )
    fusion, bias = imufusion.Ahrs(), imufusion.Bias()
    fusion.set_settings(settings)
    bias.set_settings(imufusion.BiasSettings(sample_rate=rate))
    rows = zip(np.degrees(trial["gyr"]), trial["acc"] / 9.81, trial["mag"] * 1e6)
    quats = [fusion.update(bias.update(gyr), acc, mag).get_quaternion() for gyr, acc, mag in rows]
    return quat_multiply(Q_ENU_NWU, quats)


def run_madgwick(trial: Trial) -> np.ndarray:
    """With imu_filter_madgwick's gain, and started where VQF starts."""
    quat = quat_multiply(quat_conjugate(Q_ENU_NWU), run_vqf(trial)[0])
    madgwick, quats = ahrs.filters.Madgwick(Dt=period(trial), gain=0.1), []
    for gyr, acc, mag in zip(trial["gyr"], trial["acc"], trial["mag"] * 1e6):
        quat = np.array(madgwick.updateMARG(quat, gyr, acc, mag))
        quats.append(quat)
    return quat_multiply(Q_ENU_NWU, quats)


METHODS: dict[str, Callable[[Trial], np.ndarray]] = {
    "imu_kinematics": lambda trial: filtered(trial).quat,
    "vqf": run_vqf,
    "imufusion": run_imufusion,
    "ahrs, Madgwick": run_madgwick,
    "imu_kinematics, smoothed": lambda trial: smoothed(trial).quat,
    "vqf, offline": run_offline_vqf,
}


def errors(quat: np.ndarray, trial: Trial) -> np.ndarray:
    """Total, tilt and heading error of each scored row, as BROAD defines them."""
    error = quat_multiply(quat[trial["scored"]], quat_conjugate(trial["ref_quat"][trial["scored"]]))
    w, _, _, z = (error / np.linalg.norm(error, axis=1, keepdims=True)).T
    if "mag" not in trial:
        turn = (w + 1j * z) * np.exp(-0.5j * np.angle(np.sum((w + 1j * z) ** 2)))
        w, z = turn.real, turn.imag
    return 2 * np.array(
        [np.arccos(abs(w).clip(0, 1)), np.arccos(np.hypot(w, z).clip(0, 1)), np.arctan2(abs(z), abs(w))]
    )


def rmse(method: str, trials: list[Trial]) -> np.ndarray:
    return np.degrees(
        [np.sqrt(np.mean(errors(METHODS[method](trial), trial) ** 2, axis=1)) for trial in trials]
    )


def print_comparison(trials: list[Trial], methods: list[str]) -> None:
    scores = {method: rmse(method, trials) for method in methods}
    print(f"{'':26}  total   tilt heading  total/vqf  tilt/vqf  trials better than vqf")
    for method, rows in scores.items():
        total, tilt, heading = rows.mean(axis=0)
        ratio = rows.mean(axis=0) / scores["vqf"].mean(axis=0)
        wins = f"{(rows[:, 0] < scores['vqf'][:, 0]).sum()} of {len(rows)}"
        print(f"{method:26} {total:6.2f} {tilt:6.2f} {heading:7.2f} {ratio[0]:10.2f} {ratio[1]:9.2f}  {wins}")


def print_coverage(
    label: str, estimate: Callable[[Trial], OrientationEstimates], trials: list[Trial]
) -> None:
    inside, sigmas, ratios = [], [], []
    for trial in trials:
        estimates = estimate(trial)
        covariance = estimates.covariance[trial["scored"]]
        sigmas.append(np.sqrt([covariance[:, 0, 0] + covariance[:, 1, 1], covariance[:, 2, 2]]))
        missed = errors(estimates.quat, trial)[1:]
        inside.append(100 * np.mean(missed <= 3 * sigmas[-1], axis=1))
        ratios.append(np.median(sigmas[-1], axis=1) / np.sqrt(np.mean(missed**2, axis=1)))
    medians = np.degrees(np.median(np.concatenate(sigmas, axis=1), axis=1))
    for name, median, ratio, shares in zip(
        ("tilt", "heading"), medians, np.median(ratios, axis=0), np.transpose(inside)
    ):
        print(
            f"{label} {name}: median σ {median:.2f}°, {ratio:.1f} times the RMSE in the median trial, "
            f"inside 3σ {shares.mean():.1f} % (worst trial {shares.min():.1f} %)"
        )


def print_starts(trials: list[Trial]) -> None:
    worst, inside, waits = [], [], []
    for trial in trials:
        moving = trial["t"][trial["scored"]]
        for start in np.arange(moving[0], moving[-1] - START_LENGTH, START_EVERY):
            rows = slice(*np.searchsorted(trial["t"], [start, start + START_LENGTH]))
            part = {key: values[rows] for key, values in trial.items()}
            if part["scored"].any():
                estimates = filtered(part)
                tilt, covariance = errors(estimates.quat, part)[1], estimates.covariance[part["scored"]]
                worst.append(tilt[estimates.converged[part["scored"]]].max(initial=0.0))
                inside.append(np.mean(tilt**2 < 9 * (covariance[:, 0, 0] + covariance[:, 1, 1])))
                waits.append(np.r_[part["t"][estimates.converged] - start, np.inf][0])
    print(
        f"{len(worst)} starts: converged after a median {np.median(waits):.1f} s, tilt then at most "
        f"{np.degrees(max(worst)):.1f}°, inside 3σ {100 * np.mean(inside):.1f} %"
    )


def data_folder(description: str) -> Path:
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--data", type=Path, default=os.environ.get("IMU_KINEMATICS_DATA"))
    data = parser.parse_known_args()[0].data
    if data is None or not (data / "orientation").is_dir():
        parser.error("--data or IMU_KINEMATICS_DATA must name a folder that holds orientation/")
    return data / "orientation"


def main() -> None:
    folder = data_folder(__doc__)
    for name in SETS:
        trials = load_set(folder, name)
        if "mag" in trials[0]:
            print(f"\n{name}, {len(trials)} trials")
            print_comparison(trials, [m for m in METHODS if not ("--quick" in sys.argv and "ahrs" in m)])
            print_coverage("filter", filtered, trials)
            print_coverage("smoother", smoothed, trials)
        print(f"\n{name}, without a field")
        print_comparison(list(map(without_field, trials)), ["imu_kinematics", "vqf"])
        print_coverage("filter", filtered, list(map(without_field, trials)))
        print(f"\n{name}, started in mid-trial")
        print_comparison(
            [started_at(t, start) for t in trials for start in LATE_STARTS], ["imu_kinematics", "vqf"]
        )
        print_starts(trials)
    trials = [trial for name in SETS for trial in load_set(folder, name)]
    for rate in LOW_RATES:
        print(f"\nall sets, thinned to {rate} Hz")
        sparse = [thinned(trial, rate) for trial in trials]
        print_comparison(sparse, ["imu_kinematics", "vqf"])
        print_coverage("filter", filtered, sparse)


if __name__ == "__main__":
    main()
