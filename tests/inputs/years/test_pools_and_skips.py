"""Pooled rows count by the time that they cover, and skipped years count nowhere."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import multistate as ms
from multistate.analysis.context import history
from tests.models import by_year, world

W = world(step=5)
RATES, BIRTHS = W.mothers(W.fertility), W.mothers(W.fertility * W.people[:, 0])
PEOPLE, MORTALITY = W.cells(W.people), W.cells(W.mortality)
MOVES = W.links(W.moving * W.people[:, None])


def level(model):
    """The TFR [date, region] over the world's own."""
    return ms.project(model)["tfr"].to_numpy() / (5 * W.fertility.sum(1))


def people(model):
    return ms.project(model)["population"].to_numpy()


def said(model, words):
    return any(words in warning for warning in model.warnings)


@pytest.mark.parametrize(
    ("factors", "years", "mean"),
    [
        ({2005: 5, 2010: 1, 2015: 2}, [2013, 2019], (2 * 1 + 5 * 2) / 7),
        ({2010: 1, 2015: 2, 2016: 2, 2017: 3}, [2010, 2017], (5 * 1 + 2 + 2 + 3) / 8),
        ({2014: 5, 2015: 1, 2016: 2, 2018: 3, 2019: 4}, [2015, 2019], 10 / 4),
        ({2015: 5, 2016: 5, 2018: 1, 2019: 2}, [2017, 2019], 3 / 2),
        ({2015: 5, 2016: 2, 2018: 5, 2019: 5}, [2017, 2017], 2),
        ({"2012-2014": 1, "2015-2018": 2, "2019": 4}, [2012, 2019], (3 * 1 + 4 * 2 + 4) / 8),
    ],
)
def test_pooled_rows_count_by_the_years_that_they_cover(factors, years, mean):
    for kind, frame in ("rates", RATES), ("births", BIRTHS):
        assert_allclose(level(W.model(fertility={kind: {"file": by_year(frame, factors), "years": years}})), mean)
    pooled = W.model(flows={"moves": {"file": by_year(MOVES, factors), "years": years}})
    assert_allclose(people(pooled), people(W.model(flows={"moves": by_year(MOVES, {2019: mean})})))


def test_exposure_has_the_weights_of_its_events():
    factors, years = {2010: 1, 2015: 3}, [2013, 2019]
    births, exposure = {"file": by_year(BIRTHS, factors), "years": years}, by_year(PEOPLE, {2010: 2, 2015: 1})
    for given in exposure, {"file": exposure, "years": years}:
        assert_allclose(level(W.model(fertility={"births": births, "exposure": given})), (2 + 5 * 3) / (2 * 2 + 5))
    keys = {"population": by_year(PEOPLE, {2010: 2, 2015: 1, 2020: 1}), "population_date": "middle"}
    pooled = W.model(flows={"moves": {"file": by_year(MOVES, factors), "years": years}}, **keys)
    assert_allclose(people(pooled), people(W.model(flows={"moves": by_year(MOVES, {2020: 17 / 9})}, **keys)))


def test_each_region_has_the_weights_of_its_own_rows():
    yearly = by_year(RATES.query("region != 'B'"), {year: 1 + (year >= 2015) for year in range(2010, 2020)})
    rates = pd.concat([yearly, by_year(RATES.query("region == 'B'"), {2010: 1, 2015: 2})])
    assert_allclose(level(W.model(fertility={"rates": {"file": rates, "years": [2012, 2019]}})), 13 / 8)


def test_a_pool_that_ends_with_a_periods_first_year_is_pointed_out():
    assert said(
        W.model(fertility={"rates": {"file": by_year(RATES, {2010: 1, 2015: 2}), "years": [2010, 2015]}}), "2019]"
    )


UNUSUAL = {2015: 1, 2016: 1.2, 2017: 1.1, 2018: 3, 2019: 3}
USUAL = {2015: 1, 2016: 1.2, 2017: 1.1}


@pytest.mark.parametrize("pooled", [False, True])
@pytest.mark.parametrize("everywhere", [False, True])
@pytest.mark.parametrize(
    ("section", "kind", "frame"),
    [
        ("fertility", "births", BIRTHS),
        ("mortality", "rates", MORTALITY),
        ("migration", "net", W.cells(W.net)),
        ("flows", "moves", MOVES),
    ],
)
def test_skipped_years_are_as_if_the_table_lacked_them(section, kind, frame, everywhere, pooled):
    def source(factors):
        return {"file": by_year(frame, factors), "years": [2015, max(factors)] if pooled else None}

    skip = {"skip_years": [2018, 2019]}
    model = W.model(
        **{section: {kind: source(UNUSUAL), **({} if everywhere else skip)}}, **(skip if everywhere else {})
    )
    assert_allclose(people(model), people(W.model(**{section: {kind: source(USUAL)}})))
    assert "skip_years leaves out 2018, 2019" in model.notes[f"{section}.{kind}"]
    assert not said(model, "skip")


def test_a_sections_years_add_to_the_scenarios_and_stay_in_their_section():
    keys = {"fertility": {"rates": by_year(RATES, UNUSUAL)}, "skip_years": 2019}
    assert_allclose(level(W.model(**keys, mortality={"skip_years": 2018})), 3)
    keys["fertility"]["skip_years"] = [2018, 2017]
    assert_allclose(level(W.model(**keys)), 1.2)


def test_variants_do_not_share_their_skipped_years():
    variants = {"years": {"all": {}, "usual": {"skip_years": [2018, 2019]}}}
    model = W.model(fertility={"rates": by_year(RATES, UNUSUAL)}, variants=variants)
    assert_allclose([level(model.variant(name))[0, 0] for name in ("all", "usual")], [3, 1.1])


@pytest.mark.parametrize(
    "keys",
    [
        {"mortality": {"model": {"lee_carter": {}}}},
        {"mortality": {"e0": {"random_walk": {"fit": "all"}}}},
        {"mortality": {}, "forecast": "auto"},
    ],
)
def test_a_skipped_pandemic_sets_neither_trend_nor_jump_off(keys):
    trend = {year: 0.98 ** (year - 2000) for year in range(2000, 2018)}

    def model(factors, **skip):
        mortality = {"rates": by_year(MORTALITY, factors), **keys["mortality"], **skip}
        fertility = {"rates": by_year(RATES, dict.fromkeys(trend, 1))}
        return W.model(**(keys | {"mortality": mortality, "fertility": fertility}))

    assert_allclose(people(model(trend | {2018: 1, 2019: 1}, skip_years=[2018, 2019])), people(model(trend)))


def test_few_events_are_pointed_out_in_the_year_that_holds_instead():
    births = by_year(BIRTHS, {2017: 0.05, 2018: 0.05, 2019: 0.05})
    assert said(W.model(fertility={"births": births}, skip_years=2019), "rates of 2018 hold from then on, but rest")


def test_the_population_is_never_skipped():
    population = by_year(PEOPLE, {2018: 1, 2019: 1, 2020: 2})
    keys = {"population": population, "fertility": {"births": by_year(BIRTHS, {2019: 1, 2020: 5})}}
    model = W.model(**keys, skip_years=2020)
    assert_allclose(model.population.sum(), 2 * W.people.sum())
    assert_allclose(level(model), 1 / 1.5)


def test_a_skipped_year_within_the_run_is_replaced_with_a_warning():
    model = W.model(fertility={"rates": by_year(RATES, {2019: 1, 2020: 3, 2021: 3, 2022: 2})}, skip_years=[2020, 2021])
    assert_allclose(level(model)[0], (2 * 1 + 3 * 2) / 5)
    assert said(model, "passes through 2020, 2021")


def test_a_period_with_a_skipped_year_is_left_out_whole():
    model = W.model(fertility={"rates": by_year(RATES, {2005: 2, 2010: 1, 2015: 3})}, skip_years=2018)
    assert_allclose(level(model), 1)
    assert said(model, "period from 2015 contains a skipped year")


def test_where_nothing_is_left():
    rates = by_year(RATES, {2018: 2, 2019: 3})
    with pytest.raises(ms.InputError, match="leaves nothing of the years 2019 to 2019"):
        W.model(fertility={"rates": {"file": rates, "years": 2019}}, skip_years=2019)
    model = W.model(fertility={"rates": rates}, skip_years=[2018, 2019])
    assert_allclose(level(model), 3)
    assert said(model, "uses 2019 all the same")
    keys = {"fertility": {"rates": rates}, "mortality": {"e0": 80}, "forecast": "auto"}
    assert_allclose(level(W.model(**keys, skip_years=[2018, 2019])), level(W.model(**keys)))


def test_a_skipped_year_that_no_table_has_is_pointed_out():
    model = W.model(
        fertility={"rates": by_year(RATES, UNUSUAL)}, mortality={"skip_years": 2018}, skip_years=[2019, 2091]
    )
    assert said(model, "skip_years: no table has figures for 2091,")
    assert said(model, "mortality.skip_years: no table has figures for 2018,")
    assert not said(ms.Model(data="wpp", regions="DEU", start=2020, end=2025, skip_years=2015), "no table has")


@pytest.mark.parametrize("pool", [None, [2018, 2019]])
def test_a_backtest_skips_the_years_too(pool):
    def details(factor):
        rates = by_year(RATES, dict.fromkeys(range(2005, 2020), 1) | {2013: factor, 2014: factor})
        population = by_year(PEOPLE, {2015: 1, 2020: 1})
        model = W.model(
            population=population, fertility={"rates": {"file": rates, "years": pool}}, skip_years=[2013, 2014, 2017]
        )
        result = ms.backtest(model, 2015, 5, draws=0)
        assert not any("no table has" in warning for warning in result.warnings)
        return result.details["median"]

    assert_allclose(details(3), details(1))


def test_the_reports_past_keeps_the_skipped_years():
    model = W.model(fertility={"rates": by_year(RATES, UNUSUAL), "skip_years": 2018}, skip_years=2019)
    past = history(model).sel(area="A", indicator="tfr", year=list(UNUSUAL))
    assert_allclose(past, 5 * W.fertility[0].sum() * np.array(list(UNUSUAL.values())))
