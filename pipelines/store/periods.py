"""The longer windows that stored ones are merged into. Times are microseconds since 1970."""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from ...core.aggregation._groups import GroupIndex, hash_rows
from ...core.aggregation.partials import PartialAggregates
from ...core.windows import ALL_TIME, CALENDAR_UNITS, Span, Windows, as_datetime
from ...transforms.io.errors import DataError
from ...transforms.io.json_text import to_jsonable
from ..settings import ALL_WINDOWS


def time_text(time: int) -> str:
    return str(to_jsonable(as_datetime(time)))


def span_text(span: Span) -> str:
    return "all of time" if span == ALL_TIME else f"the window {' to '.join(map(time_text, span))}"


def distinct_spans(partials: PartialAggregates) -> tuple[list[Span], NDArray[np.int64]]:
    """Each different span, and each row's place among them."""
    places, firsts = GroupIndex().assign(hash_rows(partials.starts, partials.ends, []))
    starts, ends = partials.starts[firsts].tolist(), partials.ends[firsts].tolist()
    return list(zip(starts, ends, strict=True)), places


@lru_cache(maxsize=4096)
def period_of(span: Span, window: str | None, zone: str) -> Span:
    """With no `window`, a span stays as it is."""
    if window is None or window == ALL_WINDOWS:
        return span if window is None else ALL_TIME
    if span == ALL_TIME:
        raise DataError(f"the sketches have no times, so they cannot be put in --window {window}")
    windows, start = Windows.of(window, zone=zone), np.array([span[0]])
    if windows.out_of_range(start).any():
        raise DataError(f"--window {window} would reach outside the years 1 to 9999")
    starts, ends = windows.spans(start)
    if span[1] > ends[0]:
        way_out = "give a multiple of its length"
        if window in CALENDAR_UNITS:
            way_out = f"its {window}s are those of --timezone {zone}; store shorter windows"
        raise DataError(
            f"{span_text(span)} lies across the end of a --window {window}, at "
            f"{time_text(int(ends[0]))}, and a sketch cannot be split; {way_out}"
        )
    return int(starts[0]), int(ends[0])
