"""Beam transforms over the summaries in `beamsketch.core`."""

from .answers import DistinctCount, HeavyHitters, Quantiles, Sample
from .batches.sketch_batches import SketchBatches
from .batches.window_summary import WindowSummary
from .coders import SummaryCoder
from .combine import SketchCombineFn
from .sketch import MergeSketches, Sketch
from .stateful.ordered import LatePane
from .stateful.per_event import (
    EventSample,
    EventSelection,
    LateEvent,
    StableSamplePerEvent,
    StableTopPerEvent,
)
from .stateful.running import Running
from .stateful.stable_sample import StableSample, WindowSample
from .stateful.stable_solution import StableSolution
from .stateful.stable_top import StableTop, WindowSelection

__all__ = [
    "DistinctCount",
    "EventSample",
    "EventSelection",
    "HeavyHitters",
    "LateEvent",
    "LatePane",
    "MergeSketches",
    "Quantiles",
    "Running",
    "Sample",
    "Sketch",
    "SketchBatches",
    "SketchCombineFn",
    "StableSample",
    "StableSamplePerEvent",
    "StableSolution",
    "StableTop",
    "StableTopPerEvent",
    "SummaryCoder",
    "WindowSample",
    "WindowSelection",
    "WindowSummary",
]
