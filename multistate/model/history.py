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
from multistate.model.timeline import TIMELESS
from multistate.problems import Log
from multistate.spec.base import Source, Window

_FIXES = {
    "short": "fit to more years, give the parameters yourself, or let the region follow another with `converge`",
    "alike": "give one `var` for all and no `converge`, or choose another law",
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
    """Turn a fit that fails into a problem that names region and cause.

    An error's second argument is the position of the series at fault, or None if it concerns them all.
    """
    try:
        yield
    except FitError as error:
        cause, unit = error.args[0], (*error.args, None)[1]
        if isinstance(name, str) and len(error.args) == 1:
            where = name
        else:
            where = "all regions" if unit is None or isinstance(name, str) else name(unit)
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
    """The years of a window from each part's panel. `convert` gives values [Y, U, G, S, ...] on the model's ages.

    A part without any of these years is NaN, as its regions may follow others.
    """
    first, last = years_of(reader, window)
    parts, found = list(replace(reader, log=Log()).parts(*sources)), {}
    for at, part in enumerate(parts):
        panel = panel_of(part)
        panel = panel.rows((panel.years >= first) & (panel.years <= last) & (panel.years != TIMELESS))
        if len(panel.years):
            values = convert(part, panel)
            values = np.where(panel.present.reshape(panel.present.shape + (1,) * (values.ndim - 4)), values, np.nan)
            found[at] = panel.years, np.array([part.on_states(year, sexes) for year in values])
    if not found:
        raise FitError(f"the history is too short: {panel.table.name} has no figures for those years")
    years = np.unique(np.concatenate([own for own, _ in found.values()]))
    cells = next(iter(found.values()))[1].shape[2:]
    wholes = [np.full((len(years), len(part.regions) * reader.grid.layers, *cells), np.nan) for part in parts]
    for at, (own, values) in found.items():
        wholes[at][np.searchsorted(years, own)] = values
    return History(years, np.concatenate(wholes, axis=1))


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
