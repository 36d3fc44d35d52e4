"""The Avro file of mergeable states, in both layouts that docs/format.md describes."""

import json
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import reduce
from itertools import islice, repeat
from operator import getitem, iadd
from typing import IO, Any

import fastavro
import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from ...core.aggregation.aggregation import Aggregation
from ...core.aggregation.partials import PartialAggregates
from ...core.aggregation.steps import StepResult
from ...core.windows import ALL_TIME, FIRST_TIME, LAST_TIME
from ...transforms.io.errors import DataError
from ...transforms.io.formats.avro_container import DAMAGE, MAGIC, AvroContainer
from ...transforms.io.formats.compression import open_bytes
from ...transforms.io.json_text import to_jsonable
from ..settings import Settings, has_released_row
from ..shorthand.measures import TOTAL_WEIGHT
from ..shorthand.migration import stored_names
from .avro_file import AvroFile, read_columns

VERSIONS = ("1", "2")
SKETCHES = "beamsketch.WindowSketches"
GROUP_VALUES = {"type": "array", "items": ["null", "string"]}

_FINGERPRINTS_KEPT = 1000
_BLOCKS_AT_ONCE = 4
_TIME = ["null", {"type": "long", "logicalType": "timestamp-micros"}]
_NAMED = ("distinct", "top", "weights", "quantiles", "sample", "frequencies", "stable_top")


def _schema(*fields: dict[str, Any]) -> Any:
    window = [{"name": name, "type": _TIME} for name in ("window_start", "window_end")]
    pane = {"name": "pane", "type": ["null", "string"], "default": None}
    return fastavro.parse_schema(
        {"type": "record", "name": SKETCHES, "fields": [*window, *fields, pane]}
    )


_VERSION_1 = _schema(
    {"name": "group", "type": ["null", "string"]},
    {"name": "events", "type": "long"},
    {"name": TOTAL_WEIGHT, "type": ["long", "double"]},
    *({"name": name, "type": ["null", "bytes"], "default": None} for name in _NAMED),
)
_VERSION_2 = _schema(
    {"name": "groups", "type": GROUP_VALUES},
    {"name": "events", "type": "long"},
    {"name": "sketches", "type": {"type": "map", "values": "bytes"}},
)


@dataclass(frozen=True)
class Origin:
    """The run that wrote a file.

    Args:
        run_id: Its id.
        settings: Its settings.
        fingerprints: Those of its input.
        version: The version of the file's layout.
        measures: The text of each of its measures, and the name of the state that it reads.
    """

    run_id: str
    settings: Settings
    fingerprints: frozenset[str]
    version: int = 2
    measures: dict[str, dict[str, str]] = field(default_factory=dict)

    @classmethod
    def of(cls, run_id: str, settings: Settings, fingerprints: Iterable[str]) -> "Origin":
        """Keeps the least of many fingerprints, so runs with similar input still share some."""
        kept = frozenset(sorted(fingerprints)[:_FINGERPRINTS_KEPT])
        return cls(run_id, to_jsonable(settings), kept)

    def metadata(self, version: int) -> dict[str, str]:
        return {
            "beamsketch.version": str(version),
            "beamsketch.run_id": self.run_id,
            "beamsketch.settings": json.dumps(self.settings),
            "beamsketch.inputs": json.dumps(sorted(self.fingerprints)),
        }


class SketchFile(AvroFile):
    """A run with only the released flags keeps the layout of version 1, which users may read."""

    def __init__(self, file: IO[bytes], origin: Origin, aggregation: Aggregation) -> None:
        self._aggregation, self._is_version_1 = aggregation, has_released_row(origin.settings)
        if self._is_version_1:
            super().__init__(file, _VERSION_1, origin.metadata(1))
            return
        measures = {
            name: {"text": measure.text, "state": aggregation.state_of[name]}
            for name, measure in aggregation.measures.items()
        }
        metadata = origin.metadata(2) | {"beamsketch.measures": json.dumps(measures)}
        super().__init__(file, _VERSION_2, metadata)

    def write(
        self,
        partials: PartialAggregates,
        results: Sequence[StepResult] = (),
        panes: Sequence[str] | None = None,
    ) -> None:
        starts, ends = (
            [None if time in ALL_TIME else time for time in times.tolist()]
            for times in (partials.starts, partials.ends)
        )
        if self._is_version_1:
            columns = self._named_columns(partials, results)
        else:
            states = zip(*(stored.tolist() for stored in partials.states.values()), strict=True)
            sketches = list(map(dict, map(zip, repeat(partials.states), states)))
            columns = [partials.group_keys(), partials.events.tolist(), sketches]
        names: Sequence[str | None] = [None] * len(partials) if panes is None else panes
        self.extend(zip(starts, ends, *columns, names, strict=True))

    def _named_columns(
        self, partials: PartialAggregates, results: Sequence[StepResult]
    ) -> list[Sequence[Any]]:
        aggregation, nothing = self._aggregation, [None] * len(partials)
        total = aggregation.measures[TOTAL_WEIGHT]
        weights = total.finalize(total.aggregator.load(partials.states[TOTAL_WEIGHT].tolist()))[""]
        stored = {
            x: partials.states[aggregation.state_of[x]].tolist() for x in stored_names(aggregation)
        }
        if results:
            stored["stable_top"] = [result.step_states.get("stable_top") for result in results]
        return [
            partials.groups[0].to_pylist() if partials.groups else nothing,
            partials.events.tolist(),
            [weight if abs(weight) < 2**63 else float(weight) for weight in weights],
            *(stored.get(name, nothing) for name in _NAMED),
        ]


@dataclass(frozen=True)
class StoredRecords:
    """Some records of a file of sketches.

    Args:
        partials: Their windows, groups and states. In version 1, a state that the run did not keep
            is None, and the total weight is a number.
        panes: Each one's pane, which is None unless a live job wrote it.
    """

    partials: PartialAggregates
    panes: NDArray[np.object_]

    @classmethod
    def of(cls, blocks: Sequence[dict[str, Any]], group_count: int) -> "StoredRecords":
        def column(*path: Any) -> list[Any]:
            return reduce(iadd, (reduce(getitem, path, block) for block in blocks), [])

        if "sketches" in (first := blocks[0]):
            if any(len(block["groups"]) != group_count for block in blocks):
                raise ValueError(f"a record does not have {group_count} group values")
            groups = [column("groups", place) for place in range(group_count)]
            states = {name.decode(): column("sketches", name) for name in first["sketches"]}
        else:
            groups = [[group or None for group in column("group")]] if group_count else []
            states = {name: column(name) for name in (TOTAL_WEIGHT, *_NAMED) if name in first}
        starts, ends = (
            pa.array(column(name), pa.int64()).fill_null(default).to_numpy()
            for name, default in zip(("window_start", "window_end"), ALL_TIME, strict=True)
        )
        is_timeless = (starts == ALL_TIME[0]) & (ends == ALL_TIME[1])
        if not (
            is_timeless | ((starts >= FIRST_TIME) & (starts < ends) & (ends <= LAST_TIME))
        ).all():
            raise ValueError("a window is not within the years 1 to 9999")
        partials = PartialAggregates.of(starts, ends, groups, column("events"), states)
        return cls(partials, np.array(column("pane"), object))

    def take(self, rows: NDArray[np.int64]) -> "StoredRecords":
        return StoredRecords(self.partials.take(rows), self.panes[rows])


def stored_records(container: AvroContainer, group_count: int) -> Iterator[StoredRecords]:
    """Blocks are joined, since each batch costs some Python however few records it has."""
    blocks = read_columns(container)
    while joined := list(islice(blocks, _BLOCKS_AT_ONCE)):
        yield StoredRecords.of(joined, group_count)


@contextmanager
def open_stored(path: str) -> Iterator[tuple[str, Origin, AvroContainer]]:
    """The name of a file's schema, its origin, and the file at its first block."""
    with open_bytes(path, damage=(*DAMAGE, AttributeError, KeyError, TypeError)) as file:
        is_avro = file.read(len(MAGIC)) == MAGIC
        file.seek(0)
        container = AvroContainer(file, path, is_limited=False) if is_avro else None
        if container is None or "beamsketch.version" not in (metadata := container.metadata):
            raise DataError(f"{path} is not a file of sketches that beamsketch wrote")
        if (version := metadata["beamsketch.version"]) not in VERSIONS:
            raise DataError(f"{path} has format version {version}; upgrade beamsketch to read it")
        origin = Origin(
            metadata["beamsketch.run_id"],
            json.loads(metadata["beamsketch.settings"]),
            frozenset(json.loads(metadata["beamsketch.inputs"])),
            int(version),
            json.loads(metadata.get("beamsketch.measures", "{}")),
        )
        yield container.schema["name"], origin, container
