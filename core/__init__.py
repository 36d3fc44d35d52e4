"""The summaries themselves. Nothing here imports Beam."""

from .distinct.hyperloglog import HyperLogLog
from .errors import FormatError
from .estimate import Estimate
from .frequency.count_min import CountMin
from .frequency.count_sketch import CountSketch
from .frequency.frequent_items import FrequentItems
from .quantiles.kll import KLL
from .sampling.reservoir import Reservoir
from .stable.selection import Selection
from .stable.top_k import StableTopK
from .stored import from_bytes
from .summary import Summary

__all__ = [
    "KLL",
    "CountMin",
    "CountSketch",
    "Estimate",
    "FormatError",
    "FrequentItems",
    "HyperLogLog",
    "Reservoir",
    "Selection",
    "StableTopK",
    "Summary",
    "from_bytes",
]
