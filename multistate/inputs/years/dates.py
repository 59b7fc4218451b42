"""What a table's dates mean, and what is assumed where it has none."""

from __future__ import annotations

from itertools import pairwise

from multistate.inputs.years.calendar import PERIOD, Calendar
from multistate.problems import Log
from multistate.spec.base import Source
from multistate.spec.clock import TIME_OF_YEAR, Clock
from multistate.spec.scenario import Scenario
from multistate.tables import bundled
from multistate.tables.labels.periods import Date, Day, TwelveMonths, parse_twelve_months
from multistate.tables.table import Table

STOCKS = ("population", "special_population", "housing.dwellings", "housing.households", "housing.headship_rates")
MONTH = 1 / 12


def is_stock(key: str) -> bool:
    """Whether a key's table describes the people of one day, and not the events of a year."""
    return key in STOCKS or key.startswith("indicators")


def days_of(table: Table) -> dict[int, Day]:
    """The date of each year's rows, where they have one."""
    return {year: period.day for year, period in sorted(table.periods.items()) if period.day}


def base_day(table: Table, source: Source, start: int) -> Day | None:
    """The date of the rows that a run starts from."""
    return days_of(table).get(source.years[1] if source.years else start)


def nearest_date(day: Day) -> Date:
    """The word for a day. From the second half of the year on, a step lies mostly in the next."""
    return "start" if day.time < 0.25 else "middle" if day.time <= 0.5 else "end"


def clock_for(scenario: Scenario, source: Source, table: Table, step: int, log: Log) -> Clock:
    """The run's calendar. It goes by the day of the base population, unless the scenario names another time of year."""
    day, destatis = base_day(table, source, scenario.start), scenario.scheme == "destatis"
    said = nearest_date(day) if day else table.date
    if said == "end" and table.stated_year == scenario.start - 1:  # the same people as on the next morning
        said = "start"
    elif table.stated_year not in (None, scenario.start):
        log.warn(f"{table.name} is headed {table.stated_year}, but is used for {scenario.start}; check `start`")
    date = scenario.population_date or ("end" if destatis and not table.date else said) or "start"
    agrees = date == said or (day is not None and abs(day.time - TIME_OF_YEAR[date]) <= 0.26)
    if said and not agrees and not source.data and not source.years:
        when = f"the {said} of the year" if table.date else day
        log.warn(f"population_date is {date}, but {table.name} is for {when}")
    return Clock(scenario.start, scenario.end, step, date, day if agrees else None)


def _twelve_months(day: Day) -> TwelveMonths:
    """The first of a month begins a row's year, and any other day ends it."""
    return TwelveMonths(day, ends=day.day > 1)


def _lengths(table: Table) -> dict[int, int]:
    """The years that labels span. The last year is included in 2015-2019, but not in 2015-2020 or 2015/16."""
    labels = sorted((year, period.last) for year, period in table.periods.items() if period.last)
    following = {year: after for (year, _), (after, _) in pairwise(labels)}
    lengths: dict[int, int] = {}
    included = None
    for year, last in labels:
        if following.get(year) in (last, last + 1):
            included = following[year] > last
        by_itself = last - year > 1 and (last - year) % PERIOD > 0
        lengths[year] = last - year + (by_itself if included is None else included)
    return lengths


def calendar_of(key: str, table: Table, source: Source, clock: Clock, skipped: tuple[int, ...] = ()) -> Calendar:
    """A table's calendar in a run."""
    days, lengths = days_of(table), _lengths(table)
    if is_stock(key):
        dated = {year: day.time for year, day in days.items()} if clock.day else {}
        return Calendar(stock=True, offset=clock.time_of_year, offsets=dated, origin=clock.time_of_year)
    if source.twelve_months and (months := parse_twelve_months(source.twelve_months)):
        # A label such as 2021/22 begins in its first year, whichever end of the twelve months is named.
        offsets = dict.fromkeys(lengths, months.offset % 1)
        return Calendar(False, months.offset, offsets, clock.origin, lengths, skipped)
    offsets = {year: _twelve_months(day).offset for year, day in days.items()}
    return Calendar(False, 0.0, offsets, clock.origin if days or clock.has_odd_day else 0.0, lengths, skipped)


def tell_dates(key: str, table: Table, source: Source, clock: Clock, log: Log) -> None:
    """Say which twelve months a table's years are taken for."""
    if is_stock(key):
        warn_of_other_day(key, table, source, clock, log)
    elif table.has("year") and table.name != bundled.NAME and not key.endswith("exposure"):
        _tell_twelve_months(key, table, source, clock, log)


def warn_of_other_day(key: str, table: Table, source: Source, clock: Clock, log: Log) -> None:
    """A stock is used on the run's date of the same year, so warn if it was counted on another."""
    days = {year: day for year, day in days_of(table).items() if clock.start <= year <= clock.end}
    if key == "population":  # its other years are placed by their dates, and `clock_for` has warned of the rest
        days = {year: day for year, day in days.items() if year == clock.start and clock.day}
    for year, day in days.items():
        if (apart := abs(day.time - clock.time_of_year)) > MONTH and not source.years:
            log.warn(
                f"{key}: {table.name} is for {day} {year}, but is used {apart / MONTH:.0f} months from that, at "
                f"the run's date in {year}; give it for the same day of the year as the population"
            )
            return


def _tell_twelve_months(key: str, table: Table, source: Source, clock: Clock, log: Log) -> None:
    years, day = table.rows["year"].unique(), days_of(table).get(int(table.rows["year"].max()))
    if source.twelve_months:
        months = parse_twelve_months(source.twelve_months)
        log.note(key, f"its years are the twelve months {months}", uses=f"{key}.twelve_months")
    elif day:
        log.note(key, f"by their dates, its years are the twelve months {_twelve_months(day)}")
        if day.day == 1 and day.month > 1:
            log.warn(
                f"{key}: the rows of {table.name} are dated {day}, and are taken for the twelve months from then; "
                f"say which they are with `twelve_months: from {day}`, `to {day}` or `calendar`"
            )
    elif clock.date == "middle" and not clock.has_odd_day:
        log.note(
            key,
            "a year's figures are used from the middle of that year to the middle of the next; "
            "if they are of calendar years, add `twelve_months: calendar` to the table",
        )
    else:
        log.note(key, "its years are taken as calendar years")
    last = years[years == years.max()]
    if shift := calendar_of(key, table, source, clock).shift(last):
        log.note(key, f"in fits, drivers and results, its year {last[0]} counts as {last[0] + shift}")
