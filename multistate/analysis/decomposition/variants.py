"""Why the variants of a run differ from one of them, in all indicators, areas and years at once."""

from __future__ import annotations

from collections import OrderedDict
from typing import Any

import numpy as np
import xarray as xr

from leslie.arrays import Floats
from multistate.analysis.decomposition.mixtures import CAUSES, MAIN_CAUSES, Fingerprints, Mixture, Mixtures
from multistate.api.model import Model
from multistate.engine.jobs import Job, run_block
from multistate.engine.trajectory import Stepper
from multistate.model.plan import Plan

KEPT_BYTES = 100e6
"""For the indicators of mixtures. Where variants are a product of axes, most mixtures serve several."""


class Comparison:
    """The shares of `decompose`, without their split by region and age, which takes far longer."""

    def __init__(self, reference: Model) -> None:
        self._reference, self._fingerprint = reference, Fingerprints()
        self._kept: OrderedDict[tuple[object, ...], xr.DataArray] = OrderedDict()

    def shares(self, variant: Model) -> xr.DataArray:
        """[cause, year, area, indicator], summing to the variant's central path less the reference's. It has the
        years, areas and indicators that both have.

        Raises InputError if the two cannot be compared, or a mixture of them cannot be projected.
        """
        mixtures = Mixtures.between(self._reference, variant, self._fingerprint)
        ends = _labels(mixtures.plan(frozenset())), _labels(mixtures.plan(frozenset(mixtures.changed)))
        labels = {name: np.array(own)[np.isin(own, ends[1][name])] for name, own in ends[0].items()}

        def indicators(mixture: Mixture) -> Floats:
            return self._indicators(mixtures.plan(mixture)).sel(labels).to_numpy()

        shares = {cause: np.zeros([len(own) for own in labels.values()]) for cause in CAUSES}
        for cause, before, after in mixtures.replacements():
            shares[cause] += (indicators(after) - indicators(before)) / 2
        causes = [cause for cause in CAUSES if cause in MAIN_CAUSES or np.nan_to_num(shares[cause]).any()]
        return xr.DataArray(np.array([shares[cause] for cause in causes]), {"cause": causes, **labels}, name="shares")

    def _indicators(self, plan: Plan) -> xr.DataArray:
        """[year, area, indicator] on the central path."""
        key = (plan.grid.clock, *(self._fingerprint(getattr(plan, name)) for own in CAUSES.values() for name in own))
        if key not in self._kept:
            job = Job(Stepper(plan), None, 1, ())
            run_block(job, 0, 1, arrays := job.allocate(1))
            self._kept[key] = xr.DataArray(arrays["indicators"][..., -1, 0].transpose(1, 2, 0).copy(), _labels(plan))
        self._kept.move_to_end(key)
        while len(self._kept) > max(KEPT_BYTES / self._kept[key].nbytes, 2):
            self._kept.popitem(last=False)
        return self._kept[key]


def _labels(plan: Plan) -> dict[str, list[Any]]:
    indicators = Job(Stepper(plan), None, 1, ()).indicators
    return {"year": plan.grid.clock.dates.tolist(), "area": plan.areas.names, "indicator": indicators}
