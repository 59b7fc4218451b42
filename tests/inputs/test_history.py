"""The whole of some states that have different years."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from multistate.inputs.history import History

YEARS = np.arange(30)
TREND = np.exp(-0.02 * YEARS)
EACH = np.arange(29)
KNOWN = {
    "one year in common": np.column_stack([YEARS <= 15, YEARS >= 15]),
    "one begins last": np.column_stack([YEARS >= 0, YEARS == 29]),
    "a chain of two years each": (YEARS[:, None] == EACH) | (YEARS[:, None] == EACH + 1),
}


@pytest.mark.parametrize("first", [0, 1, 1e4])
@pytest.mark.parametrize("known", KNOWN.values(), ids=KNOWN)
def test_the_least_overlap_gives_the_whole_of_the_full_table(known, first):
    rates = np.outer(TREND, np.linspace(1, 1.5, known.shape[1]))
    people = np.append(first, np.full(known.shape[1] - 1, 100.0))
    whole = History(YEARS, np.where(known, rates, np.nan)).of_whole(people)
    assert_allclose(whole.values[:, 0], np.average(rates, 1, people), rtol=1e-5)


def test_years_that_nothing_links_to_the_last_are_unknown():
    known = np.column_stack([YEARS < 15, YEARS >= 15])
    whole = History(YEARS, np.where(known, np.outer(TREND, [1.5, 1]), np.nan)).of_whole(np.ones(2))
    assert_allclose(whole.values[:, 0], np.where(YEARS >= 15, TREND, np.nan))


@pytest.mark.parametrize("events", [0.3, 2])
@pytest.mark.parametrize("known", list(KNOWN.values())[:2], ids=list(KNOWN)[:2])
def test_an_age_without_events_in_the_common_year_does_not_blow_up(known, events):
    counts = np.random.default_rng(0).poisson(events, (*known.shape, 2000))
    whole = History(YEARS, np.where(known[..., None], counts, np.nan)).of_whole(np.ones((2, 1)))
    assert_allclose(whole.values.mean(2), events, rtol=0.3)
