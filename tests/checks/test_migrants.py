"""Tables of migrants that hold a year of chance, or that the populations contradict."""

import re

import numpy as np
import pytest

import multistate as ms
from tests.districts import FRAIL, NAMES, country
from tests.models import table

TRUE = country()
COAST = NAMES.index("Coast")
PEOPLE = TRUE.population([2000, 2005, 2010], 5)


def warned(words, population=PEOPLE, **migration):
    model = ms.Model(country="SWE", start=2010, end=2020, population=population, migration=migration)
    return [warning for warning in model.warnings if words in warning]


def of_hamlet(last, **options):
    """Hills has about 200 people, and gained 2 a year before the last."""
    people = PEOPLE.query("region == 'Hills' and year == 2010")
    people = people.assign(value=(people["value"] * 200 / people["value"].sum()).round())
    net = table(np.array([2.0] * 4 + [last]), year=range(2005, 2010))
    return warned("mostly chance", people, net={"file": net, **options})


def test_a_held_year_that_is_mostly_chance_is_warned_of():
    (warning,) = of_hamlet(12)
    assert "Hills (12 a year" in warning and "a mean of 4)" in warning and "`years: [2005, 2009]`" in warning


@pytest.mark.parametrize(("last", "options"), [(3, {}), (12, {"years": [2005, 2009]}), (60, {})])
def test_a_usual_year_a_pool_and_a_real_change_are_not_put_down_to_chance(last, options):
    assert not of_hamlet(last, **options)


@pytest.mark.parametrize("national", [False, True])
def test_moves_that_the_tables_lack_are_warned_of(national):
    """Nobody crosses this country's border, so all its migration is between the districts."""
    keys = {"net": TRUE.yearly(0 * TRUE.net), "includes_flows": False}
    if national:
        keys |= {"net": table(np.zeros(10), year=range(2000, 2010)), "shares": "population"}
    (warning,) = warned("populations show", **keys)
    shown = re.search(r"Coast \((\d+) a year by its people, against 0, in 2000 to 2009", warning)
    # Without a table of deaths, Coast's low death rates count as migration too.
    spared = TRUE.deaths[15:25, COAST].mean() * (1 / FRAIL[COAST] - 1)
    assert 0 < int(shown[1]) - TRUE.net[15:25, COAST].mean() < 1.2 * spared
    assert "`flows`" in warning and "City" not in warning


def test_tables_that_the_populations_bear_out_pass():
    assert not warned("populations show", net=TRUE.yearly(TRUE.net), includes_flows=True)
