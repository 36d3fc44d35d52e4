"""The Avro file of mergeable states, in both layouts that docs/format.md describes."""

import json
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import IO, Any, NamedTuple

import fastavro

from ...core.aggregation.aggregation import Aggregation
from ...core.aggregation.partials import GroupKey, PartialAggregates
from ...core.aggregation.steps import StepResult
from ...core.windows import ALL_TIME, Span, as_microseconds
from ...transforms.io.errors import DataError
from ...transforms.io.formats.avro_container import DAMAGE, MAGIC, AvroContainer
from ...transforms.io.formats.compression import open_bytes
from ...transforms.io.formats.source import END
from ...transforms.io.json_text import to_jsonable
from ..settings import Settings, has_released_row
from ..shorthand.measures import TOTAL_WEIGHT
from ..shorthand.migration import stored_names
from .avro_file import AvroFile

VERSIONS = ("1", "2")
SKETCHES = "beamsketch.WindowSketches"
GROUP_VALUES = {"type": "array", "items": ["null", "string"]}

_FINGERPRINTS_KEPT = 1000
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
            sketches = [dict(zip(partials.states, row, strict=True)) for row in states]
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


class StoredRecord(NamedTuple):
    span: Span
    group: GroupKey
    events: int
    states: dict[str, Any]  # In version 1, the total weight is a number among them.
    pane: str | None

    @classmethod
    def of(cls, record: dict[str, Any], has_group: bool) -> "StoredRecord":
        span = ALL_TIME
        if record["window_start"] is not None:
            span = as_microseconds(record["window_start"]), as_microseconds(record["window_end"])
        if "sketches" in record:
            group, states = tuple(record["groups"]), record["sketches"]
        else:
            group, states = (record["group"] or None,) if has_group else (), record
        return cls(span, group, record["events"], states, record["pane"])


@contextmanager
def open_stored(path: str) -> Iterator[tuple[str, Origin, Iterator[Any]]]:
    """The name of a file's schema, its origin and its records."""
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
        records = (record for batch, _ in container.batches(END) for record in batch)
        yield container.schema["name"], origin, records
