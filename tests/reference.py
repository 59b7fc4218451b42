"""A slow projection engine in plain loops, written from the formulas. It imports nothing of the product.

Regions are i and j, the sex is s, the age group a. Cohort 0 is born in the step, and cohort a + 1 starts it
in age group a. In matrices, columns are origins.
"""

import math
from dataclasses import dataclass
from itertools import product

import numpy as np

COMPONENTS = ("births", "deaths", "moves_in", "moves_out", "external", "adjustment")


def separation(m, h, male):
    """The share of the first group that those who die in it live; then Greville's h k / 12 for each closed group."""
    dying = 1 - math.exp(-h * m[0])
    infants = 1 if h == 1 else max(0.85 - 0.8 * dying, 0.55)
    m0 = min(-math.log(1 - infants * dying), 0.107)
    a0, a1 = (0.045 + 2.684 * m0, 1.651 - 2.816 * m0) if male else (0.053 + 2.8 * m0, 1.522 - 1.518 * m0)
    out = [(infants * a0 + (1 - infants) * (1 + a1)) / h, 0.0]
    for a in range(2, len(m) - 1):
        above = min(a + 1, len(m) - 2)
        slope = math.log(m[above] / m[a - 1]) / (h * (above - a + 1))
        out.append(h * min(max(slope, 0), 0.15) / 12)
    return out


def person_years(m, h, shape=None):
    """L(x), ending with T of the open group. Without `separation` factors, the linear life table."""
    alive, lived = 1.0, []
    for a in range(len(m) - 1):
        z = h * m[a]
        if shape is None or a == 0:
            q = z / (1 + (1 - (0.5 if shape is None else shape[0])) * z)
        else:
            q = 1 - math.exp(-z * (1 + shape[a] * z))
        lived.append(alive * q / m[a])
        alive *= 1 - q
    return [*lived, alive / m[-1]]


def survival(lived, h):
    """Ratios by cohort. The last two age groups are pooled."""
    pooled = lived[-1] / (lived[-2] + lived[-1])
    return [lived[0] / h, *(lived[a + 1] / lived[a] for a in range(len(lived) - 2)), pooled, pooled]


def bisect(function, low, high):
    """The root of a rising function."""
    for _ in range(60):
        middle = (low + high) / 2
        low, high = (middle, high) if function(middle) < 0 else (low, middle)
    return middle


def with_life_expectancy(m, h, shape, e0):
    return m * bisect(lambda factor: e0 - sum(person_years(m * factor, h, shape)), 0.2, 3)


def with_level_and_timing(f, h, tfr, mean_age):
    x = h * (np.arange(len(f)) + 0.5) - mean_age
    f = f * np.exp(x * bisect(lambda theta: sum(f * np.exp(theta * x) * x), -1, 1))
    return f * tfr / (h * sum(f))


def met_by_cohort(rates, c):
    """A cohort spends half the step in each of two age groups. The newborn are there for half of it."""
    younger = rates[..., c - 1] if c else 0
    return (younger + rates[..., min(c, rates.shape[-1] - 1)]) / 2


def generator(rates):
    """From rates [origin, destination]."""
    return rates.T - np.diag(rates.sum(1))


def exponential(rates, h):
    out = term = np.eye(len(rates))
    for power in range(1, 30):
        term = term @ generator(rates) * h / power
        out = out + term
    return out


def competing_risks(rates, h):
    out = np.zeros(rates.shape)
    for i, row in enumerate(rates):
        out[:, i] = row / row.sum() * (1 - math.exp(-h * row.sum()))
        out[i, i] = math.exp(-h * row.sum())
    return out


def multiregional_survival(m, moving, h):
    """Willekens and Rogers's S for each cohort, from death rates [region, age] and rates [origin, destination, age]."""
    unit, inverse = np.eye(len(m)), np.linalg.inv
    matrices = [np.diag(m[:, a]) - generator(moving[:, :, a]) for a in range(m.shape[1])]
    alive, lived = unit, []
    for matrix in matrices[:-1]:
        later = inverse(unit + h / 2 * matrix) @ (unit - h / 2 * matrix) @ alive
        lived.append(h / 2 * (alive + later))
        alive = later
    lived.append(inverse(matrices[-1]) @ alive)
    pooled = lived[-1] @ inverse(lived[-2] + lived[-1])
    return [lived[0] / h, *(lived[a + 1] @ inverse(lived[a]) for a in range(len(lived) - 2)), pooled, pooled]


def labour_shares(h, ages):
    """Rogers and Castro's standard schedule, faded out from age 50 to 80, as shares of the age groups."""
    out = np.zeros(ages)
    for age in range(80):
        x = age + 0.5
        rate = 0.02 * math.exp(-0.1 * x) + 0.06 * math.exp(-0.1 * (x - 20) - math.exp(-0.4 * (x - 20))) + 0.003
        out[min(age // h, ages - 1)] += rate * min((80 - x) / 30, 1)
    return out / out.sum()


@dataclass
class Rates:
    """All that one step needs."""

    h: int
    passage: list
    """[sex][cohort]: matrices of surviving and being in each region at the end."""
    fertility: np.ndarray  # [region, age]
    sex_ratio: float = 1.055
    net: np.ndarray | None = None  # [region, sex, age] per year
    timing: str = "even"
    emigration: np.ndarray | None = None  # [region, sex, age] per person-year
    counts: dict | None = None  # movers per year by (origin, destination)
    scale: np.ndarray | None = None  # [origin]


def step(start, rates):
    """The population [region, sex, age] one step later, and each region's components of change."""
    (regions, sexes, ages), h = start.shape, rates.h
    book = {name: np.zeros(regions) for name in COMPONENTS}
    early = 0.5 if rates.timing == "even" else 0.0

    def migrate(people, share):
        for i, s, a in product(range(regions), range(sexes), range(ages)):
            arriving = 0 if rates.net is None else share * h * rates.net[i, s, a]
            book["external"][i] += arriving
            book["adjustment"][i] += max(-(people[i, s, a] + arriving), 0)
            people[i, s, a] = max(people[i, s, a] + arriving, 0)

    start, end = start.copy(), np.zeros(start.shape)
    migrate(start, early)
    for s, a in product(range(sexes), range(ages)):
        end[:, s, min(a + 1, ages - 1)] += carry(start[:, s, a], s, a + 1, rates, book, sexes, ages)
    births = np.zeros(regions)
    for i, a in product(range(regions), range(ages)):
        births[i] += h * rates.fertility[i, a] * (start[i, 0, a] + end[i, 0, a]) / 2
    for s in range(sexes):
        born = births * (1, rates.sex_ratio)[s] / (1 + rates.sex_ratio)
        book["births"] += born
        end[:, s, 0] += carry(born, s, 0, rates, book, sexes, ages)
    migrate(end, 1 - early)
    return end, book


def carry(people, s, c, rates, book, sexes, ages):
    """One cohort of all regions from the start of the step to its end."""
    h, matrix, regions = rates.h, rates.passage[s][c], range(len(people))
    scale = np.ones(len(people)) if rates.scale is None else rates.scale
    alive, flows = np.zeros(len(people)), {}
    for i in regions:
        surviving = matrix[:, i].sum()
        leaving = 0 if rates.emigration is None else 1 - math.exp(-h * met_by_cohort(rates.emigration[i, s], c))
        alive[i] = people[i] * surviving * (1 - leaving)
        emigrants = people[i] * leaving * (1 + surviving) / 2
        book["external"][i] -= emigrants
        book["deaths"][i] += people[i] - alive[i] - emigrants
        moving = (surviving - matrix[i, i]) / surviving
        for j in regions:
            if j != i and matrix[j, i]:
                flows[i, j] = alive[i] * matrix[j, i] / surviving * min(scale[i], 1 / moving)
    for (i, j), count in (rates.counts or {}).items():
        i, j = (i, j) if count >= 0 else (j, i)
        profile = labour_shares(h, ages)
        share = ((profile[c - 1] if c else 0) + (profile[c] if c < ages else 0)) / 2 / sexes
        flows[i, j] = abs(count) * h * share * scale[i]
    end = alive.copy()
    for (i, j), wanted in flows.items():
        asked = sum(count for (origin, _), count in flows.items() if origin == i)
        moved = wanted * alive[i] / asked if asked > alive[i] else wanted
        end[i] -= moved
        end[j] += moved
        book["moves_out"][i] += wanted
        book["moves_in"][j] += wanted
        book["adjustment"][i] += wanted - moved
        book["adjustment"][j] -= wanted - moved
    return end
