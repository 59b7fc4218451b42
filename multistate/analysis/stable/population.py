"""The stable population of a model's block matrix, with labels."""

from __future__ import annotations

from dataclasses import asdict
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr

from leslie.arrays import Floats, ratio
from leslie.projection.blocks import blocks
from leslie.projection.elements import LINEAR
from leslie.theory import lives
from leslie.theory.renewal import Renewal
from leslie.theory.roots import Factors, spectral_radius
from leslie.theory.structure import Structure, migration_structure
from leslie.theory.transients import TransientBounds, Transients, transient_bounds, transients
from multistate.analysis.stable import sensitivity
from multistate.analysis.stable.growth import FIGURES, SEARCH_CELLS, Component, Growth
from multistate.notebook import card
from multistate.problems import InputError, listing

if TYPE_CHECKING:
    from scipy.sparse import csr_array

    from multistate.api.model import Model


def stable(model: Model, year: int | None = None) -> Stable:
    """What would follow if the central rates of the step that starts in `year` (default: the first) held for ever."""
    return Stable(model, year)


class Stable(Growth):
    """The result of `stable`. Figures are computed when first asked for; an undefined one is None, and `notes`
    then says why."""

    def __init__(self, model: Model, year: int | None = None) -> None:
        self._step, people = model._central(year)
        self._model, self._grid, self._blocks = model, model._plan.grid, blocks(self._step, people)
        self.year = model.years[0] if year is None else int(year)
        super().__init__(tuple(map(self._grid.state, range(self._grid.shape[0]))), Renewal.of(self._blocks), model.step)
        if model._plan.migration is not None:
            self._note(
                "Migration from and to the outside is left out where it is given in numbers of people. "
                + (
                    "Emigration rates are part of the matrix: those who emigrate are lost, like those who die."
                    if self._step.emigration is not None
                    else "The figures are those of a closed population."
                )
            )
        if model._plan.housing and model._plan.housing.leads:
            self._note("The migrants whom `housing` brings are left out: these are the rates of the trend.")
        if self._step.pool is not None:
            self._note(f"The moves through the pool are held at their probabilities of {self.year}.")
        if self._step.transfers is not None:
            self._note(f"Given numbers of movers are held as shares of the population of {self.year}.")
        self._explain_links()

    def __repr__(self) -> str:
        growth = "undefined" if self.growth_ratio is None else f"{self.growth_ratio:.6f}"
        return (
            f"<multistate.Stable '{self._model.name}' {self.year}: growth ratio {growth}, "
            f"net reproduction {self.net_reproduction:.4f}>"
        )

    def _repr_html_(self) -> str:
        """Only the figures that are at hand."""
        known = {"growth_ratio", "intrinsic_rate", "net_reproduction", *vars(self)}
        values = {name: getattr(self, name) for name in FIGURES if name in known}
        facts = {name: "undefined" if value is None else f"{value:,.7g}" for name, value in values.items()}
        later = ", ".join([*(name for name in FIGURES if name not in known), "regional_shares", "distribution"])
        title = f"{self._model.name}: the rates of {self.year} held for ever, in {self._width}-year steps"
        hint = f"Ratios are per step, the rate is per year and times are in years. Computed when read: {later}."
        return card(title, facts, {"Notes": self.notes}, hint)

    def _explain_links(self) -> None:
        links = self._lineages
        self._apart = len(links.islands) > 1
        if self._apart:
            self._note(
                f"The regions form {len(links.islands)} sets that no girls or women of childbearing age move "
                "between. They have no common stable form, so shares, reproductive values, stable equivalent, "
                "damping, waves and generation time are given only for each component. The growth ratio and "
                "net reproduction of the whole are the highest among the components."
            )
        if links.sources:
            sources, sinks = (
                listing(state for group in groups for state in group) for groups in (links.sources, links.sinks)
            )
            self._note(
                f"Girls and women of childbearing age move one way only, from {sources} towards {sinks}. The "
                "fastest component sets the growth of all that it sends people to, and the others' shares tend "
                "to 0. A component's own figures count its leavers as lost and leave out arrivals."
            )

    @cached_property
    def _factors(self) -> Factors:
        parts = self._blocks
        return Factors(parts.survivors, parts.ageing @ (parts.passage @ parts.children), parts.births)

    @cached_property
    def _people(self) -> Floats:
        people = self._model._central(self.year, people=True)[1]
        assert people is not None
        return people

    @cached_property
    def structure(self) -> Structure:
        """The graph of all moves, with its components, islands, sources and sinks."""
        return migration_structure(
            sum(sum(by_age) for by_age in (*self._renewal.passage, self._renewal.children)), self.states
        )

    @cached_property
    def _lineages(self) -> Structure:
        """The graph of the moves that bear on births."""
        renewal = self._renewal
        if not renewal.span:
            return self.structure
        return migration_structure(sum(renewal.passage[0][: renewal.span + 1], renewal.children[0]), self.states)

    @cached_property
    def components(self) -> tuple[Component, ...]:
        """The figures of each set of states that girls and women of childbearing age link in both directions."""
        return tuple(Component(self, states) for states in self._lineages.components)

    @cached_property
    def _ultimate(self) -> Floats | None:
        islands = self._lineages.islands
        if len(islands) == 1:
            return super()._ultimate
        if islands != self.structure.islands:
            self._note("No momentum for the whole: only men or older women link some of the regions.")
            return None
        ultimate, known = np.zeros(len(self.states)), {part.states: part for part in self.components}
        for states in islands:
            island = known.get(states) or Component(self, states)
            if island._ultimate is None:
                self._note(f"No momentum for the whole, as there is none for {listing(states)}.")
                return None
            ultimate[island._at] = island._ultimate
        self._note("For the momentum, each unlinked set of regions gets its own replacement fertility.")
        return ultimate

    @property
    def distribution(self) -> xr.DataArray | None:
        """The stable shares by region, sex and age, which sum to 1."""
        return None if self._root is None else self._grid.labelled(self._root.right.copy(), "distribution")

    @property
    def reproductive_values(self) -> xr.DataArray | None:
        """What one person adds to the stable equivalent. The mean over the stable population is 1."""
        return None if self._root is None else self._grid.labelled(self._root.left.copy(), "reproductive_values")

    @property
    def equivalent_population(self) -> xr.DataArray | None:
        """The stable equivalent by region, sex and age, in people."""
        shares, size = self.distribution, self.stable_equivalent
        return None if shares is None or size is None else (size * shares).rename("equivalent_population")

    @property
    def regional_shares(self) -> dict[str, float] | None:
        """Each region's share of the stable population."""
        if self._root is None:
            return None
        return dict(zip(self._grid.regions, self._grid.by_region(self._root.right).tolist()))

    @property
    def regional_momentum(self) -> dict[str, float | None] | None:
        """Each region's final size at replacement fertility over its present size."""
        if self._ultimate is None:
            return None
        now = self._grid.by_region(self._people)
        if not now.all():
            self._note("A region where nobody lives has no momentum.")
        growth = ratio(self._grid.by_region(self._ultimate), now).tolist()
        return {region: value if size else None for region, value, size in zip(self._grid.regions, growth, now)}

    @cached_property
    def transient_bounds(self) -> TransientBounds | None:
        """How far any population could stray from stable growth under these rates."""
        if self._root is None:
            self._note("No transients, as there is no single stable form to compare with.")
            return None
        try:
            return transient_bounds(self._matrix, self._root)
        except ArithmeticError as error:
            self._note(f"No transients: {error}.")
            return None

    @cached_property
    def transients(self) -> Transients | None:
        """How far the actual population strays from stable growth."""
        if self.transient_bounds is None:
            return None
        try:
            return transients(self._matrix, self._people, self._root, self.transient_bounds)
        except (ArithmeticError, ValueError) as error:
            self._note(f"No transients: {error}.")
            return None

    def _transient_figures(self) -> dict[str, dict[str, Any] | None]:
        """Those that are at hand or quickly found, as plain values."""
        names = "transients", "transient_bounds"
        if self._root is not None and self._root.right.size > SEARCH_CELLS and "transients" not in vars(self):
            self._note(
                f"Not computed: transients and their bounds, as the matrix has over {SEARCH_CELLS:,} rows. "
                "In Python, read the attribute `transients`."
            )
            return dict.fromkeys(names)

        def plain(indices: Transients | TransientBounds) -> dict[str, Any]:
            return {name: list(value) if isinstance(value, tuple) else value for name, value in asdict(indices).items()}

        return {name: (indices := getattr(self, name)) and plain(indices) for name in names}

    def _by_birth(self, values: Floats, name: str) -> xr.DataArray:
        axes = {
            "born": list(self.states),
            "lived": list(self.states),
            "sex": list(self._grid.sexes),
            "age": self._grid.ages,
        }
        return xr.DataArray(values, dict(list(axes.items())[: values.ndim]), name=name)

    @cached_property
    def life_expectancy(self) -> xr.DataArray:
        """Years [born, lived, sex] that a child born in one state can expect to live in each."""
        return self._by_birth(lives.life_expectancy(self._renewal, self._width), "life_expectancy")

    @cached_property
    def life_table(self) -> xr.Dataset:
        """`survivors` l(x), `person_years` L(x) and `life_expectancy` e(x) [born, lived, sex, age], for one birth."""
        step, flows = self._step, self._model._plan.flows
        lived = lives.person_years(self._renewal, self._width)
        joint = flows is None or (flows.rates is not None and flows.scale is None)
        if step.mortality.form == LINEAR and joint and step.emigration is None and step.changes is None:
            alive = lives.linear_survivors(lived, self._width)
        else:
            alive = lives.interpolated_survivors(self._renewal, lived, step.mortality)
        ahead = ratio(lived[..., ::-1].cumsum(-1)[..., ::-1], alive.sum(1, keepdims=True), np.nan)
        columns = {"survivors": alive, "person_years": lived, "life_expectancy": ahead}
        return xr.Dataset({name: self._by_birth(values, name) for name, values in columns.items()})

    @cached_property
    def net_reproduction_matrix(self) -> xr.DataArray:
        """Daughters [daughter_born, mother_born] over a lifetime, by the states of birth."""
        daughters = self._renewal.children[0] @ self._renewal.lifetime_births()
        axes = {"daughter_born": list(self.states), "mother_born": list(self.states)}
        return xr.DataArray(daughters, axes, name="net_reproduction_matrix")

    def _defined(self, name: str) -> Any:
        """A function of `sensitivity`, or None with the reason."""
        try:
            return getattr(sensitivity, name)(self._model, self.year)
        except InputError as error:
            self._note(f"No {name.replace('_', ' ')}: {error.problems[0].cause}.")
            return None

    @cached_property
    def sensitivities(self) -> csr_array | None:
        """d growth_ratio / d P on the matrix's pattern."""
        return None if self._root is None else self._defined("sensitivities")

    @cached_property
    def elasticities(self) -> csr_array | None:
        """d ln growth_ratio / d ln P on the matrix's pattern."""
        return None if self._root is None else self._defined("elasticities")

    @cached_property
    def rate_elasticities(self) -> xr.Dataset | None:
        """Elasticities of the growth ratio to fertility, survival and flows."""
        return None if self._root is None else self._defined("rate_elasticities")

    @cached_property
    def stationary_population(self) -> xr.DataArray | None:
        """The population that constant immigration leads to where the growth ratio is below 1."""
        return self._defined("stationary_population")

    @cached_property
    def replacement_factor(self) -> float | None:
        """The factor on all fertility that makes the growth ratio 1."""
        if self._apart or not self.net_reproduction:
            self._note(
                "No replacement factor for the whole: where there are births, "
                "a component's is 1 over its net reproduction."
            )
            return None
        return self._defined("replacement_factor")

    @cached_property
    def checks(self) -> dict[str, float]:
        """Residuals of identities that must hold, for each component where the whole has no stable form."""
        found: dict[str, list[Any]] = {}
        for part in (self,) if self._root else self.components:
            if (root := part._root) is None:
                continue
            z, matrix = root.growth_ratio, part._matrix
            if part is self and root.right.size <= SEARCH_CELLS and self.elasticities is not None:
                elasticities_sum = self.elasticities.sum()
            else:
                elasticities_sum = root.left @ (matrix @ root.right) / z
            residuals = {
                "right_vector": abs(matrix @ root.right - z * root.right).max() / root.right.max(),
                "left_vector": abs(root.left @ matrix - z * root.left).max() / root.left.max(),
                "elasticities_sum": abs(elasticities_sum - 1),
            }
            if part._renewal.growth_ratio is not None:
                residuals["euler_lotka"] = abs(spectral_radius(np.maximum(part._renewal.kernel(z), 0)) - 1)
            for name, residual in residuals.items():
                found.setdefault(name, []).append(residual)
        return {name: float(max(residuals)) for name, residuals in found.items()}

    def to_dict(self) -> dict[str, Any]:
        """The figures as plain values, fit for JSON. Life expectancy is that of the first sex: women."""

        def nested(values: xr.DataArray) -> dict[str, dict[str, float]]:
            return {state: dict(zip(self.states, row)) for state, row in zip(self.states, values.to_numpy().tolist())}

        figures = self._figures()
        if len(self.components) == 1:  # the same figures: spare the search for roots
            shared = "_factors", "_matrix", "periodicity", "damping_ratio", "wave_period"
            vars(self.components[0]).update({name: vars(self)[name] for name in shared if name in vars(self)})
        return {
            "name": self._model.name,
            "year": self.year,
            "step": self._width,
            **figures,
            **self._transient_figures(),
            "replacement_factor": self.replacement_factor,
            "regional_shares": self.regional_shares,
            "regional_momentum": self.regional_momentum,
            "life_expectancy": nested(self.life_expectancy.isel(sex=0)),
            "net_reproduction_matrix": nested(self.net_reproduction_matrix.T),
            "structure": {
                name: list(map(list, getattr(self.structure, name)))
                for name in ("components", "islands", "sources", "sinks")
            },
            "components": [part.to_dict() for part in self.components],
            "checks": self.checks,
            "notes": list(self.notes),
        }
