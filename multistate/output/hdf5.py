"""netCDF-4 files that are written without harm on a full disk, and that show when they are damaged."""

from __future__ import annotations

import hashlib
import io
import os
import struct
from collections.abc import Generator, Mapping
from contextlib import closing
from pathlib import Path
from typing import Any, BinaryIO

import h5netcdf
import h5py
import numpy as np
import xarray as xr
from numpy.typing import NDArray

from multistate.disk import interrupts
from multistate.disk.full import writing
from multistate.disk.record import digest, read_once
from multistate.output import chunks, precision

_SEAL = b"\nSHA-256 of all bytes before this line, by multistate: "
_SEAL_BYTES = len(_SEAL) + 64
_END_ADDRESS = {b"\x89HDF\r\n\x1a\n%c" % version: at for version, at in enumerate([40, 44, 28, 28])}
"""Where a superblock has the address of the end of the data, by its signature and version."""
_HEAP = b"GCOL\x01\0\0\0"
"""How a global heap collection begins, in the HDF5 file format specification. Its size follows."""
_HEAP_OBJECT = struct.Struct("<H6xQ")
"""Index and size."""
_SCANNED_BYTES = 1 << 22


class _Sink(io.RawIOBase):
    """A file whose writes never fail, because HDF5 crashes the process when it closes a file after one that did.

    From the first `failure` on, what is written stays in memory, where HDF5 can read it back until it has closed.
    """

    def __init__(self, file: io.FileIO) -> None:
        self.file, self.position, self.size = file, 0, os.fstat(file.fileno()).st_size
        self.failure: OSError | None = None
        self.unwritten: list[tuple[int, bytes]] = []

    def seek(self, offset: int, whence: int = os.SEEK_SET) -> int:
        self.position = offset + {os.SEEK_SET: 0, os.SEEK_CUR: self.position, os.SEEK_END: self.size}[whence]
        return self.position

    def write(self, data: Any) -> int:
        rest = whole = memoryview(data).cast("B")
        try:
            self.file.seek(self.position)
            while rest and not self.failure:
                rest = rest[self.file.write(rest) :]
        except OSError as error:
            self.failure = error.with_traceback(None)  # its frames would hold on to HDF5's buffer
        if self.failure:
            self.unwritten.append((self.position, bytes(whole)))
        self.position += len(whole)
        self.size = max(self.size, self.position)
        return len(whole)

    def readinto(self, buffer: Any) -> int:
        target, start = memoryview(buffer).cast("B"), self.position
        self.file.seek(start)
        target[:] = self.file.read(len(target)).ljust(len(target), b"\0")
        for at, data in self.unwritten:
            first, end = max(at, start), min(at + len(data), start + len(target))
            if first < end:
                target[first - start : end - start] = data[first - at : end - at]
        self.position += len(target)
        return len(target)

    def truncate(self, size: int | None = None) -> int:
        self.size = self.position if size is None else size
        try:
            self.file.truncate(self.size)
        except OSError as error:
            self.failure = self.failure or error.with_traceback(None)
        return self.size


def write_group(
    path: Path, dataset: xr.Dataset, group: str | None = None, least_bits: Mapping[str, NDArray[Any]] | None = None
) -> None:
    """Add a dataset of numbers and texts to a file, as its root or a group. Variables may be lazy.

    Large variables are compressed, and those that have `least_bits` are rounded. Signals wait for the end of a
    chunk: an exception within one of HDF5's calls would count as a failed write.
    """
    is_new = not path.exists()
    with interrupts.deferred() as signals, io.FileIO(path, "x+" if is_new else "r+") as raw:
        sink = _Sink(raw)
        with closing(_write(sink, "w" if is_new else "r+", dataset, group, least_bits or {})) as steps:
            for _ in steps:
                if sink.failure or signals:
                    break
        is_cut_short = bool(signals)
    if sink.failure:
        raise OSError(sink.failure.errno, sink.failure.strerror, str(path))
    if is_cut_short:  # and the signal's handler raised nothing
        raise KeyboardInterrupt


def _write(
    sink: _Sink, mode: str, dataset: xr.Dataset, group: str | None, least_bits: Mapping[str, NDArray[Any]]
) -> Generator[None, None, None]:
    """Pauses after each small variable, and after each chunk of a large one."""
    large = {
        str(name): variable
        for name, variable in dataset.variables.items()
        if name in least_bits or (variable.dtype.kind not in "OUT" and variable.size >= chunks.SMALLEST)
        if variable.size
    }
    with h5netcdf.File(sink, mode) as file:
        own = file if group is None else file.create_group(group)
        own.attrs.update(dataset.attrs)
        for dimension, size in dataset.sizes.items():
            own.dimensions[dimension] = size
        for name, variable in dataset.variables.items():
            _define(own, str(name), variable, is_large=name in large, is_rounded=name in least_bits)
            yield
    if large:
        yield
        with h5py.File(sink, "r+") as file:  # h5netcdf cannot write a chunk that is compressed already
            for name, variable in large.items():
                stored = file[group or "/"][name].id
                for place, data in chunks.compressed(variable, least_bits.get(name)):
                    stored.write_direct_chunk(place, data)
                    yield


def _define(group: Any, name: str, variable: xr.Variable, *, is_large: bool, is_rounded: bool) -> None:
    """Create a variable, and write it unless it is large."""
    is_text, layout = variable.dtype.kind in "OUT", {}
    dtype = np.dtype(h5py.string_dtype() if is_text else np.float32 if is_rounded else variable.dtype)
    if is_large:
        filters = {"shuffle": True, "compression": "gzip", "compression_opts": chunks.LEVEL}
        layout = {"chunks": chunks.chunk_shape(variable), **filters}
    stored = group.create_variable(name, variable.dims, dtype, **layout)
    stored.attrs.update(variable.attrs | ({"comment": precision.BOUND} if is_rounded else {}))
    if dtype.kind == "f":  # as an attribute only, or HDF5 would first write the whole variable as NaN
        stored.attrs["_FillValue"] = np.array([np.nan], dtype)
    if variable.size and not is_large:
        stored[...] = variable.to_numpy().astype(object if is_text else dtype, copy=False)


def seal_of(path: Path) -> tuple[bytes, str]:
    """The line with a file's own digest, and the digest that the file has with that line at its end."""
    with path.open("rb") as file:
        total = hashlib.file_digest(file, "sha256")
    total.update(line := _SEAL + total.hexdigest().encode())
    return line, total.hexdigest()


def seal(path: Path, line: bytes) -> None:
    """Append the line of `seal_of`. HDF5 ignores bytes beyond its end, and drops them when it changes the file."""
    with writing(path), path.open("ab") as file:
        file.write(line)


def matches_seal(path: Path) -> bool | None:
    """Whether a file is as it was sealed; None if it was never sealed, or a program has written it since.

    The superblock, at the file's start, says where HDF5's data end. A program that writes the file ends it there, or
    pads it to a large block. So a few bytes beyond that end are what is left of a seal, whatever they hold now.
    """
    size, end = path.stat().st_size, _end_of_data(path)
    with path.open("rb") as file:
        sealed = file.seek(max(size - _SEAL_BYTES, 0))
        if (line := file.read()).startswith(_SEAL):
            return line == _SEAL + digest(path, sealed).encode()
        if end is None or end >= size:
            return None
        file.seek(end)
        was_sealed = size - end <= _SEAL_BYTES or file.read(len(_SEAL)) == _SEAL
    return False if was_sealed else None


def has_appendix(path: Path) -> bool:
    """Whether bytes follow the end that the file's superblock gives."""
    return (end := _end_of_data(path)) is not None and path.stat().st_size > end


def _end_of_data(path: Path) -> int | None:
    """None if the file does not begin with a superblock."""
    with path.open("rb") as file:
        superblock = file.read(56)
    if (at := _END_ADDRESS.get(superblock[:9])) is None:
        return None
    return int.from_bytes(superblock[at : at + 8], "little")


def probe(path: Path) -> None:
    """Raise an error for the damage in a file without a seal that the libraries do not report as one."""
    if read_once(_has_endless_heap, path):
        raise ValueError("a global heap is damaged")
    with h5py.File(path, "r") as file:  # where this fails, h5netcdf prints a traceback from its finalizer
        dict(file.attrs)


def _has_endless_heap(path: Path) -> bool:
    """The heaps, which hold all texts, have no checksum. HDF5 loops for ever on an object header of zeros."""
    with path.open("rb") as file:
        for start in range(0, path.stat().st_size, _SCANNED_BYTES):
            file.seek(start)
            piece, at = file.read(_SCANNED_BYTES + len(_HEAP) - 1), -1
            while (at := piece.find(_HEAP, at + 1)) >= 0:
                if _is_endless(file, start + at):
                    return True
    return False


def _is_endless(file: BinaryIO, heap: int) -> bool:
    file.seek(heap + len(_HEAP))
    end = heap + int.from_bytes(file.read(8), "little")
    at, last = file.tell(), min(end, file.seek(0, os.SEEK_END)) - _HEAP_OBJECT.size
    while at <= last:
        file.seek(at)
        index, size = _HEAP_OBJECT.unpack(file.read(_HEAP_OBJECT.size))
        length = _HEAP_OBJECT.size + -(-size // 8) * 8 if index else size  # object 0 is the free space
        if length % 2**64 == 0:
            return True
        at += length
    return False
