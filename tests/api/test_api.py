"""The Python interface."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import multistate as ms
from tests.commands import TABLES, VALID, multistate, read


def frames():
    return {
        name: pd.read_csv(TABLES / f"{name}.csv")
        for name in ("population", "fertility", "mortality", "migration", "moves")
    }


def series(frame):
    return frame.set_index(list(frame.columns[:-1]))["value"]


def model_of(tables):
    others = {name: table for name, table in tables.items() if name != "moves"}
    return ms.Model(start=2020, end=np.int64(2030), flows={"moves": tables["moves"]}, **others)


def array(frame):
    return series(frame).rename("people").to_xarray().fillna(0)


@pytest.mark.parametrize("convert", [pd.DataFrame, series, array])
def test_objects_give_what_files_give(convert):
    model = model_of({name: convert(frame) for name, frame in frames().items()})
    xr.testing.assert_allclose(ms.project(model), ms.project(ms.load(VALID / "central.yaml")), rtol=1e-12)


def test_a_model_does_not_change_with_its_tables_or_what_it_hands_out():
    tables = frames()
    model = model_of(tables)
    tables["population"]["value"] = 0
    model.population[...] = 0
    assert ms.project(model)["population"][0].sum() == 32_700


def test_a_projected_population_can_start_another_projection():
    whole = ms.project(ms.load(VALID / "central.yaml", overrides={"flows": None}))["population"]
    changes = {"flows": None, "start": 2025, "population": whole.sel(year=2025)}
    resumed = ms.project(ms.load(VALID / "central.yaml", overrides=changes))["population"]
    xr.testing.assert_allclose(resumed.sel(year=2030), whole.sel(year=2030), rtol=1e-12)


def test_faults_in_objects_are_listed_together():
    tables = frames()
    tables["population"].loc[3, "value"] = -7
    tables["mortality"].loc[2, "value"] = np.nan
    with pytest.raises(ms.InputError) as caught:
        model_of(tables)
    first, second = map(str, caught.value.problems)
    assert all(words in first for words in ("population", "North, female, age 15", "-7"))
    assert all(words in second for words in ("mortality", "age 10", "missing"))


def test_mistyped_keyword():
    with pytest.raises(ms.InputError, match="did you mean 'regions'"):
        ms.Model(data="wpp", region=["DEU"], start=2020, end=2025)


def test_summary_is_the_table_of_the_file(tmp_path):
    multistate("run", VALID / "random.yaml", "--out", tmp_path)
    draws = ms.simulate(ms.load(VALID / "random.yaml"))
    pd.testing.assert_frame_equal(ms.summary(draws), read(tmp_path, "summary").drop(columns="variant"))
    assert list(ms.summary(draws, [0.25, 0.005]).columns[-2:]) == ["q25", "q005"]
    with pytest.raises(ms.InputError, match="between 0 and 1"):
        ms.summary(draws, [5, 95])


def test_public_names():
    assert all(getattr(ms, name).__doc__ for name in ms.__all__)
    assert set(ms.__all__) <= set(dir(ms))
    assert not hasattr(ms, "nothing")
