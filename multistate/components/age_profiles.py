"""Ages and sexes of migrants, for figures that have none."""

from __future__ import annotations

import numpy as np

from leslie.arrays import Floats, ratio
from leslie.rates.ages import OLDEST, regroup
from leslie.rates.schedules import MIGRATION_PROFILES, rogers_castro
from multistate.components.single_ages import age_width, is_finer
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
    open_age = inputs.grid.open_age
    return np.append(singles[:open_age].reshape(-1, age_width(inputs.grid)).mean(1), singles[open_age])


def has_single_ages(inputs: Inputs, key: str, profile: Profile | None) -> bool:
    """Whether the profile is a table that is finer than the model's age groups."""
    return is_finer(inputs, key, profile, _role(key))


def _role(key: str) -> Role:
    return Role(counts=True, signed=key.startswith("migration"))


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
        panel = part.used(key, source, part.panel(key, source, _role(key)))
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


def ending_cohorts(counts: Floats, ages: int, staying: Floats | None = None) -> Floats:
    """Migrants by age at the move as those [..., A + 1] of each cohort, where an age group has some `ages` of `counts`.

    They come evenly through the step, which has as many spells as that. `staying` [..., cohorts of a spell] is the
    share that does not leave again in a spell; those who arrive in one are exposed for half of it.
    """
    early, late = by_cohort(counts)
    staying = np.ones(early.shape) if staying is None else staying
    arriving = (early + late) / ages * ratio(staying - 1, np.log(np.maximum(staying, 1e-300)), 1.0)
    there = np.zeros((*arriving.shape[:-1], arriving.shape[-1] + ages - 1))
    last = arriving.shape[-1] - 1
    for _ in range(ages):  # `there` is by age at the end of the spell, which goes on rising in the open group
        there = np.roll(there, 1, -1) * staying[..., np.minimum(np.arange(there.shape[-1]), last)]
        there[..., : last + 1] += arriving
    return np.add.reduceat(there, np.arange(0, there.shape[-1], ages), axis=-1)
