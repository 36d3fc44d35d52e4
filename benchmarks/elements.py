"""Each answer transform on single elements, against the matching Beam built-in."""

import pickle
import tempfile
from collections import Counter
from collections.abc import Callable
from pathlib import Path
from typing import Any

import apache_beam as beam
import numpy as np
from apache_beam.options.pipeline_options import PipelineOptions
from apache_beam.transforms import combiners, stats

from beamsketch import transforms
from beamsketch.pipelines.runners.names import IN_PROCESS
from benchmarks.events import page_views
from benchmarks.measure import print_table, race

SIZE = 300_000
GROUPS = 10

_EVENTS = page_views(SIZE)
_COLUMNS = {name: _EVENTS[name].to_pylist() for name in ("url", "latency")}
_COLUMNS |= {
    f"{name} by group": [(n % GROUPS, x) for n, x in enumerate(column)]
    for name, column in _COLUMNS.items()
}


class _Source:
    """Pickled by name, so that the elements are not copied into the pipeline's graph."""

    @staticmethod
    def read(name: str) -> list[Any]:
        from benchmarks.elements import _COLUMNS

        return _COLUMNS[name]


def answer(column: str, transform: Callable[[], Any]) -> Any:
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "answer"
        with beam.Pipeline(IN_PROCESS, PipelineOptions([])) as pipeline:
            _ = (
                pipeline
                | beam.Create([column])
                | beam.FlatMap(_Source.read)
                | transform()
                | "First" >> beam.Filter(lambda x: "group" not in column or x[0] == 0)
                | "Keep" >> beam.Map(lambda x: path.write_bytes(pickle.dumps(x)))
            )
        found = pickle.loads(path.read_bytes())
    return found[1] if "group" in column else found


def top_by_count(per_key: bool) -> Any:
    if not per_key:
        return combiners.Count.PerElement() | combiners.Top.Of(10, key=lambda pair: pair[1])
    regroup = beam.MapTuple(lambda pair, count: (pair[0], (pair[1], count)))
    return combiners.Count.PerElement() | regroup | combiners.Top.PerKey(10, key=lambda x: x[1])


def rows(form: str) -> list[list[str]]:
    per_key, step = form == "PerKey", GROUPS if form == "PerKey" else 1
    urls, values = Counter(_COLUMNS["url"][::step]), np.array(_COLUMNS["latency"][::step])
    contests = [
        (
            "DistinctCount",
            "url",
            lambda: getattr(transforms.DistinctCount, form)(),
            lambda: getattr(stats.ApproximateUnique, form)(size=16384),
            lambda ours, theirs: [abs(x / len(urls) - 1) for x in (ours.value, theirs)],
        ),
        (
            "HeavyHitters",
            "url",
            lambda: getattr(transforms.HeavyHitters, form)(10),
            lambda: top_by_count(per_key),
            lambda *lists: [
                1 - sum(urls[x[0]] for x in top) / sum(n for _, n in urls.most_common(10))
                for top in lists
            ],
        ),
        (
            "Quantiles",
            "latency",
            lambda: getattr(transforms.Quantiles, form)([0.5], 3200),
            lambda: getattr(stats.ApproximateQuantiles, form)(101),
            lambda ours, theirs: [
                abs(np.mean(values <= x) - 0.5) for x in (ours[0.5].value, theirs[50])
            ],
        ),
        (
            "Sample",
            "url",
            lambda: getattr(transforms.Sample, form)(10),
            lambda: getattr(combiners.Sample, f"FixedSize{form}")(10),
            lambda *samples: [1 - sum(x in urls for x in sample) / 10 for sample in samples],
        ),
    ]
    table = []
    for name, column, ours, theirs, errors in contests:
        source = f"{column} by group" if per_key else column
        rivals = (lambda x=x, source=source: answer(source, x) for x in (ours, theirs))
        (our_time, our_answer), (their_time, their_answer) = race(*rivals, rounds=5)
        np.testing.assert_array_less(errors(our_answer, their_answer), 0.03)
        times = (f"{seconds * 1e9 / SIZE:,.0f}" for seconds in (our_time, their_time))
        table.append([f"{name}.{form}", *times, f"{their_time / our_time:.1f}x"])
    return table


def main() -> None:
    header = ["Transform", "Ours, ns", "Built-in, ns", "Speed-up"]
    print_table(header, [*rows("Globally"), *rows("PerKey")])


if __name__ == "__main__":
    main()
