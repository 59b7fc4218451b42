"""Migration between the regions: probabilities in a sparse tensor, or given numbers of movers."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import TYPE_CHECKING

import numpy as np

from leslie.arrays import Floats, packed, ratio
from leslie.projection import elements
from leslie.projection.survival import survival_ratios
from leslie.rates import multiregional
from leslie.rates.compounding import SMALL
from leslie.rates.multiregional import Links
from leslie.rates.spells import Spells
from multistate.components import age_profiles, passage
from multistate.components.flows.history import mobility_history
from multistate.components.flows.tables import FlowTable, GivenFlows
from multistate.components.mortality.component import Mortality
from multistate.components.single_ages import age_width, on_single_ages
from multistate.drivers import resolution
from multistate.drivers.driver import Driver
from multistate.drivers.fitting import fitting
from multistate.drivers.shocks import coupling
from multistate.drivers.streams import Streams
from multistate.inputs.grid import Grid
from multistate.inputs.scenario_inputs import Inputs
from multistate.inputs.timeline import Timeline
from multistate.problems import InputError, Problem, listing
from multistate.spec import scenario
from multistate.spec.law import Past

if TYPE_CHECKING:
    from sparse import COO

MAX_DENSE_STATES = 400
NEAR_ONE = 0.02
"""A scale that is no further from 1 acts alike at both steps."""
COUNTS = "flows.counts"
EMPTIED = "flows.scale asked for more movers than there are people, so all of them moved"


def as_tensor(links: Links, states: int) -> COO:
    """Values [links, S, C] as a tensor [origin, destination, S, C] that stores whole links only."""
    from sparse import COO

    origins, destinations, values = links
    if (np.diff(origins * states + destinations) < 0).any():
        order = np.lexsort((destinations, origins))
        origins, destinations, values = origins[order], destinations[order], values[order]
    coordinates = np.empty((4, *values.shape), np.int16 if states < 2**15 else np.int32)
    coordinates[0], coordinates[1] = origins[:, None, None], destinations[:, None, None]
    coordinates[2], coordinates[3] = np.indices(values.shape[1:])
    shape = (states, states, *values.shape[1:])
    return COO(coordinates.reshape(4, -1), values.ravel(), shape, has_duplicates=False, sorted=True)


def as_links(tensor: COO) -> Links:
    """The reverse of `as_tensor`."""
    origins, destinations = tensor.coords[:2, :: tensor.shape[2] * tensor.shape[3]].astype(int)
    return origins, destinations, tensor.data.reshape(-1, *tensor.shape[2:])


def as_moves(tensor: COO) -> elements.Moves:
    """A tensor from `as_tensor` in the order that the compiled step reads."""
    return elements.Moves.from_links(*as_links(tensor), tensor.shape[0])


@dataclass(frozen=True)
class Flows:
    grid: Grid
    tensors: Timeline[COO] | None = None
    """[origin, destination, S, A + 1]: the probability that a survivor has moved."""
    rates: Timeline[Links] | None = None
    """The rates behind those, which the multiregional life table of the `rogers` scheme is made from."""
    correction: Timeline[Floats] | None = None
    """[K, S, A + 1, 1]: survival with moves over survival without, in the `rogers` scheme."""
    transfers: Timeline[elements.Transfers] | None = None
    group_shares: tuple[Floats, Floats] | None = None
    """[transfers, 1]: each group's share of a link's movers, when they go along it and when they go back."""
    per_year: Driver | None = None
    scale: Driver | None = None
    spells: Spells | None = None
    """Those of the first step, where it is longer than a year and has room for several moves."""

    @property
    def random(self) -> bool:
        return any(driver is not None and driver.random for driver in (self.per_year, self.scale))

    @cached_property
    def moves(self) -> Timeline[elements.Moves] | None:
        return self.tensors and self.tensors.map(as_moves)

    def draw(self, streams: Streams) -> Callable[[int], tuple[elements.Moves | None, elements.Transfers | None]]:
        """The flows of a batch, by period."""
        scale, counts = (
            None if driver is None else driver.values(streams)[:, :, 0] for driver in (self.scale, self.per_year)
        )

        def at(period: int) -> tuple[elements.Moves | None, elements.Transfers | None]:
            if self.moves is not None:
                moves = self.moves[period]
                if scale is None:
                    return moves, None
                streams.flag(EMPTIED, scale[period] * moves.leaving.max(axis=(0, 1))[:, None] > 1 + 1e-12)
                return moves._replace(scale=packed(scale[period])), None
            assert self.transfers is not None and self.group_shares is not None and counts is not None
            transfers = self.transfers[period]
            people = np.repeat(self.grid.step * counts[period], self.grid.layers, axis=0)
            people = people * np.where(people >= 0, *self.group_shares)
            if scale is not None:
                people = people * np.where(
                    people < 0, scale[period][transfers.destinations], scale[period][transfers.origins]
                )
            return None, transfers._replace(counts=packed(people))

        return at


def build(inputs: Inputs, population: Floats, mortality: Mortality | None) -> Flows | None:
    spec, grid = inputs.scenario.flows, inputs.grid
    if spec is None:
        inputs.log.note("flows", "no origins and destinations are given")
        return None
    if spec.counts is not None:
        flows = counted_flows(inputs, spec, population)
    elif inputs.scenario.scheme == "rogers" and mortality is not None:
        flows = _from_table(inputs, spec, mortality)
    else:
        flows = inputs.remember(
            "flows", spec.model_copy(update={"scale": None}), make=lambda r: _from_table(r, spec, None)
        )
    if flows is None or spec.scale is None:
        return flows
    ones = np.ones((grid.clock.steps + 1, grid.shape[0], 1))
    past = resolution.no_history if spec.counts else partial(mobility_history, inputs, population)
    flows = replace(flows, scale=resolution.resolve(inputs, "flows.scale", spec.scale, ones, (0, np.inf), past))
    _check_scale(inputs, flows)
    return flows


def _check_scale(inputs: Inputs, flows: Flows) -> None:
    """Twice the rates give less than twice the movers of a long step, as more of them go back or move on."""
    if flows.spells is None or flows.scale is None or flows.tensors is None:
        return
    grid = inputs.grid
    factors = flows.scale.values(Streams())[grid.clock.lag :][: grid.clock.steps, :, 0, 0].mean(0)
    if np.abs(factors - 1).max() > NEAR_ONE:
        movers = Spells(*as_links(flows.tensors[grid.clock.lag]), grid.shape[0], are_shares=True)
        used = movers.origins, movers.destinations, passage.scaled(movers, factors).values
        right = passage.for_comparison(inputs, passage.scaled(flows.spells, factors), later=False)
        cause = f"flows.scale multiplies the movers of {grid.step} years and not their rates"
        passage.warn_of_gap(inputs, used, right, cause, "use `step: 1`, or put the change into the table")


def _from_table(inputs: Inputs, spec: scenario.Flows, joint: Mortality | None) -> Flows | None:
    """`joint` is the mortality to solve together with the moves, in the multiregional life table."""
    given, grid = GivenFlows(inputs, spec), inputs.grid
    if (table := given.read()) is None:
        return None
    if table.compounds and (joint or spec.method == "competing_risks"):
        flows = _by_named_method(given, table, joint)
    else:
        if table.are_rates:
            inputs.log.note("flows", "rates become probabilities by the method `exponential`")
        small = MAX_DENSE_STATES if spec.method == "exponential" else SMALL
        moves = passage.probabilities(inputs, given.key, table.links, table.as_spells, small=small)
        if table.census is not None:
            cause = f"{given.key}: no rates by age give exactly these shares over {table.census.ages} years"
            fix = "use `step: 5`" if table.census.ages == 5 else "use `step: 1`, or give yearly `moves`"
            passage.warn_of_gap(inputs, moves[grid.clock.lag], table.census, cause, fix)
        elif table.are_rates and table.grid == grid:
            passage.warn_of_steep_groups(inputs, given.key, table.links[grid.clock.lag], moves[grid.clock.lag])
        flows = Flows(grid, moves.map(lambda links: as_tensor(links, grid.shape[0])))
    return replace(flows, spells=table.first) if table.compounds and grid.step > 1 else flows


def _by_named_method(given: GivenFlows, table: FlowTable, joint: Mortality | None) -> Flows:
    """Rogers's life table or competing risks. Both take the rates of whole age groups, and are held against the chain
    of all moves."""
    inputs, grid = given.inputs, given.inputs.grid
    grouped = table if table.grid == grid else given.read(single_ages=False)
    assert grouped is not None
    if joint:
        flows = _rogers(inputs, grouped, joint)
        cause, fix = "scheme rogers is linear within each age group", "use `scheme: standard`"
    else:
        inputs.log.note("flows", "rates become probabilities by the method `competing_risks`")
        moves = grouped.links.map(lambda rates: multiregional.competing_risks(rates, grid.shape[0], grid.step))
        flows = Flows(grid, moves.map(lambda links: as_tensor(links, grid.shape[0])))
        cause, fix = "flows.method: with `competing_risks` nobody moves twice in a step", "remove `method`"
    assert flows.tensors is not None
    right = table.census or passage.for_comparison(inputs, table.first, later=grid.clock.steps > 1)
    passage.warn_of_gap(inputs, as_links(flows.tensors[grid.clock.lag]), right, cause, fix)
    return flows


def _rogers(inputs: Inputs, table: FlowTable, mortality: Mortality) -> Flows:
    """Survival and moves from the multiregional life table of each period's central rates."""
    grid = inputs.grid
    if (states := grid.shape[0]) > MAX_DENSE_STATES:
        cause = f"this links all pairs of {states:,} regions; the limit is {MAX_DENSE_STATES}"
        raise inputs.refuse("scheme", cause, "use `scheme: standard`")
    if mortality.base[0].form == elements.COHORT:
        raise inputs.refuse(
            "scheme", "the multiregional life table needs death rates", "give mortality as rates or deaths"
        )

    def solve(deaths: elements.Mortality, rates: Links) -> tuple[COO, Floats]:
        matrices = multiregional.rate_matrices(deaths.evaluated()[..., 0], rates)
        survival, links, limited = multiregional.linear_survival(matrices, grid.step)
        if limited:
            inputs.log.warn(
                "scheme rogers: rates of dying and leaving are too high for the linear life table at some "
                "ages, and were scaled back; `standard` has no such limit"
            )
        return as_tensor(links, grid.shape[0]), ratio(survival[..., None], survival_ratios(deaths))

    solved = Timeline.combine(solve, mortality.central(), table.links)
    return Flows(grid, solved.map(lambda both: both[0]), table.links, solved.map(lambda both: both[1]))


def _counted_links(inputs: Inputs, spec: scenario.Flows) -> dict[tuple[int, int], int]:
    """The position in `flows.counts` of each origin and destination that the run has."""
    grid, key = inputs.grid, COUNTS
    links: dict[tuple[int, int], int] = {}
    problems, outside = [], []
    for at, count in enumerate(spec.counts or ()):
        names, place = (count.origin, count.destination), inputs.place(f"{key}.{at}")
        codes = [grid.known.find(name) for name in names]
        problems += [
            Problem(place, f"{key}: unknown region '{name}'", grid.known.advice(name))
            for name, code in zip(names, codes)
            if code is None
        ]
        origin, destination = (grid.position.get(code or "", -1) for code in codes)
        if min(origin, destination) < 0:
            outside.append(" to ".join(names))
        elif origin == destination or (origin, destination) in links:
            fix = "list each pair of two different regions once"
            problems.append(Problem(place, f"{key}: {names[0]} to {names[1]} is no new link", fix))
        else:
            links[origin, destination] = at
    if problems:
        raise InputError(problems)
    if outside:
        inputs.log.warn(f"{key}: {listing(outside)} left out, as the run does not have both ends")
    return links


def _per_year(inputs: Inputs, spec: scenario.Flows, links: dict[tuple[int, int], int]) -> Driver:
    """One driver whose places are the links."""
    grid, key = inputs.grid, COUNTS
    laws = [(spec.counts or ())[at].per_year for at in links.values()]
    correlations = {law.correlation.model_dump_json(): law.correlation for law in laws if law.correlation}
    if len(correlations) > 1:
        raise inputs.refuse(key, "the links ask for different correlations", "give one: it holds between all links")
    single = replace(inputs, regions=())
    chosen = [
        resolution.settings(single, f"{key}.{at}.per_year", law, (1, 1, 1))[0] for at, law in zip(links.values(), laws)
    ]
    labels = [f"{grid.regions[origin]} to {grid.regions[destination]}" for origin, destination in links]
    for link, setting in enumerate(chosen):
        with fitting(inputs, key, labels[link]):
            chosen[link] = setting and resolution.settle(setting, Past(grid.clock, np.nan, link, resolution.no_history))
    coupled = coupling(inputs, key, next(iter(correlations.values()), None), (len(links), 1, 1))
    return resolution.assemble(
        inputs, key, chosen, labels, np.full((grid.clock.steps + 1, len(links), 1), np.nan), coupled
    )


def counted_flows(inputs: Inputs, spec: scenario.Flows, population: Floats) -> Flows | None:
    """Given numbers of movers. Groups share in them as in the people at the start of the region that is left."""
    grid = inputs.grid
    if not (links := _counted_links(inputs, spec)):
        return None
    per_year = _per_year(inputs, spec, links)
    if grid.omits_men:
        inputs.log.note(COUNTS, "the model has no men, so its numbers count women alone")
    origins, destinations = (
        (np.array(ends)[:, None] * grid.layers + np.arange(grid.layers)).ravel() for ends in zip(*links)
    )
    people = population.sum(axis=(1, 2)).reshape(-1, grid.layers)
    by_group = ratio(people, people.sum(1, keepdims=True), 1 / grid.layers).reshape(-1, 1)

    reader = on_single_ages(inputs) if age_profiles.has_single_ages(inputs, "flows.profile", spec.profile) else inputs

    def transfers(shares: Floats) -> elements.Transfers:
        cohorts = packed(age_profiles.ending_cohorts(shares[origins], grid.step // age_width(reader.grid)))
        return elements.Transfers(origins, destinations, np.zeros((len(origins), 1)), cohorts)

    return Flows(
        grid,
        transfers=age_profiles.shares(reader, "flows.profile", spec.profile).map(transfers),
        group_shares=(by_group[origins], by_group[destinations]),
        per_year=per_year,
    )
