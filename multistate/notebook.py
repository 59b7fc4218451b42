"""The summaries that a notebook shows. All text is escaped here."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from html import escape

MOST_LINES = 40


def card(title: str, facts: Mapping[str, str], lists: Mapping[str, Sequence[str]], hint: str) -> str:
    """HTML for a title, a table of the facts that are not empty, lists that fold out, and what to try next."""
    left = 'style="text-align:left"'
    rows = "".join(
        f"<tr><th {left}>{_text(name)}</th><td {left}>{_text(fact)}</td></tr>" for name, fact in facts.items() if fact
    )
    folded = "".join(_folded(name, lines) for name, lines in lists.items() if lines)
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><strong>{_text(title)}</strong>'
        f"<table>{rows}</table>{folded}<p><small>{_text(hint)}</small></p></div>"
    )


def _folded(name: str, lines: Sequence[str]) -> str:
    shown = [*lines[:MOST_LINES], *([f"and {len(lines) - MOST_LINES:,} more"] if len(lines) > MOST_LINES else [])]
    items = "".join(f"<li>{_text(line)}</li>" for line in shown)
    return f"<details><summary>{_text(name)} ({len(lines):,})</summary><ul>{items}</ul></details>"


def _text(text: str) -> str:
    """A dollar sign stands in an element of its own, or a notebook would read a formula between two of them."""
    return escape(text).replace("$", "<span>$</span>")
