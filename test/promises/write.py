"""Writes the folder of the release that is installed, in a sourced ROS. All is simulated.

What is in such a folder never changes. 0.1.0 is commit 041247b, and 0.2.0 is 2d22acc.
"""

import tempfile
from pathlib import Path

import numpy as np
import yaml
from promises import surface
from ros_bench import Bench

import imu_kinematics
from imu_kinematics.arm import JOINTS, ArmSensors, ArmTracker, calibrate_arm
from imu_kinematics.arm.tracking._states import Fault
from imu_kinematics.arm.tracking._supervisor import Event
from imu_kinematics.geometry import quat_from_rotvec
from imu_kinematics.recordings import save_calibration
from imu_kinematics.recordings.tables._table_writer import write_samples
from imu_kinematics.sensors import ImuCalibration, Samples, calibrate_accel, calibrate_gyro, calibrate_mag
from imu_kinematics.simulation._arm import BENT, BENT_AT, HANGING_AT, PLACEMENT, SimulatedArm, free_motion
from imu_kinematics.simulation._imu import ImuErrors, simulate_imu
from imu_kinematics.simulation._rig import simulate_rig
from imu_kinematics.wearer._store import ArmStore
from imu_kinematics.wearer._verdict import StoredVerdict
from imu_kinematics.whisker import calibrate_whisker

STORED = Path(__file__).with_name(imu_kinematics.__version__)
RNG = np.random.default_rng(0)
DIGITS = {"gyr": 4, "acc": 3, "mag": 8, "quat": 5, "base": 6, "base_quat": 6, "pos": 4, "elbow_flexion": 4}
# The forearm's sensor is so far off that no result is right without its calibration.
FAULTS = {
    "gyr": (np.eye(3), [0.05, -0.08, 0.03]),
    "acc": (np.array([[1.04, 0.01, -0.02], [0.01, 0.95, 0.02], [-0.02, 0.02, 1.02]]), [0.7, -0.6, 0.5]),
    "mag": (np.array([[1.1, 0.08, -0.03], [-0.04, 0.9, 0.07], [0.06, -0.02, 1.02]]), [3e-5, -6e-5, 1e-4]),
}


def faulty(signal, values):
    matrix, offset = FAULTS[signal]
    return values @ matrix.T + offset


def write_rounded(path, samples):
    sensors = {
        name: {signal: values.round(DIGITS[signal]) for signal, values in signals.items()}
        for name, signals in samples.sensors.items()
    }
    write_samples(path, Samples(samples.stamps_ns, sensors))


def write_truth(name, t, **groups):
    header = ["t", *(column for names, _ in groups.values() for column in names)]
    rows = np.column_stack([t, *(values for _, values in groups.values())])
    np.savetxt(STORED / f"{name}_truth.csv", rows, "%.5f", ",", header=",".join(header), comments="")


def imu_calibration():
    def tumbling(t):
        return np.zeros((len(t), 3)), quat_from_rotvec(2.5 * np.sin(t[:, None] * [0.61, 0.43, 0.29]))

    t = np.arange(2000) / 50
    imu = simulate_imu(tumbling, t, RNG, ImuErrors(gyr_bias=0.0))
    corners = (2.0 * np.array(list(np.ndindex(2, 2, 2))) - 1) / np.sqrt(3)
    force = np.repeat(9.81 * np.vstack([np.eye(3), -np.eye(3), corners]), 150, axis=0)
    handled = (np.arange(len(force)) % 150 >= 100)[:, None]
    force += RNG.normal(0, 0.02, force.shape) + handled * RNG.normal(0, 2, force.shape)
    accel = calibrate_accel(np.arange(len(force)) / 50, faulty("acc", force))
    gyro = calibrate_gyro(t, faulty("gyr", RNG.normal(0, 0.002, (len(t), 3))))
    mag = calibrate_mag(faulty("mag", imu["mag"]), t=t, gyr=imu["gyr"])
    save_calibration(STORED / "forearm.yaml", ImuCalibration(accel, gyro, mag))


def other_arms():
    def hinged(t):
        return free_motion(t) * [1, 1, 1, 1, 0, 0] + BENT * [0, 0, 0, 0, 0, 1]

    poses = {"side": "left", "hanging": HANGING_AT, "bent": BENT_AT}
    for name, arm, routine, options in (
        ("arm_torso", {"side": "left", "torso": True, "facing": 1.0, "seed": 1}, {}, poses),
        ("arm_unposed", {"seed": 2}, {"trajectory": free_motion}, {}),
        ("arm_hinge", {"seed": 3}, {"trajectory": hinged}, {}),
    ):
        recorded = {"rates": 25, "synchronised": True, "signals": ("quat",)}
        calibration = calibrate_arm(SimulatedArm(**arm, **routine).record(**recorded), **options)
        save_calibration(STORED / f"{name}.yaml", calibration)
        moving = SimulatedArm(**arm, trajectory=routine.get("trajectory", free_motion))
        samples = moving.record(6.0, **recorded)
        write_rounded(STORED / f"{name}.csv", samples)
        write_truth(name, samples.t[::2], angles=(JOINTS, moving.trajectory(samples.t[::2])))


def whiskers(scenario):
    contacts, fields = scenario.whisker.calibration_table(RNG, spacing=0.003)
    for model in ("spline", "polynomial"):
        save_calibration(STORED / f"whisker_{model}.yaml", calibrate_whisker(contacts, fields, model=model))
    save_calibration(STORED / "whisker_two_axes.yaml", calibrate_whisker(contacts, fields[:, :2], axes="xy"))
    contacts, fields = scenario.whisker.calibration_table(RNG, spacing=0.005)
    heights = (-0.003, 0.0, 0.003)
    twisted = [fields + np.isfinite(contacts) * [0.0, 0.0, 0.05 * z] for z in heights]
    stacked = [contacts + np.array([0.0, 0.0, z]) for z in heights]
    spatial = calibrate_whisker(np.vstack(stacked), np.vstack(twisted), model="polynomial")
    save_calibration(STORED / "whisker_spatial.yaml", spatial)


def rig(scenario, scratch):
    routine = scenario.arm_calibration
    oriented = ArmSensors(routine.sensors).orient(routine)
    save_calibration(
        STORED / "arm.yaml", calibrate_arm(oriented, side="right", hanging=HANGING_AT, bent=BENT_AT)
    )

    run, sweep = scenario.run, scenario.whisker_sweep()
    run.sensors["forearm"].update({name: faulty(name, run.sensors["forearm"][name]) for name in FAULTS})
    kept = np.zeros(len(run), bool)
    for name, signals in run.sensors.items():
        kept[np.flatnonzero(np.isfinite(signals["mag"][:, 0]))[:: 5 if name == "whisker" else 2]] = True
    write_rounded(STORED / "recording.csv", run[kept & (run.t > 14.0) & (run.t < 19.5)])
    write_rounded(STORED / "sweep.csv", sweep[(sweep.t > 15.5) & (sweep.t < 19.5)][::5])
    t = np.arange(14.0, 19.5, 0.05)
    truth = scenario.truth(t)
    write_truth(
        "recording",
        t,
        quat=([f"quat_{axis}" for axis in "wxyz"], truth.q_world_sensor["forearm"]),
        angles=(JOINTS, truth.angles),
        contact=([f"contact_{axis}" for axis in "xyz"], truth.contact),
    )

    whisker = {name: list(getattr(scenario, name)) for name in ("mount_position", "mount_quat")}
    whisker |= {"calibration_file": "whisker_spline.yaml", "plane_z": 0.0, "base_drift": 0.001}
    reliable = {"/forearm/imu/mag": {"subscription": {"reliability": "reliable"}}}
    description = {
        "format": 1,
        "namespace": "",
        "fixed_frame": "odom",
        "imus": {
            "upper_arm": {"device": "/dev/ttyUSB0"},
            "forearm": {"device": "A1B2C3", "calibration_file": "forearm.yaml", "qos_overrides": reliable},
        },
        "arm": {"calibration_file": "arm.yaml", "upper_arm_length": 0.3, "forearm_length": 0.26},
        "whiskers": {"whisker": whisker | {"topics": {"whisker/base_pose": "arm/wrist_pose"}}},
        "pose": {"topics": {"motion": "arm/wrist_pose"}},
    }
    (STORED / "rig.yaml").write_text(yaml.safe_dump(description, sort_keys=False, default_flow_style=None))

    start = scratch / "start.csv"
    start.write_text("".join((STORED / "recording.csv").read_text().splitlines(keepends=True)[:31]))
    assert surface.run(["convert", str(start), "-o", str(STORED / "converted_bag")]) == 0
    replay = ["replay", str(start), "--rig", str(STORED / "rig.yaml"), "-o", str(STORED / "replayed_bag")]
    surface.run(replay)  # too short for the arm to settle, which is status 1, but the bag is kept


def on_a_robot():
    """A person's arm, with an encoder and the trunk's pose."""

    def recorded(arm, duration):
        samples = arm.record(duration, rates=25, synchronised=True, signals=("quat",))
        samples.sensors["torso"] = {
            "quat": np.tile(quat_from_rotvec([0, 0, 0.3]), (len(samples), 1)),
            "pos": np.tile([0.5, 0.0, 1.2], (len(samples), 1)),
        }
        samples.sensors["encoder"] = {"elbow_flexion": 0.4 - arm.trajectory(samples.t)[:, 3:4]}
        return samples

    arm = {"seed": 4, "flesh": True, "facing": 1.0}
    calibration = calibrate_arm(
        recorded(SimulatedArm(**arm), 40.0), side="right", hanging=HANGING_AT, bent=BENT_AT
    )
    save_calibration(STORED / "arm_robot.yaml", calibration)
    samples = recorded(moving := SimulatedArm(free_motion, **arm), 6.0)
    write_rounded(STORED / "arm_robot.csv", samples)
    write_truth("arm_robot", samples.t[::2], angles=(JOINTS, moving.trajectory(samples.t[::2])))


def two_arms():
    sensors = ("torso", "left/upper_arm", "left/forearm", "right/upper_arm", "right/forearm")
    description = {
        "format": 1,
        "imus": {name: {"device": f"SERIAL{index}", "rate": 200} for index, name in enumerate(sensors)},
        "arms": {
            "left": {
                "calibration_file": "arm_torso.yaml",
                "torso_to_shoulder": [0.0, 0.2, 0.0],
                "require_check": True,
            },
            "right": {
                "calibration_file": "arm_robot.yaml",
                "encoder_joints": ["joint4=elbow_flexion"],
                "predict": 0.02,
            },
        },
        "whisker_ports": {"whisker": {"port": "/dev/ttyACM0", "whiskers": ["one", "two"]}},
        "whisker_array": {
            "whiskers": ["one", "two"],
            "calibration_files": ["whisker_spline.yaml", "whisker_polynomial.yaml"],
            "mounts": ["0.03 0.01 0 1 0 0 0", "0.03 -0.01 0 1 0 0 0"],
        },
    }
    (STORED / "two_arms.yaml").write_text(
        yaml.safe_dump(description, sort_keys=False, default_flow_style=None)
    )


def a_wearer():
    """A rig that names its wearer, who was calibrated twice, and whose sensor has since tipped."""
    placement = {segment: PLACEMENT[segment] for segment in ("upper_arm", "forearm")}
    recorded = {"rates": 25, "synchronised": True, "signals": ("quat",)}
    arm = {"seed": 5, "flesh": True, "placed": True}
    routine = SimulatedArm(**arm).record(**recorded)
    samples = (moving := SimulatedArm(free_motion, **arm)).record(6.0, **recorded)
    write_rounded(STORED / "arm_placed.csv", samples)
    write_truth("arm_placed", samples.t[::2], angles=(JOINTS, moving.trajectory(samples.t[::2])))

    section = {"wearer": "0189 A/b", "side": "right", "calibration_folder": "home", "require_check": True}
    section["placement"] = [f"{segment}={axes}" for segment, axes in placement.items()]
    description = {
        "format": 1,
        "imus": {name: {"device": name.upper()} for name in placement},
        "arm": section,
    }
    (STORED / "worn.yaml").write_text(yaml.safe_dump(description, sort_keys=False), "utf-8")
    lengths = {"upper_arm_length": 0.31, "forearm_length": 0.27}
    store = ArmStore("", {**section, **lengths, "calibration_folder": str(STORED / "home")})
    store.take(calibrate_arm(routine[routine.t < 3.0], side="right", placement=placement))
    store.take(calibration := calibrate_arm(routine, side="right", placement=placement))
    save_calibration(STORED / "arm_placed.yaml", calibration)

    (verdict := StoredVerdict(store.path)).restore(tracker := ArmTracker(calibration))
    tracker._supervisor.handle(Event.CONTRADICTION, Fault.TIPPED)
    verdict.follow(tracker)


def write_surface(scratch):
    for name, words in surface.COMMANDS.items():
        surface.run_on_stored(STORED, words, scratch / name)
    bench = Bench(scratch)
    for name, lines in {
        "python": surface.python_names(STORED),
        "verbs": surface.verbs(),
        "columns": surface.columns(scratch),
        "frames": surface.frames(
            surface.run_on_stored(STORED, "replay recording.csv --rig rig.yaml", scratch / "bag")
        ),
        "nodes": surface.node_interfaces(STORED, bench),
        "launch": surface.launch_arguments(Path(imu_kinematics.__file__).resolve().parents[1] / "launch"),
    }.items():
        (STORED / f"{name}.txt").write_text("".join(f"{line}\n" for line in sorted(set(lines))), "utf-8")
    bench.close()


if __name__ == "__main__":
    STORED.mkdir()
    with tempfile.TemporaryDirectory() as folder:
        imu_calibration()
        other_arms()
        whiskers(scenario := simulate_rig())
        rig(scenario, Path(folder))
        on_a_robot()
        two_arms()
        a_wearer()
        write_surface(Path(folder))
