"""Tables of flows between regions: ages, intervals and years."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import multistate as ms
from tests.models import START, by_year, labels, table, world


def link(values, origin="A", destination="B", **axes):
    return table(values, origin=[origin], destination=[destination], **axes)


def census(shares, ages):
    """Transitions of 1,000 people in each age group of A; nobody is counted where the share is NaN."""
    movers = 1000 * np.asarray(shares)
    return pd.concat([link(movers, age=ages), link(1000 - movers, destination="A", age=ages)]).fillna(0)


def moving(flows, step, year=None, **keys):
    """The probabilities [origin, destination, cohort] of women in a world of two regions."""
    model = world(regions=2, step=step).model(end=START + 10, flows=flows, **keys)
    return model.flows(year).todense()[:, :, 0]


def hazards(flows, step):
    return -np.log1p(-moving(flows, step)[0, 1])


def test_rates_become_probabilities_by_hand():
    rates = pd.concat([link(0.04), link(0.01, "B", "A")])
    assert_allclose(moving({"rates": rates}, 5)[0, 1, 1:], 0.8 * (1 - np.exp(-0.25)))
    assert_allclose(moving({"rates": rates}, 5)[0, 1, 0], 0.8 * (1 - np.exp(-0.125)))
    assert_allclose(moving({"rates": rates, "method": "competing_risks"}, 5)[0, 1, 1:], 1 - np.exp(-0.2))


def test_ages_at_the_census_are_those_that_cohorts_reach():
    shares, ages = np.linspace(0.01, 0.19, 19), range(0, 91, 5)
    assert_allclose(moving({"transitions": census(shares, ages), "age_at": "end"}, 5)[0, 1], np.r_[shares, 0.19])
    assert_allclose(moving({"transitions": census(shares, ages)}, 5)[0, 1], np.r_[0.005, shares])


@pytest.mark.parametrize("step", [1, 5])
@pytest.mark.parametrize("width", [1, 5])
@pytest.mark.parametrize("rows_for_children", [True, False])
def test_children_born_since_the_last_census_move_too(rows_for_children, width, step):
    ages = np.arange(0 if rows_for_children else 5, 91, width)
    flows = {"transitions": census(np.where(ages < 5, np.nan, 0.1), ages), "age_at": "end", "interval": 5}
    assert_allclose(hazards(flows, step), -np.log(0.9) * step / 5 * np.r_[0.5, np.ones(90 // step + 1)], rtol=0.05)


@pytest.mark.parametrize("age_at", ["start", "end"])
@pytest.mark.parametrize(
    ("bounds", "interval", "step"),
    [
        (range(91), 5, 1),
        (range(0, 91, 5), 5, 1),
        (range(0, 91, 5), 1, 5),
        ([0, 10, 18, 20, 25, 45, 65], 5, 1),
    ],
)
def test_another_interval_keeps_the_number_and_the_age_of_moves(bounds, interval, step, age_at):
    bounds = list(bounds)
    peak = np.searchsorted(bounds, 18, side="right") - 1  # students, who move at one age only
    low, high = bounds[peak : peak + 2]
    flows = {"transitions": census(0.2 * (np.arange(len(bounds)) == peak), labels(bounds)), "interval": interval}
    met = hazards(flows | {"age_at": age_at}, step)  # cohort c is c steps old in the middle of the step
    assert met.sum() == pytest.approx(-np.log(0.8) / interval * (high - low))
    age = (low + high + (interval if age_at == "start" else -interval)) / 2
    assert np.average(step * np.arange(len(met)), weights=met) == pytest.approx(age, abs=0.01 if step == 1 else 2.5)


@pytest.mark.parametrize(("age_at", "younger"), [("start", 1), ("end", 2)])
def test_a_yearly_share_at_one_age_is_met_by_those_who_pass_that_age_in_a_long_step(age_at, younger):
    flows = {"transitions": census(0.2 * (np.arange(91) == 18), range(91)), "age_at": age_at}
    shares = moving(flows, 5)[0, 1]  # of those aged 10 to 14, the `younger` oldest get there
    assert_allclose(shares[3:5], [0.2 * younger / 5, 0.2 * (5 - younger) / 5], rtol=0.03)
    assert not shares[:3].any() and not shares[5:].any()


@pytest.mark.parametrize("interval", [1, 5])
def test_ages_without_rows_do_not_move(interval):
    met = hazards({"probabilities": link(0.1, age=range(20, 40, 5)), "interval": interval}, 1)
    assert met[25:35].all() and not met[:20].any() and not met[45:].any()


@pytest.mark.parametrize(("interval", "step"), [(5, 1), (1, 5)])
def test_probabilities_without_ages_compound_over_their_interval(interval, step):
    shares = moving({"probabilities": link(0.1), "interval": interval}, step)[0, 1, 1:]
    assert_allclose(1 - shares, 0.9 ** (step / interval))


@pytest.mark.parametrize("profile", [None, "family", table([1, 5, 2, 1], age=labels([0, 20, 30, 60]))])
def test_moves_without_ages_keep_their_total(profile):
    w = world(regions=2, step=1)
    result = ms.project(w.model(1, flows={"moves": link(200), "profile": profile}))
    assert result["moves_in"][0, 1] == pytest.approx(200, rel=0.03)  # less those who die


@pytest.mark.parametrize("step", [1, 5])
def test_moves_above_the_open_age_are_pooled_with_their_exposure(step):
    w = world(regions=2, sexes=1, step=step)
    moves = link(np.where(w.ages == 80, 100, 0), age=w.ages)
    shares = w.model(open_age=70, flows={"moves": moves}).flows().todense()
    assert shares[0, 1, 0, -1] == pytest.approx(-np.expm1(-step * 100 / w.people[0, 0, w.ages >= 70].sum()))


@pytest.mark.parametrize("kind", ["rates", "probabilities", "moves"])
@pytest.mark.parametrize("years", [(2010, 2015), (2015, 2020), (2020, 2022)])
def test_the_rows_of_each_origin_hold_until_its_next(kind, years):
    w, size = world(regions=2, step=1), 500 if kind == "moves" else 0.02
    keys = {"population": by_year(w.cells(w.people), {2010: 0.5, 2020: 1, 2030: 2})}
    old, new = link(size, year=years[:1]), link(size, "B", "A", year=years)
    alone, both = (
        moving({kind: rows, "method": "competing_risks"}, 1, 2025, **keys) for rows in (old, pd.concat([old, new]))
    )
    assert alone[0, 1].min() > 0
    assert_allclose(both[0, 1], alone[0, 1])


@pytest.mark.parametrize("kind", ["rates", "moves"])
def test_pooled_years_count_only_those_that_an_origin_has(kind):
    size = 500 if kind == "moves" else 0.02
    rows = pd.concat([link(size, year=[2019]), link([size, 3 * size], "B", "A", year=[2018, 2019])])
    pooled = moving({kind: {"file": rows, "years": [2018, 2019]}}, 1)
    assert_allclose(pooled, moving({kind: pd.concat([link(size), link(2 * size, "B", "A")])}, 1))


@pytest.mark.parametrize("years", [None, [2021, 2022]])
def test_an_origin_without_figures_for_the_years_is_refused(years):
    rows = pd.concat([link(500, year=[2023]), link(500, "B", "A", year=[2020, 2021, 2022, 2023])])
    with pytest.raises(ms.InputError, match="no figures for A to B"):
        moving({"moves": {"file": rows, "years": years}}, 1)


def test_a_link_left_out_of_its_origins_counts_is_zero_in_that_year():
    rows = pd.concat([link(500, year=[2020]), link(500, "A", "C", year=[2020, 2021])])
    arrivals = ms.project(world(step=1).model(flows={"moves": rows}))["moves_in"].sel(region="B")
    assert arrivals[0] > 450 and not arrivals[1:].any()


@pytest.mark.parametrize("step", [1, 5])
def test_counts_move_their_number_and_scale_multiplies_it(step):
    w = world(step=step)
    result = ms.project(w.model(flows=w.flows("counts") | {"scale": {"by_region": {"C": 2}}}))
    assert_allclose(result["moves_out"] / step, [[150, 0, 300]] * 3)
    assert_allclose(result["moves_in"] / step, [[0, 450, 0]] * 3)


def test_no_more_than_everybody_moves():
    w = world(regions=2)
    with pytest.warns(ms.ProjectionWarning, match="all of them moved"):
        result = ms.project(w.model(1, flows={"probabilities": link(0.4), "scale": 6}))
    assert_allclose(result["population"][1, 0], 0, atol=1e-9)


def test_an_origin_without_rows_is_pointed_out_unless_a_zero_confirms_it():
    rates = [link(0.01), link(0.01, "B", "A"), link(0.01, "B", "C")]

    def warnings(rows):
        return " ".join(world(regions=3).model(flows={"rates": pd.concat(rows)}).warnings)

    assert "no row has C as its origin" in warnings(rates)
    assert "as its origin" not in warnings([*rates, link(0.0, "C", "A")])
