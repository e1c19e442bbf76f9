"""Poor links: spikes, stamps that come in batches, and one sensor behind the other."""

import numpy as np
import pytest
from arm.arm_runs import calibration, errors, exact, moving, person, sigmas

from imu_kinematics.arm import JOINTS, ArmTracker
from imu_kinematics.arm._model import MAX_RATE
from imu_kinematics.geometry import quat_from_rotvec, quat_multiply
from imu_kinematics.sensors._samples import merge_streams
from imu_kinematics.simulation._arm import BENT, SimulatedArm, free_motion


def brisk(t):
    return free_motion(2.0 * t)


def delayed(arm, duration, delay):
    """The upper arm's samples are `delay(t)` older than their stamps."""
    samples = exact(arm, duration)
    samples.sensors["upper_arm"]["quat"] = arm.sensor_motion("upper_arm")(samples.t - delay(samples.t))[1]
    return samples


@pytest.mark.parametrize("segment", ["upper_arm", "forearm"])
@pytest.mark.parametrize("signals", [("quat",), ("quat", "gyr")])
def test_a_lone_wrong_quaternion_is_bridged(segment, signals):
    arm, samples = moving(6.0, signals)
    rows, rng = np.arange(40, 280, 20), np.random.default_rng(0)
    axes = rng.normal(size=(len(rows), 3))
    turns = axes * (np.linspace(0.3, 3.0, len(rows)) / np.linalg.norm(axes, axis=1))[:, None]
    quats = samples.sensors[segment]["quat"]
    quats[rows] = quat_multiply(quats[rows], quat_from_rotvec(turns))
    tracker = ArmTracker(calibration())
    columns = tracker.update_batch(samples)
    assert columns["valid"][10:].all() and np.abs(errors(columns, arm, samples.t)[10:]).max() < 3.0
    assert tracker.counts["spikes"] >= len(rows) - 2 and tracker.counts["restarts"] == 0


@pytest.mark.parametrize("flesh", [False, True])
@pytest.mark.parametrize("signals", [("quat",), ("quat", "gyr")])
@pytest.mark.parametrize("seed", range(4))
def test_stamps_in_batches_give_no_false_slip_and_no_wild_rate(seed, signals, flesh):
    arm, rng = SimulatedArm(lambda t: free_motion(t + 3.0 * seed), flesh=flesh), np.random.default_rng(seed)
    streams = arm.streams(4.0, signals=signals)
    sampled = streams["forearm"][0]
    for name, (t, readings) in streams.items():
        phase = rng.uniform(0.0, 0.04)
        arrival = np.ceil((t - phase) / 0.04) * 0.04 + phase
        streams[name] = (arrival + 1e-4 * (t - arrival) / 0.01 + rng.uniform(0.0, 2e-5, len(t)), readings)
    samples, tracker = merge_streams(streams), ArmTracker(calibration(flesh=flesh))
    rows = np.isfinite(samples.sensors["forearm"]["quat"][:, 0])
    columns = {name: values[rows] for name, values in tracker.update_batch(samples).items()}
    assert not tracker.slipped and columns["valid"][50:].all()
    missed = np.abs(errors(columns, arm, sampled))
    assert not (missed > 3.0 * sigmas(columns))[:, :5].any()
    rates = np.abs([columns[f"{joint}_rate"] for joint in JOINTS])
    assert np.nanmax(rates) < 8.0 < MAX_RATE


@pytest.mark.parametrize("delay", [-0.05, 0.05])
def test_a_delay_between_a_mechanisms_sensors_is_found_and_made_up_for(delay):
    arm, tracker = SimulatedArm(brisk), ArmTracker(calibration())
    samples = delayed(arm, 12.0, lambda t: delay)
    columns = tracker.update_batch(samples)
    assert tracker.notes == [
        f"the {'upper_arm' if delay > 0 else 'forearm'} sensor's samples are about 50 ms late"
    ]
    missed = np.abs(errors(columns, arm, samples.t)[:, 3:])
    assert columns["valid"][10:].all() and missed[-200:].max() < 1.5 < 4.0 < missed[10:100].max()


@pytest.mark.parametrize("delay", [-0.05, 0.0, 0.05])
def test_on_flesh_a_delay_shows_when_the_arm_moves_as_one(delay):
    def waving(t):
        return BENT + (free_motion(2.5 * t) - BENT) * [1.5, 0.4, 0.6, 0.15, 0.1, 0.0]

    tracker = ArmTracker(person())
    tracker.update_batch(delayed(SimulatedArm(waving, flesh=True), 25.0, lambda t: delay))
    assert [note.split()[1] for note in tracker.notes] == {-0.05: ["forearm"], 0.0: [], 0.05: ["upper_arm"]}[
        delay
    ]


def test_a_growing_delay_ends_the_output():
    arm, tracker = SimulatedArm(free_motion), ArmTracker(calibration())
    samples = delayed(arm, 20.0, lambda t: 0.02 * t)
    columns = tracker.update_batch(samples)
    assert not columns["valid"][samples.t > 12.0].any() and "late" in tracker.notes[0]
    assert np.nanmax(np.abs(errors(columns, arm, samples.t))) < 12.0


def test_prediction_makes_up_for_a_controllers_delay():
    arm = SimulatedArm(brisk)
    samples = exact(arm, 4.0, ("quat", "gyr"))
    plain, ahead = (ArmTracker(calibration(), predict=time).update_batch(samples) for time in (0.0, 0.03))
    late, predicted = (
        np.nanmax(np.abs(errors(columns, arm, samples.t + 0.03))) for columns in (plain, ahead)
    )
    assert predicted < 0.2 * late
    assert np.nanmax(np.abs(ahead["wrist_z"] - arm.pose(samples.t + 0.03).wrist[:, 2])) < 0.006
    assert (sigmas(ahead) >= sigmas(plain))[10:].all()
