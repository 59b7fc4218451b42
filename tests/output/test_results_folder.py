"""A results folder is written whole or not at all, and only a run's own unchanged files are replaced."""

import errno
import hashlib
import json
import os
import shutil
from pathlib import Path

import pytest

import multistate as ms
from multistate.cli import running
from multistate.disk import record
from multistate.output import hdf5
from multistate.output.folder import RUN, replacing, swap_in
from multistate.output.writer import Writer
from tests.commands import VALID, contents, multistate, tree

RECORD = ".multistate-run.json"
NAMES = {"summary.csv", "population.csv", "components.csv", "report.html", "results.nc", RECORD}
WITH_STORE = ("--workers", 1, "--draws", 0, "--no-report")  # a central path starts no worker
BACKTEST = ("backtest", "germany-spain-turkey", "--regions", "DEU", "--from", 1990, "--horizon", 5, "--draws", 0)


def rerun(folder, *options, status=0):
    return multistate("run", VALID / "random.yaml", "--out", folder, *options, status=status)


def test_a_run_replaces_earlier_results_and_nothing_else(earlier, tmp_path):
    rerun(tmp_path)
    now = contents(tmp_path)
    assert now.keys() == earlier.keys()
    assert {name for name in now if now[name] != earlier[name]} == NAMES


def test_a_file_that_no_run_wrote_is_not_replaced(tmp_path):
    (tmp_path / "population.csv").write_text("region,age,value\n")
    assert "no run wrote" in rerun(tmp_path, status=2).err
    assert "cannot write here" in rerun(tmp_path / "population.csv", status=2).err
    assert contents(tmp_path) == {"population.csv": b"region,age,value\n"}


@pytest.mark.parametrize(
    ("error", "words"), [(OSError(errno.ENOSPC, "No space left"), "No space left"), (MemoryError(), "out of memory")]
)
def test_failure_while_writing(error, words, earlier, tmp_path, monkeypatch):
    def fail(self):
        raise error

    monkeypatch.setattr(Writer, "finish", fail)
    assert words in rerun(tmp_path, status=1).err
    rerun(tmp_path / "new/deeper", status=1)
    assert contents(tmp_path) == earlier


def test_a_file_that_is_open_elsewhere_undoes_the_swap(earlier, tmp_path, monkeypatch):
    replace, failures = os.replace, [PermissionError(errno.EACCES, "in use")]

    def refuse_once(source, target):
        if Path(target) == tmp_path / "components.csv" and failures:
            raise failures.pop()
        replace(source, target)

    monkeypatch.setattr(os, "replace", refuse_once)
    assert "components.csv: cannot replace it" in rerun(tmp_path, status=2).err
    assert contents(tmp_path) == earlier


def test_the_record_has_the_digest_of_each_file(earlier):
    digests = {name: hashlib.sha256(earlier[name]).hexdigest() for name in NAMES - {RECORD}}
    assert json.loads(earlier[RECORD])["files"] == digests


def append(path, data=b"mine\n"):
    with path.open("ab") as file:
        file.write(data)


def refused(folder, *options):
    """The message of a run that must stop before its work, and touch nothing."""
    before = tree(folder)
    with pytest.MonkeyPatch.context() as patch:
        for name in "run_job", "run_into":
            patch.setattr(running, name, lambda *_, **__: pytest.fail("the work began"))
        message = rerun(folder, *options, status=2).err
    assert tree(folder) == before
    return message


@pytest.mark.parametrize("name", sorted(NAMES - {RECORD}))
def test_a_result_that_was_edited_is_not_replaced(name, earlier, tmp_path):
    append(tmp_path / name)
    assert f"{name}: the results would replace this file, which has changed" in refused(tmp_path)


def test_an_edit_shows_although_size_and_time_are_the_same(earlier, tmp_path, monkeypatch):
    monkeypatch.setattr(record, "SETTLED_SECONDS", 0)
    status, before = (path := tmp_path / "summary.csv").stat(), record.digest(path)
    while path.stat().st_ctime_ns == status.st_ctime_ns:
        path.write_bytes(earlier["summary.csv"].replace(b"North", b"north"))
    os.utime(path, ns=(status.st_atime_ns, status.st_mtime_ns))
    assert record.digest(path) != before
    assert "summary.csv" in refused(tmp_path)


def test_all_files_in_the_way_are_named(tmp_path):
    for name in "results.nc", "report.html", "results.xlsx", "summary.csv":
        (tmp_path / name).write_text("variant,mine\n")
    (tmp_path / "components.csv").mkdir()
    assert refused(tmp_path, "--xlsx").startswith("5 problems")


def test_files_that_the_run_does_not_write_stay_unless_they_are_its_own(earlier, tmp_path):
    rerun(tmp_path, "--xlsx", "--draws", 0)
    assert "left" not in rerun(tmp_path, "--no-report").out
    assert contents(tmp_path).keys() == earlier.keys() - {"report.html"}
    rerun(tmp_path, "--xlsx", "--no-report")
    append(tmp_path / "results.xlsx")
    (tmp_path / "report.html").write_text("mine")
    before, said = contents(tmp_path), rerun(tmp_path, "--no-report").out
    for name in "results.xlsx", "report.html":
        assert f"{name} is left as it is" in said and contents(tmp_path)[name] == before[name]
    assert refused(tmp_path, "--xlsx").startswith("2 problems")


def test_a_result_that_the_scenario_reads_is_not_replaced(earlier, tmp_path):
    swap = swap_in(tmp_path)
    with (
        pytest.raises(ms.InputError, match="population.csv.*the scenario reads"),
        swap.opened(),
        replacing(swap, RUN, ["population.csv"], None, {(tmp_path / "population.csv").resolve()}),
    ):
        pass


@pytest.mark.parametrize(
    ("name", "options", "status"),
    [("summary.csv", [], 2), ("results.xlsx", ["--xlsx"], 2), ("report.html", ["--no-report"], 0)],
)
def test_a_file_that_is_saved_during_the_run(name, options, status, earlier, tmp_path, monkeypatch):
    monkeypatch.setattr(hdf5, "seal", lambda *_: append(tmp_path / name))
    outcome, saved = rerun(tmp_path, *options, status=status), {name: earlier.get(name, b"") + b"mine\n"}
    if status:
        assert f"{name}: the results would replace this file, which was saved or changed during" in outcome.err
        assert contents(tmp_path) == earlier | saved
    else:
        assert saved.items() < contents(tmp_path).items()


@pytest.mark.parametrize("target", ["moved.csv", "nothing.csv"])
def test_a_link_is_not_replaced(target, earlier, tmp_path):
    (tmp_path / "summary.csv").rename(tmp_path / "moved.csv")
    (tmp_path / "summary.csv").symlink_to(target)
    assert "summary.csv" in refused(tmp_path)
    assert (tmp_path / "summary.csv").is_symlink()


def test_the_folder_may_be_a_link_and_a_hard_link_keeps_its_content(earlier, tmp_path, tmp_path_factory):
    elsewhere = tmp_path_factory.mktemp("elsewhere")
    (elsewhere / "out").symlink_to(tmp_path)
    (elsewhere / "copy.csv").hardlink_to(tmp_path / "summary.csv")
    rerun(elsewhere / "out")
    assert (elsewhere / "copy.csv").read_bytes() == earlier["summary.csv"] != contents(tmp_path)["summary.csv"]


@pytest.mark.parametrize("text", [b"", b"[1]", b"\xff", b'{"files": 3, "check": ""}'])
def test_what_is_no_record(text, tmp_path):
    (tmp_path / RECORD).write_bytes(text)
    assert record.read_record(tmp_path / RECORD) is None


@pytest.mark.parametrize("damage", [None, lambda text: text.replace(b'.csv": "', b'.csv": "0')])
def test_a_missing_or_damaged_record(damage, earlier, tmp_path):
    (tmp_path / RECORD).unlink()
    if damage:
        (tmp_path / RECORD).write_bytes(damage(earlier[RECORD]))
    append(tmp_path / "components.csv")
    assert refused(tmp_path).startswith(f"1 problem in the input:\n  {tmp_path / 'components.csv'}")
    (tmp_path / "components.csv").write_bytes(earlier["components.csv"])
    rerun(tmp_path, "--no-report")
    assert contents(tmp_path).keys() - earlier.keys() == ({".multistate-run.earlier.json"} if damage else set())


def test_report_replaces_only_its_own_page(earlier, tmp_path):
    multistate("report", tmp_path)
    assert contents(tmp_path).keys() == earlier.keys()
    assert json.loads(contents(tmp_path)[RECORD]) == json.loads(earlier[RECORD])
    for _ in "with a record", "and without":
        (tmp_path / "report.html").write_text("mine")
        before = contents(tmp_path)
        assert "report.html: the results would replace" in multistate("report", tmp_path, status=2).err
        assert contents(tmp_path) == before
        (tmp_path / RECORD).unlink(missing_ok=True)


def test_a_run_and_a_backtest_share_a_folder(earlier, tmp_path):
    multistate(*BACKTEST, "--out", tmp_path)
    append(tmp_path / "scores.csv")
    of_backtest = contents(tmp_path).items() - earlier.items()
    assert len(of_backtest) == 6 and earlier.items() < contents(tmp_path).items()
    rerun(tmp_path)
    assert "scores.csv: the results would replace" in multistate(*BACKTEST, "--out", tmp_path, status=2).err
    assert of_backtest < contents(tmp_path).items()


@pytest.mark.parametrize("name", ["notes.txt", "base/tfr/7.7", "base/tfr/0.0"])
def test_a_store_with_a_file_of_the_user_stays_whole(name, tmp_path):
    rerun(tmp_path, *WITH_STORE)
    append(path := tmp_path / "draws.zarr" / name)
    assert f"{path}: the results would replace" in refused(tmp_path, *WITH_STORE)
    before = tree(tmp_path / "draws.zarr")
    assert "draws.zarr is left as it is" in rerun(tmp_path, "--no-report").out
    assert tree(tmp_path / "draws.zarr") == before


def test_a_store_from_simulate_is_no_part_of_the_run_beside_it(earlier, tmp_path):
    ms.simulate(ms.load(VALID / "random.yaml"), 2, store=tmp_path / "draws.zarr")
    before = tree(tmp_path / "draws.zarr")
    rerun(tmp_path, "--no-report")
    assert tree(tmp_path / "draws.zarr") == before


def put(path):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("mine")


def test_files_of_the_user_in_the_hidden_folder_stay(tmp_path):
    mine = ["notes.txt", "files/notes.txt", "draws/notes.txt", "draws/more/0.0"]
    for name in mine:
        put(tmp_path / ".unfinished" / name)
    rerun(tmp_path, *WITH_STORE)
    put(tmp_path / ".unfinished/draws/draws.zarr/notes.txt")
    assert "notes.txt" in refused(tmp_path, *WITH_STORE, "--restart")
    rerun(tmp_path, "--no-report")
    assert tree(tmp_path / ".unfinished") == dict.fromkeys([*mine, "draws/draws.zarr/notes.txt"], b"mine")


@pytest.mark.parametrize("name", ["", "lock", "files", "files/summary.csv", "files/earlier-results.nc"])
def test_a_file_of_the_user_where_the_work_is_done(name, tmp_path):
    put(path := tmp_path / ".unfinished" / name)
    assert f"{path}: multistate needs this name" in refused(tmp_path)


def test_the_hidden_folder_is_not_followed_elsewhere(tmp_path):
    put(tmp_path / "mine/files/summary.csv")
    (tmp_path / ".unfinished").symlink_to("mine")
    assert ".unfinished" in refused(tmp_path)


def kills_in_the_swap(folder, copies, *options):
    """Copies of a folder as a kill would leave it after each move of a run."""
    replace, snapshots = os.replace, []

    def note_what_a_kill_would_leave(source, target):
        replace(source, target)
        if folder in (Path(source).parent, Path(target).parent):
            snapshots.append(shutil.copytree(folder, copies / str(len(snapshots))))

    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(os, "replace", note_what_a_kill_would_leave)
        rerun(folder, *options)
    return snapshots


def test_results_are_put_back_after_a_kill_at_any_point_of_the_swap(earlier, tmp_path, tmp_path_factory):
    snapshots = kills_in_the_swap(tmp_path, tmp_path_factory.mktemp("killed"), "--xlsx")
    assert len(snapshots) == 2 * len(NAMES) + 1
    multistate("report", snapshots[len(NAMES) - 1])  # no file was in its place
    for folder in snapshots:
        left = contents(folder)
        assert len({left[name] == earlier[name] for name in (NAMES - {RECORD}) & left.keys()}) <= 1, "two runs' files"
        with swap_in(folder).opened():
            pass
        assert json.loads((folder / RECORD).read_bytes()) == json.loads(earlier[RECORD])
        assert contents(folder) | {RECORD: b""} == earlier | {RECORD: b""}


def test_a_store_is_put_back_too(tmp_path):
    rerun(out := tmp_path / "out", *WITH_STORE)
    before = tree(out)
    for folder in kills_in_the_swap(out, tmp_path, *WITH_STORE, "--set", "end=2025"):
        with swap_in(folder).opened():
            pass
        assert {name: data for name, data in tree(folder).items() if ".unfinished/draws" not in name} == before


def test_a_file_that_was_edited_after_the_kill_is_not_taken_back(earlier, tmp_path, tmp_path_factory):
    killed = kills_in_the_swap(tmp_path, tmp_path_factory.mktemp("killed"))[-1]
    append(killed / "summary.csv")
    (killed / ".unfinished/lock").unlink()
    assert "summary.csv: a run stopped while it replaced the results" in refused(killed)
    (killed / "summary.csv").rename(killed / "mine.csv")
    with swap_in(killed).opened():
        pass
    assert contents(killed) == earlier | {"mine.csv": contents(tmp_path)["summary.csv"] + b"mine\n"}


def test_a_swap_that_cannot_be_undone_says_so(earlier, tmp_path, monkeypatch):
    replace = os.replace

    def only_out_of_the_folder(source, target):
        if Path(target).parent == tmp_path:
            raise OSError(errno.EIO, "Input/output error")
        replace(source, target)

    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", only_out_of_the_folder)
        message = rerun(tmp_path, status=1).err
    assert "puts them back" in message and "unchanged" not in message
    with swap_in(tmp_path).opened():
        pass
    assert contents(tmp_path) == earlier
