"""Small seeded random models, built in memory. The figures are made up, but of a human size."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd

import multistate as ms

START = 2020
FLOW_KINDS = ("probabilities", "transitions", "moves", "rates", "counts")


def table(values, **axes):
    """A tidy table of an array whose axes have these names and labels."""
    labels = [pd.Index(list(own)) for own in axes.values()]
    positions = np.indices([len(own) for own in labels])
    columns = {name: own.take(at.ravel()) for name, own, at in zip(axes, labels, positions)}
    return pd.DataFrame(columns | {"value": np.broadcast_to(values, positions.shape[1:]).ravel()})


def by_year(frame, factors):
    """A table repeated for some years, each time with its values multiplied by that year's factor."""
    parts = [frame.assign(year=year, value=frame["value"] * factor) for year, factor in factors.items()]
    return pd.concat(parts, ignore_index=True)


def labels(bounds):
    """Age labels such as 15-24 and 65+ for groups with these lower bounds."""
    return [f"{low}-{high - 1}" for low, high in pairwise(bounds)] + [f"{bounds[-1]}+"]


def hazard(ages):
    """Siler's law of mortality, with a life expectancy of about 74 years."""
    return 0.03 * np.exp(-1.5 * ages) + 0.0004 + 3e-5 * np.exp(0.098 * np.minimum(ages, 105))


@dataclass(frozen=True)
class World:
    """Figures by region, sex and age. Counts are per year and rates per person-year."""

    step: int
    regions: list
    sexes: list
    ages: np.ndarray
    people: np.ndarray  # [region, sex, age]
    fertility: np.ndarray  # [region, age]
    mortality: np.ndarray  # [region, sex, age]
    net: np.ndarray  # [region, sex, age]
    leaving: np.ndarray  # [region, sex, age]: rates of emigration
    moving: np.ndarray  # [origin, destination, sex, age]: rates

    def cells(self, values):
        return table(values, region=self.regions, sex=self.sexes, age=self.ages)

    def mothers(self, values):
        frame = table(values, region=self.regions, age=self.ages)
        return frame[frame["age"].between(15, 50, inclusive="left")]

    def links(self, values, stayers=False):
        frame = table(values, origin=self.regions, destination=self.regions, sex=self.sexes, age=self.ages)
        return frame if stayers else frame[frame["origin"] != frame["destination"]]

    @property
    def shares(self):
        """[origin, destination, sex, age]: probabilities per step, with the stayers on the diagonal."""
        moving = self.step * self.moving
        return moving + np.eye(len(self.regions))[..., None, None] * (1 - moving.sum(1, keepdims=True))

    @property
    def counts(self):
        """Movers per year by (origin, destination). The second link runs backwards."""
        return {(k, k + 1): 150.0 * (-1) ** k for k in range(len(self.regions) - 1)}

    def flows(self, kind):
        """The scenario's `flows` of one kind."""
        if kind == "counts":
            ends = self.regions
            return {
                kind: [{"origin": ends[i], "destination": ends[j], "per_year": n} for (i, j), n in self.counts.items()]
            }
        values = {"rates": self.moving, "moves": self.moving * self.people[:, None], "probabilities": self.shares}
        if kind == "transitions":
            return {kind: self.links(self.shares * self.people[:, None], stayers=True)}
        return {kind: self.links(values[kind])}

    def model(self, steps=3, **keys):
        """A closed population with constant rates, unless `keys` add to that.

        Mappings under `fertility` and `mortality` that name no table of their own get the world's rates.
        """
        for name, rates in ("fertility", self.mothers(self.fertility)), ("mortality", self.cells(self.mortality)):
            section = keys.get(name, {})
            if not {"rates", "births", "deaths", "probabilities", "person_years"} & set(section):
                keys[name] = {"rates": rates, **section}
        defaults = {"start": START, "end": START + steps * self.step, "population": self.cells(self.people)}
        return ms.Model(**(defaults | keys))

    def random_model(self, flows="rates", size=1.0, **keys):
        """A model with a random driver on everything. `size` multiplies all migration's ups and downs."""
        movers = self.flows(flows) | {"scale": {"ar1": {"mean": 1, "phi": 0.5, "sd": 0.1 * size}}}
        defaults = {
            "fertility": {
                "tfr": {"random_walk": {"sd": 0.05}, "correlation": {"regions": 0.5}},
                "mean_age": {"two_piece_uniform": {"low": 26, "median": 29, "high": 33, "max_change": 1}},
            },
            "mortality": {"e0": {"random_walk": {"drift": 0.1, "sd": 0.3}, "correlation": {"sexes": 0.8}}},
            "migration": {"net": self.cells(self.net), "total": {"ar1": {"phi": 0.6, "sd": 100 * size}}},
            "flows": movers if len(self.regions) > 1 else None,
        }
        return self.model(**(defaults | keys))


def world(seed=0, regions=3, sexes=2, step=5, open_age=90):
    """About 50,000 to 150,000 people of each sex in each of the regions A, B, C, ..."""
    random = np.random.default_rng(seed)
    ages = np.arange(0, open_age + 1, step)
    x, shape = ages + step / 2, (regions, sexes, len(ages))

    def varied(values, shape):
        """One factor for each schedule, and a smaller one for each cell."""
        return values * random.uniform(0.6, 1.4, (*shape[:-1], 1)) * random.uniform(0.95, 1.05, shape)

    mortality = hazard(ages[:, None] + np.linspace(0, step, 21)).mean(1)
    mortality[-1] = max(2 * mortality[-1], 0.08)
    fertility = np.where((ages >= 15) & (ages < 50), 0.12 * np.exp(-(((x - 29) / 8) ** 2)), 0)
    mobile = 0.15 + np.exp(-(((x - 25) / 12) ** 2))
    return World(
        step,
        [chr(ord("A") + k) for k in range(regions)],
        ["female", "male"][:sexes],
        ages,
        people=varied(1500 * step * np.exp(-((x / 75) ** 4)), shape),
        fertility=varied(fertility, shape[::2]),
        mortality=varied(mortality, shape),
        net=varied(3 * step * (mobile - 0.16), shape),
        leaving=varied(0.005 * mobile, shape),
        moving=varied(0.02 / regions * mobile, (regions, *shape)) * (1 - np.eye(regions))[..., None, None],
    )
