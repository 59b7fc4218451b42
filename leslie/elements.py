"""`Step` and what it is made of, under the path that the manual of release 0.1.0 gives."""

from leslie.projection.elements import COHORT, CURVED, LINEAR, Fertility, Migrants, Mortality, Moves, Step, Transfers

__all__ = ["COHORT", "CURVED", "LINEAR", "Fertility", "Migrants", "Mortality", "Moves", "Step", "Transfers"]
