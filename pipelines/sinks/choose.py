"""Which sink writes the rows."""

from contextlib import AbstractContextManager
from typing import IO

from ..spec import JobSpec
from .csv import CsvSink
from .json_lines import JsonLinesSink
from .parquet import ParquetSink
from .sink import FileSink

SINKS: dict[str, type[FileSink]] = {"jsonl": JsonLinesSink, "parquet": ParquetSink, "csv": CsvSink}


def file_sink(job: JobSpec, file: AbstractContextManager[IO[bytes]]) -> FileSink:
    return SINKS[job.output.format](job, file)
