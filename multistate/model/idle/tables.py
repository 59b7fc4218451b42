"""The options of a table that cannot act on it."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

from multistate.inputs.scenario_inputs import Inputs
from multistate.inputs.years.dates import is_stock
from multistate.model.idle.history import why_not_pooled, years_fitted
from multistate.model.idle.keys import Idle, Part, Run
from multistate.problems import InputError
from multistate.spec.base import Source
from multistate.spec.results import Lookup
from multistate.tables.formats.files import unpacked
from multistate.tables.formats.kinds import BINARY, kind_of

ORIGINS = ("file", "data", "by_region")
OPTIONS = tuple(name for name in Source.model_fields if name not in ORIGINS)
_TEXT = "a text file"
_AGAINST_PEOPLE = ("births", "deaths", "moves", "exposure")
"""Tables whose dates say which people their events are set against."""


def of_source(run: Run, part: Part[Source]) -> Iterator[Idle]:
    """An option beside `by_region` is idle if it is so in every table that takes it."""
    source = part.spec
    if part.key[-2:-1] == ("by_region",):  # it is judged with the keys beside it
        return
    if not source.given("file", "by_region") and (getattr(source, "name", None) or not source.data):
        yield from part.idle("data", *OPTIONS, why="no table is read here", fix="remove it, or give a table")
        return
    entries = {name: part.part(entry, "by_region", name) for name, entry in (source.by_region or {}).items()}
    own = {run.position(name): entry for name, entry in entries.items()}
    for name, entry in entries.items():
        if run.position(name) is None:
            yield from run.outside(entry.key)
    readers = [(own.get(run.position(reader.regions[0]), part), reader) for reader in run.inputs.parts(source)]
    found: dict[tuple[str, ...], list[Idle | None]] = {(*part.key, name): [] for name in OPTIONS if part.asks(name)}
    for entry, reader in readers:
        reading = _Reading(run, reader, part)
        for name in OPTIONS:
            if (giver := entry if name in entry.spec.model_fields_set else part).asks(name):
                key, reason = (*giver.key, name), reading.why_idle(name)
                found.setdefault(key, []).append(reason and Idle(key, *reason))
    for key, by_table in found.items():
        if not by_table:
            yield from run.for_more_regions(key, "each table under `by_region` has its own")
        elif all(by_table):
            yield from filter(None, by_table[:1])
    if all(entry is not part for entry, _ in readers):
        for name in source.given("file", "data"):
            yield from run.for_more_regions((*part.key, name), "each region has a table under `by_region`")


def of_lookup(run: Run, part: Part[Lookup]) -> Iterator[Idle]:
    if part.spec.given("sheet", "encoding") and (form := _form(run.inputs, part.dotted, part.spec.file)) != _TEXT:
        yield from part.idle("encoding", why=f"the table is {form}, and not {_TEXT}")
        if part.spec.file in run.inputs.cache.objects:
            yield from part.idle("sheet", why=f"the table is {form}, and not a workbook")


def _form(inputs: Inputs, key: str, file: str | None, sheet: str | None = None) -> str:
    if file is None:
        return "bundled"
    if file in inputs.cache.objects:
        return "a Python object"
    contents = unpacked(inputs.cache.locate(file, inputs.place(key)), file, sheet)
    if contents.is_workbook:
        return "a workbook"
    return f"a file of {kind}" if (kind := kind_of(contents.data, file)) in BINARY else _TEXT


@dataclass(frozen=True)
class _Reading:
    """One table, as some of the regions read it."""

    run: Run
    inputs: Inputs
    part: Part[Source]

    @property
    def key(self) -> str:
        """The one that the table is read under, which says what its figures are."""
        if self.part.key[:2] == ("mortality", "model"):
            return "mortality.rates"
        return self.part.dotted + ".rates" * (self.part.key[0] == "indicators")

    @cached_property
    def source(self) -> Source:
        return self.inputs.own(self.key, self.part.spec)

    @cached_property
    def form(self) -> str:
        return _form(self.inputs, self.key, self.source.file, self.source.sheet)

    def why_idle(self, option: str) -> tuple[str, str] | None:
        """The reason and the fix. An option that is not named here acts on any table, or is refused."""
        match option:
            case "years":
                return why_not_pooled(self.run, self.part.key)
            case "twelve_months":
                why = self._why_undated()
                return (why, "remove it") if why else None
            case "scale" if self.part.key[1:] in (("profile",), ("transitions",)):
                return "only the shares of the table's figures count", "remove it"
            case "sheet" if self.source.file in self.inputs.cache.objects:
                return f"the table is {self.form}, and not a workbook", "remove it"
            case "encoding" if self.form != _TEXT:
                return f"the table is {self.form}, and not {_TEXT}", "remove it"
            case "decimal" if self.form != _TEXT and self._reads_alike_with_other_sign():
                return f"the table is {self.form}, and no figure in it is text with a decimal sign", "remove it"
        return None

    def _reads_alike_with_other_sign(self) -> bool:
        other = self.source.model_copy(update={"decimal": "." if self.source.decimal == "," else ","})
        try:
            given, changed = (self.inputs.table(self.key, source) for source in (self.source, other))
        except InputError:
            return False
        return not changed.problems and changed.rows.equals(given.rows)

    def _why_undated(self) -> str | None:
        section, scenario = self.part.key[0], self.inputs.scenario
        if is_stock(self.key) or (
            section == "controls" and scenario.controls[int(self.part.key[1])].of == "population"
        ):
            return "its figures are those of one day"
        if not self.inputs.table(self.key, self.source).has("year"):
            return "the table has no years"
        if self.source.years and not self.key.endswith(_AGAINST_PEOPLE) and not years_fitted(self.run, section):
            return "the pooled `years` hold throughout"
        return None
