"""How the stateful transforms scale: time with the windows that wait, and state with keys seen."""

import tempfile
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import apache_beam as beam
import numpy as np
from apache_beam.options.pipeline_options import PipelineOptions
from apache_beam.transforms import window

from beamsketch import transforms
from beamsketch.core.steps.step import Step
from beamsketch.pipelines.runners.names import IN_PROCESS
from benchmarks.measure import print_table, race

TRANSFORMS = {
    "`StableTop(10)`": transforms.StableTop,
    "`StableSample(10)`": transforms.StableSample,
}


def events(minute: int, keys: int) -> Iterator[Any]:
    """No key is in two windows."""
    for number, weight in enumerate(np.random.default_rng(minute).lognormal(size=keys).tolist()):
        yield window.TimestampedValue((f"{minute:05}-{number:02}", weight), 60 * minute)


def backfill(transform: Any, windows: int, keys: int, report: Any = lambda result: 0) -> list[int]:
    """The windows come shuffled, and all wait in state until the input ends."""
    with tempfile.TemporaryDirectory() as folder:
        with beam.Pipeline(IN_PROCESS, PipelineOptions([])) as pipeline:
            _ = (
                pipeline
                | beam.Create(np.random.default_rng(0).permutation(windows).tolist())
                | beam.FlatMap(events, keys)
                | beam.WindowInto(window.FixedWindows(60))
                | transform
                | beam.Map(
                    lambda result, at=beam.DoFn.TimestampParam: f"{at.micros} {report(result)}"
                )
                | "Unwindow" >> beam.WindowInto(window.GlobalWindows())
                | beam.io.WriteToText(f"{folder}/out", shard_name_template="")
            )
        lines = Path(folder, "out").read_text().splitlines()
    np.testing.assert_equal(len(lines), windows)
    return [value for _, value in sorted(tuple(map(int, line.split())) for line in lines)]


class Measured(Step):
    """Gives the size of the state in place of the result."""

    def __init__(self, step: Step) -> None:
        self._step = step

    def start(self) -> Any:
        return self._step.start()

    def apply(self, state: Any, *window: Any) -> int:
        self._step.apply(state, *window)
        return len(state.to_bytes())


def main() -> None:
    rows = []
    for name, kind in TRANSFORMS.items():
        runs = (partial(backfill, kind.Globally(10), windows, 5) for windows in (2000, 20_000))
        (few, _), (many, _) = race(*runs, rounds=3)
        plain = kind.Globally(10)
        measured = plain._with(_step=Measured(plain._step), _result=int)
        sizes = np.reshape(backfill(measured, 10_000, 50, int), (10, -1)).mean(axis=1)
        times = [f"{few:.1f}", f"{many:.1f}", f"{many / few:.1f}x"]
        rows.append([name, *times, *(f"{sizes[n]:,.0f}" for n in (0, 4, 9))])
    states = [f"State, {which} 1,000" for which in ("first", "fifth", "last")]
    print_table(["Transform", "2,000 windows, s", "20,000 windows, s", "Ratio", *states], rows)


if __name__ == "__main__":
    main()
