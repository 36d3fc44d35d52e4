"""The job that profiles some files."""

import tempfile
from collections.abc import Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass, replace
from typing import Any

import apache_beam as beam
from apache_beam.options.pipeline_options import PipelineOptions

from ...core.aggregation.partials import PartialAggregates
from ...core.profile.table import TableProfile
from ...transforms.io.errors import DataError, UsageError
from ...transforms.io.formats.all_columns import AllColumns
from ...transforms.io.formats.compression import open_bytes
from ...transforms.io.formats.names import folded, require_columns
from ...transforms.io.formats.source import END
from ...transforms.io.formats.splits import Split, Splits, chain, ranges_of
from ...transforms.io.formats.unopened import UnopenedSource
from ...transforms.io.options import ParseOptions
from ...transforms.profile.profile import SketchColumns, preferences_of
from ...transforms.profile.profiler import ColumnBatch, Profiler
from ..engine.inputs import Inputs
from ..engine.progress import is_shown, progress_bar
from ..engine.rejects_check import check_rejects
from ..engine.tally import account
from ..folder import MANIFEST, OutputFolder, folder_path
from .files import PUBLISHED, SKETCHES, rejects_name
from .reader import ColumnChoice, ColumnReader
from .stored import stored_bytes

_FILES_LOOKED_AT = 20


@dataclass(frozen=True)
class Outcome:
    """
    Args:
        profile: Of the rows that could be read.
        partials: The states that it is from.
        parsing: How their values were read.
        read: The account of the rows, with the fields that a manifest has for it.
    """

    profile: TableProfile
    partials: PartialAggregates
    parsing: ParseOptions
    read: dict[str, Any]


@contextmanager
def claimed_folder(path: str | None, overwrite: bool, inputs: Inputs) -> Iterator[OutputFolder]:
    """With no path, a temporary one."""
    with tempfile.TemporaryDirectory() as scratch:
        folder = OutputFolder(folder_path(path or scratch), PUBLISHED)
        with folder.claim(overwrite, inputs.paths):
            if folder.storage.read(folder.path_of(MANIFEST)):
                raise UsageError(f"{path} holds another command's results; choose another --output")
            yield folder


def run_profile(
    inputs: Inputs,
    parsing: ParseOptions,
    choose: ColumnChoice,
    folder: OutputFolder,
    beam_options: PipelineOptions,
) -> Outcome:
    options, spellings = inputs.options, _spellings(inputs, choose)
    if name := parsing.time_column:
        parsing = replace(parsing, time_column=spellings.get(folded(name), name))
    reader = ColumnReader(options, choose, spellings, folder, is_shown(folder), inputs.threads)

    try:
        if inputs.local_threads:
            partials = _in_process(inputs, reader, parsing)
        else:
            partials = _on_runner(inputs, reader, parsing, beam_options)
        profile = TableProfile.of(partials, preferences_of(parsing))
    except OverflowError as error:
        raise DataError(str(error)) from error
    read = account(folder, int(partials.events.sum()))
    read["notes"] = [*inputs.notes, *read["notes"]]
    check_rejects(read, folder, None, bool(folder.results()), can_allow=False)
    _require([*choose.selected, parsing.time_column], list(profile.columns))
    return Outcome(profile, partials, parsing, read)


def _in_process(inputs: Inputs, reader: ColumnReader, parsing: ParseOptions) -> PartialAggregates:
    """One worker has nothing to shuffle, and a pipeline would only add to its time."""
    profiler = Profiler(parsing, inputs.threads)
    with progress_bar(reader.folder, inputs.size):
        for number, file in enumerate(inputs.files):
            for split in chain(number, ranges_of(file, END)):
                with closing(reader.read(split)) as batches:
                    for batch in batches:
                        profiler.add(batch)
    return PartialAggregates.concat(list(profiler.partials()))


def _on_runner(
    inputs: Inputs, reader: ColumnReader, parsing: ParseOptions, options: PipelineOptions
) -> PartialAggregates:
    def build(pipeline: beam.Pipeline) -> None:
        _ = (
            pipeline
            | "Split" >> Splits(inputs.files, inputs.split_size)
            | "Read" >> beam.FlatMap(_read, reader).with_output_types(ColumnBatch)
            | "Sketch" >> SketchColumns(parsing)
            | "Stage" >> beam.Map(_stage, reader.folder)
        )

    inputs.run(build, options, reader.folder)
    for path in reader.folder.staged("states"):
        with open_bytes(path) as file:
            return PartialAggregates.from_bytes(file.read())
    raise DataError("the job left no profile here; give an --output that all the workers see")


def publish(outcome: Outcome, folder: OutputFolder, files: dict[str, bytes]) -> None:
    """Each file is replaced in one step, and the sketches go last."""
    sketches = stored_bytes(outcome.partials, preferences_of(outcome.parsing), folder.run_id)
    rejects = {rejects_name(n): x for n, x in enumerate(folder.staged("rejects"))}
    for entry in folder.results():
        if folder.name_of(entry.path) not in (*files, *rejects, SKETCHES):
            folder.storage.delete(entry.path, entry.version)
    for name, path in rejects.items():
        folder.move(path, name)
    for name, content in (files | {SKETCHES: sketches}).items():
        folder.put(name, content)


def _spellings(inputs: Inputs, choose: ColumnChoice) -> dict[str, str]:
    """From the first files. It also refuses what their headers already show to be wrong."""
    found: dict[str, str] = {}
    opened = [x for x in inputs.files if not isinstance(x, UnopenedSource)][:_FILES_LOOKED_AT]
    try:
        for source in opened:
            names = AllColumns.of(source, inputs.options, choose).known_names()
            found = {folded(name): name for name in names} | found
        is_alone = len(inputs.files) == len(opened) == 1
        if is_alone and (names := AllColumns.of(opened[0], inputs.options, list).known_names()):
            _require(list(choose.selected), names)
    except (DataError, OverflowError) as error:
        raise UsageError(str(error)) from error
    return found


def _require(wanted: list[str | None], names: list[str]) -> None:
    for name in filter(None, wanted):
        if not any(ColumnChoice.covers(name, own) for own in names):
            require_columns([name], names, "the input")


def _read(split: Split, reader: ColumnReader) -> Iterator[ColumnBatch]:
    """Beam would warn of the type of `reader.read`."""
    return reader.read(split)


def _stage(merged: bytes, folder: OutputFolder) -> None:
    with folder.stage("states", "0", durable=False) as file:
        file.write(merged)
