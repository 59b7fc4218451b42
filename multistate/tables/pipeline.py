"""One sheet to one tidy table: layout, labels, the user's selection, figures, and then totals."""

from __future__ import annotations

import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from leslie.arrays import Flags
from multistate.problems import InputError, Log, Place, Problem, abridged, choose_from, listing, refusal
from multistate.tables import labels, totals
from multistate.tables.dimensions import MEASURE, identify, picked
from multistate.tables.labels import TOTAL, UNKNOWN, Age, is_total, parse_age, parse_period, parse_sex, plain
from multistate.tables.layout import find_layout, renamings, seen
from multistate.tables.melt import Column, Melted, melt
from multistate.tables.numbers import parse_figures
from multistate.tables.publishers import Publisher, recognise
from multistate.tables.sheets import Sheet, tidied
from multistate.tables.table import DIMENSIONS, Selection, Table
from multistate.tables.totals import Rows, where_label

_MEASURES = {
    "population": "population|pop|bevölkerung|einwohner|people|tpopulation1july",
    "fertility.rates": "asfr|fertility( rates?)?|rates?",
    "fertility.births": "births|geburten|lebendgeborene",
    "fertility.sex_ratio": "srb|sex ratio",
    "mortality.rates": "mx|death rates?|mortality( rates?)?|rates?",
    "mortality.probabilities": "qx",
    "mortality.person_years": "person years",
    "mortality.deaths": "deaths|gestorbene|sterbefälle",
    "migration.net": "net|net ?migrations?|(wanderungs)?saldo",
    "migration.immigration": "immigration|immigrants|arrivals|zuzüge",
    "migration.emigration": "emigration|emigrants|departures|fortzüge",
}
"""Names that mark, among several columns of figures, the one for a scenario's key."""
_FIXES = {
    "age": "write ages like 0, 5-9 or 85+",
    "sex": "write female or male",
    "year": "write years like 2020, 2015-2020 or 31.12.2018",
}


@dataclass
class _Reading:
    sheet: Sheet
    name: str
    selection: Selection
    publisher: Publisher
    log: Log = field(default_factory=Log)

    @property
    def published(self) -> bool:
        return type(self.publisher) is not Publisher

    def note(self, message: str) -> None:
        self.log.note("", message)

    def complain(self, lines: np.ndarray, causes: list[str] | np.ndarray, fix: str) -> None:
        found = dict.fromkeys(
            Problem(Place(self.name, int(line)), str(cause), fix) for line, cause in zip(lines[:200], causes)
        )
        self.log.problems += abridged(found, len(found) if len(lines) <= 200 else len(lines))

    def labelled(self, implied: dict[str, str]) -> tuple[Melted, list[Column]]:
        sheet = self.publisher.prepared(self.sheet)
        layout = find_layout(sheet, self.name, self.selection.columns)
        melted, named = melt(sheet, layout, self.name), renamings(self.selection.columns)
        if not len(melted.lines):
            raise refusal(self.name, "the table has no rows. It begins:" + seen(sheet), "add them below the header")
        columns = identify(melted.columns, named, self.name, self.log)
        for own, role in named.items():
            if role not in (*DIMENSIONS, "value"):
                raise refusal(
                    self.name, f"`columns`: '{role}' is no tidy column", choose_from(role, (*DIMENSIONS, "value"))
                )
            if role != "value" and all(column.role != role for column in columns):
                columns = self._across_as(columns, own, role)
        for key, label in (self.publisher.implied(layout.titles) | implied).items():
            if all(column.role != key for column in columns):
                tidy = "region" if key == "area" and "region" in map(plain, self.selection.where) else key
                codes = np.zeros(len(melted.lines), np.int32)
                columns.append(Column(key, codes, (label,), role=tidy if tidy in DIMENSIONS else None))
                self.note(f"{key}: {label}")
        if layout.titles or melted.skipped:
            self.note(f"rows of text left out: {len(layout.titles)} above the table, {len(melted.skipped)} below")
        self.log.problems += melted.problems
        return melted, [self._coded(column) if column.role == "region" else column for column in columns]

    def _across_as(self, columns: list[Column], own: str, role: str) -> list[Column]:
        """`columns: {region: header}` says that the header's labels are regions."""
        if own != "header" or all(column.role != MEASURE for column in columns):
            known = [column.name for column in columns if not column.across]
            raise refusal(self.name, f"`columns`: there is no column '{own}'", choose_from(own, known))
        return [replace(column, role=role) if column.role == MEASURE else column for column in columns]

    def _coded(self, column: Column) -> Column:
        codes = self.publisher.region_labels(column)
        return (
            column
            if codes == column.labels
            else replace(column, labels=codes, twins=(replace(column, twins=()), *column.twins))
        )

    def chosen(self, columns: list[Column], count: int) -> tuple[Flags, set[str]]:
        """The rows that `where` and the choice of a measure leave, and the columns that were picked from."""
        kept, picks = np.ones(count, bool), set()
        for key, wanted in self.selection.where.items():
            at, flags = picked(columns, key, wanted, self.name)
            kept &= np.array(flags)[columns[at].codes]
            picks.add(columns[at].role or columns[at].name)
        value = next((own for key, own in self.selection.columns.items() if key == "value"), None)
        value = value or next((own for own, key in self.selection.columns.items() if key == "value"), None)
        measures = [column for column in columns if column.role == MEASURE]
        for column in measures if MEASURE not in picks else ():
            patterns = (
                [re.escape(plain(value))]
                if value
                else [_MEASURES.get(self.selection.key), plain(self.publisher.measure or ""), "mean"]
            )
            hits = next(
                (
                    hits
                    for pattern in patterns
                    if pattern and (hits := [label for label in column.labels if re.fullmatch(pattern, plain(label))])
                ),
                [],
            )
            if value and not hits:
                raise refusal(self.name, f"there is no column '{value}'", choose_from(value, column.labels))
            if len(hits) == 1:
                self.note(f"the figures are those of the column {hits[0]}")
                kept &= column.codes == column.labels.index(hits[0])
        if not kept.any():
            raise refusal(self.name, "no row has all the labels that `where` asks for", "ask for fewer")
        return kept, picks

    def figures(self, melted: Melted, columns: list[Column], kept: Flags) -> Rows:
        convention = self.publisher.convention
        convention = replace(
            convention,
            decimal=self.selection.decimal or convention.decimal,
            likely=convention.likely or ("." if self.sheet.delimiter in (",", " ") or self.sheet.names else None),
            small=self.selection.counts is False,
        )
        found = parse_figures(melted.cells, convention)
        ends = [next((column for column in columns if column.role == role), None) for role in ("origin", "destination")]
        if ends[0] and ends[1]:  # the empty diagonal of a matrix
            same = np.array(
                [[plain(one) == plain(other) for other in ends[1].labels] for one in ends[0].labels]
                if ends[0].across or ends[1].across
                else [[False]]
            )
            if same.any():
                stayers = any(re.fullmatch("stayers?", plain(label)) for label in ends[1].labels)
                kept = kept & ~(
                    same[ends[0].codes, ends[1].codes]
                    & (found.unreadable | np.isnan(found.values) | (stayers & (found.values == 0)))
                )
        if (unsure := np.flatnonzero(found.ambiguous & kept)).size:
            text = tidied(melted.cells[int(unsure[0])].as_py())
            cause = (
                f"'{text}' could be {re.sub('[.,]', '', text)} with a thousands separator, "
                f"or {text.replace(',', '.')} with decimals, and no other figure shows which"
            )
            fix = 'add `decimal: ","` or `decimal: "."` to the table, or save it without thousands separators'
            raise refusal(Place(self.name, int(melted.lines[unsure[0]])), cause, fix)
        bad = np.flatnonzero(found.unreadable & kept)
        causes = [f"cannot read value '{tidied(cell)}'" for cell in melted.cells.take(bad[:200]).to_pylist()]
        self.complain(melted.lines[bad], causes, f"write a number like 1234{found.decimal}5, and 0 for none")
        if found.decimal == ",":
            self.note("figures have a decimal comma")
        rows = Rows(columns, found.values, melted.lines)
        return rows if kept.all() else rows.take(kept)

    def legible(self, rows: Rows) -> Rows:
        """The rows whose labels can be read. The others are problems."""
        parsers: dict[str, Callable[[str], object]] = {
            "age": parse_age,
            "sex": parse_sex,
            "year": lambda label: parse_period(label) or is_total(label) or (label.isdecimal() and len(label) < 5),
        }
        bad = np.zeros(len(rows.values), bool)
        for column in (column for column in rows.columns if column.role in DIMENSIONS):
            role = str(column.role)
            for code, label in enumerate(column.labels):
                if not parsers.get(role, bool)(label):
                    bad |= (own := column.codes == code)
                    cause, fix = f"cannot read {role} '{label}'", _FIXES.get(role, "fill it in")
                    if role == "age" and labels.looks_like_date(label):
                        cause, fix = (
                            cause + ": a spreadsheet has turned an age group into a date",
                            "format the column as text and type it again, like 5-9; or give lower bounds alone",
                        )
                    cause = cause if label else f"the {role} is missing"
                    self.complain(
                        rows.lines[own][:1], [cause + (f" (in {own.sum():,} places)" if own.sum() > 1 else "")], fix
                    )
                    if len(self.log.problems) > 60:
                        raise InputError(self.log.problems)
        if bad.all():
            raise InputError(self.log.problems)
        return rows.take(~bad) if bad.any() else rows

    def reduced(self, rows: Rows, picks: set[str]) -> Rows:
        """Without the further columns that do not tell rows apart, and with the totals of those that have one."""
        for name in [column.name for column in rows.columns if column.role not in (*DIMENSIONS, "age_end")][::-1]:
            column = next(column for column in rows.columns if column.name == name and column.role not in DIMENSIONS)
            series = None if len(column.labels) == 1 else rows.series(column)
            if series is None or series.max() + 1 > 0.9 * (rows.series().max() + 1):
                if series is not None:
                    self.note(f"the column {name} is not needed")
                rows = rows.without(column)
            elif name not in picks and (total := where_label(column, is_total)).any():
                totals.compare(rows, series, total, ~total, f"over {name}", self.selection.counts, self.log)
                self.note(f"of {name} ({listing(column.labels, 5)}) the total is read; `where` picks a part")
                rows = rows.without(column).take(total)
            elif self.selection.key:
                shown = [
                    " ".join(part.labels[at] for part in (column, *column.twins)) for at in range(len(column.labels))
                ]
                if column.role == MEASURE:
                    cause = f"there are several columns of figures: {listing(shown, 12)}"
                    fix = (
                        f"pick one with `columns: {{value: {column.labels[0]}}}`; if they are regions, "
                        f"write `columns: {{region: header}}`"
                    )
                else:
                    cause = f"the rows also differ by {name}: {listing(shown, 6)}"
                    fix = (
                        f"pick one with `where: {{{name}: {column.labels[0]}}}`, or say what it is, like `columns: "
                        f"{{region: {name}}}`"
                    )
                raise refusal(self.name, cause, fix)
        return rows

    def without_totals(self, rows: Rows) -> Rows:
        counts = self.selection.counts
        if ages := rows.find("age"):
            rows = totals.drop_overlaps(rows, ages, _bounds(ages), counts, self.log, published=self.published)
        for kind, remove in (TOTAL, totals.drop_totals), (UNKNOWN, totals.spread_unknown):
            for role in DIMENSIONS[::-1]:
                if column := rows.find(role):
                    marked = np.array([_kind(role, label) == kind for label in column.labels])
                    rows = remove(rows, column, marked[column.codes], counts, self.log)
        return rows


def _kind(role: str, label: str) -> object:
    """TOTAL or UNKNOWN for such labels. `All` is a region's name: that of a population table without regions."""
    if role in ("age", "sex"):
        return parse_age(label) if role == "age" else parse_sex(label)
    return TOTAL if is_total(label) and plain(label) != "all" else None


def _bounds(column: Column) -> list[Age | None]:
    """The ages of a column's labels. In `0-5, 5-10, ...` each upper bound belongs to the next group."""
    ages = [age if isinstance(age := parse_age(label), tuple) else None for label in column.labels]
    lows = {age[0] for age in ages if age}
    ranges = [
        age
        for age, label in zip(ages, column.labels)
        if age and re.fullmatch(r"\D*\d+ ?(-|to|bis) ?\d+\D*", plain(label))
    ]
    if (
        len(ranges) > 1
        and sum(high - 1 in lows and high - low > 1 for low, high in ranges) >= max(len(ranges) - 1, 2)
        and len(ranges) > 0.7 * len(lows)
    ):
        return [(age[0], age[1] - 1) if age and age in ranges else age for age in ages]
    return ages


def read_sheet(sheet: Sheet, name: str, selection: Selection, implied: dict[str, str]) -> Table:
    """The table in a sheet. `implied` are labels that the sheet's name gives all its figures."""
    reading = _Reading(sheet, name, selection, recognise(sheet))
    publisher, log = reading.publisher, reading.log
    if reading.published:
        reading.note(f"recognised as: {publisher.name}")
    melted, columns = reading.labelled(implied)
    kept, picks = reading.chosen(columns, len(melted.lines))
    rows = totals.drop_subtotals(reading.figures(melted, columns, kept), selection.counts, log)
    rows = reading.without_totals(reading.reduced(reading.legible(rows), picks))
    if across := [str(column.role or column.name) for column in rows.columns if column.across]:
        reading.note(f"{' and '.join(across)} read from the header")
    around: dict[str, tuple[str, ...]] = {}
    hidden: set[str] = set()
    aliases: dict[str, tuple[str, ...]] = {}
    for column in (column for column in rows.columns if column.role in ("region", "origin", "destination")):
        aliases |= {
            code: tuple(filter(None, names))
            for code, *names in zip(column.labels, *(twin.labels for twin in column.twins))
            if names
        }
        if column.role == "region" and "region" not in picks and selection.counts is not False:
            around, hidden = publisher.nesting(rows, column)
            hidden = set() if hidden == set(column.labels) else hidden
    if hidden:
        reading.note(
            f"left out unless `regions` names them, as they overlap others or are empty: {listing(sorted(hidden))}"
        )
    frame, date = _frame(rows, reading)
    thousands = bool(re.search(publisher.thousands, publisher.top))
    return Table(
        name, frame, tuple(log.problems), tuple(log.notes.get("", ())), tuple(log.warnings), aliases,
        date or publisher.date(), reading.published, publisher.credit, around, frozenset(hidden), thousands,
    )  # fmt: skip


def _frame(rows: Rows, reading: _Reading) -> tuple[pd.DataFrame, labels.Date | None]:
    data, values, date = {}, rows.values, None
    order = [*DIMENSIONS, "age_end"]
    for column in sorted(
        rows.columns, key=lambda column: order.index(column.role) if column.role in order else len(order)
    ):
        if column.role == "age":
            low, high = np.array(_bounds(column), float).T
            data["age"], data["age_end"] = low.astype(np.int16)[column.codes], high.astype(np.float32)[column.codes]
        elif column.role == "age_end":
            data["age_end"] = pd.to_numeric(list(column.labels), errors="coerce")[column.codes]
        elif column.role == "year":
            periods = [parse_period(label) or labels.Period(int(label)) for label in column.labels]
            data["year"] = np.array([period.year for period in periods], np.int32)[column.codes]
            date = periods[0].date if len({period.date for period in periods}) == 1 else None
            if max(summed := [reading.publisher.years_summed(period) for period in periods]) > 1:
                reading.note("counts over several years are divided by their number, to give counts per year")
                values = values / np.array(summed)[column.codes]
            elif reading.selection.counts and any((period.last or 0) > period.year + 1 for period in periods):
                reading.log.warn(
                    "the figures for periods such as "
                    + column.labels[0]
                    + " are taken as counts per year; if they are totals of five years, add `scale: 0.2`"
                )
        else:
            names = [parse_sex(label) for label in column.labels] if column.role == "sex" else column.labels
            codes, distinct = pd.factorize(np.array(names, object), sort=True)
            data[column.role or column.name] = pd.Categorical.from_codes(codes[column.codes], distinct)
    frame = pd.DataFrame({**data, "value": values, "line": rows.lines}, copy=False)
    return _with_stayers(frame) if "origin" in frame and "destination" in frame else frame, date


def _with_stayers(frame: pd.DataFrame) -> pd.DataFrame:
    """A destination `stayers` is the origin itself, together with those who moved within it."""
    words = [
        label for label in frame["destination"].cat.categories if re.fullmatch("stayers?|non-?movers", plain(label))
    ]
    if not words:
        return frame
    destination = frame["destination"].astype(str).mask(frame["destination"].isin(words), frame["origin"].astype(str))
    frame = frame.assign(destination=destination.astype("category"))
    stay, keys = destination == frame["origin"].astype(str), list(frame.columns[:-2])
    summed = (
        frame[stay]
        .groupby(keys, observed=True, dropna=False)
        .agg({"value": lambda part: part.sum(skipna=False), "line": "first"})
    )
    return pd.concat([frame[~stay], summed.reset_index()], ignore_index=True)
