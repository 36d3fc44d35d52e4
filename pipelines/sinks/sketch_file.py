"""The Avro file of mergeable summaries, which docs/format.md describes."""

import json
from typing import IO, Any

import fastavro
from fastavro.write import Writer

from ...core.stored import Stored
from ...transforms import WindowSummary
from ..options import Options

FILE_VERSION = 1

_TIME = ["null", {"type": "long", "logicalType": "timestamp-micros"}]
_STORED = ("distinct", "top", "quantiles", "sample", "stable_top", "stable_sample")
_SCHEMA = fastavro.parse_schema(
    {
        "type": "record",
        "name": "beamsketch.WindowSketches",
        "fields": [
            {"name": "window_start", "type": _TIME},
            {"name": "window_end", "type": _TIME},
            {"name": "group", "type": ["null", "string"]},
            {"name": "events", "type": "long"},
            {"name": "total_weight", "type": ["long", "double"]},
            *({"name": name, "type": ["null", "bytes"], "default": None} for name in _STORED),
            {"name": "pane", "type": ["null", "string"], "default": None},
        ],
    }
)


class SketchFile:
    def __init__(self, file: IO[bytes], options: Options) -> None:
        metadata = {
            "beamsketch.version": str(FILE_VERSION),
            "beamsketch.settings": json.dumps(options.settings()),
        }
        self._writer = Writer(file, _SCHEMA, metadata=metadata)

    def write(
        self, summary: WindowSummary, states: dict[str, Stored], pane: str | None = None
    ) -> None:
        record: dict[str, Any] = {**vars(summary), "pane": pane}
        for name, stored in {**record.pop("sketches"), **states}.items():
            if name in _STORED:
                record[name] = stored.to_bytes()
        self._writer.write(record)

    def flush(self) -> None:
        self._writer.flush()
