"""From a document to a scenario, with every problem that the schema can find."""

from __future__ import annotations

import re
from collections.abc import Iterator
from typing import Any

from pydantic import ValidationError

from multistate.problems import Log, Problem, refusal
from multistate.spec.document import Document, Key
from multistate.spec.scenario import Scenario
from multistate.spec.wording import explain, meant

_ESSENTIAL = ("data", "start", "end", "population", "recode", "sexes")
"""Keys without which the tables cannot be checked."""
_DRIVERS = ("tfr", "mean_age", "e0", "total", "scale")
"""Keys without which the rest of their section can still be checked."""
_REPAIRS = 6
Errors = list[tuple[Key, Any]]


def validate(document: Document, log: Log) -> tuple[Scenario | None, set[str]]:
    """The scenario, less its faulty parts, so that its tables can be checked too; and those parts' keys."""
    if not isinstance(document.data, dict):
        fix = "write `key: value` lines; `multistate init DIR` makes a file to start from"
        raise refusal(document.place(()), "this is no scenario", fix)
    for message in (*document.warnings, *_grouped_thousands(document, document.data, ())):
        log.warn(message)
    scenario, errors = _checked(document)
    blanks = _unexplained_blanks(document, errors)
    problems = [*document.problems, *blanks.values(), *_problems(document, errors)]
    log.problems += sorted(problems, key=lambda problem: problem.place.line or 0)
    faulty = {key[0] for key in blanks}
    for _ in range(_REPAIRS):
        if not errors:
            break
        faulty |= {key[0] for key, _ in errors}
        document = _repaired(document, errors)
        scenario, errors = _checked(document)
    return scenario, faulty


def _checked(document: Document) -> tuple[Scenario | None, Errors]:
    try:
        return Scenario.model_validate(document.data), []
    except ValidationError as error:
        return None, [(tuple(map(str, found["loc"])), found) for found in error.errors()]


def _slips(document: Document, errors: Errors) -> dict[Key, Key]:
    """For each mistyped key, the one that was meant, unless that is given too."""
    names = {key: meant(key) for key, error in errors if error["type"] == "extra_forbidden"}
    return {key: (*key[:-1], name) for key, name in names.items() if name and name not in document.part(key[:-1]).data}


def _problems(document: Document, errors: Errors) -> list[Problem]:
    """One for each mistake: not for a key that is missing as it is mistyped, nor a list that is short of a
    bad entry."""
    intended, around = _slips(document, errors).values(), {key[:-1] for key, _ in errors}
    return [
        explain(document, key, error)
        for key, error in errors
        if key not in intended and not (error["type"] == "too_short" and key in around)
    ]


def _unexplained_blanks(document: Document, errors: Errors) -> dict[Key, Problem]:
    """A key with nothing after its colon is an oversight, although the schema would take it for one left out."""
    explained = {key for key, error in errors if error["type"] != "invalid"} | {
        key[:-1] for key, error in errors if error["type"] == "string_type"
    }
    return {
        key: Problem(document.place(key), f"{'.'.join(key)} cannot be empty", "give it a value, or remove it")
        for key in document.blanks
        if not (key[0] == "variants" and len(key) == 3)
        and not any(key[: len(outer)] == outer for outer in explained if outer)
    }


def _repaired(document: Document, errors: Errors) -> Document:
    """The document with mistyped keys corrected, or else with faulty parts left out. It serves only to find
    more faults."""
    if unknown := [key for key, error in errors if error["type"] == "extra_forbidden"]:
        slips = _slips(document, errors)
        for key in unknown:
            document = document.replaced(slips[key], document.part(key)) if key in slips else document
            document = document.without(key)
        return document
    parts = {key[:2] if key[0] != "population" and set(key[1:2]) & set(_DRIVERS) else key[:1] for key, _ in errors}
    if ("migration", "total") in parts:
        parts.add(("migration", "shares"))
    for key in parts:
        if key == ("end",) and ("start",) not in parts:
            document = document.replaced(key, Document(int(float(document.data["start"])) + 5))
        elif key[0] not in _ESSENTIAL:
            document = document.without(key)
    return document


def _grouped_thousands(document: Document, value: Any, key: Key) -> Iterator[str]:
    """Warnings of counts like 200.000, which much of Europe reads as two hundred thousand."""
    if isinstance(value, dict | list):
        for name, item in value.items() if isinstance(value, dict) else enumerate(value):
            if (*key, name) != ("variants",):
                yield from _grouped_thousands(document, item, (*key, str(name)))
        return
    if not (isinstance(value, str) and re.fullmatch(r"[-+]?[1-9]\d{0,2}\.\d{3}", value)):
        return
    if {"total", "per_year", "radix", "draws"} & set(key) or (key[-1] == "scale" and value.endswith(".000")):
        yield (
            f"{document.place(key)}: {'.'.join(key)} is read as {float(value):g}, since a point marks decimals; "
            f"if you mean {value.replace('.', '')}, write that"
        )
