"""Whether a run wrote a report that is in no record, told from its content."""

from __future__ import annotations

import hashlib
import html
import json
import re
import tempfile
from contextlib import suppress
from pathlib import Path

from multistate.disk.record import Finding, Origin
from multistate.output.folder import NETCDF, REPORT
from multistate.report.page import write_report

_RELEASED_FRAME = "39bbf218136b0ce34ccf2e933c5fdd0eef4bb127089c6c5a6a83d95058bba577"
"""Of release 0.1.0, which kept no record."""
_LARGEST_BYTES = 1e9
_FIGURES = re.compile(
    rb'<script type="application/json" id="content">(?P<content>[^<]*)</script>\n'
    rb'(?:<script type="text/plain" id="array-\d+">[A-Za-z0-9+/=]*</script>\n)*'
    rb"<script>(?s:.*?)</script>\n"  # plotly, in the version that was installed
)


def examine_report(path: Path) -> Finding:
    """It is unchanged if the results.nc beside it gives the same page, and unproven if only its frame is a run's."""
    page = path.read_bytes() if path.stat().st_size < _LARGEST_BYTES else b""
    if (frame := _frame(page)) is None:
        return Finding(Origin.FOREIGN, path)
    fresh = b""
    with suppress(Exception), tempfile.TemporaryDirectory() as scratch:  # results.nc may be missing or not ours
        write_report(path.with_name(NETCDF), Path(scratch, REPORT))
        fresh = Path(scratch, REPORT).read_bytes()
    if frame not in (_RELEASED_FRAME, _frame(fresh)):
        return Finding(Origin.FOREIGN, path)
    return Finding(Origin.UNCHANGED if _figures(page) == _figures(fresh) else Origin.UNPROVEN, path)


def _figures(page: bytes) -> bytes | None:
    match = _FIGURES.search(page)
    return match[0] if match else None


def _frame(page: bytes) -> str | None:
    """The SHA-256 of what all reports of a release have in common: the page without its title and figures."""
    if (figures := _FIGURES.search(page)) is None:
        return None
    try:
        title = html.escape(json.loads(figures["content"])["name"]).encode()
    except (ValueError, LookupError, TypeError, AttributeError):
        return None
    frame = page[: figures.start()] + page[figures.end() :]
    for tag in b"title", b"h1":
        frame = frame.replace(b"<%b>%b</%b>" % (tag, title, tag), b"", 1)
    return hashlib.sha256(frame).hexdigest()
