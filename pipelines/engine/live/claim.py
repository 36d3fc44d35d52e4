"""Takes the output folder for a live job: starts a run there, or goes on with the one it holds."""

import fcntl
import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import replace

from ....transforms.io.connectors.choose import connector_for
from ....transforms.io.connectors.connector import Cursor
from ....transforms.io.connectors.watch import existing_sources
from ....transforms.io.errors import DataError, UsageError
from ....transforms.io.file_systems import is_local
from ....transforms.io.parsing.types import infer_types
from ...folder import OutputFolder, delete, folder_path
from ...settings import difference, types_of
from ...sinks.topic import TopicSink
from ...spec import JobSpec
from ..checkpoint import VERSION, Checkpoint, Checkpoints


@contextmanager
def exclusive(output: str) -> Iterator[None]:
    """Keeps a second command off a local folder. The lock ends when the process does."""
    path = folder_path(output)
    if not (is_local(path) and os.path.isdir(path)):
        yield
        return
    handle = os.open(path, os.O_RDONLY)
    try:
        try:
            fcntl.flock(handle, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            raise UsageError(f"another job is writing to {output}; stop it first") from None
        except OSError:
            pass  # Some network file systems have no locks. The later job then takes over.
        yield
    finally:
        os.close(handle)


def claim(job: JobSpec) -> tuple[JobSpec, Checkpoints]:
    """Nothing in the folder changes until the source and the topic are known to be there.

    Returns the job with the types that its run has, and its checkpoints.
    """
    output = job.output
    checkpoints = Checkpoints(OutputFolder(folder_path(output.path)), uuid.uuid4().hex)
    try:
        last = None if output.overwrite else checkpoints.latest()
    except DataError as error:
        raise UsageError(str(error)) from error
    if last is None:
        checkpoints.folder.check_free(output.overwrite, [])
        job = with_first_types(job)
    else:
        job = job.with_types(types_of(last.settings))
        if differs := difference(last.settings, job.settings, job.settings | last.settings):
            raise UsageError(
                f"{output.path} holds a run with {differs}; "
                "give the same settings to go on with it, or choose another --output"
            )
        checkpoints = replace(checkpoints, folder=replace(checkpoints.folder, run_id=last.run_id))
    folder, cursor = checkpoints.folder, Cursor.from_bytes(last.cursor) if last else Cursor()
    if output.topic:
        TopicSink.connect(job)
    position = connector_for(job.source).prepare(
        job.source, cursor.position if last else None, folder.run_id
    )
    if last is not None:
        checkpoints.publish(last, job)
    else:
        delete(folder.results())
    folder.discard_staging()
    cursor = replace(cursor, round=cursor.round + 1, position=position, job_id=checkpoints.job_id)
    checkpoint = replace(
        last or Checkpoint(folder.run_id, job.settings, version=VERSION),
        job_id=checkpoints.job_id,
        cursor=cursor.to_bytes(),
        files=[],
        stopped=False,
        crashed=last is not None and not last.stopped,
    )
    checkpoints.commit(checkpoint)
    checkpoints.publish(checkpoint, job)
    return job, checkpoints


def with_first_types(job: JobSpec) -> JobSpec:
    """Only a watched folder can be looked at before the job starts."""
    if job.source.watch and not job.has_released_row:
        with suppress(DataError, UsageError):  # A file that cannot be read goes to the rejects.
            return job.with_types(infer_types(existing_sources(job.source), job.source))
    return job.with_types({})
