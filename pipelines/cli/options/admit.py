"""The flags of `admit`."""

from dataclasses import dataclass, fields
from typing import Any, ClassVar

from ....core.schema import Column, Kind
from ....core.selection.secretary import ESTIMATORS
from ....transforms.io.errors import UsageError
from ...engine.admission import AdmissionSpec
from ..flags import flag, not_empty, whole
from .live import Options

_LARGE = 10**18 - 1


def _as_for_summarize(name: str, description: str | None = None) -> Any:
    field = Options.__dataclass_fields__[name]
    settings = dict(field.metadata)
    usual = settings.pop("help")
    return flag(description or usual, field.default, **settings)


class _Reading(Options):
    _closes_windows: ClassVar[bool] = False


@dataclass(frozen=True, kw_only=True)
class AdmitOptions:
    input: list[str] = _as_for_summarize("input", "Files, globs or a topic, as for summarize")
    output: str = _as_for_summarize("output")
    overwrite: bool = _as_for_summarize("overwrite")
    value_column: str = flag("The column of scores", type=not_empty, metavar="NAME")
    k: int = flag(
        "The most rows to accept in a group and window", type=whole(1, _LARGE), metavar="K"
    )
    n: int | None = flag(
        "How many rows each group and window will have; without it, files are counted first",
        None,
        type=whole(1, _LARGE),
        metavar="N",
    )
    shuffle: int | None = flag(
        "Offer the rows of files in a random order, with this seed",
        None,
        type=whole(0, _LARGE),
        metavar="SEED",
    )
    estimator: str = flag(
        "How the acceptance thresholds are estimated", "approximate", choices=list(ESTIMATORS)
    )
    seed: int = flag("The seed that breaks ties", 0, type=whole(0, _LARGE), metavar="N")
    group_column: str | None = _as_for_summarize("group_column", "Give each value its own k")
    time_column: str | None = _as_for_summarize("time_column")
    window: str | None = _as_for_summarize("window")
    time_format: str | None = _as_for_summarize("time_format")
    timezone: str = _as_for_summarize("timezone")
    input_format: str | None = _as_for_summarize("input_format")
    encoding: str | None = _as_for_summarize("encoding")
    delimiter: str | None = _as_for_summarize("delimiter")
    log_format: str | None = _as_for_summarize("log_format")
    quoting: str | None = _as_for_summarize("quoting")
    columns: list[str] | None = _as_for_summarize("columns")
    header_line: int | None = _as_for_summarize("header_line")
    decimal: str | None = _as_for_summarize("decimal")
    missing: str | None = _as_for_summarize("missing")
    exact_keys: bool = _as_for_summarize("exact_keys")
    watch: bool = _as_for_summarize("watch")
    stop_when_idle: str | None = _as_for_summarize(
        "stop_when_idle", "Exit after this long with no message"
    )
    start_from: str = _as_for_summarize("start_from")
    kafka_config: str | None = _as_for_summarize("kafka_config")
    avro_schema: str | None = _as_for_summarize("avro_schema")
    avro_header_size: int = _as_for_summarize("avro_header_size")
    schema_registry: str | None = _as_for_summarize("schema_registry")

    def __post_init__(self) -> None:
        if self.reading().is_live and (self.n is None or self.shuffle is not None):
            raise UsageError("a stream cannot be counted or shuffled first; give --n alone")

    def reading(self) -> Options:
        """The same flags, as the readers of `summarize` take them."""
        shared = {x.name for x in fields(self)} & {x.name for x in fields(Options)}
        # The output is always JSON Lines, whatever the folder's name.
        return _Reading(**{name: getattr(self, name) for name in shared}, output_format="jsonl")

    def admission(self) -> AdmissionSpec:
        parsing = self.reading().read_options().parsing
        same = {name: getattr(self, name) for name in ("k", "n", "seed", "estimator", "shuffle")}
        return AdmissionSpec(
            parsing=parsing,
            score=Column(self.value_column, Kind.NUMBER),
            group=Column(self.group_column) if self.group_column else None,
            **same,
        )

    def settings(self) -> dict[str, Any]:
        """The flags that shape the decisions."""
        names = ("input", "value_column", "group_column", "time_column", "window", "exact_keys")
        return {x: getattr(self, x) for x in (*names, "n", "k", "shuffle", "estimator", "seed")}
