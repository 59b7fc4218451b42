"""Runs on a real scheduler and worker processes, all on the loopback interface."""

import os
import shutil
import signal
import socket
import subprocess
import sys
from types import SimpleNamespace

import numpy as np
import psutil
import pytest
import xarray as xr
from distributed import Client
from numpy.testing import assert_array_equal

import multistate as ms
from multistate.cli import running
from multistate.engine import cluster, memory, store
from multistate.engine.jobs import Job
from multistate.engine.workers import spans
from multistate.engine.workers.local import local_cluster
from multistate.problems import refusal
from tests.commands import TABLES, VALID, contents, multistate
from tests.components.test_fitted_scenarios import births, curve_history, deaths, lee_carter
from tests.models import world

CSVS = ("summary.csv", "population.csv", "components.csv")
KILLED_RUN = """
import os, signal
from multistate.cli.main import main
from multistate.engine.store import Store

save = Store._save_tally

def die_before_the_second_block_counts(self, variant, tally):
    if self.finished(variant):
        os.kill(os.getpid(), signal.SIGKILL)
    save(self, variant, tally)

Store._save_tally = die_before_the_second_block_counts
main()
"""
PAUSED_RUN = """
import signal, time
from multistate.cli.main import main
from multistate.engine.store import Store

save = Store._save_tally

def pause_after_the_first_block(self, variant, tally):
    save(self, variant, tally)
    print("paused", flush=True)
    time.sleep(120)

signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job inherits it ignored
Store._save_tally = pause_after_the_first_block
main()
"""


@pytest.fixture(scope="module")
def local():
    with local_cluster(2) as started:
        yield started


@pytest.fixture
def address(local):
    return local.scheduler_address


def fitted():
    w, rates, _ = lee_carter(regions=3, noise=0.01)
    fit = {"correlation": {"regions": "fit"}}
    return w.model(
        mortality={"rates": deaths(w, rates), "model": {"lee_carter": {"uncertainty": True}, **fit}},
        fertility={"rates": births(w, curve_history(w, "gamma")), "model": {"gamma": {}, **fit}},
    )


def correlated():
    matrix = [[1, 0.6, 0.2], [0.6, 1, 0.4], [0.2, 0.4, 1]]
    return world().random_model(fertility={"tfr": {"random_walk": {"sd": 0.05}, "correlation": {"regions": matrix}}})


def noisy():
    noise = {"individual": True, "group": {"fertility": 0.1, "mortality": 0.2}, "additive": {"sd": 1}}
    return world().random_model("counts", simulation={"noise": noise})


@pytest.mark.parametrize("make", [fitted, correlated, noisy])
def test_draws_are_the_same_on_threads_and_workers_in_any_blocks(make, address):
    model = make()
    expected = ms.simulate(model, 100, 1, threads=2, block_size=32)
    xr.testing.assert_identical(ms.simulate(model, 100, 1, scheduler=address, block_size=32), expected)
    for options in {"scheduler": address, "block_size": 64}, {"threads": 1, "block_size": 128}:
        other = ms.simulate(model, 100, 1, **options)
        for name in (name for name in expected.data_vars if "draw" in expected[name].dims):
            assert_array_equal(other[name], expected[name])


@pytest.mark.parametrize("keep", ["all", "none"])
def test_the_store_opens_lazily_as_what_simulate_returns(keep, address, tmp_path, monkeypatch):
    monkeypatch.setattr(store, "CHUNK_BYTES", 20_000)
    monkeypatch.setattr(Job, "dtype", np.float32 if keep == "none" else np.float64)
    model, path = correlated(), tmp_path / "draws.zarr"
    where = {"scheduler": address} if keep == "all" else {}
    ms.simulate(model, 2, 9, store=path)  # a finished run is replaced
    result = ms.simulate(model, 70, 1, keep=keep, block_size=32, store=path, **where)
    expected, opened = ms.simulate(model, 70, 1, keep=keep, block_size=32), xr.open_zarr(path, group="base")
    assert opened["tfr"].chunksizes["draw"] == (32, 32, 6) and result["tfr"].chunks
    assert opened.attrs["format_version"] == xr.open_zarr(path).attrs["format_version"] == 2
    for lazy in result, opened:
        xr.testing.assert_identical(lazy.compute(), expected)
    assert os.listdir(tmp_path) == ["draws.zarr"]


def test_a_folder_that_no_run_wrote_is_not_replaced(tmp_path):
    (mine := tmp_path / "draws.zarr").mkdir()
    (mine / "notes.txt").write_text("mine")
    with pytest.raises(ms.InputError, match="no run wrote"):
        ms.simulate(correlated(), 2, store=mine)
    assert "no run wrote" in multistate("run", VALID / "central.yaml", "--out", tmp_path, "--workers", 1, status=2).err
    assert "draws.zarr is left as it is" in multistate("run", VALID / "central.yaml", "--out", tmp_path).out
    assert contents(mine) == {"notes.txt": b"mine"}


def assert_same_results(one, other):
    for name in CSVS:
        assert (one / name).read_bytes() == (other / name).read_bytes()
    with xr.open_datatree(one / "results.nc") as first, xr.open_datatree(other / "results.nc") as second:
        xr.testing.assert_identical(first, second)


def test_the_files_are_those_of_a_run_on_threads(address, tmp_path):
    variants = "variants={a: {'x/y': {fertility.tfr: 1.5}, wide: {simulation.seed: 4}}}"
    command = ("run", VALID / "kept.yaml", "--draws", 300, "--no-report", "--set", variants, "--out")
    multistate(*command, tmp_path / "threads")
    out = tmp_path / "workers"
    assert "draws.zarr" in multistate(*command, out, "--scheduler", address).out
    assert_same_results(out, tmp_path / "threads")
    groups = xr.open_zarr(out / "draws.zarr").attrs["groups"]
    assert groups["x/y"] == "x_y"
    stored = xr.open_zarr(out / "draws.zarr", group="wide").compute()
    xr.testing.assert_identical(stored, ms.open_results(out, "wide"))
    multistate(*command, out, "--scheduler", address, "--no-draws")
    assert set(os.listdir(out)) == {*CSVS, "results.nc", ".multistate-run.json"}
    assert all(contents(out)[name] == contents(tmp_path / "threads")[name] for name in CSVS)
    multistate("run", VALID / "central.yaml", "--out", out, "--no-report")
    assert set(os.listdir(out)) == {*CSVS, "results.nc", ".multistate-run.json"}


def test_a_killed_run_resumes_unless_something_changed(address, tmp_path, monkeypatch):
    shutil.copytree(TABLES, tmp_path / "tables")
    (tmp_path / "valid").mkdir()
    scenario, out = shutil.copy(VALID / "random.yaml", tmp_path / "valid"), tmp_path / "out"
    plain = ["run", scenario, "--draws", "600", "--no-report", "--out"]
    command = [*plain, out, "--scheduler", address]
    multistate(*command, "--draws", 2)
    earlier = contents(out)
    assert subprocess.run([sys.executable, "-c", KILLED_RUN, *command]).returncode == -signal.SIGKILL
    assert contents(out) == earlier | {".unfinished": None}
    assert xr.open_zarr(out / "draws.zarr", group="base").sizes["draw"] == 2

    def refused(topic, *options):
        message = multistate(*command, *options, status=2).err
        assert f"a change in: {topic}" in message and "--restart" in message

    refused("seed", "--seed", 8)
    refused("draws", "--draws", 601)
    refused("scenario", "--set", "fertility.tfr.random_walk.sd=0.06")
    text = (table := tmp_path / "tables/fertility.csv").read_bytes()
    table.write_bytes(text + b"\n")
    refused("inputs")
    table.write_bytes(text)
    with monkeypatch.context() as patch:
        patch.setattr(store, "__version__", "99")
        refused("version", "--seed", 8)  # another version may write any topic differently

    shutil.copytree(out, other := tmp_path / "other")
    assert "Resuming" not in multistate(*command, "--out", other, "--draws", 3, "--restart").err
    assert ms.open_results(other).sizes["draw"] == 3
    block = memory.block_size(running.make_job(ms.load(scenario), 600, None, None))
    assert f"Resuming an unfinished run: {block} of 600 draws" in multistate(*command).err
    multistate(*plain, tmp_path / "threads")
    assert_same_results(out, tmp_path / "threads")
    assert not (out / ".unfinished").exists()


def test_an_interrupted_simulation_runs_only_the_missing_blocks(tmp_path):
    def interrupt(_):
        raise KeyboardInterrupt

    options, counts = {"block_size": 32, "store": tmp_path / "draws.zarr"}, []
    with pytest.raises(KeyboardInterrupt):
        ms.simulate(noisy(), 70, progress=interrupt, **options)
    with pytest.raises(ms.InputError, match=r"(?s)seed.*restart=True"):
        ms.simulate(noisy(), 70, 5, **options)
    with pytest.warns(ms.ProjectionWarning, match="32 of 70"):
        result = ms.simulate(noisy(), 70, progress=counts.append, **options)
    assert counts == [32, 32, 6]
    xr.testing.assert_identical(result.compute(), ms.simulate(noisy(), 70, block_size=32))


def test_an_input_error_in_a_worker_arrives_whole(address, tmp_path, monkeypatch):
    error = refusal(ms.problems.Place("scenario.yaml", 7), "it cannot be met", "lower it")

    def work(parcel, firsts):
        if firsts.start:
            raise error
        return cluster.run_span(parcel.job, firsts)

    monkeypatch.setattr(cluster, "_work", work)
    out = tmp_path / "out"
    outcome = multistate("run", VALID / "random.yaml", "--draws", 600, "--out", out, "--scheduler", address, status=2)
    assert outcome.err.endswith(f"{error}\n") and not out.exists()


def test_a_local_cluster_listens_on_loopback_only(local):
    processes = [psutil.Process(), *(psutil.Process(nanny.pid) for nanny in local.workers.values())]
    listening = {c.laddr.ip for process in processes for c in process.net_connections() if c.status == "LISTEN"}
    assert listening == {"127.0.0.1"}
    assert not local.scheduler.http_application.applications  # where a dashboard would be


def test_spans_come_in_pieces_and_add_up_to_the_statistics_of_threads(address, monkeypatch):
    monkeypatch.setattr(cluster, "PIECE_BYTES", 200_000)
    monkeypatch.setattr(memory, "span_blocks", lambda *_: 3)
    model, options = correlated(), {"keep": [2025], "block_size": 32}
    result = ms.simulate(model, 300, scheduler=address, **options)
    xr.testing.assert_identical(result, ms.simulate(model, 300, **options))


def test_a_large_tally_is_saved_when_the_run_is_interrupted(tmp_path, monkeypatch):
    def interrupt(_):
        raise KeyboardInterrupt

    monkeypatch.setattr(store, "SAVED_BYTES", 0)
    monkeypatch.setattr(spans, "span_blocks", lambda *_: 3)
    model, path, options = correlated(), tmp_path / "draws.zarr", {"keep": [2025], "block_size": 32, "threads": 1}
    with pytest.raises(KeyboardInterrupt):
        ms.simulate(model, 300, progress=interrupt, store=path, **options)
    with pytest.warns(ms.ProjectionWarning, match="96 of 300"):
        result = ms.simulate(model, 300, store=path, **options)
    xr.testing.assert_identical(result.compute(), ms.simulate(model, 300, **options))


def test_draws_that_could_not_be_written_do_not_count_as_saved(tmp_path, monkeypatch):
    write = store.Store._write_span

    def fail_at_the_second(self, variant, start, arrays):
        if start == 32:
            raise OSError("no room")
        write(self, variant, start, arrays)

    options = {"block_size": 32, "threads": 1, "store": tmp_path / "draws.zarr"}
    with monkeypatch.context() as patch, pytest.raises(OSError, match="no room"):
        patch.setattr(store.Store, "_write_span", fail_at_the_second)
        ms.simulate(noisy(), 100, **options)
    next(tmp_path.rglob("births")).joinpath("0.0.1.5f3a.partial").write_bytes(b"half")  # as a killed run leaves it
    with pytest.warns(ms.ProjectionWarning, match="32 of 100"):
        result = ms.simulate(noisy(), 100, **options)
    assert not list(tmp_path.rglob("*.partial"))
    xr.testing.assert_identical(result.compute(), ms.simulate(noisy(), 100, block_size=32))


def test_a_killed_worker_loses_nothing(local, address, monkeypatch):
    monkeypatch.setattr(cluster, "PIECE_BYTES", 200_000)
    monkeypatch.setattr(memory, "span_blocks", lambda *_: 2)
    model, killed = correlated(), []

    def kill_one(_):
        if not killed:
            killed.append(next(iter(local.workers.values())).pid)
            os.kill(killed[0], signal.SIGKILL)

    result = ms.simulate(model, 320, keep="none", scheduler=address, block_size=32, progress=kill_one)
    xr.testing.assert_identical(result, ms.simulate(model, 320, keep="none", block_size=32))
    with Client(address, set_as_default=False) as client:
        client.wait_for_workers(2, timeout=60)
        assert killed[0] not in client.run(os.getpid).values()


def test_workers_are_started_for_the_run(tmp_path):
    multistate("run", VALID / "random.yaml", "--out", tmp_path, "--workers", 1)
    stored = xr.open_zarr(tmp_path / "draws.zarr", group="base")
    assert_array_equal(stored["population"], ms.simulate(ms.load(VALID / "random.yaml"))["population"])


@pytest.mark.skipif(os.name != "posix", reason="needs process groups")
def test_ctrl_c_stops_the_workers_quietly_and_keeps_the_finished_draws(tmp_path):
    command = ["run", VALID / "random.yaml", "--draws", "1200", "--no-report", "--out", tmp_path, "--workers", "1"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", PAUSED_RUN, *command], start_new_session=True, **pipes) as child:
        try:
            assert child.stdout.readline() == "paused\n"
            started = psutil.Process(child.pid).children(recursive=True)
            os.killpg(child.pid, signal.SIGINT)  # as a terminal does
            message = child.communicate(timeout=60)[1]
        finally:
            child.kill()
    assert message.splitlines() == [
        "The finished draws are kept. Give the same command to resume.",
        "Interrupted. Earlier results are unchanged.",
    ]
    left = psutil.wait_procs(started, timeout=3)[1]
    assert started and all(process.status() == psutil.STATUS_ZOMBIE for process in left)


def test_a_cluster_that_cannot_be_had_is_refused(tmp_path, monkeypatch):
    def refused(*options):
        return multistate("run", VALID / "random.yaml", "--out", tmp_path / "out", *options, status=2).err

    monkeypatch.setattr(cluster, "CONNECT_SECONDS", 0.3)
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{closed.getsockname()[1]}"
        assert f"no scheduler answers at {address}" in refused("--scheduler", address)
        assert "only one of the two" in refused("--scheduler", address, "--workers", 1)
    assert "is no address" in refused("--scheduler", "")
    monkeypatch.setitem(sys.modules, "zarr", None)
    assert 'pip install ".[cluster]"' in refused("--workers", 1)
    assert not os.listdir(tmp_path)


def test_no_variant_starts_unless_all_fit(tmp_path, monkeypatch):
    monkeypatch.setattr(running, "run_job", lambda *_, **__: pytest.fail("a variant was started"))
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(available=1e9))
    variants = "variants={n: {few: {simulation.draws: 2}, many: {simulation.draws: 10000000}}}"
    message = multistate("run", VALID / "random.yaml", "--out", tmp_path, "--set", variants, status=2).err
    assert "variant many: this run needs" in message and "simulation.draws" in message and "few:" not in message


def test_a_run_that_cannot_fit_names_the_setting(tmp_path, monkeypatch):
    model = world(step=1).random_model(steps=40)  # 179 kB of age detail and 16 kB of the rest in a draw
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(available=2e9))
    monkeypatch.setattr(shutil, "disk_usage", lambda _: SimpleNamespace(free=1e9))
    for match, draws, options in [
        ("memory.*simulation.keep", 20_000, {"keep": "all"}),
        ("memory.*simulation.draws.*on disk", 200_000, {"keep": "none"}),
        ("memory.*lower --workers", 100, {"workers": 50}),
        ("GB of disk.*simulation.draws", 200_000, {"keep": "none", "store": tmp_path / "draws.zarr"}),
    ]:
        with pytest.raises(ms.InputError, match=f"(?s){match}"):
            ms.simulate(model, draws, **options)
    assert not os.listdir(tmp_path)
