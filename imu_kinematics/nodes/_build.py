"""Make nodes in this process."""

from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import Any

from rclpy.node import Node

from .._errors import InputError
from ..rig._description import NodeSpec, resolve
from ._base import EstimatorNode


def node_class(executable: str) -> type:
    """Imported on demand, so that no node waits for another's libraries."""
    kind = executable.removesuffix("_node")
    folder = ".replay" if kind == "player" else ""
    return getattr(
        import_module(f"{folder}._{kind}_node", __package__), f"{kind.title().replace('_', '')}Node"
    )


def node_options(spec: NodeSpec) -> dict[str, Any]:
    # These win over the process's own __node and __ns, which would give every node the same name.
    remappings = {"__node": spec.executable, "__ns": spec.namespace, **spec.topics}
    arguments = [word for own, other in remappings.items() for word in ("-r", f"{own}:={other}")]
    return {"rig_parameters": spec.parameters, "cli_args": ["--ros-args", *arguments]}


def build_node(spec: NodeSpec, **options: Any) -> EstimatorNode:
    try:
        return node_class(spec.executable)(**node_options(spec), **options)
    except InputError as error:
        raise InputError(f"{resolve(spec.namespace, spec.executable)}: {error}") from None


@contextmanager
def destroying(nodes: list[Node]) -> Iterator[list[Node]]:
    """Destroy whatever is in `nodes` at the end."""
    try:
        yield nodes
    finally:
        for node in nodes:
            node.destroy_node()
