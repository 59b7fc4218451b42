"""The past years of a scenario's tables on the model's grid, to fit to."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np

from leslie.ages import regroup
from leslie.arrays import FitError, Floats, Integers
from multistate.model.occurrences import occurrences
from multistate.model.panel import Panel
from multistate.model.reader import Reader
from multistate.problems import Log
from multistate.spec.base import Source, Window

_FIXES = {
    "short": "fit to more years, give the parameters yourself, or let the region follow another with `converge`",
    "gap": "fit to years without a gap",
    "explosive": "fit to more or other years, or with fewer lags",
}


@dataclass(frozen=True)
class History:
    """Values [years, K, ...]; NaN where a state has none."""

    years: Integers
    values: Floats

    def table(self, measure: Callable[[Floats], Floats]) -> tuple[Integers, Floats]:
        """Years, and a measure of each year's values as [years, units]."""
        return self.years, np.array([measure(values).ravel() for values in self.values]).reshape(
            len(self.years), -1 if len(self.years) else 1
        )


@contextmanager
def fitting(reader: Reader, key: str, name: str | Callable[[int], str]) -> Iterator[None]:
    """Turn a fit that fails into a problem that names region and cause."""
    try:
        yield
    except FitError as error:
        cause = error.args[0]
        where = name if isinstance(name, str) else name(error.args[1]) if len(error.args) > 1 else "all regions"
        fix = next(
            (fix for word, fix in _FIXES.items() if word in cause), "fit to other years, or choose another model"
        )
        raise reader.refuse(key, f"for {where}, {cause}", fix) from None


def years_of(reader: Reader, window: Window) -> tuple[int, int]:
    return (0, reader.grid.clock.first_year - 1) if window == "all" else window


def gather(
    reader: Reader,
    window: Window,
    sources: tuple[Source | None, ...],
    panel_of: Callable[[Reader], Panel],
    convert: Callable[[Reader, Panel], Floats],
    sexes: int,
) -> History:
    """The years of a window from each part's panel. `convert` gives values [Y, U, G, S, ...] on the model's ages."""
    first, last = years_of(reader, window)
    found = []
    for part in replace(reader, log=Log()).parts(*sources):
        panel = panel_of(part)
        panel = panel.rows((panel.years >= first) & (panel.years <= last))
        if not len(panel.years):
            raise FitError(f"the history is too short: {panel.table.name} has no figures for those years")
        values = convert(part, panel)
        values = np.where(panel.present.reshape(panel.present.shape + (1,) * (values.ndim - 4)), values, np.nan)
        found.append((panel.years, np.array([part.on_states(year, sexes) for year in values])))
    years = np.unique(np.concatenate([own for own, _ in found]))
    parts = [np.full((len(years), *values.shape[1:]), np.nan) for _, values in found]
    for whole, (own, values) in zip(parts, found):
        whole[np.searchsorted(years, own)] = values
    return History(years, np.concatenate(parts, axis=1))


def deaths_and_exposure(part: Reader, panel: Panel) -> Floats:
    """[Y, U, G, S, 2, A] on the model's ages."""
    found = occurrences(part, "mortality.deaths", panel, part.scenario.mortality.exposure, part.grid.sexes, pool=False)
    known = np.isfinite(found.events + found.exposure)
    return np.stack(
        [
            regroup(np.where(known, counts, 0), found.edges, part.grid.edges)
            for counts in (found.events, found.exposure)
        ],
        -2,
    )
