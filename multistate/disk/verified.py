"""Reading a Zarr store so that damage is refused, at a cost that follows what is read."""

from __future__ import annotations

import asyncio
import json
import math
import re
from os.path import lexists
from pathlib import Path
from typing import Any

import numpy as np
from zarr.storage import LocalStore

from multistate.disk.record import digest, read_record
from multistate.disk.stores import RECORD
from multistate.problems import refusal

RESTORE = "restore it from a copy, or run the scenario again"
_CHUNK = re.compile(r"\d+(\.\d+)*")


class VerifiedStore(LocalStore):
    """Compares each file with the store's record before it is read. Release 0.1.0 kept no record."""

    def __init__(self, root: Path | str, *, read_only: bool = True) -> None:
        super().__init__(Path(root).absolute(), read_only=read_only)
        digests = read_record(self.root / RECORD)
        if digests is None and lexists(self.root / RECORD):
            fix = f"{RESTORE}; or delete this file to read the store unchecked"
            raise refusal(str(self.root / RECORD), "the store is damaged: its record cannot be read", fix)
        self.digests = digests or {}

    async def get(self, key: str, *arguments: Any, **options: Any) -> Any:
        await asyncio.to_thread(self.verify, key)
        return await super().get(key, *arguments, **options)

    def get_sync(self, key: str, *arguments: Any, **options: Any) -> Any:
        self.verify(key)
        return super().get_sync(key, *arguments, **options)

    def verify(self, name: str) -> None:
        if name not in self.digests:
            return
        if not (self.root / name).is_file():  # Zarr would read a missing chunk as NaN or 0
            raise refusal(str(self.root / name), "the store is damaged: this file is missing", RESTORE)
        if digest(self.root / name) != self.digests[name]:
            cause = "the store is damaged, or was changed: this file's bytes are not those that the run wrote"
            fix = f"{RESTORE}; if you changed it yourself, delete {RECORD} in the store to read it unchecked"
            raise refusal(str(self.root / name), cause, fix)

    def survey(self, group: str) -> None:
        """Refuse the damage to a group that shows without reading its draws.

        Those are not compressed, so their chunks have a known size. All other files are small, and are verified.
        """
        self.verify(".zattrs")
        self.verify(".zmetadata")
        sized = set()
        for array, size in self._chunk_sizes(group).items():
            chunks = [path for path in (self.root / array).glob("*") if _CHUNK.fullmatch(path.name) and path.is_file()]
            for chunk in chunks:
                if (found := chunk.stat().st_size) != size:
                    cause = f"the store is damaged: this file has {found:,} bytes instead of {size:,}"
                    raise refusal(str(chunk), cause, RESTORE)
                sized.add(f"{array}/{chunk.name}")
        for name in self.digests:
            if name.startswith(f"{group}/") and name not in sized:
                self.verify(name)

    def _chunk_sizes(self, group: str) -> dict[str, int]:
        """The bytes in a chunk of each of a group's arrays that is not compressed."""
        metadata = json.loads((self.root / ".zmetadata").read_bytes())["metadata"]
        return {
            name.removesuffix("/.zarray"): math.prod(array["chunks"]) * np.dtype(array["dtype"]).itemsize
            for name, array in metadata.items()
            if name.startswith(f"{group}/") and name.endswith("/.zarray")
            if not (array["compressor"] or array["filters"])
        }
