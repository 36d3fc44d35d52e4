"""The DoFn of ReadEvents for bounded input."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import Any

import apache_beam as beam
import pyarrow as pa

from .. import counters
from .errors import DataError, UsageError, as_arguments
from .event_batches import conformed, each_reject, event_columns, usable_batch, usable_rows
from .formats.source import RawBatch
from .formats.splits import Split
from .options import ReadOptions
from .parsing.inference import InferredFormat, infer_format
from .provenance import Provenance
from .reject_output import RejectOutput


class ReadFilesFn(beam.DoFn):
    def __init__(self, options: ReadOptions, schema: pa.Schema, rejects: RejectOutput) -> None:
        self._options, self._schema, self._rejects = options, schema, rejects

    def process(self, split: Split) -> Iterator[Any]:
        try:
            parts = [
                (x, infer_format(x.source, self._options)) for x in split.opened(self._options)
            ]
        except (DataError, UsageError) as error:  # As ReadEvents words it for a file that it opens.
            raise DataError(as_arguments(str(error))) from error
        for part, inferred in parts:
            yield from self._read(part, inferred)

    def _read(self, split: Split, inferred: InferredFormat) -> Iterator[Any]:
        source, options = split.source, self._options
        provenance = Provenance.start(source.name, source, options)
        batches = source.read(
            split.start, split.stop, split.skipped, options.columns, options.keeps_rows
        )
        for raw in batches:
            counters.rows_read.inc(len(raw.positions))
            columns = conformed(event_columns(raw, options, inferred), self._schema)
            batch = usable_batch(columns, raw)
            if len(batch):
                positions = raw.positions[usable_rows(raw)].astype("int64").tobytes()
                yield replace(provenance, positions=positions).attached(batch)
            yield from self._rejects.tagged(
                each_reject(raw, partial(place_in_file, source.name, raw))
            )


def place_in_file(name: str, raw: RawBatch, row: int) -> dict[str, Any]:
    return {"file": name, "position": int(raw.positions[row])}
