"""Chooses how a GROUP BY runs: as one chain of steps, or on the runner's windows."""

from dataclasses import replace
from typing import Any

import apache_beam as beam
import pyarrow as pa
from apache_beam.transforms import trigger
from apache_beam.transforms.core import Windowing
from apache_beam.transforms.window import GlobalWindows

from ...core.aggregation.aggregation import Aggregation
from ...core.aggregation.finalize import Panes
from ...core.aggregation.steps import MeasureSteps
from ..io.reject_output import RejectOutput, is_on_dask
from .in_order import bounded_panes
from .parse import ParseFn, Parser
from .pre_aggregate import PreAggregate
from .windowed import SHARDS, WindowedPanes, counts_elements
from .windowing import with_windows


class SummarizePanes(beam.PTransform[beam.PCollection[Any], beam.PCollection[Panes]]):
    """All of Summarize but its last step, which makes Rows of the states.

    Use it to do more with the states, as the command does when it stores them. The output's
    `rejects` is a PCollection of Reject.

    Args:
        aggregation: What to compute.
        parser: How elements become events.
        fails: Whether a reject fails the job.
    """

    def __init__(self, aggregation: Aggregation, parser: Parser, fails: bool = False) -> None:
        super().__init__()
        self._aggregation, self._parser, self._fails = aggregation, parser, fails

    def expand(self, elements: beam.PCollection[Any]) -> beam.PCollection[Panes]:
        parser = replace(self._parser, allowed_lateness=elements.windowing.allowed_lateness.micros)
        rejects = RejectOutput(fails=self._fails or is_on_dask(elements))
        is_plain = elements.is_bounded and elements.windowing.is_default()
        if is_plain and (parser.options.time_column or self._aggregation.windows is None):
            panes, rejected = self._in_one_chain(elements, parser, rejects)
        else:
            panes, rejected = self._in_windows(elements, parser, rejects)
        if rejected is not None:
            panes.rejects = rejected
        result: beam.PCollection[Panes] = panes
        return result

    def _in_one_chain(
        self, elements: Any, parser: Parser, rejects: RejectOutput
    ) -> tuple[Any, Any]:
        """The window is in the key, and no step has state, so it also runs on Dask."""
        aggregation, fn = self._aggregation, ParseFn(parser, rejects, keeps_windows=False)
        batches, rejected = rejects.apply(elements, "Parse", fn, pa.RecordBatch)
        panes = (
            batches
            | PreAggregate(aggregation, SHARDS, SHARDS if aggregation.windows else 0)
            | "ByGroup" >> beam.GroupByKey()
            | "Panes" >> beam.FlatMap(bounded_panes, aggregation).with_output_types(Panes)
        )
        return panes, rejected

    def _in_windows(self, elements: Any, parser: Parser, rejects: RejectOutput) -> tuple[Any, Any]:
        aggregation, windowing = self._aggregation, elements.windowing
        has_times = bool(parser.options.time_column)
        if aggregation.windows:
            windowing = with_windows(windowing, aggregation.windows)
        _check_windowing(elements, aggregation, windowing)
        if aggregation.windows and not has_times:
            elements = elements | "Window" >> beam.WindowInto(windowing)
            aggregation = replace(aggregation, windows=None)
        fn = ParseFn(parser, rejects, not has_times)
        if counts_elements(windowing.triggerfn):
            fn = ParseFn(parser, rejects, not has_times, batch_size=1)
        batches, rejected = rejects.apply(elements, "Parse", fn, pa.RecordBatch)
        return batches | WindowedPanes(aggregation, windowing), rejected


def has_default_trigger(windowing: Windowing) -> bool:
    return isinstance(windowing.triggerfn, trigger.DefaultTrigger)


def _check_windowing(elements: Any, aggregation: Aggregation, windowing: Windowing) -> None:
    if is_on_dask(elements):
        raise ValueError(
            "Beam's DaskRunner merges windows in silence; leave out WindowInto, and give Summarize "
            "time_column and window"
        )
    is_endless = not elements.is_bounded and isinstance(windowing.windowfn, GlobalWindows)
    has_steps, is_default = bool(MeasureSteps(aggregation)), has_default_trigger(windowing)
    if is_endless and (has_steps or is_default):
        raise ValueError(
            "the global window of a stream never closes; give window=, or apply WindowInto"
        )
    size, period = (getattr(windowing.windowfn, name, None) for name in ("size", "period"))
    fires_once = is_default and not windowing.allowed_lateness.micros
    if aggregation.cumulative and (not fires_once or (period and period < size)):
        raise ValueError("cumulative answers need windows that do not overlap, and that fire once")
    accumulates = windowing.accumulation_mode == trigger.AccumulationMode.ACCUMULATING
    if has_steps and not is_default and not accumulates:
        raise ValueError(
            "a stable measure needs each window whole, and a discarding pane has only part of it; "
            "use AccumulationMode.ACCUMULATING"
        )
