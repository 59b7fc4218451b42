"""A population whose rates are known, followed month by month, and the tables that an office would publish of it.

Nothing here uses the product. Time and age run in months, so the error of the scheme is of order (1/12)².
"""

from dataclasses import dataclass
from functools import cache
from itertools import pairwise

import numpy as np
import pandas as pd
from scipy.integrate import quad
from scipy.linalg import expm

MONTH = 1 / 12
FIRST_YEAR, LAST_YEAR = 1900, 2051
START, END = 2020, 2050
TOP_AGE = 115
AGES = (np.arange(TOP_AGE * 12) + 0.5) * MONTH
SEXES = ("female", "male")
SEX_RATIO = 1.055

# Three regions exchange people. Nobody moves to or from the other two.
REGIONS = ("City", "Suburb", "Country", "Island", "Hamlet")
TFR = np.array([1.45, 1.9, 2.3, 3.2, 2.0])
PEAK_OF_BIRTHS = np.array([31.5, 30.0, 28.0, 27.0, 29.0])
FRAILTY = np.array([0.85, 1.0, 1.25, 1.9, 1.1])
PEOPLE_AT_START = {"linked": 3e6, "Island": 2e5, "Hamlet": 150}
LINKS = {(0, 1): 0.030, (1, 0): 0.025, (2, 0): 0.035, (1, 2): 0.008, (2, 1): 0.010}


def birth_rates(age):
    """Births per woman-year [region, age]: a beta curve from 15 to 50 whose integral is the TFR."""

    def curve(age, peak):
        position = np.clip((age - 15) / 35, 0, 1)
        mode = (peak - 15) / 35
        return position ** (7 * mode) * (1 - position) ** (7 * (1 - mode))

    shapes = [curve(age, peak) / quad(curve, 15, 50, args=(peak,))[0] for peak in PEAK_OF_BIRTHS]
    return TFR[:, None] * np.array(shapes)


def death_rates(age):
    """Deaths per person-year [region, sex, age]: infancy, a constant, and a logistic rise with age."""
    senescence = np.array([[1.0e-5], [2.2e-5]]) * np.exp(np.array([[0.105], [0.100]]) * age)
    by_sex = 0.012 * np.exp(-3 * age) + 2e-4 + senescence / (1 + senescence)
    return FRAILTY[:, None, None] * by_sex


def move_rates(age):
    """Moves per person-year [origin, destination, age]: children, and a peak of young adults."""
    profile = 0.15 + 0.6 * np.exp(-0.1 * age) + 2.5 * np.exp(-0.1 * (age - 20) - np.exp(-0.35 * (age - 20)))
    rates = np.zeros((len(REGIONS), len(REGIONS), len(age)))
    for link, level in LINKS.items():
        rates[link] = level * profile
    return rates


def life_expectancy():
    """At birth [region, sex], by the midpoint rule in hundredths of a year."""
    hazard = death_rates(np.arange(0.005, TOP_AGE, 0.01)) * 0.01
    return np.exp(hazard / 2 - hazard.cumsum(axis=-1)).sum(axis=-1) * 0.01


def baby_booms(year):
    """Factor on fertility, which leaves waves in the pyramid. It is 1 from 2005 on."""
    return 1 + 0.2 * np.sin(2 * np.pi * (year - 1955) / 40) * np.clip((2005 - year) / 10, 0, 1)


@cache
def history():
    """People [region, sex, month of age] at the beginning of each month from 2010, by months since year 0."""
    moving = move_rates(AGES + MONTH / 2).transpose(2, 0, 1)
    generator = moving - np.eye(len(REGIONS)) * moving.sum(axis=2, keepdims=True)
    moved = expm(generator * MONTH).transpose(1, 2, 0)
    half_survival = np.exp(-death_rates(AGES + MONTH / 2) * MONTH / 2)
    newborn = np.exp(-death_rates(AGES[:1] / 2)[..., 0] * MONTH / 2) * np.array([1, SEX_RATIO]) / (1 + SEX_RATIO)
    fertility = birth_rates(AGES)

    people = np.exp(-death_rates(AGES).cumsum(axis=-1) * MONTH - 0.01 * AGES)
    kept = {}
    for month in range(FIRST_YEAR * 12, LAST_YEAR * 12 + 1):
        if month >= 2010 * 12 and (month <= (START + 1) * 12 or month >= END * 12):
            kept[month] = people
        survivors = np.einsum("osa,oda->dsa", people * half_survival, moved) * half_survival
        aged = np.zeros_like(people)
        aged[..., 1:] = survivors[..., :-1]
        women = (people[:, 0] + aged[:, 0]) / 2
        births = (fertility * women).sum(axis=-1) * MONTH * baby_booms(month * MONTH)
        aged[..., 0] = births[:, None] * newborn
        people = aged

    totals = kept[START * 12].sum(axis=(1, 2))
    linked = PEOPLE_AT_START["linked"] / totals[:3].sum()
    sizes = np.array([linked] * 3 + [PEOPLE_AT_START["Island"] / totals[3], PEOPLE_AT_START["Hamlet"] / totals[4]])
    return {month: people * sizes[:, None, None] for month, people in kept.items()}


def person_years(first_month):
    """Lived in the twelve months from this one [region, sex, month of age]."""
    return np.trapezoid([history()[first_month + month] for month in range(13)], dx=MONTH, axis=0)


BANDS_OF_PEOPLE = {
    "single": tuple(range(101)),
    "single to 90": tuple(range(91)),
    "five": tuple(range(0, 95, 5)),
    "five to 85": tuple(range(0, 90, 5)),
    "municipal": (0, 3, 6, 10, 15, 18, 20, 25, 30, 35, 40, 45, 50, 55, 60, 65, 75),
    "ten": tuple(range(0, 90, 10)),
}
BANDS_OF_DEATHS = {
    "single": tuple(range(101)),
    "abridged": (0, 1, *range(5, 100, 5)),
    "five": tuple(range(0, 95, 5)),
    "ten": tuple(range(0, 100, 10)),
}
BANDS_OF_MOTHERS = {
    "single": tuple(range(12, 55)),
    "five": tuple(range(10, 55, 5)),
    "open ends": (0, 20, 25, 30, 35, 40),
    "wide": (0, 25, 30, 35, 40),
}
BANDS_OF_MOVERS = {
    "single": tuple(range(91)),
    "five": tuple(range(0, 90, 5)),
    "register": (0, 18, 25, 30, 50, 65),
}
COARSE = {"municipal", "ten", "wide", "register"}
MONTHS_INTO_YEAR = {"01-01": 0, "04-01": 3, "06-30": 6, "12-31": 12}


@dataclass(frozen=True)
class Publication:
    """The choices that an office makes for its tables, and a user for the run."""

    people: str = "single"
    deaths: str = "single"
    mothers: str = "single"
    movers: str = "single"
    day: str = "01-01"
    years_to_june: bool = False
    pooled_years: int = 1
    zeros_left_out: bool = False
    extra_regions: int = 0
    step: int = 1
    seed: int = 0

    @property
    def regions(self):
        return [*REGIONS, *(f"Island {number}" for number in range(self.extra_regions))]

    def with_extras(self, by_region):
        """The extra regions are copies of the island."""
        return by_region[[*range(len(REGIONS)), *[REGIONS.index("Island")] * self.extra_regions]]

    def people_in(self, year):
        return self.with_extras(history()[year * 12 + MONTHS_INTO_YEAR[self.day]])

    def scenario(self):
        """The keys of a scenario, with the tables as data frames."""
        years = list(range(START - self.pooled_years, START))
        lived = np.array([person_years(year * 12 - 6 * self.years_to_june) for year in years])
        births = self.registered(lived[:, :, 0] * birth_rates(AGES), BANDS_OF_MOTHERS[self.mothers])
        deaths = self.registered(lived * death_rates(AGES), BANDS_OF_DEATHS[self.deaths])
        moves = in_bands(lived[:, :3, None] * move_rates(AGES)[:3, :3, None], BANDS_OF_MOVERS[self.movers])
        counted = range(years[0] - 2, START + 1)
        people = in_bands(np.array([self.people_in(year) for year in counted]), BANDS_OF_PEOPLE[self.people])

        def events(counts, bounds, **axes):
            dates = [f"{year}-06-30" for year in years] if self.years_to_june else years
            rows = tidy(counts, year=dates, **axes, age=labels(bounds))
            if "origin" in axes:
                rows = rows[rows.origin != rows.destination]
            if self.zeros_left_out:
                rows = rows[rows.value > 0]
            return {"file": rows, "years": [years[0], years[-1]]} if len(years) > 1 else rows

        linked = REGIONS[:3]
        return {
            "start": START,
            "end": END,
            "step": self.step,
            "open_age": 100,
            "population": tidy(
                people,
                year=[f"{year}-{self.day}" for year in counted],
                region=self.regions,
                sex=SEXES,
                age=labels(BANDS_OF_PEOPLE[self.people]),
            ),
            "fertility": {"births": events(births, BANDS_OF_MOTHERS[self.mothers], region=self.regions)},
            "mortality": {"deaths": events(deaths, BANDS_OF_DEATHS[self.deaths], region=self.regions, sex=SEXES)},
            "flows": {
                "moves": events(moves, BANDS_OF_MOVERS[self.movers], origin=linked, destination=linked, sex=SEXES)
            },
        }

    def registered(self, events, bounds):
        """Events [year, region, ..., band]. The hamlet's few fall in some years only, and keep their sum."""
        counts = in_bands(events, bounds)
        hamlet = counts[:, REGIONS.index("Hamlet")]
        eventful = np.random.default_rng(self.seed).permutation(len(counts)) % 2 == 0
        hamlet[eventful] = hamlet.sum(axis=0) / eventful.sum()
        hamlet[~eventful] = 0
        return np.array([self.with_extras(of_year) for of_year in counts])


def publications(count, seed):
    """Random combinations. Each choice is dealt out like cards, so that all its options come up."""
    choices = {
        "people": BANDS_OF_PEOPLE,
        "deaths": BANDS_OF_DEATHS,
        "mothers": BANDS_OF_MOTHERS,
        "movers": BANDS_OF_MOVERS,
        "day": MONTHS_INTO_YEAR,
        "years_to_june": [False, False, True],
        "pooled_years": [1, 3, 5],
        "zeros_left_out": [False, True],
        "extra_regions": [0, 0, 0, 2, 2, 40],
        "step": [1, 5],
    }
    random = np.random.default_rng(seed)
    dealt = {name: random.permutation(np.resize(list(options), count)).tolist() for name, options in choices.items()}
    return [Publication(**{name: hand[at] for name, hand in dealt.items()}, seed=at) for at in range(count)]


def in_bands(by_month, bounds):
    return np.add.reduceat(by_month, np.array(bounds) * 12, axis=-1)


def labels(bounds):
    closed = [f"{low}" if high == low + 1 else f"{low}-{high - 1}" for low, high in pairwise(bounds)]
    return [*closed, f"{bounds[-1]}+"]


def tidy(values, **axes):
    index = pd.MultiIndex.from_product(list(axes.values()), names=list(axes))
    return pd.DataFrame({"value": values.ravel()}, index=index).reset_index()
