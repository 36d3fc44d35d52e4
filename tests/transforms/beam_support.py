"""Runs pipelines on named runners, so that Beam downloads nothing, and collects their output."""

import pickle
import tempfile
import time
import uuid
from pathlib import Path
from typing import Any, NamedTuple
from unittest.mock import Mock

import apache_beam as beam
from apache_beam.metrics import MetricsFilter
from apache_beam.testing.test_pipeline import TestPipeline
from apache_beam.transforms.window import GlobalWindow, TimestampedValue
from apache_beam.utils.windowed_value import PaneInfoTiming

from beamsketch.pipelines.runners.options import CachedOptions
from beamsketch.transforms import counters

IN_PROCESS = "apache_beam.runners.portability.fn_api_runner.FnApiRunner"


class Output(NamedTuple):
    value: Any
    window: tuple[float, float] | None
    timing: str


class Run(NamedTuple):
    outputs: dict[str, list[Output]]
    counters: dict[str, int]

    @property
    def values(self):
        return [output.value for output in self.outputs["main"]]

    @property
    def by_window(self):
        ordered = sorted(self.outputs["main"], key=lambda output: output.window)
        return [(output.window, output.value) for output in ordered]


def batch_pipeline(*flags):
    return TestPipeline(IN_PROCESS, CachedOptions(list(flags)))


def stream_pipeline():
    return TestPipeline("BundleBasedDirectRunner", CachedOptions(["--streaming"]))


def watch(monkeypatch, name):
    """The runner of TestStream reports only each step's first bundle, so count at the source."""
    counter = Mock()
    monkeypatch.setattr(counters, name, counter)
    return counter.inc


def timed(events):
    """From (seconds, element) pairs."""
    return [TimestampedValue(element, seconds) for seconds, element in events]


def create_timed(events):
    return beam.Create(events) | beam.MapTuple(lambda at, element: TimestampedValue(element, at))


def run(build, pipeline=None):
    """`build` takes the pipeline, and returns a PCollection or a dict of them."""
    pipeline = pipeline or batch_pipeline()
    built = build(pipeline)
    named = built if isinstance(built, dict) else {"main": built}
    with tempfile.TemporaryDirectory() as folder:
        for name, collection in named.items():
            _ = collection | f"Keep {name}" >> beam.Map(_keep, f"{folder}/{name}")
        result = pipeline.run()
        outputs = {}
        for name in named:
            paths = sorted(Path(folder).glob(f"{name}-*"))
            outputs[name] = [Output(*pickle.loads(path.read_bytes())) for path in paths]
    totals = {}
    for counter in result.metrics().query(MetricsFilter().with_namespace("beamsketch"))["counters"]:
        name = counter.key.metric.name
        totals[name] = totals.get(name, 0) + (counter.result or 0)
    return Run(outputs, totals)


def _keep(value, prefix, window=beam.DoFn.WindowParam, pane=beam.DoFn.PaneInfoParam):
    span = None if window == GlobalWindow() else (float(window.start), float(window.end))
    output = value, span, PaneInfoTiming.to_string(pane.timing)
    Path(f"{prefix}-{time.monotonic_ns():020}-{uuid.uuid4()}").write_bytes(pickle.dumps(output))
