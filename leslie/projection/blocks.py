"""Rogers's block Leslie matrix as an explicit sparse array, ordered by state, sex and age."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from leslie.arrays import Floats, Integers, ratio
from leslie.projection.elements import Moves, Step, Transfers
from leslie.projection.step import applied_survival, cohort_fertility, migrant_mothers


def leslie_matrix(
    person_years: ArrayLike, fertility: ArrayLike, width: float = 5, *, radix: float = 1, sex_ratio: float = 0
) -> sparse.csr_array:
    """The Leslie matrix of one female population, from its life table and birth rates.

    person_years[A] is the life table's L, ending with T of the open group, for `radix` births.
    fertility[A] is births per woman-year, with `sex_ratio` boys per girl among them.

        s(x) = L(x+h) / L(x)        b(x) = L(0) / (2 radix) * (f(x) + s(x) f(x+h)) / (1 + sex_ratio)

    The last two groups are pooled: both survive with T(w) / T(w-h). Preston et al. (2001), chapter 6.
    """
    lived, rates = np.asarray(person_years, float), np.asarray(fertility, float) / (1 + sex_ratio)
    if lived.ndim != 1 or lived.shape != rates.shape or len(lived) < 2:
        raise ValueError("person_years and fertility need one value for each of two or more age groups")
    if not ((lived > 0).all() and (rates >= 0).all()):
        raise ValueError("person_years must be positive and fertility must not be negative")
    if lived[0] > width * radix:
        raise ValueError(f"{lived[0]:g} person-years cannot come from {radix:g} births: give the table's radix")
    survival = np.append(lived[1:-1] / lived[:-2], [lived[-1] / lived[-2:].sum()] * 2)
    ages = np.arange(len(lived))
    older = np.minimum(ages + 1, ages[-1])
    births = lived[0] / (2 * radix) * (rates + survival * rates[older])
    return _entries(np.r_[births, survival], np.r_[0 * ages, older], np.r_[ages, ages], (len(ages),) * 2)


def _entries(values: ArrayLike, rows: ArrayLike, columns: ArrayLike, shape: tuple[int, ...]) -> sparse.csr_array:
    values, rows, columns = (np.ravel(part) for part in np.broadcast_arrays(values, rows, columns))
    used = values != 0
    return sparse.csr_array((values[used], (rows[used], columns[used])), shape=shape)


def _relocation(origins: Integers, destinations: Integers, shares: Floats, cells: Integers) -> sparse.csr_array:
    """Cohorts to cohorts, from the shares [links, S, A + 1] that take each link."""
    shape = (cells.size, cells.size)
    moving = _entries(shares, cells[destinations], cells[origins], shape)
    return sparse.csr_array(moving + sparse.diags_array(np.maximum(1 - moving.sum(0), 0)))


def _moves(moves: Moves, cells: Integers) -> sparse.csr_array:
    return _relocation(moves.origins, moves.destinations, moves.scaled().transpose(2, 0, 1), cells)


def _transfers(transfers: Transfers, present: Floats, cells: Integers) -> sparse.csr_array:
    """Given numbers of movers as shares of those `present` [K, S, A + 1] at their origin."""
    origins, destinations, wanted = transfers.directed()
    leaving = np.zeros(cells.shape)
    np.add.at(leaving, origins, wanted)
    return _relocation(origins, destinations, ratio(wanted, np.maximum(present, leaving)[origins]), cells)


@dataclass(frozen=True)
class Blocks:
    """A step as sparse factors. With N = K S A cells and C = K S (A + 1) cohorts,

    P = ageing @ passage @ (entry + children @ (start_births + end_births @ passage @ entry))
    """

    entry: sparse.csr_array
    """[C, N]: age group a starts the step as cohort a + 1."""
    survival: Floats
    """[K, S, A + 1]: the share that neither dies nor emigrates."""
    relocation: sparse.csr_array
    """[C, C]: where the survivors are at the end. Its columns sum to 1."""
    start_births: sparse.csr_array
    """[K, N]: births by mother's state from the women at the start."""
    end_births: sparse.csr_array
    """[K, C]: the same from the women at the end."""
    children: sparse.csr_array
    """[C, K]: births to cohort 0 of the child's state and sex."""
    ageing: sparse.csr_array
    """[N, C]: cohort c ends the step in age group min(c, A - 1)."""

    @property
    def passage(self) -> sparse.csr_array:
        """[C, C]: survive, then move."""
        return sparse.csr_array(self.relocation @ sparse.diags_array(self.survival.ravel()))

    @property
    def births(self) -> sparse.csr_array:
        """[K, N]: births in the step, by mother's state, per person at its start."""
        return sparse.csr_array(self.start_births + self.end_births @ self.passage @ self.entry)

    @property
    def survivors(self) -> sparse.csr_array:
        """[N, N]: the part of P that carries the living."""
        return sparse.csr_array(self.ageing @ self.passage @ self.entry)

    @property
    def offspring(self) -> sparse.csr_array:
        """[N, N]: the part of P that adds the newborn."""
        return sparse.csr_array(self.ageing @ self.passage @ self.children @ self.births)

    @property
    def matrix(self) -> sparse.csr_array:
        """P, [N, N]."""
        return sparse.csr_array(self.survivors + self.offspring)


def blocks(step: Step, population: Floats | None = None) -> Blocks:
    """The factors of a step's first draw.

    Transfers are numbers of people, not shares. They enter the matrix as shares of `population` [K, S, A].
    """
    survival = applied_survival(step)[..., 0]
    if step.emigration is not None:
        survival = survival * (1 - step.emigration)
    states, sexes, cohorts = survival.shape
    cells = np.arange(survival.size).reshape(survival.shape)
    ages = np.arange(states * sexes * (cohorts - 1)).reshape(states, sexes, -1)
    own, width = np.arange(states)[:, None], step.mortality.width
    rates = width * cohort_fertility(step)[..., 0]
    children = _entries(step.fertility.sex_shares, cells[:, :, 0], own, (cells.size, states))
    if step.inheritance is not None:
        inheritance = sparse.block_diag([sparse.coo_array(shares) for shares in step.inheritance])
        children = sparse.csr_array(children @ inheritance)
    relocation = sparse.eye_array(cells.size, format="csr")
    for moves in step.moves, step.pool and step.pool.as_moves(), step.changes:
        if moves is not None:
            relocation = sparse.csr_array(_moves(moves, cells) @ relocation)
    parts = Blocks(
        entry=_entries(1.0, cells[:, :, 1:], ages, (cells.size, ages.size)),
        survival=survival,
        relocation=relocation,
        start_births=_entries((1 - step.end_weight) * rates[:, :-1], own, ages[:, 0], (states, ages.size)),
        end_births=_entries(step.end_weight * rates[:, 1:], own, cells[:, 0, 1:], (states, cells.size)),
        children=children,
        ageing=_entries(1.0, ages[:, :, np.minimum(np.arange(cohorts), cohorts - 2)], cells, (ages.size, cells.size)),
    )
    if step.transfers is None:
        return parts
    if population is None:
        raise ValueError("a step with transfers needs the population that they leave from")
    with_transfers = parts
    for _ in "adults", "then the newborn, whose number depends on where their mothers went":
        present = parts.passage @ _at_risk(with_transfers, step, population)
        moved = _transfers(step.transfers, present.reshape(cells.shape), cells)
        with_transfers = replace(parts, relocation=sparse.csr_array(moved @ relocation))
    return with_transfers


def _at_risk(parts: Blocks, step: Step, population: Floats) -> Floats:
    """The cohorts [C] before anybody dies or moves: residents, early migrants and births."""
    early = np.zeros(parts.survival.shape) if step.early is None else step.early.counts()[..., 0]
    start = np.maximum(population + early[:, :, 1:], 0).ravel()
    births = parts.births @ start
    if step.end_weight == 1 and step.early is not None:
        extra = step.mortality.width * cohort_fertility(step) * migrant_mothers(step)
        births = np.maximum(births + extra[..., 0].sum(1), 0)
    cohorts = (parts.entry @ start + parts.children @ births).reshape(early.shape)
    cohorts[:, :, 0] = np.maximum(cohorts[:, :, 0] + early[:, :, 0], 0)
    return cohorts.ravel()


def migration_vector(parts: Blocks, step: Step, population: Floats) -> Floats:
    """w [N]: what migration from and to the outside adds to P n, children of migrants included.

    It depends on `population` [K, S, A] only by the step's `departures`, and where more people are to leave than exist.
    """
    whole = (
        parts
        if step.departures is None
        else replace(parts, survival=parts.survival * (1 - step.leaving_abroad()[..., 0]))
    )
    end = whole.ageing @ (whole.passage @ _at_risk(whole, step, population))
    if step.late is not None:
        end = np.maximum(end + step.late.counts()[:, :, :-1, 0].ravel(), 0)
    return end - parts.matrix @ population.ravel()
