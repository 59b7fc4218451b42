"""All checks, in two rounds: of the components when they are built, and of the path when it has been stepped."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

from leslie.arrays import Floats
from multistate.checks import joins, migrants, ranges, registers
from multistate.checks.growth import growth
from multistate.checks.joins import Expectation
from multistate.checks.subject import Subject, if_possible
from multistate.inputs.grid import Grid


def review_components(subject: Subject) -> tuple[list[str], tuple[Expectation, ...]]:
    """Warnings, and what the first step must later meet. Nothing is stepped."""
    inputs, warnings = subject.inputs, list[str]()
    expected: list[Expectation | None] = []
    of_rates = ranges.sex_ratio, ranges.total_fertility, ranges.ages_of_mothers, ranges.life_expectancy
    for check in ranges.unit_of_people, *of_rates, migrants.held_by_chance, migrants.unexplained:
        with if_possible():
            warnings += check(subject)
    for key, read, join in (
        ("fertility.births", registers.births, joins.births),
        ("mortality.deaths", registers.deaths, joins.deaths),
    ):
        with if_possible():
            registered = read(inputs, subject.population)
            warnings += registers.not_given_back(key, registered)
            expected.append(join(subject, registered))
    with if_possible():
        expected.append(joins.moves(subject, registers.moves(inputs)))
    with if_possible():
        expected.append(joins.net_migration(subject))
    return warnings, tuple(own for own in expected if own and own.areas)


def review_path(
    grid: Grid, expected: Sequence[Expectation], first_step: Mapping[str, Floats], people: Floats
) -> list[str]:
    """Warnings from the first step's components [K] per year, as far as they are known, and the people [dates, K]."""
    warnings: list[str] = []
    for expectation in expected:
        if expectation.component in first_step:
            with if_possible():
                warnings += expectation.unmet(grid, first_step[expectation.component])
    with if_possible():
        warnings += growth(grid, people)
    return warnings
