"""The Avro file of mergeable summaries, which docs/format.md describes."""

import json
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import IO, Any

import fastavro
from fastavro.schema import SchemaParseException

from ...core.windows import as_microseconds
from ...transforms import WindowSummary
from ...transforms.io.errors import DataError
from ...transforms.io.formats.compression import open_bytes
from ...transforms.io.json_text import to_jsonable
from .avro_file import AvroFile

FILE_VERSION = 1
SKETCHES = "beamsketch.WindowSketches"
MERGEABLE = ("distinct", "top", "weights", "quantiles", "sample", "frequencies")

_FINGERPRINTS_KEPT = 1000
_TIME = ["null", {"type": "long", "logicalType": "timestamp-micros"}]
_STORED = (*MERGEABLE, "stable_top")
_SCHEMA = fastavro.parse_schema(
    {
        "type": "record",
        "name": SKETCHES,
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


@dataclass(frozen=True)
class Origin:
    """The run that wrote a file, with the fingerprints of its input."""

    run_id: str
    settings: dict[str, Any]
    fingerprints: frozenset[str]

    @classmethod
    def of(cls, run_id: str, settings: dict[str, Any], fingerprints: Iterable[str]) -> "Origin":
        """Keeps the least of many fingerprints, so runs with similar input still share some."""
        return cls(
            run_id, to_jsonable(settings), frozenset(sorted(fingerprints)[:_FINGERPRINTS_KEPT])
        )

    def metadata(self) -> dict[str, str]:
        return {
            "beamsketch.version": str(FILE_VERSION),
            "beamsketch.run_id": self.run_id,
            "beamsketch.settings": json.dumps(self.settings),
            "beamsketch.inputs": json.dumps(sorted(self.fingerprints)),
        }


class SketchFile(AvroFile):
    def __init__(self, file: IO[bytes], origin: Origin) -> None:
        super().__init__(file, _SCHEMA, origin.metadata())

    def write(
        self, summary: WindowSummary, stored: dict[str, bytes], pane: str | None = None
    ) -> None:
        """`stored` has the bytes of its sketches, and of any state."""
        start, end, weight = summary.window_start, summary.window_end, summary.total_weight
        span = start and as_microseconds(start), end and as_microseconds(end)
        weight = weight if abs(weight) < 2**63 else float(weight)
        self.add([*span, summary.group, summary.events, weight, *map(stored.get, _STORED), pane])


@contextmanager
def open_stored(path: str) -> Iterator[tuple[str, Origin, Iterator[Any]]]:
    """The name of a file's schema, its origin and its records."""
    damage = (IndexError, KeyError, SchemaParseException, StopIteration, ValueError)
    with open_bytes(path, damage=damage) as file:
        is_avro = file.read(4) == b"Obj\x01"
        file.seek(0)
        records: Any = fastavro.reader(file) if is_avro else None
        if not is_avro or "beamsketch.version" not in (metadata := records.metadata):
            raise DataError(f"{path} is not a file of sketches that beamsketch wrote")
        if (version := metadata["beamsketch.version"]) != str(FILE_VERSION):
            raise DataError(f"{path} has format version {version}; upgrade beamsketch to read it")
        settings, fingerprints = (
            json.loads(metadata[f"beamsketch.{x}"]) for x in ("settings", "inputs")
        )
        origin = Origin(metadata["beamsketch.run_id"], settings, frozenset(fingerprints))
        yield records.writer_schema["name"], origin, records
