"""Warnings of outlying years that a projection starts from or takes its trend from."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from leslie.arrays import FitError, Flags, Floats, Integers, largest_first
from leslie.forecasting.defaults import known_means
from leslie.forecasting.outliers import NEIGHBOURS, outliers
from multistate.drivers.driver import Driver
from multistate.inputs.scenario_inputs import Inputs
from multistate.problems import InputError, listing
from multistate.spec.base import Source, Window

PastTable = Callable[[Window], tuple[Integers, Floats]]
"""Years and values [years, units] of a driven quantity within a window."""
LISTED = 5


@dataclass(frozen=True)
class Quantity:
    name: str
    unit: str = ""
    least: float = 0.0
    """The smallest jump that matters."""
    least_share: float = 0.0
    """The same as a share of the series' usual size."""


QUANTITIES = {
    "fertility.tfr": Quantity("the TFR", least_share=0.08),
    "fertility.mean_age": Quantity("the mothers' mean age", " years", 0.5),
    "mortality.e0": Quantity("life expectancy", " years", 0.5),
    "migration.total": Quantity("net migration", " people", least_share=1.0),
    "migration.rate": Quantity("net migration", " per person", 0.005),
    "migration.national": Quantity("net migration", " per person", 0.005),
    "flows.scale": Quantity("mobility", least_share=0.15),
    "housing.vacancy": Quantity("the vacancy", least=0.02),
    "housing.household_size": Quantity("household size", " people", least_share=0.03),
}


def unit_names(inputs: Inputs, shape: tuple[int, ...]) -> list[str]:
    """Words for each unit of values [K or 1, S or 1]."""
    grid = inputs.grid
    return [
        (grid.state(state) if shape[0] == grid.shape[0] else "all regions")
        + (f" ({grid.sexes[sex]})" if shape[1] > 1 else "")
        for state, sex in np.ndindex(shape)
    ]


@dataclass(frozen=True)
class Screen:
    """Looks through the history of one of the QUANTITIES. A history that cannot be read is let pass."""

    inputs: Inputs
    key: str
    past: PastTable
    shape: tuple[int, ...]
    """Of the units: [K or 1, S or 1]."""

    def fit(self, window: Window, units: Flags | bool = True, *, jump_off: bool = True) -> None:
        """For a fit to a window. With `jump_off` it starts from the last year before the start, within it or not."""
        before_start = self.inputs.grid.clock.first_year - 1
        first, last = (0, before_start) if window == "all" else window

        def used(years: Integers, known: Flags) -> Flags:
            fitted = ((years >= first) & (years <= last))[:, None]
            return (fitted | (jump_off & _last(known & (years <= before_start)[:, None]))) & units

        seen = max(min(first, last - NEIGHBOURS), 0), max(last, before_start)
        effect = "The forecast takes its jump-off, trend or spread from there"
        if jump_off and last < before_start:
            effect += f", as it starts from the last year before the start although `fit` ends in {last}"
        self._warn(seen, used, effect)

    def held(self, sources: Sequence[Source | None], driver: Driver | None = None) -> None:
        """For tables whose last year holds from then on, unless a driver sets another level.

        The bundled figures go on to 2100, and `years` is the user's own choice.
        """
        clock, units = self.inputs.grid.clock, np.full(self.shape, any(sources))
        if driver is not None:
            units &= driver.rests_on_tables.any(1, keepdims=True) if self.shape[1] == 1 else driver.rests_on_tables
        with suppress(InputError):
            for source in filter(None, sources):
                parts = [(part, part.own(self.key, source)) for part in self.inputs.quiet().parts(source)]
                holds = [not (own.data or own.years) for part, own in parts for _ in part.regions]
                units &= np.repeat(holds, self.inputs.grid.layers)[:, None]

        def used(years: Integers, known: Flags) -> Flags:
            return _last(known) & (years < clock.end - clock.step)[:, None] & units.ravel()

        if units.any():
            seen = max(clock.first_year - 2 * NEIGHBOURS, 0), int(clock.years[-1])
            self._warn(seen, used, "The table's last year holds from then on")

    def _warn(self, window: Window, used: Callable[[Integers, Flags], Flags], effect: str) -> None:
        try:
            years, values = self.past(window)
        except (FitError, InputError):
            return
        if not len(years):
            return
        quantity, names = QUANTITIES[self.key], unit_names(self.inputs, self.shape)
        values = np.where(np.isfinite(values), values, np.nan)
        matters = used(years, np.isfinite(values))
        deviations = _outlying(quantity, years, values, matters)
        whole = matters.any(0) & np.isfinite(values).all(0)
        if not deviations.any() and whole.sum() > 2:  # what small areas have in common shows only in their mean
            mean, names = values[:, whole].mean(1, keepdims=True), ["the regions on average"]
            deviations = _outlying(quantity, years, mean, np.any(matters[:, whole], axis=1)[:, None])
        if not deviations.any():
            return
        section, worst = self.key.split(".")[0], np.abs(deviations).argmax(0)
        sizes = deviations[worst, np.arange(len(worst))]
        cases = (
            f"{names[at]} in {listing(years[deviations[:, at] != 0])} ({_signed(sizes[at])}{quantity.unit})"
            for at in largest_first(np.abs(sizes))
        )
        skipped = sorted({*years[deviations.any(1)].tolist(), *self.inputs.skipped(section)})
        self.inputs.log.warn(
            f"{section}: {quantity.name} lies unusually far from its trend for {listing(cases, LISTED)}. {effect}; "
            f"if that was a passing event, add `skip_years: {skipped}` under {section}"
        )


def _last(known: Flags) -> Flags:
    """Of flags [years, units], each unit's last."""
    return np.asarray(known & (np.cumsum(known[::-1], axis=0)[::-1] == 1))


def _outlying(quantity: Quantity, years: Integers, values: Floats, matters: Flags) -> Floats:
    """The deviations [years, units] in each run of outlying years of which one matters."""
    least = np.maximum(quantity.least, quantity.least_share * np.nan_to_num(known_means(np.abs(values[-NEIGHBOURS:]))))
    deviations = outliers(years, values, least)
    runs = np.cumsum((deviations == 0) & np.isfinite(values), axis=0) + (len(years) + 1) * np.arange(values.shape[1])
    return np.where(np.isin(runs, runs[matters & (deviations != 0)]), deviations, 0)


def _signed(size: float) -> str:
    return f"{size:+,.0f}" if abs(size) >= 100 else f"{size:+.3g}"
