"""What a run's rows hold and how to show them, from its manifest alone.

The views are recorded there, so that a report can be built without a user's own measures.
"""

from dataclasses import asdict, dataclass, replace
from typing import Any

from ...core.aggregation.aggregation import Aggregation
from ...core.measures import View
from ..settings import group_columns, has_released_row, measures_of, setting
from ..shorthand.measures import TOTAL_WEIGHT
from ..spec import JobSpec


@dataclass(frozen=True)
class Layout:
    """Rows are flat here, as `rows.read_rows` gives them, even where the file's are nested.

    Args:
        format: The output format.
        is_nested: Whether the files have the released row.
        group_by: The names of the group columns.
        group_fields: The row's fields that have their values.
        fields: The Arrow type of each field of a flat row, as text.
        views: What to show.
        cumulative: Whether each row is for all the windows so far.
    """

    format: str
    is_nested: bool
    group_by: tuple[str, ...]
    group_fields: tuple[str, ...]
    fields: dict[str, str]
    views: list[View]
    cumulative: bool

    @classmethod
    def of(cls, manifest: dict[str, Any]) -> "Layout":
        settings = manifest["settings"]
        group_by, is_nested = group_columns(settings), has_released_row(settings)
        return cls(
            setting(settings, "output_format"),
            is_nested,
            group_by,
            ("group",) if is_nested and group_by else group_by,
            manifest.get("fields", {}),
            _released_views(settings) if is_nested else [View(**x) for x in manifest["views"]],
            setting(settings, "cumulative"),
        )

    def group_of(self, row: dict[str, Any]) -> tuple[str | None, ...]:
        return tuple(row[name] for name in self.group_fields)


def layout_fields(job: JobSpec) -> dict[str, Any]:
    """The part of a manifest that `Layout.of` needs beside the settings."""
    if job.has_released_row:
        return {}
    return {
        "fields": {field.name: str(field.type) for field in job.schema()},
        "views": list(map(asdict, job.aggregation.views())),
    }


def _released_views(settings: dict[str, Any]) -> list[View]:
    """The released row's fields say nothing of their columns, so their titles do."""
    key, value, weight = (settings[f"{role}_column"] for role in ("key", "value", "weight"))
    titles = {
        TOTAL_WEIGHT: f"total {weight or 'weight'}",
        "distinct": f"distinct {key}",
        "top": f"top {key} by {weight}" if weight else f"top {key}",
        "quantiles": value,
    }
    return [
        replace(view, title=titles.get(view.title) or view.title.replace("_", " "))
        for view in Aggregation(measures_of(settings)).views()
        if view.title != TOTAL_WEIGHT or weight or setting(settings, "deletions")
    ]
