"""Yearly figures whose projection leads from each of WPP 2024's tenth years to the next."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from multistate.tables import wpp_migrants

from . import births, cohorts, migration, mortality, population, residuals
from .sources import YEARS, Array, Source

ROUNDS = 8
"""For each of the two stages."""
CHILD_MIGRATION_ERROR = 0.3
"""Of the children's migration when it is judged by older cohorts, as a share of its typical size."""


@dataclass(frozen=True)
class Figures:
    """Arrays are [country, year, ...], but for the shifts of `wpp_migrants.by_sex_and_age`."""

    population: Array
    mortality: Array
    fertility: Array
    sex_ratio: Array
    net_migration: Array
    migration_shifts: Array


def reconciled(sources: list[Source]) -> Figures:
    """Project, mend what is missed, and project again.

    In the first stage, the cohorts born before a decade set its migration, and those born
    in it set its births. In the second, migration alone takes up what is left.
    """
    known = np.array([source.population for source in sources])
    rates = np.array([mortality.yearly(source.code, source.mortality) for source in sources])
    surviving, wanted = cohorts.survival(rates), births.by_birth_period(known[:, 1:])
    courses = np.array(list(map(migration.course, sources, rates)))
    fertility = np.array([source.fertility for source in sources])
    sex_ratio = np.full((len(sources), len(YEARS)), births.USUAL_SEX_RATIO)
    migrants = migration.at_usual_shares(courses, known)

    def by_year(migrants: Array) -> tuple[Array, Array]:
        totals = migration.totals(sources, courses, migrants)
        return totals, migration.shifts(totals, migrants, known)

    def project(fertility: Array, sex_ratio: Array, migrants: Array) -> cohorts.Path:
        yearly = wpp_migrants.by_sex_and_age(*by_year(migrants), known)
        return cohorts.project(known, surviving, fertility, sex_ratio, yearly)

    for _ in range(ROUNDS):
        reached = project(fertility, sex_ratio, migrants).reached
        found = residuals.residual(known, reached, rates, migrants, with_newborn=False)
        migrants = found.migrants
        children = np.maximum(births.by_birth_period(reached), wanted / 2)  # a first guess can empty a cohort
        doubt = CHILD_MIGRATION_ERROR * births.by_birth_period(found.typical).sum(-1) / wanted.sum(-1)
        fertility = births.fertility(sources, fertility, wanted, children, doubt)
        sex_ratio = births.sex_ratio(sex_ratio, wanted, children, doubt)

    for _ in range(ROUNDS):
        reached = project(fertility, sex_ratio, migrants).reached
        migrants = residuals.residual(known, reached, rates, migrants, with_newborn=True).migrants

    path = project(fertility, sex_ratio, migrants)
    persons = np.array(list(map(population.yearly, sources, path.people, path.reached)))
    return Figures(persons, rates, fertility, sex_ratio, *by_year(migrants))
