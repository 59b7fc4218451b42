"""A file's bytes, unpacked, within the limits on size."""

from __future__ import annotations

import bz2
import gzip
import io
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path

from multistate.problems import InputError, choose_from, listing, refusal
from multistate.tables.labels.words import quoted

MAX_BYTES = 2_000_000_000
"""Of a table, before and after unpacking."""
MAX_PACKING = 200
"""Tables pack to a tenth or a twentieth of their size. Above 50 MB, far more than that is refused."""
_SMALL = 50_000_000
_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_ZIP = b"PK\x03\x04"
_STREAMS: dict[bytes, Callable[[io.BytesIO], io.BufferedIOBase]] = {
    rb"\x1f\x8b": lambda packed: gzip.GzipFile(fileobj=packed),
    rb"BZh\d1AY&SY": bz2.BZ2File,
    rb"\xfd7zXZ\x00": lzma.LZMAFile,
}
_ABOUT_THE_DATA = re.compile(
    r"(?i)meta-?dat|read.?me|lisez|liesmich|licen[cs]e|footnote|(?<![a-z])notes?\.|\.(pdf|html?|xml|docx?|md)$"
)


def _too_large(name: str, limit: int) -> InputError:
    cause = f"unpacked, the file has over {limit // 10**6:,} MB, which is the limit for a file of its size"
    return refusal(name, cause, "download fewer regions or years, or split the table with by_region")


@dataclass(frozen=True)
class Contents:
    data: bytes
    is_workbook: bool
    member: str | None = None
    """The file that was taken out of an archive with several."""


def unpacked(path: Path, name: str, wanted: str | None = None) -> Contents:
    """The contents, out of gzip, bzip2, xz or zip. Of several tables in a zip, the `wanted` one."""
    size = path.stat().st_size
    if size > MAX_BYTES:
        raise _too_large(name, MAX_BYTES)
    data, limit = path.read_bytes(), min(MAX_BYTES, max(_SMALL, MAX_PACKING * size))
    member = None
    try:
        if opener := next((opener for mark, opener in _STREAMS.items() if re.match(mark, data)), None):
            data = opener(io.BytesIO(data)).read(limit + 1)
        if len(data) > limit:
            raise _too_large(name, limit)
        if data.startswith(_ZIP) and (members := _members(data, name, limit)) is not None:
            chosen = _table_among(members, name, wanted)
            member = chosen if len(members) > 1 else None
            with zipfile.ZipFile(io.BytesIO(data)) as archive:
                data = archive.read(chosen)
            if data.startswith(_ZIP) and _members(data, name, limit) is not None:
                raise refusal(name, f"the archive holds another archive, {chosen}", "unpack it, and name that")
    except (OSError, EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, RuntimeError) as error:
        raise refusal(name, f"the packed file is damaged ({error})", "download or save it again") from None
    return Contents(data, data.startswith((_OLD_EXCEL, _ZIP)), member)


def _members(data: bytes, name: str, limit: int) -> list[str] | None:
    """The files in a zip; None if it is a workbook."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = [part for part in archive.infolist() if not part.is_dir() and "__MACOSX" not in part.filename]
    if sum(part.file_size for part in members) > limit:
        raise _too_large(name, limit)
    names = [part.filename for part in members]
    return None if {"[Content_Types].xml", "content.xml"} & set(names) else names


def _table_among(members: list[str], name: str, wanted: str | None) -> str:
    if not members:
        raise refusal(name, "the archive is empty", "download or save it again")
    if wanted in members:
        return wanted
    tables = [member for member in members if not _ABOUT_THE_DATA.search(member)] or members
    if len(tables) == 1:
        return tables[0]
    if wanted is not None:
        raise refusal(name, f"the archive has no file '{wanted}'", choose_from(wanted, members))
    cause = f"the archive holds {len(members)} files: {listing(members)}"
    raise refusal(name, cause, f"name one, like `sheet: {quoted(tables[0])}`")


def repacked(archive: zipfile.ZipFile, changed: Mapping[str, bytes]) -> bytes:
    """A zip archive with other contents for some of its members."""
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as copy:
        for member in dict.fromkeys(archive.namelist()):
            copy.writestr(member, changed[member] if member in changed else archive.read(member))
    return packed.getvalue()
