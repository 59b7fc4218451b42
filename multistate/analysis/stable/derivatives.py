"""Labels for the derivatives of a figure."""

from __future__ import annotations

from typing import Any

import numpy as np
import xarray as xr

from leslie.arrays import Integers
from leslie.projection.adjoint import Derivative, Derivatives
from multistate.inputs.grid import Grid

MEASURES = ["value", "sensitivity", "elasticity"]


def labelled(grid: Grid, found: Derivatives, links: Integers, figure: float) -> xr.Dataset:
    """Each input x of one step along `measure`: x, dy / dx, and x / y dy / dx, which is NaN if the figure y is 0.

    `links` are coded as origin * K + destination. `start_age` is a cohort's age at the start of the step; those
    born in the step have minus its length.
    """
    state, cohort = list(grid.axes)[:-2], ["sex", "start_age"]
    sizes = [len(grid.axes[name]) for name in state]
    coordinates: dict[str, Any] = {
        **grid.axes,
        "start_age": [-grid.step, *grid.ages],
        "measure": MEASURES,
        "timing": ["start", "end"],
    }
    for end, states in zip(("origin", "destination"), np.divmod(links, grid.shape[0])):
        for name, at in zip(state, np.unravel_index(states, sizes)):
            coordinates[end if name == "region" else f"{end}_{name}"] = "link", np.array(grid.axes[name])[at]

    def variable(part: Derivative, *dimensions: str) -> tuple[list[str], Any]:
        elasticity = part.value * part.sensitivity / (figure or np.nan)
        shape = [len(links if name == "link" else coordinates[name]) for name in dimensions]
        return ["measure", *dimensions], np.stack([*part, elasticity]).reshape(len(MEASURES), *shape)

    variables = {
        "fertility": variable(found.fertility, *state, "age"),
        "survival": variable(found.survival, *state, *cohort),
        "flows": variable(found.flows, "link", *cohort),
        "migrants": variable(found.migrants, "timing", *state, *cohort),
        "population": variable(found.population, *grid.axes),
    }
    return xr.Dataset(variables, coordinates)
