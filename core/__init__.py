"""The sketches themselves. Nothing here imports Beam."""

from importlib import import_module
from types import ModuleType

from .deletions.changes import Change, ChangeSketch
from .deletions.heavy_keys import HeavyKeys
from .deletions.l1 import L1Sketch
from .deletions.periodic import PeriodicSketch
from .deletions.planner import Plan, plan, plan_heavy
from .deletions.recovery import SparseRecovery
from .deletions.survivors import KeySample, SurvivorSample
from .deletions.two_passes import exact_heavy_keys
from .deletions.universal import UniversalSketch
from .distinct.hyperloglog import HyperLogLog
from .errors import FormatError, RecoveryError
from .estimate import Estimate
from .exact import aggregates  # noqa: F401  So that `from_bytes` knows their kinds.
from .frequency.count_min import CountMin
from .frequency.count_sketch import CountSketch
from .frequency.frequent_items import FrequentItems
from .quantiles.ddsketch import DDSketch
from .quantiles.kll import KLL
from .sampling.bernoulli import BernoulliSample
from .sampling.median_of_means import MedianOfMeans
from .sampling.morris import MorrisCounter
from .sampling.reproducible import ReproducibleSample
from .sampling.reservoir import Reservoir
from .sampling.sizes import sample_size
from .sampling.weighted_reservoir import WeightedReservoir
from .selection.online import shuffled
from .selection.secretary import Secretary
from .selection.select import ApproximateSelect, ExactSelect
from .sets.bloom import BloomFilter
from .sets.distinct_by_key import DistinctByKey
from .sets.theta import ThetaSketch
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
    "ApproximateSelect",
    "BernoulliSample",
    "BloomFilter",
    "Change",
    "ChangeSketch",
    "CountMin",
    "CountSketch",
    "DDSketch",
    "DistinctByKey",
    "Estimate",
    "EwmaPPS",
    "EwmaTopK",
    "ExactSelect",
    "FormatError",
    "FrequentItems",
    "Frontier",
    "HeavyKeys",
    "HyperLogLog",
    "KeySample",
    "L1Sketch",
    "MedianOfMeans",
    "MorrisCounter",
    "PeriodicSketch",
    "Plan",
    "RecoveryError",
    "ReproducibleSample",
    "Reservoir",
    "SampleSelection",
    "Secretary",
    "Selection",
    "SparseRecovery",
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
    "SurvivorSample",
    "ThetaSketch",
    "UniversalSketch",
    "WeightedReservoir",
    "exact_heavy_keys",
    "from_bytes",
    "plan",
    "plan_heavy",
    "pps_frontier",
    "sample_size",
    "shuffled",
    "stable_pps",
]


def __getattr__(name: str) -> ModuleType:
    if name != "graphs":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return import_module(".graphs", __name__)
