"""Long files that leave the system's cache as they are written."""

import errno
import os

import numpy as np
import pytest

from multistate.disk import streaming


def refuse(*_):
    raise OSError(errno.ENOSYS, "not on this file system")


@pytest.mark.parametrize("system", ["takes the advice", "refuses it", "has no such call"])
def test_all_bytes_arrive_in_order_after_those_that_were_there(system, tmp_path, monkeypatch):
    monkeypatch.setattr(streaming, "WINDOW", 4096)
    if system == "refuses it":
        monkeypatch.setattr(os, "posix_fadvise", refuse, raising=False)
    elif system == "has no such call":
        monkeypatch.delattr(os, "posix_fadvise", raising=False)
    pieces = [np.random.default_rng(size).bytes(size) for size in (10, 5000, 0, 30_000, 4096, 1)]
    for some in pieces[:2], pieces[2:]:
        with streaming.appending(tmp_path / "table.csv") as append:
            for piece in some:
                append(piece)
    assert (tmp_path / "table.csv").read_bytes() == b"".join(pieces)
