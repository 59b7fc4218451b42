"""The migration graph: who can get where."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import networkx as nx

from leslie.theory.roots import checked

Groups = tuple[tuple[Any, ...], ...]


@dataclass(frozen=True)
class Structure:
    graph: nx.DiGraph
    """An edge leads from origin to destination."""
    components: Groups
    """Strongly connected: each member can be reached from each other one."""
    islands: Groups
    """No link in either direction joins one island to another."""
    sources: Groups
    """Components that people leave and nobody enters."""
    sinks: Groups
    """Components that people enter and nobody leaves."""


def migration_structure(links: Any, names: Sequence[Any] | None = None) -> Structure:
    """The structure of a non-negative matrix [destination, origin], with its rows numbered or named."""
    links = checked(links)
    names = range(links.shape[0]) if names is None else names
    position = {name: at for at, name in enumerate(names)}
    if not len(position) == len(names) == links.shape[0]:
        raise ValueError(f"give {links.shape[0]} different names, one for each row")
    graph = nx.DiGraph()
    graph.add_nodes_from(names)
    graph.add_edges_from((names[origin], names[to]) for to, origin in zip(*links.nonzero()) if origin != to)

    def ordered(groups: Iterable[Iterable[Any]]) -> Groups:
        rows = sorted(sorted(position[name] for name in group) for group in groups)
        return tuple(tuple(names[at] for at in group) for group in rows)

    between = nx.condensation(graph)
    members = dict(between.nodes(data="members"))
    return Structure(
        graph,
        ordered(members.values()),
        ordered(nx.weakly_connected_components(graph)),
        ordered(members[at] for at in between if between.out_degree(at) and not between.in_degree(at)),
        ordered(members[at] for at in between if between.in_degree(at) and not between.out_degree(at)),
    )
