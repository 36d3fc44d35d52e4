"""From rows that span several sliding windows to one row for each window."""

from collections.abc import Iterator

import numpy as np

from ..windows import DurationWindows, Times, Windows
from .aggregation import Aggregation
from .partials import PartialAggregates, merge_all


def copy_to_windows(
    partials: PartialAggregates, windows: Windows, first: Times, last: Times
) -> PartialAggregates:
    """A copy of each row for each window from its `first` to its `last`, if there is any."""
    counts = np.maximum(last - first + 1, 0)
    rows = np.repeat(np.arange(len(partials)), counts)
    numbers = first[rows] + np.arange(len(rows)) - (np.cumsum(counts) - counts)[rows]
    return partials.take(rows).with_spans(windows.starts(numbers), windows.ends(numbers))


def split_windows(partials: PartialAggregates, aggregation: Aggregation) -> PartialAggregates:
    """Takes a few merges for each window, however many overlap.

    Every row's run of windows passes an anchor. Going toward an anchor, each window has the rows
    of the one before and some more, so one running merge serves a whole side.
    """
    windows = aggregation.windows
    if not isinstance(windows, DurationWindows) or windows.overlap == 1 or not len(partials):
        return partials
    first, last = windows.numbers(partials.starts, partials.ends)
    anchors = last - last % (windows.size // windows.slide)
    by_anchor = partials.with_spans(anchors, anchors)

    def parts() -> Iterator[PartialAggregates]:
        for running, far, near in _running_merges(by_anchor, anchors - first, 1, aggregation):
            yield copy_to_windows(running, windows, running.starts - far, running.starts - near)
        for running, far, near in _running_merges(by_anchor, last - anchors, 0, aggregation):
            yield copy_to_windows(running, windows, running.starts + near, running.starts + far)

    result = merge_all(parts(), aggregation.aggregators)
    assert result is not None
    return result


def _running_merges(
    rows: PartialAggregates, reach: Times, nearest: int, aggregation: Aggregation
) -> Iterator[tuple[PartialAggregates, int, int]]:
    """The merger of the rows that reach each distance, with the distances that it holds for."""
    order = np.argsort(-reach, kind="stable")
    order = order[reach[order] >= nearest]
    if not len(order):
        return
    runs = np.split(order, np.flatnonzero(np.diff(reach[order])) + 1)
    distances = [int(reach[run[0]]) for run in runs]
    running = rows.take(order[:0])
    for run, far, following in zip(runs, distances, [*distances[1:], nearest - 1], strict=True):
        running = PartialAggregates.concat([running, rows.take(run)])
        running = running.merged(aggregation.aggregators)
        yield running, far, following + 1
