"""Ages and sexes of migrants, for figures that have none."""

from __future__ import annotations

import numpy as np

from leslie.arrays import Floats, ratio
from leslie.rates.ages import OLDEST, regroup
from leslie.rates.schedules import MIGRATION_PROFILES, rogers_castro
from multistate.inputs.panel import Role
from multistate.inputs.scenario_inputs import Inputs
from multistate.inputs.timeline import Timeline
from multistate.problems import refusal
from multistate.spec.base import Profile

LABOUR = Profile(name="labour")
_SINGLE = np.arange(OLDEST + 1.0)
FADE = (50, 80)
"""A model schedule gives rates. As counts it fades out between these ages, where people grow few."""


def model_rates(inputs: Inputs, name: str) -> Floats:
    """A model schedule as rates [A], in any unit."""
    singles = rogers_castro(_SINGLE[:-1] + 0.5, **MIGRATION_PROFILES[name])
    return np.append(
        singles[: inputs.grid.open_age].reshape(-1, inputs.grid.step).mean(1), singles[inputs.grid.open_age]
    )


def shares(inputs: Inputs, key: str, profile: Profile | None) -> Timeline[Floats]:
    """Shares of migrants [K, S, A], summing to 1 in each state."""
    grid, source = inputs.grid, profile or LABOUR
    if source.name:
        inputs.log.note(key, f"migrants' ages follow the {source.name} profile, the same for both sexes")
        ages = _SINGLE[:-1] + 0.5
        counts = regroup(
            rogers_castro(ages, **MIGRATION_PROFILES[source.name]) * np.interp(ages, FADE, [1, 0]),
            _SINGLE,
            grid.edges,
        )
        return Timeline.constant(np.broadcast_to(counts / counts.sum() / len(grid.sexes), grid.shape), grid.clock)

    def read(part: Inputs) -> Timeline[Floats]:
        panel = part.used(key, source, part.panel(key, source, Role(counts=True, signed=key.startswith("migration"))))
        part.demand_axes(key, panel, "age")

        def normalised(counts: Floats) -> Floats:
            counts = part.on_states(counts)
            total = counts.sum(axis=(1, 2), keepdims=True)
            if (np.abs(total) <= 0.05 * np.abs(counts).sum(axis=(1, 2), keepdims=True)).any():
                raise refusal(
                    panel.table.place(),
                    "the profile sums to nearly 0, so it has no shares",
                    "use the ages of arrivals",
                )
            return ratio(counts, total)

        return part.timeline(key, source, panel, panel.counts(grid.edges)).map(normalised)

    return inputs.gather(source, read=read)


def by_cohort(counts: Floats) -> tuple[Floats, Floats]:
    """Migrants by age at the move [..., A] as two halves [..., A + 1]: the older cohort's, and the younger's.

    Those who move at age a in the first half of a step are taken to start it at that age, and those in the
    second half to end it at that age.
    """
    none = np.zeros_like(counts[..., :1])
    return np.concatenate([none, counts / 2], -1), np.concatenate([counts / 2, none], -1)
