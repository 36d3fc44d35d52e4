"""Which stored windows and groups a query asks about."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from ...core.aggregation.partials import PartialAggregates
from ...core.windows import ALL_TIME, Span
from ...transforms.io.errors import DataError
from .periods import span_text, time_text
from .store import Store


class TimeRange:
    """Is called with the stored windows and groups, and remembers enough to explain a failure.

    Args:
        store: The stored runs.
        span: The start and the end of the range.
        groups: The values to take of the one group column, or None for all. "" is a missing one.
    """

    def __init__(self, store: Store, span: Span, groups: set[str] | None) -> None:
        self._start, self._end = span
        if self._start >= self._end:
            raise DataError("--start must come before --end")
        self._groups = groups
        self._seen: set[str] = set()
        self._first, self._last = ALL_TIME[::-1]
        self._cut: Span | None = None
        # Sliding windows overlap, so those that the range cuts may be no loss.
        self._slides = any(run.origin.settings["slide"] for run in store.runs)
        self._taken: set[int] = set()

    def __call__(self, stored: PartialAggregates) -> NDArray[np.bool_]:
        starts, ends = stored.starts, stored.ends
        self._first, self._last = (
            min(self._first, int(starts.min())),
            max(self._last, int(ends.max())),
        )
        is_asked = np.ones(len(stored), bool)
        if self._groups is not None:
            names = stored.groups[0].fill_null("") if stored.groups else pa.repeat("", len(stored))
            self._seen.update(names.unique().to_pylist())
            is_asked = np.asarray(pc.is_in(names, pa.array(self._groups, pa.string())))
        is_inside = (self._start <= starts) & (ends <= self._end)
        is_cut = is_asked & ~is_inside & (starts < self._end) & (self._start < ends)
        if is_cut.any():
            self._cut = int(starts[is_cut][-1]), int(ends[is_cut][-1])
        is_taken = is_asked & is_inside
        self._taken.update(np.union1d(starts[is_taken], ends[is_taken]).tolist())
        return is_taken

    def check(self) -> None:
        """Once every record has been seen. It passes only if some were taken."""
        if self._cut == ALL_TIME:
            raise DataError("the sketches have no times, so --start and --end cannot choose any")
        if self._cut and not (self._slides and {self._start, self._end} <= self._taken):
            raise DataError(
                f"the range cuts {span_text(self._cut)}, and a sketch cannot be split; "
                "start and end where stored windows do"
            )
        if unknown := sorted((self._groups or set()) - self._seen):
            known = ", ".join(map(repr, sorted(self._seen)[:20]))
            raise DataError(f"no group is named {unknown[0]!r}; the groups start with {known}")
        if not self._taken and self._first < self._last:
            stored = f"{time_text(self._first)} to {time_text(self._last)}"
            raise DataError(f"the range has no events; the stored windows go from {stored}")
        if not self._taken:
            raise DataError("the sketches are of a run with no events")

    def clipped(self, merged: PartialAggregates) -> PartialAggregates:
        """A window that reaches outside the range is labelled with the part that was counted."""
        return merged.with_spans(merged.starts.clip(self._start), merged.ends.clip(None, self._end))
