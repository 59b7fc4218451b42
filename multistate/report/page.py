"""Puts the page, its scripts and the figures into one file."""

from __future__ import annotations

import html
import json
from importlib.resources import files
from pathlib import Path
from string import Template

from plotly.offline import get_plotlyjs

from multistate.report.figures import Arrays, gather

SCRIPTS = ("data.js", "widgets.js", "charts.js", "comparisons.js", "text.js", "main.js")


def write_report(results: Path, target: Path) -> None:
    """Write the report on a results folder, or its results.nc, to the file `target`."""
    arrays = Arrays()
    content = gather(results, arrays)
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
