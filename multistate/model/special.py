"""Special populations, such as students or soldiers, who are replaced instead of ageing in place."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from leslie.arrays import Floats
from leslie.step import Events
from multistate.model.panel import Role
from multistate.model.reader import Reader
from multistate.model.streams import Streams
from multistate.model.timeline import TIMELESS, Timeline, in_force
from multistate.problems import refusal

KEY = "special_population"
TOO_FEW = f"{KEY}: there were fewer people than it lists, so only those were taken out"


@dataclass(frozen=True)
class Special:
    people: Timeline[Floats]
    """[K, S, A] at each date."""
    whole: bool = False
    """They are rounded to whole persons, as the people around them are."""

    def at(self, date: int) -> Floats:
        return self.people[date].round() if self.whole else self.people[date]

    def take_out(self, n: Floats, date: int, streams: Streams) -> Floats:
        """Remove them from a batch, and return how many they were, [K, D]."""
        wanted, people = self.at(date)[..., None], n[:, :, :-1]
        streams.flag(TOO_FEW, people < wanted * (1 - 1e-9))
        taken = np.minimum(people, wanted)
        people -= taken
        return taken.sum(axis=(1, 2))

    def put_back(self, n: Floats, date: int, taken: Floats, events: Events) -> None:
        """A change in their number is booked under `adjustment`."""
        n[:, :, :-1] += self.at(date)[..., None]
        events.adjustment += self.at(date).sum(axis=(1, 2))[:, None] - taken


def build(reader: Reader, population: Floats | None) -> Special | None:
    source, grid = reader.scenario.special_population, reader.grid
    if source is None:
        return None

    def read(part: Reader) -> Timeline[Floats]:
        panel = part.panel(KEY, source, Role(counts=True, sparse=True))
        part.demand_axes(KEY, panel, "region", "group", "sex", "age")
        years = part.own(KEY, source).years
        if years:
            panel = panel.rows((panel.years >= years[0]) & (panel.years <= years[1]))
        if not len(panel.years) or (not years and panel.years[0] > grid.clock.start):
            raise refusal(panel.table.place(), "there are no figures for the start, or for `years`", "add those rows")
        counts = panel.counts(grid.edges)
        counts = panel.mean(counts) if years else np.nan_to_num(panel.held(counts))
        rows = in_force(np.array([TIMELESS]) if years else panel.years, grid.clock.dates)
        return Timeline(tuple(map(part.on_states, counts)), rows)

    people = reader.gather(source, read=read)
    if population is not None and (over := np.argwhere(people[0] > population * (1 + 1e-9))).size:
        at = tuple(over[0])
        cause = (
            f"{grid.state(at[0])} has {population[at]:,.6g} {grid.sexes[at[1]]} people of age {grid.ages[at[2]]}, "
            f"but {people[0][at]:,.6g} are listed here"
        )
        raise refusal(
            reader.place(KEY), f"{KEY}: {cause}", "the population table must include them; correct one of the two"
        )
    reader.log.note(
        KEY, f"{people[0].sum():,.8g} people keep their ages: they are taken out before each step and put back after it"
    )
    reader.log.note(KEY, "the matrix and the stable population treat them like everybody else")
    return Special(people)
