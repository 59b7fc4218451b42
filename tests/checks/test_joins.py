"""Rates against their registers, and the first step against the last observed years."""

import json

import numpy as np
import pandas as pd
import pytest

import multistate as ms
from multistate.checks import ranges
from multistate.components.fertility import tables as birth_tables
from multistate.components.mortality import tables as death_tables
from multistate.problems import refusal
from tests.models import START, by_year, table, world

W = world(step=1)
ONLY_B = np.array([0, 1, 0])[:, None, None]
PAST = range(START - 5, START)


def counted(w, people, years=(START - 1,)):
    """The sections that give a world's births and deaths as counts among some people."""
    same = dict.fromkeys(years, 1)
    return {
        "fertility": {"births": by_year(w.mothers(w.fertility * people[:, 0]), same)},
        "mortality": {"deaths": by_year(w.cells(w.mortality * people), same)},
    }


def warned(model):
    return json.loads(ms.project(model).attrs["warnings"])


@pytest.mark.parametrize("date", ["start", "middle", "end"])
@pytest.mark.parametrize(("step", "sexes"), [(1, 2), (5, 2), (5, 1)])
def test_sound_registers_pass(step, sexes, date):
    w = world(step=step, sexes=sexes)
    assert warned(w.model(population_date=date, **counted(w, w.people))) == []


def test_an_open_group_that_the_model_splits_gives_back_its_deaths():
    w = world(open_age=75)
    assert not w.model(open_age=95, **counted(w, w.people)).warnings


@pytest.mark.parametrize(("tables", "key"), [(birth_tables, "fertility.births"), (death_tables, "mortality.deaths")])
def test_rates_that_lose_events_on_their_way_to_the_grid_are_found(monkeypatch, tables, key):
    right = tables._on_grid
    monkeypatch.setattr(tables, "_on_grid", lambda *given: 0.9 * right(*given))
    keys = counted(W, W.people)
    section, kind = key.split(".")
    events = keys[section][kind].query("region == 'A'")["value"].sum()
    (message,) = W.model(**keys).warnings
    assert message.startswith(f"{key}: the rates times their exposure")
    assert f"A in {START - 1} ({0.9 * events:,.0f} a year for {events:,.0f})" in message


@pytest.mark.parametrize("section", ["fertility", "mortality"])
@pytest.mark.parametrize("step", [1, 5])
def test_exposure_of_other_people_breaks_the_join(section, step):
    w = world(step=step)
    keys = counted(w, w.people)
    keys[section]["exposure"] = w.cells(w.people * (1 + ONLY_B))
    model = w.model(**keys)
    (message,) = warned(model)
    kind = "births" if section == "fertility" else "deaths"
    first = ms.project(model)[kind].sel(region="B", step=START).item() / step
    registered = keys[section][kind].query("region == 'B'")["value"].sum()
    assert f"Where: B ({first:,.0f} a year from {START}, against {registered:,.0f} in {START - 1})" in message
    assert "`exposure`" in message and "A (" not in message


def test_the_first_step_joins_the_pool_or_the_last_year_that_is_not_skipped():
    years = dict.fromkeys(PAST, 1) | {START - 1: 1.6}
    deaths = by_year(W.cells(W.mortality * W.people), years)
    assert warned(W.model(mortality={"deaths": deaths, "skip_years": [START - 1]})) == []
    assert warned(W.model(mortality={"deaths": {"file": deaths, "years": [PAST[0], PAST[-1]]}})) == []


def test_a_driver_may_ask_for_a_change_but_only_in_its_own_region():
    keys = counted(W, W.people)
    keys["fertility"] |= {"tfr": {"by_region": {"A": 4.0}}}
    keys["mortality"] |= {"e0": 65}
    assert warned(W.model(**keys)) == []
    keys["fertility"] |= {"exposure": W.cells(W.people * (1 + ONLY_B))}
    (message,) = warned(W.model(**keys))
    assert "Where: B (" in message and "A (" not in message


def test_a_control_that_does_not_join_the_register_is_found():
    keys = counted(W, W.people)
    total = table(keys["fertility"]["births"]["value"].sum() / 2, year=[START, START + 1, START + 2, START + 3])
    (message,) = warned(W.model(controls={"of": "births", "table": total}, **keys))
    assert "does not join" in message and "`controls`" in message


def test_chance_in_small_areas_is_no_finding():
    w, random = world(regions=20), np.random.default_rng(5)
    people = random.poisson(w.people / 200) + 1.0
    keys = counted(w, people, PAST)
    for section, kind in ("fertility", "births"), ("mortality", "deaths"):
        rows = keys[section][kind]
        keys[section][kind] = {"file": rows.assign(value=random.poisson(rows["value"])), "years": [PAST[0], PAST[-1]]}
    assert not [message for message in warned(w.model(population=w.cells(people), **keys)) if "Where:" in message]


def test_the_register_of_another_area_only_lends_its_rates():
    w = world(regions=1)
    births, women = (
        w.mothers(100 * own).drop(columns="region") for own in (w.fertility * w.people[:, 0], w.people[:, 0])
    )
    assert warned(w.model(fertility={"births": births, "exposure": women})) == []


def test_rates_per_five_years_do_not_join_the_children():
    w = world()
    (message,) = warned(w.model(steps=1, fertility={"rates": w.mothers(w.fertility * np.array([[1], [1], [4]]))}))
    assert "youngest age group. Where: C (" in message


def net_migration(*future):
    past = table([4000, 5200, 3500, 6100, 4400], region=W.regions, year=PAST)
    return pd.concat([past, table(np.array(future)[:, None], region=W.regions, year=[START])])


def test_migration_may_swing_but_not_change_its_unit_or_sign():
    assert warned(W.model(migration={"net": net_migration(1500, 8000, 0)})) == []
    (message,) = warned(W.model(migration={"net": net_migration(4.5, 5000, -4500)}))
    assert (
        f"Where: C (-4,500 a year from {START}, against 3,500 to 6,100 in {PAST[0]} to {PAST[-1]}); A (4.5" in message
    )


def test_a_stated_level_of_migration_is_meant():
    total = {"by_region": {"A": -500}}
    assert warned(W.model(migration={"net": net_migration(4000, 4000, 4000), "total": total})) == []


def test_moves_among_other_people_than_those_at_the_start_are_found():
    moves = W.links(W.moving * W.people[:, None]).assign(year=START - 2)
    assert warned(W.model(flows={"moves": moves})) == []
    before = by_year(W.cells(W.people * (1 + ONLY_B)), {START - 2: 1, START - 1: 1})
    people = pd.concat([before, W.cells(W.people).assign(year=START)])
    (message,) = (own for own in warned(W.model(population=people, flows={"moves": moves})) if "join" in own)
    assert message.startswith("flows.moves") and "Where: B (" in message


def test_a_check_that_cannot_be_made_leaves_the_others(monkeypatch):
    def impossible(_):
        raise refusal("births.csv", "there is no column age", "add it")

    monkeypatch.setattr(ranges, "sex_ratio", impossible)
    (message,) = W.model(fertility={"sex_ratio": 0.512, "tfr": 0.1}).warnings
    assert "the TFR" in message
