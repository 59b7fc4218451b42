"""A scenario as nested plain values, each with the place that it came from."""

from __future__ import annotations

import copy
import json
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from itertools import accumulate
from typing import Any

from ruamel.yaml import YAML, YAMLError
from ruamel.yaml.nodes import MappingNode, ScalarNode

from multistate.problems import Place, Problem, refusal
from multistate.spec.base import Source, is_number

Key = tuple[str, ...]
MAX_DEPTH = 40
MAX_VALUES = 2_000_000
_SYNTAX_FIX = "indent the keys of one section alike, with spaces; close brackets and quotes"
_SYNTAX_FIXES = {
    "character '`'": "remove the lines of ``` that were copied with it; put a value that begins with ` in quotes",
    "'\\t'": "indent with spaces, not tabs",
    "mapping values": "put a space after each colon, also on the line above; put quotes around text with a colon",
    "expected ':'": "put a colon and a space after the key",
    "another document": "remove the line `---`",
    "alias": "define it further up with &NAME, or put quotes around text that begins with *",
    "escape": "write paths with / or without double quotes",
}


@dataclass(frozen=True)
class Document:
    """Scalars from YAML stay text until the schema says what they are, so `NO` and `01001` survive."""

    data: Any
    places: Mapping[Key, Place] = field(default_factory=dict)
    blanks: tuple[Key, ...] = ()
    """Keys with nothing after their colon. Their value is None, as that of a written `null` is."""
    problems: tuple[Problem, ...] = ()
    """Faults of the YAML that do not keep the rest from being checked."""
    warnings: tuple[str, ...] = ()

    def place(self, key: Key | str) -> Place:
        """Where a key stands, or else the nearest key around it."""
        key = tuple(key.split(".")) if isinstance(key, str) else key
        while key and key not in self.places:
            key = key[:-1]
        return self.places.get(key, Place("scenario"))

    def part(self, key: Key) -> Document:
        data = self.data
        for name in key:
            data = data[int(name) if isinstance(data, list) else name]
        inner = {path[len(key) :]: place for path, place in self.places.items() if path[: len(key)] == key}
        return Document(data, {(): self.place(key), **inner})

    def replaced(self, key: Key, value: Document) -> Document:
        """A copy with one key set. Missing keys on the way are made."""
        places = {path: place for path, place in self.places.items() if path[: len(key)] != key}
        places.update({key + path: place for path, place in value.places.items()})
        for depth in range(1, len(key)):
            places.setdefault(key[:depth], value.place(()))
        blanks = tuple(path for path in self.blanks if path[: len(key)] != key[: len(path)])
        return replace(self, data=_set(self.data, key, value), places=places, blanks=blanks)

    def without(self, key: Key) -> Document:
        """A copy that lacks a key, if it ever had it."""
        data = parent = copy.deepcopy(self.data)
        for name in key[:-1]:
            parent = parent[int(name)] if isinstance(parent, list) else parent.get(name, {})
        parent.pop(key[-1], None)
        return replace(self, data=data, blanks=tuple(path for path in self.blanks if path[: len(key)] != key))


def _set(data: Any, key: Key, value: Document) -> Any:
    if not key:
        return value.data
    if isinstance(data, list):
        if not (key[0].isdecimal() and int(key[0]) < len(data)):
            raise refusal(value.place(()), f"'{key[0]}' is no position in a list of {len(data)}", "count from 0")
        return [_set(item, key[1:], value) if at == int(key[0]) else item for at, item in enumerate(data)]
    if is_number(data):  # a key inside a number or a path must not make that vanish
        data = {"value": data}
    elif isinstance(data, str) and key[0] in Source.model_fields.keys() - {"file", "data"}:
        data = {"file": data}
    data = data if isinstance(data, dict) else {}
    return {**data, key[0]: _set(data.get(key[0]), key[1:], value)}


def parse(text: str, name: str, *, numbered: bool = True) -> Document:
    """Read YAML 1.2."""
    try:
        # The parser's time grows with the square of the depth, so a long run of opening brackets never reaches it.
        if (
            max(accumulate(1 if sign in "[{" else -1 for sign in re.findall(r"[][{}]", text)), default=0)
            > 5 * MAX_DEPTH
        ):
            raise RecursionError
        root = YAML(typ="safe", pure=True).compose(text)
    except RecursionError:
        raise refusal(name, f"the YAML is nested over {MAX_DEPTH} levels deep", "flatten it") from None
    except YAMLError as error:
        mark = getattr(error, "problem_mark", None)
        cause = " ".join(filter(None, (getattr(error, part, "") for part in ("context", "problem")))) or str(error)
        if (opened := getattr(error, "context_mark", None)) and mark and opened.line != mark.line:
            cause += f" (begun on line {opened.line + 1})"
        fix = next((fix for sign, fix in _SYNTAX_FIXES.items() if sign in cause), _SYNTAX_FIX)
        raise refusal(Place(name, mark.line + 1 if mark else None), f"this is not YAML: {cause}", fix) from None
    walker = _Walker(name, numbered)
    if root is not None and walker.size(root, 0) > MAX_VALUES:
        cause = f"with its aliases written out, the YAML has over {MAX_VALUES:,} values"
        raise refusal(name, cause, "use fewer aliases, and put large tables in files")
    data = None if root is None else walker.convert(root, ())
    return Document(data, {**walker.places, (): Place(name)}, tuple(walker.blanks), tuple(walker.problems))


class _Walker:
    def __init__(self, name: str, numbered: bool) -> None:
        self.name, self.numbered = name, numbered
        self.places: dict[Key, Place] = {}
        self.problems: list[Problem] = []
        self.blanks: list[Key] = []
        self.sizes: dict[tuple[int, int], int] = {}

    def at(self, node: Any) -> Place:
        return Place(self.name, node.start_mark.line + 1 if self.numbered else None)

    def size(self, node: Any, depth: int) -> int:
        if depth > MAX_DEPTH:
            cause = f"the YAML is nested over {MAX_DEPTH} levels deep, or an alias contains itself"
            raise refusal(self.at(node), cause, "flatten it")
        if isinstance(node, ScalarNode):
            return 1
        if (id(node), depth) not in self.sizes:
            children = [value for _, value in node.value] if isinstance(node, MappingNode) else node.value
            self.sizes[id(node), depth] = 1 + sum(self.size(child, depth + 1) for child in children)
        return self.sizes[id(node), depth]

    def convert(self, node: Any, path: Key) -> Any:
        if isinstance(node, ScalarNode):
            return None if str(node.tag).endswith(":null") else node.value.strip()
        if not isinstance(node, MappingNode):
            self.places.update({(*path, str(at)): self.at(item) for at, item in enumerate(node.value)})
            return [self.convert(item, (*path, str(at))) for at, item in enumerate(node.value)]
        merged: dict[str, Any] = {}
        own: dict[str, Any] = {}
        for key, value in node.value:
            if not isinstance(key, ScalarNode):
                self.problems.append(Problem(self.at(key), "a key must be plain text", "remove the brackets"))
            elif key.value == "<<" and isinstance(value, MappingNode):
                merged.update(self.convert(value, path))
            elif key.value in own:
                cause = f"'{key.value}' is given twice, first at {self.places[(*path, key.value)]}"
                self.problems.append(Problem(self.at(key), cause, "keep one of them"))
            else:
                self.places[(*path, key.value)] = self.at(key)
                own[key.value] = self.convert(value, (*path, key.value))
                if own[key.value] is None and not value.value:
                    self.blanks.append((*path, key.value))
        return {**merged, **own}


_PLAIN_WORD = re.compile(r"(?i)(?!(null|true|false|yes|no|on|off)$)[A-Za-z]\w*")


def _exact_scalar(value: Any) -> str:
    """With the digits that give a number back, and quotes around text that could be taken for anything else."""
    if isinstance(value, float):
        return repr(float(value)).removesuffix(".0")
    return value if isinstance(value, str) and _PLAIN_WORD.fullmatch(value) else json.dumps(value, ensure_ascii=False)


def flow_style(value: Any, scalar: Callable[[Any], str] = _exact_scalar) -> str:
    """Plain values as YAML on one line. `scalar` writes each key and each single value."""
    if isinstance(value, dict):
        return "{" + ", ".join(f"{scalar(key)}: {flow_style(item, scalar)}" for key, item in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ", ".join(flow_style(item, scalar) for item in value) + "]"
    return scalar(value)
