"""The warnings that only stepping brings to light."""

from __future__ import annotations

from contextlib import suppress

import numpy as np

from leslie.projection.quantiles.ranks import TOLERANCE
from multistate.checks.review import review_path
from multistate.drivers.streams import Streams
from multistate.engine.housing.strain import strain
from multistate.engine.jobs import Job, run_block
from multistate.engine.tally.tally import Tally
from multistate.engine.trajectory import Stepper
from multistate.problems import InputError, finding, kind_of, listing


def run_warnings(job: Job, tally: Tally) -> list[str]:
    """One warning for each thing that had to be limited, however often, and what the checks find in the path."""
    plan, central = job.plan, job.seed is None
    of_housing = _of_housing(job.stepper)
    found = of_housing + [
        message + ("" if central else f" (in {count:,} of {tally.draws:,} draws)")
        for message, count in tally.mishaps.flags.items()
        if message not in map(kind_of, of_housing)
    ]
    shortfall = tally.mishaps.shortfall
    if (short := np.flatnonzero(shortfall > 0)).size:
        states = listing(map(plan.grid.state, short[np.argsort(-shortfall[short])]), 5)
        people = shortfall.sum() / tally.draws
        size = f"{people:{',.0f' if people >= 100 else '.3g'}} people" + ("" if central else " in the mean draw")
        booked = f"So the shortfall, {size}, is booked under `adjustment`"
        found.append(finding("more people were to leave than exist in some age groups", states, booked))
    sizes = tally.moments[0, :, : plan.grid.shape[0]].sum(axis=(2, 3), dtype=float)
    return found + review_path(plan.grid, plan.expectations, job.stepper.first_step, sizes) + _of_quantiles(job, tally)


def _of_quantiles(job: Job, tally: Tally) -> list[str]:
    """The estimate of the misses can be several times too low, so it speaks at a third of the 1% that are allowed."""
    allowed = tally.layout.cells / 300
    if tally.misses.sum() <= allowed * len(tally.layout.binned):
        return []
    years = listing(job.plan.grid.clock.dates[tally.misses > allowed], 5)
    cause = f"a few draws lie so far out that quantiles by sex and age can be off by more than {TOLERANCE:g} sd"
    return [finding(cause, f"in {years}", "They are exact in years that are listed under simulation.keep")]


def _of_housing(stepper: Stepper) -> list[str]:
    """From the central path. If only the draws can meet the controls, their flags speak."""
    if stepper.plan.housing and stepper.plan.housing.leads:
        with suppress(InputError):
            return list(strain(stepper.plan.grid, stepper.trajectory(Streams())))
    return []


def central_warnings(stepper: Stepper) -> list[str]:
    """Step the central path for its warnings alone."""
    job = Job(stepper, None, 1, ())
    try:
        return run_warnings(job, run_block(job, 0, 1, job.allocate(1)))
    except InputError as error:
        return [f"the central path cannot be projected: {problem.cause}; {problem.fix}" for problem in error.problems]
    except OverflowError as error:
        return [f"the central path cannot be projected: {error}; end earlier, or check the rates"]
