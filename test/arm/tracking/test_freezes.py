"""A sensor that repeats itself is frozen, unless it is coarse and at rest, or samples are sent twice."""

import pytest
from arm.arm_runs import exact, moving, noisy, person

from imu_kinematics.arm import ArmTracker
from imu_kinematics.recordings.tables._table_writer import write_samples
from imu_kinematics.simulation._arm import BENT, SimulatedArm, ease, free_motion

STATES = {"upper_arm": "stale", "forearm": "stale", "torso": "no_shoulder"}


def rounded(samples):
    for own in samples.sensors.values():
        own["quat"] = own["quat"].round(4)
    return samples


def pausing(t):
    return BENT + (1 - ease(t, 1.0, 2.0) + ease(t, 5.0, 6.0)) * (free_motion(t) - BENT)


@pytest.mark.parametrize("segment", STATES)
def test_a_frozen_sensor_is_named_and_taken_back_when_it_thaws(segment):
    samples = noisy(moving(8.0, flesh=True, torso=True)[1])
    samples.sensors[segment]["quat"][150:250] = samples.sensors[segment]["quat"][150]
    tracker = ArmTracker(person(torso=True))
    states = tracker.update_batch(samples[:250])["state"]
    assert set(states[10:150]) == {"tracking"} and set(states[160:]) == {STATES[segment]}
    assert f"the {segment} sensor is frozen" in tracker.reason
    assert set(tracker.update_batch(samples[250:])["state"][25:]) == {"tracking"}


@pytest.mark.parametrize("segment", STATES)
def test_a_coarse_sensor_that_freezes_in_a_pause_shows_when_the_arm_moves_on(segment):
    samples = rounded(noisy(exact(SimulatedArm(pausing, flesh=True, torso=True), 8.0), 2e-5))
    assert set(ArmTracker(person(torso=True)).update_batch(samples)["state"][10:]) == {"tracking"}
    samples.sensors[segment]["quat"][200:] = samples.sensors[segment]["quat"][200]
    assert set(ArmTracker(person(torso=True)).update_batch(samples)["state"][325:]) == {STATES[segment]}


def test_a_coarse_sensor_may_come_to_a_dead_stop_and_send_its_samples_twice():
    samples = rounded(exact(SimulatedArm(pausing, flesh=True), 8.0, rates=100.0))
    assert ArmTracker(person()).update_batch(samples)["valid"][15:].all()
    for own in samples.sensors.values():
        own["quat"][1::2] = own["quat"][::2]
    assert ArmTracker(person()).update_batch(samples)["valid"][15:].all()


@pytest.mark.parametrize(
    ("signal", "axes", "saying"),
    [
        ("acc", slice(3), "forearm: acc is frozen from 3.02 s"),
        ("gyr", 1, "forearm: gyr_y is stuck from 3.02 s"),
        ("quat", slice(4), "quat is frozen"),
    ],
)
def test_info_names_it(cli, tmp_path, signal, axes, saying):
    samples = moving(5.0, ("gyr", "acc", "quat"))[1]
    write_samples(tmp_path / "sound.csv", samples)
    samples.sensors["forearm"][signal][150:200, axes] = samples.sensors["forearm"][signal][150, axes]
    write_samples(tmp_path / "frozen.csv", samples)
    assert "stamps go on" not in cli("info", tmp_path / "sound.csv").err
    assert saying in cli("info", tmp_path / "frozen.csv").err
