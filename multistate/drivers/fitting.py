"""Fits that fail or lose years, in the user's words."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from leslie.arrays import FitError, Flags, Integers, largest_first
from multistate.inputs.scenario_inputs import Inputs
from multistate.problems import listing, year_runs

_FIXES = {
    "short": "fit to more years, give the parameters yourself, or let the region follow another with `converge`",
    "unlike": "give one `var` for all and no `converge`, or choose another law",
    "gap": "fit to years without a gap",
    "explosive": "fit to more or other years, or with fewer lags",
    "absolute": "remove that key, or use a `random_walk` or `ar1` with a given sd",
    "other": "fit to other years, or choose another model",
}


@contextmanager
def fitting(inputs: Inputs, key: str, name: str | Callable[[int], str]) -> Iterator[None]:
    """Turn a fit that fails into a problem that names region and cause.

    An error's second argument is the position of the series at fault, or None if it concerns them all.
    """
    try:
        yield
    except FitError as error:
        cause, *at_fault = error.args
        if not at_fault and isinstance(name, str):
            where = name
        elif at_fault and at_fault[0] is not None and callable(name):
            where = name(at_fault[0])
        else:
            where = "all regions"
        raise inputs.refuse(key, f"for {where}, {cause}", _FIXES[error.kind]) from None


def warn_of_unshared_years(
    inputs: Inputs, key: str, years: Integers, known: Flags, names: Sequence[str], *, joint: str, alone: str
) -> None:
    """For the model `joint`, which is fitted to the years that all series have, unlike the model `alone`.

    `known` is [years, series].
    """
    lacking = ~known & known.any(1, keepdims=True)
    if not lacking.any():
        return
    cases = (f"{names[at]} lacks {year_runs(years[lacking[:, at]], 4)}" for at in largest_first(lacking.sum(0)))
    inputs.log.warn(
        f"{key}: `{joint}` is fitted to the years that all regions have, so it loses {lacking.any(1).sum()} of "
        f"{known.any(1).sum()} years for the others too: {listing(cases, 5)}; add those years, "
        f"let `fit` begin where all regions do, or use `{alone}`, which fits each region to its own years"
    )
