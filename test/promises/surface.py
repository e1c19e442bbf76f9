"""What a program can rely on, as lines of text. A release keeps its promises if no earlier line is gone."""

import csv
import dataclasses
import enum
import importlib
import inspect
import re
import runpy
from pathlib import Path

import click
from rosbags.highlevel import AnyReader

from imu_kinematics.arm import ArmCalibration, ArmSensors, ArmTracker, GuidedCalibration
from imu_kinematics.cli._main import command, run
from imu_kinematics.orientation import DeadReckoner, OrientationFilter, PoseFilter
from imu_kinematics.recordings import load_calibration, open_recording
from imu_kinematics.whisker import WhiskerCalibration, WhiskerTracker

RELEASES = sorted(Path(__file__).parent.glob("[0-9]*"))
LAUNCH_FILES = Path(__file__).parents[2] / "launch"
PACKAGES = ("", ".geometry", ".sensors", ".orientation", ".arm", ".whisker", ".recordings")
# ROS's own. Of a topic's QoS overrides, the reliability stands for all.
ROS_PARAMETERS = re.compile(r"use_sim_time|start_type_description_service|qos_.*(depth|durability|history)")
PROTOCOLS = ("__len__", "__getitem__", "__iter__", "__enter__", "__call__")

# Output file: the command that writes it, run in the stored folder.
COMMANDS = {
    "convert.csv": "convert recording.csv",
    "orientation.csv": "orientation recording.csv --sensor forearm -c forearm.yaml",
    "smooth.csv": "orientation recording.csv --sensor forearm -c forearm.yaml --smooth",
    "trajectory.csv": "trajectory recording.csv --sensor forearm -c forearm.yaml",
    "arm.csv": "arm track recording.csv -c arm.yaml --imu-calibration forearm=forearm.yaml",
    "isb.csv": "arm track arm_torso.csv -c arm_torso.yaml --isb",
    "whisker.csv": "whisker track sweep.csv -m whisker_spline.yaml",
}


def nodes(stored):
    """Each executable, with the parameters that it needs. No sensor is on that port."""
    whisker, port = str(stored / "whisker_spline.yaml"), {"port": str(stored / "no_port")}
    return {
        "orientation_node": {},
        "arm_node": {"calibration_file": str(stored / "arm_torso.yaml")},
        "whisker_node": {"calibration_file": whisker},
        "whisker_array_node": {
            "whiskers": ["one", "two"],
            "calibration_files": [whisker] * 2,
            "mounts": ["0 0 0 1 0 0 0"] * 2,
        },
        "pose_node": {},
        "player_node": {"recording": [str(stored / "recording.csv")]},
        "lpms_node": port,
        "whisker_serial_node": port,
        "page_node": {"http_port": 0},
        "rig_node": {"rig_file": str(stored.with_name("0.2.0") / "two_arms.yaml")},
    }


def _signature(name, function):
    try:
        parameters = list(inspect.signature(function).parameters.values())
    except ValueError:  # an exception class has none
        return
    for place, parameter in enumerate(parameters):
        if parameter.name.startswith("_"):
            continue
        yield f"{name} takes {parameter.name}"
        if parameter.kind is parameter.POSITIONAL_OR_KEYWORD:
            yield f"{name} takes {parameter.name} in place {place}"
        if parameter.default is not parameter.empty:
            default = parameter.default
            yield f"{name} takes {parameter.name} = {re.sub(' at 0x[0-9a-f]+', '', repr(default))}"
        elif parameter.kind not in (parameter.VAR_POSITIONAL, parameter.VAR_KEYWORD):
            yield f"{name} requires {parameter.name}"


def _class(name, cls):
    if issubclass(cls, enum.Enum):
        yield from (f"{name}.{member.name} = {member.value!r}" for member in cls)
        return
    yield from _signature(name, cls)
    yield from (f"{name} is a {base.__name__}" for base in (tuple, ValueError) if issubclass(cls, base))
    ours = [base for base in cls.__mro__ if base.__module__.startswith("imu_kinematics")]
    members = {member for base in ours for member in vars(base)}
    members |= {field.name for field in dataclasses.fields(cls)} if dataclasses.is_dataclass(cls) else set()
    for member in members:
        if not member.startswith("_") or member in PROTOCOLS:
            yield f"{name}.{member}"
            if not member.startswith("_") and callable(method := getattr(cls, member, None)):
                yield from _signature(f"{name}.{member}", method)


def _instances(stored):
    """For the attributes that a class does not show."""
    whisker = load_calibration(stored / "whisker_spline.yaml", WhiskerCalibration)
    arm = load_calibration(stored / "arm.yaml", ArmCalibration)
    recording = open_recording(stored / "recording.csv")
    yield from (("orientation", kind()) for kind in (OrientationFilter, DeadReckoner, PoseFilter))
    yield from (("arm", it) for it in (ArmTracker(arm), GuidedCalibration("right")))
    yield "arm", ArmSensors(recording.sensors)
    yield from (("whisker", it) for it in (whisker, WhiskerTracker(whisker)))
    yield "recordings", recording
    yield "sensors", next(iter(recording.blocks()))


def python_names(stored):
    for package in PACKAGES:
        module = importlib.import_module(f"imu_kinematics{package}")
        for short in module.__all__:
            name, value = f"{package}.{short}".lstrip("."), getattr(module, short)
            yield f"{name} = {value!r}" if isinstance(value, tuple) else name
            if callable(value):
                yield from _class(name, value) if inspect.isclass(value) else _signature(name, value)
    for package, instance in _instances(stored):
        name = f"{package}.{type(instance).__name__}"
        yield from (f"{name}.{member}" for member in dir(instance) if not member.startswith("_"))
        yield from (f"{name}.counts has {key!r}" for key in getattr(instance, "counts", ()))


def verbs(verb=command, name="imu-kinematics"):
    yield name
    for option in verb.params:
        if isinstance(option, click.Argument):
            yield f"{name} takes {'many arguments' if option.nargs < 0 else 'an argument'}"
            continue
        for flag in [*option.opts, *option.secondary_opts]:
            yield f"{name} {flag} takes {0 if option.is_flag else option.nargs} values"
            yield from (f"{name} {flag} {choice}" for choice in getattr(option.type, "choices", ()))
            if option.multiple:
                yield f"{name} {flag} may be repeated"
        if option.required:
            yield f"{name} requires {max(option.opts, key=len)}"
    if isinstance(verb, click.Group):
        context = click.Context(verb)
        for word in verb.list_commands(context):
            yield from verbs(verb.get_command(context, word), f"{name} {word}")


def run_on_stored(stored, words, output):
    paths = [re.sub(r"\w+\.(csv|yaml)$", lambda name: str(stored / name[0]), word) for word in words.split()]
    assert run([*paths, "-o", str(output)]) == 0, words
    return output


def columns(outputs):
    for name in COMMANDS:
        with (outputs / name).open() as table:
            header = next(csv.reader(table))
        yield f"{name} starts with {header[0]}"
        yield from (f"{name} has {column}" for column in header)


def node_interfaces(stored, bench):
    for executable, parameters in nodes(stored).items():
        node = bench.start(executable, "/rig", **parameters)
        bench.nodes += node.members
        for verb, ports in (("publishes", node.publishers), ("takes", node.subscriptions)):
            for port in ports:
                qos = f"{port.qos_profile.reliability.name} {port.qos_profile.durability.name}"
                yield f"{executable} {verb} {port.topic_name} {port.msg_type.__name__} {qos}"
        for service in node.services:
            if not service.srv_type.__module__.startswith(("rcl_interfaces", "type_description")):
                yield f"{executable} offers {service.srv_name} {service.srv_type.__name__}"
        for name, parameter in node.get_parameters_by_prefix("").items():
            if not ROS_PARAMETERS.fullmatch(name):
                yield f"{executable} has {name}"
                if name not in parameters and not name.startswith("qos_overrides."):
                    yield f"{executable} has {name} = {parameter.value!r}"


def messages(bag):
    with AnyReader([bag]) as reader:
        for connection, _, data in reader.messages():
            yield connection.topic, reader.deserialize(data, connection.msgtype)


def frames(bag):
    """A lookup in TF works through any number of links, so every ancestor counts."""
    parents = {}
    for topic, message in messages(bag):
        parents |= {link.child_frame_id: link.header.frame_id for link in getattr(message, "transforms", ())}
        if hasattr(message, "header"):
            yield f"{topic} is in frame {message.header.frame_id!r}"
        yield from (f"{topic} names {joint}" for joint in getattr(message, "name", ()))
    for child, ancestor in parents.items():
        while ancestor and not child.endswith("_link"):  # the URDF's inner links are sent only for a viewer
            yield f"TF links {ancestor} to {child}"
            ancestor = parents.get(ancestor)


def launch_arguments(folder=LAUNCH_FILES):
    for file in folder.glob("*.launch.py"):
        description = runpy.run_path(str(file))["generate_launch_description"]()
        for argument in description.get_launch_arguments():
            yield f"{file.name} takes {argument.name}"
            yield from (f"{file.name} takes {argument.name} {choice}" for choice in argument.choices or ())
            if argument.default_value is None:
                yield f"{file.name} requires {argument.name}"
