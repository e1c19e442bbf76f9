"""Where the sensors sit on an arm, and how well that is known."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple

import numpy as np

from .._arrays import Array
from .._fields import Fields
from ._kinematics import JOINTS

REVISION = 2  # of the model that a calibration was made for
FLESH = 0.5  # the softness from which an arm is a person's
PARTS = {  # of a person's mountings: the sensor, and what of it
    "upper_arm_axis": ("upper_arm", "long axis"),
    "upper_arm_twist": ("upper_arm", "turn round the arm"),
    "forearm_axis": ("forearm", "long axis"),
    "thumb": ("forearm", "turn round the arm"),
    "torso_up": ("torso", "upright"),
    "forward": ("torso", "forward"),
}
SOURCES = ("placement", "poses", "upright", "bend", "movement", "accelerations", "encoders")
_MAX_LEVER = 2.0  # m
_INWARD_CARRYING = math.radians(-5.0)  # few elbows point further in
_CLEAR_REACH = math.radians(20.0)  # a lesser difference between outward and inward reach says nothing


class Encoder(NamedTuple):
    """A joint's angle is `sign` times the reading plus `zero`, give or take `play`, `delay` seconds late."""

    sign: float
    zero: float
    play: float
    delay: float


class Basis(NamedTuple):
    """How well one of PARTS is known, and from which of SOURCES."""

    sigma: float
    sources: tuple[str, ...]


def frame_from_axes(z: Any, *, x: Any = None, y: Any = None) -> Array:
    """The rotation matrix whose z column lies along `z` and whose x or y column is nearest the one given."""
    z = z / np.linalg.norm(z)
    y = np.cross(z, x) if y is None else y - z * (y @ z)
    y = y / np.linalg.norm(y)
    return np.column_stack([np.cross(y, z), y, z])


@dataclass(frozen=True, eq=False)
class ArmCalibration:
    """The result of `calibrate_arm`. Axes are unit vectors in their own sensor's frame; angles are radians.

    Without a `side` the zeros and signs of the angles are arbitrary, and so are the names of the axes that
    are not axes of rotation.
    """

    KIND: ClassVar[str] = "arm"

    side: str | None
    hinge: bool
    flexion_axis: Array  # in the upper arm's sensor; bending turns about it anticlockwise
    upper_arm_axis: Array  # from the elbow to the shoulder
    pronation_axis: Array  # in the forearm's sensor, from the wrist to the elbow
    thumb_axis: Array
    carrying: float  # the carrying angle is expected to be carrying + carrying_gain · sin(flexion)
    carrying_gain: float
    spread: float  # how far the joint strays from its model
    softness: float  # 0 for a rigid mechanism, 1 for sensors on flesh
    axis_sigmas: tuple[float, float]  # of the joint's axis in the upper arm's and in the forearm's sensor
    ranges: tuple[float, float]  # of flexion and pronation in the calibration's motion
    pose_times: tuple[float, float] | None = None  # hanging, bent
    north: tuple[float, float] | None = None  # mean and σ of the heading between the sensors
    facing: float = 0.0  # of the wearer in the bent pose, anticlockwise from the world's x axis
    levers: Array | None = None  # (2, 3) m, from each sensor to the joint's centre
    lever_noise: float = 0.0  # the share of the sensors' acceleration that the levers do not explain
    torso_up: Array | None = None
    torso_forward: Array | None = None
    revision: int = 1
    outward_reach: float = 0.0  # how much further the upper arm was raised outwards than across the body
    robot_heading: float | None = None  # of the robot's x axis in the sensors' world, given a trunk pose
    encoders: Mapping[str, Encoder] = field(default_factory=dict)  # by joint
    torso_has_north: bool = True  # or else torso_forward is arbitrary
    _bases: Mapping[str, Basis] = field(default_factory=dict)  # by part; none if it is from the whole routine
    _read_with: str = ""  # the options that its recording's quaternions needed, lest the next be read without

    @property
    def rests_on(self) -> tuple[str, ...]:
        """What it was found from: placement, poses, upright, bend, movement, accelerations, encoders."""
        used = {source for basis in self._bases.values() for source in basis.sources}
        used = used or ({"poses", "movement"} if self.side else {"movement"})
        return tuple(source for source in SOURCES if source in used)

    @property
    def doubts(self) -> list[str]:
        """What a user should know before relying on it."""
        doubts = [doubt] if (doubt := mirror_doubt(self)) else []
        if on_flesh(self) and self.revision < REVISION:
            doubts.append("the calibration is from an older model of the arm: calibrating again will help")
        return doubts

    @property
    def upper_arm_frame(self) -> Array:
        """The mounting: a matrix whose columns are the segment's axes in the sensor's frame."""
        return frame_from_axes(self.upper_arm_axis, y=-self.flexion_axis)

    @property
    def forearm_frame(self) -> Array:
        """The mounting: a matrix whose columns are the segment's axes in the sensor's frame."""
        return frame_from_axes(self.pronation_axis, x=self.thumb_axis)

    @property
    def _torso_frame(self) -> Array:
        return frame_from_axes(self.torso_up, x=self.torso_forward)

    def to_dict(self) -> dict[str, Any]:
        document: dict[str, Any] = {
            "joint": "hinge" if self.hinge else "two_axis",
            "side": self.side or "none",
            "upper_arm": {"flexion_axis": self.flexion_axis, "long_axis": self.upper_arm_axis},
            "forearm": {"pronation_axis": self.pronation_axis, "thumb_axis": self.thumb_axis},
            "carrying": self.carrying,
            "carrying_gain": self.carrying_gain,
            "facing": self.facing,
        }
        if self.robot_heading is not None:
            document["robot_heading"] = self.robot_heading
        if self.encoders:
            document["encoders"] = {joint: encoder._asdict() for joint, encoder in self.encoders.items()}
        if self.torso_up is not None:
            document["torso"] = {"up": self.torso_up, "forward": self.torso_forward}
            document["torso"] |= {} if self.torso_has_north else {"has_north": False}
        if self.north is not None:
            document["north"] = {"offset": self.north[0], "sigma": self.north[1]}
        if self.levers is not None:
            upper_arm, forearm = self.levers
            document["levers"] = {"upper_arm": upper_arm, "forearm": forearm, "noise": self.lever_noise}
        if self._bases:
            document["rests_on"] = {part: basis._asdict() for part, basis in self._bases.items()}
        if self._read_with:
            document["read_with"] = self._read_with
        quality = {name: getattr(self, name) for name in _QUALITY}
        document["quality"] = {name: value for name, value in quality.items() if value is not None}
        if self.revision == 1:  # written back as it was read
            del document["quality"]["outward_reach"]
            return _plain(document)
        return {"revision": self.revision, **_plain(document)}

    @classmethod
    def from_dict(cls, mapping: object) -> "ArmCalibration":
        document = Fields(mapping, _KEYS)
        side = document.text("side", choices=("left", "right", "none"))
        hinge = document.text("joint", choices=("two_axis", "hinge")) == "hinge"
        if hinge and side != "none":
            raise document.error("side", "must be none for a hinge")
        quality = document.section("quality", _QUALITY)
        return cls(
            None if side == "none" else side,
            hinge,
            *_axes(document, "upper_arm", "flexion_axis", "long_axis"),
            *_axes(document, "forearm", "pronation_axis", "thumb_axis"),
            carrying=document.number("carrying", low=-1.4, high=1.4),
            carrying_gain=document.number("carrying_gain", low=-1.4, high=1.4),
            spread=quality.number("spread", low=1e-3, high=1.0),
            softness=quality.number("softness", low=0.0, high=1.0),
            axis_sigmas=_pair(quality, "axis_sigmas"),
            ranges=_pair(quality, "ranges"),
            pose_times=_pair(quality, "pose_times") if "pose_times" in quality else None,
            facing=document.number("facing", low=-2 * math.pi, high=2 * math.pi),
            revision=int(document.number("revision", 1, low=1, high=REVISION)),
            outward_reach=quality.number("outward_reach", 0.0, low=-2 * math.pi, high=2 * math.pi),
            **_optional_sections(document),
        )


def on_flesh(calibration: ArmCalibration) -> bool:
    return calibration.side is not None and calibration.softness >= FLESH


def reaches_across(calibration: ArmCalibration) -> bool:
    """A shoulder raises the arm far outwards, and hardly across the body."""
    return calibration.outward_reach < -_CLEAR_REACH


def unconfirmed(calibration: ArmCalibration) -> list[str]:
    """What the placement alone stands for, so that a wrong declaration of it may not have shown."""
    return [
        "the {}'s {}".format(*PARTS[part])
        for part, basis in calibration._bases.items()
        if basis.sources == ("placement",)
    ]


def mirror_doubt(calibration: ArmCalibration) -> str:
    """Why it seems to be of the other arm, or nothing."""
    inward = calibration.carrying < _INWARD_CARRYING and calibration.outward_reach < _CLEAR_REACH
    inward = inward and "placement" not in calibration.rests_on  # whose own error would pass for that
    if not (calibration.side and (inward or reaches_across(calibration))):
        return ""
    return (
        f"it moves like a {'left' if calibration.side == 'right' else 'right'} arm, but the side given is "
        f"{calibration.side}, which would mirror it: "
        "check --side or the parameter side, and that the world's z and the acceleration at rest point up"
    )


_KEYS = (
    "revision",
    "robot_heading",
    "encoders",
    "joint",
    "side",
    "upper_arm",
    "forearm",
    "torso",
    "carrying",
    "carrying_gain",
    "facing",
    "north",
    "levers",
    "rests_on",
    "read_with",
    "quality",
)
_TORSO = ("up", "forward", "has_north")
_QUALITY = ("axis_sigmas", "spread", "softness", "ranges", "pose_times", "outward_reach")


def _plain(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _plain(item) for key, item in value.items()}
    if isinstance(value, tuple) and all(isinstance(item, str) for item in value):
        return list(value)
    return value if isinstance(value, str | bool) else np.asarray(value, float).tolist()


def _pair(fields: Fields, key: str) -> tuple[float, float]:
    first, second = fields.array(key, 2).tolist()
    return first, second


def _axes(document: Fields, name: str, first: str, second: str, *others: str) -> tuple[Array, Array]:
    section = document.section(name, (first, second, *others))
    a, b = section.array(first, 3), section.array(second, 3)
    for key, axis in ((first, a), (second, b)):
        if np.abs(axis).max() > 1.01 or abs(np.linalg.norm(axis) - 1.0) > 0.01:
            raise section.error(key, "must have length 1")
    if abs(a @ b) > 0.05:
        raise section.error(second, f"must be at right angles to '{first}'")
    return a, b


def _encoder(section: Fields) -> Encoder:
    if abs(sign := section.number("sign")) != 1.0:
        raise section.error("sign", "must be 1 or -1")
    play, delay = section.number("play", low=1e-3, high=1.0), section.number("delay", low=-0.5, high=0.5)
    return Encoder(sign, section.number("zero"), play, delay)


def _basis(section: Fields) -> Basis:
    if not isinstance(sources := section.value("sources"), list) or not all(it in SOURCES for it in sources):
        raise section.error("sources", f"must be a list of some of {', '.join(SOURCES)}")
    return Basis(section.number("sigma", low=0.0, high=math.pi), tuple(sources))


def _optional_sections(document: Fields) -> dict[str, Any]:
    values: dict[str, Any] = {"_read_with": document.text("read_with", "")}
    if "robot_heading" in document:
        values["robot_heading"] = document.number("robot_heading", low=-2 * math.pi, high=2 * math.pi)
    if "encoders" in document:
        joints = document.section("encoders", JOINTS)
        values["encoders"] = {
            joint: _encoder(joints.section(joint, Encoder._fields)) for joint in JOINTS if joint in joints
        }
    if "rests_on" in document:
        parts = document.section("rests_on", PARTS)
        values["_bases"] = {
            part: _basis(parts.section(part, Basis._fields)) for part in PARTS if part in parts
        }
    if "torso" in document:
        values["torso_up"], values["torso_forward"] = _axes(document, "torso", *_TORSO)
        values["torso_has_north"] = document.section("torso", _TORSO).flag("has_north", True)
    if "north" in document:
        north = document.section("north", ("offset", "sigma"))
        offset = north.number("offset", low=-math.pi, high=math.pi)
        values["north"] = (offset, north.number("sigma", low=1e-2, high=math.pi))
    if "levers" in document:
        levers = document.section("levers", ("upper_arm", "forearm", "noise"))
        values["levers"] = np.array([levers.array("upper_arm", 3), levers.array("forearm", 3)])
        values["lever_noise"] = levers.number("noise", low=1e-3, high=10.0)
        if np.abs(values["levers"]).max() > _MAX_LEVER:
            raise document.error("levers", f"must be in metres, and at most {_MAX_LEVER:g}")
    return values
