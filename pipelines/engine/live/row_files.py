"""Stores a live job's rows of a primary key, in files that its checkpoints name."""

import uuid
from contextlib import suppress

from ....transforms.io.connectors.connector import Cursor
from ....transforms.io.options import ParseOptions
from ...folder import OutputFolder, file_name
from ...storage.storage import ConflictError
from ..live_rows_file import KIND, load_rows

_DELETED_EVERY = 32  # Micro-batches.


class RowFiles:
    """A file is written before the checkpoint that names it, and is never changed.

    So one that is left by a micro-batch that was not committed does no harm.
    """

    def __init__(self, options: ParseOptions, folder: OutputFolder, cursor: Cursor) -> None:
        self._folder = folder
        self.table = load_rows(options, list(map(folder.path_of, cursor.live_rows)))
        self._names = {cursor.round: cursor.live_rows}  # By micro-batch.

    def save(self, number: int) -> list[str]:
        """Writes what has changed, and names the files that hold the rows after a micro-batch."""
        names = []
        for run in self.table.log.runs:
            if run.name is None:
                name = file_name(KIND, f"{self._folder.run_id}-{number:012}-{uuid.uuid4().hex}", "")
                self._folder.put(name, run.to_bytes())
                run.name = name
            names.append(run.name)
        self._names[number] = names
        return names

    def delete_before(self, number: int, is_due: bool) -> None:
        """At times deletes the files that no checkpoint from this micro-batch on can name."""
        if number not in self._names or not (is_due or number >= min(self._names) + _DELETED_EVERY):
            return
        self._names = {x: names for x, names in self._names.items() if x >= number}
        folder, prefix = self._folder, f"{KIND}-{self._folder.run_id}-"
        for entry in folder.storage.list(folder.path, prefix):
            name = folder.name_of(entry.path)
            if name[len(prefix) :][:12] <= f"{number:012}" and name not in self._names[number]:
                with suppress(ConflictError):
                    folder.storage.delete(entry.path, entry.version)
