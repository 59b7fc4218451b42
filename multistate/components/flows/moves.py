"""Rates from a register's counts of moves."""

from __future__ import annotations

import numpy as np

from leslie.arrays import Floats, ratio
from leslie.rates.ages import even_edges, regroup, regroup_rates
from leslie.rates.multiregional import leaving
from multistate.components.flows.links import LinkPanel
from multistate.components.flows.patterns import age_pattern, as_in_table
from multistate.inputs.exposure import people_at_risk, person_years
from multistate.inputs.panel import Panel, shared_edges
from multistate.inputs.population import population_panel, source_of
from multistate.inputs.scenario_inputs import Inputs
from multistate.inputs.timeline import TIMELESS
from multistate.problems import listing, refusal
from multistate.spec.base import Profile

KEY = "flows.moves"
FEW = 0.001
"""Moves a year, as a share of their origin's people, that are too few to warn of."""


def rates_of_moves(inputs: Inputs, profile: Profile | None, found: LinkPanel, *, pool: bool) -> Floats:
    """Moves per person-year [Y, links, G|1, S|1, ages of the grid]."""
    panel, grid = found.panel, inputs.grid
    if grid.omits_men:
        inputs.demand_axes(KEY, panel, "sex")
    edges = _edges(inputs, panel)
    moves = panel.counts(edges) if panel.has_age else panel.map(lambda values, *_: values)
    moves = np.nan_to_num(moves, copy=False)
    people = as_in_table(people_at_risk(inputs, KEY, panel.years, edges, panel.table), moves.shape)
    if pool:
        weights = found.weights(people.shape[1])[..., None, None, None]
        moves, people = panel.mean(moves), (weights * people).sum(0, keepdims=True)
    moves[:, found.origins == found.destinations] = 0
    if moves.sum() > people.sum() and moves.sum() > _everybody(inputs, found, edges, moves.shape, pool=pool).sum():
        fix = "count them in the population's unit; `scale` converts"
        raise refusal(panel.table.place(), "there are more moves per year than people", fix)
    exposed, pattern = people, np.ones(1)
    if not panel.has_age:
        pattern = age_pattern(inputs, KEY, profile, people.mean(0))
        exposed, pattern = (people * pattern).sum(-1, keepdims=True), pattern[found.origins]
    elif np.isin(grid.edges, edges).all():
        moves, exposed, edges = regroup(moves, edges, grid.edges), regroup(people, edges, grid.edges), grid.edges
    rates = ratio(moves, exposed[:, found.origins])
    if (unknown := ~(exposed > 0)[:, found.origins] & found.inner(len(inputs.regions))[:, None, None, None]).any():
        _check_unfounded(inputs, found, moves * unknown, edges if panel.has_age else None, pool=pool)
        rates = np.where(unknown, _borrowed(inputs, found, moves * ~unknown, exposed), rates)
        names = (inputs.regions[at] for at in np.unique(found.origins[unknown.any(axis=(0, 2, 3, 4))]))
        inputs.log.note(
            KEY,
            f"where nobody is at risk of moving, in {listing(names, 5)}, the rates are those of all regions together, "
            "at each link's own level",
        )
    rates = regroup_rates(rates * pattern, edges, grid.edges)
    return rates if pool else panel.held(rates)


def _population_edges(inputs: Inputs) -> Floats:
    return shared_edges(*(population_panel(part).edges for part in inputs.parts(source_of(inputs.scenario))))


def _edges(inputs: Inputs, panel: Panel) -> Floats:
    """The table's own age groups, as far as the population table has closed ones; the model's where it has no rows."""
    own, model = panel.edges, inputs.grid.edges
    if not panel.has_age:
        return model
    edges, oldest = np.union1d(own, model[(model < own[0]) | (model > own[-1])]), _population_edges(inputs)[-2]
    return edges[(edges <= oldest) | np.isinf(edges)]


def _everybody(inputs: Inputs, found: LinkPanel, edges: Floats, shape: tuple[int, ...], *, pool: bool) -> Floats:
    """Person-years [Y, regions, G|1, S|1, ages] of the whole population table, to tell if moves are impossible."""
    parts = inputs.quiet().parts(source_of(inputs.scenario))
    people = [person_years(part, KEY, population_panel(part), found.panel.years, edges, stock=True) for part in parts]
    summed = as_in_table(np.concatenate(people, 1), shape)
    return summed.mean(0, keepdims=True) if pool else summed


def _check_unfounded(inputs: Inputs, found: LinkPanel, moves: Floats, edges: Floats | None, *, pool: bool) -> None:
    """`moves` are those that nobody was at risk of. They are refused if the model's age group has no people at all."""
    if not moves.any():
        return
    wide, moved = np.array([0, np.inf]), moves
    if edges is not None:
        wide = shared_edges(edges, _population_edges(inputs))
        groups = even_edges(inputs.grid.step, inputs.grid.open_age)
        wide = groups if np.isin(groups, wide).all() else wide
        moved = regroup(moves, edges, wide)
    everybody = _everybody(inputs, found, wide, moves.shape, pool=pool)
    if (impossible := (moved > 0) & ~(everybody > 0)[:, found.origins]).any():
        where = found.panel.describe(np.argwhere(impossible)[0, :4].tolist())
        cause = f"{where}: there are moves from an age group without people"
        raise refusal(found.panel.table.place(), cause, "pool ages or years")
    yearly = moves.sum(axis=(2, 3, 4))
    year, link = np.unravel_index(yearly.argmax(), yearly.shape)
    origin = found.origins[link]
    count, when = yearly[year, found.origins == origin].sum(), found.panel.years[year]
    if count > FEW * everybody[year, origin].sum():
        inputs.log.warn(
            f"{KEY}: {count:,.0f} moves a year out of {inputs.regions[origin]}"
            f"{'' if pool or when == TIMELESS else f' in {when}'} are left out, as nobody of their age is at risk; "
            "pool ages or years, or take the moves of a special population out of the table"
        )


def _borrowed(inputs: Inputs, found: LinkPanel, moves: Floats, exposed: Floats) -> Floats:
    """Rates [Y, links, ...] by indirect standardisation: the rates of leaving of all origins together, times a link's
    moves over those that they would give it. An origin without any people sends its movers where all others do."""
    origins, cells = found.origins, (2, 3, 4)
    everybody = exposed[:, np.unique(origins)].sum(1, keepdims=True)
    by_age = ratio(moves.sum(1, keepdims=True), everybody)
    of_any_group = ratio(moves.sum(axis=(1, 2, 3), keepdims=True), everybody.sum(axis=(2, 3), keepdims=True))
    standard = np.where(everybody > 0, by_age, of_any_group)
    oldest_known = np.maximum.accumulate(everybody.any(axis=(2, 3), keepdims=True) * np.arange(moves.shape[-1]), -1)
    standard = np.take_along_axis(standard, oldest_known, -1)
    expected, observed = (standard * exposed).sum(cells)[:, origins], moves.sum(cells)
    regions = max(len(inputs.regions), found.destinations.max() + 1)
    pull = leaving(found.destinations, observed.T, regions)[found.destinations] + 1
    pull *= (origins != found.destinations)[:, None]
    like_others = ratio(pull, leaving(origins, pull, regions)[origins]).T
    return standard * np.where(expected > 0, ratio(observed, expected), like_others)[..., None, None, None]
