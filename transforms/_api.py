"""The public names of `beamsketch.transforms`."""

from ..core.steps.changes import WindowChange
from ..core.steps.stable_sample import WindowSample
from ..core.steps.stable_top import WindowSelection
from .answers.keys import DistinctCount, FrequencySum, HeavyHitters
from .answers.numbers import Histogram, MedianOfMeans, Quantiles
from .answers.samples import ApproximateCount, BernoulliSample, Sample, WeightedSample
from .coders import SummaryCoder
from .combine import SketchCombineFn
from .filter_by_keys import FilterByKeys
from .io.read_events import ReadEvents
from .io.rejects import Reject
from .profile.profile import Profile
from .sketch import MergeSketches, Sketch
from .sketch_batches import SketchBatches, WindowSummary
from .stateful.changes import Changes
from .stateful.online import Admit, KthLargest
from .stateful.ordered import LatePane
from .stateful.per_event import (
    EventSample,
    EventSelection,
    LateEvent,
    StableSamplePerEvent,
    StableTopPerEvent,
)
from .stateful.running import Running
from .stateful.stable_sample import StableSample
from .stateful.stable_solution import StableSolution
from .stateful.stable_top import StableTop
from .summarize.combine_fn import MeasureCombineFn
from .summarize.panes import SummarizePanes
from .summarize.pre_aggregate import PreAggregate
from .summarize.summarize import Summarize
from .two_passes import ExactHeavyHitters

__all__ = [
    "Admit",
    "ApproximateCount",
    "BernoulliSample",
    "Changes",
    "DistinctCount",
    "EventSample",
    "EventSelection",
    "ExactHeavyHitters",
    "FilterByKeys",
    "FrequencySum",
    "HeavyHitters",
    "Histogram",
    "KthLargest",
    "LateEvent",
    "LatePane",
    "MeasureCombineFn",
    "MedianOfMeans",
    "MergeSketches",
    "PreAggregate",
    "Profile",
    "Quantiles",
    "ReadEvents",
    "Reject",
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
    "Summarize",
    "SummarizePanes",
    "SummaryCoder",
    "WeightedSample",
    "WindowChange",
    "WindowSample",
    "WindowSelection",
    "WindowSummary",
]
