"""Fertility: from tables, drivers and models to each period's rates."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field, replace

import numpy as np

from leslie.arrays import Floats, packed, ratio
from leslie.projection import elements
from leslie.rates.ages import midpoints
from leslie.rates.schedules import mean_age, tilt
from multistate.components.fertility.history import rate_history
from multistate.components.fertility.models import Curves, fit_model
from multistate.components.fertility.tables import MAX_TFR, period_rates, sex_shares
from multistate.drivers import resolution
from multistate.drivers.convergence import followers
from multistate.drivers.driver import Driver
from multistate.drivers.fitting import fitting
from multistate.drivers.streams import Streams
from multistate.inputs.grid import Grid
from multistate.inputs.scenario_inputs import Inputs
from multistate.inputs.timeline import Timeline
from multistate.problems import listing
from multistate.spec import drivers as spec_drivers


@dataclass(frozen=True)
class Fertility:
    grid: Grid
    rates: Timeline[Floats]
    """[K, A] births per woman-year."""
    sex_shares: Timeline[Floats]
    """[K, S]."""
    tfr: Driver | None = None
    mean_age: Driver | None = None
    curves: Curves | None = None
    ages: Floats = field(default_factory=lambda: np.zeros(0))
    """[A]: the mothers' mean exact age in each group."""

    @property
    def random(self) -> bool:
        return bool(self.curves) or any(driver is not None and driver.random for driver in (self.tfr, self.mean_age))

    def draw(self, streams: Streams) -> Callable[[int], elements.Fertility]:
        """The rates of a batch, by period."""
        tfr, age = (None if driver is None else driver.values(streams)[:, :, 0] for driver in (self.tfr, self.mean_age))
        curves = None if self.curves is None or tfr is None else self.curves.draw(streams, tfr)

        def at(period: int) -> elements.Fertility:
            schedule = curves(period) if curves else self.rates[period][..., None]
            if age is not None:
                schedule = tilt(schedule, self.ages, age[period])
            level = np.ones((len(schedule), 1)) if tfr is None else ratio(tfr[period], self.grid.step * schedule.sum(1))
            return elements.Fertility(packed(schedule), packed(level), self.sex_shares[period])

        return at


def build(inputs: Inputs) -> Fertility:
    spec, grid = inputs.scenario.fertility, inputs.grid
    with inputs.log.gathering():
        shares = inputs.remember("sex_ratio", spec.sex_ratio, spec.rates, spec.births, make=sex_shares)
    rates = inputs.remember("fertility", spec.rates, spec.births, spec.exposure, make=period_rates)
    inputs.log.stop_at_problems()
    following, present = followers(inputs, "fertility", spec.converge, 1), rates[grid.clock.lag]
    rates = following.blended(rates.map(lambda values: values[:, None])).map(lambda values: values[:, 0])
    # In the destatis scheme a woman who is x on 31 December was exactly x, on average, in the middle of the year.
    centres = midpoints(grid.edges) - (0.5 if inputs.scenario.scheme == "destatis" else 0)
    fertility, tfr = Fertility(grid, rates, shares, ages=centres), spec.tfr

    def driven(
        name: str, driver: spec_drivers.Driver, measure: Callable[[Floats], Floats], limits: tuple[float, float]
    ) -> Driver:
        base = rates.map(measure).stacked()[..., None]
        return resolution.resolve(
            inputs,
            f"fertility.{name}",
            driver,
            base,
            limits,
            lambda window: rate_history(inputs, window).table(measure),
            following,
        )

    empty = np.flatnonzero(~np.all([values.any(1) for values in rates.values], axis=0))
    if (tfr or spec.mean_age) and empty.size:
        cause = f"all rates of {listing(map(grid.state, empty))} are 0, so there is no age pattern to drive"
        raise inputs.refuse("fertility", cause, "pool more years, or use the rates of a larger region")
    if model := spec.model:
        window = getattr(model, model.kind).fit
        with fitting(inputs, "fertility.model", "all regions"):
            past = rate_history(inputs, window)
        curves = inputs.remember(
            "curves",
            spec.model_copy(update={"tfr": None}),
            make=lambda r: fit_model(r, model, past, following, present),
        )
        fertility = replace(fertility, curves=curves)
        walk = {"random_walk": {"fit": window, "drift": 0}, "correlation": model.correlation}
        tfr = tfr or spec_drivers.Driver.model_validate({key: value for key, value in walk.items() if value})
    if tfr:
        fertility = replace(fertility, tfr=driven("tfr", tfr, lambda values: grid.step * values.sum(1), (0, MAX_TFR)))
    if spec.mean_age:
        fertile = np.array([values > 0 for values in rates.values])
        youngest = np.where(fertile, centres, np.inf).min(-1).max()
        oldest = np.where(fertile, centres, -np.inf).max(-1).min()
        driver = driven(
            "mean_age", spec.mean_age, lambda values: mean_age(values, centres), (youngest + 0.5, oldest - 0.5)
        )
        fertility = replace(fertility, mean_age=driver)
    return fertility
