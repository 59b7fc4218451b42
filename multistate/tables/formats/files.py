"""A file's bytes, unpacked, within the limits on size."""

from __future__ import annotations

import gzip
import io
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path

from multistate.problems import InputError, listing, refusal

MAX_BYTES = 2_000_000_000
"""Of a table, before and after unpacking."""
MAX_PACKING = 200
"""Tables pack to a tenth or a twentieth of their size. Above 50 MB, far more than that is refused."""
_SMALL = 50_000_000
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"


def _too_large(name: str, limit: int) -> InputError:
    cause = f"unpacked, the file has over {limit // 10**6:,} MB, which is the limit for a file of its size"
    return refusal(name, cause, "download fewer regions or years, or split the table with by_region")


def read_bytes(path: Path, name: str) -> tuple[bytes, bool]:
    """The contents, out of gzip or a zip with one file; and whether they are a workbook."""
    size = path.stat().st_size
    if size > MAX_BYTES:
        raise _too_large(name, MAX_BYTES)
    data, limit = path.read_bytes(), min(MAX_BYTES, max(_SMALL, MAX_PACKING * size))
    try:
        if data.startswith(b"\x1f\x8b"):
            data = gzip.GzipFile(fileobj=io.BytesIO(data)).read(limit + 1)
        if len(data) <= limit and data.startswith(b"PK\x03\x04"):
            with zipfile.ZipFile(io.BytesIO(data)) as archive:
                members = [part for part in archive.infolist() if not part.is_dir() and "__MACOSX" not in part.filename]
                names = [part.filename for part in members]
                if sum(part.file_size for part in members) > limit:
                    raise _too_large(name, limit)
                if {"[Content_Types].xml", "content.xml"} & set(names):
                    return data, True
                if len(members) != 1:
                    raise refusal(
                        name, f"the archive holds {len(names)} files: {listing(names)}", "unpack it, and name one"
                    )
                data = archive.read(members[0])
    except (OSError, EOFError, zlib.error, zipfile.BadZipFile, RuntimeError) as error:
        raise refusal(name, f"the packed file is damaged ({error})", "download or save it again") from None
    if len(data) > limit:
        raise _too_large(name, limit)
    return data, data.startswith(_OLD_EXCEL)


def repacked(archive: zipfile.ZipFile, changed: Mapping[str, bytes]) -> bytes:
    """A zip archive with other contents for some of its members."""
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as copy:
        for member in dict.fromkeys(archive.namelist()):
            copy.writestr(member, changed[member] if member in changed else archive.read(member))
    return packed.getvalue()
