"""Every part of an arm's calibration is saved, and a file that is wrong is refused by the key's name."""

from dataclasses import fields, replace

import numpy as np
import pytest

from imu_kinematics import InputError
from imu_kinematics.arm import ArmCalibration
from imu_kinematics.arm._calibration import Basis, Encoder, unconfirmed
from imu_kinematics.recordings import load_calibration, save_calibration

X, Y, Z = np.eye(3)
PLAIN = ArmCalibration("left", False, -Y, Z, X, Y, 0.11, -0.07, 0.2, 0.9, (0.03, 0.04), (1.9, 2.3))
FULL = replace(
    PLAIN,
    pose_times=(2.5, 7.5),
    north=(-0.06, 0.05),
    facing=-1.2,
    levers=np.array([[0.01, 0.04, -0.12], [0.2, 0.0, 0.03]]),
    lever_noise=0.15,
    torso_up=-X,
    torso_forward=Z,
    revision=2,
    outward_reach=0.8,
    robot_heading=-0.7,
    encoders={"elbow_flexion": Encoder(-1.0, -0.4, 0.02, 0.03)},
    torso_has_north=False,
    _read_with="--world-up y",
    _bases={"thumb": Basis(0.1, ("placement",)), "forearm_axis": Basis(0.03, ("poses", "movement"))},
)


def test_the_example_leaves_no_field_at_its_default():
    assert [it.name for it in fields(FULL) if getattr(FULL, it.name) is it.default] == []


@pytest.mark.parametrize(
    "saved",
    [
        PLAIN,
        FULL,
        replace(FULL, torso_has_north=True),
        replace(PLAIN, side=None, hinge=True),
        *(replace(FULL, facing=wide, robot_heading=wide, outward_reach=wide) for wide in (-6.2, 6.2)),
    ],
)
def test_every_field_comes_back(saved, tmp_path):
    save_calibration(tmp_path / "arm.yaml", saved)
    loaded = load_calibration(tmp_path / "arm.yaml", ArmCalibration)
    for field in fields(saved):
        np.testing.assert_equal(getattr(loaded, field.name), getattr(saved, field.name), field.name)


@pytest.mark.parametrize(
    "key, value",
    [
        ("revision", 3),
        ("revision", 0),
        ("joint", "hinge"),
        ("carrying", 1.5),
        ("carrying_gain", -1.5),
        ("facing", 7.0),
        ("robot_heading", -7.0),
        ("upper_arm.long_axis", [0.0, -1.0, 0.0]),
        ("upper_arm.long_axis", [0.0, 0.1, 0.995]),
        ("forearm.thumb_axis", [0.0, 0.0, 0.0]),
        ("forearm.thumb_axis", [0.0, 0.98, 0.0]),
        ("torso.up", [2.0, 0.0, 0.0]),
        ("north.sigma", -0.1),
        ("levers.forearm", [20.0, 0.0, 3.0]),
        ("quality.spread", 0.0),
        ("quality.softness", 1.1),
        ("encoders.elbow_flexion.sign", 0.5),
        ("encoders.elbow_flexion.play", -0.1),
        ("rests_on.thumb.sigma", -0.1),
        ("rests_on.thumb.sources", ["hearsay"]),
    ],
)
def test_a_wrong_value_is_refused(key, value):
    section = document = FULL.to_dict()
    *path, last = key.split(".")
    for name in path:
        section = section[name]
    section[last] = value
    with pytest.raises(InputError, match=path[0] if path else "hinge" if value == "hinge" else last):
        ArmCalibration.from_dict(document)


def test_a_file_of_the_first_revision_gains_no_key_and_a_torso_has_north_unless_it_says_otherwise():
    assert "revision" not in PLAIN.to_dict() and "outward_reach" not in PLAIN.to_dict()["quality"]
    assert "has_north" not in replace(PLAIN, torso_up=X, torso_forward=Y).to_dict()["torso"]


def test_the_frames_are_rotations_even_if_the_axes_were_rounded():
    rounded = replace(PLAIN, upper_arm_axis=1.005 * Z, flexion_axis=np.array([0.0, -1.0, 0.03]))
    np.testing.assert_allclose(rounded.upper_arm_frame, np.eye(3), atol=1e-12)
    np.testing.assert_allclose(rounded.forearm_frame, np.column_stack([Y, Z, X]), atol=1e-12)


def test_what_it_says_of_itself():
    assert FULL.rests_on == ("placement", "poses", "movement") and PLAIN.rests_on == ("poses", "movement")
    assert replace(PLAIN, side=None).rests_on == ("movement",) and not FULL.doubts
    assert not replace(PLAIN, side=None).doubts
    assert unconfirmed(FULL) == ["the forearm's turn round the arm"]
    assert "older model" in PLAIN.doubts[0] and not replace(PLAIN, softness=0.0).doubts


@pytest.mark.parametrize(
    "carrying, reach, is_placed, is_mirrored",
    [
        (5, -25, True, True),
        (5, -15, False, False),
        (-7, 15, False, True),
        (-7, 25, False, False),
        (-3, 0, False, False),
        (-7, 0, True, False),
    ],
)
def test_an_arm_is_doubted_if_it_reaches_across_or_its_elbow_points_in(
    carrying, reach, is_placed, is_mirrored
):
    arm = replace(
        FULL,
        carrying=np.radians(carrying),
        outward_reach=np.radians(reach),
        _bases=FULL._bases if is_placed else {},
    )
    assert any("like a right arm" in doubt for doubt in arm.doubts) == is_mirrored
    assert any("like a left arm" in doubt for doubt in replace(arm, side="right").doubts) == is_mirrored
    assert not replace(arm, side=None).doubts
