"""Project several linked populations at once, with and without uncertainty.

import multistate as ms

model = ms.load("germany-spain-turkey")
draws = ms.simulate(model, draws=1000, seed=1)
"""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

__version__ = "0.1.0"

if TYPE_CHECKING:
    from multistate import plot
    from multistate.analysis.answers import coefficient_of_variation, percentile, probability
    from multistate.analysis.backtest.comparison import backtest
    from multistate.analysis.decomposition.difference import decompose
    from multistate.analysis.stable.environments import stochastic_growth
    from multistate.analysis.stable.horizon import projection_sensitivity
    from multistate.analysis.stable.population import stable
    from multistate.analysis.stable.sensitivity import (
        elasticities,
        rate_elasticities,
        replacement_factor,
        sensitivities,
        stationary_population,
    )
    from multistate.analysis.summaries import summary
    from multistate.analysis.uncertainty import variance_shares
    from multistate.api.loading import load
    from multistate.api.model import Model
    from multistate.api.projecting import project, simulate
    from multistate.output.variants import open_results
    from multistate.problems import InputError, ProjectionWarning
    from multistate.tables.read import read_table

__all__ = [
    "InputError",
    "Model",
    "ProjectionWarning",
    "backtest",
    "coefficient_of_variation",
    "decompose",
    "elasticities",
    "load",
    "open_results",
    "percentile",
    "plot",
    "probability",
    "project",
    "projection_sensitivity",
    "rate_elasticities",
    "read_table",
    "replacement_factor",
    "sensitivities",
    "simulate",
    "stable",
    "stationary_population",
    "stochastic_growth",
    "summary",
    "variance_shares",
]

_HOMES = {
    "InputError": "problems",
    "Model": "api.model",
    "ProjectionWarning": "problems",
    "backtest": "analysis.backtest.comparison",
    "coefficient_of_variation": "analysis.answers",
    "decompose": "analysis.decomposition.difference",
    "elasticities": "analysis.stable.sensitivity",
    "load": "api.loading",
    "open_results": "output.variants",
    "percentile": "analysis.answers",
    "probability": "analysis.answers",
    "project": "api.projecting",
    "projection_sensitivity": "analysis.stable.horizon",
    "rate_elasticities": "analysis.stable.sensitivity",
    "read_table": "tables.read",
    "replacement_factor": "analysis.stable.sensitivity",
    "sensitivities": "analysis.stable.sensitivity",
    "simulate": "api.projecting",
    "stable": "analysis.stable.population",
    "stationary_population": "analysis.stable.sensitivity",
    "stochastic_growth": "analysis.stable.environments",
    "summary": "analysis.summaries",
    "variance_shares": "analysis.uncertainty",
}


def __getattr__(name: str) -> Any:
    """Import a public name when it is first used, so that the command line starts quickly."""
    if name == "plot":
        return import_module("multistate.plot")
    if name not in _HOMES:
        raise AttributeError(f"module 'multistate' has no attribute '{name}'")
    return getattr(import_module(f"multistate.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
