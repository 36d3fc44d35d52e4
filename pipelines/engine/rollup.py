"""Writes an output folder from stored sketches, in this process."""

from ...transforms.io.errors import DataError, UsageError
from ..folder import OutputFolder
from ..spec import JobSpec
from ..store.regroup import Regrouping
from ..store.sketch_file import Origin
from .batch_writer import BatchWriter
from .commit.claim import claimed
from .tally import Tally


def run_rollup(job: JobSpec, regrouping: Regrouping) -> OutputFolder:
    """Everything is merged, and so checked, before the first result is written."""
    runs = regrouping.store.runs
    paths = [path for run in runs for path in run.paths]
    with claimed(job.output, paths) as claim:
        try:
            merged = regrouping.merged()
        except DataError as error:
            raise UsageError(str(error)) from error
        fingerprints = {fingerprint for run in runs for fingerprint in run.origin.fingerprints}
        writer = BatchWriter(job, claim, Origin.of(claim.folder.run_id, job.settings, fingerprints))
        written = writer.write_shard(0, merged, {})
        tally = Tally(written.events + regrouping.filtered, regrouping.filtered)
        writer.commit(written, lambda: tally.manifest_fields() | {"notes": regrouping.notes()})
    return claim.folder
