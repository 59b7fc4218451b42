"""`simulate(store=)` replaces only a store that is as a run left it."""

import os
import pickle
import re
import shutil

import pytest

import multistate as ms
from multistate.disk import stores
from multistate.disk.swap import Swap
from tests.commands import VALID, tree


@pytest.fixture(scope="module")
def model():
    return ms.load(VALID / "random.yaml")


@pytest.fixture(scope="module")
def first_store(model, tmp_path_factory):
    ms.simulate(model, 2, store=(path := tmp_path_factory.mktemp("first")))  # an empty folder will do
    return path


@pytest.fixture
def store(first_store, tmp_path):
    return shutil.copytree(first_store, tmp_path / "copy.zarr")


def test_a_copied_store_is_replaced_also_through_a_link(model, store, tmp_path):
    (tmp_path / "link").symlink_to(store)
    ms.simulate(model, 3, store=tmp_path / "link")
    assert ms.open_results(store).sizes["draw"] == 3
    assert sorted(os.listdir(tmp_path)) == ["copy.zarr", "link"]


@pytest.mark.parametrize("name", ["notes.txt", "base/tfr/0.0.0", "base/.zattrs"])
def test_a_store_that_was_changed_is_refused_before_the_work(name, model, store, tmp_path):
    (store / name).write_text("mine")
    before = tree(tmp_path)
    with pytest.raises(ms.InputError, match=re.escape(str(store / name))):
        ms.simulate(model, 3, store=store, progress=lambda _: pytest.fail("the work began"))
    assert tree(tmp_path) == before


def test_a_file_saved_in_the_store_during_the_run_loses_neither_it_nor_the_draws(model, store):
    with pytest.raises(ms.InputError, match="during the run"):
        ms.simulate(model, 3, store=store, progress=lambda _: (store / "notes.txt").write_text("mine"))
    (store / "notes.txt").unlink()
    with pytest.warns(ms.ProjectionWarning, match="3 of 3"):
        ms.simulate(model, 3, store=store)
    assert ms.open_results(store).sizes["draw"] == 3


def test_files_of_the_user_in_the_hidden_folder_stay(model, store, tmp_path):
    mine = dict.fromkeys(["notes.txt", "draws/notes.txt", "earlier/notes.txt"], b"mine")
    for name, data in mine.items():
        (path := tmp_path / ".copy.zarr.unfinished" / name).parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(data)
    ms.simulate(model, 3, store=store, restart=True)
    assert tree(tmp_path / ".copy.zarr.unfinished") == mine


def test_a_store_with_a_damaged_record_is_kept(model, store, tmp_path):
    (store / stores.RECORD).write_text("{")
    before = tree(store)
    with pytest.warns(ms.ProjectionWarning, match="kept as copy.earlier.zarr"):
        ms.simulate(model, 3, store=store)
    assert tree(tmp_path / "copy.earlier.zarr") == before


def test_a_failure_between_the_two_moves_puts_the_store_back(model, store, monkeypatch):
    before, move = tree(store), Swap._move

    def fail_to_arrive(self, name, source, target):
        if target == store:
            raise MemoryError
        move(self, name, source, target)

    monkeypatch.setattr(Swap, "_move", fail_to_arrive)
    with pytest.raises(MemoryError):
        ms.simulate(model, 3, store=store)
    assert tree(store) == before


def test_what_is_no_whole_store_is_refused(store):
    with pytest.raises(ms.InputError, match="did you mean 'base'"):
        ms.open_results(store, "bas")
    (store / "base/births/0.0.0").unlink()
    with pytest.raises(ms.InputError, match="damaged"):
        ms.open_results(store)
    (store / ".zattrs").write_text("{}")
    with pytest.raises(ms.InputError, match="no store of draws"):
        ms.open_results(store)


def test_a_chunk_of_zeros_is_refused_when_it_is_read_and_no_sooner(store):
    (chunk := store / "base/indicators/0.0.0.0").write_bytes(bytes(chunk.stat().st_size))
    opened = ms.open_results(store)
    assert (opened["births"].to_numpy() > 0).any()
    with pytest.raises(ms.InputError, match=re.escape(f"{chunk}: the store is damaged")):
        opened["tfr"].load()


@pytest.mark.parametrize("name", ["base/births/0.0.0", "base/year/0", ".zmetadata", stores.RECORD])
def test_a_file_that_is_cut_short_is_refused_on_opening(name, store):
    os.truncate(store / name, 10)
    with pytest.raises(ms.InputError, match=re.escape(f"{store / name}: the store is damaged")):
        ms.open_results(store)


def test_a_store_without_a_record_opens_and_its_sizes_are_checked(store):
    expected = ms.open_results(store).load()
    (store / stores.RECORD).unlink()
    assert pickle.loads(pickle.dumps(ms.open_results(store))).load().identical(expected)
    os.truncate(store / "base/births/0.0.0", 8)
    with pytest.raises(ms.InputError, match="8 bytes instead of"):
        ms.open_results(store)


def test_what_a_file_manager_leaves_in_a_store_goes_with_it(model, store, tmp_path):
    for name in ".DS_Store", "base/Thumbs.db":
        (store / name).write_text("view")
    ms.simulate(model, 3, store=store, progress=lambda _: (store / "base/tfr/.DS_Store").write_text("view"))
    assert ms.open_results(store).sizes["draw"] == 3
    assert os.listdir(tmp_path) == ["copy.zarr"]
