"""A profile is a GROUP BY of a table's values by their column, with these measures.

A column's type is known only at the end. So each value is counted under every reading that it
has, and the reading that fits is chosen afterwards: 01/02/2024 is both a `dmy` and an `mdy`.
"""

import json
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from .. import measures as m
from ..aggregation.aggregation import Aggregation
from ..aggregation.partials import PartialAggregates
from ..errors import FormatError
from ..measures.stored_only import StoredOnly
from ..windows import ALL_TIME

MAX_COLUMNS = 2000
LONGEST_LISTED = 1000  # Characters. The list of frequent values has no more of a longer one.
EXACT_INTEGERS = 2**53  # A float holds every integer below it.

INTEGERS = ("whole", "huge_whole")
DECIMALS = ("point", "comma")  # By the decimal separator.
TIME = "time"  # Microseconds since 1970, as the three below are.
DATE_ORDERS = ("dmy", "mdy", "ymd")
READINGS = (*INTEGERS, *DECIMALS, TIME, *DATE_ORDERS)

_PRECISION = 16
_TOP_CAPACITY = 1024
_KLL_SIZE = 1000
_EXAMPLES, _EXAMPLE_LENGTH = 3, 60
_REPEATS = m.Column("repeats", m.Kind.WEIGHT)


class Examples(m.State):
    """The first few different texts of each group."""

    def __init__(self) -> None:
        self.texts: list[list[str]] = []

    def resize(self, count: int) -> None:
        self.texts += [[] for _ in range(count - len(self.texts))]

    def update(self, rows: m.GroupedRows) -> None:
        column, offsets = rows.batch.column(rows.columns[0].label), rows.offsets.tolist()
        for place in np.flatnonzero(np.diff(rows.offsets)).tolist():
            if len(self.texts[group := rows.present[place]]) < _EXAMPLES:
                firsts = rows.order[offsets[place] : offsets[place + 1]][:_EXAMPLES]
                self._add(group, [column[row].as_py() for row in firsts.tolist()])

    def merge(self, groups: NDArray[np.int64], stored: list[bytes]) -> None:
        for group, texts in zip(groups.tolist(), map(json.loads, stored), strict=True):
            if not (isinstance(texts, list) and all(isinstance(x, str) for x in texts)):
                raise FormatError("the bytes are damaged: they hold no list of examples")
            self._add(group, texts)

    def serialize(self) -> list[bytes]:
        return [json.dumps(texts).encode() for texts in self.texts]

    def _add(self, group: int, texts: list[str]) -> None:
        cut = (text[:_EXAMPLE_LENGTH] for text in texts)
        self.texts[group] = list(dict.fromkeys([*self.texts[group], *cut]))[:_EXAMPLES]


# Stored profiles hold these states by name. A change to them needs a new version of that format.
AGGREGATION = Aggregation(
    {
        "position": m.min("position"),
        "declared": m.count("declared"),  # By a header or a schema.
        "distinct": m.distinct("value", precision=_PRECISION),
        "top": m.top("value", capacity=_TOP_CAPACITY),
        "null_words": m.top("null_word", capacity=_TOP_CAPACITY),
        **{name: m.count(name) for name in ("padded", "nested", "infinite", "compact_date")},
        **{name: m.quantiles(name, k=_KLL_SIZE) for name in READINGS},
        # A sketch of quantiles has the range too, unless it has rounded an integer.
        **{f"{name}_range": m.min(name) for name in READINGS if name not in DECIMALS},
        **{
            f"{kind}_examples": StoredOnly(m.Aggregator(Examples, (m.Column(f"{kind}_text"),)))
            for kind in ("number", "time", "other")
        },
    },
    group_by=("column",),
)


class Selection(NamedTuple):
    """The values that some of the measures take, which all read one column."""

    measures: tuple[str, ...]
    values: pa.Array
    rows: NDArray[np.int64]  # In rising order.
    repeats: NDArray[np.int64] | None = None  # For keys: how many rows each value stands for.


class ColumnStates:
    """The states of some columns, which are numbered from 0. It is for one thread at a time."""

    def __init__(self) -> None:
        self.names: list[str] = []
        self._states = {name: x.new_state() for name, x in AGGREGATION.aggregators.items()}

    def add_column(self, name: str, position: int, is_declared: bool) -> int:
        """Returns its number."""
        number = len(self.names)
        self.names.append(name)
        for state in self._states.values():
            state.resize(number + 1)
        measures = ["position", "declared"] if is_declared else ["position"]
        first = [Selection((x,), pa.array([position]), np.arange(1)) for x in measures]
        self.update(first, np.array([number]), np.arange(2))
        return number

    def update(
        self, selections: list[Selection], columns: NDArray[np.int64], starts: NDArray[np.int64]
    ) -> None:
        """The values from `starts[i]` up to `starts[i + 1]` are of the column `columns[i]`."""
        for names, values, rows, repeats in selections:
            if not len(rows):
                continue
            read = AGGREGATION.aggregators[names[0]].columns
            batch = pa.record_batch([values], [read[0].label])
            grouped = m.GroupedRows(batch, rows, columns, rows.searchsorted(starts), read)
            for name in names:
                if repeats is not None and name == "top":
                    batch = batch.append_column(_REPEATS.label, pa.array(repeats))
                    grouped = replace(grouped, batch=batch, weight=_REPEATS)
                self._states[name].update(grouped)

    def partials(self) -> PartialAggregates:
        return _partials(list(self.names), 0, self._states)


def row_count(rows: int) -> PartialAggregates:
    """The table's rows are counted as the events of a group with no column."""
    return _partials(
        [None], rows, {name: x.new_state(1) for name, x in AGGREGATION.aggregators.items()}
    )


def _partials(
    names: list[str | None], events: int, states: dict[str, m.State]
) -> PartialAggregates:
    starts, ends = ([time] * len(names) for time in ALL_TIME)
    stored = {name: state.serialize() for name, state in states.items()}
    return PartialAggregates.of(starts, ends, [names], [events] * len(names), stored)


def check_width(columns: int) -> None:
    if columns > MAX_COLUMNS:
        raise OverflowError(
            f"the input has over {MAX_COLUMNS:,} columns, which is the most that a profile takes; "
            "choose some with --select, or in a pipeline, before Profile"
        )
