"""The keys of a scenario file."""

from __future__ import annotations

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from multistate.spec.base import (
    Code,
    Codes,
    Frozen,
    NumberOrSource,
    Profile,
    Range,
    Sex,
    Source,
    Year,
    YearList,
    as_list,
    invalid,
)
from multistate.spec.drivers import Driver
from multistate.spec.groups_and_controls import Control, Groups
from multistate.spec.models import Convergence, FertilityModel, MigrationModel, MortalityModel
from multistate.spec.noise import Noise
from multistate.spec.recode import Recode
from multistate.spec.results import Age, Aggregates, Boundaries, Indicators

Share = Annotated[float, Field(ge=0, le=1)]
Level = Annotated[float, Field(gt=0, lt=1)]
MAX_YEARS = 5000


class Fertility(Frozen):
    """Births: `rates`, or `births` with `exposure`."""

    rates: Source | None = None
    """Births per woman-year by age."""
    births: Source | None = None
    """Births per year, by age of mother; or, with `country`, without ages."""
    exposure: Source | None = None
    """Woman-years for `births`. Default: from the population table."""
    sex_ratio: NumberOrSource | None = None
    """Boys per girl; default 1.055. With women alone, 0 says that the births are daughters."""
    tfr_table: Source | None = None
    """TFRs by region and year, to which the ages of `rates`, or else the `country`'s, are scaled."""
    borrow_strength: bool = False
    """Hold the rates of the last five years, with small regions leaning on the others."""
    tfr: Driver | None = None
    """Total fertility rate, met by scaling the rates."""
    mean_age: Driver | None = None
    """Mean age of the schedule, met by tilting the rates."""
    model: FertilityModel | None = None
    """A curve that is fitted to the history and forecast."""
    converge: tuple[Convergence, ...] = ()
    """Regions that follow others."""
    skip_years: YearList = ()
    """Years left out of every fit, pool and jump-off of fertility, besides the scenario's own `skip_years`."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        self.at_most_one("rates", "births")
        self.needs("exposure", "births")
        return self


class Mortality(Frozen):
    """Deaths: `rates`, `probabilities`, `person_years`, or `deaths` with `exposure`."""

    rates: Source | None = None
    """Deaths per person-year by age."""
    probabilities: Source | None = None
    """The life table's q: the probability of dying within an age group."""
    person_years: Source | None = None
    """The life table's L, ending with T of the open group."""
    deaths: Source | None = None
    """Deaths per year, by age; or, with `country`, without ages."""
    exposure: Source | None = None
    """Person-years for `deaths`. Default: from the population table."""
    radix: float = Field(100_000, gt=0)
    """Births that `person_years` stands for."""
    age_at: Literal["event", "end"] = "event"
    """With `end`, `probabilities` are those of a cohort over one step, by the age that it reaches."""
    e0_table: Source | None = None
    """Life expectancies by region, sex and year, to which the death rates, or else the `country`'s, are scaled."""
    borrow_strength: bool = False
    """Hold the rates of the last five years, with small regions leaning on the others."""
    e0: Driver | None = None
    """Life expectancy at birth in years, met by scaling the rates, or along the pattern of `model`."""
    pattern: dict[Age, Annotated[float, Field(ge=0)]] | None = Field(None, min_length=1)
    """How fast log rates fall at some ages on the way to `e0`, in any unit; linear between. Default: alike."""
    rotation: Range | None = None
    """Two life expectancies between which `pattern` gives way to one with more of its gains at old ages."""
    skip_crises: bool | None = None
    """Leave out, region by region, the years of a sudden fall of life expectancy, as in a war or a pandemic. Default:
    only under `forecast: auto`."""
    model: MortalityModel | None = None
    """A model that is fitted to the history and forecast."""
    converge: tuple[Convergence, ...] = ()
    """Regions that follow others."""
    skip_years: YearList = ()
    """Years left out of every fit, pool and jump-off of mortality, besides the scenario's own `skip_years`."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        self.at_most_one("rates", "probabilities", "person_years", "deaths")
        self.needs("exposure", "deaths")
        self.needs("radix", "person_years")
        self.at_most_one("pattern", "model")
        self.at_most_one("rotation", "model")
        self.needs("rotation", "e0")
        if self.pattern and not any(self.pattern.values()):
            raise invalid("the pattern is 0 at all ages", "let some death rates change")
        if self.model and self.model.power:
            self.needs("model", "e0")
        if self.model and self.model.correlation and self.e0:
            raise invalid("with e0 the model has no shocks of its own", "move its correlation to e0")
        self.needs("age_at", "probabilities")
        return self

    def undriven(self) -> Self:
        """Without the keys that only say how the rates change, so that variants can share what rests on the others."""
        return self.model_copy(update={"e0": None, "model": None, "pattern": None, "rotation": None, "converge": ()})

    def observed(self) -> Self:
        """The same without those that choose the rates to start from."""
        return self.undriven().model_copy(update={"borrow_strength": False, "skip_crises": None})


class Migration(Frozen):
    """Migration from and to the outside."""

    net: Source | None = None
    """Net migrants per year."""
    immigration: Source | None = None
    """Arrivals per year."""
    emigration: Source | None = None
    """Departures per year."""
    emigration_rates: Source | None = None
    """Departures per person-year."""
    total: Driver | None = None
    """Migrants per year, net of `emigration` but not of `emigration_rates`: for each region, or for all with
    `shares`."""
    rate: Driver | None = None
    """The same per person and year, of the region's people at the start of a step: with `model` each draw's own,
    and else those of the central path. It can stand beside `total` if both are by region, for different ones."""
    model: MigrationModel | None = None
    """Infer the ages of migrants. Default: `synthetic` for tables without ages, if there are several populations and
    no `profile`; with `includes_flows` but no `flows`; and with `national`."""
    national: Driver | None = None
    """Net migrants per person and year of all regions together. The regions' own are shifted to it, by the `model`."""
    shares: dict[str, Share] | Literal["population"] | None = None
    """Each region's share of a national total or table, or `population` for their shares at the start."""
    profile: Profile | None = None
    """Ages and sexes where the tables have none; default `labour`. If given, also those of a change by `total`."""
    timing: Literal["even", "end"] = "even"
    """Migrants come evenly through a step, or all at its end."""
    age_at: Literal["event", "end"] | None = None
    """Ages are those at the move, or those reached at the end of the step. Default: `end` for the `destatis` scheme."""
    includes_flows: bool | None = None
    """The figures also contain the moves between the model's regions, whose central net is then taken off. Default:
    only the UN's net migration does, unless `total` or `rate` replaces it by a number, a path or a range."""
    skip_years: YearList = ()
    """Years left out of every fit, pool and jump-off of migration, besides the scenario's own `skip_years`."""

    @field_validator("shares", mode="wrap")
    @classmethod
    def _shares_add_up(cls, value: Any, handler: Any) -> Any:
        try:
            shares = handler(value)
        except ValueError:
            raise invalid(
                f"{value} are no shares", "give each region a number from 0 to 1, or write `population`"
            ) from None
        if isinstance(shares, dict) and abs(sum(shares.values()) - 1) > 1e-6:
            raise invalid(f"the shares sum to {sum(shares.values()):g}", "make them sum to 1")
        return shares

    @property
    def total_admits_rate(self) -> bool:
        """Whether `total` is for single regions and both sexes, so that other regions can have a `rate`."""
        return bool(self.total and self.total.by_region and not self.total.splits_by("by_sex") and not self.shares)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        self.at_most_one("net", "immigration")
        if not (self.total_admits_rate and self.rate and self.rate.by_region):
            self.at_most_one("total", "rate")
        self.at_most_one("model", "emigration_rates")
        self.at_most_one("national", "emigration_rates")
        self.at_most_one("net", "emigration", "emigration_rates")
        return self


class Count(Frozen):
    """A given number of movers."""

    origin: Code
    """Region that they leave."""
    destination: Code
    """Region that they go to."""
    per_year: Driver
    """People per year. A negative number moves the other way."""


COMPONENTS = ("fertility", "mortality", "migration", "flows")
MIGRANT_TABLES = ("net", "immigration", "emigration")
FLOW_TABLES = ("probabilities", "transitions", "moves", "rates")


class Flows(Frozen):
    """Migration between the regions: one of `probabilities`, `transitions`, `moves`, `rates` and `counts`."""

    probabilities: Source | None = None
    """Probabilities that a survivor has moved, per step."""
    transitions: Source | None = None
    """Census counts by earlier and present region, with stayers."""
    moves: Source | None = None
    """Moves per year, as a register counts them."""
    rates: Source | None = None
    """Moves per person-year at the origin."""
    counts: tuple[Count, ...] | None = None
    """Given numbers of movers."""
    age_at: Literal["start", "end"] | None = None
    """When ages in `probabilities` or `transitions` are taken. Default: at the start."""
    interval: int | None = Field(None, ge=1, le=10)
    """Years that `probabilities` or `transitions` span. Default: the step; for `transitions` by age, their width."""
    method: Literal["exponential", "competing_risks"] | None = None
    """How rates become probabilities. Default: the exponential, less rare chains of moves in large sparse networks."""
    profile: Profile | None = None
    """Ages where the data have none; default `labour` for `moves` and `counts`, and none for the others."""
    scale: Driver | None = None
    """Factor on the movers out of each region."""
    skip_years: YearList = ()
    """Years left out of every fit, pool and jump-off of flows, besides the scenario's own `skip_years`."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        self.exactly_one(*FLOW_TABLES, "counts")
        self.needs("age_at", "probabilities", "transitions")
        self.needs("interval", "probabilities", "transitions")
        self.needs("method", *FLOW_TABLES)
        return self


class Housing(Frozen):
    """Households, and the dwellings that lead migration."""

    dwellings: Source | None = None
    """The whole stock by region and year, past and planned; linear between its years. Up to a region's last year,
    its migration is adjusted so that its households fit."""
    households: Source | None = None
    """Households by region, and by the age, sex and group of their head if known. The last count up to the start sets
    the level of the headship rates."""
    headship_rates: Source | None = None
    """Households per person by age, and by sex, region, group and year if wanted. Default: a model schedule."""
    vacancy: Driver | None = None
    """Share of the dwellings without a household, second homes included. Default: that of the start."""
    household_size: Driver | None = None
    """People per household. Default: what the headship rates give. With `relative` or `additive` it changes that of
    the start, and changing ages still act as well."""
    profile: Profile | None = None
    """Ages and sexes of those who come or stay away. Default: those of the region's `migration`, or else `labour`."""
    skip_years: YearList = ()
    """Years left out of the fits of `vacancy` and `household_size`, besides the scenario's own `skip_years`."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not self.given("dwellings", "households", "headship_rates"):
            raise invalid("there are no figures", "give `dwellings`, `households` or `headship_rates`")
        return self


class Simulation(Frozen):
    """Random draws."""

    draws: int | None = Field(None, ge=0, le=10_000_000)
    """Default 1,000. With 0, every driver follows its central path."""
    seed: int = Field(0, ge=0, lt=2**63)
    """The same seed gives the same draws."""
    noise: Noise | None = None
    """Chance in small populations: `individual`, `group`, or a mapping. Default: none."""
    keep: Literal["auto", "all", "none"] | tuple[Year, ...] = "auto"
    """Years for which every draw's full age detail is stored."""
    quantiles: Annotated[tuple[Level, ...], BeforeValidator(as_list, json_schema_input_type=Level | list[Level])] = (
        0.025, 0.1, 0.5, 0.9, 0.975,
    )  # fmt: skip
    """Quantiles in the output files."""
    with_base: bool = False
    """Beside the variants, also run the scenario as it is written, as `base`."""

    @field_validator("keep", mode="wrap", json_schema_input_type=Literal["auto", "all", "none"] | Year | list[Year])
    @classmethod
    def _one_message(cls, value: Any, handler: Any) -> Any:
        try:
            return handler([value] if str(value).isdecimal() else value)
        except ValueError:
            raise invalid(f"cannot keep {value}", "give a list of years, or `auto`, `all` or `none`") from None


def _whole(value: Any) -> Any:
    return int(value) if str(value).isdecimal() else value


class Scenario(Frozen):
    """A projection of linked populations."""

    name: str | None = None
    """Title of the results."""
    description: str | None = None
    """What the scenario is for, and what it rests on."""
    downloads: str | None = None
    """Where to get the scenario's files. It is shown if one is missing."""
    data: Literal["wpp"] | None = None
    """Take the tables that are not given from the bundled UN figures."""
    country: str | None = None
    """The regions' country. It lends its age patterns, from the years before the start, for what the tables lack."""
    regions_are: Literal["countries", "districts"] | None = None
    """Countries are forecast each on its own, and districts as parts of a whole. Default: by their names and sizes."""
    regions: Codes | None = Field(None, min_length=1)
    """Codes or names. Default, or with `all`: all in the population table."""
    start: Year
    """Year of the base population."""
    end: Year
    """Last year."""
    step: Annotated[Literal[1, 5], BeforeValidator(_whole)] | None = None
    """Years per step, and width of the age groups. Default: the population table's width."""
    open_age: Age | None = None
    """Lower bound of the last age group. Default: as in the population table."""
    sexes: Annotated[tuple[Sex, ...], BeforeValidator(as_list, json_schema_input_type=Sex | list[Sex])] | None = None
    """`[female]` or `[female, male]`. Default: as in the population table."""
    scheme: Literal["standard", "rogers", "destatis"] = "standard"
    """Formulas that turn rates into the matrix."""
    population: Source | None = None
    """People by region, sex and age."""
    population_date: Literal["start", "middle", "end"] | None = None
    """Time of year of the population. Default: what its table says, or else `start`."""
    recode: Recode | None = None
    """Carries all tables from old regions to new: `{Old: New, Split: {A: 0.6, B: 0.4}}`, or a lookup table. `until`
    among the shares is the last year of the old territory."""
    fertility: Fertility = Fertility()
    """Births."""
    mortality: Mortality = Mortality()
    """Deaths."""
    migration: Migration | None = None
    """Migration from and to the outside. Default: none; the UN's with `data: wpp`; inferred with `forecast: auto`."""
    flows: Flows | None = None
    """Migration between the regions. Default: none."""
    forecast: Literal["auto"] | None = None
    """Fit default random drivers to the history before the start, for each component that has none."""
    skip_years: YearList = ()
    """Unusual years, each one listed, that are left out of every fit, pool and jump-off. Populations are kept."""
    groups: Groups | None = None
    """A further state, such as nationality or education."""
    special_population: Source | None = None
    """People among the population who do not age in place, such as students, by region, sex and age."""
    housing: Housing | None = None
    """Households, and past and planned dwellings, which lead migration."""
    controls: Annotated[
        tuple[Control, ...],
        BeforeValidator(
            lambda given: [] if given is None else as_list(given), json_schema_input_type=Control | list[Control] | None
        ),
    ] = ()
    """Totals that the regions meet at each step."""
    simulation: Simulation = Simulation()
    """Random draws."""
    indicators: Indicators = Indicators()
    """Figures for `summary.csv`."""
    aggregates: Aggregates | None = None
    """Named sums of regions or of other aggregates, or a lookup table of them."""
    boundaries: Boundaries | None = None
    """The regions' shapes, for maps. Default: the world's for bundled countries, and else none."""
    variants: dict[str, Annotated[dict[str, dict[str, Any] | None], Field(min_length=1)]] = {}
    """Axes of named overrides, each with dotted keys. Their product is run."""

    @field_validator("regions", mode="before")
    @classmethod
    def _all(cls, value: Any) -> Any:
        return None if value in ("all", ["all"]) else value

    @field_validator("fertility", "mortality", "simulation", "indicators", "variants", mode="before")
    @classmethod
    def _removed(cls, value: Any) -> Any:
        return {} if value is None else value

    @field_validator("migration", mode="before", json_schema_input_type=Migration | Literal["none"] | None)
    @classmethod
    def _no_migration(cls, value: Any) -> Any:
        return {"total": 0} if value == "none" else value

    @field_validator("flows", mode="before", json_schema_input_type=Flows | Literal["none"] | None)
    @classmethod
    def _no_flows(cls, value: Any) -> Any:
        return None if value == "none" else value

    @model_validator(mode="after")
    def _one_kind_of_region(self) -> Self:
        if self.regions_are == "countries":
            self.at_most_one("country", "regions_are")
        return self

    @field_validator("sexes")
    @classmethod
    def _with_women(cls, sexes: tuple[Sex, ...] | None) -> tuple[Sex, ...] | None:
        if sexes is not None and "female" not in sexes:
            raise invalid("births need women", "write [female] or [female, male]")
        return sexes and tuple(sorted(set(sexes)))

    @field_validator("end")
    @classmethod
    def _after_start(cls, end: int, info: Any) -> int:
        start = info.data.get("start")
        if start is not None and not 0 < end - start <= MAX_YEARS:
            raise invalid(f"{end} is not 1 to {MAX_YEARS:,} years after the start, {start}", "change start or end")
        return end
