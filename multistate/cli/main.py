"""The commands and their options. Each imports what it needs when it runs, so that `--help` is quick."""

from __future__ import annotations

import csv
import shlex
import sys
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from multistate import __version__
from multistate.cli.ending import exit_status, watch
from multistate.problems import InputError, ProjectionWarning, listing, refusal

if TYPE_CHECKING:
    from multistate.api.model import Model

app = typer.Typer(add_completion=False, no_args_is_help=True, pretty_exceptions_enable=False, rich_markup_mode=None)

Scenario = Annotated[str, typer.Argument(metavar="SCENARIO", help="A YAML file, or the name of a bundled scenario.")]
Data = Annotated[Path | None, typer.Option(metavar="DIR", help="Look for tables in this folder first.")]
Regions = Annotated[
    str | None, typer.Option(metavar="A,B", help='Use these regions, or `all`. Put a name with a comma in "quotes".')
]
Variant = Annotated[str | None, typer.Option(metavar="NAME", help="Only this variant.")]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="KEY=VALUE", help="Change a key, such as fertility.tfr=1.6."),
]
Out = Annotated[Path, typer.Option(metavar="DIR", help="Folder for the results.")]
Draws = Annotated[int | None, typer.Option(min=0, metavar="N", help="Random draws; 0 follows the central path.")]
Seed = Annotated[int | None, typer.Option(min=0, metavar="N", help="The same seed gives the same draws.")]
Strict = Annotated[bool, typer.Option("--strict", help="At any warning, exit with 2 and write nothing.")]


def _version(wanted: bool) -> None:
    if wanted:
        print(f"multistate {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Project several linked populations at once, with and without uncertainty."""


def _names(listed: str) -> list[str]:
    """Names between commas. One that has a comma stands in double quotes, as in a CSV file."""
    names = [name.strip() for row in csv.reader(listed.splitlines(), skipinitialspace=True) for name in row]
    if not any(names):
        raise refusal("--regions", "no region is named", "write it like --regions North,South")
    return list(filter(None, names))


def _load(
    scenario: str, data: Path | None, regions: str | None, settings: list[str] | None, *, for_maps: bool = True
) -> Model:
    from multistate.api.loading import read_scenario
    from multistate.spec.document import parse

    overrides = {}
    for setting in settings or ():
        key, _, value = setting.partition("=")
        if not (key.strip() and value.strip()):
            raise refusal(
                "--set",
                f"'{setting}' is not KEY=VALUE",
                "write it like --set fertility.tfr=1.6; the value null removes a key",
            )
        parsed = parse(value, f"--set {key}", numbered=False)
        if parsed.problems:
            raise InputError(parsed.problems)
        if parsed.blanks:
            raise refusal(f"--set {key}", f"'{parsed.blanks[0][-1]}' has no value", "write `key: value`, with a space")
        overrides[key.strip()] = parsed.data
    return read_scenario(scenario, data, None if regions is None else _names(regions), overrides, for_maps=for_maps)


@app.command()
def run(
    scenario: Scenario,
    out: Out = Path("results"),
    data: Data = None,
    regions: Regions = None,
    variant: Variant = None,
    settings: Settings = None,
    draws: Draws = None,
    seed: Seed = None,
    report: Annotated[bool, typer.Option(help="Write report.html.")] = True,
    xlsx: Annotated[bool, typer.Option("--xlsx", help="Also write the tables as one workbook.")] = False,
    workers: Annotated[
        int | None, typer.Option(min=1, metavar="N", help="Run on N worker processes, and keep the draws on disk.")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on the workers of this Dask scheduler instead.")
    ] = None,
    restart: Annotated[bool, typer.Option("--restart", help="Discard an unfinished run, and start anew.")] = False,
    backtest: Annotated[
        bool, typer.Option("--backtest", help="Also show in the report how the forecast would have done ten years ago.")
    ] = False,
    strict: Strict = False,
    no_draws: Annotated[
        bool, typer.Option("--no-draws", help="Simulate as usual, but store only the statistics of the draws.")
    ] = False,
) -> None:
    """Run a scenario and its variants, and write the results."""
    from multistate.cli.running import Options, run_scenario
    from multistate.engine.cluster import check_choice

    check_choice(workers, scheduler, "--")
    options = Options(
        out, variant, draws, seed, report, xlsx, workers, scheduler, restart, strict, backtest, not no_draws
    )
    run_scenario(_load(scenario, data, regions, settings), options)


@app.command()
def report(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A folder that `run` wrote.")],
    backtest: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Show the backtest of the same scenario in this folder.")
    ] = None,
) -> None:
    """Write report.html from stored results."""
    from multistate.cli.report import run_report

    run_report(folder, backtest)


@app.command()
def backtest(
    scenario: Scenario,
    origins: Annotated[
        list[str], typer.Option("--from", metavar="YEAR", help="A past year to start from. Repeat it, or use commas.")
    ],
    horizon: Annotated[int, typer.Option(min=1, metavar="YEARS", help="Score up to this many years ahead.")],
    out: Out = Path("backtest"),
    data: Data = None,
    regions: Regions = None,
    variant: Variant = None,
    settings: Settings = None,
    draws: Draws = None,
    seed: Seed = None,
    strict: Strict = False,
) -> None:
    """Forecast from past years, and compare with what happened."""
    from multistate.cli.backtest import run_backtest, years_in

    years = years_in(origins)
    model = _load(scenario, data, regions, settings, for_maps=False)
    run_backtest(model, variant, years, horizon, out, draws, seed, strict=strict)


@app.command()
def check(
    scenario: Scenario,
    data: Data = None,
    regions: Regions = None,
    variant: Variant = None,
    settings: Settings = None,
    strict: Strict = False,
) -> None:
    """Show what was read and assumed, and every problem. Writes nothing."""
    from multistate.cli.display import show_check
    from multistate.cli.running import runnable

    model = _load(scenario, data, regions, settings)
    show_check(model, runnable(model, variant), variant, strict=strict)


@app.command()
def read(
    file: Annotated[Path, typer.Argument(metavar="FILE", help="A table, as it was downloaded or saved.")],
    sheet: Annotated[str | None, typer.Option(metavar="NAME", help="The sheet, or the file in a zip.")] = None,
    where: Annotated[
        list[str] | None, typer.Option(metavar="COLUMN=LABEL", help="Keep these rows. Repeat it, or write YAML.")
    ] = None,
    columns: Annotated[
        list[str] | None, typer.Option(metavar="TIDY=OWN", help="The file's name of a column, such as value=Anzahl.")
    ] = None,
    labels: Annotated[
        list[str] | None, typer.Option(metavar="YAML", help="What labels mean, such as '{sex: {1: male, 2: female}}'.")
    ] = None,
    header: Annotated[
        str | None, typer.Option(metavar="FIRST,LAST", help="The lines of the header; 0 if there is none.")
    ] = None,
    cells: Annotated[str | None, typer.Option(metavar="RANGE", help="The cells to read, such as A5:F90.")] = None,
    years: Annotated[str | None, typer.Option(metavar="FIRST,LAST", help="Keep these years.")] = None,
    scale: Annotated[str | None, typer.Option(metavar="X", help="A factor on all values.")] = None,
    decimal: Annotated[str | None, typer.Option(metavar="SIGN", help="The decimal sign: . or ,")] = None,
    encoding: Annotated[str | None, typer.Option(metavar="NAME", help="The code page, such as cp1251.")] = None,
    key: Annotated[
        str | None,
        typer.Option("--key", metavar="KEY", help="Read it as a scenario does for a key like mortality.deaths."),
    ] = None,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the tidy table to this new CSV file.")] = None,
    strict: Strict = False,
) -> None:
    """Show what a table holds, and the line that puts it into a scenario."""
    from multistate.cli.read import show_table

    layout = {"sheet": sheet, "header": header, "cells": cells, "encoding": encoding, "decimal": decimal}
    choice = {"columns": columns, "labels": labels, "where": where, "years": years, "scale": scale}
    show_table(file, {**layout, **choice}, key, out, strict=strict)


@app.command()
def stable(
    scenario: Scenario,
    year: Annotated[int | None, typer.Option(metavar="Y", help="Hold the rates of this year. Default: start.")] = None,
    data: Data = None,
    regions: Regions = None,
    variant: Variant = None,
    settings: Settings = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print JSON.")] = False,
    strict: Strict = False,
) -> None:
    """Show what follows if one year's rates hold for ever."""
    from multistate.cli.stable import show_stable

    model = _load(scenario, data, regions, settings, for_maps=False)
    show_stable(model, year, variant, as_json=as_json, strict=strict)


@app.command()
def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Folder to write into.")],
    regions: Annotated[
        str, typer.Option(metavar="A,B", help="Countries, or names of your own districts.")
    ] = "North,South",
) -> None:
    """Write an editable scenario with filled-in tables."""
    from multistate.output.folder import swap_in
    from multistate.output.starter import write_starter

    stand_ins = write_starter(watch(swap_in(folder, "choose a new folder")), _names(regions))
    print(f"Wrote {folder / 'scenario.yaml'} and its tables.")
    if stand_ins:
        print(
            f"No bundled country is called {listing(stand_ins)}, so all tables hold placeholder figures. "
            "Replace them with yours."
        )
    print(f"Next: multistate run {shlex.quote(str(folder / 'scenario.yaml'))}")


@app.command("list")
def list_scenarios() -> None:
    """List the bundled scenarios."""
    from multistate.spec import catalogue

    for name, path in catalogue.bundled().items():
        print(f"{name:24}{catalogue.read(path).data['name']}")


@app.command()
def schema() -> None:
    """Print the JSON Schema of scenario files, for editors."""
    import json

    from pydantic.json_schema import GenerateJsonSchema

    from multistate.spec.scenario import Scenario

    print(json.dumps({"$schema": GenerateJsonSchema.schema_dialect, **Scenario.model_json_schema()}, indent=2))


def main() -> None:
    """Exit status 2 for bad input, 1 where the system refuses, and 130 when interrupted."""
    warnings.simplefilter("ignore", ProjectionWarning)  # the commands print these themselves
    sys.exit(exit_status(lambda: app(prog_name="multistate")))
