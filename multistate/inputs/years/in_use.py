"""The rows of a panel that a run uses: those that are pooled, or those that hold in its years."""

from __future__ import annotations

import numpy as np

from leslie.arrays import Flags, Integers
from multistate.inputs.panel import Panel
from multistate.inputs.timeline import TIMELESS, in_force
from multistate.inputs.years.calendar import Calendar
from multistate.problems import Log, listing, refusal
from multistate.spec.clock import Clock


def years_needed(years: Integers, calendar: Calendar, pool: tuple[int, int] | None, clock: Clock) -> list[int]:
    """Of a table's years, those that a run would use if all its series had them; for a pool, its holes too."""
    if years[0] == TIMELESS:
        return [TIMELESS]
    everywhere = np.ones(len(years), bool)
    kept = years[~calendar.containing(years, everywhere, calendar.skipped)]
    if pool:
        covering = np.intersect1d(kept, years[calendar.weights(years, everywhere, *pool) > 0])
        holes = np.setdiff1d(np.arange(pool[0], pool[1] + 1), [*years, *calendar.skipped])
        return np.union1d(covering, holes).tolist()
    starts = calendar.starts(kept)
    return kept[in_force(starts, clock.first_year) : np.searchsorted(starts, clock.years[-1] + 1)].tolist()


def pooled(key: str, panel: Panel, first: int, last: int, log: Log) -> Panel:
    """The rows of the years `first` to `last` that are not skipped, with their weights."""
    pool = panel.within(first, last)
    covering, skipped = panel.calendar.weights(panel.years, panel.present, first, last) > 0, panel.skipped
    if (emptied := ~(covering & ~skipped).any(0)).any():
        whose = "" if emptied.all() else f" for {panel.series(np.argwhere(emptied)[0].tolist())}"
        cause = f"{key}: skip_years leaves nothing of the years {first} to {last} to pool{whose}"
        raise refusal(panel.table.place(), cause, "widen `years`, or skip these years only for the other components")
    log.note(key, f"the years {first} to {last} are pooled, and hold throughout", uses=f"{key}.years")
    _tell_skipped(key, panel, covering & skipped, log)
    assert pool.weights is not None
    weights, spans = pool.weights.max(axis=(1, 2, 3)), panel.calendar.spans(panel.years)
    if weights.min() < weights.max():
        counted = listing((f"{year}: {weight}" for year, weight in zip(pool.years, weights)), 12)
        log.note(key, f"rows count by the years that they cover ({counted})", uses=f"{key}.years")
        if pool.years[-1] == last and (span := spans[panel.years == last][0]) > 1:
            log.warn(
                f"{key}: the row of {last} stands for {span} years, of which the pool has only one, against "
                f"{weights.max()} of an earlier row; to count it in full, write `years: [{first}, {last + span - 1}]`"
            )
    covered = {year + ahead for year, span in zip(panel.years.tolist(), spans.tolist()) for ahead in range(span)}
    if holes := [year for year in range(first, last + 1) if year not in covered]:
        log.note(key, f"no row covers {listing(holes, 5)}")
    return pool


def holding(key: str, panel: Panel, clock: Clock, log: Log) -> Panel:
    """The rows that hold at some time of the run. In place of a skipped row, the one before it holds."""
    whole, skipped = _during(panel, clock), panel.skipped
    used = whole
    if skipped.any():
        early = (panel.starts < clock.first_year + 1)[:, None, None, None]
        needed = np.isin(panel.years, whole.years)[:, None, None, None]
        kept = skipped & early & needed & ~(panel.present & early & ~skipped).any(0)
        if kept.any():
            log.warn(
                f"{key}: {panel.table.name} has no year to start from that is not skipped, so it uses "
                f"{listing(_years(panel, kept))} all the same; add earlier rows"
            )
        used = _during(panel.without(skipped & ~kept), clock)
        in_reach = (panel.years >= used.years[0]) & (panel.years <= whole.years[-1])
        passed_over = skipped & ~kept & in_reach[:, None, None, None]
        _tell_skipped(key, panel, passed_over, log)
        in_run = (panel.years + panel.calendar.shift(panel.years) >= clock.first_year)[:, None, None, None]
        if (passed_over & in_run).any():
            log.warn(
                f"{key}: the run passes through {listing(_years(panel, passed_over & in_run))} with the figures of "
                "the last year before that is not skipped, so it lacks what was unusual then; to include that, "
                "start from a later population"
            )
    if TIMELESS < used.years[-1] < clock.end - clock.step:
        log.note(key, f"the figures of {used.years[-1]} hold from then on")
    return used


def _during(panel: Panel, clock: Clock) -> Panel:
    """With the period that ends at the start, if all series have it."""
    has_first_period = panel.present[panel.starts <= clock.years[0]].any(0).all()
    return panel.during(clock.years[0] if has_first_period else clock.first_year, clock.years[-1])


def _years(panel: Panel, rows: Flags) -> list[int]:
    return panel.years[rows.any(axis=(1, 2, 3))].tolist()


def _tell_skipped(key: str, panel: Panel, left_out: Flags, log: Log) -> None:
    if years := _years(panel, left_out):
        log.note(key, f"skip_years leaves out {listing(years)}", uses=f"{key.split('.')[0]}.skip_years")
    if periods := [year for year in years if year not in panel.calendar.skipped]:
        log.warn(
            f"{key}: the period from {listing(periods)} contains a skipped year, and is left out whole; "
            "to keep its other years, give single years"
        )
