"""The `report` command."""

from apache_beam.io.filesystem import BeamIOError, CompressionTypes
from apache_beam.io.filesystems import FileSystems

from ....transforms.io.errors import DataError, UsageError
from ...folder import REPORT, OutputFolder, folder_path
from ...report.page import page_of, rebuild
from ...report.text import printable
from ...store.report_merger import ReportMerger
from ..options import ReportOptions


def run(options: ReportOptions) -> str:
    folder = OutputFolder(folder_path(options.input))
    target = options.output or FileSystems.join(options.input, REPORT)
    if not target.lower().endswith((".html", ".htm")):
        raise UsageError(f"--output is the page's own path, so it ends with .html, not {target!r}")
    try:
        merger = ReportMerger(folder.published("sketches"), on_demand=True)
        if options.output:
            content = page_of(folder, merger, options.group)
            plain = CompressionTypes.UNCOMPRESSED
            with FileSystems.create(folder_path(target), "text/html", plain) as file:
                file.write(content)
        else:
            rebuild(folder, merger, options.group)
    except DataError as error:
        raise UsageError(str(error)) from error
    except (BeamIOError, OSError) as error:
        raise UsageError(f"cannot write {target}: {error}") from error
    return printable(f"Wrote {target}")
