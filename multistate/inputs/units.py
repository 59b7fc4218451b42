"""Rates that are in the wrong unit."""

from __future__ import annotations

import numpy as np

from multistate.inputs.panel import Panel
from multistate.problems import refusal

_COUNTS = {"fertility": "births", "mortality": "deaths", "flows": "moves"}


def refuse_per_thousand(panel: Panel, key: str, limit: float, below_age: float = np.inf) -> None:
    """Refuse rates above any that a population has had."""
    high = (panel.values > limit) & (panel.bounds < below_age)
    if high.any():
        worst = high & (panel.values == panel.values[high].max())
        fix = f"{key} are per person: if the table is per 1,000, add `scale: 0.001` (per cent: 0.01)"
        if (counts := _COUNTS.get(key.split(".")[0])) and not (panel.values % 1 > 0).any():
            fix += f"; if it counts {counts}, write `{counts}` in place of `{key.split('.')[-1]}`"
        problem = panel.faults(worst, "{value} for {where} is too high, like " + f"{high.sum():,} values in all", fix)[
            0
        ]
        raise refusal(problem.place, problem.cause + "; they look like rates per 1,000", problem.fix)
