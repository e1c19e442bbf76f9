"""Real people's arms, and the reference that their skin markers give."""

import ast
from dataclasses import dataclass

import numpy as np

from imu_kinematics.arm import JOINTS, ArmSensors, ArmTracker, calibrate_arm, forward_kinematics
from imu_kinematics.arm._calibration import frame_from_axes
from imu_kinematics.geometry import matrix_from_quat, quat_rotate
from imu_kinematics.sensors import Samples

SEGMENTS = ("torso", "upper_arm", "forearm")
RAW = ("gyr", "acc", "mag")
MEASURES = ("direction", "rotation", "flexion", "pronation")
OURS_IN_ISB = np.array([[1.0, 0.0, 0.0], [0.0, 0.0, 1.0], [0.0, -1.0, 0.0]])  # its y is up, and its z right
PLANE_IS_CLEAR = np.radians([45.0, 135.0])  # of flexion


def load(folder, pattern):
    with np.load(next(folder.glob(f"arm/{pattern}*.npz"))) as file:
        return {key: value.astype(float) if value.dtype.kind == "f" else value for key, value in file.items()}


def rows_of(trial, rows):
    return {
        key: value[rows] if value.shape[:1] == trial["t"].shape else value for key, value in trial.items()
    }


def oriented(trial, signals=("quat",), segments=SEGMENTS[1:], start=0.0):
    sensors = {
        name: {signal: trial[f"{signal}{SEGMENTS.index(name)}"].copy() for signal in signals}
        for name in segments
    }
    return ArmSensors(sensors).orient(Samples(np.round((trial["t"] + start) * 1e9).astype(np.int64), sensors))


def wrapped(angles):
    return (angles + np.pi) % (2 * np.pi) - np.pi


def apart(a, b):
    return np.arccos(np.einsum("ni,ni->n", a, b).clip(-1.0, 1.0))


def angles_of(trunk, upper, fore):
    """A right arm's six angles from three (n, 3, 3) orientations, with the twist from the arm's plane."""
    upper_axis, fore = np.einsum("nji,nj->ni", trunk, upper[:, :, 2]), trunk.transpose(0, 2, 1) @ fore
    x, y, z = upper_axis.T
    stretch = np.arccos(z.clip(-1.0, 1.0)) / np.maximum(np.hypot(x, y), 1e-12)
    normal = np.cross(fore[:, :, 2], upper_axis)
    # The x and y axes of an upper arm that has swung there without twisting.
    untwisted_x = np.column_stack([1 - x * x / (1 + z), -x * y / (1 + z), -x])
    untwisted_y = np.cross(upper_axis, untwisted_x)
    rotation = np.arctan2(-(normal * untwisted_x).sum(axis=1), (normal * untwisted_y).sum(axis=1))
    pronation = np.arctan2(*np.einsum("nji,nj->in", fore, normal)[:2])
    return np.column_stack(
        [-x * stretch, y * stretch, rotation, apart(upper_axis, fore[:, :, 2]), pronation, 0 * x]
    )


def marker_angles(trial, upright=None):
    """`upright` turns the trunk's markers so that it is upright in the hanging pose; None for no trunk."""
    upper, fore = (matrix_from_quat(trial[f"ref_quat{index}"]) @ OURS_IN_ISB for index in "12")
    trunk = upper if upright is None else matrix_from_quat(trial["ref_quat0"]) @ OURS_IN_ISB @ upright
    return angles_of(trunk, upper, fore)


def stacked_angles(columns, suffix=""):
    return np.column_stack([columns[joint + suffix] for joint in JOINTS])


def offset_at(angles, truth, near):
    return np.angle(np.nanmean(np.exp(1j * (angles - truth)[near]), axis=0))


def misses(angles, truth, offset, lengths=(0.30, 0.26)):
    """(n, 5): MEASURES in radians and the wrist in metres, NaN where they are not scored."""
    ours, true = (forward_kinematics(np.nan_to_num(rows), lengths=lengths) for rows in (angles, truth))
    upper, fore, true_upper = (quat_rotate(q, [0, 0, 1.0]) for q in (*ours[2:], true.q_upper_arm))
    clear = (truth[:, 3] > PLANE_IS_CLEAR[0]) & (truth[:, 3] < PLANE_IS_CLEAR[1])
    turned = np.where(clear[:, None], wrapped(angles - truth - offset), np.nan)
    shoulder = 0.0 * angles[:, 0]
    found = np.column_stack(
        [
            apart(upper, true_upper) + shoulder,
            turned[:, 2],
            apart(upper, fore) - truth[:, 3],
            turned[:, 4],
            np.linalg.norm(ours.wrist - true.wrist, axis=1) + shoulder,
        ]
    )
    found[np.isnan(angles[:, 3] + truth[:, 3])] = np.nan
    return found


def sigmas_of(columns):
    """(n, 4), for MEASURES."""
    sigma = stacked_angles(columns, "_sigma")
    return np.column_stack([np.hypot(sigma[:, 0], sigma[:, 1]), sigma[:, 2:5]])


def rms(values):
    return np.sqrt(np.nanmean(np.square(values), axis=0))


@dataclass
class Person:
    """One of McInnes's: a slow routine to calibrate on, then fast movements and daily tasks."""

    slow: dict
    fast: dict
    daily: dict

    @classmethod
    def named(cls, folder, name):
        return cls(*(load(folder, f"mcinnes_trunk/{name}_{kind}") for kind in ("JA_Slow", "JA_Fast", "ADL")))

    def __post_init__(self):
        events = ast.literal_eval(str(self.slow["events"]))
        self.poses = {"hanging": events["N_self"], "bent": events["Alt_self"]}
        self.when = {pose: np.abs(self.slow["t"] - t) <= 0.1 for pose, t in self.poses.items()}
        trunk = matrix_from_quat(self.slow["ref_quat0"][self.when["hanging"]]) @ OURS_IN_ISB
        self.upright = frame_from_axes(trunk[:, 2].mean(axis=0), x=[1.0, 0.0, 0.0])

    def truth(self, trial):
        return marker_angles(trial, self.upright)

    def calibrate(self, segments=SEGMENTS):
        return calibrate_arm(oriented(self.slow, segments=segments), side="right", **self.poses)

    def offset(self, calibration):
        """Of our angles from the markers' in the bent pose: the markers' zero of pronation is another."""
        start = rows_of(self.slow, self.slow["t"] < self.poses["bent"] + 1.0)
        angles = stacked_angles(ArmTracker(calibration).update_batch(oriented(start, segments=SEGMENTS)))
        return offset_at(angles, self.truth(start), self.when["bent"][: len(angles)])

    def misses(self, angles, trial, offset):
        return misses(angles, self.truth(trial), offset, self.slow["lengths"])


def everybody(folder):
    return [
        Person.named(folder, path.name[:4]) for path in sorted(folder.glob("arm/mcinnes_trunk/*Slow.npz"))
    ]


def show(label, rows):
    summaries = {"median": np.nanmedian, "mean": np.nanmean, "worst": np.nanmax}
    table = np.array(rows, float)
    print(
        f"{label}: "
        + ", ".join(f"{name} {np.round(f(table, axis=0), 1).tolist()}" for name, f in summaries.items())
    )


def bonfiglio_calibration(folder):
    """From raw signals in a disturbed field, and the offset in its bent pose."""
    trials = [load(folder, f"bonfiglio/{number:02d}") for number in (1, 12, 2, 3, 18)]
    blocks = [oriented(trial, RAW, start=100.0 * index) for index, trial in enumerate(trials)]
    calibration = calibrate_arm(blocks, side="right", hanging=3.0, bent=101.5)
    angles = stacked_angles(ArmTracker(calibration).update_batch(blocks[1]))
    return calibration, offset_at(angles, marker_angles(trials[1]), np.abs(trials[1]["t"] - 1.5) <= 0.1)


def one_by_one(samples):
    """The arguments of `update`, in the order in which the batch form takes them."""
    for row, t in enumerate(samples.t):
        for segment in ("torso", "upper_arm", "forearm"):
            own = {key: values[row] for key, values in samples.sensors.get(segment, {}).items()}
            if own and not np.isnan(own["quat"]).all():
                options = {name: own[name][0] for name in ("tilt_sigma", "heading_sigma") if name in own}
                yield row, (segment, t, own["quat"], own.get("gyr"), own.get("acc")), options
