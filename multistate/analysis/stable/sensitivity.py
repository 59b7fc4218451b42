"""What would change the long run of one step's rates: other rates, constant migration, or replacement."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np
import xarray as xr
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from leslie.projection import adjoint
from leslie.projection.blocks import Blocks, blocks, migration_vector
from leslie.theory import sensitivity, stationary
from leslie.theory.roots import NotUnique
from leslie.theory.stable import perron_of_blocks
from multistate.analysis.stable.derivatives import labelled
from multistate.api.model import Model
from multistate.problems import listing, refusal


@contextmanager
def one_stable_population(parts: Blocks) -> Iterator[None]:
    """Refuse a step whose Perron vectors are not unique, or would speak only of the fastest of unlinked regions."""
    states, links = len(parts.survival), (parts.relocation + parts.children @ parts.end_births).nonzero()
    ends = tuple(cells // parts.survival[0].size for cells in links)
    count = connected_components(csr_array((np.ones(len(ends[0])), ends), shape=(states, states)), directed=False)[0]
    try:
        if count > 1:
            raise NotUnique(f"it falls into {count} components that no flow links")
        yield
    except NotUnique as error:
        raise refusal(
            "regions",
            f"the model has no single stable population: {error}",
            "analyse each component on its own, with `regions=` in `multistate.load`; `multistate.stable` lists them",
        ) from None


def sensitivities(model: Model, year: int | None = None) -> csr_array:
    """d lambda / d p_ij = v_i u_j, on the sparse pattern of `model.matrix(year)`. lambda is the growth per step."""
    parts = model._blocks(year)
    with one_stable_population(parts):
        return sensitivity.sensitivities(parts.matrix, perron_of_blocks(parts))


def elasticities(model: Model, year: int | None = None) -> csr_array:
    """p_ij / lambda * d lambda / d p_ij, on the sparse pattern of `model.matrix(year)`. They sum to 1."""
    parts = model._blocks(year)
    with one_stable_population(parts):
        return sensitivity.elasticities(parts.matrix, perron_of_blocks(parts))


def rate_elasticities(model: Model, year: int | None = None) -> xr.Dataset:
    """How the growth ratio per step answers to each rate of the step that starts in `year`, all others held.

    Returns:
        Along `measure`, each rate's `value`, `sensitivity` and `elasticity`; and the attribute `growth_ratio`.

        - `fertility` [region, age]: births per woman-year.
        - `survival` [region, sex, start_age]: survival ratios. Those born in the step have `start_age` -step.
        - `flows` [link, sex, start_age]: probabilities that a survivor moves from the link's `origin` to its
          `destination`. A higher one lowers the stayers.
    """
    grid, (step, people) = model._plan.grid, model._central(year)
    parts = blocks(step, people)
    with one_stable_population(parts):
        root = perron_of_blocks(parts)
    links = adjoint.links_of(parts)
    right, left = root.right.reshape(grid.shape), root.left.reshape(grid.shape)
    found = labelled(grid, adjoint.backward(adjoint.closed(step), parts, right, left, links), links, root.growth_ratio)
    return found.drop_vars(["migrants", "timing", "population"]).assign_attrs(growth_ratio=float(root.growth_ratio))


def stationary_population(model: Model, year: int | None = None) -> xr.DataArray:
    """(I - P)^-1 w [region, sex, age]: the people in the end, if the matrix and migration vector of `year` last."""
    grid, (step, people) = model._plan.grid, model._central(year, people=True)
    assert people is not None
    parts = blocks(step, people)
    migrants = migration_vector(parts, step, people)
    migrants[np.abs(migrants) <= stationary.ROUNDING * (parts.matrix @ people.ravel())] = 0  # w is a difference
    try:
        return grid.labelled(stationary.stationary_population(parts, migrants), "stationary_population")
    except stationary.NotDeclining:
        raise refusal(
            "fertility",
            "there is no stationary population under constant migration: the growth ratio is not below 1",
            "choose a year in which fertility is below replacement, or leave out the growing regions with `regions=`",
        ) from None
    except stationary.NegativePopulation as error:
        cells = zip(*np.unravel_index(error.cells, grid.shape))
        where = listing((f"{grid.state(k)} {grid.sexes[s]} {grid.ages[a]}" for k, s, a in cells), 4)
        raise refusal(
            "migration",
            f"the net migrants would make the stationary population negative (region, sex and age: {where})",
            "give those who leave as `emigration_rates`, beside `immigration`, or raise the net migration",
        ) from None


def replacement_factor(model: Model, year: int | None = None) -> float:
    """The factor on all fertility rates of `year` that gives a growth ratio of 1: 1 / the net reproduction root."""
    parts = model._blocks(year)
    with one_stable_population(parts):
        perron_of_blocks(parts)
    try:
        return stationary.replacement_factor(parts)
    except ValueError as error:
        raise refusal("fertility", f"there is no replacement level: {error}", "check the rates of that year") from None
