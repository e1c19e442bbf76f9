import numpy as np
import pytest

from imu_kinematics.geometry._quaternions import quat_multiply, quat_rotate
from imu_kinematics.simulation._rig import simulate_rig
from imu_kinematics.simulation._whisker import Whisker, pass_cylinder, slide_along_wall
from imu_kinematics.whisker import WhiskerTracker, calibrate_whisker


def test_a_light_load_bends_a_straight_rod_as_beam_theory_says():
    arc, load, compliance = 0.04, 0.01, 0.01
    rod = Whisker(curvature=0.0, root_compliance=compliance)
    point, tangent, _, _ = rod._bend(np.array([arc]), np.array([load]))
    assert point.imag == pytest.approx(load * (arc / 3 + compliance), rel=2e-3)
    assert np.angle(tangent) == pytest.approx(load * (1 / 2 + compliance / arc), rel=2e-3)


def test_the_field_on_a_dipoles_axis():
    rod = Whisker(curvature=0.0, sensor=(-0.002, 0.0, 0.0), noise=0.0)
    expected = 2e-7 * rod.magnet_moment / 0.005**3
    assert rod.at_rest(1, np.random.default_rng(0))[0] == pytest.approx([expected, 0, 0])


def test_contacts_lie_on_their_obstacles():
    rng = np.random.default_rng(0)
    for scene in (
        pass_cylinder(Whisker(), 0.015, 0.02, 0.2, rng),
        slide_along_wall(Whisker(), 0.007, 0.1, rng),
    ):
        touching = np.isfinite(scene.contact[:, 0])
        points = (scene.base_position + quat_rotate(scene.base_quat, scene.contact))[touching]
        assert not touching[0] and touching.sum() > 150 and np.count_nonzero(np.diff(touching)) <= 2
        assert abs(scene.distance_from_surface(points)).max() < 1e-6


def test_the_rig_brushes_its_pin_twice_and_only_then():
    rig = simulate_rig(3)
    field = rig.run.sensors["whisker"]["mag"]
    read = np.isfinite(field[:, 0])
    t, field = rig.run.t[read][::2], field[read][::2]
    truth = rig.truth(t)
    base = truth.wrist + quat_rotate(truth.q_wrist, rig.mount_position)
    touched = (base + quat_rotate(quat_multiply(truth.q_wrist, rig.mount_quat), truth.contact))[
        truth.in_contact
    ]
    assert np.count_nonzero(np.diff(truth.in_contact)) == 4 and abs(touched - rig.pin).max() < 1e-6
    assert np.linalg.norm(base - rig.pin, axis=1)[t < 12].min() > rig.whisker.length

    tracker = WhiskerTracker(
        calibrate_whisker(rig.whisker_contacts, rig.whisker_fields),
        plane_z=rig.plane_z,
        mount_position=rig.mount_position,
        mount_quat=rig.mount_quat,
    )
    track = tracker.update_batch(t, field, truth.wrist, truth.q_wrist)
    assert tracker.counts["touches"] == 2 and not (track.in_contact & ~truth.in_contact).any()
    assert np.median(np.linalg.norm(tracker.contour - rig.pin, axis=1)) < 3e-4
