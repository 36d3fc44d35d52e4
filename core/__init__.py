"""The summaries themselves. Nothing here imports Beam."""

from .distinct.hyperloglog import HyperLogLog
from .errors import FormatError
from .estimate import Estimate
from .frequency.count_min import CountMin
from .frequency.count_sketch import CountSketch
from .frequency.frequent_items import FrequentItems
from .quantiles.kll import KLL
from .sampling.reservoir import Reservoir
from .stable import records, totals  # noqa: F401  So that `from_bytes` knows their kinds.
from .stable.ewma import EwmaPPS, EwmaTopK
from .stable.frontier import Frontier
from .stable.pps.frontier import pps_frontier
from .stable.pps.probabilities import stable_pps
from .stable.pps.sample import SampleSelection
from .stable.pps.stable_pps import StablePPS
from .stable.problems.additive import StableChoice
from .stable.problems.assignment import StableAssignment
from .stable.problems.cover import StableCover
from .stable.problems.k_center import StableKCenter
from .stable.problems.knapsack import StableKnapsack
from .stable.problems.routing import StableRouting
from .stable.problems.spanning_tree import StableSpanningTree
from .stable.selection import Selection
from .stable.top_k import StableTopK
from .stored import from_bytes
from .summary import Summary

__all__ = [
    "KLL",
    "CountMin",
    "CountSketch",
    "Estimate",
    "EwmaPPS",
    "EwmaTopK",
    "FormatError",
    "FrequentItems",
    "Frontier",
    "HyperLogLog",
    "Reservoir",
    "SampleSelection",
    "Selection",
    "StableAssignment",
    "StableChoice",
    "StableCover",
    "StableKCenter",
    "StableKnapsack",
    "StablePPS",
    "StableRouting",
    "StableSpanningTree",
    "StableTopK",
    "Summary",
    "from_bytes",
    "pps_frontier",
    "stable_pps",
]
