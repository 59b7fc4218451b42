"""How a scenario file says that a quantity is driven."""

from __future__ import annotations

import re
from typing import TYPE_CHECKING, Annotated, Any, Literal, Self

from pydantic import Field, create_model, field_validator, model_validator

from multistate.spec.base import Frozen, Range, Sex, Year, Years, invalid
from multistate.spec.law import Law
from multistate.spec.laws import Path, all_laws

Coefficient = Annotated[float, Field(ge=-1, le=1)]
LAWS = {key: law for key, law in all_laws().items() if law is not Path}
SPLITS = ("by_region", "by_group", "by_sex")


class Correlation(Frozen):
    """Correlation of a driver's shocks."""

    regions: Coefficient | tuple[tuple[Coefficient, ...], ...] | Literal["fit"] = 0.0
    """One number for all pairs, a matrix in the order of `regions`, or `fit` to estimate them."""
    sexes: Coefficient | Literal["fit"] = 0.0
    """Between women and men, or `fit`."""

    @field_validator("regions", "sexes", mode="wrap")
    @classmethod
    def _one_message(cls, value: Any, handler: Any) -> Any:
        try:
            return handler(value)
        except ValueError:
            fix = "give a number from -1 to 1, or `fit`; for regions also a matrix, as a list of rows"
            raise invalid(f"{value} is no correlation", fix) from None


if TYPE_CHECKING:
    _Laws = Frozen
else:
    _Laws = create_model(
        "_Laws",
        __base__=Frozen,
        **{key: (law | None, Field(None, description=law.__doc__)) for key, law in LAWS.items()},
    )


class Driver(_Laws):
    """A number, or one law, or a driver for each region or sex."""

    shorthand = ("number",)
    value: float | None = None
    """The same number in all years."""
    path: dict[Year, float] | None = Field(None, min_length=1)
    """Values by year: linear between them, flat outside."""
    by_region: dict[str, Driver] | None = Field(None, min_length=1)
    """A driver for each region. Regions that are left out keep the tables' values, or get those of `forecast`."""
    by_group: dict[str, Driver] | None = None
    """A driver for each group."""
    by_sex: dict[Sex, Driver] | None = Field(None, min_length=1)
    """A driver for each sex."""
    correlation: Correlation | None = None
    """Correlation of the shocks. Default: none."""
    relative: bool | None = None
    """The driver is a factor on the tables' own values."""
    additive: bool | None = None
    """The driver is added to the tables' own values, so that it wanders around their path. It starts from 0."""
    phase_in: Years | None = None
    """Go linearly from the tables' values to the driver's between these two years."""
    bounds: Range | None = None
    """Lowest and highest value; with `relative`, factor. A drift or a given value stops there; a shock is mirrored."""

    @classmethod
    def expand(cls, scalar: Any) -> Any:
        if isinstance(scalar, str) and re.search(r"\.[a-z]{2,4}$|^<.*>$", scalar):
            fix = "give a number or a law; a table of TFRs or life expectancies goes under `tfr_table` or `e0_table`"
            raise invalid(f"{scalar} is a table, but a driver is needed here", fix)
        return {"value": scalar}

    @model_validator(mode="after")
    def _one_law(self) -> Self:
        self.exactly_one("value", "path", *LAWS, *SPLITS)
        if self.relative and self.additive:
            raise invalid("relative and additive exclude each other", "keep one of them")
        if any(part.correlation for split in self.given(*SPLITS) for part in getattr(self, split).values()):
            raise invalid("correlation stands inside one region or sex", "move it out, beside by_region or by_sex")
        return self

    @property
    def law(self) -> Law | None:
        """None where the driver is split by region or sex."""
        if self.value is not None or self.path is not None:
            return Path(points=self.path or {0: self.value or 0.0})
        return next((getattr(self, key) for key in self.given(*LAWS)), None)

    def splits_by(self, split: str) -> bool:
        parts = (part for name in self.given(*SPLITS) for part in getattr(self, name).values())
        return getattr(self, split) is not None or any(part.splits_by(split) for part in parts)
