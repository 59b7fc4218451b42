"""Puts the page, its scripts and the figures into one file."""

from __future__ import annotations

import html
import json
from importlib.resources import files
from pathlib import Path
from string import Template

import xarray as xr
from plotly.offline import get_plotlyjs

from multistate.report.arrays import Arrays
from multistate.report.figures import gather

SCRIPTS = (
    "numbers.js", "data.js", "widgets.js", "tables.js", "charts.js", "scales.js", "map.js", "regions.js",
    "comparisons.js", "decomposition.js", "hindcast.js", "text.js", "assumptions.js", "main.js",
)  # fmt: skip


def write_report(results: Path, target: Path, hindcast: xr.Dataset | None = None) -> None:
    """Write the report on a results folder, or its results.nc, to the file `target`.

    The file must be known to be undamaged: just written, or checked by `open_root`. A `hindcast` takes the
    place of the one that the run stored.
    """
    arrays = Arrays()
    content = gather(results, arrays, hindcast)
    own = {name: files(__package__).joinpath(name).read_text("utf-8") for name in ("page.html", "page.css", *SCRIPTS)}
    blocks = (f'<script type="text/plain" id="array-{at}">{text}</script>' for at, text in enumerate(arrays.encoded))
    page = Template(own["page.html"]).substitute(
        title=html.escape(content["name"]),
        style=own["page.css"],
        content=json.dumps(content, separators=(",", ":")).replace("<", "\\u003c"),  # no name can end the script
        arrays="\n".join(blocks),
        plotly=get_plotlyjs(),
        scripts="\n".join(own[name] for name in SCRIPTS),
    )
    target.write_bytes(page.encode())
