"""The `run` command."""

from __future__ import annotations

import json
import sys
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import xarray as xr

from leslie.pieces import default_threads
from multistate.analysis.answers import percentile
from multistate.api.model import Model, all_variants
from multistate.api.projecting import DRAWS, central_job, make_job
from multistate.cli.display import progress_bar, show_results, show_written
from multistate.cli.ending import watch
from multistate.cli.explanations import Explanations
from multistate.cli.warning import foreseen, of_variants, show_warnings, stop_at_warnings
from multistate.disk.full import writing
from multistate.disk.record import Finding
from multistate.engine import cluster, memory
from multistate.engine.finished import clear_room
from multistate.engine.run import run_into, run_job
from multistate.engine.store import Run, Store
from multistate.engine.threads import Progress
from multistate.engine.workers.spans import Spans, on_threads
from multistate.inputs.grid import TOTAL
from multistate.output.folder import NETCDF, REPORT, RUN, STORE, TABLES, WORKBOOK, replacing, store_room, swap_in
from multistate.output.precision import LEAST_SHARE
from multistate.output.recognition import Recogniser
from multistate.output.writer import Writer
from multistate.problems import InputError, Log, Problem, listing
from multistate.spec.variants import BASE
from multistate.tables.bundled import ESTIMATES


@dataclass(frozen=True)
class Options:
    out: Path
    variant: str | None
    draws: int | None
    seed: int | None
    report: bool
    xlsx: bool = False
    workers: int | None = None
    scheduler: str | None = None
    restart: bool = False
    strict: bool = False
    backtest: bool = False
    with_draws: bool = True
    """Whether the draws are stored, or only their statistics."""

    @property
    def on_cluster(self) -> bool:
        return self.workers is not None or self.scheduler is not None

    @property
    def files(self) -> list[str]:
        """What the run writes."""
        optional = {REPORT: self.report, WORKBOOK: self.xlsx, STORE: self.on_cluster and self.with_draws}
        return sorted([*TABLES, NETCDF, *(name for name, wanted in optional.items() if wanted)])


def runnable(model: Model, variant: str | None) -> dict[str, Model]:
    """The models of one or all variants, if their `simulation` settings let them run into one set of files."""
    models, log = all_variants(model, None if variant is None else (variant,)), Log()
    for checked in models.values():
        with log.gathering():
            make_job(checked, 1, None, None)
    if len({frozenset(checked.scenario.simulation.quantiles) for checked in models.values()}) > 1:
        cause = "the variants differ in simulation.quantiles, but share the columns of the output files"
        log.problems.append(Problem(model._document.place("variants"), cause, "set it outside `variants`"))
    if len({bool(checked._plan.grid.groups) for checked in models.values()}) > 1:
        cause = "only some variants have groups, but all share the columns of the output files"
        log.problems.append(Problem(model._document.place("variants"), cause, "set `groups` outside `variants`"))
    log.stop_at_problems()
    return models


def run_scenario(model: Model, options: Options) -> None:
    """Check all variants, run them one by one, and put the results in place at the end."""
    models = runnable(model, options.variant)
    draws = {name: _draws(variant, options) for name, variant in models.items()}
    runs = _runs(models, draws, options)
    swap, recognise = watch(swap_in(options.out)), partial(_recognise, Recogniser(options.out))
    if options.strict:
        stop_at_warnings(foreseen(models))
    with swap.opened():
        with replacing(swap, RUN, options.files, recognise, model._cache.paths) as folder:
            writer = Writer(folder, with_draws=options.with_draws)
            tested = _store_hindcast(writer, models, draws, options.seed) if options.backtest else []
            explanations = Explanations(models, draws, options.seed) if options.report else None
            messages, notes, totals = _run_all(writer, runs, draws, explanations, store_room(swap), options)
            notes += dict.fromkeys(note for each in models.values() for note in each.notes.get(ESTIMATES, ()))
            notes += tested
            if explanations:
                messages += explanations.store(writer)
            if options.strict:  # of the draws, which the central path could not foresee
                stop_at_warnings(messages)
            writer.finish()
            with writer.sealing():
                if options.report:
                    _write_report(folder)
            swap.fingerprints |= writer.digests
            if options.xlsx:
                writer.add_workbook([*messages, *notes])
        clear_room(store_room(swap))
    show_warnings(messages)
    for note in notes:
        print(f"Note: {note}", file=sys.stderr)
    show_results(writer.overviews, _percentiles(totals))
    show_written(f"Wrote {', '.join(options.files)} to {options.out}", swap)


def _recognise(others: Recogniser, path: Path) -> Finding:
    from multistate.report.recognition import examine_report

    return examine_report(path) if path.name == REPORT else others.examine(path)


def _run_all(
    writer: Writer,
    runs: dict[str, Run],
    draws: dict[str, int],
    explanations: Explanations | None,
    room: Path,
    options: Options,
) -> tuple[list[str], list[str], dict[str, xr.Dataset]]:
    """Run and write each variant. Returns warnings, notes on the files, and the totals that `_percentiles` needs."""
    messages, warnings, notes, totals = [], {}, {}, {}
    if options.draws and not any(draws.values()):
        messages.append("nothing in this scenario is random, so it was run once, without draws")
    with _runner(runs, room, options) as run, progress_bar(sum(r.job.draws for r in runs.values())) as progress:
        for name in runs:
            result = run(name, progress)
            warnings[name], notes[name] = json.loads(result.attrs["warnings"]), _notes(result)
            writer.add(result)
            if explanations:
                explanations.see(name, result)
            if draws.get(BASE) and (name == BASE or not draws[name]):
                totals[name] = _total_population(result)
            del result
    return messages + of_variants(warnings), of_variants(notes), totals


def _draws(model: Model, options: Options) -> int:
    asked = next(count for count in (options.draws, model.scenario.simulation.draws, DRAWS) if count is not None)
    return asked if model.stochastic else 0


def _runs(models: dict[str, Model], draws: dict[str, int], options: Options) -> dict[str, Run]:
    """What to run for each variant, if every one of them fits in memory."""
    runs, log = {}, Log()
    threads = (options.workers or 1) if options.on_cluster else default_threads()
    for name, model in models.items():
        job = make_job(model, draws[name], options.seed, None) or central_job(model)
        runs[name], place = Run(model._resolved, job, memory.block_size(job)), model._document.place("simulation")
        try:
            memory.check_fits(job, threads, place, in_memory=not options.on_cluster, workers=options.workers or 0)
        except InputError as error:
            which = f"variant {name}: " * (len(models) > 1)
            log.problems += [replace(problem, cause=which + problem.cause) for problem in error.problems]
    log.stop_at_problems()
    return runs


@contextmanager
def _runner(runs: dict[str, Run], room: Path, options: Options) -> Iterator[Callable[[str, Progress], xr.Dataset]]:
    """A function that runs a variant: on threads in memory, or on a cluster into a store in `room`."""
    compressed = LEAST_SHARE if options.with_draws else 0
    if not options.on_cluster:
        memory.check_disk([run.job for run in runs.values()], options.out, compressed)
        if (room / STORE).exists():
            print("An unfinished run on workers is here. It is discarded when this run ends.", file=sys.stderr)
        yield lambda name, progress: run_job(runs[name].resolved, runs[name].job, progress=progress)
        return
    store = Store(room, runs, options.restart, "--restart", copies=1 + compressed)  # results.nc holds the draws too
    if message := store.resumption():
        print(f"{message}.", file=sys.stderr, flush=True)
    try:
        with ExitStack() as stack:
            spans: Spans = partial(on_threads, 1)
            if any(run.job.seed is not None and store.finished(name) < run.job.draws for name, run in runs.items()):
                spans = stack.enter_context(cluster.connect(options.workers, options.scheduler, "--"))
            yield lambda name, progress: run_into(store, name, spans, progress, hold=True)
    except BaseException:
        if store.resumption():
            print("The finished draws are kept. Give the same command to resume.", file=sys.stderr)
        else:
            store.discard()
        raise
    store.seal()


def _store_hindcast(writer: Writer, models: dict[str, Model], draws: dict[str, int], seed: int | None) -> list[str]:
    """Add the backtest of the first variant with draws, or else of the first. Returns its own remarks, as notes."""
    from multistate.analysis.backtest.hindcast import hindcast

    name = max(models, key=lambda name: draws[name] > 0)
    tested = hindcast(models[name], draws[name], seed)
    writer.add_hindcast(tested)
    return [f"in the backtest: {remark}" for remark in json.loads(tested.attrs["warnings"])]


def _write_report(folder: Path) -> None:
    """From what is stored, as `multistate report` does."""
    from multistate.report import write_report

    with writing(folder / REPORT):
        write_report(folder / NETCDF, folder / REPORT)


def _total_population(result: xr.Dataset) -> xr.Dataset:
    """The little of a result that its percentile needs."""
    return result[["indicators", "members"]].sel(area=[TOTAL], indicator=["population"]).copy(deep=True).load()


def _percentiles(totals: dict[str, xr.Dataset]) -> dict[str, float]:
    """Where each deterministic variant's final total lies among the draws of `base`, if the two can be compared."""
    found = {}
    for name, total in totals.items():
        if name != BASE:
            with suppress(InputError):  # other regions or another last year: the cell stays empty
                found[name] = percentile(totals[BASE], total.isel(year=[-1])).item()
    return found


def _notes(result: xr.Dataset) -> list[str]:
    """How the files were made. It is nothing to mend, so `--strict` lets it pass."""
    if "kept_year" not in result.dims:
        return []
    kept = listing(result["kept_year"].to_numpy())
    return [
        f"the quantiles in population.csv are {f'exact in {kept}, and elsewhere ' * bool(kept)}read from histograms of "
        "the draws, to about a tenth of the sd or better; simulation.keep chooses years in which they are exact"
    ]
