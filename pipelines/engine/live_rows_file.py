"""The files in which a job with a primary key keeps the table's rows."""

from ...core.errors import FormatError
from ...transforms.io.change_feeds.live_rows import LiveRows
from ...transforms.io.change_feeds.row_log import Run
from ...transforms.io.errors import DataError
from ...transforms.io.formats.compression import open_bytes
from ...transforms.io.options import ParseOptions
from ..folder import OutputFolder

KIND = "live_rows"


def load_rows(options: ParseOptions, paths: list[str]) -> LiveRows:
    return LiveRows(options, map(_run_in, paths))


def stage_rows(table: LiveRows, folder: OutputFolder) -> None:
    """As one file, even if there are none, so that a lost one is not taken for an empty table."""
    with folder.stage(KIND, "0") as file:
        file.write(Run(table.log.current() or Run.NO_RECORDS).to_bytes())


def _run_in(path: str) -> Run:
    with open_bytes(path) as file:
        try:
            return Run.from_bytes(file.read(), path.rpartition("/")[2])
        except FormatError as error:
            raise DataError(f"cannot go on from {path}: {error}") from error
