"""The keys of migration with the outside that have no migrants to act on, or that other keys overrule."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

from multistate.components.migration.tables import with_bundled
from multistate.model.idle.history import ignores_tables, years_fitted
from multistate.model.idle.keys import Idle, Part, Run
from multistate.spec import scenario, variants
from multistate.spec.base import Source
from multistate.spec.scenario import MIGRANT_TABLES
from multistate.tables.table import Table


def of_migration(run: Run, part: Part[scenario.Migration]) -> Iterator[Idle]:
    judge = _Judge(run, part, with_bundled(run.inputs))
    model = run.plan.migration and run.plan.migration.model
    if not (judge.takes_flows_off or (model and len(run.inputs.regions) > 1)):
        yield from part.idle("includes_flows", why="the run has no flows between regions to take off")
    yield from judge.ages()
    yield from judge.shares()
    yield from judge.replaced_tables()


@dataclass(frozen=True)
class _Judge:
    run: Run
    part: Part[scenario.Migration]
    spec: scenario.Migration
    """With what `data` and `forecast` add to the written keys."""

    @property
    def takes_flows_off(self) -> bool:
        plan = self.run.plan
        return plan.migration is not None and bool(plan.migration.includes_flows.any()) and len(plan.grid.regions) > 1

    @property
    def level_is_varied(self) -> bool:
        """Whether variants set the level. One that overrules the tables, or has no migrants, does so on purpose."""
        varied = [key[3] for key in variants.overrides(self.run.inputs.document)]
        return any(variants.overlap(key, f"migration.{name}") for key in varied for name in ("total", "rate"))

    @cached_property
    def tables(self) -> list[tuple[Source, Table]]:
        """Those of numbers of migrants."""
        sources = {f"migration.{name}": getattr(self.spec, name) for name in self.spec.given(*MIGRANT_TABLES)}
        return [
            (source, reader.table(key, source))
            for key, source in sources.items()
            for reader in self.run.inputs.parts(source)
        ]

    def ages(self) -> Iterator[Idle]:
        spec, part, driver = self.spec, self.part, self.spec.total or self.spec.rate
        undriven = driver is None or (driver.value == 0 and not self.level_is_varied)
        if undriven and not (spec.given(*MIGRANT_TABLES, "model") or self.takes_flows_off):
            unmoved = ("profile", "timing") if spec.emigration_rates else ("profile", "timing", "age_at")
            yield from part.idle(*unmoved, why="there is no number of migrants to apply it to")
        if spec.timing == "end" and not spec.emigration_rates:
            why = "with `timing: end` everybody moves at the age that they reach by then"
            yield from part.idle("age_at", why=why, fix="remove it, or `timing`")
        modelled = self.run.plan.migration is not None and self.run.plan.migration.model is not None
        if (
            spec.profile
            and not (driver or modelled or self.takes_flows_off)
            and all(table.has("age") for _, table in self.tables)
        ):
            why = "the tables have ages of their own, and there is no `total` or `rate`"
            yield from part.idle("profile", why=why, fix="remove it, or give the tables without ages")

    def shares(self) -> Iterator[Idle]:
        spec, inputs = self.spec, self.run.inputs
        keeps_out_bundled = inputs.scenario.data and not spec.given(*MIGRANT_TABLES, "emigration_rates")
        if spec.shares is None or keeps_out_bundled:
            return
        key = (*self.part.key, "shares")
        in_full = spec.shares == "population" or 1 in inputs.by_code(dict(spec.shares), ".".join(key)).values()
        if not spec.total and all(source.by_region or table.has("region") for source, table in self.tables):
            why = "there is no `total`, and no table without regions, to share out"
            yield Idle(key, why, "remove it, or add one of them")
        elif len(inputs.regions) == 1 and in_full and not inputs.grid.groups:
            yield from self.run.for_more_regions(key, "the only region gets all migrants anyway")

    def replaced_tables(self) -> Iterator[Idle]:
        built = self.run.plan.migration
        driver = built and (built.total or built.rate)
        if (
            not driver
            or (built and built.model)
            or self.level_is_varied
            or not ignores_tables(driver)
            or years_fitted(self.run, "migration")
        ):
            return
        if not any(table.has(column) for _, table in self.tables for column in ("age", "sex", "group")):
            name = self.spec.given("total", "rate")[0]
            why = f"`{name}` takes the place of its numbers, and it has no ages or sexes"
            yield from self.part.idle(*MIGRANT_TABLES, why=why, fix=f"remove it, or add `phase_in` to `{name}`")
