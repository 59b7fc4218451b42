"""For each key of the schema: a value, and the settings in which it acts and in which it is idle.

A setting is a mapping of dotted keys that are put into BASE; None removes one. A new key needs one line in CASES.
"""

from dataclasses import dataclass

import pandas as pd

from tests.model.idle import world as w
from tests.models import by_year

BASE = {
    "start": 2020,
    "end": 2030,
    "population": {"file": w.PEOPLE},
    "fertility": {"rates": {"file": w.last(w.BIRTH_RATES)}},
    "mortality": {"rates": {"file": w.last(w.DEATH_RATES)}},
}
DESCRIPTIVE = {"Scenario.description", "Scenario.downloads"}
"""Words for the reader, which no result depends on."""


@dataclass(frozen=True)
class Case:
    key: str
    value: object
    setting: dict
    acts: bool
    instead: str | None
    """A key of the setting that the case's own takes the place of."""


def case(key, value, *acts, idle=(), instead=None):
    """Without any setting, the key acts in BASE."""
    settings = [(setting, True) for setting in acts or ([] if idle else [{}])] + [(setting, False) for setting in idle]
    return [Case(key, value, setting, does, instead) for setting, does in settings]


def law(name, on="fertility.tfr", **keys):
    return {f"{on}.{name}": keys}


def file(key, rows, **options):
    return {key: {"file": rows, **options}}


WOMEN, ONE = {"sexes": ["female"]}, {"regions": ["A"]}
GROUPS = file("population", w.PEOPLE_BY_GROUP) | {"groups": {}}
BIRTH_HISTORY, DEATH_HISTORY = file("fertility.rates", w.BIRTH_RATES), file("mortality.rates", w.DEATH_RATES)
WAR = file(
    "mortality.rates", by_year(w.last(w.DEATH_RATES), {year: 3 if year == 2019 else 1 for year in range(2010, 2020)})
)
BIRTHS = {"fertility.rates": None} | file("fertility.births", w.BIRTHS)
DEATHS = {"mortality.rates": None} | file("mortality.deaths", w.DEATHS)
DYING = {"mortality.rates": None} | file("mortality.probabilities", w.times(w.last(w.DEATH_RATES), 4))
LIFE_TABLE = {"mortality.rates": None} | file("mortality.person_years", w.PERSON_YEARS)
NET, NET_HISTORY = file("migration.net", w.last(w.NET)), file("migration.net", w.NET)
NET_BY_AGE, NATIONAL = file("migration.net", w.NET_BY_AGE), file("migration.net", w.NATIONAL)
NET_BY_REGION = {"migration.net.by_region": {name: {"file": w.of(w.NET, name)} for name in w.REGIONS}}
TOTAL, RATE = {"migration.total": 400}, {"migration.rate": 0.01}
LEAVING = file("migration.emigration_rates", w.times(w.PROFILE, 0.001))
AT_END, EVEN = {"migration.timing": "end"}, {"migration.shares": {"A": 0.5, "B": 0.5}}
SHARES, SHARES_BY_AGE = file("flows.probabilities", w.LINKS), file("flows.probabilities", w.by_age(w.LINKS))
RATES, CENSUS = file("flows.rates", w.LINKS), file("flows.transitions", w.CENSUS)
MOVES_BY_AGE = file("flows.moves", w.by_age(w.times(w.LINKS, 1000)))
COUNT = {"origin": "A", "destination": "B", "per_year": {"value": 50}}
COUNTS, ROGERS = {"flows.counts": [COUNT]}, {"scheme": "rogers"}
THREE = file("population", pd.concat([w.PEOPLE, w.of(w.PEOPLE, "A").assign(region="C")])) | {
    "fertility.rates.where": {"region": "A"},
    "mortality.rates.where": {"region": "A"},
}
SYNTHETIC = file("population", w.PAST_PEOPLE) | {"migration.model.synthetic": {}}
WANDERING = {"random_walk": {"start": 50, "sd": 5}}
RANDOM_LINK = {"flows.counts": [COUNT | {"per_year": WANDERING}]}
RANDOM_LINKS = {
    "flows.counts": [COUNT | {"per_year": WANDERING}, {"origin": "B", "destination": "A", "per_year": WANDERING}]
}
WALK, STILL = law("random_walk", sd=0.05), law("random_walk", sd=0, drift=0.01)
FITTED = BIRTH_HISTORY | law("random_walk", fit="all")
GIVEN = BIRTH_HISTORY | law("random_walk", sd=0.05, drift=0, start=2, since=2020)
PATH, E0 = {"fertility.tfr.path": {2020: 2, 2030: 1.5}}, {"mortality.e0.value": 75}
E0_WALK = law("random_walk", "mortality.e0", sd=0.3)
AR1, AR = law("ar1", phi=0.8, sd=0.05), law("ar", phi=[0.5, 0.2], sd=0.05)
LOGISTIC = law("logistic", ceiling=2, rate=0.2, midpoint=2020)
TRANSITION, RESAMPLE = law("transition", sd=0.01), law("resample", values=[0.1, 0.2, 0.4])
UNIFORM = law("two_piece_uniform", low=1, median=1.5, high=2)
LEE_CARTER = DEATH_HISTORY | {"mortality.model.lee_carter": {}}
FEW_BIRTH_YEARS = file("fertility.rates", w.BIRTH_RATES[w.BIRTH_RATES["year"] > 2011]) | ONE
CURVE, SPLINE = (FEW_BIRTH_YEARS | {f"fertility.model.{name}": {}} for name in ("gaussian", "spline"))
FOLLOWS = {"fertility.converge": [{"region": "B", "to": "A"}]}
CLOSES = {"fertility.converge": [{"region": "B", "to": "A", "years": [2020, 2028]}]}
DEATHS_CLOSE = {"mortality.converge": [{"region": "B", "to": "A", "years": [2020, 2028]}]}
ALL_DRIVEN = PATH | E0
NOISE = "simulation.noise"
GROUP_NOISE, ADDED = {f"{NOISE}.group": {"fertility": {"value": 0.1}}}, {f"{NOISE}.additive": {"sd": {"value": 5}}}
CHANGES = GROUPS | file("groups.probabilities", w.by_age(w.CHANGES))
CONTROL = {"controls": [{"table": {"file": w.NATIONAL.assign(year=2025, value=300_000)}}]}
LED = {"controls": [{"scenario": "leader.yaml"}]}
BAND = {"indicators.bands.young": {"ages": "0-14"}}
PLACES = file("boundaries", "places.json", property="name", encoding="cp1252")
WORKBOOK, LOOKUP = file("migration.net", "net.xlsx", sheet="one"), file("aggregates", "states.xlsx", sheet="one")
UN = {"data": "wpp", "regions": ["ISL"], "population": None, "fertility": None, "mortality": None}
UN_NET = UN | {"migration.net": {"data": "wpp"}}
VARIED = {"variants": {"tfr": {"low": {"fertility.tfr": 1}}}}

UN_BY_KEY = UN | {"data": None} | {f"{key}.data": "wpp" for key in ("population", "fertility.rates", "mortality.rates")}
OTHER_RATES = E0 | file("mortality.model.lee_carter.rates", w.DEATH_RATES)
NET_AHEAD = file("migration.net", w.NET.assign(year=w.NET.year + 8))
NET_POOLED = file("migration.net", w.NET, years=[2010, 2015])
TWO_COLUMNS = file("migration.net", w.last(w.NET).assign(more=7.5), columns={"value": "value"})
EACH_SCALED = NET_BY_REGION | {f"migration.net.by_region.{name}.scale": 3 for name in w.REGIONS}
PROFILES = [NET | file("migration.profile", w.PROFILE), NET | {"migration.profile.name": "family"}]
TWO_HEADERS = file("migration.net", "heads.csv", header=1, columns={"value": "net"}, cells="A3:C4")
FIRST_TABLE = file("migration.net", "two.csv", cells="A1:B3")
THOUSANDS = file("migration.net", "thousands.csv", decimal=".")
POLISH = file("migration.net", "polish.csv", where={"kind": "ł"}, encoding="cp1257")
NO_TEXT = [NET, WORKBOOK, UN_NET]
EARLY_POOL = file("fertility.rates", w.BIRTH_RATES, years=[2010, 2015])
LATE_FIT = LEE_CARTER | {"mortality.model.lee_carter.fit": [2013, 2019]}
YEARLY_SHARES = SHARES | {"flows.interval": 1}
RATE_HISTORY = file("flows.rates", pd.concat([w.LINKS.assign(year=2018), w.times(w.LINKS, 2).assign(year=2019)]))
ERRORS_GIVEN = BIRTH_HISTORY | law("random_walk", fit="all", sd_error=0.1, drift_sd=0.01)
BY_REGION = {"fertility.tfr.by_region": {"A": 1}}
WORKERS = file("indicators.derived.workers", w.times(w.PROFILE, 0.01))
STOCK = w.table(lambda rows: 110_000.0 + 900 * (rows.year - 2020), year=[*w.YEARS, 2020, 2030], region=w.REGIONS)
HOUSEHOLDS = w.times(STOCK, 0.9).query("year <= 2020").assign(value=lambda rows: rows.value + 30 * (rows.index % 5))
HEADSHIP = w.times(w.PROFILE, 0.01)
COUNTED = file("housing.households", HOUSEHOLDS)
PLANNED = COUNTED | file("housing.dwellings", STOCK)

CASES = [
    # The scenario
    *case("name", "Two regions"),
    *case("data", "wpp", UN_BY_KEY, idle=[NET]),
    *case("regions", ["A"]),
    *case("start", 2025),
    *case("end", 2025),
    *case("step", 1),
    *case("open_age", 55),
    *case("sexes", ["female"]),
    *case("scheme", "rogers"),
    *case("population", w.times(w.PEOPLE, 2)),
    *case("population_date", "end", PATH),
    *case("fertility", {"rates": w.times(w.BIRTH_RATES, 2)}),
    *case("mortality", {"rates": w.times(w.DEATH_RATES, 2)}),
    *case("migration", {"rate": 0.01}),
    *case("flows", {"rates": w.LINKS}),
    *case("forecast", "auto", PATH | DEATH_HISTORY, idle=[ALL_DRIVEN]),
    *case("skip_years", [2012], FITTED, idle=[BIRTH_HISTORY, {}]),
    *case("groups", {"newborn": "x"}, GROUPS),
    *case("special_population", w.times(w.PEOPLE, 0.1)),
    *case("controls", CONTROL["controls"]),
    *case("simulation", {"noise": "individual"}),
    *case("indicators", {"bands": {"young": "0-14"}}),
    *case("aggregates", {"North": ["A"]}),
    *case("variants", VARIED["variants"]),
    # Tables
    *case("migration.net.file", w.times(w.last(w.NET), 2), NET, idle=[NET_BY_REGION]),
    *case("migration.net.data", "wpp", UN | NATIONAL, instead="migration.net.file"),
    *case("migration.net.by_region", {"B": {"file": w.NATIONAL}}, NET),
    *case("migration.net.by_region.B", {"file": w.NATIONAL}, idle=[NET | ONE]),
    *case("migration.net.years", [2010, 2015], NET_HISTORY, NET_BY_REGION),
    *case("fertility.rates.years", [2012, 2015], BIRTH_HISTORY, CURVE | WALK, idle=[CURVE, CURVE | PATH]),
    *case("mortality.rates.years", [2010, 2015], LEE_CARTER | E0, idle=[LEE_CARTER]),
    *case("mortality.deaths.years", [2010, 2015], idle=[LEE_CARTER | DEATHS]),
    *case("mortality.model.lee_carter.rates.years", [2010, 2015], idle=[OTHER_RATES]),
    *case("migration.net.twelve_months", "to June", NET_AHEAD, idle=[NET, NET_POOLED]),
    *case("population.twelve_months", "to June", idle=[{}]),
    *case("fertility.exposure.twelve_months", "to June", idle=[BIRTHS | file("fertility.exposure", w.PEOPLE)]),
    *case("controls.0.table.twelve_months", "to June", idle=[CONTROL]),
    *case("migration.net.where", {"region": "A"}, NET | EVEN),
    *case("migration.net.columns", {"value": "more"}, TWO_COLUMNS),
    *case("population.columns", {"sex": "gender"}, idle=[{}]),
    *case("migration.net.columns", {"value": "count"}, idle=[NET]),
    *case("migration.net.scale", 2, NET, idle=[EACH_SCALED]),
    *case("migration.profile.scale", 2, idle=PROFILES),
    *case("flows.transitions.scale", 2, idle=[CENSUS]),
    *case("fertility.sex_ratio.scale", 0.9, idle=[{"fertility.sex_ratio.value": 1.1}]),
    *case("migration.net.sheet", "two", WORKBOOK, idle=[NET, NET_BY_REGION]),
    *case("migration.net.labels", {"region": {"A": "B", "B": "A"}}, NET),
    *case("migration.net.labels", {"region": {"Atlantis": "A"}}, idle=[NET]),
    *case("migration.net.header", 2, TWO_HEADERS),
    *case("migration.net.cells", "A4:B6", FIRST_TABLE),
    *case("migration.net.sum_over", "region", NET | EVEN),
    *case("migration.net.absent", "zero", file("migration.net", w.NET.drop(w.last(w.NET).index[:1]))),
    *case("migration.net.decimal", ",", THOUSANDS, idle=NO_TEXT),
    *case("migration.net.encoding", "cp1250", POLISH, idle=NO_TEXT),
    *case("migration.net.by_region.A.encoding", "cp1250", idle=[NET_BY_REGION]),
    *case("fertility.sex_ratio.value", 1.2),
    *case("migration.profile.name", "family", NET),
    # Fertility and mortality
    *case("fertility.rates", w.times(w.BIRTH_RATES, 2)),
    *case("fertility.births", w.BIRTHS, instead="fertility.rates"),
    *case("fertility.exposure", w.times(w.PEOPLE, 2), BIRTHS),
    *case("fertility.sex_ratio", 1.2, WOMEN),
    *case("fertility.tfr", 1.2),
    *case("fertility.mean_age", 33),
    *case("fertility.model", "gaussian", FEW_BIRTH_YEARS),
    *case("fertility.converge", CLOSES["fertility.converge"], {}),
    *case("fertility.converge", FOLLOWS["fertility.converge"], PATH, idle=[{}]),
    *case("fertility.converge", CLOSES["fertility.converge"], idle=[ONE]),
    *case("fertility.skip_years", [2019], BIRTH_HISTORY, idle=[EARLY_POOL]),
    *case("mortality.rates", w.times(w.DEATH_RATES, 2)),
    *case("mortality.probabilities", w.DEATH_RATES.assign(value=w.DEATH_RATES.value * 4), instead="mortality.rates"),
    *case("mortality.person_years", w.PERSON_YEARS, instead="mortality.rates"),
    *case("mortality.deaths", w.DEATHS, instead="mortality.rates"),
    *case("mortality.exposure", w.times(w.PEOPLE, 2), DEATHS),
    *case("mortality.radix", 110_000, LIFE_TABLE),
    *case("mortality.age_at", "end", DYING),
    *case("mortality.e0", 80),
    *case("mortality.rotation", [50, 90], E0 | {"mortality.pattern": {0: 2, 60: 1}}),
    *case("mortality.rotation", [100, 110], idle=[E0]),
    *case("mortality.skip_crises", True, WAR, idle=[DEATH_HISTORY]),
    *case("mortality.pattern", {0: 2, 60: 1}, E0),
    *case("mortality.model", "power", E0, idle=[E0 | LIFE_TABLE]),
    *case("mortality.converge", [{"region": "B", "to": "A", "years": [2020, 2028], "sex": "male"}], {}, idle=[WOMEN]),
    *case("mortality.skip_years", [2012], LEE_CARTER, idle=[LATE_FIT]),
    # Migration
    *case("migration.net", w.last(w.NET), {}, idle=[TOTAL]),
    *case("migration.immigration", w.NET),
    *case("migration.emigration", w.NET),
    *case("migration.emigration_rates", w.times(w.PROFILE, 0.001)),
    *case("migration.total", 100),
    *case("migration.rate", 0.01),
    *case("migration.shares", {"A": 1, "B": 0}, TOTAL, NATIONAL | EVEN, idle=[NET, RATE, NET_BY_REGION]),
    *case("migration.shares", "population", idle=[TOTAL | ONE]),
    *case("migration.profile", "family", NET, NET_BY_AGE | TOTAL, idle=[NET_BY_AGE, LEAVING]),
    *case("migration.profile", w.PROFILE, idle=[NET_BY_AGE]),
    *case("migration.timing", "end", NET, idle=[LEAVING]),
    *case("migration.age_at", "end", NET, AT_END | LEAVING, idle=[NET | AT_END]),
    *case("migration.includes_flows", True, NET | RATES, NET, idle=[NET | ONE]),
    *case("migration.model", "synthetic", NET),
    *case("migration.model.synthetic", {}, NET),
    *case("migration.model.synthetic.fit", [2005, 2009], SYNTHETIC),
    *case("migration.model.synthetic.turnover", 0.1, SYNTHETIC),
    *case("migration.model.synthetic.drift", 0.1, SYNTHETIC),
    *case("migration.model.synthetic.chance", True, SYNTHETIC),
    *case("recode", {"B": "A"}),
    *case("migration.model.synthetic.fade", 5, SYNTHETIC),
    *case("regions_are", "countries", BIRTH_HISTORY | DEATH_HISTORY | {"forecast": "auto"}, idle=[{}]),
    *case("migration.national", 0.01, SYNTHETIC),
    *case("country", "DEU", SYNTHETIC | BIRTH_HISTORY | DEATH_HISTORY | {"forecast": "auto"}, idle=[{}]),
    *case("fertility.tfr_table", {"file": w.times(w.last(w.NET), 0.007)}),
    *case("mortality.e0_table", {"file": w.last(w.NET).assign(value=70.0)}),
    *case("fertility.borrow_strength", True, BIRTH_HISTORY),
    *case("mortality.borrow_strength", True, DEATH_HISTORY),
    *case("migration.skip_years", [2019], NET_HISTORY, idle=[NET]),
    # Flows
    *case("flows.probabilities", w.LINKS),
    *case("flows.transitions", w.CENSUS),
    *case("flows.moves", w.times(w.LINKS, 1000)),
    *case("flows.rates", w.LINKS),
    *case("flows.counts", [COUNT]),
    *case("flows.counts.0.origin", "C", THREE | COUNTS),
    *case("flows.counts.0.destination", "C", THREE | COUNTS),
    *case("flows.counts.0.per_year", 80, COUNTS),
    *case("flows.age_at", "end", SHARES_BY_AGE, idle=[SHARES, YEARLY_SHARES | {"flows.profile": "family"}]),
    *case("flows.interval", 1, SHARES),
    *case("flows.method", "competing_risks", RATES, YEARLY_SHARES, idle=[SHARES, CENSUS, RATES | ROGERS]),
    *case("flows.method", "exponential", idle=[SHARES]),
    *case("flows.profile", "family", SHARES, COUNTS, idle=[SHARES_BY_AGE, MOVES_BY_AGE, CENSUS]),
    *case("flows.scale", 2, RATES, idle=[RATES | ONE]),
    *case("flows.skip_years", [2019], RATE_HISTORY, idle=[RATES]),
    # Drivers
    *case("fertility.tfr.value", 1.2),
    *case("fertility.tfr.path", {2020: 2, 2030: 1}, {}),
    *case("fertility.tfr.random_walk", {"sd": 0.05}),
    *case("fertility.tfr.random_walk", {"sd": 0.1, "since": 2050}, idle=[law("random_walk", sd=0.05, since=2050)]),
    *case("fertility.tfr.ar1", AR1["fertility.tfr.ar1"]),
    *case("fertility.tfr.ar", AR["fertility.tfr.ar"]),
    *case("fertility.tfr.transition", {"sd": 0.01}),
    *case("fertility.tfr.var", {"fit": "all"}, BIRTH_HISTORY),
    *case("fertility.tfr.logistic", LOGISTIC["fertility.tfr.logistic"]),
    *case("fertility.tfr.resample", {"values": [1, 2]}),
    *case("fertility.tfr.two_piece_uniform", UNIFORM["fertility.tfr.two_piece_uniform"]),
    *case("fertility.tfr.by_region", {"B": 1.2}),
    *case("fertility.tfr.by_region.B", 1.2, idle=[ONE | {"fertility.tfr.by_region.A": 2}]),
    *case("fertility.tfr.by_group", {"y": 1.2}, GROUPS),
    *case("mortality.e0.by_sex", {"male": 60}),
    *case("mortality.e0.by_sex.male", 60, idle=[WOMEN | {"mortality.e0.by_sex.female": 70}]),
    *case("fertility.tfr.correlation", {"regions": 0.8}, WALK, idle=[PATH, STILL, WALK | ONE]),
    *case("mortality.e0.correlation.regions", 0.8, E0_WALK, idle=[E0_WALK | ONE]),
    *case("mortality.e0.correlation.sexes", 0.8, E0_WALK, idle=[E0_WALK | WOMEN]),
    *case("fertility.tfr.correlation.regions", "fit", FITTED, idle=[FITTED | ONE]),
    *case("flows.counts.0.per_year.correlation.regions", 0.8, RANDOM_LINKS, idle=[RANDOM_LINK]),
    *case("fertility.tfr.relative", True, PATH, idle=[{"fertility.tfr.by_region.A": {"value": 0.1, "additive": True}}]),
    *case("flows.scale.relative", True, idle=[RATES | {"flows.scale.value": 2}]),
    *case("fertility.tfr.additive", True, PATH),
    *case("migration.rate.additive", True, idle=[{"migration.rate.value": 0.01}]),
    *case("fertility.tfr.phase_in", [2020, 2030], PATH),
    *case("fertility.tfr.phase_in", [2000, 2010], idle=[PATH]),
    *case("fertility.tfr.bounds", [1.8, 2.2], PATH, WALK, idle=[{"fertility.tfr.value": 2}]),
    *case("flows.counts.0.per_year.bounds", [0, 100], idle=[COUNTS]),
    # Laws
    *case("fertility.tfr.random_walk.fit", [2012, 2019], FITTED, idle=[GIVEN]),
    *case("fertility.tfr.random_walk.start", 1.2, WALK),
    *case("fertility.tfr.logistic.start", 1.2, LOGISTIC, idle=[LOGISTIC | {"fertility.tfr.logistic.since": 2010}]),
    *case("fertility.tfr.random_walk.since", 2025, WALK),
    *case("fertility.tfr.random_walk.sd", 0.1, WALK),
    *case("fertility.tfr.random_walk.sd_error", 0.3, WALK, idle=[STILL]),
    *case("fertility.tfr.random_walk.tails", 0.1, WALK, idle=[STILL]),
    *case("fertility.tfr.random_walk.uncertainty", True, FITTED, idle=[ERRORS_GIVEN]),
    *case("fertility.tfr.random_walk.drift", 0.01, WALK),
    *case("fertility.tfr.random_walk.drift_sd", 0.01, STILL),
    *case("fertility.tfr.ar1.mean", 1.2, AR1),
    *case("fertility.tfr.ar1.mean_sd", 0.1, AR1),
    *case("fertility.tfr.ar1.drift", 0.01, AR1),
    *case("fertility.tfr.ar1.drift_sd", 0.01, AR1),
    *case("fertility.tfr.ar1.fade", 30, AR1),
    *case("fertility.tfr.ar1.lasting", 1.2, AR1 | {"fertility.tfr.ar1.fade": 10}),
    *case("fertility.tfr.transition.pace", 0.5, TRANSITION | {"fertility.tfr.transition.start": 5}),
    *case("fertility.tfr.ar1.damping", 0.5, AR1 | {"fertility.tfr.ar1.drift": 0.01}, idle=[AR1]),
    *case("fertility.tfr.ar1.phi", 0.2, AR1, idle=[law("ar1", phi=0.8, sd=0)]),
    *case("fertility.tfr.ar.phi", [0.1, 0.1], AR),
    *case("fertility.tfr.ar.order", 3, BIRTH_HISTORY | law("ar", fit="all", order=1), idle=[AR]),
    *case("fertility.tfr.ar.before", [1], AR, idle=[law("ar", phi=[0.5], sd=0.05)]),
    *case("fertility.tfr.ar.every", 5, AR),
    *case("fertility.tfr.transition.sd", 0.02, TRANSITION),
    *case("fertility.tfr.transition.mean", 1.2, TRANSITION),
    *case("fertility.tfr.transition.mean_sd", 0.1, TRANSITION),
    *case("fertility.tfr.transition.trend", 0.01, TRANSITION),
    *case("fertility.tfr.transition.trend_sd", 0.01, TRANSITION),
    *case("migration.total.var.order", 2, NET_HISTORY | law("var", "migration.total", fit="all")),
    *case("fertility.tfr.logistic.floor", 1, LOGISTIC),
    *case("fertility.tfr.logistic.ceiling", 3, LOGISTIC),
    *case("fertility.tfr.logistic.rate", 0.1, LOGISTIC),
    *case("fertility.tfr.logistic.midpoint", 2010, LOGISTIC),
    *case("fertility.tfr.logistic.sd", 0.05, LOGISTIC),
    *case("fertility.tfr.resample.values", [1, 2], RESAMPLE),
    *case("fertility.tfr.resample.changes", True, RESAMPLE),
    *case("fertility.tfr.resample.every", 5, RESAMPLE),
    *case("fertility.tfr.two_piece_uniform.low", 0.5, UNIFORM),
    *case("fertility.tfr.two_piece_uniform.median", 1.2, UNIFORM),
    *case("fertility.tfr.two_piece_uniform.high", 3, UNIFORM),
    *case("fertility.tfr.two_piece_uniform.q20", 1.4, UNIFORM),
    *case("fertility.tfr.two_piece_uniform.q80", 1.6, UNIFORM),
    *case("fertility.tfr.two_piece_uniform.max_change", 0.1, UNIFORM),
    *case("fertility.tfr.two_piece_uniform.max_change", 2, idle=[UNIFORM]),
    *case("fertility.tfr.two_piece_uniform.start", 1.2, UNIFORM),
    # Models and followers
    *case("mortality.model.lee_carter", {}, DEATH_HISTORY),
    *case("mortality.model.li_lee", {}, DEATH_HISTORY),
    *case("mortality.model.power", {}, E0),
    *case("mortality.model.correlation", {"regions": 0.8}, LEE_CARTER, idle=[LEE_CARTER | ONE]),
    *case("mortality.model.correlation.sexes", 0.8, idle=[LEE_CARTER | WOMEN]),
    *case("mortality.model.lee_carter.fit", [2012, 2019], LEE_CARTER | E0),
    *case("mortality.model.lee_carter.rates", w.DEATH_RATES[w.DEATH_RATES.year > 2011], LEE_CARTER | E0),
    *case("mortality.model.lee_carter.link", "logit", LEE_CARTER | E0),
    *case("mortality.model.lee_carter.method", "svd", LEE_CARTER | DEATHS),
    *case("mortality.model.lee_carter.jump_off", "fitted", LEE_CARTER, idle=[LEE_CARTER | E0]),
    *case("mortality.model.lee_carter.uncertainty", True, LEE_CARTER, idle=[LEE_CARTER | E0_WALK]),
    *case("fertility.model.gaussian", {}, FEW_BIRTH_YEARS),
    *case("fertility.model.spline", {}, FEW_BIRTH_YEARS),
    *case("fertility.model.gamma", {}, FEW_BIRTH_YEARS),
    *case("fertility.model.beta", {}, FEW_BIRTH_YEARS),
    *case("fertility.model.coale_trussell", {}, FEW_BIRTH_YEARS),
    *case("fertility.model.correlation", {"regions": 0.8}, idle=[CURVE]),
    *case("fertility.model.gaussian.fit", [2011, 2019], CURVE | BIRTH_HISTORY),
    *case("fertility.model.gaussian.order", 2, CURVE | BIRTH_HISTORY),
    *case("fertility.model.gaussian.weights", {"25-34": 4}, CURVE),
    *case("fertility.model.gaussian.ceiling", 35, CURVE),
    *case("fertility.model.spline.form", "betz_lipps", SPLINE),
    *case("fertility.converge.0.region", "C", THREE | CLOSES | BY_REGION),
    *case("fertility.converge.0.to", "C", THREE | CLOSES | {"fertility.tfr.by_region": {"A": 1, "C": 3}}),
    *case("fertility.converge.0.years", [2020, 2025], FOLLOWS),
    *case("fertility.converge.0.years", [2050, 2060], idle=[FOLLOWS | PATH]),
    *case("fertility.converge.0.shape", "logistic", CLOSES, idle=[FOLLOWS | PATH]),
    *case("mortality.converge.0.sex", "male", DEATHS_CLOSE),
    *case("fertility.converge.0.correlation", 0.9, FOLLOWS | WALK, idle=[CLOSES, CLOSES | PATH]),
    # Groups and controls
    *case("groups.names", ["y", "x"], GROUPS),
    *case("groups.probabilities", w.CHANGES, GROUPS),
    *case("groups.rates", w.CHANGES, GROUPS),
    *case("groups.age_at", "end", GROUPS | file("groups.probabilities", w.CHANGES)),
    *case("groups.interval", 1, CHANGES),
    *case("groups.newborn", "x", GROUPS),
    *case("groups.newborn_shares", w.CHANGES.assign(value=1.0), GROUPS),
    *case("controls.0.of", "births", LED),
    *case("controls.0.table", w.NATIONAL.assign(year=2025, value=350_000), CONTROL),
    *case("controls.0.scenario", "other.yaml", LED),
    *case("controls.0.variant", "high", LED),
    *case("controls.0.by", [], LED),
    # Housing
    *case("housing", {"households": HOUSEHOLDS}),
    *case("housing.dwellings", STOCK, COUNTED),
    *case("housing.households", w.times(HOUSEHOLDS, 0.9), PLANNED),
    *case("housing.headship_rates", HEADSHIP, PLANNED),
    *case("housing.headship_rates.scale", 0.5, idle=[COUNTED | file("housing.headship_rates", HEADSHIP)]),
    *case("housing.vacancy", 0.2, COUNTED, PLANNED),
    *case("housing.vacancy.bounds", [0, 0.5], idle=[PLANNED | {"housing.vacancy.value": 0.2}]),
    *case("housing.household_size", 2.5, PLANNED),
    *case("housing.profile", "family", PLANNED, idle=[COUNTED]),
    *case("housing.skip_years", [2015], PLANNED | law("random_walk", "housing.vacancy", fit="all"), idle=[PLANNED]),
    # Simulation
    *case("simulation.draws", 3, WALK, idle=[{}]),
    *case("simulation.seed", 7, WALK, idle=[{}, WALK | {"simulation.draws": 0}]),
    *case("simulation.keep", [2025], WALK, idle=[{}]),
    *case("simulation.quantiles", [0.5], WALK, idle=[{}]),
    *case("simulation.with_base", True, VARIED, idle=[{}]),
    *case(NOISE, "individual", {}, idle=[{"simulation.draws": 0}]),
    *case(f"{NOISE}.individual", True),
    *case(f"{NOISE}.group", {"fertility": 0.1}),
    *case(f"{NOISE}.additive", {"sd": 5}),
    *case(f"{NOISE}.group.fertility", 0.2, GROUP_NOISE),
    *case(f"{NOISE}.group.mortality", 0.2, GROUP_NOISE),
    *case(f"{NOISE}.group.curve", "gaussian", {f"{NOISE}.group.fertility": "fit"}),
    *case(f"{NOISE}.group.persistence", "step", GROUP_NOISE, idle=[{f"{NOISE}.group.fertility": 0}]),
    *case(f"{NOISE}.additive.sd", 9, ADDED),
    *case(f"{NOISE}.additive.correlation", 0.5, ADDED, idle=[{f"{NOISE}.additive.sd": 0}]),
    *case(f"{NOISE}.group.fertility.value", 0.2),
    *case(f"{NOISE}.group.fertility.fit", True),
    *case(f"{NOISE}.group.fertility.by_age", {0: 0.1, 30: 0.2}),
    *case(f"{NOISE}.additive.sd.by_sex", {"female": 1, "male": 2}),
    *case(f"{NOISE}.additive.sd.by_sex.male", 2, idle=[WOMEN | {f"{NOISE}.additive.sd.by_sex.female": 1}]),
    # Results
    *case("indicators.working_age", [15, 54]),
    *case("indicators.bands", {"young": "0-14"}),
    *case("indicators.bands.young.ages", "0-9", BAND),
    *case("indicators.bands.young.sex", "male", BAND),
    *case("indicators.derived", {"workers": w.times(w.PROFILE, 0.01)}),
    *case("indicators.derived.workers.encoding", "cp1250", idle=[WORKERS]),
    *case("boundaries", "shapes.json"),
    *case("boundaries.file", "shapes.json"),
    *case("boundaries.preset", "none", {"boundaries.file": "shapes.json"}, instead="boundaries.file"),
    *case("boundaries.property", "code", PLACES),
    *case("boundaries.names", "title", PLACES),
    *case("boundaries.where", {"title": "y"}, PLACES),
    *case("boundaries.encoding", "cp1250", PLACES | {"boundaries.names": "title"}),
    *case("boundaries.layer", "two", file("boundaries", "layers.gpkg", layer="one")),
    *case("aggregates.file", w.STATES),
    *case("aggregates.sheet", "two", LOOKUP, idle=[file("aggregates", w.STATES)]),
    *case("aggregates.encoding", "cp1250", file("aggregates", "states.csv", encoding="cp1252"), idle=[LOOKUP]),
]
