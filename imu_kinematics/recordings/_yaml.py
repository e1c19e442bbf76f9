"""YAML files: safe and bounded reading, and calibrations in and out."""

import re
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, ClassVar, Protocol, TypeVar

import yaml

from .._errors import InputError
from ._atomic import PathLike, atomic_output, is_stream
from ._comments import with_comments_of
from ._kinds import calibration_kind
from ._text import detect_encoding

FORMAT = 1
MAX_BYTES = 4 * 2**20
MAX_DEPTH = 20
MAX_VALUES = 200_000

_Self = TypeVar("_Self")


class Calibration(Protocol):
    KIND: ClassVar[str]

    def to_dict(self) -> Mapping[str, Any]: ...

    @classmethod
    def from_dict(cls: type[_Self], mapping: Any, /) -> _Self: ...


_Kind = TypeVar("_Kind", bound=Calibration)
_SafeLoader: Any = getattr(yaml, "CSafeLoader", yaml.SafeLoader)
_INT, _FLOAT = "tag:yaml.org,2002:int", "tag:yaml.org,2002:float"
_NUMBERS = {
    _INT: re.compile(r"[-+]?[0-9]+$"),
    _FLOAT: re.compile(
        r"[-+]?(([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][-+]?[0-9]+)?|\.(inf|Inf|INF))$|\.(nan|NaN|NAN)$"
    ),
}


class _Loader(_SafeLoader):
    """Numbers as in YAML 1.2: `1e-3` is one, `010` is ten, and `1:30` and dates are text."""

    yaml_implicit_resolvers: ClassVar = {
        first: [rule for rule in rules if not rule[0].endswith(("int", "float", "timestamp"))]
        for first, rules in _SafeLoader.yaml_implicit_resolvers.items()
    }

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        seen = set()
        for key, _ in node.value if isinstance(node, yaml.MappingNode) else ():
            if isinstance(key, yaml.ScalarNode):
                if key.value in seen:
                    raise InputError(f"line {key.start_mark.line + 1}: key {key.value!r:.40} appears twice")
                seen.add(key.value)
        return super().construct_mapping(node, deep)


class _Dumper(yaml.SafeDumper):
    def ignore_aliases(self, data: object) -> bool:
        return True


for _tag, _pattern in _NUMBERS.items():
    _Loader.add_implicit_resolver(_tag, _pattern, "+-.0123456789")
    _Dumper.add_implicit_resolver(_tag, _pattern, "+-.0123456789")
_Loader.add_constructor(_INT, lambda loader, node: int(loader.construct_scalar(node)))


def _read_text(path: PathLike) -> str:
    with Path(path).open("rb") as stream:
        content = stream.read(MAX_BYTES + 1)
    if len(content) > MAX_BYTES:
        raise InputError(f"{path} is larger than the {MAX_BYTES >> 20} MiB allowed for a YAML file")
    text = content.decode(detect_encoding(Path(path), content), "replace")
    return text.replace("\N{NO-BREAK SPACE}", " ").replace("\N{MINUS SIGN}", "-").rstrip("\x1a")


def read_yaml(path: PathLike) -> object:
    """The one document in a file, as plain Python values. Errors name the file and the line."""
    text = _read_text(path)
    try:
        _check_size(text)
        return yaml.load(text, _Loader)
    except yaml.MarkedYAMLError as error:
        line = error.problem_mark.line if error.problem_mark else 0
        has_tab = "\t" in "".join(text.splitlines()[line : line + 1])
        hint = " (indent with spaces, not tabs)" if has_tab else ""
        raise InputError(f"{path}, line {line + 1}: not valid YAML: {error.problem}{hint}") from None
    except InputError as error:
        raise InputError(f"{path}, {error}") from None
    except (yaml.YAMLError, ValueError, LookupError, AttributeError, TypeError) as error:
        # PyYAML lets the errors of Python's own conversions through, as for `!!int x`.
        raise InputError(f"{path} is not valid YAML: {' '.join(str(error).split()):.200}") from None


def _check_size(text: str) -> None:
    """Count on the event stream, aliases at their full size, before anything is built."""
    values = 0
    opened: list[tuple[str | None, int]] = []
    anchored: dict[str | None, int] = {}
    for event in yaml.parse(text, _Loader):
        if isinstance(event, yaml.CollectionStartEvent):
            opened.append((event.anchor, values))
            values += 1
        elif isinstance(event, yaml.CollectionEndEvent):
            anchor, before = opened.pop()
            anchored[anchor] = values - before
        elif isinstance(event, yaml.AliasEvent):
            contains_itself = any(anchor == event.anchor for anchor, _ in opened)
            values += MAX_VALUES if contains_itself else anchored.get(event.anchor, 1)
        elif isinstance(event, yaml.ScalarEvent):
            values += 1
        line = event.start_mark.line + 1 if event.start_mark else 1
        if len(opened) > MAX_DEPTH:
            raise InputError(f"line {line}: nested deeper than {MAX_DEPTH} levels")
        if values > MAX_VALUES:
            raise InputError(f"line {line}: more than {MAX_VALUES} values")


def load_calibration(path: PathLike, cls: type[_Kind]) -> _Kind:
    """Read a calibration file as `cls`: ImuCalibration, ArmCalibration or WhiskerCalibration."""
    document = read_yaml(path)
    if not isinstance(document, dict):
        raise InputError(f"{path} is not a calibration: it should begin with 'format: {FORMAT}'")
    for key, wanted in (("format", FORMAT), ("kind", cls.KIND)):
        if key not in document:
            raise InputError(f"{path}: key '{key}' is missing; this calibration needs '{key}: {wanted}'")
    version, kind = document.pop("format"), document.pop("kind")
    if isinstance(version, bool) or version != FORMAT:
        newer = isinstance(version, int | float) and version > FORMAT
        raise InputError(
            f"{path} has format {version!r:.40}, and this version of imu_kinematics reads format {FORMAT}"
            + ("; it was written by a newer one" if newer else "")
        )
    if kind != cls.KIND:
        raise InputError(f"{path} is a calibration of kind {kind!r:.40}, and kind '{cls.KIND}' is needed")
    try:
        return cls.from_dict(document)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def save_calibration(path: PathLike, calibration: Calibration) -> None:
    """Write a calibration file atomically, but not over another kind of file, and keep its comments.

    Every number reads back exactly.
    """
    document = {"format": FORMAT, "kind": calibration.KIND, **calibration.to_dict()}
    text = yaml.dump(
        document, Dumper=_Dumper, sort_keys=False, default_flow_style=None, allow_unicode=True, width=110
    )
    with atomic_output(path, kind=calibration_kind(calibration.KIND)) as draft:
        if Path(path).is_file() and not is_stream(path):
            text = with_comments_of(_old_text(path), text)
        draft.write_text(text, "utf-8")


def _old_text(path: PathLike) -> str:
    """Nothing of a file that is beyond the limits."""
    try:
        text = _read_text(path).replace("\r\n", "\n").replace("\r", "\n")
        with suppress(yaml.YAMLError):
            _check_size(text)
    except InputError:
        return ""
    return text
