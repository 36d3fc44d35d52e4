"""Which stored windows and groups a query asks about."""

from ...core.aggregation.partials import GroupKey, PartialAggregates
from ...core.windows import ALL_TIME, Span
from ...transforms.io.errors import DataError
from .periods import span_text, time_text
from .store import Store


class TimeRange:
    """Is called with each stored window and group, and remembers enough to explain a failure.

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

    def __call__(self, span: Span, group: GroupKey) -> bool:
        self._seen.add(name := (group[0] or "") if group else "")
        self._first, self._last = min(self._first, span[0]), max(self._last, span[1])
        if self._groups is not None and name not in self._groups:
            return False
        if self._start <= span[0] and span[1] <= self._end:
            self._taken.update(span)
            return True
        if span[0] < self._end and self._start < span[1]:
            self._cut = span
        return False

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
        if not self._taken and self._seen:
            stored = f"{time_text(self._first)} to {time_text(self._last)}"
            raise DataError(f"the range has no events; the stored windows go from {stored}")
        if not self._taken:
            raise DataError("the sketches are of a run with no events")

    def clipped(self, merged: PartialAggregates) -> PartialAggregates:
        """A window that reaches outside the range is labelled with the part that was counted."""
        return merged.with_spans(merged.starts.clip(self._start), merged.ends.clip(None, self._end))
