"""The ages of movers, where a table has none."""

from __future__ import annotations

import numpy as np

from leslie.arrays import Floats, ratio
from multistate.components import age_profiles
from multistate.components.flows.links import LinkPanel
from multistate.inputs.exposure import people_at_risk
from multistate.inputs.scenario_inputs import Inputs
from multistate.spec.base import Profile


def as_in_table(people: Floats, shape: tuple[int, ...]) -> Floats:
    """People [Y, regions, G, S, ages], summed over the axes that flows of some `shape` lack."""
    return people.sum(tuple(axis for axis in (2, 3) if shape[axis] == 1), keepdims=True)


def age_pattern(inputs: Inputs, key: str, profile: Profile | None, people: Floats) -> Floats:
    """Rates of moving in any unit [regions, G|1, S|1, A], given people [regions, G|1, S|1, A]."""
    profile = profile or age_profiles.LABOUR
    if profile.name:
        inputs.log.note(key, f"movers' ages follow the {profile.name} profile, with each link's total kept")
        return np.broadcast_to(age_profiles.model_rates(inputs, profile.name), people.shape)
    shares = age_profiles.shares(inputs, "flows.profile", profile)[inputs.grid.clock.lag]
    shares = shares.reshape(len(people), inputs.grid.layers, *shares.shape[1:])
    shares = shares.mean(tuple(axis for axis in (1, 2) if people.shape[axis] == 1), keepdims=True)
    national = (shares == shares[0]).all()
    return ratio(shares, people.sum(0, keepdims=True) if national else people)


def profiled(inputs: Inputs, key: str, profile: Profile | None, found: LinkPanel, values: Floats) -> Floats:
    """Rates or shares for all ages, spread by the profile if there is one, with their mean kept."""
    if found.panel.has_age or profile is None:
        return values
    start = np.array([inputs.grid.clock.start])
    people = as_in_table(people_at_risk(inputs, key, start, inputs.grid.edges), values.shape)[0]
    pattern = age_pattern(inputs, key, profile, people)
    return values * (pattern * ratio(people.sum(-1), (pattern * people).sum(-1))[..., None])[found.origins]
