"""Whose calibration and lengths an arm gets, and that none is ever lost."""

import os
import shutil
from dataclasses import replace
from datetime import datetime, timedelta, timezone
from pathlib import Path
from xml.etree import ElementTree

import pytest

from imu_kinematics import InputError
from imu_kinematics.arm import ArmCalibration
from imu_kinematics.recordings import load_calibration, save_calibration
from imu_kinematics.rig._choices import choose_for_arms
from imu_kinematics.rig._description import Rig, read_rig
from imu_kinematics.wearer._account import in_words
from imu_kinematics.wearer._shelf import earlier_files
from imu_kinematics.wearer._store import ArmStore

ROOT = Path(__file__).parents[2]
OLD = ROOT / "test/promises/0.1.0"


def made(mark, side="right"):
    """A calibration that is known by its `facing`."""
    return replace(load_calibration(OLD / "arm.yaml", ArmCalibration), facing=mark, side=side)


def store(namespace="/", **given):
    return ArmStore(namespace, {"side": "right", **given})


def mark(namespace="/", **given):
    calibration = store(namespace, **given).calibration
    return calibration and calibration.facing


def shipped(name, namespace="/"):
    arms = Rig.from_dict(read_rig(ROOT / "config" / name), namespace).of("arm_node")
    return [ArmStore(arm.namespace, arm.parameters) for arm in arms]


@pytest.fixture(params=["calibration_folder", "calibration_file"])
def place(request, tmp_path):
    return {request.param: str(tmp_path / "kept")}


def test_each_wearer_and_side_gets_its_own(place):
    arms = [(wearer, side) for wearer in ("", "P01", "P02", "p01") for side in ("left", "right")]
    for number, (wearer, side) in enumerate(arms * 2):
        assert mark(wearer=wearer, side=side, **place) == (None if number < 8 else (number - 8) / 4)
        store(wearer=wearer, side=side, **place).take(made(number / 4, side))
    assert [mark(wearer=w, side=side, **place) for w, side in arms] == [n / 4 for n in range(8, 16)]


def test_a_plain_file_holds_the_newest_and_the_earlier_ones_are_kept(tmp_path):
    file = Path(shutil.copy(OLD / "arm.yaml", tmp_path))
    for number in range(1, 12):
        store(calibration_file=str(file)).take(made(number / 2))
        assert load_calibration(file, ArmCalibration).facing == number / 2
    *later, first = earlier_files(file)
    assert [load_calibration(it, ArmCalibration).facing for it in later] == [n / 2 for n in range(10, 0, -1)]
    assert first.read_bytes() == (OLD / "arm.yaml").read_bytes()
    file.unlink()
    assert mark(calibration_file=str(file)) is None


def test_nothing_is_replaced_if_no_copy_can_be_kept(tmp_path):
    file = Path(shutil.copy(OLD / "arm.yaml", tmp_path))
    (tmp_path / "arm.yaml.earlier").touch()
    with pytest.raises(OSError, match="earlier"):
        store(calibration_file=str(file)).take(made(1.0))
    assert file.read_bytes() == (OLD / "arm.yaml").read_bytes()


def test_a_file_of_nobody_is_not_a_named_wearers_unless_it_is_in_their_folder(home):
    found = store(wearer="P01", calibration_file=str(OLD / "arm.yaml"))
    assert not found.entry and "is of an unnamed wearer, but wearer is P01" in found.absence
    path = store(wearer="P01", height=1.5).take(made(1.0)).path
    assert path == home / ".ros/imu_kinematics/wearers/P01/right_arm.yaml"
    save_calibration(path, made(2.0))  # as `arm calibrate -o` does
    assert mark(wearer="P01") == 2.0 and store(wearer="P01").lengths.metres[0] == 0.24


def test_a_note_outlasts_comments_but_not_another_calibration(tmp_path):
    given = {"wearer": "P01", "calibration_file": str(file := tmp_path / "arm.yaml")}
    store(**given).take(made(1.0))
    file.write_bytes(b"# tight straps\r\n" + file.read_bytes().replace(b"\n", b"\r\n"))
    assert mark(**given) == 1.0
    save_calibration(file, made(2.0))
    assert mark(**given) is None and mark(calibration_file=str(file)) == 2.0


def test_names_stay_inside_the_folder_and_apart(tmp_path):
    names = [
        "..",
        ".",
        "../../x",
        "/x",
        "~",
        "a/b",
        "a%2Fb",
        "a\\b",
        "a b",
        "0189",
        "no",
        "Ü 李",
        "/" * 80,
        "a: #",
    ]
    folder = tmp_path / "a" / "b" / "kept"
    for number, name in enumerate(names):
        for _ in range(2):
            path = store(wearer=name, calibration_folder=str(folder)).take(made(number / 4)).path
        assert path.resolve().parents[1] == folder / "wearers"
    assert [mark(wearer=name, calibration_folder=str(folder)) for name in names] == [n / 4 for n in range(14)]
    assert mark(wearer=" U\N{COMBINING DIAERESIS} 李", calibration_folder=str(folder)) == 11 / 4


@pytest.mark.parametrize("name", [7, True, " ", "a\nb", "a\0", "\ud800", "x" * 81])
def test_what_is_no_name_is_refused(name):
    with pytest.raises(InputError, match="'wearer' must be"):
        store(wearer=name)


@pytest.mark.parametrize("wearer", ["", "P01"])
def test_namespaces_do_not_share(tmp_path, wearer):
    given = {"wearer": wearer, "calibration_folder": str(tmp_path)}
    for number, namespace in enumerate(["/", "/a", "/a/b", "/a_b", "/b", "/right", "/a/right"]):
        assert mark(namespace, **given) is None
        store(namespace, **given).take(made(number / 2))
        assert mark(namespace, **given) == number / 2


def test_the_shipped_rigs_find_the_files_of_0_2(home):
    (folder := home / ".ros/imu_kinematics").mkdir(parents=True)
    for name, calibration in (("arm", made(1.0)), ("left_arm", made(2.0, "left")), ("right_arm", made(3.0))):
        save_calibration(folder / f"{name}.yaml", calibration)
    for namespace in ("/", "/exo"):
        found = [*shipped("exoskeleton.yaml", namespace), *shipped("two_arms.yaml", namespace)]
        assert [it.calibration.facing for it in found] == [1.0, 2.0, 3.0]
        assert [bool(it.doubt) for it in found] == [namespace == "/exo"] * 3
    found[0].take(made(4.0))
    assert [shipped("exoskeleton.yaml", it)[0].calibration.facing for it in ("/", "/exo")] == [1.0, 4.0]
    assert mark(wearer="P01") is None and mark() is None


def test_the_side_follows_from_a_wearers_only_arm(home):
    store(wearer="P01", side="left").take(made(1.0, "left"))
    assert store(wearer="P01", side="").side == "left"
    store(wearer="P01").take(made(2.0))
    both = store(wearer="P01", side="")
    assert not both.entry and not both.side and "both arms" in both.absence


def test_lengths_are_given_or_derived_or_stored_and_never_another_persons(place):
    store(wearer="P01", height=2.0, forearm_length=0.2, **place).take(made(1.0))
    store(upper_arm_length=0.4, **place).take(made(2.0))
    assert store(wearer="P01", **place).lengths.metres == (0.32, 0.2)
    assert store(wearer="P01", height=1.0, **place).lengths.metres == (0.16, 0.153)
    assert store(wearer="P01", upper_arm_length=0.3, **place).lengths.metres == (0.3, 0.2)
    assert store(wearer="P02", **place).lengths.metres == store(**place).lengths.metres == (0.3, 0.26)
    assert "give the height" in store(wearer="P02", **place).warning
    assert not store(wearer="P01", **place).warning


@pytest.mark.parametrize(("wearer", "kept"), [("P01", True), ("P02", False)])
def test_a_rigs_lengths_are_for_its_own_wearer(wearer, kept):
    rig = {
        "arms": {side: {"wearer": "P01", "height": 1.6, "forearm_length": 0.2} for side in ("left", "right")}
    }
    assert bool(choose_for_arms(rig, wearer=wearer)) != kept
    lengths = {"height": 1.6, "forearm_length": 0.2} if kept else {}
    assert list(rig["arms"].values()) == [{"wearer": wearer, **lengths}] * 2


def test_two_arms_have_one_wearer():
    with pytest.raises(InputError, match="their wearer must be the same"):
        Rig.from_dict({"format": 1, "arms": {"left": {"wearer": "P01"}, "right": {}}})


def test_the_date_is_the_notes_or_else_the_files(tmp_path):
    file, then = shutil.copy(OLD / "arm.yaml", tmp_path), datetime.now(timezone.utc) - timedelta(days=3)
    os.utime(file, (then.timestamp(),) * 2)
    assert "3 days old" in in_words(store(calibration_file=file).entry)
    date = store(calibration_file=file).take(made(1.0)).date
    os.utime(file, (then.timestamp(),) * 2)
    assert store(calibration_file=file).entry.date == date.replace(microsecond=0)


@pytest.mark.parametrize(
    ("old", "new", "saying"),
    [
        ("0.32", "32", "between"),
        ('"wearer"', '"waerer"', "did you mean"),
        ('"date": "', '"date": "x', "must be like"),
    ],
)
def test_a_damaged_note_is_named(home, old, new, saying):
    note = Path(f"{store(wearer='P01', height=2.0).take(made(1.0)).path}.wearer")
    note.write_text(note.read_text().replace(old, new))
    with pytest.raises(InputError, match=f"right_arm.yaml.wearer: .*{saying}"):
        store(wearer="P01")


def test_a_placement_is_words_or_a_mapping_and_another_one_is_a_doubt(home):
    store(wearer="P01", placement=["forearm=+y,+z", "torso=-y,+z"]).take(made(1.0))
    assert not store(wearer="P01", placement={"torso": ["-y", "z"], "forearm": "y, z"}).doubt
    assert "another placement" in store(wearer="P01", placement=["forearm=-y,+z", "torso=-y,+z"]).doubt
    with pytest.raises(InputError, match=r"arm\.placement.*SENSOR=DOWN,OUT"):
        Rig.from_dict({"format": 1, "arm": {"placement": {"forearm": "+y"}}})


def test_the_verbs_use_a_wearers_files(cli, tmp_path):
    path = store(wearer="P01", height=2.0, calibration_folder=str(tmp_path / "kept")).take(made(0.0)).path
    (rig := tmp_path / "rig.yaml").write_text("format: 1\narm: {wearer: P01, calibration_folder: kept}\n")
    assert cli("urdf", "--rig", rig, "-o", tmp_path / "wearer.urdf").status == 0
    origin = ElementTree.parse(tmp_path / "wearer.urdf").find("joint[@name='arm_elbow_mount']/origin")
    assert float(origin.get("xyz").split()[2]) == -0.32
    assert cli("arm", "track", OLD / "recording.csv", "-c", path, "-o", tmp_path / "out.csv").status == 0
