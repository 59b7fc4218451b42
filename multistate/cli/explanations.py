"""What `run` stores only for the report: the sources of uncertainty, history, flows, and why variants differ."""

from __future__ import annotations

from concurrent.futures import ThreadPoolExecutor

import pandas as pd
import xarray as xr

from leslie.arrays import Floats
from multistate.analysis import context
from multistate.analysis.decomposition.variants import Comparison
from multistate.analysis.sources import Sources
from multistate.analysis.uncertainty import sources
from multistate.api.model import Model
from multistate.cli.display import progress_bar
from multistate.output import netcdf
from multistate.output.writer import Writer
from multistate.problems import InputError


class Explanations:
    """Show it the result of each variant, and then `store` it. The first variant with several sources gets theirs."""

    def __init__(self, models: dict[str, Model], draws: dict[str, int], seed: int | None) -> None:
        names = [name for name, model in models.items() if draws[name] and len(sources(model)) > 1]
        self._models = models
        self._sources = {name: Sources(models[name], draws[name], seed) for name in names[:1]}
        self._last_people: dict[str, Floats] = {}

    def see(self, name: str, result: xr.Dataset) -> None:
        self._last_people[name] = context.before_last_step(result)
        if name in self._sources:
            self._sources[name].see(result)

    def store(self, writer: Writer) -> list[str]:
        """Returns a warning if the sources of uncertainty cannot be had."""
        messages = []
        with ThreadPoolExecutor(1) as pool:
            coming = pool.submit(self._context)  # it needs one core, and would leave the others idle
            for own in self._sources.values():
                try:
                    with progress_bar(own.draws_to_run, "Sources of uncertainty") as progress:
                        writer.add_uncertainty(own.shares(progress))
                except InputError as error:
                    messages.append(f"the sources of uncertainty are left out: {error.problems[0].cause}")
            writer.add_context(coming.result())
        if len(self._models) > 1:
            self._store_decomposition(writer)
        return messages

    def _store_decomposition(self, writer: Writer) -> None:
        """Add why each variant differs from the first, which is `base` if that is run."""
        (reference, first), *others = self._models.items()
        comparison = Comparison(first)

        def shares(model: Model) -> xr.DataArray | str:
            try:
                return comparison.shares(model)
            except InputError as error:
                return error.problems[0].cause
            except OverflowError as error:
                return str(error)

        writer.add_decomposition(reference, ((at, shares(model)) for at, (_, model) in enumerate(others, 1)))

    def _context(self) -> netcdf.Context:
        """The history and the flows."""
        models = list(self._models.values())
        keys = [context.history_key(model) for model in models]
        distinct = dict(zip(keys, models))
        names = {code: name for model in distinct.values() for code, name in context.region_names(model).items()}
        flows = [context.largest_flows(model, self._last_people[name]) for name, model in self._models.items()]
        all_flows = pd.concat([own.assign(variant=at) for at, own in enumerate(flows)])
        histories = [context.history(model) for model in distinct.values()]
        plans = [context.planned_until(model) for model in models]
        return netcdf.Context(names, all_flows, histories, list(map(list(distinct).index, keys)), plans)
