"""Tables of events without their zero rows give what the full tables give, and no town loses a year's deaths."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

import multistate as ms
from tests.models import by_year, labels, world

YEARS = range(2015, 2020)
POOL = {"years": [2015, 2019]}


def with_hamlet(step=5):
    """A and B are towns, and C has about 250 people."""
    w = world(step=step)
    return replace(w, people=w.people * np.array([1, 1, 0.001])[:, None, None])


def counted(expected, seed=0):
    """Five years of Poisson counts."""
    frame = by_year(expected, dict.fromkeys(YEARS, 1))
    return frame.assign(value=np.random.default_rng(seed).poisson(frame["value"]))


def without_zeros(frame):
    assert (frame["value"] == 0).any()
    return frame[frame["value"] > 0]


def people(model):
    return ms.project(model)["population"].to_numpy()


def gaps(model):
    return [warning for warning in model.warnings if " has no " in warning and "near" not in warning]


W = with_hamlet()
BIRTHS = by_year(W.mothers(W.fertility * W.people[:, 0]).query("region != 'C'"), dict.fromkeys(YEARS, 1))
HAMLET = pd.DataFrame({"region": "C", "age": 30, "year": [2017, 2019], "value": 4})
DEATHS = by_year(W.cells(W.mortality * W.people), dict.fromkeys(YEARS, 1))


@pytest.mark.parametrize("regions", ["all", ["C"]])
def test_a_hamlets_births_of_two_years_are_spread_over_all_five(regions):
    model = W.model(fertility={"births": {"file": pd.concat([BIRTHS, HAMLET]), **POOL}}, regions=regions)
    assert_allclose(ms.project(model)["tfr"].sel(region="C")[0], 5 * (8 / 5) / W.people[2, 0, 6])
    assert any("C has no figures for 2015, 2016, 2018" in note for note in model.notes["fertility.births"])
    assert not gaps(model)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(("step", "named_ages"), [(1, False), (5, False), (5, True)])
def test_a_group_by_of_any_events_gives_what_the_full_table_gives(step, named_ages, seed):
    w = with_hamlet(step)
    tables = [
        counted(w.mothers(w.fertility * w.people[:, 0]), seed),
        counted(w.cells(w.mortality * w.people), seed),
        counted(w.cells(0.01 * w.people), seed),
        counted(w.links(w.moving * w.people[:, None]), seed),
    ]
    if named_ages:
        tables = [frame.assign(age=frame["age"].map(dict(zip(w.ages, labels(w.ages))))) for frame in tables]

    def model(births, deaths, migrants, moves):
        return w.model(
            fertility={"births": {"file": births, **POOL}},
            mortality={"deaths": {"file": deaths, **POOL}},
            migration={"immigration": {"file": migrants, **POOL}},
            flows={"moves": {"file": moves, **POOL}},
        )

    short = model(*map(without_zeros, tables))
    assert_allclose(people(short), people(model(*tables)), rtol=1e-9)
    assert all("C" in warning for warning in gaps(short))


def test_an_origin_without_moves_in_a_year_had_none():
    rows = [("A", "B", year, 100) for year in YEARS] + [("C", "A", 2016, 5), ("B", "A", 2015, 0)]
    moves = pd.DataFrame(rows, columns=["origin", "destination", "year", "value"])
    evenly = pd.DataFrame([("A", "B", 100), ("C", "A", 1), ("B", "A", 0)], columns=["origin", "destination", "value"])
    assert_allclose(people(W.model(flows={"moves": {"file": moves, **POOL}})), people(W.model(flows={"moves": evenly})))


def test_a_fit_sees_the_zero_years():
    rows = [(region, year, 50) for region in "AB" for year in range(2005, 2020)]
    rows += [("C", year, year % 3) for year in range(2005, 2020)]
    net = pd.DataFrame(rows, columns=["region", "year", "value"])
    short, full = (W.model(migration={"net": f, "total": {"ar1": {"fit": "all"}}}) for f in (without_zeros(net), net))
    assert_allclose(people(short), people(full))


@pytest.mark.parametrize("pool", [POOL, {}])
@pytest.mark.parametrize(
    ("lacking", "named"),
    [
        ("region == 'B' and year == 2019", "B has no figures for 2019"),
        ("region == 'B' and year >= 2018", "B has no figures for 2018, 2019 ("),
        ("region == 'B' and year >= 2017", "B has no figures for 2017 to 2019 ("),
        ("region == 'B' and year in [2016, 2019]", "B has no figures for 2016, 2019 ("),
        ("region == 'B' and sex == 'male' and year == 2019", "B male has no figures for 2019"),
    ],
)
def test_a_town_without_rows_did_not_have_a_year_without_deaths(lacking, named, pool):
    model = W.model(mortality={"deaths": {"file": DEATHS.query(f"not ({lacking})"), **pool}})
    assert_allclose(people(model), people(W.model(mortality={"deaths": {"file": DEATHS, **pool}})))
    (warning,) = gaps(model)
    assert named in warning
    assert "0 is too unlikely" in warning


def test_a_town_that_begins_later_is_warned_of_only_where_the_run_needs_those_years():
    late = DEATHS.query("not (region == 'B' and year < 2018)")
    assert not gaps(W.model(mortality={"deaths": late}))
    assert "B has no figures for 2015 to 2017" in gaps(W.model(mortality={"deaths": {"file": late, **POOL}}))[0]


def test_a_zero_that_is_rare_or_would_hold_for_good_is_warned_of():
    village = pd.DataFrame({"region": "C", "age": 30, "year": [2015, 2016, 2017, 2018], "value": 12})
    assert "rarely" in gaps(W.model(fertility={"births": {"file": pd.concat([BIRTHS, village]), **POOL}}))[0]
    net = pd.DataFrame({"region": [*"AABBC"], "year": [2018, 2019] * 2 + [2018], "value": [50, 50, 50, 50, 2]})
    model = W.model(migration={"net": net})
    assert "holds from then on" in gaps(model)[0]
    assert_allclose(ms.project(model)["external"][0], [250, 250, 0])


def test_a_region_without_any_row_had_none_only_if_it_is_small():
    net = pd.DataFrame({"region": [*"ABC"], "value": [500, 400, 1]})
    model = W.model(migration={"net": net[:2]})
    assert_allclose(ms.project(model)["external"][0], [2500, 2000, 0])
    assert "C has no figures at all" in gaps(model)[0]
    with pytest.raises(ms.InputError, match="no figures for B"):
        W.model(migration={"net": net[::2]})


def test_a_towns_missing_age_group_is_not_silently_zero():
    with pytest.raises(ms.InputError, match="gap in ages"):
        W.model(mortality={"deaths": DEATHS.query("not (region == 'B' and age == 70)")})
    births = pd.concat([BIRTHS.query("not (region == 'B' and age == 15)"), HAMLET])
    assert "B, 2019, age 15" in gaps(W.model(fertility={"births": births}))[0]


def test_a_small_table_that_lacks_a_year_altogether_is_pointed_out():
    net = pd.DataFrame({"year": [2015, 2016, 2019], "value": [2, 1, 3]})
    keys = {"regions": ["C"]}
    assert "2017, 2018" in gaps(W.model(migration={"net": {"file": net, **POOL}}, **keys))[0]
    assert not gaps(W.model(migration={"net": {"file": net, "scale": 100, **POOL}}, **keys))


def test_rates_that_lack_a_year_are_not_zero():
    rates = by_year(W.mothers(W.fertility), dict.fromkeys(YEARS, 1)).query("region != 'C' or year == 2017")
    assert_allclose(people(W.model(fertility={"rates": {"file": rates, **POOL}})), people(W.model()))
