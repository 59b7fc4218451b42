"""The parts of `multistate.tables` import one way."""

from tests.test_layout import SOURCE, import_graph

PARTS = ["wpp_migrants", "wpp", "labels", "table", "bundled", "formats", "layout", "publishers", "tidying", "read"]
"""Each may import from itself and from those before it."""


def test_imports_point_one_way():
    rank = {name: PARTS.index(name.split(".")[2]) for name in SOURCE if name.startswith("multistate.tables.")}
    graph = import_graph(SOURCE)
    for module in rank:
        assert not [other for other in graph[module] & set(rank) if rank[other] > rank[module]], module
