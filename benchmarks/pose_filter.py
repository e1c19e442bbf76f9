"""The pose filter against each of its inputs, and whether its covariance is honest. All simulated."""

from dataclasses import dataclass, replace

import numpy as np

from imu_kinematics.geometry import (
    quat_conjugate,
    quat_from_rotvec,
    quat_multiply,
    quat_rotate,
    rotvec_from_quat,
)
from imu_kinematics.motion._pose_filter import PoseFilter

NOISE, FIX_SIGMA, FIX_ANGLE = 0.02, 0.01, 0.03
SETTLE = 5.0


@dataclass(frozen=True)
class Scenario:
    seconds: float = 30.0
    rate: int = 100
    every: int = 10
    delay: int = 0
    outliers: float = 0.0
    points: bool = False
    far: bool = False
    steady_errors: bool = False


def wrist(t, rng):
    phases = rng.uniform(0, 2 * np.pi, (2, 3))
    position = 0.3 * np.sin(t[:, None] * [1.9, 1.3, 0.8] + phases[0])
    return position, quat_from_rotvec(0.8 * np.sin(t[:, None] * [0.9, 1.5, 2.1] + phases[1]))


def source_of(t, position, quat, scenario, rng):
    """Random walks as the filter assumes, or what an arm tracker does: 5 % too long and turning 0.5°/s."""
    if scenario.steady_errors:
        turn = quat_from_rotvec(np.radians(0.5) * t[:, None] * [0, 0, 1])
        return 1.05 * quat_rotate(turn, position), quat_multiply(turn, quat)
    walks = rng.normal(0, NOISE / np.sqrt(scenario.rate), (2, len(t), 3))
    turn = quat_from_rotvec(walks[0].cumsum(0))
    steps = quat_rotate(turn, np.diff(position, axis=0, prepend=position[:1])) + walks[1]
    return position[0] + steps.cumsum(0), quat_multiply(turn, quat)


def errors_of(position, quat, truth):
    return np.hstack([truth[0] - position, rotvec_from_quat(quat_multiply(truth[1], quat_conjugate(quat)))])


def run(scenario, seed):
    """Settled errors (n, 6) of the source, the newest fix and the filter; and the filter's covariances."""
    rng = np.random.default_rng(seed)
    t = np.arange(round(scenario.seconds * scenario.rate)) / scenario.rate
    truth = wrist(t, rng)
    source = position, quat = source_of(t, *truth, scenario, rng)
    if scenario.far:
        frame = rng.normal(size=4)
        frame /= np.linalg.norm(frame)
        position, quat = quat_rotate(frame, position) + rng.normal(0, 50, 3), quat_multiply(frame, quat)
    fix_position = truth[0] + rng.normal(0, FIX_SIGMA, (len(t), 3))
    fix_position += rng.normal(0, 0.3, (len(t), 3)) * (rng.random((len(t), 1)) < scenario.outliers)
    fix_quat = quat_multiply(quat_from_rotvec(rng.normal(0, FIX_ANGLE, (len(t), 3))), truth[1])
    covariance = np.diag(np.repeat([FIX_SIGMA, FIX_ANGLE], 3) ** 2)

    fusion, estimates, newest = PoseFilter(), [], []
    for i in range(len(t)):
        k = i - scenario.delay
        if k >= 0 and k % scenario.every == 0:
            if scenario.points:
                fusion.correct_point(t[k], fix_position[k])
            else:
                fusion.correct_pose(t[k], fix_position[k], fix_quat[k], covariance)
        estimate = fusion.update_motion(t[i], position[i], quat[i])
        if t[i] >= SETTLE:
            estimates.append(estimate)
            newest.append(k - k % scenario.every)
    scored = t >= SETTLE
    truth = truth[0][scored], truth[1][scored]
    _, positions, quats, covariances = map(np.array, zip(*estimates))
    return (
        errors_of(source[0][scored], source[1][scored], truth),
        errors_of(fix_position[newest], fix_quat[newest], truth),
        errors_of(positions, quats, truth),
        covariances,
    )


def summary(scenario, runs):
    """RMS (position, rotation) of the source, the newest fix and the filter; and the NEES per dimension."""
    *errors, covariances = map(np.concatenate, zip(*(run(scenario, seed) for seed in range(runs))))
    nees = (errors[2] * np.linalg.solve(covariances, errors[2][..., None])[..., 0]).mean()
    return [np.sqrt((e.reshape(-1, 2, 3) ** 2).sum(2).mean(0)) for e in errors], nees


def main():
    hard = Scenario(delay=20, outliers=0.05, far=True)
    print("| Fixes at 10 Hz | Source alone | Newest fix | Filter | NEES |\n|---|---|---|---|---|")
    for name, scenario in {
        "poses": Scenario(),
        "poses, far frame, 0.2 s late, 5 % outliers": hard,
        "points, far frame": Scenario(points=True, far=True),
        "points, far frame, 0.2 s late, 5 % outliers": replace(hard, points=True),
        "poses; the source is 5 % too long and turns 0.5°/s": Scenario(steady_errors=True),
    }.items():
        errors, nees = summary(scenario, 20)
        cells = [f"{1e3 * position:.0f} mm, {np.degrees(angle):.1f}°" for position, angle in errors]
        if scenario.points:
            cells[1] = cells[1].split(",")[0]
        print(f"| {name} | {' | '.join(cells)} | {nees:.2f} |")


if __name__ == "__main__":
    main()
