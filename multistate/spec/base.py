"""What all parts of the schema share, and how a table is named."""

from __future__ import annotations

import ast
import inspect
import textwrap
from collections.abc import Iterator
from contextlib import suppress
from functools import cache
from itertools import pairwise
from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import (
    AfterValidator,
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    WithJsonSchema,
    WrapValidator,
    model_validator,
)
from pydantic_core import PydanticCustomError

from multistate.tables.labels.addresses import CELLS_FORM, header_lines, parse_range
from multistate.tables.labels.periods import parse_twelve_months


def invalid(cause: str, fix: str) -> PydanticCustomError:
    """What a validator raises."""
    return PydanticCustomError("invalid", "{cause}", {"cause": cause, "fix": fix})


def as_list(value: Any) -> Any:
    return value if isinstance(value, list | tuple) else [value]


def is_number(value: Any) -> bool:
    try:
        float(value)
    except (TypeError, ValueError):
        return False
    return True


def _in_order(pair: tuple[Any, Any]) -> tuple[Any, Any]:
    if pair[0] > pair[1]:
        raise invalid(f"{pair[0]} lies above {pair[1]}", "write the lower one first")
    return pair


Year = Annotated[int, Field(ge=0, le=9999)]
Years = Annotated[
    tuple[Year, Year],
    BeforeValidator(
        lambda value: (value, value) if is_number(value) else value, json_schema_input_type=int | list[int]
    ),
    AfterValidator(_in_order),
]
YearList = Annotated[
    tuple[Year, ...],
    BeforeValidator(lambda value: [] if value is None else as_list(value), json_schema_input_type=int | list[int]),
    AfterValidator(lambda years: tuple(sorted(set(years)))),
]


def _window(value: Any, handler: Any) -> Any:
    try:
        return handler(value)
    except ValueError:
        raise invalid(f"{value} are no years to fit", "write [first year, last year], or `all`") from None


def _twelve_months(text: str) -> str:
    if parse_twelve_months(text) is None:
        raise invalid(f"'{text}' names no twelve months", "write `calendar`, or such as `to June` or `from 1 April`")
    return text


def _header(given: Any) -> tuple[int, int]:
    try:
        return header_lines(given)
    except ValueError as error:
        raise invalid(*error.args) from None


def _cells(text: str) -> str:
    if parse_range(text) is None:
        raise invalid(f"'{text}' is no range of cells", CELLS_FORM)
    return text


Window = Annotated[Years | Literal["all"], WrapValidator(_window)]
Range = Annotated[tuple[float, float], AfterValidator(_in_order)]
Codes = Annotated[tuple[str, ...], BeforeValidator(as_list, json_schema_input_type=str | int | list[str | int])]
Code = Annotated[str, WithJsonSchema({"anyOf": [{"type": "string"}, {"type": "integer"}]})]
Meaning = Annotated[str, WithJsonSchema({"anyOf": [{"type": "string"}, {"type": "number"}]})]
Sex = Literal["female", "male"]


class Frozen(BaseModel):
    """An immutable part of a scenario that refuses unknown keys."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        coerce_numbers_to_str=True,
        defer_build=True,
    )
    shorthand: ClassVar[tuple[str, ...]] = ()
    """JSON types of the scalars that `expand` accepts in place of a mapping."""

    @classmethod
    def expand(cls, scalar: Any) -> Any:
        """The mapping that a scalar stands for."""
        return scalar

    @model_validator(mode="before")
    @classmethod
    def _expand(cls, given: Any) -> Any:
        return given if isinstance(given, dict | BaseModel) or given is None else cls.expand(given)

    @classmethod
    def __get_pydantic_json_schema__(cls, schema: Any, handler: Any) -> Any:
        long = handler(schema)
        for name, entry in handler.resolve_ref_schema(long).get("properties", {}).items():
            if description := cls.descriptions().get(name):
                entry["description"] = description
        return {"anyOf": [long, *({"type": kind} for kind in cls.shorthand)]} if cls.shorthand else long

    @classmethod
    @cache
    def descriptions(cls) -> dict[str, str]:
        """The docstring below each key. pydantic could read them itself, but would slow every start to do so."""
        found = {}
        for kind in reversed(cls.__mro__[: cls.__mro__.index(Frozen)]):
            with suppress(OSError):  # a class that was put together at run time has no source
                body = ast.parse(textwrap.dedent(inspect.getsource(kind))).body[0].body  # type: ignore[attr-defined]
                for key, text in pairwise(body):
                    if isinstance(key, ast.AnnAssign) and isinstance(text, ast.Expr):
                        found[ast.unparse(key.target)] = " ".join(ast.literal_eval(text.value).split())
        return found

    def given(self, *names: str) -> list[str]:
        """Those of the keys that are set."""
        return [name for name in names if getattr(self, name) is not None]

    def at_most_one(self, *names: str) -> None:
        if len(given := self.given(*names)) > 1:
            raise invalid(f"{' and '.join(given)} exclude each other", "keep one of them")

    def exactly_one(self, *names: str) -> None:
        self.at_most_one(*names)
        if not self.given(*names):
            raise invalid("nothing says what to use", f"give one of: {', '.join(names)}")

    def needs(self, key: str, *names: str) -> None:
        """Refuse a key that would have no effect without one of the others."""
        if key in self.model_fields_set and self.given(key) and not self.given(*names):
            raise invalid(f"{key} has no effect without {' or '.join(names)}", f"add that, or remove {key}")


class Source(Frozen):
    """A table: a path, or a mapping that says more."""

    shorthand: ClassVar[tuple[str, ...]] = ("string",)
    file: str | None = None
    """Path, relative to the scenario file or to `--data`."""
    data: Literal["wpp"] | None = None
    """Take this table from the bundled UN figures instead of a file."""
    by_region: dict[str, Source] | None = Field(None, min_length=1)
    """A table for each region. A `file` or `data` beside it serves the others; other keys beside it hold for all."""
    years: Years | None = None
    """Pool these years, first and last, and hold the result."""
    twelve_months: Annotated[str, AfterValidator(_twelve_months)] | None = None
    """What a year of the table covers: `calendar`, or such as `to June` (2022 ends in June 2022) or `from 1 April`.
    Default: what its dates say."""
    where: dict[str, Codes] = {}
    """Keep only rows with these labels. Rows of one `region` picked this way hold for any region."""
    columns: dict[str, str] = {}
    """The file's names for tidy columns, such as `{value: Anzahl}`."""
    scale: float = Field(1.0, gt=0)
    """Factor on all values, such as 0.001 for rates per 1,000."""
    sheet: Code | None = None
    """Sheet of a workbook, file in a zip, or object in an rda."""
    header: Annotated[tuple[int, int], BeforeValidator(_header, json_schema_input_type=int | list[int])] | None = None
    """Line of the header, or its first and last, counted from 1; 0 if there is none."""
    cells: Annotated[str, AfterValidator(_cells)] | None = None
    """Range to read, such as `A5:F90`; also in a text file."""
    labels: dict[str, dict[str, Meaning]] = {}
    """What a column's labels mean, such as `{sex: {1: male, 2: female}, age: {999: total}}`."""
    sum_over: Literal["region", "group"] | None = None
    """Add up the rows of all regions, or of all groups."""
    absent: Literal["zero"] | None = None
    """Cells without a row are 0, in a table of counts that leaves its zeros out."""
    decimal: Literal[".", ","] | None = None
    """The decimal sign, where the figures do not show it."""
    encoding: str | None = None
    """Code page of a text file that is not Unicode, such as cp1250."""

    @classmethod
    def expand(cls, scalar: Any) -> Any:
        if is_number(scalar):
            raise invalid(f"{scalar} is a number, but a table is needed here", "give the path of a file")
        return {"file": scalar}

    @model_validator(mode="after")
    def _one_origin(self) -> Self:
        (self.at_most_one if self.by_region else self.exactly_one)("file", "data")
        if any(part.by_region for part in (self.by_region or {}).values()):
            raise invalid("by_region stands inside by_region", "give each region one table")
        return self

    def for_region(self, name: str) -> Source:
        """One entry of `by_region`, with the settings beside it."""
        assert self.by_region is not None
        shared = {key: getattr(self, key) for key in self.model_fields_set - {"by_region", "file", "data"}}
        own = self.by_region[name]
        return own.model_copy(update={key: shared[key] for key in shared.keys() - own.model_fields_set})


class NumberOrSource(Source):
    """A number, or a table."""

    shorthand = ("number", "string")
    value: float | None = Field(None, ge=0)
    """The number."""

    @classmethod
    def expand(cls, scalar: Any) -> Any:
        return {"value" if is_number(str(scalar).replace(",", "")) else "file": scalar}

    @model_validator(mode="after")
    def _one_origin(self) -> Self:
        self.exactly_one("value", "file", "data", "by_region")
        return self


class Profile(Source):
    """Ages of migrants: `labour`, `family`, or a table of counts or shares by age, and by sex if wanted."""

    name: Literal["labour", "family"] | None = None
    """A model schedule."""

    @classmethod
    def expand(cls, scalar: Any) -> Any:
        return {"file" if any(sign in str(scalar) for sign in "./\\<") else "name": scalar}

    @model_validator(mode="after")
    def _one_origin(self) -> Self:
        self.exactly_one("name", "file", "by_region")
        return self


def mappings(part: Frozen, key: tuple[str, ...] = ()) -> Iterator[tuple[tuple[str, ...], Frozen]]:
    """A mapping of the schema and all within it, each with its key, the outer ones first."""
    yield key, part
    for name, value in part:
        if isinstance(value, Frozen):
            yield from mappings(value, (*key, name))
        elif isinstance(value, dict | tuple):
            for label, entry in value.items() if isinstance(value, dict) else enumerate(value):
                if isinstance(entry, Frozen):
                    yield from mappings(entry, (*key, name, str(label)))


def section_tables(part: object, key: tuple[str, ...] = ()) -> Iterator[tuple[tuple[str, ...], Source]]:
    """The tables under the schema's own keys. Those in lists or under names, as in `by_region`, are left out."""
    if isinstance(part, Source):
        yield key, part
    elif isinstance(part, Frozen):
        for name, value in part:
            yield from section_tables(value, (*key, name))
