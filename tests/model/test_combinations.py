"""Features that must still give the right numbers when they are used together."""

import numpy as np
import pandas as pd
import pytest

import multistate as ms
from tests.models import START, by_year, table, world

WORLD = world()
STUDENTS = table(WORLD.people[:1, :, 4:5] / 2 + 0.3, region=["A"], sex=WORLD.sexes, age=["20-24"])
COUNTRIES = "data: wpp, start: 2020, end: 2030"


def totals(result):
    return result["population"].sum(["sex", "age"]).to_numpy()


def scenario(folder, text, name="scenario.yaml"):
    (path := folder / name).write_text(f"{{{text}}}")
    return path


@pytest.mark.parametrize("date", ["start", "end"])
@pytest.mark.parametrize(
    "keys",
    [{"controls": {"table": table(2e6, year=[START + 5])}}, {"special_population": STUDENTS}],
    ids=["controls", "special"],
)
def test_a_migration_rate_is_of_the_people_that_the_projection_has(keys, date):
    result = ms.project(WORLD.model(migration={"rate": 0.01}, population_date=date, **keys))
    assert result["external"].to_numpy() == pytest.approx(5 * 0.01 * totals(result)[:-1], rel=1e-9)


def test_a_scenario_of_one_region_holds_that_region_and_not_the_total(tmp_path):
    leader = scenario(tmp_path, f"{COUNTRIES}, regions: [AUT], fertility: {{tfr: 2}}", "leader.yaml")
    path = scenario(tmp_path, f"{COUNTRIES}, regions: [AUT, DEU]")
    free, held = (
        totals(ms.project(ms.load(path, overrides=keys))) for keys in ({}, {"controls": {"scenario": leader}})
    )
    assert held[:, 0] == pytest.approx(totals(ms.project(ms.load(leader)))[:, 0])
    assert held[:, 1] == pytest.approx(free[:, 1])


@pytest.mark.parametrize("narrowing", [{"regions": ["AUT"]}, {"overrides": {"regions": ["AUT"]}}])
@pytest.mark.parametrize("area", ["Total", "Alps"])
def test_the_total_of_an_area_is_not_pressed_on_a_part_of_it(tmp_path, narrowing, area):
    (tmp_path / "totals.csv").write_text(f"region,value\n{area},19e6\n")
    path = scenario(
        tmp_path, f"{COUNTRIES}, regions: [AUT, CHE], aggregates: {{Alps: [AUT, CHE]}}, controls: {{table: totals.csv}}"
    )
    with pytest.raises(ms.InputError, match="controls|totals.csv"):
        ms.load(path, **narrowing)


@pytest.mark.parametrize(
    ("total", "national"),
    [
        ({"value": 2, "relative": True}, 2000),
        ({"random_walk": {"sd": 9}}, 1000),
        ({"random_walk": {"fit": "all"}}, 1000),
    ],
)
def test_a_region_keeps_its_share_of_a_national_total_when_it_is_run_alone(total, national):
    net = table([1000, 900, 1100, 950, 1050, 900, 1100, 950, 1050, 1000], year=range(START - 10, START))
    migration = {"net": net, "shares": {"A": 0.2, "B": 0.3, "C": 0.5}, "total": total}
    result = ms.project(WORLD.model(regions=["A"], migration=migration))
    assert result["external"].to_numpy() == pytest.approx(5 * 0.2 * national)


def test_shares_by_population_warn_when_the_run_has_only_some_regions(tmp_path):
    path = scenario(tmp_path, f"{COUNTRIES}, regions: [AUT, DEU], migration: {{total: 3e5, shares: population}}")
    with pytest.warns(ms.ProjectionWarning, match="the whole total goes to the regions of this run"):
        ms.load(path, regions=["AUT"])


def test_sensitivities_leave_out_the_special_population():
    def figure(scale):
        model = WORLD.model(special_population=STUDENTS, fertility={"tfr": {"value": scale, "relative": True}})
        return model, totals(ms.project(model))[-1].sum()

    found = ms.projection_sensitivity(figure(1)[0], "population", START + 15)
    slope = (figure(1.001)[1] - figure(0.999)[1]) / 0.002
    assert float(found["fertility"].sel(measure="elasticity").sum()) == pytest.approx(slope / figure(1)[1], rel=1e-6)


def test_sensitivities_of_a_controlled_projection_are_refused():
    model = WORLD.model(controls={"table": table(1e6, year=[START + 5])})
    with pytest.raises(ms.InputError, match="controls"):
        ms.projection_sensitivity(model, "population", START + 5)


def test_whole_persons_stay_whole_beside_a_special_population():
    model = WORLD.model(special_population=STUDENTS, simulation={"noise": {"individual": True}})
    result = ms.simulate(model, 4)
    change = result["births"] - result["deaths"] + result["adjustment"]
    assert np.diff(totals(result), axis=0) == pytest.approx(change.to_numpy(), abs=1e-6)
    assert (result["population"] % 1 == 0).all()


def test_a_backtest_takes_a_mortality_pattern():
    mortality = {"e0": {"random_walk": {"drift": 0.2, "sd": 0}}, "pattern": {0: 1, 90: 0.3}}
    keys = {"data": "wpp", "regions": ["AUT"], "start": 2020, "end": 2030}
    with pytest.warns(ms.ProjectionWarning):
        found = [
            ms.backtest(ms.Model(**keys, **own), 2000, 5, draws=0).scores for own in ({}, {"mortality": mortality})
        ]
    assert found[0].query("method == 'constant_rates'").equals(found[1].query("method == 'constant_rates'"))


@pytest.mark.parametrize("key", ["total", "rate"])
def test_constant_rates_keep_a_scenario_closed(key):
    model = ms.Model(data="wpp", regions=["AUT"], start=2020, end=2030, migration={key: 0})
    with pytest.warns(ms.ProjectionWarning):
        medians = ms.backtest(model, 2000, 5).details.set_index(["method", "age"])["median"]
    assert medians["constant_rates"].to_numpy() == pytest.approx(medians["model"].to_numpy())


def test_a_forecast_is_chosen_for_one_region_of_a_scenario_with_flows():
    flows = table([[[0.01, 0.02]]], origin=["AUT"], destination=["DEU"], year=[2010, 2015])
    keys = {"data": "wpp", "regions": ["AUT"], "start": 2020, "end": 2030, "forecast": "auto"}
    with pytest.warns(ms.ProjectionWarning, match="flows.rates"):
        alone = ms.Model(**keys, flows={"rates": flows})
    assert totals(ms.project(alone)) == pytest.approx(totals(ms.project(ms.Model(**keys))))


def test_negative_counts_of_movers_have_the_groups_of_the_region_that_they_leave():
    people = WORLD.people[:2, None] * np.array([[0.9, 0.1], [0.5, 0.5]])[..., None, None]
    population = table(people, region=["A", "B"], group=["x", "y"], sex=WORLD.sexes, age=WORLD.ages)

    def moved(origin, destination, count):
        flows = {"counts": [{"origin": origin, "destination": destination, "per_year": count}]}
        model = world(regions=2).model(population=population, groups={"names": ["x", "y"]}, flows=flows)
        return ms.project(model)["population"].to_numpy()

    assert moved("A", "B", -100) == pytest.approx(moved("B", "A", 100))


def test_a_model_of_women_says_which_counts_are_of_women():
    flows = {"counts": [{"origin": "A", "destination": "B", "per_year": 10}]}
    migration = {"net": table(100, region=WORLD.regions), "total": {"by_region": {"A": 80}}}
    model = WORLD.model(sexes=["female"], migration=migration, flows=flows)
    result = ms.project(model)
    assert result["external"][0].to_numpy() == pytest.approx([400, 250, 250])
    assert float(result["moves_in"][0, 1]) == pytest.approx(50)
    for key, words in ("migration.net", "half of"), ("migration.total", "women"), ("flows.counts", "women"):
        assert words in " ".join(model.notes[key])


@pytest.mark.parametrize(("of", "per_year"), [("births", 3000), ("deaths", 4000), ("external", 200)])
@pytest.mark.parametrize(("scheme", "flows"), [("standard", "counts"), ("rogers", "rates"), ("destatis", "moves")])
def test_a_region_meets_its_control_in_every_scheme_while_people_come_and_go(scheme, flows, of, per_year):
    own = world(step=1 if scheme == "destatis" else 5)
    model = own.model(
        scheme=scheme,
        flows=own.flows(flows),
        migration={"immigration": own.cells(abs(own.net)), "emigration_rates": own.cells(own.leaving)},
        controls={"of": of, "table": pd.DataFrame({"region": ["B"], "value": [per_year]})},
    )
    assert ms.project(model)[of].sel(region="B").to_numpy() == pytest.approx(own.step * per_year, rel=1e-9)


def test_variants_that_share_their_tables_equal_the_same_scenarios_read_afresh(tmp_path):
    walk = {"random_walk": {"fit": [1970, 2015]}}
    changes = {
        "plain": {"fertility.sex_ratio": 1.05},
        "rogers": {"scheme": "rogers"},
        "women": {"sexes": ["female"]},
        "year_end": {"population_date": "end"},
        "auto": {"forecast": "auto"},
        "late": {"migration.timing": "end", "migration.rate": 0.002},
        "family": {"migration.profile": "family", "migration.total": {"value": 2, "relative": True}},
        "fitted": {"mortality.model": {"lee_carter": {}}, "fertility.tfr": walk},
        "pattern": {"mortality.model": {"lee_carter": {}}, "mortality.e0": 86},
        "follows": {"mortality.model": {"lee_carter": {}}, "mortality.converge": [{"region": "AUT", "to": "CHE"}]},
    }
    (tmp_path / "flows.csv").write_text("origin,destination,year,value\nAUT,CHE,2010,0.002\nAUT,CHE,2015,0.003\n")
    path = scenario(tmp_path, f"{COUNTRIES}, regions: [AUT, CHE], flows: {{rates: flows.csv}}")
    together = ms.load(path, overrides={"variants": {"kind": changes}})
    for name, keys in changes.items():
        shared, afresh = (ms.simulate(model, 2) for model in (together.variant(name), ms.load(path, overrides=keys)))
        assert shared["population"].equals(afresh["population"]), name


def test_a_chosen_forecast_of_one_group_does_not_lean_on_the_migration_of_another():
    groups, years = ["native", "foreign"], dict.fromkeys(range(START - 15, START), 1.0)
    people = WORLD.people[:, None] * np.array([0.8, 0.2])[:, None, None]

    def external(foreign):
        model = WORLD.model(
            population=table(people, region=WORLD.regions, group=groups, sex=WORLD.sexes, age=WORLD.ages),
            groups={"names": groups},
            forecast="auto",
            fertility={"tfr": 1.5},
            mortality={"e0": 80},
            migration={"net": by_year(table([-30, foreign], region=WORLD.regions, group=groups), years)},
        )
        return ms.project(model)["external"].sel(step=START, group="native").to_numpy()

    assert (external(900) < 0).all()
    assert external(900) == pytest.approx(external(0))


def test_a_given_rate_has_the_flows_taken_off_it_only_if_it_includes_them():
    flows = {"rates": table(0.01, origin=["AUT"], destination=["CHE"])}
    keys = {"data": "wpp", "regions": ["AUT", "CHE"], "start": 2020, "end": 2030, "flows": flows}
    with pytest.warns(ms.ProjectionWarning, match="the flows come on top of it"):
        assert ms.project(ms.Model(**keys, migration={"rate": 0}))["external"].to_numpy() == pytest.approx(0, abs=1e-6)
    result = ms.project(ms.Model(**keys, migration={"rate": 0, "includes_flows": True}))
    assert result["external"].to_numpy() == pytest.approx((result["moves_out"] - result["moves_in"]).to_numpy())
