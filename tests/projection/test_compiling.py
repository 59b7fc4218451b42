"""The cache of compiled code saves time, and can neither stop a run nor change its result."""

import errno
import os
import shutil
import subprocess
import sys
from pathlib import Path
from types import ModuleType

import numba
import numpy as np
import pytest
from numba.core import caching, cpu

import leslie
from leslie.projection import compiling

SOURCE = """
from leslie.projection.compiling import compiled

@compiled
def scaled(values):
    return FACTOR * values[0]
"""
ONE = np.ones(1)


@pytest.fixture
def start(tmp_path, monkeypatch):
    """Imports a compiled function anew, as another process would. Its factor stands for code in another file."""
    (path := tmp_path / "made.py").write_text(SOURCE)
    monkeypatch.setattr(numba.config, "CACHE_DIR", "")

    def start(factor=2):
        module = ModuleType("made")
        monkeypatch.setitem(sys.modules, "made", module)
        monkeypatch.setattr(compiling, "_SOURCES", bytes([factor]))
        module.FACTOR = factor
        exec(compile(SOURCE, path, "exec"), vars(module))
        return module.scaled

    return start


def is_cached(function, factor=2):
    assert function(ONE) == factor
    return bool(function.stats.cache_hits)


def test_the_second_start_reads_the_cache(start):
    assert [is_cached(start()), is_cached(start())] == [False, True]


@pytest.mark.parametrize("pattern", ["*.nbi", "*.nbc"])
@pytest.mark.parametrize(
    "damage",
    [lambda _: b"", lambda held: held[: len(held) // 2], lambda held: bytes(len(held))],
    ids=["emptied", "cut", "zeroed"],
)
def test_a_damaged_cache_is_made_anew(start, tmp_path, pattern, damage):
    start()(ONE)
    (file,) = tmp_path.rglob(pattern)
    file.write_bytes(damage(file.read_bytes()))
    assert [is_cached(start()), is_cached(start())] == [False, True]


def test_a_disk_that_fills_neither_stops_the_run_nor_brings_back_old_code(start, monkeypatch):
    def replace(source, target, replace=os.replace):
        if str(target).endswith(".nbc"):
            raise OSError(errno.ENOSPC, "No space left on device")
        replace(source, target)

    start(factor=2)(ONE)
    with monkeypatch.context() as full:
        full.setattr(os, "replace", replace)
        assert start(factor=3)(ONE) == 3
    assert start(factor=3)(ONE) == 3


def test_without_a_folder_to_write_to_it_compiles_each_time(start, tmp_path, monkeypatch):
    (tmp_path / "__pycache__").touch()  # permissions would not stop root, but a file in a folder's place does
    for name in "HOME", "XDG_CACHE_HOME":
        monkeypatch.setenv(name, str(tmp_path / "__pycache__"))
    assert [is_cached(start()), is_cached(start())] == [False, False]


def test_a_numba_with_another_cache_compiles_each_time(start, monkeypatch):
    monkeypatch.setattr(caching, "IndexDataCacheFile", lambda **_: object())
    assert [is_cached(start()), is_cached(start())] == [False, False]


def test_a_numba_without_the_private_option_compiles_with_the_public_ones(start, monkeypatch):
    assert "_nrt" in start().targetoptions
    monkeypatch.delattr(cpu, "CPUTargetOptions")
    function = start()
    assert "_nrt" not in function.targetoptions
    assert function(ONE) == 2


def test_a_change_in_a_called_file_is_compiled(tmp_path):
    shutil.copytree(Path(leslie.__file__).parent, tmp_path / "leslie", ignore=shutil.ignore_patterns("__pycache__"))
    (tmp_path / "made.py").write_text(f"from leslie.projection.called import FACTOR\n{SOURCE}")
    script = "import made, numpy; print(made.scaled(numpy.ones(1)))"
    for factor in 2.0, 3.25:
        (tmp_path / "leslie/projection/called.py").write_text(f"FACTOR = {factor}")
        assert float(subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path)) == factor
    assert list(tmp_path.rglob("*.nbi")) or numba.config.CACHE_DIR
