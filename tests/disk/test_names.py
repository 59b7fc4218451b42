"""Any name of an indicator or a variant is safe as a path in the store, and comes back as it was."""

import json
import re
import unicodedata

import pytest
import xarray as xr

import multistate as ms
from multistate.disk.names import file_names
from tests.commands import VALID, multistate

NAMES = [
    *("Kita/Hort", "Kita_Hort", "Kita\\Hort", "a:b", "a<b", "a>b", 'a"b', "a|b", "a?b", "a*b", "tab\there"),
    *("CON", "nul.txt", "Com1", "LPT¹", "aux .x", "end.", "end ", ".", "..", "../up", ".zattrs", "zarr.json"),
    *("K\u00f6ln", "Ko\u0308ln", "moves/in", "x" * 300, "x" * 301, "👶" * 70),
]


def assert_portable(names):
    """By the rules that Microsoft and Apple give for their file systems."""
    for name in names:
        assert 0 < len(name.encode()) <= 255 and name[-1] not in ". "
        assert not re.search(r'[<>:"/\\|?*\x00-\x1f]', name)
        assert not re.fullmatch(r"CON|PRN|AUX|NUL|(COM|LPT)[1-9¹²³]", name.split(".")[0].rstrip().upper())
    assert len({unicodedata.normalize("NFC", name).lower() for name in names}) == len(names)


def assert_portable_store(store):
    for folder in store, *(path for path in store.rglob("*") if path.is_dir()):
        assert_portable([path.name for path in folder.iterdir()])


def test_file_names():
    chosen = file_names([*NAMES, "Low", "low", "LOW", "", "Schule 6-17", "console"], 60)
    assert_portable(list(chosen.values()))
    assert all(chosen[name] == name for name in ("Kita_Hort", "Low", "Schule 6-17", "console", "K\u00f6ln"))


@pytest.mark.parametrize("draws", [0, 3])
def test_indicators(draws, tmp_path):
    bands = {name: [0, 5 * (at % 12) + 4] for at, name in enumerate(NAMES)}
    model, store = ms.load(VALID / "random.yaml", overrides={"indicators.bands": bands}), tmp_path / "draws.zarr"
    expected = ms.simulate(model, draws)
    for result in ms.simulate(model, draws, store=store), ms.open_results(store):
        xr.testing.assert_identical(result.compute(), expected)
    assert_portable_store(store)
    arrays, stored = xr.open_zarr(store).attrs["arrays"]["base"], xr.open_zarr(store, group="base")
    for name in NAMES:
        assert stored[arrays.get(name, name)].variable.equals(expected[name].variable)
    assert [path.name for path in tmp_path.iterdir()] == ["draws.zarr"]


def test_variants_and_indicators_in_a_results_folder(tmp_path):
    variants = ["a/b", "a:b", "CON", "Low", "low", "end.", "..", "x" * 300]
    axis = {name: {"fertility.tfr": 1 + at / 10} for at, name in enumerate(variants)}
    settings = f"variants={json.dumps({'fertility': axis})}", "indicators.bands={Kita/Hort: 0-9}"
    options = [word for setting in settings for word in ("--set", setting)]
    multistate("run", VALID / "central.yaml", "--workers", 1, "--no-report", "--out", tmp_path, *options)
    assert_portable_store(tmp_path / "draws.zarr")
    for name in variants:
        for result in ms.open_results(tmp_path, name), ms.open_results(tmp_path / "draws.zarr", name):
            assert result.attrs["variant"] == name and "Kita/Hort" in result
            assert result["tfr"][0, 0].item() == pytest.approx(axis[name]["fertility.tfr"])
