"""Users' names as file names that Linux, macOS and Windows can all hold and tell apart."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Iterable, Sequence
from itertools import chain, count

_MOST_BYTES = 240
"""Of 255, which leaves room for a suffix."""
_FORBIDDEN = re.compile(r'[\x00-\x1f\x7f\ud800-\udfff/\\:*?"<>|]|^[. ]|[. ]\Z')
_DEVICE = re.compile(r"^(con|prn|aux|nul|conin\$|conout\$|(com|lpt)[0-9¹²³])(?= *(\.|\Z))", re.IGNORECASE)
"""Windows takes these for devices, with any extension."""


def file_names(names: Sequence[str], longest: int, taken: Iterable[str] = ()) -> dict[str, str]:
    """A file name for each name. One that is safe stays as it is.

    Args:
        names: Distinct texts.
        longest: Characters at which a name is cut. A suffix that tells it from another comes on top.
        taken: The names of other files in the folder.
    """
    used, stems, chosen = set(map(_compared, taken)), {name: _safe(name, longest) for name in names}, {}
    for name in sorted(names, key=lambda name: stems[name] != name):
        candidates = (stems[name] + suffix for suffix in chain(["", "_"], map("_{}".format, count(2))))
        chosen[name] = next(candidate for candidate in candidates if _compared(candidate) not in used)
        used.add(_compared(chosen[name]))
    return {name: chosen[name] for name in names}


def _safe(name: str, longest: int) -> str:
    short = name[:longest]
    while len(short.encode(errors="replace")) > _MOST_BYTES:
        short = short[:-1]
    return _DEVICE.sub(r"\g<0>_", _FORBIDDEN.sub("_", short)) or "_"


def _compared(name: str) -> str:
    """Windows and macOS ignore case, and macOS also whether an accent is a character of its own."""
    return unicodedata.normalize("NFD", name.upper().casefold())
