"""Takes the output folder for a live job: starts a run there, or goes on with the one it holds."""

import fcntl
import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace

from ....transforms.io.connectors.choose import connector_for
from ....transforms.io.errors import DataError, UsageError
from ....transforms.io.file_systems import is_local
from ....transforms.io.json_text import to_jsonable
from ...cli.options import Options
from ...settings import difference
from ...sinks.folder import delete, folder_path
from ...sinks.topic import connect
from .checkpoint import Checkpoint, LiveFolder
from .reader_batch import Cursor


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


def claim(options: Options) -> tuple[LiveFolder, Checkpoint]:
    """Nothing in the folder changes until the source and the topic are known to be there."""
    folder = LiveFolder(folder_path(options.output), job_id=uuid.uuid4().hex)
    try:
        last = None if options.overwrite else folder.last_checkpoint()
    except DataError as error:
        raise UsageError(str(error)) from error
    settings = to_jsonable(options.settings())
    if last is not None:
        if differs := difference(last.settings, settings, settings):
            raise UsageError(
                f"{options.output} holds a run with {differs}; "
                "give the same settings to go on with it, or choose another --output"
            )
        folder = replace(folder, run_id=last.run_id)
    else:
        folder.check_free(options.overwrite, [])
    cursor = Cursor.from_bytes(last.cursor) if last else Cursor()
    if options.output_topic:
        connect(options)
    position = connector_for(options).prepare(
        options, cursor.position if last else None, folder.run_id
    )
    if last is not None:
        folder.finish(last, options)
    else:
        delete(folder.results())
    folder.discard_staging()
    checkpoint = replace(
        last or Checkpoint(folder.run_id, settings),
        job_id=folder.job_id,
        cursor=replace(
            cursor, round=cursor.round + 1, position=position, job_id=folder.job_id
        ).to_bytes(),
        files=[],
        stopped=False,
        crashed=last is not None and not last.stopped,
    )
    folder.commit(checkpoint)
    folder.finish(checkpoint, options)
    return folder, checkpoint
