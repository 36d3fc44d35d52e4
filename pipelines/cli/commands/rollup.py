"""The `rollup` command."""

from dataclasses import fields
from typing import Any

from ....transforms.io.errors import DataError, UsageError
from ...engine.batch_writer import Output, entry_of
from ...engine.steps import sketches_for
from ...report.console import digest
from ...sinks.folder import OutputFolder
from ...store.merge import merged
from ...store.sketch_file import Origin
from ...store.store import Store
from ..options import CALENDAR, BatchOptions, Options, RollupOptions

_REPLACEABLE = ("window", "top", "quantiles", "price", "max_changes", "changes", "cumulative")
WITH_FREQUENCIES = "--deletions, --changes or --frequency_size"

_SIZES = ("top_capacity", "frequency_size")
_SAMPLE = ("stable_sample", "stable_sample_method", "stable_sample_seed")


def run(given: RollupOptions) -> str:
    """Everything is merged, and so checked, before the first result is written."""
    try:
        store = Store(given.input, groups_matter=not given.merge_groups)
        settings = _settings(store, given)
        options = _options(settings, given)
        paths = [path for run in store.runs for path in run.paths]
        folder = OutputFolder.claim(given.output, given.overwrite, paths)
    except DataError as error:
        raise UsageError(str(error)) from error
    try:
        records = store.records(lambda span, group: True)
        window = settings["window"] if given.window is None else given.window
        summaries = merged(records, sketches_for(options), window, not given.merge_groups)
        try:
            entries = list(map(entry_of, summaries))
        except DataError as error:
            raise UsageError(str(error)) from error
        fingerprints = (mark for run in store.runs for mark in run.origin.fingerprints)
        output = Output(options, folder, Origin.of(folder.run_id, settings, set(fingerprints)))
        written = output.write_shard(0, entries)
        read = {"rows_read": written.events, "rejects": 0, "rejects_by_reason": {}}
        output.stage_last_files(written, {**read, "notes": unfinished_notes(store)})
        folder.publish(given.overwrite)
    finally:
        folder.discard_staging()
    return digest(folder, options)


def unfinished_notes(store: Store) -> list[str]:
    note = f"{store.unfinished:,} stored windows were still open, and hold their events so far"
    return [note] if store.unfinished else []


def _settings(store: Store, given: RollupOptions) -> dict[str, Any]:
    """The stored flags, and in their place those that are given."""
    store.require_same(*_SAMPLE, "stable_sample_price", "stable_sample_max_changes")
    names = {field.name for field in fields(BatchOptions)} - {"input"}
    settings = {name: value for name, value in store.settings.items() if name in names}
    if given.changes and not store.setting("frequency_size"):
        raise DataError(f"--changes needs sketches from a run with {WITH_FREQUENCIES}")
    if given.top and not (store.setting("top") or store.setting("deletions")):
        raise DataError("the sketches were stored with --top 0, so they know no key's weight")
    for name in _REPLACEABLE:
        if (value := getattr(given, name)) is None or value is False:
            store.require_same(name, way_out=f"give --{name}")
        else:
            settings[name] = value
    settings.update({name: store.setting(name) for name in _SIZES}, slide=None)
    return settings | ({"group_column": None} if given.merge_groups else {})


def _options(settings: dict[str, Any], given: RollupOptions) -> Options:
    """What the writer needs. It has no use for the length of a window."""
    window = None if settings["window"] in CALENDAR else settings["window"]
    if window and not settings["time_column"]:
        raise DataError(f"the sketches have no times, so they cannot be put in --window {window}")
    flags: dict[str, Any] = settings | {"window": window}
    return Options(**flags, input=[], output=given.output)
