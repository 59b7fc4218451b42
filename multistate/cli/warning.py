"""How the commands show warnings, and what `--strict` makes of them."""

from __future__ import annotations

import re
import sys
from collections.abc import Iterable, Mapping

from multistate.api.model import Model
from multistate.engine.cautions import central_warnings
from multistate.problems import kind_of, listing, refusal


def _kind(message: str) -> str:
    return kind_of(re.sub(r" \(in [\d,]+ of [\d,]+ draws\)$", "", message))


def of_variants(by_variant: Mapping[str, Iterable[str]]) -> list[str]:
    """Each kind of warning once, with the figures of the first variant that gave it. Unless all gave it alike, it
    names the variants."""
    kinds: dict[str, dict[str, str]] = {}
    for name, messages in by_variant.items():
        for message in messages:
            kinds.setdefault(_kind(message), {}).setdefault(name, message)
    merged = []
    for given in kinds.values():
        first, *others = given
        if len(given) == len(by_variant) and len(set(given.values())) == 1:
            merged.append(given[first])
        else:
            merged.append(f"{given[first]} (variant {first}" + f"; also {listing(others, 3)}" * bool(others) + ")")
    return merged


def foreseen(models: Mapping[str, Model]) -> list[str]:
    """The warnings of some variants' inputs and central paths."""
    return of_variants({name: [*model.warnings, *central_warnings(model._stepper)] for name, model in models.items()})


def show_warnings(messages: Iterable[str]) -> None:
    sys.stdout.flush()
    for message in dict.fromkeys(messages):
        print(f"Warning: {message}", file=sys.stderr)
    sys.stderr.flush()


def counted(messages: Iterable[str]) -> str:
    count = len(set(messages))
    return "1 warning" if count == 1 else f"{count} warnings"


def stop_at_warnings(messages: list[str]) -> None:
    """For `--strict`: show any warnings, and end as bad input does."""
    if messages:
        show_warnings(messages)
        raise refusal("--strict", f"stopped by {counted(messages)}", "mend what is warned of, or leave out --strict")
