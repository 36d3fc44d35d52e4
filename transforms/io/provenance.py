"""What ReadEvents knows about a batch, which it passes on in the metadata of the batch's schema."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from ...core.serializable import Serializable
from .formats.detect import sources_in
from .formats.source import Source
from .options import ParseOptions, ReadOptions
from .parsing.inference import InferredFormat, infer_format

_KEY = b"beamsketch"
_FILE_OPTIONS = (
    "input_format",
    "encoding",
    "delimiter",
    "quoting",
    "header_line",
    "column_names",
    "log_format",
)


@dataclass
class Provenance(Serializable):
    """The fields that have a value for each row are the bytes of an int64 array, or empty.

    Args:
        name: The file or the topic.
        file: The path, the size and the folder of the file, with the options that open it. None
            for a topic.
        formats: The time_format, decimal and timezone that ReadEvents was given.
        positions: Each row's line or offset.
        partitions: Each row's Kafka partition.
        watermarks: The watermark as each row found it.
        watermark: The watermark before the batch, or None for bounded input.
    """

    name: str
    file: dict[str, Any] | None
    formats: dict[str, Any]
    positions: bytes = b""
    partitions: bytes = b""
    watermarks: bytes = b""
    watermark: int | None = None

    @classmethod
    def of(cls, batch: pa.RecordBatch) -> "Provenance | None":
        stored = (batch.schema.metadata or {}).get(_KEY)
        return None if stored is None else cls.from_bytes(stored)

    @classmethod
    def start(cls, name: str, source: Source | None, options: ReadOptions) -> "Provenance":
        file = None
        if source is not None:
            file = {x: getattr(source, x) for x in ("path", "size", "folder")}
            file |= {x: getattr(options, x) for x in _FILE_OPTIONS}
        formats = {x: getattr(options.parsing, x) for x in ("time_format", "decimal", "timezone")}
        return cls(name, file, formats)

    def attached(self, batch: pa.RecordBatch) -> pa.RecordBatch:
        return batch.replace_schema_metadata({_KEY: self.to_bytes()})

    def by_row(self, field: str, rows: int) -> NDArray[np.int64] | None:
        """None if it is not known, as when the batch has been filtered since."""
        values = np.frombuffer(getattr(self, field), np.int64)
        return values if len(values) == rows else None

    def place(self, row: int, rows: int) -> dict[str, Any]:
        found = {name[:-1]: self.by_row(name, rows) for name in ("partitions", "positions")}
        return {"file": self.name} | {
            x: int(own[row]) for x, own in found.items() if own is not None
        }

    def inferred_format(self, parsing: ParseOptions) -> InferredFormat:
        """How its file writes numbers and times. That depends on which columns are read as such."""
        parsing = replace(parsing, **{x: self.formats[x] for x in ("time_format", "decimal")})
        if self.file is None:
            return InferredFormat.given(parsing)
        settings = dict(self.file)
        path, size, folder = map(settings.pop, ("path", "size", "folder"))
        options = ReadOptions(input=(path,), parsing=parsing, **settings)
        sources = sources_in(path, size, options, folder=folder)
        return infer_format(next(x for x in sources if x.name == self.name), options)
