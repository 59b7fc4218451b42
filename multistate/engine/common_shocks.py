"""The shocks that a scenario shares with those that control it."""

from __future__ import annotations

from multistate.drivers.shocks import Coupling
from multistate.model.plan import Plan


def leading_shocks(plan: Plan) -> dict[str, tuple[Coupling, ...]]:
    """By a driver's name, its like in the first controlling scenario that has it, and in those above that."""
    found: dict[str, tuple[Coupling, ...]] = {}
    for leader in plan.leaders.values():
        above = leading_shocks(leader)
        own = {name: (coupling, *above.get(name, ())) for name, coupling in _couplings(leader).items()}
        found = above | own | found
    return found


def _couplings(plan: Plan) -> dict[str, Coupling]:
    """Those of a plan's random drivers and models, by the names of their streams."""
    births, deaths = plan.fertility, plan.mortality
    drivers = [births.tfr, births.mean_age, deaths.e0, *(trend.index for trend in deaths.trends)]
    if plan.migration:
        drivers += [plan.migration.total, plan.migration.rate]
    if plan.flows:
        drivers += [plan.flows.scale, plan.flows.per_year]
    if plan.housing:
        drivers += [plan.housing.vacancy, plan.housing.household_size]
    curves = births.curves.couplings if births.curves else {}
    return {driver.name: driver.coupling for driver in drivers if driver and driver.random} | curves
