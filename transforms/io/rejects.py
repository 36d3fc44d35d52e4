"""A row that could not be used."""

from typing import Any, NamedTuple

REJECTS = "rejects"  # The tag of a transform's output of them.


class Reject(NamedTuple):
    """A row that could not be used, and where it was, as far as that is known.

    Args:
        reason: What is wrong with it.
        raw: Its text.
        file: The file, topic or subscription that it came from.
        partition: Its Kafka partition.
        position: Its line or row number from 1, or its Kafka offset.
        message_id: Its Pub/Sub message's id.
    """

    reason: str
    raw: str | None = None
    file: str | None = None
    partition: int | None = None
    position: int | None = None
    message_id: str | None = None

    @classmethod
    def of(cls, record: dict[str, Any]) -> "Reject":
        """From a reject as the command writes it."""
        if isinstance(record.get("position"), str):
            record = record | {"position": None, "message_id": record["position"]}
        return cls(**record)

    def as_record(self) -> dict[str, Any]:
        """As the command writes it."""
        partition = {} if self.partition is None else {"partition": self.partition}
        position = self.message_id if self.position is None else self.position
        return {
            "file": self.file,
            **partition,
            "position": position,
            "reason": self.reason,
            "raw": self.raw,
        }
