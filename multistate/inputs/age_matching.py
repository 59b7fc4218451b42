"""Where the age groups of events and of their people differ."""

from __future__ import annotations

from dataclasses import replace
from itertools import pairwise

import numpy as np

from leslie.arrays import Floats, Integers, ratio
from leslie.rates.ages import SINGLE, regroup
from leslie.rates.splitting import at_single_ages, open_group_shares, spread
from multistate.inputs.exposure import Blend
from multistate.inputs.panel import Panel
from multistate.inputs.scenario_inputs import Inputs
from multistate.inputs.timeline import held

WIDEST = 20
"""People in a wider age group cannot be split well enough to trust the rates."""


def finest_edges(panel: Panel, layouts: Integers) -> Floats:
    """All the edges of some of a panel's layouts, or of all that it has if none is named."""
    used = np.unique(layouts if (layouts >= 0).any() else panel.layout)
    return np.unique(np.concatenate([panel.layouts[at][1] for at in used[used >= 0]]))


def trusted_edges(edges: Floats, counted: Floats, top: int) -> Floats:
    """The edges of events and people, and all ages up to `top` in groups of events that are over five years wide.

    A narrow group that both tables share is left whole, so that its rate does not depend on the model's step.
    """
    in_wide_group = at_single_ages(np.diff(edges) > 5, edges)[: top + 1] > 0
    return np.unique(np.concatenate([edges, counted, np.flatnonzero(in_wide_group)]))


def mothers_only(women: Panel) -> Panel:
    """Exposure with groups such as `under 25` and `40+` narrowed, where their size shows that they hold fewer ages."""
    layouts = []
    for at, (columns, edges) in enumerate(women.layouts):
        counts, edges = np.nansum(women.values[women.layout == at][:, columns], 0), edges.copy()
        if len(counts) > 2 and counts[1] > 0 and counts[-2] > 0:
            first, last = (
                counts[0] / counts[1] * (edges[2] - edges[1]),
                counts[-1] / counts[-2] * (edges[-2] - edges[-3]),
            )
            if edges[0] == 0 and edges[1] >= 15 and first < edges[1] - 7.5:
                edges[0] = 15 if edges[1] > 15 else edges[1] - max(round(first), 1)
            if np.isinf(edges[-1]) and edges[-2] + last < 57.5:
                edges[-1] = edges[-2] + max(5 * round(last / 5), 1)
        layouts.append((columns, edges))
    return replace(women, layouts=tuple(layouts))


def events_in_groups(panel: Panel, edges: Floats, expected: Floats) -> Floats:
    """Events in the finest groups that any schedule has. Wider ones are shared out like the `expected` events."""
    return panel.map(
        lambda values, own, which: (
            values if np.array_equal(own, edges) else regroup(spread(values, own, expected[which]), SINGLE, edges)
        )
    )


def open_group_ages(found: Blend, panel: Panel, *, pool: bool) -> Floats:
    """[Y, U, G, S]: the lowest age from which some of the people behind a schedule of events are in an open group."""
    tops = [edges[-2] if np.isinf(edges[-1]) and len(edges) > 2 else np.inf for _, edges in found.panel.layouts]
    ages = np.array([*tops, np.inf])[found.layouts].min(0)
    ages = ages.min(tuple(axis for axis in (1, 2, 3) if panel.layout.shape[axis] == 1), keepdims=True)
    return np.where(panel.present, ages, np.inf).min(0, keepdims=True) if pool else held(ages, panel.present)


def with_open_groups_fitted(deaths: Floats, edges: Floats, lived: Floats, open_ages: Floats) -> Floats:
    """Person-years at single ages, with those of each open group that the deaths divide spread to fit them."""
    lived = lived.copy()
    for age in np.unique(open_ages[open_ages < edges[-2]]).astype(int).tolist():
        which = (open_ages == age) & np.isfinite(lived).all(-1)
        shares = open_group_shares(deaths[which], edges, lived[which], age)
        lived[which, age:] = lived[which, age:].sum(1, keepdims=True) * shares[:, age:]
    return lived


def report_splitting(inputs: Inputs, key: str, found: Blend, edges: Floats, events: Floats) -> bool:
    """Say whether any group of people is split to meet the events, and warn if many events rest on a wide one."""
    by_group, split = np.nansum(events, axis=(0, 1, 2, 3)), False
    for at in np.unique(found.layouts[found.layouts >= 0]):
        own = found.panel.layouts[at][1]
        for low, high in pairwise(own):
            if not ((edges > low) & (edges < high)).any():
                continue
            split, share = True, ratio(by_group[(edges[1:] > low) & (edges[:-1] < high)].sum(), by_group.sum())
            if (min(high, 85) - low > WIDEST and share > 0.25) or (high - low == WIDEST and share > 0.75):
                group = f"{low:g}+" if np.isinf(high) else f"{low:g}-{high - 1:g}"
                inputs.log.warn(
                    f"{key}: {share:.0%} of them fall in the group {group} of {found.panel.table.name}, whose ages "
                    "are estimated, so the rates may be off by up to a tenth; give the people in narrower groups"
                )
    if split:
        inputs.log.note(key, "the exposure is split to the age groups of the events, with its totals kept")
    return split
