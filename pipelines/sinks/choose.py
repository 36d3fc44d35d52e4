"""Which sink writes the rows."""

from ..folder import OutputFolder
from ..spec import JobSpec
from .csv import CsvSink
from .json_lines import JsonLinesSink
from .parquet import ParquetSink
from .sink import FileSink

SINKS: dict[str, type[FileSink]] = {"jsonl": JsonLinesSink, "parquet": ParquetSink, "csv": CsvSink}


def file_sink(job: JobSpec, folder: OutputFolder, part: str) -> FileSink:
    return SINKS[job.output.format](job, folder, part)
