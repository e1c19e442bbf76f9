from dataclasses import dataclass

import pytest

from imu_kinematics import InputError
from imu_kinematics._fields import Fields
from imu_kinematics.recordings import load_calibration, save_calibration
from imu_kinematics.recordings._yaml import read_yaml

GOOD = "format: 1\nkind: imu\ngain: 0.001\nlabel: µ\n"
LAUGHS = "a0: &a0 [1, 1]\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}]\n" for n in range(40))


@dataclass
class Gain:
    KIND = "imu"
    gain: float
    label: str

    def to_dict(self):
        return vars(self)

    @classmethod
    def from_dict(cls, mapping):
        fields = Fields(mapping, ("gain", "label"))
        return cls(fields.number("gain"), fields.text("label"))


@pytest.mark.parametrize(
    "saved", [Gain(0.1 + 0.2, "1e3"), Gain(1e-20, "09"), Gain(-1e22, "no"), Gain(0, "é: #")]
)
def test_round_trip(saved, tmp_path):
    save_calibration(tmp_path / "c.yaml", saved)
    assert load_calibration(tmp_path / "c.yaml", Gain) == saved


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_hand_edited_files_load(encoding, file):
    text = GOOD.replace("0.001", "1e-3  # by hand").replace("\n", "\r\n")
    assert load_calibration(file(text, "c.yaml", encoding), Gain) == Gain(0.001, "µ")


def test_numbers_mean_what_they_look_like(file):
    assert read_yaml(file("[010, 1E3, -.5, +2, 1:30, 2024-13-45]")) == [
        10,
        1000,
        -0.5,
        2,
        "1:30",
        "2024-13-45",
    ]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is not a calibration"),
        (GOOD.replace("gain", "gian"), r"unknown key 'gian' \(did you mean 'gain'"),
        (GOOD.replace("format: 1", "format: 2"), "format 2.*newer"),
        (GOOD.replace("format: 1\n", ""), "'format' is missing"),
        (GOOD.replace("imu", "arm"), "kind 'arm', and kind 'imu' is needed"),
        (GOOD + "gain: 2\n", "line 5: key 'gain' appears twice"),
        (GOOD + "a:\n\tb: 1\n", "line 6.*not tabs"),
        (GOOD + "a: !!python/name:os.getcwd\n", "line 5.*constructor"),
        (GOOD + "a: !!int x\n", "not valid YAML"),
        ("[" * 21 + "]" * 21, "nested deeper than 20"),
        ("[" * 10**5, "nest"),
        (LAUGHS, "more than 200000 values"),
        ("&a [*a]", "more than 200000 values"),
        ("#" * (2**22 + 1), "larger than the 4 MiB"),
    ],
    ids=lambda value: value[-25:],
)
def test_refusals_name_the_file_and_the_cause(text, message, file):
    with pytest.raises(InputError, match=r"c\.yaml.*" + message):
        load_calibration(file(text, "c.yaml"), Gain)
