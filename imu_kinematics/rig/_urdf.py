"""The wearer as a URDF: a trunk and one or two arms, in simple shapes."""

import math
from collections import Counter
from collections.abc import Sequence
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from .._errors import InputError
from ..arm._model import MAX_RATE
from ._body import Joint, WornArm

_COLOURS = {"wearer_skin": "0.85 0.68 0.55 1", "wearer_shirt": "0.25 0.45 0.7 1"}
_HALF_WIDTH = 0.19  # m from the trunk's middle to a shoulder, for a rig that does not say
_LIMB_RADII = (0.042, 0.034)  # m


def _text(*numbers: float) -> str:
    return " ".join(f"{number + 0.0:.15g}" for number in numbers)


def _shape(link: Element, at: Sequence[float], material: str, kind: str, **size: str) -> None:
    visual = SubElement(link, "visual")
    SubElement(visual, "origin", xyz=_text(*at))
    SubElement(SubElement(visual, "geometry"), kind, size)
    SubElement(visual, "material", name=material)


def _add_trunk(robot: Element, arms: Sequence[WornArm]) -> None:
    """It is drawn between the shoulders, wherever its origin is."""
    link = SubElement(robot, "link", name=arms[0].trunk_frame)
    x, y, z = (sum(axis) / len(arms) for axis in zip(*(arm.torso_to_shoulder for arm in arms)))
    half_width = abs(arms[0].torso_to_shoulder[1] - y) or abs(y) or _HALF_WIDTH
    if len(arms) == 1:
        y += half_width if arms[0].side == "right" else -half_width
    width = max(2.0 * (half_width - _LIMB_RADII[0]), 0.1)
    _shape(link, (x, y, z - 0.22), "wearer_shirt", "box", size=_text(0.18, width, 0.52))
    _shape(link, (x, y, z + 0.19), "wearer_skin", "sphere", radius="0.1")


def _add_joint(robot: Element, arm: WornArm, joint: Joint) -> None:
    element = SubElement(robot, "joint", name=joint.name, type="revolute" if joint.follows else "fixed")
    SubElement(element, "parent", link=joint.parent)
    SubElement(element, "child", link=joint.child)
    SubElement(element, "origin", xyz=_text(*joint.origin))
    if joint.follows:
        SubElement(element, "axis", xyz=_text(*joint.axis))
        limits = {"lower": _text(-math.pi), "upper": _text(math.pi), "velocity": _text(MAX_RATE)}
        SubElement(element, "limit", limits, effort="0")
        if joint.name != (followed := arm.joint_prefix + joint.follows):
            SubElement(element, "mimic", joint=followed, multiplier=_text(joint.share))


def _add_arm(robot: Element, arm: WornArm) -> None:
    links = {joint.child: SubElement(robot, "link", name=joint.child) for joint in arm.joints}
    shoulder, elbow, wrist = (links[frame] for frame in arm.frames)
    _shape(shoulder, (0.0, 0.0, 0.0), "wearer_shirt", "sphere", radius=_text(1.25 * _LIMB_RADII[0]))
    for link, length, radius in zip((elbow, wrist), arm.lengths, _LIMB_RADII):
        _shape(
            link,
            (0.0, 0.0, length / 2),
            "wearer_skin",
            "cylinder",
            radius=_text(radius),
            length=_text(length),
        )
        _shape(link, (0.0, 0.0, 0.0), "wearer_skin", "sphere", radius=_text(radius))
    _shape(wrist, (0.0, 0.0, -0.07), "wearer_skin", "box", size="0.08 0.025 0.11")
    _shape(wrist, (0.055, 0.0, -0.04), "wearer_skin", "box", size="0.04 0.02 0.02")  # the thumb
    for joint in arm.joints:
        _add_joint(robot, arm, joint)


def _check_names(robot: Element) -> None:
    for kind, parameters in (("link", "trunk_frame or torso_frame"), ("joint", "joint_prefix")):
        for name, count in Counter(element.attrib["name"] for element in robot.findall(kind)).items():
            if count > 1:
                raise InputError(f"the URDF would have two {kind}s called {name}; change {parameters}")
            if not name.isprintable():  # XML has no way to write most control characters
                raise InputError(f"the URDF cannot have a {kind} called {name!r:.60}; change {parameters}")


def urdf_of(arms: Sequence[WornArm]) -> str:
    """The arms must share their trunk."""
    robot = Element("robot", name="wearer")
    for name, rgba in _COLOURS.items():
        SubElement(SubElement(robot, "material", name=name), "color", rgba=rgba)
    _add_trunk(robot, arms)
    for arm in arms:
        _add_arm(robot, arm)
    _check_names(robot)
    indent(robot)
    return f'<?xml version="1.0"?>\n{tostring(robot, encoding="unicode")}\n'
