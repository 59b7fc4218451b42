"""From a scenario file to a model."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from multistate.model.model import Model, plain
from multistate.model.shelf import Shelf
from multistate.problems import Place, refusal
from multistate.spec import catalogue, variants
from multistate.spec.document import Document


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
    path = catalogue.find(scenario)
    if data is not None and not Path(data).is_dir():
        raise refusal(str(data), "there is no such folder", "give --data the folder that holds the tables")
    shelf = Shelf((*(() if data is None else (Path(data),)), path.parent))
    document = catalogue.read(path)
    changes = {**(overrides or {}), **({} if regions is None else {"regions": regions})}
    for key, value in changes.items() if isinstance(document.data, dict) else ():
        place = Place("--regions" if key == "regions" else f"--set {key}")
        document = document.replaced(variants.split(key), Document(plain(value, shelf.objects, (key,)), {(): place}))
    model = Model._open(document, shelf, variants.BASE, path.stem)
    varied = {key[3] for keys in model._choices.values() for key in keys}
    for key in changes:
        if any(variants.overlap(key, other) for other in varied):
            model._log.warn(f"{key} is also set by variants, and in those their value holds")
    model = model if variant is None else model.variant(variant)
    model._warn()
    return model
