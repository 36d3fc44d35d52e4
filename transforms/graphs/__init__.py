"""Questions about each window's graph. They need scipy, so `transforms` does not import this."""

from .interdiction import Fragility, Interdict, InterdictBStableSet, InterdictStableSet
from .spanning_tree import UncertainSpanningTree
from .tables import CountTables, RandomTables, Surprise

__all__ = [
    "CountTables",
    "Fragility",
    "Interdict",
    "InterdictBStableSet",
    "InterdictStableSet",
    "RandomTables",
    "Surprise",
    "UncertainSpanningTree",
]
