"""How a measure's fields are shown, as plain data that is recorded beside the rows."""

from dataclasses import dataclass

import pyarrow as pa

KINDS = (
    "series",
    "ranking",
    "histogram",
    "table",
    "value",
    "stable_list",
    "stable_sample",
    "changes",
)
DISTRIBUTION, COHORTS = "distribution", "cohorts"


@dataclass(frozen=True)
class View:
    """One part of the report, and one line on the terminal.

    A number's bounds are the fields of its name with `_lower` and `_upper`, where there are such.

    | `kind` | `fields` |
    | --- | --- |
    | `series` | A field of numbers for each line of a chart, by the line's label |
    | `ranking` | `list`: a field of `key`, `value`, `lower` and `upper` |
    | `histogram` | `list`: a field of `from`, `to`, `value`, `lower` and `upper` |
    | `table` | `list`: a field of any records |
    | `value` | `value`: any other field, shown as text |
    | `stable_list` | `list` as for a ranking, `entered`, `left`, `fit` and `best_fit` |
    | `stable_sample` | `items`, `members`, `entered` and `left` |
    | `changes` | `previous_start`, `distance`, `risers` and `fallers` |

    Args:
        kind: One of the above.
        title: What it is called.
        fields: The names of the row's fields that it shows, by their part in it.
        from_sketch: What the report adds to a series from the measure's stored sketches:
            "distribution" for a histogram of a KLL or DDSketch, or "cohorts" for a table of
            Theta sketches.
    """

    kind: str
    title: str
    fields: dict[str, str]
    from_sketch: str | None = None

    def __post_init__(self) -> None:
        if self.kind not in KINDS:
            raise ValueError(f"a view's kind must be one of {', '.join(KINDS)}, not {self.kind!r}")
        if self.from_sketch not in (None, DISTRIBUTION, COHORTS):
            raise ValueError(
                f"from_sketch must be {DISTRIBUTION!r}, {COHORTS!r} or None, not "
                f"{self.from_sketch!r}"
            )


def default_views(name: str, fields: dict[str, pa.DataType]) -> list[View]:
    """One chart of all the numbers, and a view of each other field that suits its type."""
    bounds = {suffix + side for suffix in fields for side in ("_lower", "_upper")}
    lines, views = {}, []
    for suffix, kind in fields.items():
        if suffix in bounds:
            continue
        if pa.types.is_integer(kind) or pa.types.is_floating(kind) or pa.types.is_decimal(kind):
            lines[suffix.removeprefix("_")] = name + suffix
        elif pa.types.is_list(kind) and pa.types.is_struct(kind.value_type):
            views.append(View(_list_kind(kind.value_type), name + suffix, {"list": name + suffix}))
        else:
            views.append(View("value", name + suffix, {"value": name + suffix}))
    return [View("series", name, lines), *views] if lines else views


def _list_kind(record: pa.StructType) -> str:
    names = {field.name for field in record}
    if names >= {"key", "value", "lower", "upper"}:
        return "ranking"
    return "histogram" if names >= {"from", "to", "value", "lower", "upper"} else "table"
