"""The settings of what a rollup or a query makes of stored runs."""

from collections.abc import Mapping, Sequence

from ...core.errors import ParseError, did_you_mean
from ...core.measures import Measure
from ...transforms.io.errors import DataError
from ...transforms.io.formats.names import match_columns
from ..settings import (
    Settings,
    group_columns,
    has_released_row,
    measures_of,
    types_as_text,
    with_added,
)
from ..shorthand.measures import DEFAULTS
from .store import Store

_OF_LIVE_JOBS = ("input", "max_delay", "allowed_lateness")
_KEPT_FLAGS = ("weight_column", "operation_column", "deletions", "cumulative")


def derived_settings(
    store: Store, measures: Mapping[str, Measure | None], group_by: Sequence[str] | None
) -> Settings:
    """The first run's settings, with other measures and fewer group columns if they are given.

    Args:
        store: The stored runs.
        measures: By name. None stands for the stored measure of that name.
        group_by: The group columns to keep, or None for all.
    """
    settings = {name: x for name, x in store.settings.items() if name not in _OF_LIVE_JOBS}
    settings["slide"] = None
    if measures:
        texts = {name: x.text if x else _stored_text(store, name) for name, x in measures.items()}
        no_shorthand = {name: x for name, x in DEFAULTS.items() if name not in _KEPT_FLAGS}
        settings |= no_shorthand | {"sample": 0, "measure": texts}
    else:
        _check_loaded(settings)
    if group_by is None:
        store.require_same_groups()
    elif group_by or not has_released_row(settings):
        kept = match_columns(list(group_by), group_columns(settings))
        settings = with_added(settings, group_column=None, group_by=kept)
    else:
        settings["group_column"] = None
    if types := store.types():
        settings["types"] = types_as_text(types)
    return settings


def _stored_text(store: Store, name: str) -> str:
    texts = {name: measure.text for name, measure in store.runs[0].measures.items()}
    texts |= store.settings.get("measure") or {}
    if name not in texts:
        hint = did_you_mean(name, texts) or f"; there are {', '.join(texts)}"
        raise DataError(f"no stored measure is named {name!r}{hint}")
    _check_loaded(store.settings | {"measure": {f"stored {name}": texts[name]}})
    return texts[name]


def _check_loaded(settings: Settings) -> None:
    try:
        measures_of(settings)
    except ParseError as error:
        raise DataError(
            f"a stored measure cannot be read, {error}. If it is your own, add --plugin FILE"
        ) from None
