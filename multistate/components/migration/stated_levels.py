"""What the keys of a law of migration say about where its level comes from."""

from __future__ import annotations

from multistate.spec.law import Law, Process

LEVEL_KEYS = ("start", "mean", "ceiling", "values")


def continues_series(law: Law) -> bool:
    """Whether it is a time series, fitted or written out, and not a number, a path or a range."""
    return isinstance(law, Process)


def states_level(law: Law) -> bool:
    """Whether the scenario gives its level as a number, and does not leave it to the tables or their history."""
    return not continues_series(law) or any(getattr(law, key, None) is not None for key in LEVEL_KEYS)
