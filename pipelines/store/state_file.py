"""The Avro file of what each group carries, from which a later run goes on."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import chain
from typing import IO, Any

import fastavro
import numpy as np

from ...core.aggregation.aggregation import Aggregation
from ...core.aggregation.partials import GroupKey
from ...core.aggregation.steps import MeasureSteps, WindowStates
from ...core.serializable import Serializable
from ...core.stable.records import Record
from ...transforms.io.formats.source import END
from ..shorthand import migration
from .avro_file import AvroFile
from .sketch_file import GROUP_VALUES, Origin, open_stored

_SCHEMA = fastavro.parse_schema(
    {
        "type": "record",
        "name": "beamsketch.StableState",
        "fields": [{"name": "groups", "type": GROUP_VALUES}, {"name": "state", "type": "bytes"}],
    }
)


@dataclass
class ResumeState(Serializable):
    """What a group carries, and its last windows, which are not yet in that.

    The next run may hold more events of those windows, and must then take their steps again.

    Args:
        carried: The bytes of a CarriedState, or None before the first window.
        last: The end and the start of the last window that is in it.
        pending: The end, the start and the states of each window after that.
    """

    carried: bytes | None = None
    last: tuple[int, int] | None = None
    pending: list[tuple[int, int, WindowStates]] = field(default_factory=list)


def state_writer(file: IO[bytes], origin: Origin) -> AvroFile:
    """Its records are a group's values and the bytes of its ResumeState."""
    return AvroFile(file, _SCHEMA, origin.metadata(2))


def read_states(path: str, aggregation: Aggregation) -> Iterator[tuple[GroupKey, bytes]]:
    with open_stored(path) as (_, origin, container):
        steps = MeasureSteps(aggregation)
        for record in chain.from_iterable(batch for batch, _ in container.batches(END)):
            if origin.version == 1:
                state = _from_version_1(
                    Record.from_bytes(record["trail"]).entries, aggregation, steps
                )
                yield migration.group_key(record["group"], aggregation), state.to_bytes()
            else:
                yield tuple(record["groups"]), record["state"]


def _from_version_1(
    old: dict[str, Any], aggregation: Aggregation, steps: MeasureSteps
) -> ResumeState:
    def window(start: int) -> tuple[int, int]:
        assert aggregation.windows is not None
        return int(aggregation.windows.spans(np.array([start]))[1][0]), start

    weights = old.get("weights", {})
    return ResumeState(
        migration.carried_state(old["states"], steps).to_bytes() if old["states"] else None,
        None if old["after"] is None else window(old["after"]),
        [
            (*window(start), migration.window_states(sketches, weights.get(start, 0), steps))
            for start, sketches in old["tail"]
        ],
    )
