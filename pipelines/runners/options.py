"""Beam's options, without a third of the time that a small job takes."""

from typing import Any, TypeVar

from apache_beam.options.pipeline_options import PipelineOptions

_View = TypeVar("_View", bound=PipelineOptions)


class CachedOptions(PipelineOptions):
    """Beam builds a parser for each `view_as`, and calls it several times for each transform.

    All views share one set of values, so the first of each class can serve again.
    """

    def view_as(self, cls: type[_View]) -> _View:
        views: dict[type[_View], _View] = vars(self).setdefault("_views", {})
        if cls not in views:
            views[cls] = super().view_as(cls)
        return views[cls]

    def __getstate__(self) -> dict[str, Any]:
        """A copy has its own values, from which Beam removes those that workers must not get."""
        state = super().__getstate__()  # type: ignore[no-untyped-call]
        return {name: value for name, value in state.items() if name != "_views"}
