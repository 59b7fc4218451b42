"""A variable as the chunks of HDF5's standard filters, shuffle and deflate.

HDF5 would compress them on one thread with zlib, which takes more than ten times as long.
"""

from __future__ import annotations

import math
import zlib
from collections.abc import Iterator
from itertools import product
from typing import Any

import numpy as np
import xarray as xr
from isal import isal_zlib
from numpy.typing import NDArray

from leslie.pieces import in_order, slices
from leslie.projection.compiling import compiled
from multistate.engine.dataset import QuantileNames
from multistate.output.precision import rounded

SMALLEST = 10_000
"""Numbers below which a variable gains too little from being compressed."""
CHUNK = 200_000
"""Numbers in a chunk, at most."""
SLAB_BYTES = 16e6
"""What is read at once of a variable that is on disk, in whole chunks along its first axis."""
LEVEL = 1
SAMPLE_BYTES = 3000
_HEADER, _LAST_BLOCK, _RAW = b"\x78\x01", b"\x03\x00", -zlib.MAX_WBITS
"""The start of a zlib stream, an empty deflate block that is marked as the last, and `wbits` for blocks alone."""


def chunk_shape(variable: xr.Variable) -> tuple[int, ...]:
    """All draws of a cell, and then whole trailing axes, or equal parts of one that does not fit.

    The draws of different indicators are read apart, and so are the quantiles by sex and age.
    """
    shape: list[int] = []
    apart = ["indicator"] if "draw" in variable.dims else [QuantileNames().level]
    for name, size in reversed(variable.sizes.items()):
        room = max(CHUNK // math.prod(shape), 1)
        fitting = size if name == "draw" else 1 if name in apart else room
        shape.insert(0, math.ceil(size / math.ceil(size / fitting)))
    return tuple(shape)


def compressed(variable: xr.Variable, least_bits: NDArray[Any] | None) -> Iterator[tuple[tuple[int, ...], bytes]]:
    """The first index and the bytes of each chunk. With `least_bits`, the values are draws, and are `rounded`."""
    shape = chunk_shape(variable)

    def pieces() -> Iterator[tuple[tuple[slice, ...], Any]]:
        within = [slices(size, 1, each) for size, each in zip(variable.shape[1:], shape[1:])]
        row_bytes = variable.nbytes / len(variable)
        for rows in slices(len(variable), 1, shape[0] * max(SLAB_BYTES // (shape[0] * row_bytes), 1)):
            slab = variable[rows].to_numpy()
            for own, *others in product(slices(len(slab), 1, shape[0]), *within):
                yield (slice(rows.start + own.start, rows.start + own.stop), *others), slab[own, *others]

    def compress(piece: tuple[tuple[slice, ...], Any]) -> tuple[tuple[int, ...], bytes]:
        place, values = piece
        if least_bits is not None:
            values = rounded(values, np.broadcast_to(least_bits, (*variable.shape[:-1], 1))[place[:-1]])
        if values.shape != shape:  # a chunk at an edge is stored whole
            values = np.pad(values, [(0, whole - size) for whole, size in zip(shape, values.shape)])
        return tuple(part.start for part in place), _deflated(values)

    return in_order(compress, pieces())


def _deflated(values: NDArray[Any]) -> bytes:
    """A zlib stream (RFC 1950) of the first bytes of all numbers, then their second bytes, and so on.

    Each such plane has deflate blocks of its own. One of chance digits is stored as it is, which is ten times as fast.
    """
    words = np.ascontiguousarray(values).reshape(-1).view(f"<u{values.itemsize}")
    planes: Any = np.empty((values.itemsize, len(words)), np.uint8)
    _shuffle(words, planes)
    parts = [_HEADER]
    for plane in planes:
        stream = zlib.compressobj(0, wbits=_RAW) if _is_noise(plane) else isal_zlib.compressobj(LEVEL, wbits=_RAW)
        parts += [stream.compress(plane), stream.flush(zlib.Z_SYNC_FLUSH)]
    return b"".join([*parts, _LAST_BLOCK, isal_zlib.adler32(planes).to_bytes(4)])


@compiled
def _shuffle(words: Any, planes: Any) -> None:
    for at in range(len(planes)):
        for word in range(len(words)):
            planes[at, word] = words[word] >> np.uint8(8 * at)


def _is_noise(plane: NDArray[np.uint8]) -> bool:
    """Whether samples from the quarters of a long plane shrink by less than a twentieth."""
    quarter = len(plane) // 4
    if quarter < 2 * SAMPLE_BYTES:
        return False
    sample = plane[: 4 * quarter].reshape(4, quarter)[:, -SAMPLE_BYTES:].tobytes()
    return len(isal_zlib.compress(sample, LEVEL)) > 0.95 * len(sample)
