"""A parameter's default, meaning and limits."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

from ..._fields import Fields


@dataclass(frozen=True)
class Declaration:
    """The kind follows from the default: a flag, text, a number (None: unset), or a list of either."""

    default: Any
    description: str
    limits: tuple[float, float] | None = None
    choices: tuple[str, ...] = ()
    live: bool = False  # may be set while the node runs
    reader: Callable[[str, Any], Any] | None = None  # checks in place of the kind's own rules

    def check(self, name: str, value: Any) -> Any:
        """`value` in its proper type, or InputError."""
        if self.reader:
            return self.reader(name, value)
        fields = Fields({name: value}, [name])
        if isinstance(self.default, bool):
            return fields.flag(name)
        if isinstance(self.default, str):
            text = fields.text(name, choices=self.choices)
            if name.endswith("_frame") and self.default and not text.lstrip("/"):
                raise fields.error(name, "must not be empty")
            return text.lstrip("/") if name.endswith("_frame") else text
        if not isinstance(self.default, list):
            return fields.number(name, None, *(self.limits or (-math.inf, math.inf)))
        if self.default:
            numbers = fields.array(name, len(self.default))
            if self.limits and not (self.limits[0] <= numbers.min() and numbers.max() <= self.limits[1]):
                raise fields.error(
                    name, f"must hold numbers between {self.limits[0]:g} and {self.limits[1]:g}"
                )
            return numbers.tolist()
        texts = [value] if isinstance(value, str) else value
        if not isinstance(texts, list | tuple) or not all(isinstance(text, str) for text in texts):
            raise fields.error(name, f"must be text or a list of texts, not {value!r:.40}")
        return [text for text in texts if text]


PUBLISH_TF = Declaration(True, "Broadcast the result on TF.")


def stale_after(default: float, what: str) -> Declaration:
    return Declaration(default, f"Seconds of silence after which {what}.", (0.001, 60.0))
