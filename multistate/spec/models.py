"""The keys under `model` and `converge`."""

from __future__ import annotations

from typing import Annotated, Any, Literal, Self

from pydantic import Field, model_validator

from multistate.spec.base import Frozen, Sex, Source, Window, Years, invalid
from multistate.spec.drivers import Coefficient, Correlation


class Named(Frozen):
    """One model with its settings, or just its name."""

    shorthand = ("string",)
    correlation: Correlation | None = None
    """Correlation of the model's shocks. Default: none."""

    @classmethod
    def expand(cls, scalar: Any) -> Any:
        return {str(scalar): {}}

    @model_validator(mode="after")
    def _one(self) -> Self:
        self.exactly_one(*self._kinds())
        return self

    def _kinds(self) -> list[str]:
        return [name for name in type(self).model_fields if name != "correlation"]

    @property
    def kind(self) -> str:
        return self.given(*self._kinds())[0]


class LeeCarter(Frozen):
    """link(m) = a + b k, fitted for each region and sex."""

    fit: Window = "all"
    """Years to fit, or `all` before the start."""
    rates: Source | None = None
    """Death rates to fit instead of the scenario's own, to find the pattern for an `e0` driver."""
    link: Literal["log", "logit"] = "log"
    """Scale on which rates change."""
    method: Literal["svd", "poisson"] | None = None
    """Default: `poisson`, which copes with zeros, if there are `deaths`; else `svd`."""
    jump_off: Literal["observed", "fitted"] = "observed"
    """Start from the last observed rates, or from the last fitted ones."""
    uncertainty: bool = False
    """Give each draw its own drift and sd, spread by their standard errors."""


class Power(Frozen):
    """Survival ratios are raised to the power that gives `e0`."""


class MortalityModel(Named):
    """A forecast of death rates. With an `e0` driver it gives only the pattern along which that is reached."""

    lee_carter: LeeCarter | None = None
    """Each region's index is a random walk with drift."""
    li_lee: LeeCarter | None = None
    """One trend for all regions, and an index for each that fades."""
    power: Power | None = None
    """Bruns's rule; needs `e0`."""


class Curve(Frozen):
    """A curve fitted to each year, whose parameters follow a VAR."""

    fit: Window = "all"
    """Years to fit, or `all` before the start."""
    order: int = Field(1, ge=1, le=5)
    """Lags in the VAR."""
    weights: dict[str, Annotated[float, Field(gt=0)]] = {}
    """Weights of ages in the curve's fit, such as `{25-34: 4}`. Default: 1."""


class Gaussian(Curve):
    """The normal curve: its mean age follows a logistic trend, and its spread a VAR."""

    ceiling: float | None = Field(None, gt=15, lt=50)
    """Limit of the mean age. Default: estimated."""


class Spline(Curve):
    """Schmertmann's quadratic spline."""

    form: Literal["original", "betz_lipps"] = "original"
    """`betz_lipps` fixes the onset at 15 and frees the knot below the peak."""


class FertilityModel(Named):
    """A forecast of the age pattern. Its level is `tfr`, or else a random walk fitted to the same years."""

    gaussian: Gaussian | None = None
    """The normal curve."""
    spline: Spline | None = None
    """The quadratic spline."""
    gamma: Curve | None = None
    """The gamma curve."""
    beta: Curve | None = None
    """The beta curve."""
    coale_trussell: Curve | None = None
    """Coale and Trussell's schedule."""


class Convergence(Frozen):
    """A region takes another's drivers and model, and keeps or closes its gap to it."""

    region: str
    """The region that follows."""
    to: str
    """The region whose parameters it takes."""
    years: Years | None = None
    """The gap between their tables closes between these years. Default: it stays."""
    shape: Literal["linear", "logistic"] = "linear"
    """How it closes."""
    sex: Sex | None = None
    """For mortality: only this sex."""
    correlation: Coefficient | None = None
    """Correlation of their shocks once the gap is closed. It rises to this as the gap closes."""


class Synthetic(Frozen):
    """Arrivals and departures by age that give the net migration of the tables, or of successive populations."""

    fit: Window = "all"
    """Years that the ages are taken from, the later ones with more weight; or `all` of the last 20 before the start."""
    turnover: float | None = Field(None, gt=0, le=0.3)
    """Departures per person and year. Default: those of the tables, or else what is usual for a region's size."""
    drift: float = Field(0.0, ge=0, le=1)
    """Standard deviation of a lasting error in each age's net migration, as a share of its arrivals and departures."""
    fade: float | None = Field(None, gt=0)
    """Years in which the sexes, ages and turnover of migration with the outside go half the way to the usual ones."""
    chance: bool = False
    """Let net migration at each age vary as the number of moves, births and deaths does by chance."""


class MigrationModel(Frozen):
    """A model of the ages of migrants, in which people leave as rates of each draw's own population."""

    shorthand = ("string",)
    synthetic: Synthetic
    """After Wilson (2022). With `includes_flows`, or without tables, the regions exchange people through a pool."""

    @classmethod
    def expand(cls, scalar: Any) -> Any:
        if scalar != "synthetic":
            raise invalid(f"{scalar} is no model of migration", "write `synthetic`")
        return {"synthetic": {}}
