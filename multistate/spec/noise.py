"""The keys under `simulation.noise`: chance in small populations."""

from __future__ import annotations

from typing import Annotated, Any, ClassVar, Literal, Self

from pydantic import Field, model_validator

from multistate.spec.base import Frozen, Sex, invalid, is_number

Size = Annotated[float, Field(ge=0, le=1e9)]


class Spread(Frozen):
    """A standard deviation: a number, `fit`, or numbers `by_age` or `by_sex`."""

    shorthand: ClassVar[tuple[str, ...]] = ("number", "string")
    value: Size | None = None
    """The same at all ages."""
    fit: Literal[True] | None = None
    """Estimate it from the scatter of the first step's rates around a smooth schedule."""
    by_age: dict[Annotated[int, Field(ge=0, le=130)], Size] | None = None
    """Each value holds from its age until the next. The first age is 0."""
    by_sex: dict[Sex, Spread] | None = None
    """One for each sex."""

    @classmethod
    def expand(cls, scalar: Any) -> Any:
        if scalar != "fit" and (isinstance(scalar, bool) or not is_number(scalar)):
            raise invalid(f"{scalar} is no standard deviation", "give a number, `fit`, `by_age` or `by_sex`")
        return {"fit": True} if scalar == "fit" else {"value": scalar}

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        self.exactly_one("value", "fit", "by_age", "by_sex")
        if self.by_age is not None and 0 not in self.by_age:
            raise invalid("by_age does not start at age 0", "add a value for age 0; it may be 0")
        if any(part.by_sex is not None for part in (self.by_sex or {}).values()):
            raise invalid("by_sex stands inside by_sex", "give each sex a number, `fit` or `by_age`")
        return self

    @property
    def fitted(self) -> bool:
        return bool(self.fit) or any(part.fit for part in (self.by_sex or {}).values())


class Group(Frozen):
    """Each age's rate is multiplied by 1 + z, with z normal. If neither rate is named, both are fitted."""

    shorthand: ClassVar[tuple[str, ...]] = ("boolean",)
    fertility: Spread | None = None
    """Standard deviation of z for birth rates."""
    mortality: Spread | None = None
    """Standard deviation of z for death rates."""
    curve: Literal["gaussian", "gamma", "beta", "coale_trussell", "spline"] = "gamma"
    """The smooth schedule for `fertility: fit`."""
    persistence: Literal["run", "step"] = "run"
    """Each age keeps its z through a run, or gets a new one in each step."""

    @classmethod
    def expand(cls, scalar: Any) -> Any:
        if str(scalar).lower() not in ("true", "false"):
            raise invalid(f"{scalar} does not say which rates vary", "write `true`, or give `fertility` or `mortality`")
        return {} if str(scalar).lower() == "true" else {"fertility": 0}

    @property
    def spreads(self) -> dict[str, Spread]:
        """The standard deviations by section."""
        names = self.given("fertility", "mortality") or ["fertility", "mortality"]
        return {name: getattr(self, name) or Spread(fit=True) for name in names}

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.fertility and self.fertility.by_sex is not None:
            raise invalid("birth rates have no by_sex", "give fertility a number, `fit` or `by_age`")
        births = self.spreads.get("fertility")
        if "curve" in self.model_fields_set and not (births and births.fit):
            raise invalid("curve has no effect without `fertility: fit`", "add that, or remove curve")
        return self


class Additive(Frozen):
    """A normal vector that is added to the population after each step."""

    sd: Spread
    """People, for one sex, one year of age and one year of time."""
    correlation: float = Field(0.0, ge=0, le=1)
    """Between any two ages or sexes of a region."""

    @model_validator(mode="after")
    def _given(self) -> Self:
        if self.sd.fitted:
            raise invalid("the additive sd cannot be fitted", "give a number of people")
        return self


class Noise(Frozen):
    """`individual`, `group`, `none`, or a mapping that combines kinds."""

    shorthand: ClassVar[tuple[str, ...]] = ("string",)
    individual: bool = False
    """Whole persons, each of whom gives birth, dies and moves by chance."""
    group: Group | None = None
    """Random factors on the rates of each age."""
    additive: Additive | None = None
    """A random number of people added to each age."""

    @classmethod
    def expand(cls, scalar: Any) -> Any:
        if scalar not in ("individual", "group", "none"):
            fix = "write `individual`, `group` or `none`, or a mapping such as {individual: true, additive: {sd: 2}}"
            raise invalid(f"{scalar} is no kind of noise that can stand alone", fix)
        return {} if scalar == "none" else {scalar: True}
