"""A rig: which nodes run, with which parameters and topics. Launch files, rig_node and replay read this.

It needs no ROS.
"""

import re
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import yaml

from .._errors import InputError
from .._fields import Fields
from ..recordings._text import detect_encoding
from ..recordings._yaml import read_yaml
from ._parameters import PARAMETERS
from ._parameters._whisker import field_topic

FORMAT = 1
SIDES = ("left", "right")
WRIST_POSE = "arm/wrist_pose"

_KEYS = (
    "format",
    "namespace",
    "fixed_frame",
    "imus",
    "arm",
    "arms",
    "whiskers",
    "whisker_array",
    "whisker_ports",
    "pose",
)
_SENSOR_TOPICS = {
    "orientation_node": ("imu/data_raw", "imu/mag"),
    "whisker_node": ("whisker/mag", "whisker/base_pose", "whisker/twist", "whisker/reference_mag"),
    "whisker_array_node": ("whisker/base_pose", "whisker/twist"),
    "arm_node": ("exoskeleton/joint_states", "torso/pose"),
    "pose_node": ("motion", "fix/pose", "fix/point"),
}
_POSE_OUTPUTS = {"arm_node": ("arm/elbow_pose", WRIST_POSE), "pose_node": ("pose",)}
_SHARED_BY_ARMS = ("torso/imu/data", "torso/pose", "exoskeleton/joint_states")
_ONE_TRUNK = (
    "wearer",
    "shoulder_position",
    "use_torso",
    "use_torso_pose",
    "torso_frame",
    "trunk_frame",
    "fixed_frame",
)
HALF_A_TRUNK = 0.19  # m from its middle to a shoulder
_LINK = ("baudrate", "rate")
_WORD = r"(?!.*__)[A-Za-z_][A-Za-z0-9_]*"
_NAME = re.compile(rf"/?{_WORD}(/{_WORD})*")


def resolve(namespace: str, name: str) -> str:
    """The absolute form of a ROS name."""
    parts = (name if name.startswith("/") else f"{namespace}/{name}").split("/")
    return "/" + "/".join(filter(None, parts))


def own_frame(namespace: str, name: str) -> str:
    """A frame name that no driver, URDF or node in another namespace uses."""
    return resolve(namespace, name)[1:].replace("/", "_")


def whisker_namespace(sensor: str) -> str:
    return "" if sensor == "whisker" else sensor


@dataclass(frozen=True)
class NodeSpec:
    executable: str
    namespace: str
    parameters: dict[str, Any]
    topics: dict[str, str] = field(default_factory=dict)  # the node's own name for a topic: the absolute one
    device: str = ""  # an IMU's serial string or port, for its driver
    link: dict[str, float] = field(default_factory=dict)  # that driver's baudrate and rate, where given

    @property
    def settings(self) -> dict[str, Any]:
        """All of its parameters, the defaults too."""
        return {name: known.default for name, known in PARAMETERS[self.executable].items()} | self.parameters

    def topic(self, name: str) -> str:
        """The absolute name of a topic of this node, after remapping."""
        usual = resolve(self.namespace, name)
        return {resolve(self.namespace, own): other for own, other in self.topics.items()}.get(usual, usual)

    def sensor_inputs(self) -> list[str]:
        """The node's own names for the topics that a sensor may feed."""
        array = self.parameters.get("whiskers", []) if self.executable == "whisker_array_node" else []
        return [*map(field_topic, array), *_SENSOR_TOPICS.get(self.executable, ())]


@dataclass(frozen=True)
class Rig:
    namespace: str
    fixed_frame: str
    nodes: list[NodeSpec]
    whisker_ports: list[NodeSpec] = field(default_factory=list)  # drivers: a replay does without them

    @classmethod
    def from_dict(cls, mapping: object, namespace: str = "/") -> "Rig":
        """`namespace` is the one that the rig's own is relative to."""
        document = Fields(mapping, _KEYS)
        if (version := document.number("format", low=1)) > FORMAT:
            raise InputError(
                f"format {version:g} is newer than this release reads ({FORMAT}); please upgrade"
            )
        namespace = resolve(namespace, _name(document.text("namespace", ""), "namespace", optional=True))
        rig = cls(namespace, document.text("fixed_frame", "odom").lstrip("/"), [])
        for sensor, section in _named_sections(document, "imus").items():
            rig._add("orientation_node", sensor, section, f"imus.{sensor}")
        if "arm" in document:
            rig._add("arm_node", "", document.value("arm"), "arm")
        if "arms" in document:
            rig._add_arms(document)
        for arm in rig.of("arm_node"):
            rig._suit_arm_to_imus(arm)
        if "pose" in document:
            rig._add("pose_node", "", document.value("pose"), "pose")
        for sensor, section in _named_sections(document, "whiskers").items():
            rig._add("whisker_node", whisker_namespace(sensor), section, f"whiskers.{sensor}")
        if "whisker_array" in document:
            rig._add("whisker_array_node", "", document.value("whisker_array"), "whisker_array")
        for board, section in _named_sections(document, "whisker_ports").items():
            rig._add_whisker_port(board, section)
        rig._hang_whiskers_from_wrists()
        rig._check()
        return rig

    def _add(self, executable: str, namespace: str, section: Any, path: str) -> None:
        declarations = PARAMETERS[executable]
        extras = [
            "topics",
            "qos_overrides",
            *(["device", *_LINK] if executable == "orientation_node" else []),
        ]
        fields = Fields(section or {}, [*declarations, *extras], path)
        parameters = {"fixed_frame": self.fixed_frame} if "fixed_frame" in declarations else {}
        for name, declaration in declarations.items():
            if name in fields:
                parameters[name] = declaration.check(f"{path}.{name}", fields.value(name))
        parameters |= _flatten(_mapping(fields, "qos_overrides"), "qos_overrides")
        topics = {
            _name(own, f"{path}.topics"): resolve(self.namespace, _name(other, f"{path}.topics.{own}"))
            for own, other in _mapping(fields, "topics").items()
        }
        link = {
            name: PARAMETERS["lpms_node"][name].check(f"{path}.{name}", fields.value(name))
            for name in _LINK
            if name in extras and name in fields
        }
        device = fields.text("device", "")
        spec = NodeSpec(executable, resolve(self.namespace, namespace), parameters, topics, device, link)
        self.nodes.append(spec)

    def _add_whisker_port(self, board: str, section: Any) -> None:
        """A port that lists no whiskers feeds the whisker of its own name."""
        self._add("whisker_serial_node", whisker_namespace(board), section, f"whisker_ports.{board}")
        spec = self.nodes.pop()
        if not spec.parameters.get("port"):
            raise InputError(f"whisker_ports.{board} needs a port, such as /dev/ttyACM0")
        for whisker in spec.parameters.get("whiskers", []):
            topic = field_topic(_name(whisker, f"whisker_ports.{board}.whiskers"))
            spec.topics.setdefault(topic, resolve(self.namespace, topic))
        self.whisker_ports.append(spec)

    def _add_arms(self, document: Fields) -> None:
        """Each in the namespace of its side, on one trunk."""
        if "arm" in document:
            raise InputError("give either arm, or arms with left and right")
        sides = document.section("arms", SIDES)
        for side, section in _mapping(document, "arms").items():
            self._add("arm_node", side, section, f"arms.{side}")
            arm = self.nodes[-1]
            if arm.parameters.setdefault("side", side) != side:
                raise sides.error(f"{side}.side", f"must be {side}")
            arm.parameters.setdefault("joint_prefix", f"{side}_")
            arm.parameters.setdefault("trunk_frame", own_frame(self.namespace, "arm_trunk"))
            arm.parameters.setdefault(
                "torso_to_shoulder", [0.0, HALF_A_TRUNK * (1 if side == "left" else -1), 0.0]
            )
            for topic in _SHARED_BY_ARMS:
                arm.topics.setdefault(topic, resolve(self.namespace, topic))

    def _suit_arm_to_imus(self, arm: NodeSpec) -> None:
        imus = {spec.topic("imu/data"): spec.parameters for spec in self.of("orientation_node")}
        if not imus:  # they are oriented elsewhere, and we know nothing of them
            return
        named = {spec.namespace.rpartition("/")[2]: spec.parameters for spec in self.of("orientation_node")}
        own = [
            imus.get(arm.topic(f"{name}/imu/data"), named.get(name, {})) for name in ("upper_arm", "forearm")
        ]
        arm.parameters.setdefault("use_mag", all(imu.get("use_mag", True) for imu in own))
        arm.parameters.setdefault("use_torso", "torso" in named or arm.topic("torso/imu/data") in imus)
        if arm.namespace != self.namespace:
            for topic in (arm.topic(f"{name}/imu/data") for name in ("upper_arm", "forearm")):
                if topic not in imus:
                    sensor = topic.removeprefix(self.namespace).removesuffix("/imu/data").lstrip("/")
                    raise InputError(
                        f"arms.{arm.parameters['side']} needs a sensor called {sensor} under imus"
                    )

    def _hang_whiskers_from_wrists(self) -> None:
        """In TF. A whisker that one of our arms carries becomes the last link of its chain."""
        for arm in self.of("arm_node"):
            for whisker in self.of("whisker_node") if arm.settings["publish_tf"] else ():
                if whisker.topic("whisker/base_pose") == arm.topic(WRIST_POSE):
                    whisker.parameters.setdefault("mount_frame", own_frame(arm.namespace, "arm_wrist"))

    def _check(self) -> None:
        for name in _ONE_TRUNK:
            if len({repr(arm.settings[name]) for arm in self.of("arm_node")}) > 1:
                raise InputError(
                    f"arms.left and arms.right are on one trunk, so their {name} must be the same"
                )
        for name in ("joint_prefix", "calibration_file"):
            values = [arm.parameters.get(name) for arm in self.of("arm_node")]
            if (name == "joint_prefix" or all(values)) and len(set(values)) < len(values):
                raise InputError(f"arms.left and arms.right must not have the same {name}")
        if not self.nodes:
            raise InputError("the rig is empty: give it imus, an arm, whiskers or a pose filter")
        imus = [spec.parameters for spec in self.of("orientation_node")]
        if self.of("arm_node") and any(imu.get("world_frame") == "ned" for imu in imus):
            raise InputError("the arm needs z up: world_frame must be enu or nwu")
        children = [
            parameters["fixed_frame"] if parameters.get("reverse_tf") else parameters.get("child_frame")
            for parameters in (spec.parameters for spec in self.nodes)
            if parameters.get("publish_tf", True)
        ]
        for child in filter(None, children):
            if children.count(child) > 1:
                raise InputError(f"TF frame {child} would have two parents; see reverse_tf and child_frame")

    def of(self, executable: str) -> list[NodeSpec]:
        return [spec for spec in self.nodes if spec.executable == executable]

    def sensor_topics(self) -> dict[str, str]:
        """What the rig takes from outside: each topic's usual absolute name, and the one it has here."""
        made_here = {s.topic(name) for s in self.nodes for name in _POSE_OUTPUTS.get(s.executable, ())}
        return {
            resolve(self.namespace if name in _SHARED_BY_ARMS else spec.namespace, name): spec.topic(name)
            for spec in self.nodes
            for name in spec.sensor_inputs()
            if spec.topic(name) not in made_here
        }

    def awaited_topics(self) -> list[str]:
        """One input of each node. Once they all have a subscriber, the rig is ready."""
        return [
            spec.topic("forearm/imu/data" if spec.executable == "arm_node" else spec.sensor_inputs()[0])
            for spec in self.nodes
        ]

    def topic_pattern(self) -> str:
        """A regular expression for all that the rig takes and gives."""
        remapped = (topic for spec in self.nodes for topic in spec.topics.values())
        poses = (spec.topic("pose") for spec in self.of("pose_node"))
        named = dict.fromkeys(
            [*self.sensor_topics().values(), *remapped, *poses, "/tf", "/tf_static", "/diagnostics"]
        )
        return f"^({'|'.join(named)}|{self.namespace.rstrip('/')}/(.*/)?(imu|arm|whisker)/.*)$"

    def player(self, **parameters: Any) -> NodeSpec:
        """The player that feeds this rig."""
        topics = {usual: actual for usual, actual in self.sensor_topics().items() if usual != actual}
        return NodeSpec(
            "player_node", self.namespace, {"await_topics": self.awaited_topics(), **parameters}, topics
        )


def _name(name: object, where: str, optional: bool = False) -> str:
    if not isinstance(name, str) or not (_NAME.fullmatch(name) or (optional and name in ("", "/"))):
        raise InputError(f"{where}: {name!r:.60} is no ROS name (letters, digits and _, and no digit first)")
    return name


def _mapping(fields: Fields, key: str) -> Mapping[Any, Any]:
    if not isinstance(value := fields.value(key, {}), Mapping):
        raise fields.error(key, "must be a mapping of keys to values")
    return value


def _named_sections(document: Fields, key: str) -> dict[str, Any]:
    return {_name(name, key, optional=True): section for name, section in _mapping(document, key).items()}


def _flatten(value: Any, path: str) -> dict[str, Any]:
    if not isinstance(value, Mapping):
        return {path: value}
    return {
        name: leaf for key, inner in value.items() for name, leaf in _flatten(inner, f"{path}.{key}").items()
    }


def _as_text(path: Path) -> Any:
    content = path.read_bytes()
    return yaml.load(content.decode(detect_encoding(path, content), "replace"), yaml.BaseLoader)


def _keep_serials_as_written(document: dict[str, Any], path: Path) -> None:
    """To YAML, a serial string such as 0189 or 00123E45 is a number."""
    for key, name in (("imus", "device"), ("whisker_ports", "port")):
        sections = document.get(key)
        for sensor, section in sections.items() if isinstance(sections, dict) else ():
            if isinstance(section, dict) and isinstance(section.get(name), int | float):
                with suppress(yaml.YAMLError, LookupError):  # it is then refused as not being text
                    section[name] = _as_text(path)[key][sensor][name]


class _QuotingDumper(yaml.SafeDumper):
    """PyYAML leaves 0189 bare, since YAML 1.1 has no such number. ROS's parser and ours do."""


_QuotingDumper.add_representer(
    str, lambda dumper, text: dumper.represent_scalar("tag:yaml.org,2002:str", text, '"')
)


def write_quoted(path: Path, document: Mapping[str, Any]) -> Path:
    """A rig or a parameter file in which text stays text."""
    path.write_text(yaml.dump(document, Dumper=_QuotingDumper, sort_keys=False, allow_unicode=True), "utf-8")
    return path


def read_rig(path: Path) -> dict[str, Any]:
    """A rig file's checked contents, with calibration files made absolute and empty sections filled in."""
    document: Any = read_yaml(path)
    try:
        if isinstance(document, dict):  # `arm:` with nothing under it asks for an arm with its defaults
            document |= {key: {} for key in ("arm", "pose") if document.get(key, {}) is None}
            _keep_serials_as_written(document, path)
        Rig.from_dict(document)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    sections = [document[key] for key in ("arm", "pose") if key in document]
    for key in ("imus", "whiskers", *({"arms"} & document.keys())):
        document[key] = {name: section or {} for name, section in (document.get(key) or {}).items()}
        sections += document[key].values()
    for section in sections:
        for key in filter(section.get, ("calibration_file", "calibration_folder")):
            section[key] = str(path.absolute().parent / Path(section[key]).expanduser())
    if array := document.get("whisker_array"):
        files = array.get("calibration_files") or []
        array["calibration_files"] = [
            str(path.absolute().parent / Path(file).expanduser())
            for file in ([files] if isinstance(files, str) else files)
        ]
    return document
