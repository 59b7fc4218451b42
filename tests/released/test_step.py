"""A step can be built and taken with the import paths of release 0.1.0 alone."""

import numpy as np
import pytest

from leslie.elements import CURVED, Fertility, Mortality, Moves, Step
from leslie.step import Events, advance, batch


def test_a_step_is_built_and_taken_under_the_released_paths():
    people = np.full((2, 2, 10), 100.0)
    mortality = Mortality.fixed(np.full(people.shape, 0.02), np.full(people.shape, 0.5), 5, CURVED)
    fertility = Fertility(np.zeros((2, 10, 1)), np.ones((2, 1)), np.full((2, 2), 0.5))
    moves = Moves.from_links(np.array([0]), np.array([1]), np.full((1, 2, 11), 0.1), 2)
    n = batch(people)
    events = advance(n, Step(mortality, fertility, moves=moves))
    assert isinstance(events, Events)
    survivors = people[0].sum() - events.deaths[0, 0]
    assert n[:, :, :-1, 0].sum((1, 2)) == pytest.approx([0.9 * survivors, 1.1 * survivors])
