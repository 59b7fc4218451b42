"""Sizes, birth rates and death rates against what human populations have had. Each check gives its warnings."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np

from leslie.arrays import Floats, Integers, ratio
from multistate.checks.subject import CHANCE, Subject, worst
from multistate.components.mortality.schemes import expectancies
from multistate.drivers.streams import Streams
from multistate.inputs.districts.kinds import may_be_thousands
from multistate.problems import finding

MOST_THOUSANDS = 10_000
"""Hardly any country's median district has more thousands of people."""
SEX_RATIO = (0.98, 1.3)
MOST_BY_CHANCE = 1.5
"""The factor by which a small area's sex ratio may lie beyond that. A share of boys always lies further."""
TFR = (0.3, 10.0)
MEAN_AGE = (21.0, 38.0)
AGE_SPREAD = 6.0
"""The standard deviation of mothers' ages."""
FERTILE = (10, 55)
STRAY_BIRTHS = 0.01
"""The share of the TFR that may lie outside the FERTILE ages."""
E0 = (15.0, 105.0)
RECORD_YEAR, RECORD, RECORD_PACE = 2020, 93.0, 0.25
"""A line some five years above the highest life expectancy of any country, which rises as that has."""
E0_SPREAD = 130.0
"""Over the root of a population's size, about the standard error of its life expectancy in one year."""
FALL, RISE, FAST_RISE, LONG_LIFE, LEAST_CHANGE = 0.1, 0.5, 1.0, 80.0, 3.0
"""Years of life expectancy per year, on average over a run. Only those who stay below LONG_LIFE catch up faster."""
SAMPLED_YEARS = 10


def _beyond(values: Floats, low: Floats | float, high: Floats | float) -> tuple[Floats, Integers]:
    """For values [periods, units]: how far each unit gets outside a range, and when. NaN lies within."""
    excess = np.nan_to_num(np.maximum(low - values, values - high), nan=-1.0)
    return excess.max(0), excess.argmax(0)


def unit_of_people(subject: Subject) -> Iterator[str]:
    """Thousands that are taken for persons make a city's rates pass for a hamlet's chance."""
    size = np.median(subject.grid.by_region(subject.population))
    if size < MOST_THOUSANDS and may_be_thousands(subject.inputs):
        yield (
            f"population: the figures have decimals, but are taken for persons, {size:,.1f} in the median region, "
            "which sets how much is put down to chance. If they are thousands, add `scale: 1000` to this table and to "
            "the other counts; if they are persons, add `scale: 1`"
        )


def sex_ratio(subject: Subject) -> Iterator[str]:
    grid, given = subject.grid, subject.inputs.scenario.fertility.sex_ratio
    boys = 1 / subject.fertility.sex_shares.stacked()[subject.stepped, :, 0] - 1
    if len(grid.sexes) == 1:
        boys[boys == 0] = np.nan  # the births are daughters
    births, names = subject.births, list(map(grid.state, range(grid.shape[0])))
    if len(names) > 1:
        together = np.average(boys, axis=1, weights=births + 1e-9)[:, None]
        if (boys == boys[:, :1]).all():
            boys, births, names = together, births.sum(keepdims=True), ["all regions"]
        else:
            boys, births, names = np.hstack([boys, together]), np.append(births, births.sum()), [*names, "all regions"]
    is_number = getattr(given, "value", None) is not None
    chance = 1.0 if is_number else np.minimum(np.exp(2 * CHANCE / np.sqrt(births)), MOST_BY_CHANCE)
    excess, when = _beyond(boys, SEX_RATIO[0] / chance, SEX_RATIO[1] * chance)
    if cases := worst(excess, lambda at: f"{names[at]} in {subject.year(when[at])} ({boys[when[at], at]:.4g})"):
        first = int(excess.argmax())
        what = f"fertility.sex_ratio: human populations have {SEX_RATIO[0]} to {SEX_RATIO[1]} boys per girl at birth"
        yield finding(what, cases, _meant_ratio(boys[when[first], first]))


def _meant_ratio(given: float) -> str:
    if 0.5 <= given < 0.58:
        return f"If {given:.4g} is the share of boys, write {given / (1 - given):.3f}"
    if 0.42 < given < 0.5:
        return f"If {given:.4g} is the share of girls, write {(1 - given) / given:.3f}"
    if 1 / SEX_RATIO[1] < given < 1:
        return f"If {given:.4g} is girls per boy, write {1 / given:.3f}"
    return "Give boys per girl, such as 1.055, and pool the years of small areas"


def total_fertility(subject: Subject) -> Iterator[str]:
    """A TFR of 0 is never a slip of the unit. Where it comes from a table of births, that has its own warning."""
    tfr = subject.grid.step * subject.birth_rates.sum(2)
    excess, when = _beyond(np.log(np.where(tfr > 0, tfr, np.nan)), *np.log(TFR))

    def describe(at: int) -> str:
        return f"{subject.grid.state(at)} in {subject.year(when[at])} ({tfr[when[at], at]:.3g})"

    if cases := worst(excess, describe):
        remedy = "Check the table's unit, which is births per woman and year"
        remedy += ", and the level and `bounds` of fertility.tfr" * (subject.fertility.tfr is not None)
        yield finding(f"fertility: the TFR lies outside the {TFR[0]} to {TFR[1]:g} of human populations", cases, remedy)


def ages_of_mothers(subject: Subject) -> Iterator[str]:
    grid, rates, births = subject.grid, subject.birth_rates, subject.births
    total, too_young_or_old = rates.sum(2), (grid.edges[1:] <= FERTILE[0]) | (grid.edges[:-1] >= FERTILE[1])
    mean_age, stray = (
        ratio(rates @ by_age, total, np.nan) for by_age in (subject.fertility.ages, 1.0 * too_young_or_old)
    )
    counted = subject.inputs.scenario.fertility.births is not None
    chance = CHANCE * AGE_SPREAD / np.sqrt(births) if counted else 0.0
    remedy = "Check that the table's ages are those of the mothers, in years, and stand beside their own figures"

    excess, when = _beyond(mean_age, MEAN_AGE[0] - chance, MEAN_AGE[1] + chance)
    if cases := worst(
        excess, lambda at: f"{grid.state(at)} in {subject.year(when[at])} ({mean_age[when[at], at]:.1f})"
    ):
        what = f"the mothers' mean age lies outside the {MEAN_AGE[0]:g} to {MEAN_AGE[1]:g} of human populations"
        driven = "; check fertility.mean_age too" * (subject.fertility.mean_age is not None)
        yield finding(f"fertility: {what}", cases, remedy + driven)
        return
    excess, when = _beyond(stray, 0.0, STRAY_BIRTHS + (CHANCE / births if counted else 0.0))
    if cases := worst(
        excess, lambda at: f"{grid.state(at)} in {subject.year(when[at])} ({stray[when[at], at]:.1%} of the TFR)"
    ):
        yield finding(f"fertility: there are births below age {FERTILE[0]} or from {FERTILE[1]} on", cases, remedy)


def _central_expectancies(subject: Subject) -> tuple[Integers, Floats]:
    """Years, and life expectancy [years, K, S]. A fitted model moves smoothly, so some of its years are enough."""
    mortality, periods = subject.mortality, np.array(subject.stepped)
    if mortality.e0 is not None:
        lives = mortality.e0.values(Streams())[periods, ..., 0]
    elif mortality.trends:
        periods = np.union1d(periods[:: SAMPLED_YEARS // subject.grid.step], periods[-1])
        lives = np.array([expectancies(rates) for rates in map(mortality.draw(Streams()), periods.tolist())])
    else:
        lives = mortality.base.map(expectancies).stacked()[periods]
    return np.array([subject.year(period - periods[0]) for period in periods]), lives


def life_expectancy(subject: Subject) -> Iterator[str]:
    grid, mortality = subject.grid, subject.mortality
    years, by_sex = _central_expectancies(subject)
    lives, is_forecast = by_sex.reshape(len(years), -1), mortality.e0 is not None or bool(mortality.trends)

    def name(at: int) -> str:
        state, sex = divmod(at, len(grid.sexes))
        return f"{grid.state(state)}, {grid.sexes[sex]},"

    record = RECORD + RECORD_PACE * np.maximum(years - RECORD_YEAR, 0)
    chance = CHANCE * E0_SPREAD / np.sqrt(subject.population.sum(2).ravel())
    excess, when = _beyond(lives, E0[0], np.minimum(record[:, None] + chance, E0[1]))
    if cases := worst(excess, lambda at: f"{name(at)} in {years[when[at]]} ({lives[when[at], at]:.1f} years)"):
        remedy = "Check the table's unit, which is deaths per person and year, and its oldest ages"
        remedy += "; check the trend of `e0` or `model` too" * is_forecast
        yield finding("mortality: life expectancy lies beyond what human populations have", cases, remedy)
    if not is_forecast or len(years) < 2:  # the tables' own years may hold a war or a famine
        return
    change, span = lives[-1] - lives[0], years[-1] - years[0]
    fastest = np.where(lives[-1] > LONG_LIFE, RISE, FAST_RISE)
    excess = np.maximum(-change - max(FALL * span, LEAST_CHANGE), change - np.maximum(fastest * span, LEAST_CHANGE))
    if mortality.e0 is not None:
        excess = np.where(np.isclose(lives, mortality.e0.base[subject.stepped].reshape(lives.shape)).all(0), 0, excess)
    if cases := worst(
        excess, lambda at: f"{name(at)} from {lives[0, at]:.1f} in {years[0]} to {lives[-1, at]:.1f} in {years[-1]}"
    ):
        yield finding(
            "mortality: life expectancy keeps falling, or rises faster than human populations have kept up",
            cases,
            "Check the drift or path; for a fitted trend, fit to more years or leave some out with `skip_years`",
        )
