"""The keys under `groups` and `controls`."""

from __future__ import annotations

from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, Field, field_validator, model_validator

from multistate.spec.base import Codes, Frozen, Source, as_list, invalid


class Groups(Frozen):
    """A further state, such as nationality. Tables say which group a row is for in a column `group`."""

    shorthand = ("array",)
    names: Codes | None = Field(None, min_length=2)
    """Default: those in the population table."""
    probabilities: Source | None = None
    """Probabilities of changing group in a step, with the columns `from_group` and `to_group`."""
    rates: Source | None = None
    """The same as changes per person-year."""
    age_at: Literal["start", "end"] = "start"
    """When ages in `probabilities` are taken."""
    interval: Literal[1, 5] | None = None
    """Years that `probabilities` span. Default: the step."""
    newborn: str | dict[str, dict[str, Annotated[float, Field(ge=0, le=1)]]] | None = None
    """The one group of all children; or, by mother's group, the children's shares. Default: the mother's group."""
    newborn_shares: Source | None = None
    """Those shares as a table, from the mother's `from_group` to the child's `to_group`."""

    @classmethod
    def expand(cls, scalar: Any) -> Any:
        return {"names": scalar}

    @field_validator("newborn", mode="wrap")
    @classmethod
    def _shares_add_up(cls, value: Any, handler: Any) -> Any:
        try:
            rule = handler(value)
        except ValueError:
            fix = "name one group, or give shares from 0 to 1, like {foreign: {foreign: 0.75, Swiss: 0.25}}"
            raise invalid(f"{value} is no rule for the newborn", fix) from None
        for mother, shares in rule.items() if isinstance(rule, dict) else ():
            if abs(sum(shares.values()) - 1) > 1e-6:
                raise invalid(
                    f"the shares of {mother} mothers' children sum to {sum(shares.values()):g}", "make them sum to 1"
                )
        return rule

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        self.at_most_one("probabilities", "rates")
        self.at_most_one("newborn", "newborn_shares")
        self.needs("age_at", "probabilities")
        self.needs("interval", "probabilities")
        return self


class Control(Frozen):
    """Totals that the regions meet at each step: from a `table`, or from another `scenario`."""

    of: Literal["population", "births", "deaths", "external"] = "population"
    """What is held. Tables give components per year."""
    table: Source | None = None
    """Totals, by the sex and age that it has. Its regions may be aggregates; without any it is for all together."""
    scenario: str | None = None
    """A file or bundled name, run alongside with the same seed, draw by draw."""
    variant: str | None = None
    """One of that scenario's variants."""
    by: (
        Annotated[tuple[Literal["sex", "age"], ...], BeforeValidator(as_list, json_schema_input_type=str | list[str])]
        | None
    ) = None
    """The detail to take from the scenario. Default: sex and age; `[]` for the overall total."""

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        self.exactly_one("table", "scenario")
        self.needs("variant", "scenario")
        self.needs("by", "scenario")
        return self
