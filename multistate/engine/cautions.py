"""The warnings that only stepping brings to light."""

from __future__ import annotations

import numpy as np

from multistate.checks.review import review_path
from multistate.engine.jobs import Job, Tally, run_block
from multistate.engine.trajectory import Stepper
from multistate.problems import InputError, finding, listing


def run_warnings(job: Job, tally: Tally) -> list[str]:
    """One warning for each thing that had to be limited, however often, and what the checks find in the path."""
    plan, central = job.plan, job.seed is None
    found = [
        message + ("" if central else f" (in {count:,} of {tally.draws:,} draws)")
        for message, count in tally.flags.items()
    ]
    if (short := np.flatnonzero(tally.shortfall > 0)).size:
        states = listing(map(plan.grid.state, short[np.argsort(-tally.shortfall[short])]), 5)
        people = tally.shortfall.sum() / tally.draws
        size = f"{people:{',.0f' if people >= 100 else '.3g'}} people" + ("" if central else " in the mean draw")
        booked = f"So the shortfall, {size}, is booked under `adjustment`"
        found.append(finding("more people were to leave than exist in some age groups", states, booked))
    sizes = tally.moments[0, :, : plan.grid.shape[0]].sum(axis=(2, 3), dtype=float)
    return found + review_path(plan.grid, plan.expectations, job.stepper.first_step, sizes)


def central_warnings(stepper: Stepper) -> list[str]:
    """Step the central path for its warnings alone."""
    job = Job(stepper, None, 1, ())
    try:
        return run_warnings(job, run_block(job, 0, 1, job.allocate(1)))
    except InputError as error:
        return [f"the central path cannot be projected: {problem.cause}; {problem.fix}" for problem in error.problems]
    except OverflowError as error:
        return [f"the central path cannot be projected: {error}; end earlier, or check the rates"]
