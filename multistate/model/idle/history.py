"""Keys that choose among a table's years, where the run does not go by them."""

from __future__ import annotations

from collections.abc import Iterator

from multistate.drivers.driver import Driver
from multistate.inputs.history import years_of
from multistate.inputs.years.skips_met import SECTIONS, years_met
from multistate.model.idle.keys import Idle, Part, Run
from multistate.spec.base import Frozen
from multistate.spec.document import Key
from multistate.spec.drivers import Correlation
from multistate.spec.law import Process
from multistate.spec.scenario import COMPONENTS

_MAIN_TABLES = ("rates", "births", "deaths", "probabilities")
_BY_FIT = "remove it, and choose the years with the model's `fit`"


def years_fitted(run: Run, section: str) -> set[int]:
    """The years that a section's fits may read, be it to estimate or to start from."""
    scenario, last = run.inputs.scenario, run.plan.grid.clock.first_year - 1
    if section not in COMPONENTS or (spec := getattr(scenario, section)) is None:
        return set()
    parts = [part.spec for part in Part((section,), spec).walk()]
    windows = {window for part in parts if (window := getattr(part, "fit", None))}
    correlations = [part for part in parts if isinstance(part, Correlation)]
    if scenario.forecast or any("fit" in (part.regions, part.sexes) for part in correlations):
        windows.add("all")
    spans = [years_of(run.inputs, window) for window in windows]
    return {year for first, end in spans for year in range(first, max(end, last) + 1)}


def why_not_pooled(run: Run, key: Key) -> tuple[str, str] | None:
    """Why the `years` of the table at a key do not act, and the fix. A follower may start from them."""
    scenario, fertility = run.inputs.scenario, run.plan.fertility
    if key[:2] == ("mortality", "model"):
        return "the model is fitted to single years", _BY_FIT
    if key[-1] not in _MAIN_TABLES or key[0] not in ("fertility", "mortality") or getattr(scenario, key[0]).converge:
        return None
    if key[0] == "mortality" and run.plan.mortality.trends:
        return "the model is fitted to single years, and starts from the last of them", _BY_FIT
    if key[0] == "fertility" and fertility.curves and all(map(ignores_tables, (fertility.tfr, fertility.mean_age))):
        return "the model is fitted to single years, and gives both the ages and the level", _BY_FIT
    return None


def ignores_tables(driver: Driver | None) -> bool:
    """Whether no value of a driver rests on those that the tables have for the years of the run."""
    if driver is None:
        return True
    settings = [setting for batch in driver.batches for setting in batch.settings]
    own_level = all(setting.fitted_start or not isinstance(setting.law, Process) for setting in settings)
    return own_level and not driver.tables_share.any()


def of_skip_years(run: Run, part: Part[Frozen]) -> Iterator[Idle]:
    """Years that no table has are pointed out where the tables are read."""
    if not (years := set(getattr(part.spec, "skip_years", ()))):
        return
    sections = part.key or SECTIONS
    met = {section: years & years_met(run.inputs, section) for section in sections}
    acts = (f"{name}.skip_years" in run.claimed or met[name] & years_fitted(run, name) for name in sections)
    if any(met.values()) and not any(acts):
        why = "those years are neither fitted nor pooled, and the run starts from others"
        yield from part.idle("skip_years", why=why, fix="remove it, or check the years")
