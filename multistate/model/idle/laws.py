"""The parameters of a law that the others leave without effect."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

from multistate.model.idle.keys import Idle, Part
from multistate.spec.clock import Clock
from multistate.spec.law import Law, Process
from multistate.spec.laws import Ar, Reverting, TwoPieceUniform, Uncertain

_ERRORS = {"sd_error", "drift_sd", "mean_sd"}


def of_law(part: Part[Law], settled: Sequence[Law], clock: Clock, *, fits_correlation: bool) -> Iterator[Idle]:
    """`settled` has the law as each of its units has it, with the defaults filled in and the parameters fitted."""
    law = part.spec

    def nowhere(*names: str) -> bool:
        return not any(getattr(own, name) for own in settled for name in names)

    filled = {name for name, value in law if value is None and getattr(settled[0], name) is not None}
    if isinstance(law, Process) and not filled and not fits_correlation:
        yield from part.idle("fit", why="all that it would estimate is given", fix="remove it, or some parameters")
    if isinstance(law, Uncertain):
        if nowhere("sd"):
            yield from part.idle("sd_error", "tails", why="`sd` is 0", fix="remove it, or give an `sd` above 0")
        if not filled & _ERRORS:
            yield from part.idle("uncertainty", why="the standard errors are given", fix="remove it, or them")
    if isinstance(law, Reverting):
        if nowhere("drift", "drift_sd"):
            yield from part.idle("damping", why="there is no `drift` to damp", fix="remove it, or add one")
        if nowhere("sd", "mean_sd") and all(map(_starts_at_mean, settled)):
            why = "the law starts at its mean and has no shocks"
            yield from part.idle("phi", why=why, fix="give a `start`, `mean` or `sd`, or use a `path`")
    if isinstance(law, Ar):
        if law.phi and law.order != len(law.phi):
            yield from part.idle("order", why="`phi` gives the weights", fix="remove it, or `phi`")
        if all(isinstance(own, Ar) and len(own.weights) == 1 for own in settled):
            yield from part.idle("before", why="a single weight looks no further back than `start`")
    if all(isinstance(own, Process) and not own.uses_start(clock) for own in settled):
        why = "`since` lies before the run, and this law's values do not build on each other"
        yield from part.idle("start", why=why)
    if isinstance(law, TwoPieceUniform) and law.max_change is not None:
        reach = [law.low, law.high, *law.given_values]
        if law.max_change >= max(reach) - min(reach):
            yield from part.idle("max_change", why="no two values are that far apart", fix="remove it, or lower it")


def _starts_at_mean(law: Law) -> bool:
    assert isinstance(law, Reverting)
    return all(value == law.mean for value in (law.start, *(getattr(law, "before", None) or ())))
