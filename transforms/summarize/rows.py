"""The output's Beam schema, and its rows.

Beam's sinks take no logical type, so the times that a job computes are ISO 8601 text.
"""

import datetime
import decimal
import keyword
import re
import uuid
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, Optional

import apache_beam as beam
import pyarrow as pa
from apache_beam.typehints.row_type import RowTypeConstraint
from apache_beam.utils.timestamp import Timestamp

from ...core.aggregation.aggregation import Aggregation
from ...core.aggregation.finalize import PANE, Panes, finalize
from ...core.schema import Kind
from .. import counters
from ..io.json_text import to_jsonable

SKETCH_SUFFIX = "_sketch"

_Convert = Callable[[Any], Any]


class Record(dict[str, Any]):
    """An entry of a list. Beam's coders read its fields as attributes, and its sinks as a dict."""

    def __missing__(self, name: str) -> Any:
        """A histogram's `from` is `from_` in a Beam schema, and may be looked up as either."""
        if keyword.iskeyword(name):
            return self[f"{name}_"]
        raise KeyError(name)

    def __getattribute__(self, name: str) -> Any:
        if dict.__contains__(self, name):
            return self[name]
        return super().__getattribute__(name)

    def _asdict(self) -> dict[str, Any]:
        return dict(dict.items(self))


def field_name(name: str) -> str:
    """A Beam schema takes only Python's identifiers.

    >>> field_name("user.country"), field_name("class"), field_name("2xx")
    ('user_country', 'class_', 'f_2xx')
    """
    if name.isidentifier():
        return f"{name}_" if keyword.iskeyword(name) else name
    name = re.sub(r"\W", "_", name, flags=re.ASCII)
    return name if name.isidentifier() else f"f_{name}"


class RowFormat:
    """Makes Beam Rows of an aggregation's results.

    Args:
        aggregation: With the types of its columns.
        has_panes: Whether rows name their pane.
        has_sketches: Whether they carry each measure's state.
        like: The types of earlier rows of the same measures, for fields of unknown type.
    """

    def __init__(
        self,
        aggregation: Aggregation,
        has_panes: bool,
        has_sketches: bool,
        like: Mapping[str, pa.DataType] | None = None,
    ) -> None:
        self._aggregation, self._has_panes, self._has_sketches = (
            aggregation,
            has_panes,
            has_sketches,
        )
        extra = {name + SKETCH_SUFFIX: pa.binary() for name in aggregation.measures if has_sketches}
        self._schema = aggregation.schema(extra | ({PANE: pa.string()} if has_panes else {}))
        for number, field in enumerate(self._schema):
            if "null" in str(field.type) and (known := (like or {}).get(field_name(field.name))):
                self._schema = self._schema.set(number, field.with_type(known))
        self._names = list(map(field_name, self._schema.names))
        if len(set(self._names)) < len(self._names):
            repeated = next(x for x in self._names if self._names.count(x) > 1)
            raise ValueError(f"two fields would be named {repeated!r} in a Beam schema")
        # A time stays one where it is the user's own key.
        keys = [x for x in aggregation.columns if x.kind in (Kind.KEY, Kind.ROW)]
        self._keys = {x.name for x in keys} | {"key"}

    def element_type(self) -> RowTypeConstraint:
        fields = zip(self._names, self._schema, strict=True)
        return RowTypeConstraint.from_fields([(name, self._hint(x, True)) for name, x in fields])

    def rows(self, panes: Panes) -> Iterator[beam.Row]:
        partials = panes.partials
        columns = finalize(self._aggregation, partials, panes.results)
        if self._has_sketches:
            states = self._aggregation.state_of.items()
            columns |= {name + SKETCH_SUFFIX: partials.states[x].tolist() for name, x in states}
        if self._has_panes:
            columns[PANE] = panes.panes
        counters.output_rows.inc(len(partials))
        values = [list(map(self._converter(x, True), columns[x.name])) for x in self._schema]
        for row in zip(*values, strict=True):
            yield beam.Row(**dict(zip(self._names, row, strict=True)))

    def _is_key(self, field: pa.Field, is_top_level: bool) -> bool:
        return field.name in (self._aggregation.group_by if is_top_level else self._keys)

    def _hint(self, field: pa.Field, is_top_level: bool = False) -> Any:
        kind = field.type
        if pa.types.is_list(kind):
            return Optional[Sequence[self._hint(kind.value_field.with_name("key"))]]  # type: ignore[misc]  # noqa: UP045
        if pa.types.is_struct(kind):
            # An id of its own for each, since Avro refuses a record name that comes twice.
            fields = [(field_name(x.name), self._hint(x)) for x in kind]
            return RowTypeConstraint.from_fields(fields, str(uuid.uuid4())).user_type
        python_type = _python_type(kind, self._is_key(field, is_top_level))
        return Any if python_type is None else Optional[python_type]  # noqa: UP045

    def _converter(self, field: pa.Field, is_top_level: bool = False) -> _Convert:
        kind = field.type
        if pa.types.is_list(kind):
            item = self._converter(kind.value_field.with_name("key"))
            return lambda values: None if values is None else list(map(item, values))
        if pa.types.is_struct(kind):
            parts = [(field_name(x.name), x.name.split("."), self._converter(x)) for x in kind]
            return lambda record: Record(
                {name: own(_part(record, path)) for name, path, own in parts}
            )
        python_type = _python_type(kind, self._is_key(field, is_top_level))
        return lambda value: value if value is None else _as_type(value, python_type, field.name)


def _part(record: Any, path: list[str]) -> Any:
    if (name := ".".join(path)) in record or len(path) == 1:
        return record.get(name)
    return None if record.get(path[0]) is None else _part(record[path[0]], path[1:])


def _python_type(kind: pa.DataType, is_key: bool) -> type | None:
    """None for any."""
    if pa.types.is_timestamp(kind):
        return Timestamp if is_key else str
    tests: list[tuple[Any, type]] = [
        (pa.types.is_boolean, bool),
        (pa.types.is_integer, int),
        (pa.types.is_floating, float),
        (pa.types.is_decimal, decimal.Decimal),
        (pa.types.is_date, datetime.date),
        *(
            (test, str)
            for test in (pa.types.is_string, pa.types.is_large_string, pa.types.is_string_view)
        ),
        *((test, bytes) for test in (pa.types.is_binary, pa.types.is_large_binary)),
    ]
    return next((python_type for test, python_type in tests if test(kind)), None)


def _as_type(value: Any, python_type: type | None, name: str) -> Any:
    if python_type is None or type(value) is python_type:
        return value
    if isinstance(value, datetime.datetime):
        value = value if value.tzinfo else value.replace(tzinfo=datetime.UTC)
        if python_type is Timestamp:
            return Timestamp.from_utc_datetime(value.astimezone(datetime.UTC))
        return to_jsonable(value)
    if python_type is int and value != int(value):
        raise ValueError(
            f"{name} is {value}, and the output's schema has an integer there, since the input "
            "seemed to have only those; give Summarize schema= with float for that column"
        )
    return python_type(value)
