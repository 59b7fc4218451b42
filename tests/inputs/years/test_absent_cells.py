"""`absent: zero`: a table without its zero rows gives what the whole table does."""

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import multistate as ms
from tests.models import labels, table

SEXES = ["female", "male"]


def hamlets(ages, regions="ABC", years=(2005, 2010)):
    """Few people, and nobody in the first, fourth and last but one age group."""
    counts = np.random.default_rng(0).poisson(2, (len(years), len(regions), 2, len(ages))).astype(float)
    counts[..., [0, 3, -2]], counts[0, 0, 0, -1] = 0, 1
    return table(counts, year=years, region=list(regions), sex=SEXES, age=ages)


def model(population, **keys):
    return ms.Model(country="SWE", start=2010, end=2015, population=population, fertility={"tfr": 1.8}, **keys)


def without_zeros(rows):
    return {"file": rows[rows["value"] > 0], "absent": "zero"}


FIVES = labels(np.arange(0, 91, 5))


@pytest.mark.parametrize("keys", [{}, {"recode": {"C": "B"}}, {"regions": ["B"]}])
@pytest.mark.parametrize("ages", [FIVES, list(range(91))])
def test_a_population_without_its_zeros_is_refused_until_the_scenario_says_so(ages, keys):
    rows = hamlets(ages)
    rows.loc[rows.eval("region == 'C' and sex == 'male'"), "value"] = 0
    with pytest.raises(ms.InputError, match="`absent: zero`"):
        model(rows[rows["value"] > 0], **keys)
    assert_array_equal(model(without_zeros(rows), **keys).population, model(rows, **keys).population)


def test_zeros_are_filled_in_before_regions_are_summed():
    rows = hamlets(FIVES)
    summed = model(without_zeros(rows) | {"sum_over": "region"}).population
    assert_array_equal(summed[0], model(rows).population.sum("region"))


def test_a_region_that_ends_is_not_taken_for_empty():
    with pytest.raises(ms.InputError, match=r"(?s)C, female in 2010.*`recode`"):
        model(without_zeros(hamlets(FIVES).query("region != 'C' or year < 2010")))


def test_the_same_key_vouches_for_a_year_without_events():
    net = table(np.array([[40.0, 40, 40], [40, 40, 0]]), year=[2008, 2009], region=list("ABC"))
    people = hamlets(FIVES, years=[2010]).eval("value = 100 * value")
    guessed, told = (model(people, migration={"net": own}) for own in (net[net["value"] > 0], without_zeros(net)))
    assert any("`absent: zero`" in warning for warning in guessed.warnings)
    assert not any("no figures" in warning for warning in told.warnings)
    assert ms.project(told)["external"][0].to_numpy() == pytest.approx([200, 200, 0])


def test_rates_cannot_be_absent():
    rates = table(np.full(len(FIVES), 0.01), age=FIVES)
    with pytest.raises(ms.InputError, match="only counts can be 0"):
        model(hamlets(FIVES), mortality={"rates": without_zeros(rates)})
