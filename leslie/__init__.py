"""The mathematics of multiregional projection, on plain arrays."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from leslie.arrays import FitError
    from leslie.blocks import leslie_matrix
    from leslie.correlation import fit_correlation
    from leslie.curves import fit_curve
    from leslie.environments import stochastic_growth
    from leslie.fertility_models import fit_fertility
    from leslie.lee_carter import fit_lee_carter, fit_li_lee
    from leslie.lifetable import life_table
    from leslie.lives import multiregional_life_table
    from leslie.roots import NotUnique, damping_ratio, periodicity, perron, wave_period
    from leslie.schedules import rogers_castro
    from leslie.sensitivity import elasticities, sensitivities
    from leslie.stable import (
        convergence_time,
        generation_time,
        momentum,
        net_reproduction,
        perron_of_blocks,
        stable_equivalent,
    )
    from leslie.stationary import replacement_factor, stationary_population
    from leslie.structure import migration_structure
    from leslie.timeseries import fit_ar, fit_logistic, fit_random_walk, fit_var

__all__ = [
    "FitError",
    "NotUnique",
    "convergence_time",
    "damping_ratio",
    "elasticities",
    "fit_ar",
    "fit_correlation",
    "fit_curve",
    "fit_fertility",
    "fit_lee_carter",
    "fit_li_lee",
    "fit_logistic",
    "fit_random_walk",
    "fit_var",
    "generation_time",
    "leslie_matrix",
    "life_table",
    "migration_structure",
    "momentum",
    "multiregional_life_table",
    "net_reproduction",
    "periodicity",
    "perron",
    "perron_of_blocks",
    "replacement_factor",
    "rogers_castro",
    "sensitivities",
    "stable_equivalent",
    "stationary_population",
    "stochastic_growth",
    "wave_period",
]

_HOMES = {
    "FitError": "arrays",
    "NotUnique": "roots",
    "convergence_time": "stable",
    "damping_ratio": "roots",
    "elasticities": "sensitivity",
    "fit_ar": "timeseries",
    "fit_correlation": "correlation",
    "fit_curve": "curves",
    "fit_fertility": "fertility_models",
    "fit_lee_carter": "lee_carter",
    "fit_li_lee": "lee_carter",
    "fit_logistic": "timeseries",
    "fit_random_walk": "timeseries",
    "fit_var": "timeseries",
    "generation_time": "stable",
    "leslie_matrix": "blocks",
    "life_table": "lifetable",
    "migration_structure": "structure",
    "momentum": "stable",
    "multiregional_life_table": "lives",
    "net_reproduction": "stable",
    "periodicity": "roots",
    "perron": "roots",
    "perron_of_blocks": "stable",
    "replacement_factor": "stationary",
    "rogers_castro": "schedules",
    "sensitivities": "sensitivity",
    "stable_equivalent": "stable",
    "stationary_population": "stationary",
    "stochastic_growth": "environments",
    "wave_period": "roots",
}


def __getattr__(name: str) -> Any:
    """Import a public name when it is first used."""
    if name not in _HOMES:
        raise AttributeError(f"module 'leslie' has no attribute '{name}'")
    return getattr(import_module(f"leslie.{_HOMES[name]}"), name)
