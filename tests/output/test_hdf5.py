"""results.nc on a disk that fills, and after damage."""

import os
import re
import shutil
import subprocess
import sys

import h5py
import numpy as np
import pytest
import xarray as xr

import multistate as ms
from multistate.output import chunks, hdf5
from tests.commands import VALID, contents, multistate
from tests.output.test_recognition import unpack

LIMITED_WRITES = """
import errno, resource, sys
from pathlib import Path
import numpy as np, xarray as xr
from multistate.output import chunks, hdf5

def write(path):
    people = np.random.default_rng(0).random((40, 200))
    data = xr.Dataset({"people": (("area", "draw"), people)}, {"area": [f"area {at}" for at in range(40)]})
    for group in "draws/0", "draws/1", None:
        hdf5.write_group(path, data.assign_attrs(notes="long " * 2000), group)
    hdf5.seal(path, hdf5.seal_of(path)[0])

chunks.SMALLEST = chunks.CHUNK = 1000
write(whole := Path(sys.argv[1], "whole.nc"))
size, failures = whole.stat().st_size, 0
limits = [*np.linspace(0, size - 200, 24, dtype=int).tolist(), size - 1]
for limit in limits:
    resource.setrlimit(resource.RLIMIT_FSIZE, (limit, resource.getrlimit(resource.RLIMIT_FSIZE)[1]))
    try:
        write(whole.with_name(f"{limit}.nc"))
    except OSError as error:
        failures += error.errno == errno.EFBIG
print(failures, "of", len(limits))
"""
posix = pytest.mark.skipif(os.name != "posix", reason="needs POSIX limits")


def run_after(script, folder, *wrapper):
    command = [sys.executable, "-m", "multistate", "run", VALID / "random.yaml", "--draws", "1000", "--out", folder]
    return subprocess.run([*wrapper, "sh", "-c", script, folder, *command], capture_output=True, text=True)


@posix
def test_a_write_that_fails_at_any_byte_is_an_error(tmp_path):
    done = subprocess.run([sys.executable, "-c", LIMITED_WRITES, tmp_path], capture_output=True, text=True)
    assert (done.returncode, done.stdout, done.stderr) == (0, "25 of 25\n", "")


@posix
def test_a_limit_on_the_size_of_files(earlier, tmp_path):
    done = run_after('ulimit -f 1000; "$@"', tmp_path)
    assert done.returncode == 1
    assert done.stderr.endswith("results.nc'. Earlier results are unchanged.\n") and "Traceback" not in done.stderr
    assert contents(tmp_path) == earlier


@posix
@pytest.mark.parametrize(("limit", "name"), [(500, r"\w+\.csv"), (2_000_000, r"report\.html")])
def test_a_file_that_is_too_large_is_named(limit, name, earlier, tmp_path):
    import resource

    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (limit, before[1]))
    try:
        message = multistate("run", VALID / "random.yaml", "--draws", 2, "--out", tmp_path, status=1).err
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)
    assert re.search(f"File too large: '.*{name}'", message)
    assert contents(tmp_path) == earlier


def test_a_full_file_system(tmp_path):
    private, mount = ("unshare", "--mount"), 'mount -t tmpfs -o size=1200k tmpfs "$0"'
    if not shutil.which("unshare") or run_after(mount, tmp_path, *private).returncode:
        pytest.skip("needs the right to mount a file system")
    done = run_after(f'{mount}; "$@"; echo $?; ls -A "$0"', tmp_path, *private)
    assert done.stdout == "1\n"
    assert "No space left" in done.stderr and "results.nc" in done.stderr and "Traceback" not in done.stderr


def test_chunks_make_the_file_that_xarray_would_write(tmp_path, monkeypatch):
    for name, value in {"SMALLEST": 10, "CHUNK": 30, "SLAB_BYTES": 240}.items():
        monkeypatch.setattr(chunks, name, value)
    values = np.random.default_rng(0).random((3, 7, 5), np.float32).swapaxes(0, 1)
    values[0, 0] = np.nan
    data = xr.Dataset({"people": (("year", "area", "draw"), values)}, {"area": ["Köln", "a/b", ""]}, {"seed": 1})
    hdf5.write_group(tmp_path / "ours.nc", data.chunk(year=2))
    data.to_netcdf(tmp_path / "theirs.nc", engine="h5netcdf")
    ours, theirs = (xr.load_dataset(tmp_path / name, decode_cf=False) for name in ("ours.nc", "theirs.nc"))
    xr.testing.assert_identical(ours, theirs)
    assert ours["people"].dtype == np.float32


def assert_refused(folder):
    with pytest.raises(ms.InputError, match="damaged"):
        ms.open_results(folder)
    before = contents(folder)
    assert "damaged" in multistate("report", folder, status=2).err
    assert contents(folder) == before


def test_any_flipped_bit_is_noticed(earlier, tmp_path):
    for at in np.linspace(0, len(earlier["results.nc"]) - 200, 20, dtype=int):
        data = bytearray(earlier["results.nc"])
        data[at] ^= 1
        (tmp_path / "results.nc").write_bytes(data)
        assert_refused(tmp_path)


@pytest.mark.parametrize("share", [0, 0.001, 0.5, 0.99])
def test_a_truncated_file(share, earlier, tmp_path):
    os.truncate(tmp_path / "results.nc", int(share * len(earlier["results.nc"])))
    assert_refused(tmp_path)


@pytest.mark.parametrize(
    "damage",
    [
        lambda data: data[:-4096] + bytes(4096),
        lambda data: data[:-200] + bytes(200),
        lambda data: data[:-200] + bytes(199),
        lambda data: data[:-1],
        lambda data: data[:-100],
        lambda data: data + bytes(4096),
    ],
)
def test_damage_to_the_seal_does_not_pass_for_a_file_without_one(damage, earlier, tmp_path):
    (tmp_path / "results.nc").write_bytes(damage(earlier["results.nc"]))
    assert hdf5.matches_seal(tmp_path / "results.nc") is False
    assert_refused(tmp_path)


def test_a_file_that_was_written_anew_has_no_seal_even_if_it_is_padded(earlier, tmp_path):
    xr.load_dataset(file := tmp_path / "results.nc").to_netcdf(file, engine="h5netcdf")
    assert hdf5.matches_seal(file) is None
    file.write_bytes(file.read_bytes() + bytes(4096))
    assert hdf5.matches_seal(file) is None


def test_a_file_that_its_user_changed_is_not_called_damaged(earlier, tmp_path):
    with h5py.File(tmp_path / "results.nc", "r+") as file:
        file["births"][0, 0, 0] = 7
    assert ms.open_results(tmp_path)["births"][0, 0] == 7


@pytest.mark.filterwarnings("error::pytest.PytestUnraisableExceptionWarning")
@pytest.mark.parametrize(("mark", "offset"), [(b"OHDR", 40), (b"GCOL", 16), (b"GCOL", 0)])
def test_damage_to_the_structure_of_a_file_without_a_seal(mark, offset, tmp_path):
    """In the root's header, among the texts, where HDF5 alone would loop for ever, and in their heap's header."""
    data = bytearray((file := unpack("run", tmp_path) / "results.nc").read_bytes())
    at = data.index(mark) + offset
    data[at : at + 64] = bytes(64)
    file.write_bytes(data)
    (tmp_path / "report.html").unlink()
    assert_refused(tmp_path)


def test_damage_in_the_draws_of_a_file_without_a_seal(tmp_path):
    with h5py.File(file := unpack("run", tmp_path) / "results.nc") as stored:
        at = h5py.h5o.get_info(stored["draws/0/births"].id).addr
    data = bytearray(file.read_bytes())
    data[at + 20] ^= 0xFF
    file.write_bytes(data)
    (tmp_path / "report.html").unlink()
    assert_refused(tmp_path)


@pytest.mark.parametrize("dtype", ["int8", "int16", "float32", "float64"])
def test_chunks_of_chance_and_of_order_read_back_and_are_as_small_as_hdf5s_own(dtype, tmp_path):
    chance = np.random.default_rng(0).normal(60, 15, (3, 150_000))
    values = np.concatenate([chance, chance.round(), 0 * chance]).astype(dtype)
    hdf5.write_group(tmp_path / "ours.nc", xr.Dataset({"people": (("area", "draw"), values)}))
    with h5py.File(tmp_path / "ours.nc") as ours, h5py.File(tmp_path / "theirs.h5", "w") as theirs:
        assert np.array_equal(ours["people"], values)
        options = {"chunks": ours["people"].chunks, "shuffle": True, "compression": 1}
        usual = theirs.create_dataset("people", data=values, **options)
        theirs.flush()
        assert ours["people"].id.get_storage_size() < 1.2 * usual.id.get_storage_size()
