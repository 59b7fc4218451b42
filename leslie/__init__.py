"""The mathematics of multiregional projection, on plain arrays."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from leslie.arrays import FitError
    from leslie.forecasting.correlation import fit_correlation
    from leslie.forecasting.fertility_models import fit_fertility
    from leslie.forecasting.lee_carter import fit_lee_carter, fit_li_lee
    from leslie.forecasting.timeseries import fit_ar, fit_logistic, fit_random_walk, fit_var
    from leslie.projection.blocks import leslie_matrix
    from leslie.rates.curves import fit_curve
    from leslie.rates.lifetable import life_table
    from leslie.rates.schedules import rogers_castro
    from leslie.theory.environments import stochastic_growth
    from leslie.theory.lives import multiregional_life_table
    from leslie.theory.roots import NotUnique, damping_ratio, periodicity, perron, wave_period
    from leslie.theory.sensitivity import elasticities, sensitivities
    from leslie.theory.stable import (
        convergence_time,
        generation_time,
        momentum,
        net_reproduction,
        perron_of_blocks,
        stable_equivalent,
    )
    from leslie.theory.stationary import replacement_factor, stationary_population
    from leslie.theory.structure import migration_structure
    from leslie.theory.transients import transient_bounds, transients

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
    "transient_bounds",
    "transients",
    "wave_period",
]

_HOMES = {
    "FitError": "arrays",
    "NotUnique": "theory.roots",
    "convergence_time": "theory.stable",
    "damping_ratio": "theory.roots",
    "elasticities": "theory.sensitivity",
    "fit_ar": "forecasting.timeseries",
    "fit_correlation": "forecasting.correlation",
    "fit_curve": "rates.curves",
    "fit_fertility": "forecasting.fertility_models",
    "fit_lee_carter": "forecasting.lee_carter",
    "fit_li_lee": "forecasting.lee_carter",
    "fit_logistic": "forecasting.timeseries",
    "fit_random_walk": "forecasting.timeseries",
    "fit_var": "forecasting.timeseries",
    "generation_time": "theory.stable",
    "leslie_matrix": "projection.blocks",
    "life_table": "rates.lifetable",
    "migration_structure": "theory.structure",
    "momentum": "theory.stable",
    "multiregional_life_table": "theory.lives",
    "net_reproduction": "theory.stable",
    "periodicity": "theory.roots",
    "perron": "theory.roots",
    "perron_of_blocks": "theory.stable",
    "replacement_factor": "theory.stationary",
    "rogers_castro": "rates.schedules",
    "sensitivities": "theory.sensitivity",
    "stable_equivalent": "theory.stable",
    "stationary_population": "theory.stationary",
    "stochastic_growth": "theory.environments",
    "transient_bounds": "theory.transients",
    "transients": "theory.transients",
    "wave_period": "theory.roots",
}


def __getattr__(name: str) -> Any:
    """Import a public name when it is first used."""
    if name not in _HOMES:
        raise AttributeError(f"module 'leslie' has no attribute '{name}'")
    return getattr(import_module(f"leslie.{_HOMES[name]}"), name)
