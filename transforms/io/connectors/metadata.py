"""The columns that come from around a message, such as its timestamp and its headers."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

import pyarrow as pa

from ..formats.names import folded, matching_names
from .address import is_kafka, is_pubsub

_TIMESTAMP = pa.timestamp("us", "UTC")


def _text(value: bytes | str | None) -> str | None:
    return value.decode(errors="backslashreplace") if isinstance(value, bytes) else value


def _kafka_time(message: Any) -> int | None:
    kind, milliseconds = message.timestamp()
    return milliseconds * 1000 if kind and 0 <= milliseconds < 2**53 else None


def _kafka_headers(message: Any) -> dict[str, bytes | None]:
    try:
        return dict(message.headers() or ())
    except (SystemError, UnicodeDecodeError):  # The client cannot give a name that is not UTF-8.
        return {}


@dataclass(frozen=True)
class Metadata:
    """What one kind of source offers.

    Args:
        columns: Each column's type, and how to get its value from a message.
        prefix: What a column starts with if it names a header.
        headers: A message's headers.
    """

    columns: Mapping[str, tuple[pa.DataType, Callable[[Any], Any]]]
    prefix: str
    headers: Callable[[Any], Mapping[str, Any]]

    def type_of(self, name: str) -> pa.DataType | None:
        """None for a column of the message's body."""
        if folded(name).startswith(self.prefix):
            return pa.string()
        return self.columns[folded(name)][0] if folded(name) in self.columns else None

    def read(self, wanted: list[str], messages: list[Any]) -> tuple[dict[str, pa.Array], list[str]]:
        """Those columns, and the names of all that the messages have."""
        has_headers = any(folded(name) not in self.columns for name in wanted)
        headers = list(map(self.headers, messages)) if has_headers else []
        keys, columns = sorted(set().union(*headers)), {}
        for name in wanted:
            if folded(name) in self.columns:
                kind, value_of = self.columns[folded(name)]
                columns[name] = pa.array(map(value_of, messages), kind)
            else:
                key = next(iter(matching_names(name.partition(".")[2], keys)), "")
                values = (_text(own.get(key)) if key else None for own in headers)
                columns[name] = pa.array(values, pa.string())
        return columns, [*self.columns, *(self.prefix + key for key in keys)]


KAFKA = Metadata(
    {
        "_kafka_timestamp": (_TIMESTAMP, _kafka_time),
        "_kafka_key": (pa.string(), lambda message: _text(message.key())),
        "_kafka_partition": (pa.int64(), lambda message: message.partition()),
        "_kafka_offset": (pa.int64(), lambda message: message.offset()),
    },
    "_kafka_headers.",
    _kafka_headers,
)
PUBSUB = Metadata(
    {
        "_pubsub_publish_time": (_TIMESTAMP, lambda message: message.publish_time.ToMicroseconds()),
        "_pubsub_message_id": (pa.string(), lambda message: message.message_id),
        "_pubsub_ordering_key": (pa.string(), lambda message: message.ordering_key),
    },
    "_pubsub_attributes.",
    lambda message: message.attributes,
)


def metadata_of(address: str) -> Metadata | None:
    return KAFKA if is_kafka(address) else PUBSUB if is_pubsub(address) else None
