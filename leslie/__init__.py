"""The mathematics of multiregional projection, on plain arrays."""

from __future__ import annotations

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from leslie.arrays import FitError
    from leslie.blocks import leslie_matrix
    from leslie.correlation import fit_correlation
    from leslie.curves import fit_curve
    from leslie.fertility_models import fit_fertility
    from leslie.lee_carter import fit_lee_carter, fit_li_lee
    from leslie.lifetable import life_table
    from leslie.schedules import rogers_castro
    from leslie.timeseries import fit_ar, fit_logistic, fit_random_walk, fit_var

__all__ = [
    "FitError",
    "fit_ar",
    "fit_correlation",
    "fit_curve",
    "fit_fertility",
    "fit_lee_carter",
    "fit_li_lee",
    "fit_logistic",
    "fit_random_walk",
    "fit_var",
    "leslie_matrix",
    "life_table",
    "rogers_castro",
]

_HOMES = {
    "FitError": "arrays",
    "fit_ar": "timeseries",
    "fit_correlation": "correlation",
    "fit_curve": "curves",
    "fit_fertility": "fertility_models",
    "fit_lee_carter": "lee_carter",
    "fit_li_lee": "lee_carter",
    "fit_logistic": "timeseries",
    "fit_random_walk": "timeseries",
    "fit_var": "timeseries",
    "leslie_matrix": "blocks",
    "life_table": "lifetable",
    "rogers_castro": "schedules",
}


def __getattr__(name: str) -> Any:
    """Import a public name when it is first used."""
    if name not in _HOMES:
        raise AttributeError(f"module 'leslie' has no attribute '{name}'")
    return getattr(import_module(f"leslie.{_HOMES[name]}"), name)
