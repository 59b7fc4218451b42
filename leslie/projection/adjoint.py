"""One step taken backwards: the derivatives of a figure with respect to all that went into the step.

With g = dy / dn(t + h), the chain rule gives dy / dn(t) = g P and dy / dx = g (dP/dx n + dw/dx) for any rate x.
Axes are those of `leslie.projection.elements`, with C = A + 1 cohorts.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from leslie.arrays import Floats, Integers, ratio
from leslie.projection.blocks import Blocks
from leslie.projection.elements import Step, Transfers
from leslie.projection.step import applied_survival, cohort_fertility, migrant_mothers


class Derivative(NamedTuple):
    """An input x, and dy / dx in the same shape."""

    value: Floats
    sensitivity: Floats


@dataclass(frozen=True)
class Derivatives:
    population: Derivative
    """[K, S, A] at the start of the step."""
    fertility: Derivative
    """[K, A] births per woman-year."""
    survival: Derivative
    """[K, S, C] survival ratios."""
    flows: Derivative
    """[links, S, C] probabilities that a survivor moves. A higher one lowers the stayers."""
    movers: Derivative | None
    """[transfers, S, C] given numbers of movers."""
    migrants: Derivative
    """[2, K, S, C] net migrants who join at the start and at the end."""


def links_of(parts: Blocks) -> Integers:
    """The pairs of states that anybody moves between, as origin * K + destination, in order."""
    states = len(parts.survival)
    destinations, origins = (at.astype(np.int64) // parts.survival[0].size for at in parts.relocation.nonzero())
    return np.unique((origins * states + destinations)[origins != destinations])


def closed(step: Step) -> Step:
    """The step without those who come or go in given numbers."""
    return replace(step, early=None, late=None, transfers=None)


class _Transfer:
    """Given numbers of movers out of the cohorts `present` [K, S, C]. Where these are too few, all leave."""

    def __init__(self, transfers: Transfers, present: Floats) -> None:
        self.sign = np.where(transfers.counts[:, 0] >= 0, 1.0, -1.0)[:, None, None]
        self.origins, self.destinations, self.wanted = transfers.directed()
        self.leaving = np.zeros(present.shape)
        np.add.at(self.leaving, self.origins, self.wanted)
        self.short = present < self.leaving
        self.met = np.where(self.short, ratio(present, self.leaving), 1.0)[self.origins]
        self.after = np.maximum(present - self.leaving, 0)
        np.add.at(self.after, self.destinations, self.wanted * self.met)

    def backward(self, worth: Floats) -> tuple[Floats, Derivative]:
        """From the derivatives by the cohorts after the transfer: those by the cohorts before, and by the movers."""
        abroad = np.zeros(worth.shape)
        np.add.at(abroad, self.origins, self.wanted * worth[self.destinations])
        before = np.where(self.short, ratio(abroad, self.leaving), worth)
        gain = self.met * (worth[self.destinations] - before[self.origins])
        return before, Derivative(self.sign * self.wanted, self.sign * gain)


def backward(step: Step, parts: Blocks, population: Floats, worth: Floats, links: Integers) -> Derivatives:
    """The derivatives of y in a step's first draw, from worth [K, S, A] = dy / dn at its end.

    `parts` are the step's factors without its transfers, `population` [K, S, A] is there at its start, and `links`
    are coded as by `links_of`. A count that the step holds at zero passes nothing back.
    """
    shape, width, weight = parts.survival.shape, step.mortality.width, step.end_weight
    early, late = (np.zeros(shape) if part is None else part.counts()[..., 0] for part in (step.early, step.late))
    late[:, :, -1] = 0
    rates, ratios = cohort_fertility(step)[..., 0], applied_survival(step)[..., 0]
    half_year = weight == 1 and step.early is not None
    extra = migrant_mothers(step)[..., 0] if half_year else np.zeros(rates.shape)

    def carried(cohorts: Floats) -> tuple[Floats, _Transfer | None]:
        moved = (parts.relocation @ (parts.survival * cohorts).ravel()).reshape(shape)
        transfer = None if step.transfers is None else _Transfer(step.transfers, moved)
        return moved if transfer is None else transfer.after, transfer

    joined = early.copy()
    joined[:, :, 1:] += population
    cohorts = np.maximum(joined, 0)
    mothers = weight * carried(cohorts)[0][:, 0] + extra
    mothers[:, 0] = 0
    mothers[:, :-1] += (1 - weight) * cohorts[:, 0, 1:]
    births = width * (rates * mothers).sum(1)
    joined[:, :, 0] += (parts.children @ np.maximum(births, 0)).reshape(shape)[:, :, 0]
    cohorts = np.maximum(joined, 0)
    after, transfer = carried(cohorts)
    end = parts.ageing @ after.ravel() + late[:, :, :-1].ravel()

    def carried_back(by_after: Floats) -> tuple[Floats, Floats, Derivative | None]:
        by_moved, movers = (by_after, None) if transfer is None else transfer.backward(by_after)
        return (parts.relocation.T @ by_moved.ravel()).reshape(shape), by_moved, movers

    by_late = (parts.ageing.T @ (worth.ravel() * (end >= 0))).reshape(shape)
    by_newborn = carried_back(by_late)[0] * parts.survival * (joined >= 0)
    by_births = width * ((parts.children.T @ by_newborn.ravel()) * (births >= 0))[:, None]
    by_mothers = by_births * rates
    by_after = by_late.copy()
    by_after[:, 0, 1:] += weight * by_mothers[:, 1:]
    by_alive, by_moved, movers = carried_back(by_after)
    by_joined = by_alive * parts.survival
    by_joined[:, 0, 1:] += (1 - weight) * by_mothers[:, :-1]
    by_joined *= joined >= 0
    by_ratios = by_alive * cohorts * (1 if step.emigration is None else 1 - step.emigration)
    by_early = by_joined.copy()
    if weight == 1:
        by_ratios[:, 0, 1:] -= (by_mothers * early[:, 0] / 2)[:, 1:]
        by_early[:, 0, 1:] += (by_mothers * (1 - ratios[:, 0]) / 2)[:, 1:]
    by_rates = by_births * mothers
    by_rates[:, -2] += by_rates[:, -1]

    origins, destinations = np.divmod(links, shape[0])
    cells = np.arange(cohorts.size).reshape(shape)
    by_flows = (parts.survival * cohorts)[origins] * (by_moved[destinations] - by_moved[origins])
    flows = parts.relocation[cells[destinations].ravel(), cells[origins].ravel()] if len(links) else np.zeros(0)
    return Derivatives(
        population=Derivative(population, by_joined[:, :, 1:]),
        fertility=Derivative(rates[:, :-1], by_rates[:, :-1]),
        survival=Derivative(ratios, by_ratios),
        flows=Derivative(flows.reshape(by_flows.shape), by_flows),
        movers=movers,
        migrants=Derivative(np.stack([early, late]), np.stack([by_early, by_late])),
    )
