"""A GROUP BY as plain data: its windows, its groups and its measures."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import pyarrow as pa

from ..interchange import FORMATS
from ..measures import Aggregator, Measure, View, parse
from ..measures.fields import TIMESTAMP
from ..schema import Column, Kind
from ..windows import Windows

MAX_MEASURES = 1000
WINDOW_START, WINDOW_END, EVENTS = "window_start", "window_end", "events"

_DEFAULT_TYPES = {Kind.KEY: pa.string(), Kind.ROW: pa.string(), Kind.TIME: TIMESTAMP}


@dataclass(frozen=True)
class Aggregation:
    """What to compute from parsed batches.

    Args:
        measures: Each measure, by the name of its fields.
        group_by: The columns whose values make a group.
        windows: The windows, or None if all events are one window.
        cumulative: Whether each answer is for all the group's windows so far.
        types: The types of the columns, by their labels. Keys default to text, and numbers to
            floats.
        exports: Whether a row has its sketches too, in the formats of Apache DataSketches.
    """

    measures: Mapping[str, Measure]
    group_by: tuple[str, ...] = ()
    windows: Windows | None = None
    cumulative: bool = False
    types: Mapping[str, pa.DataType] = field(default_factory=dict)
    exports: bool = False

    def __post_init__(self) -> None:
        if self.cumulative and self.windows and self.windows.overlap > 1:
            raise ValueError("cumulative answers would count a row once in each sliding window")
        if self.exports and not self.exported:
            raise ValueError(
                "no measure has a sketch to export; distinct, retention and quantiles have one, "
                "unless they take weights or deletions"
            )

    @cached_property
    def exported(self) -> dict[str, str]:
        """The field that has each such measure's sketch. DataSketches' KLL has no weights."""
        found = {
            name: FORMATS.get(type(x.aggregator.sketch))
            for name, x in self.measures.items()
            if self.exports and x.aggregator.weight is None
        }
        return {name: name + form.suffix for name, form in found.items() if form}

    @cached_property
    def aggregators(self) -> dict[str, Aggregator]:
        """Each state that is kept, under the name of the first measure that reads it."""
        names: dict[Aggregator, str] = {}
        for name, measure in self.measures.items():
            names.setdefault(measure.aggregator, name)
        return {name: aggregator for aggregator, name in names.items()}

    @cached_property
    def state_of(self) -> dict[str, str]:
        """The name of the state that each measure reads."""
        names = {aggregator: name for name, aggregator in self.aggregators.items()}
        return {name: names[measure.aggregator] for name, measure in self.measures.items()}

    @property
    def group_columns(self) -> list[Column]:
        return [Column(name) for name in self.group_by]

    @property
    def columns(self) -> tuple[Column, ...]:
        """What a parsed batch must have, beside its times and signs."""
        read = (x for aggregator in self.aggregators.values() for x in aggregator.input_columns)
        return tuple(dict.fromkeys([*self.group_columns, *read]))

    def type_of(self, column: Column) -> pa.DataType:
        return self.types.get(column.label) or _DEFAULT_TYPES.get(column.kind, pa.float64())

    def schema(self, extra: Mapping[str, pa.DataType] | None = None) -> pa.Schema:
        """The output row, with any `extra` fields last. Two fields of one name are refused."""
        owners: list[tuple[str, Mapping[str, pa.DataType]]] = [
            ("the window", {WINDOW_START: TIMESTAMP, WINDOW_END: TIMESTAMP}),
            *(
                (f"the group column {x.name!r}", {x.name: self.type_of(x)})
                for x in self.group_columns
            ),
            ("the count of events", {EVENTS: pa.int64()}),
            *((f"the measure {name!r}", self.fields_of(name)) for name in self.measures),
            ("an exported sketch", dict.fromkeys(self.exported.values(), pa.binary())),
            ("the job itself", extra or {}),
        ]
        owner_of: dict[str, str] = {}
        for owner, fields in owners:
            for name in fields:
                if name in owner_of:
                    raise ValueError(
                        f"two fields would be named {name!r}: that of {owner_of[name]}, and that "
                        f"of {owner}"
                    )
                owner_of[name] = owner
        return pa.schema([pair for _, fields in owners for pair in fields.items()])

    def fields_of(self, name: str) -> dict[str, pa.DataType]:
        fields = self.measures[name].fields(self.type_of)
        return {name + suffix: kind for suffix, kind in fields.items()}

    def views(self) -> list[View]:
        return [
            x for name, measure in self.measures.items() for x in measure.views(name, self.type_of)
        ]


def prepare_measures(
    measures: Mapping[str, Measure | str],
    timezone: str = "UTC",
    deletions: bool = False,
    signed_weight: str | None = None,
) -> dict[str, Measure]:
    """Parses those that are text, and fits them all to the job.

    Args:
        measures: As a user gives them.
        timezone: The zone of the times in their conditions.
        deletions: Whether rows can be deleted.
        signed_weight: The column whose negative weights delete, if that is how.
    """
    if len(measures) > MAX_MEASURES:
        raise ValueError(f"a job takes at most {MAX_MEASURES:,} measures, not {len(measures):,}")
    prepared = {}
    for name, given in measures.items():
        if not isinstance(name, str) or not name:
            raise TypeError(f"a measure's name must be text, not {name!r}")
        measure = given if isinstance(given, Measure) else parse(given)
        if condition := measure.aggregator.condition:
            zoned = replace(measure.aggregator, where=condition.in_zone(timezone))
            measure = replace(measure, aggregator=zoned)
        if deletions:
            weight = None if signed_weight is None else Column(signed_weight, Kind.WEIGHT)
            try:
                measure = measure.with_deletions(weight)
            except ValueError as error:
                raise ValueError(f"{name}={measure} cannot follow deletions: {error}") from None
        prepared[name] = measure
    return prepared


def group_names(given: str | Iterable[str] | None) -> tuple[str, ...]:
    names: Sequence[str] = [given] if isinstance(given, str) else list(given or ())
    for name in names:
        if not isinstance(name, str) or not name:
            raise TypeError(f"group_by takes the names of columns, not {name!r}")
    return tuple(names)
