"""One step of a batch of draws: n(t + h) = P(t) n(t) + w(t), without building P."""

from __future__ import annotations

from dataclasses import dataclass, fields

import numpy as np

from leslie.arrays import WIDTH, Floats, absent, aligned, packed
from leslie.projection import moving, stages
from leslie.projection.elements import Departures, Migrants, Pool, Step
from leslie.projection.stages import Ledger, Mothers, Sums
from leslie.projection.survival import survival_ratios

NO_SUMS = np.zeros(0, np.int64)
NO_MIGRANTS = Migrants(absent(3), absent(3), absent(3))
NO_POOL = Pool(Departures(absent(3), absent(4)), absent(3), absent(4))


@dataclass
class Events:
    """What happened in a step, in people [K, D], and the period measures of states and then aggregates."""

    births: Floats
    deaths: Floats
    moves_in: Floats
    moves_out: Floats
    changes_in: Floats
    changes_out: Floats
    external: Floats
    adjustment: Floats
    shortfall: Floats
    """The part of `adjustment` that stands for people who were to leave and did not exist."""
    tfr: Floats  # [K + aggregates, D]
    e0: Floats  # [K + aggregates, S, D]

    @classmethod
    def blank(cls, n: Floats, aggregates: int) -> Events:
        states, sexes, _, draws = n.shape
        units = states + aggregates
        counts = dict(zip((field.name for field in fields(cls)), aligned((9, states, draws))))
        return cls(**counts, tfr=np.zeros((units, draws)), e0=np.zeros((units, sexes, draws)))


def batch(population: Floats, draws: int = WIDTH) -> Floats:
    """A batch [K, S, A + 1, D] whose draws all start from population [K, S, A]."""
    states, sexes, ages = population.shape
    n = aligned((states, sexes, ages + 1, -(-draws // WIDTH) * WIDTH), zeros=False)
    n[:, :, :-1], n[:, :, -1] = population[..., None], 0
    return n


def applied_survival(step: Step) -> Floats:
    """The survival ratios [K, S, A + 1, 1|D] that the step uses."""
    ratios = survival_ratios(step.mortality)
    return ratios if step.correction is None else np.minimum(ratios * step.correction, 1.0)


def migrant_mothers(step: Step) -> Floats:
    """Women [K, A + 1, 1|D] to add to the end population where it alone stands for the mothers.

    Migrants D are there for half the year, so (1 + p) D / 4 of them count. The early half has already
    given p D / 2, which leaves (1 - p) D / 4.
    """
    assert step.early is not None
    women = (1 - applied_survival(step)[:, 0]) * step.early.counts()[:, 0] / 2
    women[:, 0] = 0
    return women


def cohort_fertility(step: Step) -> Floats:
    """Births per woman-year [K, A + 1, 1|D] at the age that each cohort has at the end of the step."""
    rates = step.fertility.schedule * step.fertility.level[:, None]
    return np.concatenate([rates, rates[:, -1:]], axis=1)


def advance(n: Floats, step: Step, sums: Sums | None = None) -> Events:
    """Take the batch n[K, S, A + 1, D] one step on, in place.

    For each state and draw,
    end = start + births - deaths + moves_in - moves_out + changes_in - changes_out + external + adjustment.
    """
    states, _, cohorts, _ = n.shape
    sums = sums or Sums(np.zeros(states + 1, np.int64), NO_SUMS, 0)
    events = Events.blank(n, sums.size)
    width, fertility = step.mortality.width, step.fertility
    fertile = np.flatnonzero(fertility.schedule.any(axis=(0, 2)))
    youngest, oldest = (int(fertile[0]), int(fertile[-1]) + 1) if fertile.size else (0, 0)
    ledger = _ledger(n, events, sums.size)
    early, late = step.early or NO_MIGRANTS, step.late or NO_MIGRANTS
    correction = absent(4) if step.correction is None else packed(step.correction)
    emigration = step.departures or Departures(
        absent(3) if step.emigration is None else packed(step.emigration), absent(4)
    )
    no_mothers, space = Mothers(fertility, 0, 0, 0.0), aligned((cohorts, WIDTH))
    at_start = Mothers(fertility, youngest, oldest, width * (1 - step.end_weight))
    at_end = Mothers(fertility, max(youngest, 1), oldest + (oldest == cohorts - 1), width * step.end_weight)

    mothers = at_start if step.end_weight < 1 else no_mothers
    only_pool = step.moves is None and step.changes is None and step.transfers is None
    pool = (step.pool or NO_POOL) if only_pool else NO_POOL  # it then needs no passes over the batch of its own
    stages.begin(n, early, mothers, step.mortality, correction, emigration, pool, sums, ledger, space)
    if not only_pool:
        _relocate(n, step, (1, cohorts), events)
    stages.finish(n, (1, cohorts - 1), pool, at_end, late, sums, ledger)

    births = ledger.births
    if step.end_weight == 1 and step.early is not None:
        births = np.maximum(births + width * (cohort_fertility(step) * migrant_mothers(step)).sum(1), 0)
    children = packed(step.newborn(births))
    events.births += children.sum(1)
    stages.add_newborn(n, children, early, emigration, ledger)
    _relocate(n, step, (0, 1), events)
    stages.finish(n, (0, 1), NO_POOL, no_mothers, late, sums, ledger)
    events.adjustment += events.shortfall

    events.tfr[:states] = width * fertility.schedule.sum(1) * fertility.level
    stages.pooled_measures(ledger, width, events.tfr[states:], events.e0[states:], space)
    return events


def _ledger(n: Floats, events: Events, aggregates: int) -> Ledger:
    states, sexes, cohorts, draws = n.shape
    return Ledger(
        births=aligned((states, draws)),
        deaths=events.deaths,
        external=events.external,
        shortfall=events.shortfall,
        moves_in=events.moves_in,
        moves_out=events.moves_out,
        e0=events.e0,
        pooled_births=aligned((aggregates, 2, cohorts - 1, draws)),
        pooled_survival=aligned((aggregates, sexes, cohorts, 2, draws)),
        pool=aligned((2, sexes, cohorts, draws)),
    )


def _relocate(n: Floats, step: Step, cohorts: tuple[int, int], events: Events) -> None:
    space = aligned((len(n), WIDTH), zeros=False)
    if step.moves is not None:
        moving.move(n, step.moves, cohorts, events.moves_in, events.moves_out, space)
    if step.pool is not None:
        moving.exchange(n, step.pool, cohorts, aligned((2, *n.shape[1:])), events.moves_in, events.moves_out)
    if step.changes is not None:
        moving.move(n, step.changes, cohorts, events.changes_in, events.changes_out, space)
    if step.transfers is not None:
        unmoved = np.zeros((2, *events.births.shape))
        moving.transfer(n, step.transfers, cohorts, events.moves_in, events.moves_out, unmoved, space)
        events.shortfall += unmoved[0]
        events.adjustment -= unmoved[1]
