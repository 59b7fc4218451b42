"""A results folder is written whole or not at all."""

import errno
import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from multistate.output.folder import Writer, staged
from tests.commands import VALID, contents, multistate

NAMES = {"summary.csv", "population.csv", "components.csv", "report.html", "results.nc"}
PAUSED_RUN = """
import signal, time
from multistate.cli.main import main
from multistate.output.folder import Writer

def pause(self):
    print("paused", flush=True)
    time.sleep(120)

signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job inherits it ignored
Writer.finish = pause
main()
"""


@pytest.fixture
def earlier(tmp_path):
    multistate("run", VALID / "central.yaml", "--out", tmp_path)
    (tmp_path / "notes.txt").write_text("mine")
    return contents(tmp_path)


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


def test_results_are_put_back_after_a_kill_at_any_point_of_the_swap(earlier, tmp_path, tmp_path_factory, monkeypatch):
    replace, snapshots = os.replace, []

    def note_what_a_kill_would_leave(source, target):
        replace(source, target)
        if tmp_path in Path(target).parents:
            snapshots.append(shutil.copytree(tmp_path, tmp_path_factory.mktemp("killed") / "out"))

    with monkeypatch.context() as patch:
        patch.setattr(os, "replace", note_what_a_kill_would_leave)
        rerun(tmp_path)
    assert len(snapshots) == 2 * len(NAMES)
    for folder in snapshots:
        left = contents(folder)
        assert len({left[name] == earlier[name] for name in NAMES & left.keys()}) <= 1, "files of two runs"
        with pytest.raises(ZeroDivisionError), staged(folder):
            raise ZeroDivisionError
        assert contents(folder) == earlier


@pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals")
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGKILL"])
def test_interrupted_run(name, earlier, tmp_path):
    command = [sys.executable, "-c", PAUSED_RUN, "run", VALID / "random.yaml", "--out", tmp_path]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as child:
        try:
            assert child.stdout.readline() == "paused\n"
            assert "another run is writing here" in rerun(tmp_path, status=2).err
            child.send_signal(getattr(signal, name))
            message = child.communicate(timeout=60)[1]
        finally:
            child.kill()
    if name == "SIGKILL":
        assert contents(tmp_path) == earlier | {".unfinished": None}
        rerun(tmp_path)
        assert contents(tmp_path).keys() == earlier.keys()
    else:
        assert child.returncode == 130
        assert message.endswith("Interrupted.\n")
        assert "Traceback" not in message
        assert contents(tmp_path) == earlier
