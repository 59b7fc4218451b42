"""When events fell, and when the people that they are set against were counted."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from leslie.arrays import Floats, Integers
from multistate.inputs.panel import Panel
from multistate.inputs.scenario_inputs import Inputs
from multistate.inputs.timeline import TIMELESS
from multistate.inputs.years.calendar import Calendar
from multistate.inputs.years.dates import days_of


def exposure_times(inputs: Inputs, key: str, people: Panel, years: Integers) -> tuple[Floats, Floats]:
    """The times of the rows of `people`, and of the events that a key's table has in some years; 2020.0 is 1 January.

    The population is placed by its dates. Person-years without dates, or with those of the events, are of the events'
    own twelve months. With other dates they are the people of those days. A key without a table has calendar years.
    """
    name, kind = key.split(".")
    section = getattr(inputs.scenario, name)
    source, own = getattr(section, kind, None), people.calendar
    events = inputs.calendar(key, source, inputs.table(key, source)) if source else Calendar()
    wanted = events.middles(np.where(years == TIMELESS, inputs.grid.clock.start, years))
    if own.stock or not source or inputs.own(f"{name}.exposure", section.exposure).twelve_months:
        return own.middles(people.years), wanted
    days, events_are_dated = days_of(people.table), events.offsets or inputs.own(key, source).twelve_months
    if days and not (events_are_dated and own.beginnings(years[-1:]) == events.beginnings(years[-1:])):
        inputs.log.note(
            f"{name}.exposure", "its dates are not those of the events, so its rows are the people of a day"
        )
        return people.years + np.array([days[year].time if year in days else 0.5 for year in people.years]), wanted
    if days:
        return own.middles(people.years), wanted
    spans = dict(zip(people.years.tolist(), own.spans(people.years).tolist()))
    shared = {year: length for year, length in events.lengths.items() if spans.get(year) == length}
    return replace(events, lengths=shared | dict(own.lengths)).middles(people.years), wanted
