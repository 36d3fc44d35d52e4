"""What to compute for each window and group. Users import this as `beamsketch.measures`."""

from ..schema import Column, Kind
from ..steps.step import Step
from .changes import changes
from .count import count
from .distinct import distinct
from .extremes import max, min
from .frequency_sum import frequency_sum
from .histogram import histogram
from .measure import Aggregator, Fields, Measure, SteppedMeasure, Types, Values
from .quantiles import quantiles
from .registry import register
from .retention import retention
from .rows import GroupedRows
from .sample import sample
from .stable_sample import stable_sample
from .stable_top import stable_top
from .state import SketchState, State
from .stddev import stddev
from .sum import mean, sum
from .text import parse, parse_named
from .top import top
from .top_distinct import top_distinct
from .views import View

__all__ = [
    "Aggregator",
    "Column",
    "Fields",
    "GroupedRows",
    "Kind",
    "Measure",
    "SketchState",
    "State",
    "Step",
    "SteppedMeasure",
    "Types",
    "Values",
    "View",
    "changes",
    "count",
    "distinct",
    "frequency_sum",
    "histogram",
    "max",
    "mean",
    "min",
    "parse",
    "parse_named",
    "quantiles",
    "register",
    "retention",
    "sample",
    "stable_sample",
    "stable_top",
    "stddev",
    "sum",
    "top",
    "top_distinct",
]
