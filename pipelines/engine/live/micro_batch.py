"""What a reader hands to the writer, and how it crosses a runner's shuffle."""

from collections import defaultdict
from dataclasses import dataclass, field
from typing import Any

from ....core.serializable import Serializable
from .checkpoint import Progress

MAX_FRAGMENT = 2**23  # Bytes. Dataflow takes no element of over 80 MB.


@dataclass
class ReaderBatch(Serializable):
    """One reader's share of a micro-batch. It is applied whole, or not at all.

    A retry may read other messages than the first attempt did, under the same number. So each
    batch has an id of its own, and names the batch from whose position it starts.
    """

    job_id: str
    reader: int
    number: int
    id: str
    follows: str
    cursor: bytes = b""
    partials: list[bytes] = field(default_factory=list)
    rejects: list[bytes] = field(default_factory=list)  # Lines of JSON.
    tally: dict[str, Any] = field(default_factory=dict)  # The fields of a Tally.
    is_idle: bool = False  # It has no active partition.
    would_stop: bool = False  # It has had no message for as long as the job waits.
    lag: dict[int, int] = field(default_factory=dict)
    is_reachable: bool = True

    def fragments(self) -> list["Fragment"]:
        data, names = (
            self.to_bytes(),
            (self.job_id, self.reader, self.number, self.id, self.follows),
        )
        starts = range(0, len(data), MAX_FRAGMENT)
        return [
            Fragment(*names, index, len(starts), data[start : start + MAX_FRAGMENT])
            for index, start in enumerate(starts)
        ]


@dataclass
class Fragment(Serializable):
    """A piece of a ReaderBatch's bytes."""

    job_id: str
    reader: int
    number: int
    id: str
    follows: str
    index: int
    count: int
    data: bytes


def still_wanted(fragments: list[Fragment], progress: Progress) -> list[Fragment]:
    """Each once, and none of a micro-batch that has been committed."""
    own = (x for x in fragments if x.job_id == progress.job_id and x.number > progress.round)
    return list({(x.id, x.index): x for x in own}.values())


def next_micro_batch(fragments: list[Fragment], progress: Progress) -> list[ReaderBatch] | None:
    """The batch of each reader that goes on from the last commit, once all of them are whole."""
    pieces: defaultdict[str, list[Fragment]] = defaultdict(list)
    for fragment in still_wanted(fragments, progress):
        if fragment.follows == progress.batch_ids[fragment.reader]:
            pieces[fragment.id].append(fragment)
    whole = {own[0].reader: own for own in pieces.values() if len(own) == own[0].count}
    if len(whole) < len(progress.batch_ids):
        return None
    in_order = (sorted(whole[reader], key=lambda x: x.index) for reader in sorted(whole))
    return [ReaderBatch.from_bytes(b"".join(x.data for x in own)) for own in in_order]
