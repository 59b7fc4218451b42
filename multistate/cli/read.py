"""`multistate read`: what a file holds, and the line that puts it into a scenario."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import pandas as pd
from pydantic import ValidationError

from multistate.cli.display import console, table
from multistate.cli.warning import show_warnings, stop_at_warnings
from multistate.inputs.cache import selection_of
from multistate.output.csvfile import as_text
from multistate.problems import InputError, Place, Problem, choose_from, listing, refusal
from multistate.spec.base import Source
from multistate.spec.document import flow_style, parse
from multistate.tables.labels import measures
from multistate.tables.labels.words import quoted
from multistate.tables.read import as_data_frame, read_file
from multistate.tables.table import DIMENSIONS

FIRST_ROWS, MOST_TOTALS = 5, 10
KEYS = (*measures.KEYS, "migration.emigration_rates", "flows.moves", "flows.rates", "flows.transitions")


def show_table(
    file: Path, options: Mapping[str, str | Sequence[str] | None], key: str | None, out: Path | None, *, strict: bool
) -> None:
    """`options` are the flags as they were typed, by the names of a table's options in a scenario."""
    if not file.is_file():
        raise refusal(str(file), "there is no such file", "check the path")
    if out is not None and out.exists():
        raise refusal("--out", f"{out} exists already", "choose another name, or remove it first")
    if key is not None and key not in KEYS:
        raise refusal("--key", f"'{key}' is no key for a table", choose_from(key, KEYS))
    given = {name: _value(name, typed) for name, typed in options.items() if typed}
    source = _source(file, given)
    found = read_file(file, str(file), selection_of(source, key or ""))
    if found.problems:
        raise InputError(found.problems)
    frame = as_data_frame(found, source.years, source.scale)
    messages = [f"{file}: {message}" for message in found.warnings]
    if strict:
        stop_at_warnings(messages)
    print(file, *(f"  {note}" for note in found.notes), "", *_description(frame), "", sep="\n")
    _print_frame(frame.head(FIRST_ROWS))
    _print_totals(frame)
    _print_line(file, given, frame, key, in_thousands=found.thousands)
    show_warnings(messages)
    if out is not None:
        _write(frame, out)
        print(f"Wrote {out}.")


def _value(name: str, typed: str | Sequence[str]) -> Any:
    """A flag as a scenario would have it. One that can be repeated is a mapping, written as YAML or as KEY=VALUE."""
    if isinstance(typed, str):
        return (
            typed.strip("[] ").replace("-", ",").replace(" ", "").split(",") if name in ("header", "years") else typed
        )
    merged: dict[str, Any] = {}
    for text in typed:
        column, equals, label = text.partition("=")
        if equals and ": " not in column:
            own = {column.strip(): _yaml(label, name) if label.startswith(("[", "{")) else label}
        else:
            own = _yaml(text, name)
        if not isinstance(own, dict):
            raise refusal(f"--{name}", f"'{text}' names no column", "write it like sex=female or '{sex: female}'")
        for column, entry in own.items():
            merged[column] = _joined(merged[column], entry) if column in merged else entry
    return merged


def _joined(earlier: Any, later: Any) -> Any:
    if isinstance(earlier, dict) and isinstance(later, dict):
        return earlier | later
    return [one for own in (earlier, later) for one in (own if isinstance(own, list) else [own])]


def _yaml(text: str, name: str) -> Any:
    parsed = parse(text, f"--{name}", numbered=False)
    if parsed.problems:
        raise InputError(parsed.problems)
    return parsed.data


def _source(file: Path, given: dict[str, Any]) -> Source:
    """Checked as in a scenario."""
    years = given.get("years", ())
    try:
        return Source.model_validate({"file": str(file), **given, **({"years": years[0]} if len(years) == 1 else {})})
    except ValidationError as error:
        raise InputError(
            Problem(
                Place(f"--{own['loc'][0]}"), own["msg"], own.get("ctx", {}).get("fix", "see `multistate read --help`")
            )
            for own in error.errors()
        ) from None


def _keys(frame: pd.DataFrame) -> list[str]:
    return [name for name in frame.columns if name not in ("value", "age_end")]


def _further(frame: pd.DataFrame) -> list[str]:
    return [name for name in _keys(frame) if name not in DIMENSIONS]


def _description(frame: pd.DataFrame) -> list[str]:
    lines = [f"{len(frame):,} rows, {frame['value'].isna().sum():,} of them without a figure"]
    for name in _keys(frame):
        labels = sorted(frame[name].unique())
        is_scale = name in ("age", "year") and len(labels) > 2
        lines.append(
            f"  {name} ({len(labels):,}): " + (f"{labels[0]} to {labels[-1]}" if is_scale else listing(labels, 6))
        )
    if year := frame.attrs.get("year"):
        lines.append(f"  all for {year}")
    if date := frame.attrs["date"]:
        lines.append(f"  counted at the {date} of the year")
    return lines


def _print_frame(frame: pd.DataFrame, figures: int = 1) -> None:
    """The last columns hold so many `figures`."""
    shown = table(*map(str, frame.columns), left=frame.shape[1] - figures)
    for row in frame.itertuples(index=False):
        shown.add_row(*map(str, row[:-figures]), *("" if pd.isna(own) else f"{own:,.10g}" for own in row[-figures:]))
    console().print(shown)


def _print_totals(frame: pd.DataFrame) -> None:
    """For each year and each label of a further column, as those must not be added; by sex and in all."""
    apart = [name for name in (*_further(frame), "year") if name in frame]
    groups = [frame[name] for name in apart] or [pd.Series("all rows", frame.index, name="")]
    sums = frame["value"].groupby(groups).sum(min_count=1).to_frame("sum")
    if "sex" in frame:
        sums = frame["value"].groupby([*groups, frame["sex"]]).sum(min_count=1).unstack().join(sums)
    half = MOST_TOTALS // 2
    shown = sums if len(sums) <= MOST_TOTALS else pd.concat([sums.head(half), sums.tail(half)])
    print("\nTotals" + (f", the first and last {half} of {len(sums):,}" if len(shown) < len(sums) else ""))
    _print_frame(shown.reset_index(allow_duplicates=True), sums.shape[1])


def _print_line(file: Path, given: dict[str, Any], frame: pd.DataFrame, key: str | None, *, in_thousands: bool) -> None:
    """In a scenario, `years` pools the years, so that flag is not carried over."""
    options = {"file": file.as_posix()} | {name: own for name, own in given.items() if name != "years"}
    if further := _further(frame):
        options["where"] = given.get("where", {}) | {name: _likeliest(frame[name]) for name in further}
    if key:
        print(f"\nIn a scenario{', under ' + key.rpartition('.')[0] if '.' in key else ''}:")
    else:
        print("\nIn a scenario, with the table's own key in place of `population` (--key reads it for that key):")
    written = flow_style(options, lambda typed: quoted(str(typed)))
    print(f"  {(key or 'population').rpartition('.')[2]}: {written}")
    if further:
        print(f"A scenario takes one {' and one '.join(further)}; check the line's choice.")
    if "measure" in further:
        print("If the measures are regions, write `columns: {region: header}` instead.")
    elif further and not {"region", "origin"} & set(frame):
        finest = max(further, key=lambda name: frame[name].nunique())
        print(f"If {finest} holds regions, write `columns: {{region: {quoted(finest)}}}` instead.")
    if in_thousands and "scale" not in given:
        print("The figures are in thousands: add `scale: 1000` for persons.")


def _likeliest(labels: pd.Series) -> str:
    """The label that names a population, or else the first."""
    return next((label for label in labels.unique() if measures.fits(label, "population")), labels.iloc[0])


def _write(frame: pd.DataFrame, out: Path) -> None:
    """Years keep their dates, so that the file is read back as the same table. It is written whole or not at all."""
    written = frame.assign(**{name: frame[name].map(as_text) for name in _keys(frame) if name not in ("age", "year")})
    day = {"start": "-01-01", "middle": "-06-30", "end": "-12-31"}.get(frame.attrs["date"], "")
    periods = {int(label[:4]): label for label in frame.attrs["periods"]}
    if "year" in frame.attrs:
        written.insert(frame.shape[1] - 1, "year", frame.attrs["year"])
    if "year" in written:
        written["year"] = written["year"].map(lambda year: periods.get(year, f"{year}{day}"))
    text = written.rename(columns=as_text).to_csv(index=False, float_format=_figure, lineterminator="\n")
    with out.open("x", encoding="utf-8", newline="") as file:
        try:
            file.write(text)
            file.flush()
        except BaseException:
            out.unlink()
            raise


def _figure(value: float) -> str:
    """Three decimals could be read back as thousands, so they get a fourth."""
    text = f"{value:.15g}"
    return f"{text}0" if len(text.partition(".")[2]) == 3 and "e" not in text else text
