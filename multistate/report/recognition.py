"""Whether a run wrote a report that is in no record, told from its content."""

from __future__ import annotations

import base64
import hashlib
import html
import json
import re
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from multistate.analysis.uncertainty import parts_of_one
from multistate.disk.record import Finding, Origin
from multistate.output.folder import NETCDF, REPORT
from multistate.output.netcdf import open_root
from multistate.report.page import write_report

_RELEASED_FRAME = "39bbf218136b0ce34ccf2e933c5fdd0eef4bb127089c6c5a6a83d95058bba577"
"""Of release 0.1.0, which kept no record."""
_LARGEST_BYTES = 1e9
_FIGURES = re.compile(
    rb'<script type="application/json" id="content">(?P<content>[^<]*)</script>\n'
    rb'(?P<arrays>(?:<script type="text/plain" id="array-\d+">[A-Za-z0-9+/=]*</script>\n)*)'
    rb"<script>(?P<plotly>(?s:.*?))</script>\n"  # in the version that was installed
)


def examine_report(path: Path) -> Finding:
    """It is unchanged if the results.nc beside it gives the same page, and unproven if only its frame is a run's."""
    page = path.read_bytes() if path.stat().st_size < _LARGEST_BYTES else b""
    if (frame := _frame(page)) is None:
        return Finding(Origin.FOREIGN, path)
    fresh = b""
    with suppress(Exception), tempfile.TemporaryDirectory() as scratch:  # results.nc may be missing or not ours
        open_root(path.with_name(NETCDF))[1].close()
        write_report(path.with_name(NETCDF), Path(scratch, REPORT))
        fresh = Path(scratch, REPORT).read_bytes()
    if frame not in (_RELEASED_FRAME, _frame(fresh)):
        return Finding(Origin.FOREIGN, path)
    is_same = _is_part_of(page, fresh) if frame == _RELEASED_FRAME else _figures(page) == _figures(fresh)
    return Finding(Origin.UNCHANGED if is_same else Origin.UNPROVEN, path)


def _is_part_of(released: bytes, fresh: bytes) -> bool:
    """Whether today's page has all that one of release 0.1.0 has. It has more, and its shares are parts of one."""
    with suppress(ValueError, LookupError, TypeError):
        (then, plotly_then), (now, plotly_now) = _decoded(released), _decoded(fresh)
        if shares := then["shares"]:
            by_source = np.moveaxis(shares["values"], 2, 0)
            scaled = np.moveaxis(parts_of_one(by_source[:-1]), 0, 2)
            if not np.allclose(scaled, now["shares"]["values"], rtol=0, atol=1e-5, equal_nan=True):
                return False
            del shares["values"]
        return plotly_then == plotly_now and _is_within(then, now)
    return False


def _decoded(page: bytes) -> tuple[dict[str, Any], bytes]:
    """A page's content, with each array's `values` in place of its `id`, and its plotly."""
    if (figures := _FIGURES.search(page)) is None:
        raise ValueError("the page has no figures")
    encoded = re.findall(rb">([^<]*)</script>", figures["arrays"])

    def with_values(entry: dict[str, Any]) -> dict[str, Any]:
        if {"id", "shape", "size"} <= entry.keys():
            values = np.frombuffer(base64.b64decode(encoded[entry.pop("id")]), f"<f{entry['size']}")
            entry["values"] = values.reshape(entry["shape"])
        return entry

    return json.loads(figures["content"], object_hook=with_values), figures["plotly"]


def _is_within(part: Any, whole: Any) -> bool:
    if isinstance(part, dict):
        return all(_is_within(item, whole[key]) for key, item in part.items())
    if isinstance(part, list):
        return len(part) == len(whole) and all(map(_is_within, part, whole))
    return np.array_equal(part, whole, equal_nan=True) if isinstance(part, np.ndarray) else bool(part == whole)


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
