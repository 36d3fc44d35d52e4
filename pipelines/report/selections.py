"""The sets of groups that a page has figures for, and what their merged sketches tell."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...core.aggregation._groups import GroupIndex
from ...core.aggregation.partials import PartialAggregates
from ...core.windows import Span, Times
from .rows import Row

Group = tuple[str | None, ...]
Columns = tuple[int, ...]  # The places of some of the group columns.
Numbers = NDArray[np.int64]


class Selection(NamedTuple):
    """The groups that have these values in these columns. With no column, it is every group."""

    columns: Columns
    values: Group


@dataclass
class Merged:
    """The answers for one selection. A row has only the fields of the measures that were merged.

    Args:
        total: The row for the whole run.
        windows: The row for each window, where the selection is more than one group.
        histograms: The bins of a view's distribution, by the view's first field.
        cohorts: Each cohort's window and its counts by later window, by the view's first field.
    """

    total: Row = field(default_factory=dict)
    windows: dict[Span, Row] = field(default_factory=dict)
    histograms: dict[str, list[Row]] = field(default_factory=dict)
    cohorts: dict[str, dict[Span, dict[Span, Row]]] = field(default_factory=dict)


@dataclass(frozen=True)
class MergeRequest:
    """What a page would like to have merged.

    Args:
        manifest: The run's.
        rows: How many rows the run has.
        rows_shown: How many of them the page has.
        events: The sum of all the rows' events. Stored sketches that differ are not used.
        only: The groups that the page is limited to, if it is.
        selections: The values that are wanted, for each choice of columns, in order of need.
        by_window: Whether answers for each window are wanted too.
        disjoint: The starts of windows that have each event once, or None if there are none such.
    """

    manifest: dict[str, Any]
    rows: int
    rows_shown: int
    events: int
    only: list[Group] | None
    selections: dict[Columns, list[Group]]
    by_window: bool
    disjoint: Times | None


class MergeResult(NamedTuple):
    answers: dict[Selection, Merged]
    note: str | None = None  # Why some are missing.


Merger = Callable[[MergeRequest], MergeResult]


def numbered(rows: PartialAggregates) -> tuple[Numbers, Numbers]:
    """A number for each row's window and group, and the first row that has each number."""
    return GroupIndex().assign(rows.hashes())


def latest(rows: PartialAggregates) -> Numbers:
    """The last row of each window and group, which is the one that counts in a live job."""
    _, firsts = GroupIndex().assign(rows.hashes()[::-1].copy())
    return len(rows) - 1 - firsts[::-1]


def by_columns(rows: PartialAggregates, columns: Columns) -> PartialAggregates:
    return replace(rows, groups=tuple(rows.groups[place] for place in columns))


def timeless(rows: PartialAggregates) -> PartialAggregates:
    zeros = np.zeros(len(rows), np.int64)
    return rows.with_spans(zeros, zeros)


def of_groups(rows: PartialAggregates, groups: list[Group]) -> PartialAggregates:
    zeros, index = [0] * len(groups), GroupIndex()
    index.assign(PartialAggregates.of(zeros, zeros, zip(*groups, strict=True), zeros, {}).hashes())
    return rows.filter(index.assign(timeless(rows).hashes())[0] < len(groups))
