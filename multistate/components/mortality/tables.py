"""From a table of mortality, of any kind, to death rates on the model's ages."""

from __future__ import annotations

import numpy as np

from leslie.arrays import Flags, Floats, Integers, ratio
from leslie.rates import lifetable
from leslie.rates.ages import regroup
from multistate.components.mortality.schemes import elements_of, expectancies
from multistate.inputs.events import Occurrences, occurrences
from multistate.inputs.panel import Panel, Role
from multistate.inputs.population import source_of
from multistate.inputs.scenario_inputs import BUNDLED, Inputs, note_regrouping
from multistate.inputs.timeline import Timeline
from multistate.inputs.units import refuse_per_thousand
from multistate.problems import InputError, Kind, refusal
from multistate.spec.base import Source

KINDS = ("rates", "probabilities", "person_years", "deaths")


def table_of(inputs: Inputs) -> tuple[str, Source]:
    """The key and source of the scenario's mortality figures."""
    spec = inputs.scenario.mortality
    if not (spec.given(*KINDS) or inputs.scenario.data):
        raise inputs.refuse(
            "mortality",
            "there are no figures",
            "add `rates`, `probabilities` or `deaths` under mortality",
            Kind.NO_FIGURES,
        )
    return next(
        ((f"mortality.{kind}", getattr(spec, kind)) for kind in spec.given(*KINDS)),
        ("mortality.rates", BUNDLED),
    )


def mortality_panel(part: Inputs) -> Panel:
    """All years of the table, for one of a inputs's parts."""
    key, source = table_of(part)
    published = part.table(key, source).published
    panel = part.panel(key, source, Role(counts=key.endswith("deaths"), lifelong=True, closable=published))
    part.demand_axes(key, panel, "age")
    if len(panel.edges) < 3:
        raise refusal(panel.table.place(), "mortality needs two or more age groups", "add rows")
    if key.endswith("rates"):
        refuse_per_thousand(panel, key, 2.5, below_age=95)
    elif key.endswith("probabilities"):
        refuse_per_thousand(panel, key, 1.0)
    return panel


def yearly_rates(part: Inputs, panel: Panel, *, pool: bool) -> tuple[Integers, Floats]:
    """Years, and death rates with their separation, [Y, U, G, S, 2, A]."""
    key, grid = table_of(part)[0], part.grid
    note_regrouping(part, key, panel.edges)
    if panel.role.counts:
        found = occurrences(part, key, panel, part.scenario.mortality.exposure, grid.sexes, pool=pool)
        begun = ~np.isnan(found.events).all(-1)
        male = np.broadcast_to(_male(part, panel), begun.shape)[begun]
        out = np.full((*begun.shape, 2, len(grid.ages)), np.nan)
        out[begun] = _on_grid(part, panel, _borrowed(part, key, found)[begun], found.edges, male, found.exposure[begun])
        return found.years, out

    def convert(values: Floats, edges: Floats, which: Flags) -> Floats:
        male = np.broadcast_to(_male(part, panel), which.shape)[which]
        if key.endswith("probabilities"):
            values, edges = _from_probabilities(part, panel, values, edges, male)
        return _on_grid(part, panel, values, edges, male, None)

    return panel.pooled_or_held(panel.map(convert), pool=pool)


def _male(part: Inputs, panel: Panel) -> Flags:
    return part.grid.male if panel.axes[2] else np.zeros(1, bool)


def _borrowed(part: Inputs, key: str, found: Occurrences) -> Floats:
    """Rates, where cells without exposure, and an open group without deaths, take those of all regions together."""
    rates = found.rates()
    deaths, exposure = (np.nansum(counts, axis=(1, 2), keepdims=True) for counts in (found.events, found.exposure))
    whole = ratio(deaths, exposure, np.nan)
    empty, immortal = found.exposure == 0, np.isinf(found.edges[1:]) & (found.events == 0)
    lacking = (empty & (whole >= 0)) | (immortal & (whole > 0))
    if lacking.any():
        part.log.warn(
            f"{key}: {lacking.sum():,} age groups without people, or open groups without deaths, "
            "take the rate of all regions together"
        )
    return np.where(lacking, whole, rates)


def _from_probabilities(part: Inputs, panel: Panel, q: Floats, edges: Floats, male: Flags) -> tuple[Floats, Floats]:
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


def _on_grid(part: Inputs, panel: Panel, rates: Floats, edges: Floats, male: Flags, exposure: Floats | None) -> Floats:
    key, grid = table_of(part)[0], part.grid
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
    if not (rates[:, -1] > 1e-3).all():
        cause = "there are no deaths at the oldest ages, so nobody there would ever die"
        raise refusal(panel.table.place(), cause, "pool years with `years`, or use the rates of a larger area")
    if thin.any():
        first = edges[thin.any(0).argmax()]
        part.log.note(
            key,
            f"thin or missing rates from age {first:g} are closed by Kannisto's curve, "
            f"in {thin.any(1).sum():,} schedules",
        )
    return np.stack(lifetable.regroup_mortality(rates, edges, grid.edges, male), axis=1)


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
        return part.periods(*yearly_rates(part, panel, pool=bool(part.own(key, source).years))).map(part.on_states)

    population = source_of(inputs.scenario) if spec.deaths and spec.exposure is None else None
    rates = inputs.gather(source, spec.exposure, population, read=read)
    e0 = expectancies(elements_of(inputs, rates[grid.clock.lag]))
    for sex, values in zip(grid.sexes, e0.T):
        span = " to ".join(dict.fromkeys(f"{value:.2f}" for value in (values.min(), values.max())))
        inputs.log.note(key, f"{sex} life expectancy in the first step: {span}")
    if (odd := np.argwhere((e0 < 15) | (e0 > 105))).size:
        inputs.log.warn(
            f"{key}: life expectancy in {grid.state(odd[0, 0])} is {e0[tuple(odd[0])]:.1f} years; "
            "check the table's unit"
        )
    return rates
