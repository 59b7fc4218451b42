"""Made-up figures to fill the publishers' layouts with."""

import itertools
import math

import pandas as pd

F, M = SEXES = "female", "male"
AGES, MOTHERS, YEARS = range(0, 90, 5), range(15, 50, 5), (2019, 2020)
LAENDER = ["Bayern", "Sachsen", "Sachsen-Anhalt"]
DISTRICTS = {"01001": "Flensburg, kreisfreie Stadt", "01004": "Neumünster", "10041": "Saarbrücken, Landkreis"}
GERMAN = {M: "männlich", F: "weiblich", None: "Insgesamt"}
ENGLISH = {M: "Male", F: "Female", None: "Total"}


def people(region="A", sex=None, age=None, year=2020):
    """A count; None stands for the total."""
    if sex is None or age is None:
        return sum(
            people(region, s, a, year) for s in ([sex] if sex else SEXES) for a in (AGES if age is None else [age])
        )
    seed = sum(map(ord, region))
    return 3000 + 7 * seed + 130 * (sex == F) - 11 * age + age * seed % 97 + 13 * (year - 2019)


def mx(sex=F, age=0, year=2020, region=None):
    return round((0.0004 + 0.00003 * math.exp(0.1 * age)) * (1.4 if sex == M else 1) * (1 - (year - 2019) / 100), 6)


def asfr(age, year=2020, region=None):
    return round(0.1 * math.exp(-(((age - 30) / 9) ** 2)) + (year - 2019) / 1000, 5)


def tidy(value, **axes):
    rows = [dict(zip(axes, labels)) for labels in itertools.product(*axes.values())]
    return pd.DataFrame([{**row, "value": value(**row)} for row in rows])


def span(age, form="{}-{}", top="{}+", last=85, plus=4):
    return top.format(age) if age == last else form.format(age, age + plus)


def german_age(age):
    if age is None or age == 0:
        return "Insgesamt" if age is None else "unter 5 Jahre"
    return span(age, "{} bis unter {} Jahre", "{} Jahre und mehr", plus=5)


NATION = tidy(people, sex=SEXES, age=AGES, year=YEARS)
BY_LAND = tidy(people, region=LAENDER, sex=SEXES, age=AGES, year=YEARS)
BY_DISTRICT = tidy(people, region=DISTRICTS, sex=SEXES, age=AGES, year=YEARS)
ABRIDGED = [0, 1, *AGES[1:]]
DEATH_RATES = tidy(mx, sex=SEXES, age=ABRIDGED, year=YEARS)
BIRTH_RATES = tidy(asfr, age=range(15, 50), year=YEARS)
BIRTHS = BIRTH_RATES.assign(value=(BIRTH_RATES["value"] * 500).round() * 2)
TOWN = tidy(people, sex=SEXES, age=AGES)
LEVELS = {
    "DG": [*DISTRICTS],
    "01": ["01001", "01004"],
    "01001": ["01001"],
    "01004": ["01004"],
    "10": ["10041"],
    "10041": ["10041"],
}
PROBABILITIES = tidy(mx, sex=SEXES, age=range(91))
BOTH = F, M, None
ALL_AGES = [*AGES, None]


def abridged(age):
    return {0: "0", 1: "1-4"}.get(age) or span(age)


def born(age, year):
    return 2 * round(asfr(age, year) * 500)
