"""From a document to a scenario, with every problem put in a user's words."""

from __future__ import annotations

import re
import typing
from typing import Any

from pydantic import BaseModel, ValidationError

from multistate.problems import Log, Problem, choose_from, refusal
from multistate.spec.document import Document, Key
from multistate.spec.scenario import Scenario

_SEPARABLE = (
    "fertility",
    "mortality",
    "migration",
    "flows",
    "simulation",
    "indicators",
    "variants",
    "name",
    "scheme",
)
"""Keys without which the rest of a scenario can still be checked."""


def validate(document: Document, log: Log) -> tuple[Scenario | None, set[str]]:
    """The scenario, less its faulty parts, so that its tables can be checked too; and those parts' keys."""
    if not isinstance(document.data, dict):
        fix = "write `key: value` lines; `multistate init DIR` makes a file to start from"
        raise refusal(document.place(()), "this is no scenario", fix)
    faulty: set[str] = set()
    for attempt in range(3):
        try:
            return Scenario.model_validate(document.data), faulty
        except ValidationError as error:
            errors = [(tuple(map(str, found["loc"])), found) for found in error.errors()]
        if attempt == 0:
            log.problems += [_problem(document, key, found) for key, found in errors]
        faulty |= {key[0] for key, _ in errors}
        unknown = [key for key, found in errors if found["type"] == "extra_forbidden"]
        for key in unknown if attempt == 0 else ():
            document = document.without(key)
        for name in {key[0] for key, _ in errors if key not in unknown}.intersection(_SEPARABLE):
            document = document.without((name,))
    return None, faulty


def _problem(document: Document, key: Key, error: Any) -> Problem:
    key = tuple(part for part in key if part != "[key]")
    shown = key[:-1] if key[-1] in ("value", "file", "name") and key not in document.places and key[1:] else key
    name, kind, given, place = ".".join(shown), error["type"], error["input"], document.place(key)
    if kind == "extra_forbidden":
        return Problem(place, f"unknown key '{'.'.join(key)}'", choose_from(key[-1], _keys(Scenario, key[:-1])))
    if kind == "missing":
        return Problem(place, f"'{name}' is missing", f"add {'a second entry' if key[-1].isdecimal() else key[-1]}")
    if kind == "invalid":
        return Problem(place, f"{name}: {error['ctx']['cause']}", error["ctx"]["fix"])
    fix = re.sub(r"^\w+ should", "it should", error["msg"]).split(", unable to")[0]
    if kind in ("model_type", "dict_type"):
        fix = "give it keys and values, indented below it"
    elif kind == "float_parsing":
        fix = "write a number with a decimal point and no separators, such as 1.5 or 200000"
    return Problem(place, f"{name} cannot be {'empty' if given is None else repr(given)[:80]}", fix)


def _keys(kind: Any, key: Key) -> list[str]:
    """The keys that the schema allows at some place."""
    if isinstance(kind, type) and issubclass(kind, BaseModel):
        if not key:
            return list(kind.model_fields)
        return _keys(typing.get_type_hints(kind).get(key[0]), key[1:])
    inner = key[1:] if typing.get_origin(kind) in (dict, tuple) else key
    return [name for part in typing.get_args(kind) for name in _keys(part, inner)]
