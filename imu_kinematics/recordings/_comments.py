"""Carrying a YAML file's comments over to the text that replaces it."""

from collections import defaultdict
from collections.abc import Iterator

import yaml

_Keys = tuple[str, ...]
_END: _Keys = ()


def with_comments_of(old: str, new: str) -> str:
    """Each comment stays above or beside its key. If the key is gone, it goes above the nearest one left."""
    if "#" not in old:
        return new
    try:
        comments, old_keys = list(_comments(old)), _key_lines(old)
    except yaml.YAMLError:
        return "".join(line[line.index("#") :] + "\n" for line in old.splitlines() if "#" in line) + new
    lines = [*new.splitlines(), ""]
    places = {keys: line for line, keys in _key_lines(new)} | {_END: len(lines) - 1}
    above: dict[int, list[str]] = defaultdict(list)
    beside: dict[int, str] = {}
    for line, is_alone, comment in comments:
        if is_alone:
            keys = next((keys for at, keys in old_keys if at > line), _END)
        else:
            keys = max(((at, -len(keys), keys) for at, keys in old_keys if at <= line), default=(0, 0, _END))[
                2
            ]
        is_first = not old_keys or line < old_keys[0][0]
        place = (
            0 if is_first else next(places[keys[:n]] for n in range(len(keys), -1, -1) if keys[:n] in places)
        )
        if not is_alone and not is_first and keys in places and place not in beside:
            beside[place] = f"  {comment}"
        else:
            above[place].append(comment)
    merged = ""
    for number, text in enumerate(lines):
        indent = text[: len(text) - len(text.lstrip())]
        merged += "".join(f"{indent}{comment}\n" for comment in above[number])
        merged += f"{text}{beside.get(number, '')}\n" if text else ""
    # A comment cannot stand inside a text that runs over several lines.
    is_same = _values(merged) == _values(new)
    return merged if is_same else "".join(f"{comment}\n" for _, _, comment in comments) + new


def _comments(text: str) -> Iterator[tuple[int, bool, str]]:
    """Each comment's line, whether it has the line to itself, and its text. They lie between the tokens."""
    end = line = 0
    for token in yaml.scan(text, yaml.SafeLoader):
        for offset, piece in enumerate(text[end : token.start_mark.index].split("\n")):
            if "#" in piece:
                yield line + offset, offset > 0 or not text[:end].strip(), piece[piece.index("#") :].rstrip()
        if token.end_mark.index >= end:
            end, line = token.end_mark.index, token.end_mark.line


def _key_lines(text: str) -> list[tuple[int, _Keys]]:
    def walk(node: yaml.Node | None, parents: _Keys) -> Iterator[tuple[int, _Keys]]:
        for key, value in node.value if isinstance(node, yaml.MappingNode) else ():
            yield key.start_mark.line, (keys := (*parents, str(key.value)))
            yield from walk(value, keys)

    return list(walk(yaml.compose(text, yaml.SafeLoader), ()))


def _values(text: str) -> list[object] | None:
    try:
        return [getattr(event, "value", type(event)) for event in yaml.parse(text, yaml.SafeLoader)]
    except yaml.YAMLError:
        return None
