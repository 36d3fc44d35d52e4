"""The words around the page's figures: its title, and a heading for each view."""

from dataclasses import dataclass

from ...core.measures import View
from ..settings import Settings
from ..shorthand.measures import DEFAULTS, shorthand_measures
from .layout import Layout

_TITLED = 4  # Measures that the page's title names.
# The released flags give their measures no order, so the plain list goes beside the stable one.
_RELEASED_ORDER = ("series", "ranking", "stable_list", "changes", "stable_sample", "table")


@dataclass(frozen=True)
class Caption:
    """How the page introduces a view.

    Args:
        view: Its place among the layout's views.
        kind: The view's.
        title: Its heading.
        text: The text form of its measure, where the user wrote one.
        labels: Those of a chart's lines.
        key: What a list's keys are called.
        unit: What a list's values are called.
        is_time: Whether its value is a time.
    """

    view: int
    kind: str
    title: str
    text: str | None
    labels: list[str]
    key: str = "key"
    unit: str = "value"
    is_time: bool = False


def page_title(layout: Layout, settings: Settings) -> str:
    columns = filter(None, (settings["key_column"], settings["value_column"]))
    names = [*filter(None, [" and ".join(columns)]), *(settings.get("measure") or {})]
    subject = ", ".join(names[:_TITLED]) or "events"
    if len(names) > _TITLED:
        subject += f" and {len(names) - _TITLED} more"
    return f"{subject} by {', '.join(layout.group_by)}" if layout.group_by else subject


def captions(layout: Layout, settings: Settings) -> list[Caption]:
    """In the order in which the page draws the views."""
    texts = settings.get("measure") or {}
    names = [*shorthand_measures(DEFAULTS | settings, layout.is_nested), *texts]
    found = []
    for number, view in enumerate(layout.views):
        name = _measure_of(view, names)
        labels = list(view.fields) if view.kind == "series" else []
        if name is None or name in texts:
            is_time = layout.fields.get(view.fields.get("value", ""), "").startswith("timestamp")
            text = texts.get(name)
            found.append(Caption(number, view.kind, view.title, text, labels, is_time=is_time))
        else:
            title = _shorthand_title(view, settings)
            key, unit = settings["key_column"] or "key", settings["weight_column"] or "events"
            found.append(Caption(number, view.kind, title, None, labels, key, unit))
    if layout.is_nested:
        found.sort(key=lambda caption: _RELEASED_ORDER.index(caption.kind))
    return found


def _measure_of(view: View, names: list[str]) -> str | None:
    """A measure's fields start with its name."""
    fields = [f"{field}_" for field in view.fields.values()]
    owners = [name for name in names if all(x.startswith(f"{name}_") for x in fields)]
    return view.title if view.title in owners else max(owners, key=len, default=None)


def _shorthand_title(view: View, settings: Settings) -> str:
    """A measure that a released flag stands for has no name of the user's, so this describes it."""
    key, weight = settings["key_column"], settings["weight_column"]
    top = f"{settings['top']} {key} by {weight or 'events'}"
    titles = {
        "ranking": f"Top {top}",
        "stable_list": f"Stable top {top}",
        "changes": f"Changes in {key}",
        "stable_sample": f"Stable sample of {key}",
        "table": "Sampled rows",
    }
    if view.kind == "series" and list(view.fields) != [""]:
        return f"Quantiles of {settings['value_column']}"
    return titles.get(view.kind, view.title[:1].upper() + view.title[1:])
