"""Reads the sketches of one or more runs, and sees to it that no event is counted twice."""

import glob
import os
from collections import defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import combinations, pairwise
from typing import Any

from ...core.windows import as_microseconds
from ...transforms.io.errors import DataError
from ...transforms.io.file_systems import is_local
from ...transforms.io.formats.find import find_files
from ..settings import difference, setting
from ..sinks.folder import check_all_shards
from .periods import ALWAYS, Span, span_text
from .sketch_file import SKETCHES, Origin, open_stored

# These say what the sketches are of, and how large. The other flags only shape the answers.
_SHAPING = (
    *("key_column", "value_column", "weight_column", "exact_keys"),
    *("distinct_precision", "top_capacity", "quantile_size", "sample"),
    *("deletions", "frequency_size", "quantile_sketch", "relative_error"),
)


@dataclass
class Run:
    origin: Origin
    paths: list[str] = field(default_factory=list)
    spans: set[Span] = field(default_factory=set)  # Of the records that were taken.

    @property
    def place(self) -> str:
        return self.paths[0].rpartition("/")[0]


class Store:
    def __init__(self, patterns: list[str], groups_matter: bool) -> None:
        runs: dict[str, Run] = {}
        for path in find_files([_in_folder(pattern) for pattern in patterns]):
            with open_stored(path) as (schema, origin, _):
                if schema == SKETCHES:
                    runs.setdefault(origin.run_id, Run(origin)).paths.append(path)
        if not runs:
            raise DataError("no file of --input holds sketches; give 'FOLDER/sketches*.avro'")
        self.runs = list(runs.values())
        self.unfinished = 0  # How many of the records taken are of windows that were still open.
        for run in self.runs:
            check_all_shards(run.paths)
        self.require_same(*_SHAPING, *["group_column"] * groups_matter)

    @property
    def settings(self) -> dict[str, Any]:
        return self.runs[0].origin.settings

    def setting(self, name: str) -> Any:
        return setting(self.settings, name)

    def require_same(self, *names: str, way_out: str = "they cannot be merged") -> None:
        for run in self.runs[1:]:
            if differs := difference(run.origin.settings, self.settings, names):
                raise DataError(
                    f"the run in {run.place} has {differs} as in {self.runs[0].place}; {way_out}"
                )

    def records(self, wanted: Callable[[Span, str | None], bool]) -> Iterator[tuple[Span, Any]]:
        """Each window and group of each run, once. An overlap is an error, perhaps at the end."""
        for run in self.runs:
            taken: defaultdict[Span, set[str | None]] = defaultdict(set)
            for record in _newest_first(run):
                span, group = _span_of(record), record["group"]
                if not wanted(span, group):
                    continue
                if group not in taken[span]:
                    taken[span].add(group)
                    self.unfinished += record["pane"] == "early"
                    yield span, record
                elif record["pane"] is None:
                    raise DataError(
                        f"{span_text(span)} of the run in {run.place} is in --input twice, as if a "
                        "file were copied, and would be counted twice"
                    )
            run.spans = set(taken)
            for first, second in pairwise(sorted(taken)):
                if second[0] < first[1]:
                    raise DataError(
                        f"in {run.place}, {span_text(first)} overlaps {span_text(second)}, so "
                        "events would be counted twice; store windows with no --slide"
                    )
        self._check_reruns()

    def _check_reruns(self) -> None:
        """Runs over the same time may well be of different servers, unless they read one file."""
        readers: defaultdict[str, list[int]] = defaultdict(list)
        for number, run in enumerate(self.runs):
            for mark in run.origin.fingerprints:
                readers[mark].append(number)
        for pair in sorted({x for numbers in readers.values() for x in combinations(numbers, 2)}):
            first, second = (self.runs[number] for number in pair)
            for one, other in pairwise(sorted([*first.spans, *second.spans])):
                if other[0] < one[1]:
                    raise DataError(
                        f"the runs in {first.place} and {second.place} read the same input and "
                        f"overlap in {span_text(other)}, so events would be counted twice"
                    )


def _in_folder(pattern: str) -> str:
    is_folder = (
        os.path.isdir(os.path.expanduser(pattern)) if is_local(pattern) else pattern[-1] == "/"
    )
    return f"{glob.escape(pattern.rstrip('/'))}/sketches*.avro" if is_folder else pattern


def _newest_first(run: Run) -> Iterator[Any]:
    """A live job numbers its files by round, and a later record replaces an earlier one."""
    for path in sorted(run.paths, key=lambda path: path.rpartition("/")[2], reverse=True):
        with open_stored(path) as (_, _, records):
            yield from records


def _span_of(record: dict[str, Any]) -> Span:
    if record["window_start"] is None:
        return ALWAYS
    return as_microseconds(record["window_start"]), as_microseconds(record["window_end"])
