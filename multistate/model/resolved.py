"""A plan together with what it was made from."""

from __future__ import annotations

from dataclasses import dataclass

from multistate.inputs.cache import TableCache
from multistate.model.plan import Plan
from multistate.problems import Log
from multistate.spec.document import Document


@dataclass(frozen=True)
class ResolvedScenario:
    """What a run needs beside the plan, to label its results and to place its problems."""

    title: str
    variant: str
    plan: Plan
    document: Document
    cache: TableCache
    log: Log
    """Its notes and warnings."""
