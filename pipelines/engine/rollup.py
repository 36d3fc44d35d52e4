"""Writes an output folder from stored sketches, in this process."""

from ...transforms.io.errors import DataError, UsageError
from ..folder import OutputFolder
from ..spec import JobSpec
from ..store.regroup import Regrouping
from ..store.sketch_file import Origin
from .batch_writer import BatchWriter
from .tally import Tally


def run_rollup(job: JobSpec, regrouping: Regrouping) -> OutputFolder:
    """Everything is merged, and so checked, before the first result is written."""
    runs = regrouping.store.runs
    paths = [path for run in runs for path in run.paths]
    folder = OutputFolder.claim(job.output.path, job.output.overwrite, paths)
    try:
        try:
            merged = regrouping.merged()
        except DataError as error:
            raise UsageError(str(error)) from error
        fingerprints = {fingerprint for run in runs for fingerprint in run.origin.fingerprints}
        writer = BatchWriter(job, folder, Origin.of(folder.run_id, job.settings, fingerprints))
        written = writer.write_shard(0, merged, {})
        tally = Tally(written.events + regrouping.filtered, regrouping.filtered)
        writer.stage_last_files(written, tally.manifest_fields() | {"notes": regrouping.notes()})
        folder.publish(job.output.overwrite, job.output.format)
    finally:
        folder.discard_staging()
    return folder
