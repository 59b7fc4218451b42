"""Signals are never lost, and what a command says of the user's files is true."""

import os
import signal
import subprocess
import sys
import time
from contextlib import suppress

import pytest

from multistate.cli import main, running
from multistate.disk import interrupts
from multistate.disk.swap import Swap
from multistate.output import hdf5
from multistate.output.writer import Writer
from tests.commands import VALID, contents, multistate

pytestmark = pytest.mark.skipif(os.name != "posix", reason="needs POSIX signals and devices")
RUN = ("run", VALID / "random.yaml", "--out")
UNCHANGED = "Interrupted. Earlier results are unchanged.\n"
PAUSED_RUN = """
import signal, time
from multistate.cli.main import main
from multistate.output.writer import Writer

def pause(self):
    print("paused", flush=True)
    time.sleep(120)

signal.signal(signal.SIGINT, signal.default_int_handler)  # a background job inherits it ignored
Writer.finish = pause
main()
"""


@pytest.fixture(params=["SIGINT", "SIGTERM"])
def send(request):
    """Sends a signal to the command that runs in this process."""
    number = getattr(signal, request.param)
    before = signal.signal(number, signal.default_int_handler)
    yield lambda: signal.raise_signal(number)
    assert signal.signal(number, before) is signal.default_int_handler


def before_first(monkeypatch, owner, name, action):
    """Do something just before the first call of a function."""
    original, actions = getattr(owner, name), [action]

    def patched(*arguments, **options):
        if actions:
            actions.pop()()
        return original(*arguments, **options)

    monkeypatch.setattr(owner, name, patched)


def in_a_finalizer(action):
    type("Doomed", (), {"__del__": lambda _: action()})()


@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGKILL"])
def test_interrupted_run(name, earlier, tmp_path):
    command = [sys.executable, "-c", PAUSED_RUN, *RUN, tmp_path]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True) as child:
        try:
            assert child.stdout.readline() == "paused\n"
            assert "another run is writing here" in multistate(*RUN, tmp_path, status=2).err
            child.send_signal(getattr(signal, name))
            message = child.communicate(timeout=60)[1]
        finally:
            child.kill()
    if name == "SIGKILL":
        assert contents(tmp_path) == earlier | {".unfinished": None}
        multistate(*RUN, tmp_path)
        assert contents(tmp_path).keys() == earlier.keys()
    else:
        assert child.returncode == 130
        assert message.endswith(UNCHANGED)
        assert "Traceback" not in message
        assert contents(tmp_path) == earlier


def test_a_signal_within_a_write_of_hdf5(send, earlier, tmp_path, monkeypatch):
    before_first(monkeypatch, hdf5._Sink, "write", send)
    before_first(monkeypatch, Writer, "finish", lambda: pytest.fail("the run went on"))
    assert multistate(*RUN, tmp_path, status=130).err.endswith(UNCHANGED)
    assert contents(tmp_path) == earlier


@pytest.mark.parametrize("command", ["run", "report", "backtest", "init"])
def test_a_signal_that_is_swallowed_just_before_the_swap(command, send, earlier, tmp_path, monkeypatch):
    monkeypatch.setattr(interrupts, "REMINDER_SECONDS", 1000)
    before_first(monkeypatch, Swap, "commit", lambda: in_a_finalizer(send))
    arguments = {
        "run": [*RUN, tmp_path, "--no-report"],
        "report": ["report", tmp_path],
        "backtest": ["backtest", "germany-spain-turkey", "--from", 1990, "--horizon", 5, "--out", tmp_path],
        "init": ["init", tmp_path / "new"],
    }
    assert multistate(*arguments[command], status=130).err.endswith(UNCHANGED)
    assert contents(tmp_path) == earlier


@pytest.mark.parametrize("command", ["check", "stable"])
def test_a_signal_that_is_swallowed_comes_again(command, send, monkeypatch):
    def swallow_and_work_on():
        with suppress(KeyboardInterrupt):
            send()
        for _ in range(6000):
            time.sleep(0.01)

    before_first(monkeypatch, main, "_load", swallow_and_work_on)
    assert multistate(command, VALID / "central.yaml", status=130)[1:] == ("", "Interrupted.\n")


def test_a_signal_that_a_library_turns_into_another_error(send, monkeypatch):
    def convert():
        try:
            send()
        except KeyboardInterrupt:
            raise ImportError from None

    before_first(monkeypatch, main, "_load", convert)
    assert multistate("check", VALID / "central.yaml", status=130).err == "Interrupted.\n"


@pytest.mark.parametrize(("owner", "name"), [(Swap, "_move"), (running, "show_results")])
def test_a_signal_in_or_after_the_swap(owner, name, send, earlier, tmp_path, monkeypatch):
    before_first(monkeypatch, owner, name, send)
    message = multistate(*RUN, tmp_path, status=130).err
    assert message.endswith(f"Interrupted. The new files are complete, and in place in {tmp_path}.\n")
    now = contents(tmp_path)
    assert now.keys() == earlier.keys() and [name for name in now if now[name] == earlier[name]] == ["notes.txt"]


def redirected(redirection, *arguments):
    command = ["sh", "-c", f'"$@" {redirection}', "sh", sys.executable, "-m", "multistate", *arguments]
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONUNBUFFERED"}
    return subprocess.run(command, stderr=subprocess.PIPE, text=True, env=environment)


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")
def test_standard_output_that_cannot_be_written(earlier, tmp_path):
    done = redirected("> /dev/full", *RUN, tmp_path)
    assert done.returncode == 1 and "Stopped: cannot write to standard output" in done.stderr
    assert done.stderr.endswith(f"The new files are complete, and in place in {tmp_path}.\n")
    assert contents(tmp_path)["summary.csv"] != earlier["summary.csv"]
    done = redirected("> /dev/full", "list")
    assert done.returncode == 1 and done.stderr.endswith("No space left on device.\n")


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")
def test_standard_error_that_cannot_be_written(tmp_path):
    warned = "run", VALID / "central.yaml", "--draws", "2", "--no-report", "--out", tmp_path
    done = redirected("1>&2 2> /dev/full", *warned)  # so its standard output is what is captured
    assert done.returncode == 1 and done.stderr.startswith("Cannot write to standard error")
    assert done.stderr.endswith(f"The new files are complete, and in place in {tmp_path}.\n")


def test_a_pipe_that_nobody_reads_and_a_closed_output(tmp_path):
    reading, writing = os.pipe()
    os.close(reading)
    command = [sys.executable, "-m", "multistate", "init", tmp_path / "piped"]
    done = subprocess.run(command, stdout=writing, stderr=subprocess.PIPE, text=True)
    os.close(writing)
    assert (done.returncode, done.stderr) == (1, f"The new files are complete, and in place in {command[-1]}.\n")
    assert redirected(">&-", *RUN, tmp_path / "closed", "--no-report").returncode == 0
