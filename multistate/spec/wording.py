"""The schema's complaints, put in a user's words."""

from __future__ import annotations

import re
import typing
from difflib import get_close_matches
from typing import Any

from pydantic import BaseModel

from multistate.problems import Problem, choose_from, listing
from multistate.spec.document import Document, Key
from multistate.spec.drivers import Driver
from multistate.spec.scenario import Scenario

_NUMBER = "write a number with a decimal point and no separators, such as 1.5 or 200000"
_FIXES = {
    "float": _NUMBER,
    "finite": _NUMBER,
    "int": "write a whole number, in digits alone",
    "bool": "write true or false",
    "string": "write one name or path, without brackets",
    "greater_than": "write a number above {gt}",
    "greater_than_equal": "write {ge} or more",
    "less_than": "write a number below {lt}",
    "less_than_equal": "write {le} or less",
    "literal": "write {expected}",
    "too_short": "give it an entry, or remove it",
}
"""By the kind of error, or else by the first word of that."""
_EXAMPLES = {
    "regions": "[North, South]",
    "years": "[2015, 2019]",
    "phase_in": "[2020, 2040]",
    "bounds": "[0.5, 3]",
    "working_age": "[20, 64]",
    "quantiles": "[0.05, 0.5, 0.95]",
    "counts": "[{origin: North, destination: South, per_year: 100}]",
    "path": "{2020: 1.5, 2040: 1.7}",
    "where": "{region: North}",
    "columns": "{value: Count}",
    "correlation": "{regions: 0.8}",
    "random_walk": "{sd: 0.03}",
    "fertility": "{rates: fertility.csv}",
    "mortality": "{rates: mortality.csv}",
    "migration": "{net: migration.csv}",
    "flows": "{moves: flows.csv}",
    "simulation": "{draws: 1000}",
    "indicators": "{working_age: [20, 64]}",
    "variants": "{fertility: {low: {fertility.tfr: 1.3}, high: {fertility.tfr: 1.8}}}",
}
_SHAPES = ("model_type", "dict_type", "tuple_type", "too_long")


def explain(document: Document, key: Key, error: Any) -> Problem:
    """The problem that one of pydantic's errors stands for."""
    is_key, key = key[-1] == "[key]", tuple(part for part in key if part != "[key]")
    implied = key[1:] and key not in document.places and key[-1] in ("value", "file", "name")
    shown = key[:-1] if is_key or implied or (key[1:] and _is_list(key[:-1])) else key
    name, kind, given, place = ".".join(shown), error["type"], error["input"], document.place(key)
    if kind == "extra_forbidden":
        return Problem(place, f"unknown key '{'.'.join(key)}'", _advice(document, key))
    if kind == "missing":
        if shown != key:
            return Problem(place, f"{name} needs two entries", _example(shown) or "add the second")
        return Problem(place, f"'{name}' is missing", f"add {key[-1]}")
    if kind == "invalid":
        return Problem(place, f"{name}: {error['ctx']['cause']}", error["ctx"]["fix"])
    verb = "have the key" if is_key else "be" if shown == key or implied else "contain"
    cause = f"{name} cannot be empty" if given is None and verb == "be" else f"{name} cannot {verb} {_written(given)}"
    return Problem(place, cause, _fix(shown, error))


def _fix(key: Key, error: Any) -> str:
    kind, given, example = error["type"], error["input"], _example(key)
    if isinstance(given, str) and re.fullmatch(r"\w+:\S.*", given) and kind in _SHAPES:
        return "put a space after the colon"
    if kind in _SHAPES:
        return example or (f"give it keys, indented below it: {listing(known_keys(key), 25)}".removesuffix(": "))
    if _model_at(key) is Driver and (isinstance(given, list) or given in known_keys(key)):
        return "write one number, or a law such as {path: {2020: 1.5, 2040: 1.7}} or {random_walk: {sd: 0.03}}"
    limits = {name: f"{value:g}" if isinstance(value, float) else value for name, value in error.get("ctx", {}).items()}
    fix = _FIXES.get(kind) or _FIXES.get(kind.split("_")[0])
    return (fix.format(**limits) if fix else error["msg"]) + (example and example.replace("write it like", ", as in"))


def _example(key: Key) -> str:
    name = key[0] if key[0] == "variants" else key[-1]
    return f"write it like `{name}: {_EXAMPLES[name]}`" if name in _EXAMPLES else ""


def _written(value: Any) -> str:
    """A value much as it stood in the file."""

    def flow(item: Any) -> str:
        if isinstance(item, dict):
            return "{" + ", ".join(f"{name}: {flow(part)}".removesuffix(": ") for name, part in item.items()) + "}"
        return f"[{', '.join(map(flow, item))}]" if isinstance(item, list) else "" if item is None else str(item)

    text = flow(value)
    text = text if len(text) <= 80 else text[:77] + "..."
    return "an empty entry" if value is None else f"'{text}'" if isinstance(value, str) else text


def meant(key: Key) -> str | None:
    """The key that an unknown one is a slip for."""
    return next(iter(get_close_matches(key[-1].casefold(), known_keys(key[:-1]), n=1, cutoff=0.75)), None)


def _advice(document: Document, key: Key) -> str:
    """What to do about an unknown key."""
    name, parent, known = key[-1], key[:-1], known_keys(key[:-1])
    if key in document.blanks and name.isdecimal():
        return f"a comma cuts a number in two; {_NUMBER}"
    if re.match(r"\w+:", name):
        return "put a space after the colon"
    if "." in name and name.split(".")[0] in known:
        return "dotted keys are for variants and --set; here write {}: {{{}: ...}}".format(*name.split(".", 1))
    if not meant(key):
        if parent and name in known_keys(parent[:-1]):
            return f"move it out of {parent[-1]}, so that it stands beside it"
        if homes := [inner for inner in known if name in known_keys((*parent, inner))]:
            dotted = f"; in variants and --set write {homes[0]}.{name}" if not parent else ""
            return f"indent it under {' or '.join(homes)}{dotted}"
        if _model_at(parent) is Driver:
            return (
                f"years go under `path`, regions under `by_region` and sexes under `by_sex`; {choose_from(name, known)}"
            )
    return choose_from(name, known)


def known_keys(key: Key) -> list[str]:
    """The keys that the schema allows at some place."""
    model = _model_at(key)
    return [] if model is None else list(model.model_fields)


def _model_at(key: Key) -> type[BaseModel] | None:
    return next(
        (kind for kind in _kinds(Scenario, key) if isinstance(kind, type) and issubclass(kind, BaseModel)), None
    )


def _is_list(key: Key) -> bool:
    return any(typing.get_origin(kind) is tuple for kind in _kinds(Scenario, key))


def _kinds(kind: Any, key: Key) -> list[Any]:
    """The types that the schema allows at some place within a type."""
    origin, parts = typing.get_origin(kind), typing.get_args(kind)
    if origin in (dict, tuple):
        return _kinds(parts[origin is dict], key[1:]) if key else [kind]
    if parts:
        return [found for part in parts for found in _kinds(part, key)]
    if key and isinstance(kind, type) and issubclass(kind, BaseModel):
        return _kinds(kind.model_fields[key[0]].annotation, key[1:]) if key[0] in kind.model_fields else []
    return [] if key else [kind]
