"""The record of one commit, as a checkpoint file holds it."""

from dataclasses import dataclass, field
from typing import Any

from ....core import FormatError
from ....core.stable.records import Record
from ....transforms.io.errors import DataError
from .changes import Change, decoded, encoded

VERSION = 2


@dataclass(frozen=True, kw_only=True)
class Commit:
    """All that is needed to finish publishing, from any process.

    Args:
        number: It is greater than that of every earlier commit in the folder.
        run_id: The run that made it.
        replaces: The run whose manifest it may replace, besides its own.
        changes: What it does to the folder, in order.
        manifest: The manifest, which is written after those. Version 1 has none.
        state: What a live job needs to go on. A batch job has none.
    """

    number: int
    run_id: str
    replaces: str | None = None
    changes: list[Change] = field(default_factory=list)
    manifest: bytes = b""
    state: bytes = b""

    def to_bytes(self) -> bytes:
        changes = list(map(encoded, self.changes))
        return Record({**vars(self), "version": VERSION, "changes": changes}).to_bytes()

    @classmethod
    def from_bytes(cls, data: bytes) -> "Commit":
        entries = dict(Record.from_bytes(data).entries)
        if (version := entries.pop("version", 1)) not in (1, VERSION):
            raise DataError(f"a checkpoint has format version {version}; upgrade beamsketch")
        try:
            if version == 1:  # It is a live job's state alone.
                number = Record.from_bytes(entries["cursor"]).entries["round"]
                return cls(number=number, run_id=entries["run_id"], state=data)
            entries["changes"] = list(map(decoded, entries["changes"]))
            return cls(**entries)
        except (IndexError, KeyError, TypeError) as error:
            raise FormatError("the bytes are not a checkpoint") from error

    def is_published(self, manifest: dict[str, Any]) -> bool:
        """Whether this manifest is the commit's own, or a later one."""
        if (run_id := manifest.get("run_id")) != self.run_id:
            return run_id not in (None, self.replaces)
        return not self.state or commit_number(manifest) >= self.number


def commit_number(manifest: dict[str, Any]) -> int:
    """That of a live job's manifest. Version 1 made one commit for each micro-batch."""
    live = manifest.get("live", {})
    return int(live.get("commit", live.get("round", 0)))
