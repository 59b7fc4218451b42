"""Ages as publishers write them."""

import math

import pytest

from multistate.tables.labels.ages import parse_age


@pytest.mark.parametrize(
    ("label", "bounds"),
    {
        "0-4": (0, 5), "5 to 9": (5, 10), "85+": (85, math.inf), "Y_LT1": (0, 1), "Y_GE85": (85, math.inf),
        "Y7": (7, 8), "Y10-14": (10, 15), "unter 1 Jahr": (0, 1), "1-Jährige": (1, 2), "3 bis unter 6 Jahre": (3, 6),
        "85 Jahre und mehr": (85, math.inf),
        "90 years and over": (90, math.inf), "Under 5": (0, 5), "15 – 19 years": (15, 20),
    }.items(),
)  # fmt: skip
def test_age_labels(label, bounds):
    assert parse_age(label) == bounds
