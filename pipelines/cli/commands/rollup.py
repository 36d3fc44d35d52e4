"""The `rollup` command."""

from ....core.conditions import parse_condition
from ....core.windows import CALENDAR_UNITS
from ....transforms.io.errors import DataError, UsageError
from ...engine.rollup import run_rollup
from ...report.console import closing_text
from ...settings import ALL_WINDOWS, Settings, aggregation_of, setting, with_added
from ...spec import JobSpec, OutputSpec
from ...store.derived import derived_settings
from ...store.regroup import Regrouping
from ...store.store import Store
from ..options import RollupOptions
from ..options.measures import column_names, joined_conditions, zone_notes

WITH_FREQUENCIES = "--deletions, --changes or --frequency_size"

# The released flags that a rollup may replace, by the column whose measures they shape.
_REPLACEABLE = {
    "key_column": ("top", "price", "max_changes", "changes"),
    "value_column": ("quantiles",),
}
_SIZES = ("top_capacity", "frequency_size")
_OF_SAMPLE = ("", "_method", "_seed", "_price", "_max_changes", "_memory", "_smoothing")


def run(given: RollupOptions) -> str:
    try:
        store = Store(given.input)
        zone = given.timezone or store.setting("window_timezone")
        where = joined_conditions(given.where, zone)
        settings = _settings(store, given, zone, where)
        output = OutputSpec(
            path=given.output, format=setting(settings, "output_format"), overwrite=given.overwrite
        )
        job = JobSpec(
            aggregation=aggregation_of(settings),
            output=output,
            settings=settings,
            notes=tuple(zone_notes(given.window, zone)),
        )
        if not job.has_released_row:
            job.schema()
    except (DataError, ValueError) as error:
        raise UsageError(str(error)) from error
    condition = None if where is None else parse_condition(where, zone)
    regrouping = Regrouping(store, job.aggregation, settings["window"], zone, condition)
    return closing_text(run_rollup(job, regrouping), given.output)


def _settings(store: Store, given: RollupOptions, zone: str, where: str | None) -> Settings:
    """The stored settings, and in their place those that are given."""
    group_by = [] if given.merge_groups else column_names(given.group_by)
    settings = derived_settings(store, given.measures(), group_by)
    settings |= _replaced(store, given, ("window", "cumulative"))
    if settings["window"] not in (None, ALL_WINDOWS) and not settings["time_column"]:
        raise DataError(
            f"the sketches have no times, so they cannot be put in --window {settings['window']}"
        )
    if settings["window"] in CALENDAR_UNITS and not given.timezone:
        store.require_same("window_timezone", way_out="give --timezone")
    if not given.measure:
        settings |= _shorthand(store, given)
    conditions = [text for text in (settings.get("where"), where) if text]
    return with_added(
        settings,
        where=joined_conditions(conditions),
        window_timezone=zone,
        export_sketches=given.export_sketches,
        output_format=given.output_format or setting(settings, "output_format"),
    ) | _stays_flat(settings)


def _stays_flat(settings: Settings) -> Settings:
    """A run that was flat only for its format's sake keeps its row in JSON Lines too."""
    return (
        {"measure": settings.get("measure") or {}}
        if settings.keys() & {"output_format", "export_sketches"}
        else {}
    )


def _shorthand(store: Store, given: RollupOptions) -> Settings:
    store.require_same("memory", "smoothing", *(f"stable_sample{suffix}" for suffix in _OF_SAMPLE))
    if given.changes and not store.setting("frequency_size"):
        raise DataError(f"--changes needs sketches from a run with {WITH_FREQUENCIES}")
    if given.top and not (store.setting("top") or store.setting("deletions")):
        raise DataError("the sketches were stored with --top 0, so they know no key's weight")
    settings = {name: store.setting(name) for name in _SIZES}
    for column, names in _REPLACEABLE.items():
        for name in names if store.setting("measure") and not store.setting(column) else ():
            if getattr(given, name) is not None:
                raise DataError(
                    f"--{name} is for a run with --{column}; give --measure NAME=MEASURE"
                )
        settings |= _replaced(store, given, names)
    if settings["top_capacity"] and settings["top_capacity"] < settings.get("top", 0):
        raise DataError(f"--top_capacity {settings['top_capacity']} cannot hold --top {given.top}")
    return settings


def _replaced(store: Store, given: RollupOptions, names: tuple[str, ...]) -> Settings:
    """Those that are given. The runs must agree on the rest."""
    settings = {}
    for name in names:
        if (value := getattr(given, name)) is None or value is False:
            store.require_same(name, way_out=f"give --{name}")
        else:
            settings[name] = list(value) if isinstance(value, tuple) else value
    return settings
