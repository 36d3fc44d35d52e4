"""The names of topics and subscriptions."""

import re
from typing import NamedTuple

from ..errors import UsageError

PUBSUB = r"projects/[^/\s]+/(topics|subscriptions)/[A-Za-z][-\w.~+%]{2,254}"
_HOST = r"(?:[-\w.]+|\[[0-9a-fA-F:]+\])(?::\d{1,5})?"
KAFKA = rf"kafka://({_HOST}(?:,{_HOST})*)/([-\w.]{{1,249}})"


class KafkaTopic(NamedTuple):
    brokers: str
    name: str

    @classmethod
    def of(cls, address: str) -> "KafkaTopic":
        if not (found := re.fullmatch(KAFKA, address, re.ASCII)):
            raise UsageError(f"expected kafka://HOST:PORT/TOPIC, not {address!r}")
        return cls(found[1], found[2])


def is_kafka(address: str) -> bool:
    return address.startswith("kafka:")


def is_pubsub(address: str) -> bool:
    """A path such as projects/x/topics/a.csv is taken for a file."""
    is_file = re.search(r"\.(csv|tsv|jsonl?|ndjson|avro|parquet|gz)$", address)
    return bool(re.fullmatch(PUBSUB, address)) and not is_file
