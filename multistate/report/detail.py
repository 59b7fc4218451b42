"""How much of a run fits into a report."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from math import ceil
from typing import Any

from multistate.analysis.condensed import FAN_LEVELS

POOLED_YEARS = 5
ROOM = {
    "summary": 1_100_000,
    "pyramid": 1_500_000,
    "components": 250_000,
    "shares": 150_000,
    "history": 200_000,
    "hindcast": 100_000,
    "decomposition": 100_000,
}
"""Numbers of 32 bits for each part. With the map and plotly itself, they make about 24 MB."""
_GAPS = (1, 2, 5, 10, 20, 25, 50, 10_000)


def thinned(years: Sequence[int], gap: int) -> list[int]:
    """Positions of the first year, the last, and those a multiple of `gap` years after the first."""
    return [at for at, year in enumerate(years) if (year - years[0]) % gap == 0 or at == len(years) - 1]


def gap_for(part: str, series: Sequence[tuple[Sequence[int], int]]) -> int:
    """The fewest years between dates with which some (years, numbers for each year) fit into a part's room."""
    return next((gap for gap in _GAPS if _size(series, gap) <= ROOM[part]), _GAPS[-1])


def _size(series: Sequence[tuple[Sequence[int], int]], gap: int) -> int:
    return sum(len(thinned(years, gap)) * each for years, each in series)


@dataclass(frozen=True)
class Detail:
    """Years between the dates that each part shows. All variants get the same, so that they can be compared."""

    summary: int
    components: int
    pyramid: int
    pooled: bool
    """The pyramid has ages in groups of POOLED_YEARS, and means only: quantiles do not add up."""
    double: bool
    """The indicators have room for 64 bits."""

    @classmethod
    def of(cls, variants: Sequence[Mapping[str, Any]]) -> Detail:
        """From the attribute `variants` of results.nc."""

        def series(each: Callable[[Mapping[str, Any], bool], int]) -> list[tuple[Sequence[int], int]]:
            return [
                (
                    (labels := variant["labels"])["year"],
                    len(labels["area"])
                    * len(labels.get("group_or_total", [0]))
                    * each(labels, variant["attrs"]["draws"] > 0),
                )
                for variant in variants
            ]

        summary = series(lambda labels, random: len(labels["indicator"]) * (len(FAN_LEVELS) if random else 1))
        pyramid = series(lambda labels, random: len(labels["sex"]) * len(labels["age"]) * (3 if random else 1))
        if pooled := 3 * sum(each for _, each in pyramid) > ROOM["pyramid"]:
            pyramid = series(lambda labels, _: len(labels["sex"]) * ceil(labels["age"][-1] / POOLED_YEARS + 1))
        return cls(
            gap_for("summary", summary),
            gap_for("components", series(lambda *_: 6)),
            gap_for("pyramid", pyramid),
            pooled,
            2 * _size(summary, 1) <= ROOM["summary"],
        )
