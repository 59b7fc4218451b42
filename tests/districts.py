"""A made-up country whose true history is known: plain cohort steps, with moves between all pairs of districts.

It shares no code with the product, but has Sweden's bundled rates, so that `country: SWE` is the right lender.
Fertility stays at that of 2009, so the future goes on as the past did, and an error is one of inference.
"""

from dataclasses import dataclass
from functools import cache

import numpy as np

from multistate.tables import wpp
from tests.models import labels, table

NAMES = ["City", "Campus", "Coast", "Farms", "Hills"]
SIZES = np.array([400_000, 40_000, 30_000, 60_000, 8_000])
FERTILE = np.array([0.95, 0.6, 1.0, 1.25, 1.15])
FRAIL = np.array([1.0, 0.9, 0.8, 1.2, 1.1])
SEXES, AGES, YEARS = ["female", "male"], np.arange(91), np.arange(1985, 2021)


def bump(age, width):
    return np.exp(-(((AGES - age) / width) ** 2))


def moving():
    """[origin, destination, age at the end]: students go to Campus and on to City, and retirees to Coast."""
    shares = np.tile((0.01 + 0.05 * bump(25, 9)) * (SIZES / SIZES.sum())[:, None], (len(NAMES), 1, 1))
    shares[:, 1] += 0.12 * bump(19, 0.8)
    shares[1, 0] += 0.3 * bump(23.5, 1.5)
    shares[:, 2] += 0.012 * bump(64, 4)
    shares[3:, 0] += 0.04 * bump(22, 4)
    return shares * (1 - np.eye(len(NAMES)))[..., None]


@dataclass(frozen=True)
class Country:
    people: np.ndarray  # [year, district, sex, age] on 1 January
    births: np.ndarray  # [year, district]
    deaths: np.ndarray
    arrivals: np.ndarray  # [year, district, sex, age at the end], from other districts
    departures: np.ndarray
    tfr: np.ndarray  # [year, district]

    def at(self, year):
        return self.people[year - YEARS[0]]

    def population(self, years, width=1):
        edges = AGES[::width]
        counts = np.add.reduceat(self.people[np.array(years) - YEARS[0]], edges, -1).round()
        return table(counts, year=years, region=NAMES, sex=SEXES, age=edges if width == 1 else labels(edges))

    def yearly(self, values, until=2009):
        return table(values[: until + 1 - YEARS[0]], year=range(YEARS[0], until + 1), region=NAMES)

    @property
    def net(self):
        return (self.arrivals - self.departures).sum((2, 3))


@cache
def country():
    figures, shares = wpp.figures(["SWE"]), moving()
    people = SIZES[:, None, None] / 2 * np.ones((2, 1)) * np.exp(-((AGES / 82) ** 7)) / 76
    found = []
    for year in range(YEARS[0] - 70, YEARS[-1] + 1):
        row = max(year, YEARS[0]) - 1950
        centres = np.append([0.5, 3], figures.mortality_ages[2:] + 2.5)
        ages = np.append([0.5], AGES[1:] + 0.0)
        hazards = np.array([np.exp(np.interp([*ages, 94], centres, np.log(m))) for m in figures.mortality[0, row]])
        rates = np.interp(AGES + 0.5, figures.fertility_ages + 2.5, figures.fertility[0, 2009 - 1950], 0, 0)
        fertility = FERTILE[:, None] * rates
        births = (fertility * people[:, 0]).sum(1)
        cohorts = np.concatenate([births[:, None, None] * np.array([[0.487], [0.513]]), people], -1)
        alive = cohorts * np.exp(-FRAIL[:, None, None] * hazards)
        aged = np.concatenate([alive[..., :-2], alive[..., -2:].sum(-1, keepdims=True)], -1)
        movers = shares[:, :, None] * aged[:, None]
        found.append((people, births, (cohorts - alive).sum((1, 2)), movers.sum(0), movers.sum(1), fertility.sum(1)))
        people = aged + movers.sum(0) - movers.sum(1)
    return Country(*(np.array(part[-len(YEARS) :]) for part in zip(*found)))
