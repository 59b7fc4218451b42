"""The long run of a set of states under one step's rates: the whole model, or one of its components."""

from __future__ import annotations

from abc import ABC, abstractmethod
from contextlib import suppress
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from leslie.arrays import Floats
from leslie.theory import roots, stable
from leslie.theory.renewal import Renewal

if TYPE_CHECKING:
    from scipy.sparse import csr_array

FIGURES = (
    "growth_ratio",
    "intrinsic_rate",
    "net_reproduction",
    "generation_time",
    "damping_ratio",
    "wave_period",
    "convergence_time",
    "periodicity",
    "momentum",
    "stable_equivalent",
)
SEARCHED = ("damping_ratio", "wave_period", "convergence_time")
"""The figures that need a search for the roots below the dominant one."""
SEARCH_CELLS = 10_000
"""The most rows of P for which `to_dict` starts that search."""


class Growth(ABC):
    """Figures are computed when first asked for. One that is undefined is None, with its reason in `notes`."""

    def __init__(self, states: tuple[str, ...], renewal: Renewal, width: int) -> None:
        self.states, self._renewal, self._width = states, renewal, width
        self.notes: list[str] = []
        self._apart = False
        """The states do not tend to one common form."""
        if not renewal.net_reproduction:
            self._note(
                "No daughters are born, so the population dies out: it has no growth ratio, stable form, "
                "waves, generation time or momentum."
            )
        elif renewal.growth_ratio is None:
            self._note(
                "Births die out faster than the open age group, so the growth ratio is that group's survival "
                "and there is no generation time. A higher open_age avoids this."
            )

    def _note(self, message: str) -> None:
        if message not in self.notes:
            self.notes.append(message)

    @property
    @abstractmethod
    def _factors(self) -> roots.Factors:
        """P in parts."""

    @property
    @abstractmethod
    def _people(self) -> Floats:
        """[K, S, A]."""

    @cached_property
    def _matrix(self) -> csr_array:
        return self._factors.survivors + self._factors.newborn @ self._factors.births

    @cached_property
    def _root(self) -> roots.Perron | None:
        if self._apart or not self.net_reproduction:
            return None
        z = self._renewal.growth_ratio
        try:
            return roots.perron(self._matrix) if z is None else self._renewal.vectors(z)
        except roots.NotUnique as error:
            self._note(f"No stable form, stable equivalent, waves or generation time: {error}.")
            return None

    @property
    def net_reproduction(self) -> float:
        """The dominant root of the net reproduction matrix: daughters per woman in the long run."""
        return self._renewal.net_reproduction

    @property
    def growth_ratio(self) -> float | None:
        """The dominant root of P: growth per step in the long run."""
        return (self._renewal.growth_ratio or self._renewal.lingering) if self.net_reproduction else None

    @property
    def intrinsic_rate(self) -> float | None:
        """ln(growth_ratio) / step, per year."""
        return None if self.growth_ratio is None else float(np.log(self.growth_ratio) / self._width)

    @cached_property
    def generation_time(self) -> float | None:
        """ln(net_reproduction) / intrinsic_rate, in years."""
        if self._root is None or self._renewal.growth_ratio is None:
            return None
        offspring = self._factors.newborn @ self._factors.births
        return stable.generation_time(self._root, self.net_reproduction, offspring, self._width)

    @cached_property
    def stable_equivalent(self) -> float | None:
        """The size of the stable population that has the same distant future as the actual one."""
        return None if self._root is None else stable.stable_equivalent(self._root, self._people)

    @cached_property
    def periodicity(self) -> int | None:
        """The number of roots that tie for the largest modulus. It is 1 where waves die down."""
        return None if self._root is None else roots.periodicity(self._matrix, self._root)

    @cached_property
    def damping_ratio(self) -> float | None:
        """The dominant root over the modulus of the second, per step."""
        if self._root is None:
            return None
        try:
            damping = roots.damping_ratio(self._matrix, self._renewal.span, self._root, self._factors)
        except ArithmeticError as error:
            self._note(f"No damping ratio or time to converge: {error}.")
            return None
        if damping == np.inf:
            self._note("No damping ratio or time to converge: the stable form is reached exactly within one lifetime.")
            return None
        return damping

    @cached_property
    def convergence_time(self) -> float | None:
        """The years in which the distance from the stable form shrinks to a hundredth."""
        if self.damping_ratio is None:
            return None
        if self.damping_ratio <= 1:
            self._note(
                "No time to converge: the matrix is periodic, "
                "so waves never die down. The stable form and the momentum are means over a cycle."
            )
            return None
        return stable.convergence_time(self.damping_ratio, self._width)

    @cached_property
    def wave_period(self) -> float | None:
        """The years between the crests of the most lasting wave of births."""
        if self._root is None:
            return None
        with suppress(ArithmeticError):
            if steps := roots.wave_period(self._matrix, self._renewal.span, self._factors):
                return self._width * steps
        self._note("No period of the waves: no oscillating root of a generation's length or less was found.")
        return None

    @cached_property
    def _ultimate(self) -> Floats | None:
        """The people [K] in the end, if all fertility is divided by the net reproduction from now on."""
        if not self.net_reproduction:
            return None
        try:
            root = self._renewal.vectors(1.0)
        except roots.NotUnique as error:
            self._note(f"No momentum: at replacement, {error}.")
            return None
        return stable.stable_equivalent(root, self._people) * root.right.reshape(len(self.states), -1).sum(1)

    @cached_property
    def momentum(self) -> float | None:
        """The final size at replacement fertility over the present size."""
        if not self._people.any():
            self._note("No momentum: nobody lives here.")
            return None
        return None if self._ultimate is None else float(self._ultimate.sum() / self._people.sum())

    def _figures(self) -> dict[str, Any]:
        cells, left_out = int(np.prod(self._renewal.shape)), []
        if cells > SEARCH_CELLS and self._root is not None:
            known = {*vars(self), *(["convergence_time"] if "damping_ratio" in vars(self) else [])}
            left_out = [name for name in SEARCHED if name not in known]
        self.notes[:] = [note for note in self.notes if not note.startswith("Not computed")]
        if left_out:
            self._note(
                f"Not computed: {', '.join(left_out)}. The matrix has {cells:,} rows, and above {SEARCH_CELLS:,} "
                "the search can take minutes. In Python, each is computed when its attribute is read."
            )
        return {name: None if name in left_out else getattr(self, name) for name in FIGURES}


class Component(Growth):
    """Some states by themselves: those who leave are lost, and nobody arrives."""

    def __init__(self, whole: Growth, states: tuple[str, ...]) -> None:
        self._whole, self._at = whole, np.array([whole.states.index(state) for state in states])
        alone = len(states) < len(whole.states)
        super().__init__(states, whole._renewal.within(self._at) if alone else whole._renewal, whole._width)

    def __repr__(self) -> str:
        return f"<Component of {len(self.states)} from {self.states[0]}: growth ratio {self.growth_ratio}>"

    @cached_property
    def _factors(self) -> roots.Factors:
        size = int(np.prod(self._renewal.shape[1:]))
        cells = (size * self._at[:, None] + np.arange(size)).ravel()
        return self._whole._factors.within(cells)

    @cached_property
    def _people(self) -> Floats:
        return self._whole._people[self._at]

    @property
    def shares(self) -> dict[str, float] | None:
        """Each state's share of the component's stable population."""
        if self._root is None:
            return None
        return dict(zip(self.states, self._root.right.reshape(len(self.states), -1).sum(1).tolist()))

    def to_dict(self) -> dict[str, Any]:
        return {"states": list(self.states), **self._figures(), "shares": self.shares, "notes": list(self.notes)}
