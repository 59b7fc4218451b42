"""Figures for papers. Each function returns a matplotlib Figure, and needs neither pyplot nor a display."""

from multistate.plot.ages import coefficient_of_variation, elasticities, pyramid
from multistate.plot.calibration import calibration
from multistate.plot.links import matrix, migration_graph
from multistate.plot.maps import map
from multistate.plot.paths import fan, variants

__all__ = [
    "calibration",
    "coefficient_of_variation",
    "elasticities",
    "fan",
    "map",
    "matrix",
    "migration_graph",
    "pyramid",
    "variants",
]
