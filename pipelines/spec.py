"""A job as plain data: its source, its windows, groups and measures, and its output."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import pyarrow as pa

from ..core.aggregation.aggregation import Aggregation
from ..core.aggregation.finalize import PANE
from ..transforms.io.options import ReadOptions
from .health import RejectLimit
from .settings import Settings, has_released_row, types_as_text

OUTPUT_FORMATS = ("jsonl", "parquet", "csv")


@dataclass(frozen=True, kw_only=True)
class OutputSpec:
    """Where rows go.

    Args:
        path: The output folder, as the user named it.
        format: One of OUTPUT_FORMATS.
        overwrite: Whether to replace the results that are there.
        shards: The most files of rows that a batch job writes, or None to go by its input's size.
        topic: A topic that a live job also sends its rows to.
        redacts_rejects: Whether rejects leave out the row's own text.
    """

    path: str
    format: str = "jsonl"
    overwrite: bool = False
    shards: int | None = None
    topic: str | None = None
    redacts_rejects: bool = False


@dataclass(frozen=True, kw_only=True)
class LiveSpec:
    """Where a live job keeps its state, and when it closes and writes windows.

    `state` is "folder" or "runner", and `roll_size` is in bytes. The spans of time are in
    microseconds, and 0 for never; but a `roll_every` of 0 gives each commit files of its own.
    """

    state: str = "folder"
    max_delay: int
    allowed_lateness: int = 0
    idle_partition: int = 0
    early_every: int = 0
    stop_when_idle: int = 0
    roll_every: int = 0
    roll_size: int = 0
    retention: int = 0
    metrics_address: tuple[str, int] | None = None


@dataclass(frozen=True, kw_only=True)
class JobSpec:
    """One run of `summarize` or `rollup`.

    Args:
        source: Where the events come from. A rollup has none.
        aggregation: What is computed.
        output: Where it goes.
        settings: What shapes the answers, as it is recorded beside them.
        live: None for bounded input.
        resume_from: A previous run's output folder, whose carried state continues in this run.
        split_size: The bytes of a file that one task reads, or None for the default.
        max_groups: The most windows times groups that one task may meet.
        max_rejects: The most rejects of a healthy run.
        notes: What the user should know of how the job was understood.
    """

    source: ReadOptions = field(default_factory=lambda: ReadOptions(input=()))
    aggregation: Aggregation
    output: OutputSpec
    settings: Settings
    live: LiveSpec | None = None
    resume_from: str | None = None
    split_size: int | None = None
    max_groups: int | None = None
    max_rejects: RejectLimit | None = None
    notes: tuple[str, ...] = ()

    @property
    def has_released_row(self) -> bool:
        return has_released_row(self.settings)

    def schema(self) -> pa.Schema:
        """Of the flat row."""
        return self.aggregation.schema({PANE: pa.string()} if self.live else None)

    def with_types(self, types: Mapping[str, Any]) -> "JobSpec":
        """The same job, now that the types of its columns are known."""
        if self.has_released_row:
            return self
        return replace(
            self,
            source=replace(self.source, parsing=replace(self.source.parsing, types=types)),
            aggregation=replace(self.aggregation, types=types),
            settings=self.settings | {"types": types_as_text(types)},
        )
