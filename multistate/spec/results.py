"""The keys that say what a run reports: indicators, sums of regions, and their shapes."""

from __future__ import annotations

import re
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import BeforeValidator, Field, TypeAdapter, WrapValidator, model_validator

from multistate.spec.base import Code, Codes, Frozen, Sex, Source, invalid

Age = Annotated[int, Field(ge=0, le=130)]


def _age_span(given: Any) -> tuple[int, int | None]:
    """First and last age from `[6, 17]`, `6-17`, `6` or `80+`."""
    text = given
    if isinstance(given, list | tuple):
        text = f"{given[0]}+" if len(given) == 2 and given[1] is None else "-".join(map(str, given))
    if not (found := re.fullmatch(r"(\d{1,3})\s*(?:(\+)|[-–]\s*(\d{1,3}))?", str(text).strip())):
        raise invalid(f"cannot read the ages {given}", "write them like [6, 17], 6-17 or 80+")
    first, last = int(found[1]), None if found[2] else int(found[3] or found[1])
    if last is not None and last < first:
        raise invalid(f"the ages {first} to {last} run backwards", "write the first age, then the last")
    return first, last


class Band(Frozen):
    """People of some ages: `[6, 17]`, `6-17`, `80+`, or a mapping with `ages` and `sex`."""

    shorthand: ClassVar[tuple[str, ...]] = ("string", "integer", "array")
    ages: Annotated[tuple[int, int | None], BeforeValidator(_age_span, json_schema_input_type=str | int | list[int])]
    """First and last age, both included."""
    sex: Sex | None = None
    """Default: all of the model's."""

    @classmethod
    def expand(cls, scalar: Any) -> Any:
        _age_span(scalar)
        return {"ages": scalar}


class Indicators(Frozen):
    """Figures for `summary.csv`."""

    working_age: tuple[Age, Age] = (20, 64)
    """First and last working age, for the dependency ratios."""
    bands: dict[str, Band] = {}
    """Named age bands to count."""
    derived: dict[str, Source] = {}
    """Named counts, each from a table of rates per person by age, and by sex, region, group and year if wanted."""

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.working_age[0] > self.working_age[1]:
            raise invalid("working_age runs backwards", "write the first working age, then the last")
        return self


class Lookup(Frozen):
    """A table with the regions in its first column, and a level of aggregates in each further one."""

    shorthand: ClassVar[tuple[str, ...]] = ("string",)
    file: str
    """Path, relative to the scenario file or to `--data`."""
    sheet: Code | None = None
    """Sheet of a workbook."""
    encoding: str | None = None
    """Code page of a text file that is not Unicode, such as cp1250."""

    @classmethod
    def expand(cls, scalar: Any) -> Any:
        return {"file": scalar}


def _inline_or_lookup(given: Any, _: Any) -> Any:
    """Decide on the form first, so that a mistake gets one message."""
    if isinstance(given, str | Lookup) or (isinstance(given, dict) and isinstance(given.get("file"), str)):
        return Lookup.model_validate(given)
    if not isinstance(given, dict):
        raise invalid("the aggregates have no names", "write them like {North: [A, B]}, or name a lookup table")
    return TypeAdapter(dict[str, Codes], config={"coerce_numbers_to_str": True}).validate_python(given)


Aggregates = Annotated[dict[str, Codes] | Lookup, WrapValidator(_inline_or_lookup)]


class Boundaries(Frozen):
    """The regions' shapes, for maps: a path, `world`, `none`, or a mapping that says more."""

    shorthand: ClassVar[tuple[str, ...]] = ("string",)
    file: str | None = None
    """GeoJSON; or, with the extra `gis`, a shapefile or a GeoPackage. Relative to the scenario file or to `--data`."""
    preset: Literal["world", "none"] | None = None
    """In place of a file: the bundled shapes of countries, or no map."""
    property: Code | None = None
    """The property that holds the regions' codes or names. Default: the one that matches most regions."""
    names: Code | None = None
    """A property with names for the report to show beside the regions' codes."""
    where: dict[str, Codes] = {}
    """Keep only the shapes with these properties, such as `{STATE: "08"}`."""
    layer: Code | None = None
    """Layer of a GeoPackage, or shapefile in a zip archive, where there are several."""
    encoding: str | None = None
    """Code page of GeoJSON or of a shapefile that is not Unicode, such as cp1250."""

    @classmethod
    def expand(cls, scalar: Any) -> Any:
        return {"preset" if scalar in ("world", "none") else "file": scalar}

    @model_validator(mode="after")
    def _one_origin(self) -> Self:
        self.exactly_one("file", "preset")
        for key in "property", "names", "where", "layer", "encoding":
            self.needs(key, "file")
        return self
