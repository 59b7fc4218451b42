"""`multistate read`. All figures are made up."""

import pytest
from ruamel.yaml import YAML
from typer.testing import CliRunner

import multistate as ms
from multistate.cli.main import app
from tests.tables.publishers.figures import AGES, MOTHERS, SEXES, asfr, mx, tidy

LABELS = {"sex": {1: "male", 2: "female"}}
FLAGS = ["--labels", "{sex: {1: male, 2: female}}", "--header", "3", "--cells", "A:F", "--where", "variant=2"]


@pytest.fixture
def path(tmp_path):
    rows = [
        f"{variant},{region},{sex},{age},2020,{100 * variant + sex}.125,note"
        for variant in (1, 2)
        for region in ("=A1", "[b]")
        for sex in (1, 2)
        for age in AGES
    ]
    (path := tmp_path / "my people.csv").write_text(
        "\n".join(["People at 30 June", "", "variant,region,sex,age,year,n", *rows])
    )
    return path


def read(*arguments):
    return CliRunner().invoke(app, ["read", *map(str, arguments)], catch_exceptions=False).output


def test_it_shows_rows_and_totals_and_a_line_that_a_scenario_reads_alike(path):
    output = read(path, *FLAGS)
    total = 2 * len(AGES) * (201.125 + 202.125)
    assert "region (2): =A1, [b]" in output
    assert "counted at the middle of the year" in output
    assert f"{total:,.10g}" in output
    line = next(line for line in output.splitlines() if line.startswith("  population: "))
    rates = {"fertility": {"rates": tidy(asfr, age=MOTHERS)}, "mortality": {"rates": tidy(mx, sex=SEXES, age=AGES)}}
    result = ms.project(ms.Model(start=2020, end=2025, **YAML(typ="safe").load(line), **rates))
    assert result["population"].sel(year=2020).sum().item() == pytest.approx(total)


def test_the_line_picks_a_label_of_each_further_column(path):
    assert "where: {variant: 1}" in read(path, *FLAGS[:-2])


def test_the_line_picks_the_population_among_measures(tmp_path):
    (path := tmp_path / "areas.csv").write_text("region,Median age,Population\nA,41,900\nB,38,700")
    assert "where: {measure: Population}" in read(path)


def test_the_written_table_reads_back_the_same_and_replaces_nothing(path):
    read(path, *FLAGS, "--out", out := path.with_name("tidy.csv"))
    table, again = ms.read_table(path, labels=LABELS, header=3, cells="A:F", where={"variant": 2}), ms.read_table(out)
    assert again.equals(table)
    assert again.attrs["date"] == "middle"
    assert "\n=" not in out.read_text()
    with pytest.raises(ms.InputError, match="exists already"):
        read(path, *FLAGS, "--out", path)


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--header", "x"], "--header: .* no lines of a header"),
        (["--cells", "A1"], "--cells: 'A1' is no range"),
        (["--where", "variant"], "names no column"),
        (["--scale", "0"], "--scale"),
        (["--key", "mortality.death"], "did you mean 'mortality.deaths'"),
        ([*FLAGS[:-2], "--key", "population"], "the rows also differ by variant"),
        ([*FLAGS, "--labels", "sex={3: total}", "--strict"], "stopped by 1 warning"),
    ],
)
def test_bad_flags_are_refused(path, flags, message):
    with pytest.raises(ms.InputError, match=message):
        read(path, *flags)
