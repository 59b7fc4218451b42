"""The model that users hold: a scenario with its tables read, and its block matrix."""

from __future__ import annotations

import copy
import itertools
import warnings
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from leslie.arrays import Floats
from leslie.projection.elements import Step
from multistate.drivers.streams import Streams
from multistate.engine.trajectory import Stepper
from multistate.inputs.cache import TableCache
from multistate.model.plan import Plan
from multistate.model.recipe import build_plan
from multistate.model.resolved import ResolvedScenario
from multistate.notebook import card
from multistate.problems import InputError, Log, Place, ProjectionWarning, choose_from, listing, refusal
from multistate.spec import variants
from multistate.spec.document import Document, Key
from multistate.spec.scenario import Scenario
from multistate.spec.validation import validate

if TYPE_CHECKING:
    import xarray as xr
    from scipy.sparse import csr_array
    from sparse import COO

    from leslie.projection.blocks import Blocks

MOST_POOL_ENTRIES = 40_000_000
_MAIN_TABLE = {"fertility": "rates", "mortality": "rates", "migration": "net", "flows": "probabilities"}


class Model:
    """A scenario with its tables read and checked. It never changes.

    `multistate.load` makes one from a file. `Model(**keys)` takes the keys of a scenario file, and accepts
    a pandas DataFrame or Series or an xarray DataArray wherever a table goes:

        Model(start=2020, end=2050, population=people, fertility={"rates": asfr}, mortality={"rates": mx})

    A bare table under `fertility`, `mortality`, `migration` or `flows` stands for its `rates`, `rates`,
    `net` and `probabilities`.
    """

    def __init__(self, **keys: Any) -> None:
        cache = TableCache((Path(),))
        for name, table in _MAIN_TABLE.items():
            if _is_table(keys.get(name)):
                keys[name] = {table: keys[name]}
        self._resolve(
            Document(plain(keys, cache.objects), {(): Place("Model(...)")}),
            cache,
            variants.BASE,
            "Projection",
        )
        self._warn()

    @classmethod
    def _open(cls, document: Document, cache: TableCache, variant: str, title: str) -> Model:
        model = cls.__new__(cls)
        model._resolve(document, cache, variant, title)
        return model

    def _resolve(self, document: Document, cache: TableCache, variant: str, title: str) -> None:
        self._document, self._cache, self._variant, log = document, cache, variant, Log()
        self._choices: dict[str, tuple[Key, ...]] = {}
        if (scenario := validate(document, Log())[0]) is not None:
            with log.gathering():
                self._choices = variants.choices(document, scenario)
        self._plan = build_plan(document, cache, log)
        self._resolved = ResolvedScenario(self.scenario.name or title, variant, self._plan, document, cache, log)
        self._stepper = Stepper(self._plan)
        if variant == variants.BASE and not self.scenario.variants:
            cache.forget_tables()

    def _with_plan(self, plan: Plan) -> Model:
        """A model under this one's name that steps another plan of the same regions, sexes and ages."""
        model = copy.copy(self)
        model._plan, model._stepper, model._resolved = plan, Stepper(plan), replace(self._resolved, plan=plan)
        return model

    def _warn(self) -> None:
        for message in self.warnings:
            warnings.warn(message, ProjectionWarning, stacklevel=3)

    def __repr__(self) -> str:
        grid = self._plan.grid
        return (
            f"<multistate.Model '{self.name}': {len(grid.regions)} regions, {len(grid.sexes)} sexes, "
            f"ages 0 to {grid.open_age}+, {grid.clock.start} to {grid.clock.end} in steps of {grid.step}>"
        )

    def _repr_html_(self) -> str:
        facts = {
            f"Regions ({len(self.regions):,})": listing(self.regions),
            "Groups": listing(self.groups),
            "Sexes": listing(self.sexes),
            "Ages": f"0 to {self.ages[-1]}+",
            "Years": f"{self.years[0]} to {self.years[-1]} in steps of {self.step}",
            "Population at the start": f"{self._plan.population.sum():,.2f}".removesuffix(".00"),
            "Random": "yes" if self.stochastic else "no",
            f"Variants ({len(self.variants):,})": listing(self.variants) if self.scenario.variants else "",
            "Variant": "" if self._variant == variants.BASE else self._variant,
        }
        notes = [f"{topic}: {message}" for topic, messages in self.notes.items() for message in messages]
        hint = "Next: ms.project(model), ms.simulate(model), ms.stable(model) or ms.plot.matrix(model)."
        return card(self.name, facts, {"Warnings": self.warnings, "Read and assumed": notes}, hint)

    @property
    def name(self) -> str:
        return self._resolved.title

    @property
    def scenario(self) -> Scenario:
        """The scenario's keys, checked and frozen."""
        return self._plan.scenario

    @property
    def regions(self) -> tuple[str, ...]:
        return self._plan.grid.regions

    @property
    def groups(self) -> tuple[str, ...]:
        """Empty unless the scenario has `groups`."""
        return self._plan.grid.groups

    @property
    def sexes(self) -> tuple[str, ...]:
        return self._plan.grid.sexes

    @property
    def ages(self) -> tuple[int, ...]:
        """Lower bounds of the age groups. The last is open."""
        return tuple(self._plan.grid.ages)

    @property
    def years(self) -> tuple[int, ...]:
        """start, start + step, ..., end."""
        return tuple(self._plan.grid.clock.dates.tolist())

    @property
    def step(self) -> int:
        return self._plan.grid.step

    @property
    def stochastic(self) -> bool:
        """Whether draws differ from each other."""
        return bool(self._plan.random)

    @property
    def notes(self) -> dict[str, list[str]]:
        """What was read and assumed, by scenario key."""
        return {topic: list(messages) for topic, messages in self._resolved.log.notes.items()}

    @property
    def warnings(self) -> tuple[str, ...]:
        return tuple(self._resolved.log.warnings)

    @property
    def variants(self) -> tuple[str, ...]:
        """The names of the variants that `multistate run` runs. The model itself is the scenario without them."""
        return tuple(self._choices) if self.scenario.variants else (self._variant,)

    def variant(self, name: str) -> Model:
        """The model of one variant."""
        if name == self._variant and not self._choices.get(name):
            return self
        if name not in self._choices:
            raise refusal(
                self._document.place("variants"),
                f"there is no variant '{name}'",
                choose_from(name, self.variants),
            )
        return Model._open(variants.apply(self._document, self._choices[name]), self._cache, name, self.name)

    @cached_property
    def index(self) -> pd.MultiIndex:
        """The labels of the matrix's rows and columns."""
        axes = self._plan.grid.axes
        return pd.MultiIndex.from_product(list(axes.values()), names=list(axes))

    @property
    def population(self) -> xr.DataArray:
        """People at the start."""
        return self._plan.grid.labelled(self._plan.population.copy(), "population")

    def _central(self, year: int | None, *, people: bool = False) -> tuple[Step, Floats | None]:
        """The step that starts in a year on the central path, and the population then if it is needed."""
        clock = self._plan.grid.clock
        year = clock.start if year is None else year
        if year not in clock.dates:
            fix = f"choose a year from {clock.start} to {clock.end}" + (
                f", in steps of {clock.step}" if clock.step > 1 else ""
            )
            raise refusal("year", f"no step starts in {year}", fix)
        date = (int(year) - clock.start) // clock.step
        step = self._stepper.steps(Streams())(min(date + clock.lag, clock.steps))
        modelled = self._plan.migration is not None and self._plan.migration.model is not None
        if not (people or modelled) and step.transfers is None:
            return step, None
        then = next(itertools.islice(self._stepper.trajectory(Streams()), date, None)).n[:, :, :-1, 0].copy()
        step = next(self._stepper.central_steps([then], date))
        if step.pool is not None and (entries := len(then) * then.size) > MOST_POOL_ENTRIES:
            cause = f"its pool links all pairs of regions, so the matrix would have {entries:,} entries"
            raise refusal("migration.model", cause, "choose fewer `regions`, or write `step: 5`")
        return step, then

    def _blocks(self, year: int | None) -> Blocks:
        from leslie.projection.blocks import blocks

        return blocks(*self._central(year))

    def matrix(self, year: int | None = None) -> csr_array:
        """P in n(t + h) = P n(t) + w, for the step that starts in `year` (default: the first) on the central path.

        Rows and columns are ordered as `index`: by region, sex and age. Given numbers of movers appear as
        shares of the central projection's population in that year.
        """
        return self._blocks(year).matrix

    def migration_vector(self, year: int | None = None) -> Floats:
        """w in n(t + h) = P n(t) + w: people from outside who are there at the end of the step, with their children.

        It includes those whom `housing` brings.
        """
        from leslie.projection.blocks import blocks, migration_vector

        step, people = self._central(year, people=True)
        assert people is not None
        housed = self._stepper.housing_vector(people, 0 if year is None else self.years.index(year))
        return migration_vector(blocks(step, people), step, people) + housed.ravel()

    def block(self, destination: str, origin: str, year: int | None = None) -> csr_array:
        """The block of `matrix` that takes people from `origin` to `destination`: rows first, as in any matrix."""
        size = len(self.index) // len(self.regions)
        row, column = (self._position(name) * size for name in (destination, origin))
        return self.matrix(year)[row : row + size, column : column + size]

    def flows(self, year: int | None = None) -> COO:
        """Probabilities that a survivor moves, as a `sparse.COO` [origin, destination, sex, cohort].

        Cohort 0 is born in the step, and cohort a + 1 starts it in age group a. With groups, origins and
        destinations are regions x groups.
        """
        from sparse import COO

        states, sexes, ages = self._plan.grid.shape
        moved = self._blocks(year).relocation.tocoo()
        destination, origin = (np.unravel_index(at, (states, sexes, ages + 1)) for at in moved.coords)
        away = origin[0] != destination[0]
        coordinates = np.array([origin[0], destination[0], *origin[1:]])[:, away]
        return COO(coordinates, moved.data[away], (states, states, sexes, ages + 1))

    def _position(self, name: str) -> int:
        grid = self._plan.grid
        if (code := grid.known.find(str(name))) not in grid.position:
            raise refusal("region", f"the model has no region '{name}'", choose_from(str(name), grid.regions))
        return grid.position[code or ""]


def all_variants(model: Model, names: tuple[str, ...] | None = None) -> dict[str, Model]:
    """The models of some or all variants. Raises InputError with the problems of all."""
    log, models = Log(), {}
    for name in names or model.variants:
        with log.gathering():
            models[name] = model.variant(name)
    if log.problems:
        raise InputError(log.problems)
    return models


def _is_table(value: Any) -> bool:
    return isinstance(value, pd.DataFrame | pd.Series) or type(value).__name__ == "DataArray"


def plain(value: Any, objects: dict[str, Any], key: Key = ()) -> Any:
    """Python values as a scenario file would give them. Tables go into `objects`, and their names stay behind."""
    if _is_table(value):
        name = f"<{'.'.join(key).removesuffix('.file')}>"
        objects[name] = value.copy()
        return name
    if isinstance(value, Mapping):
        return {str(name): plain(item, objects, (*key, str(name))) for name, item in value.items()}
    if isinstance(value, list | tuple | np.ndarray | pd.Index):
        return [plain(item, objects, (*key, str(at))) for at, item in enumerate(value)]
    return str(value) if isinstance(value, Path) else value.item() if isinstance(value, np.generic) else value
