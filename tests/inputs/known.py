"""A stable population at single ages with known rates, and the tables that an office would publish of it."""

import warnings
from itertools import pairwise

import numpy as np
import pandas as pd

import multistate as ms
from tests.models import hazard, labels, table

AGES = np.arange(120)
FIVE, DECADES, SINGLES = list(range(0, 91, 5)), list(range(0, 91, 10)), list(range(101))
MUNICIPAL = [0, 3, 6, 15, 18, 25, 30, 50, 65, 75]
MOTHERS = list(range(15, 51, 5))

_MOMENTS = AGES[:, None] + (np.arange(100) + 0.5) / 100
_ALIVE = np.exp(-(np.cumsum(hazard(_MOMENTS)).reshape(_MOMENTS.shape) - hazard(_MOMENTS) / 2) / 100)
LIVED = _ALIVE.mean(1)
E0, DYING = LIVED.sum(), (_ALIVE * hazard(_MOMENTS)).mean(1) / LIVED
_BELL = np.where((AGES >= 15) & (AGES < 50), np.exp(-(((AGES - 30) / 7) ** 2)), 0)
TFR = 1.7
BEARING = TFR * _BELL / _BELL.sum()


def stable(growth=0.0, births=1000.0):
    return births * LIVED * np.exp(-growth * AGES)


def by_sex(values, bounds=FIVE, **columns):
    """The same counts for women and men, in groups whose last is open."""
    return table(np.add.reduceat(values, bounds), sex=["female", "male"], age=labels(bounds)).assign(**columns)


def by_mother(values, edges=MOTHERS, names=None, **columns):
    sums = [values[low:high].sum() for low, high in pairwise(edges)]
    return table(sums, age=names or labels(edges)[:-1]).assign(**columns)


def tables(people, events):
    """The keys for `people` and for the people behind the `events`, each {(region, year): single ages}."""

    def stacked(publish, figures, rates=1):
        return pd.concat(publish(own * rates, region=region, year=year) for (region, year), own in figures.items())

    return {
        "population": stacked(by_sex, people),
        "fertility": {"births": stacked(by_mother, events, BEARING)},
        "mortality": {"deaths": stacked(by_sex, events, DYING)},
    }


def run(**keys):
    """The central result, and the model's warnings but those of few events."""
    rates = {"fertility": {"rates": table(BEARING[15:50], age=AGES[15:50])}}
    rates["mortality"] = {"rates": table(DYING[:111], age=AGES[:111])}
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ms.ProjectionWarning)
        model = ms.Model(**({"start": 2020, "end": 2030} | rates | keys))
        return ms.project(model), [warning for warning in model.warnings if "rest on few" not in warning]
