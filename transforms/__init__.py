"""Beam transforms over the summaries in `beamsketch.core`."""

from .answers import DistinctCount, HeavyHitters, Quantiles, Sample
from .batches.sketch_batches import SketchBatches
from .batches.window_summary import WindowSummary
from .coders import SummaryCoder
from .combine import SketchCombineFn
from .sketch import MergeSketches, Sketch
from .stateful.ordered import LatePane
from .stateful.stable_top import StableTop, WindowSelection

__all__ = [
    "DistinctCount",
    "HeavyHitters",
    "LatePane",
    "MergeSketches",
    "Quantiles",
    "Sample",
    "Sketch",
    "SketchBatches",
    "SketchCombineFn",
    "StableTop",
    "SummaryCoder",
    "WindowSelection",
    "WindowSummary",
]
