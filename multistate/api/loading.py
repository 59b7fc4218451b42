"""From a scenario file to a model."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from multistate.api.model import Model, plain
from multistate.inputs.cache import TableCache
from multistate.problems import InputError, Kind, Log, Place, Problem, refusal
from multistate.spec import catalogue, variants
from multistate.spec.base import section_tables
from multistate.spec.document import Document, Key
from multistate.spec.validation import validate


def load(
    scenario: str | Path,
    *,
    data: str | Path | None = None,
    regions: Sequence[str] | None = None,
    variant: str | None = None,
    overrides: Mapping[str, Any] | None = None,
) -> Model:
    """Read a scenario and its tables.

    Args:
        scenario: A YAML file, or the name of a bundled scenario.
        data: A folder to look for tables in, before the scenario's own.
        regions: Regions to use in place of the scenario's.
        variant: One of the scenario's variants. Default: the scenario as it is written.
        overrides: Values by dotted key, such as `{"fertility.tfr": 1.6}`. Tables may be pandas or xarray objects.

    Raises:
        InputError: With every problem that was found.
    """
    model = read_scenario(scenario, data, regions, overrides, for_maps=True)
    model = model if variant is None else model.variant(variant)
    model._warn()
    return model


def read_scenario(
    scenario: str | Path,
    data: str | Path | None,
    regions: Sequence[str] | None,
    overrides: Mapping[str, Any] | None,
    *,
    for_maps: bool,
) -> Model:
    """As `load`, but its warnings are only listed in the model. Its `boundaries` are read only `for_maps`."""
    path = catalogue.find(scenario)
    if data is not None and not Path(data).is_dir():
        raise refusal(str(data), "there is no such folder", "give --data the folder that holds the tables")
    cache = TableCache((*(() if data is None else (Path(data),)), path.parent), for_maps=for_maps)
    changes = [(key, value, Place(f"--set {key}")) for key, value in (overrides or {}).items()]
    changes += [] if regions is None else [("regions", regions, Place("--regions"))]
    document = catalogue.read(path)
    for key, value, place in changes if isinstance(document.data, dict) else ():
        document = _changed(document, key, Document(plain(value, cache.objects, (key,)), {(): place}))
    try:
        return Model._open(document, cache, variants.BASE, path.stem)
    except InputError as error:
        raise InputError([*error.problems, *_hidden_problems(document, cache, error)]) from None


def _changed(document: Document, key: str, value: Document) -> Document:
    warnings = [*document.warnings, *variants.lost_keys(document, key, value)]
    if any(variants.overlap(key, other[3]) for other in variants.overrides(document)):
        warnings.append(f"{key} is also set by variants, and in those their value holds")
    return replace(document.replaced(variants.split(key), value), warnings=tuple(warnings))


def _hidden_problems(document: Document, cache: TableCache, error: InputError) -> list[Problem]:
    """What would come to light only once the `error` is mended: in the known regions, the files and the variants."""
    if not isinstance(document.data, dict) or (scenario := validate(document, Log())[0]) is None:
        return []
    log = Log()
    unknown = {problem.subject for problem in error.problems if problem.kind is Kind.UNKNOWN_REGION}
    if any(problem.place == document.place("downloads") for problem in error.problems) and scenario.downloads:
        return []
    known = [name for name in scenario.regions or () if name not in unknown]
    mistyped = len(known) < len(scenario.regions or ())
    if known and mistyped:
        document = document.replaced(("regions",), Document(known, {(): document.place("regions")}))
    for key, source in section_tables(scenario):
        if source.file and source.file not in cache.objects:
            with log.gathering():
                cache.locate(source.file, document.place(key))
    choices: list[tuple[Key, ...]] = [()]
    with log.gathering():
        choices += variants.choices(document, scenario).values()
    seen: set[Key] = set()
    for at, keys in enumerate(choices):
        if at == 0 or not seen.issuperset(keys):  # each override once, not every combination
            seen.update(keys)
            with log.gathering():
                Model._open(variants.apply(document, keys), cache, variants.BASE, "")
    if mistyped:  # what is written for all the regions need not fit the known ones alone
        log.drop(Kind.SET_OF_REGIONS)
    return log.problems
