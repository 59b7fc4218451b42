"""From a table of mortality, of any kind, to death rates on the model's ages."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from leslie.arrays import Flags, Floats, Integers, ratio
from leslie.rates import lifetable
from leslie.rates.ages import OLDEST, SINGLE, regroup
from leslie.rates.splitting import spread, standard_mortality
from multistate.components.borrowing import borrowed
from multistate.components.mortality.schemes import elements_of, expectancies
from multistate.inputs.age_matching import WIDEST
from multistate.inputs.events import Occurrences, occurrences
from multistate.inputs.panel import Panel, Role
from multistate.inputs.population import source_of
from multistate.inputs.scenario_inputs import BUNDLED, Inputs, note_regrouping
from multistate.inputs.timeline import Timeline, in_force
from multistate.inputs.units import refuse_per_thousand
from multistate.problems import InputError, Kind, refusal, value_range
from multistate.spec.base import Source

KINDS = ("rates", "probabilities", "person_years", "deaths")


def table_of(inputs: Inputs) -> tuple[str, Source]:
    """The key and source of the scenario's mortality figures."""
    spec = inputs.scenario.mortality
    if not (spec.given(*KINDS) or inputs.scenario.data):
        raise inputs.refuse(
            "mortality",
            "there are no figures",
            "add `rates`, `probabilities` or `deaths` under mortality; or add `country`, to borrow its death rates",
            Kind.NO_FIGURES,
        )
    return next(
        ((f"mortality.{kind}", getattr(spec, kind)) for kind in spec.given(*KINDS)),
        ("mortality.rates", BUNDLED),
    )


def mortality_panel(part: Inputs) -> Panel:
    """All years of the table, for one part of the inputs."""
    key, source = table_of(part)
    published = part.table(key, source).published
    panel = part.panel(key, source, Role(counts=key.endswith("deaths"), lifelong=True, closable=published))
    part.demand_axes(key, panel, "age")
    if any(len(panel.layouts[at][1]) < 3 for at in np.unique(panel.layout[panel.present])):
        raise refusal(panel.table.place(), "mortality needs two or more age groups", "add rows")
    if key.endswith("rates"):
        refuse_per_thousand(panel, key, 2.5, below_age=95)
    elif key.endswith("probabilities"):
        refuse_per_thousand(panel, key, 1.0)
    return panel


def yearly_rates(part: Inputs, panel: Panel, *, pool: bool) -> tuple[Integers, Floats]:
    """Years, and death rates with their separation, [Y, U, G, S, 2, A]."""
    key, grid = table_of(part)[0], part.grid
    if panel.role.counts:
        found = occurrences(part, key, panel, part.scenario.mortality.exposure, grid.sexes, pool=pool)
        note_regrouping(part, key, found.edges)
        _warn_of_wide_groups(part, key, found)
        _warn_of_low_open_age(part, key, found)
        return found.years, rates_of_deaths(part, panel, found)

    def convert(values: Floats, edges: Floats, which: Flags) -> Floats:
        if key.endswith("probabilities"):
            values, edges = _from_probabilities(panel, values, edges, _male(part, panel, which))
        return _on_grid(part, panel, values, edges, which)

    note_regrouping(part, key, panel.edges)
    return panel.pooled_or_held(panel.map(convert), pool=pool)


def _male(part: Inputs, panel: Panel, which: Flags) -> Flags:
    """For each of some schedules [Y, U, G, S], whether it is men's."""
    return np.broadcast_to(part.grid.male if panel.axes[2] else False, which.shape)[which]


def rates_of_deaths(part: Inputs, panel: Panel, found: Occurrences) -> Floats:
    """Death rates with their separation, [Y, U, G, S, 2, A]. Unknown rates are borrowed."""
    unexposed = np.isnan(found.rates()) & np.isfinite(found.events + found.exposure)
    rates = borrowed(part, table_of(part)[0], panel, found, mortality_panel, unexposed, _immortal(part, found))
    begun = np.asarray(~np.isnan(found.events).all(-1))
    people = regroup(np.nan_to_num(found.singles[begun]), SINGLE, found.detail), found.detail
    out = np.full((*begun.shape, 2, len(part.grid.ages)), np.nan)
    out[begun] = _on_grid(part, panel, rates[begun], found.edges, begun, people)
    return out


def _immortal(part: Inputs, found: Occurrences) -> Flags:
    """The groups of a range of old ages in which nobody dies, though a life table needs deaths there.

    The ranges are the table's open group and the model's; and where Kannisto's curve may replace those, all ages from
    80, and the closed groups among them, which it is fitted to.
    """
    ends, top, immortal = found.edges[1:], found.edges[-2], np.zeros(found.events.shape, bool)
    ranges = [ends > OLDEST, ends > part.grid.open_age]
    if top > 90:
        ranges.append(ends > 80)
    if min(top, part.grid.open_age) > 90:
        ranges.append((ends > 80) & (ends <= part.grid.open_age))
    for old in ranges:
        immortal |= old & (found.events[..., old] == 0).all(-1, keepdims=True)
    return immortal


def _warn_of_wide_groups(part: Inputs, key: str, found: Occurrences) -> None:
    """Warn where the tables leave open when the young or the old die."""
    first, top = found.edges[1], found.edges[-2]
    if first > WIDEST:
        part.log.warn(
            f"{key}: the first group, 0-{first - 1:g}, hides how many died as infants, so life expectancy may be "
            "off by a year; give the deaths of children apart"
        )
    if np.isinf(found.edges[-1]) and top < 70 and found.detail[-2] <= top:
        part.log.warn(
            f"{key}: deaths and people end with {top:g}+, so life expectancy rests on one rate for all the old, "
            "and may be off by years; give either of them for older age groups"
        )


def _warn_of_low_open_age(part: Inputs, key: str, found: Occurrences) -> None:
    """One rate for a wide open group gives back its deaths, but not its life expectancy unless it is stationary.

    Each sex of each region is looked at, and so are their sums, which show what chance hides in small regions.
    """
    open_age, top = part.grid.open_age, found.edges[-2]
    if open_age >= top:
        return
    deaths, people, singles = (_with_sums(counts[-1]) for counts in (found.events, found.exposure, found.singles))
    usable = (people > 0).all(-1) & (deaths[:, -1] > 0)
    deaths, people, singles = deaths[usable], people[usable], singles[usable]
    if not usable.any():
        return
    pooled = np.append(found.edges[found.edges < open_age], [open_age, np.inf])
    # The open age may lie within a group of deaths, as 75 does in 70-79.
    pooled_deaths = regroup(spread(deaths, found.edges, singles * standard_mortality()), SINGLE, pooled)
    by_age = lifetable.life_table(deaths / people, np.append(found.edges[:-1], np.inf)).expectancy[:, 0]
    as_one = lifetable.life_table(ratio(pooled_deaths, regroup(singles, SINGLE, pooled)), pooled).expectancy[:, 0]
    chance = 5 * np.sqrt(1 + np.log(len(deaths))) / np.sqrt(pooled_deaths[:, -1])  # the worst of many errs more
    beyond_chance = np.abs(as_one - by_age) - chance
    if beyond_chance[worst := beyond_chance.argmax()] > 0.5:
        part.log.warn(
            f"{key}: with one rate for ages {open_age}+, a life expectancy of {by_age[worst]:.1f} in the deaths by "
            f"age becomes {as_one[worst]:.1f}; write `open_age: {min(top, 100) // 5 * 5:g}`"
        )


def _with_sums(counts: Floats) -> Floats:
    """Counts [U, G, S, ages] as rows: of each region and sex, of each sex, and of all."""
    own = np.nansum(counts, 1)
    return np.vstack([own.reshape(-1, own.shape[-1]), own.sum(0), own.sum((0, 1))])


def _from_probabilities(panel: Panel, q: Floats, edges: Floats, male: Flags) -> tuple[Floats, Floats]:
    """Rates of the closed groups. An open group's q is 1, and says nothing of its rate."""
    if np.isinf(edges[-1]):
        edges = np.append(edges[:-1], 2 * edges[-2] - edges[-3])
        if (q[:, -1] == 1).any():
            q, edges = q[:, :-1], edges[:-1]
    certain = np.maximum.accumulate(~(q < 1), axis=-1)
    if certain[:, edges[:-1] < 80].any():
        raise InputError(
            panel.faults((panel.values == 1) & (panel.bounds < 80), "everybody dies at {where}", "correct it")
        )
    return np.where(certain, np.nan, lifetable.rates_from_probabilities(np.where(certain, 0.5, q), edges, male)), edges


def _on_grid(
    part: Inputs, panel: Panel, rates: Floats, edges: Floats, which: Flags, people: lifetable.People | None = None
) -> Floats:
    """Rates and separation [schedules, 2, A] from the rates of some schedules [Y, U, G, S]."""
    key, grid = table_of(part)[0], part.grid
    exposure = None if people is None else regroup(*people, edges)
    unknown = np.isnan(rates[:, (edges[:-1] < 80) & np.isfinite(edges[1:])])
    if unknown.any():
        cause = f"no region has people at age {edges[unknown.any(0).argmax()]:g}, so there is no death rate"
        raise refusal(panel.table.place(), cause, "pool years with `years`, or use the rates of a larger area")
    if (
        exposure is not None
        and (oldest := edges[:-1] >= grid.open_age)[:-1].any()
        and grid.open_age in edges
        and np.isinf(edges[-1])
    ):
        # Counts above the open age are pooled as counts, which is safe where single ages are thin.
        pooled = np.append(edges[:-1][~oldest], [grid.open_age, np.inf])
        deaths, exposure = (regroup(np.nan_to_num(counts), edges, pooled) for counts in (rates * exposure, exposure))
        rates, edges = np.append(rates[:, ~oldest], ratio(deaths, exposure, np.nan)[:, -1:], -1), pooled
    rates, edges, thin = _closed(rates, edges, exposure)
    if (immortal := ~(rates[:, -1] > 1e-3)).any():
        first_series = panel.series(np.argwhere(which)[immortal.argmax(), 1:].tolist())
        cause = f"there are no deaths at the oldest ages in {first_series}, so nobody there would ever die"
        raise refusal(panel.table.place(), cause, "pool years with `years`, or use the rates of a larger area")
    if thin.any():
        first = edges[thin.any(0).argmax()]
        part.log.note(
            key,
            f"thin or missing rates from age {first:g} are closed by Kannisto's curve, "
            f"in {thin.any(1).sum():,} schedules",
        )
    return np.stack(lifetable.regroup_mortality(rates, edges, grid.edges, _male(part, panel, which), people), axis=1)


def _closed(rates: Floats, edges: Floats, exposure: Floats | None) -> tuple[Floats, Floats, Flags]:
    """As `close_old_ages`, but an open group from 90 or below that has deaths is never given up for the curve.

    It holds a large part of all deaths, while the curve would rest on the few just below it. An age without deaths
    is then an observation like one at any younger age, and only unknown rates are filled in.
    """
    closed, extended, thin = lifetable.close_old_ages(
        rates, edges, None if exposure is None else np.nan_to_num(exposure)
    )
    if np.isfinite(edges[-1]) or edges[-2] > 90:
        return closed, extended, thin
    observed = (rates[:, -1:] > 0) & ~np.isnan(rates)
    return np.where(observed, rates, closed), edges, thin & ~observed


def cohort_hazards(part: Inputs, panel: Panel) -> Floats:
    """Cumulative hazards over a step [Y, U, G, S, A + 1], from person-years or from cohorts' probabilities."""
    spec, grid = part.scenario.mortality, part.grid

    def convert(values: Floats, edges: Floats, _: Flags) -> Floats:
        if spec.person_years is None:
            if not np.array_equal(edges[: len(grid.ages)], grid.edges[:-1]):
                raise refusal(
                    panel.table.place(),
                    "probabilities by cohort need the model's own age groups",
                    "match step and open_age to them",
                )
            survival = 1 - values[:, np.minimum(np.arange(len(grid.ages) + 1), values.shape[1] - 1)]
        else:
            if not np.isin(grid.edges, edges).all():
                raise refusal(
                    panel.table.place(),
                    "person-years cannot be split into finer age groups",
                    "give `rates`, or match step and open_age",
                )
            lived = regroup(values, edges, grid.edges)
            above = np.concatenate(
                [
                    np.full_like(lived[:, :1], grid.step * spec.radix),
                    lived[:, :-2],
                    lived[:, -2:].sum(1, keepdims=True),
                ],
                1,
            )
            survival = ratio(lived, above)[:, [*range(len(grid.ages)), -1]]
            if (survival > 1).any() or (survival[:, 0] < 0.3).any():
                cause = f"these are not the person-years of a life table with {spec.radix:,g} births"
                raise refusal(panel.table.place(), cause, "set `radix`; L must fall with age")
        if spec.person_years is None and (immortal := survival[:, -1] == 1).any() and (survival < 1).any(1).all():
            part.log.warn(
                "mortality.probabilities: an open age group without deaths takes the probability of the oldest "
                "age that has any"
            )
            oldest = survival.shape[1] - 1 - (survival[:, ::-1] < 1).argmax(1)
            survival[immortal, -1] = survival[immortal, oldest[immortal]]
        if not ((survival >= 0).all() and (survival[:, -1] < 1).all()):
            raise refusal(
                panel.table.place(),
                "the oldest ages are missing, or nobody dies there",
                "correct the last rows",
            )
        return -np.log(np.maximum(survival, np.finfo(float).tiny))

    return panel.map(convert)


def period_rates(inputs: Inputs) -> Timeline[Floats]:
    """The tables by period, in one of the forms that `elements_of` takes."""
    (key, source), spec, grid = table_of(inputs), inputs.scenario.mortality, inputs.grid
    by_cohort = spec.person_years is not None or spec.age_at == "end"

    def read(part: Inputs) -> Timeline[Floats]:
        panel = part.used(key, source, mortality_panel(part))
        if by_cohort:
            return part.timeline(key, source, panel, cohort_hazards(part, panel)).map(part.on_states)
        return part.periods(panel, *yearly_rates(part, panel, pool=bool(part.own(key, source).years))).map(
            part.on_states
        )

    population = source_of(inputs.scenario) if spec.deaths and spec.exposure is None else None
    rates = inputs.gather(source, spec.exposure, population, read=read)
    e0 = expectancies(elements_of(inputs, rates[grid.clock.lag]))
    for sex, values in zip(grid.sexes, e0.T):
        span = value_range(values, ".2f")
        inputs.log.note(key, f"{sex} life expectancy in the first step: {span}", uses=f"{key}.years")
    return rates


def old_age_shares(inputs: Inputs, survivors: Callable[[], Floats | None]) -> Floats | None:
    """Weights [K, S, single ages] by which to split the base population's open group.

    Where the deaths told how to split it as exposure, it is split alike, so that the first step continues them.
    Elsewhere it is split like the life table's `survivors`.
    """
    spec, grid, shares = inputs.scenario.mortality, inputs.grid, survivors()
    if shares is None or spec.deaths is None or spec.exposure is not None or inputs.scenario.country:
        return shares
    key, shares = table_of(inputs)[0], shares.copy()
    for part in inputs.quiet().parts(spec.deaths, source_of(inputs.scenario)):
        panel = part.used(key, spec.deaths, mortality_panel(part))
        found = occurrences(part, key, panel, None, grid.sexes, pool=bool(part.own(key, spec.deaths).years))
        if found.old_known:
            people = part.on_states(found.singles[in_force(found.years, grid.clock.first_year)])
            own = shares[part.states]
            own[...] = np.where(people[..., -1:] > 0, people, own)
    return shares
