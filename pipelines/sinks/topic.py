"""Rows as messages on a Kafka or Pub/Sub topic."""

import hashlib
import json
import logging
from contextlib import suppress
from functools import partial
from typing import Any

from ...transforms.io.connectors import kafka, pubsub
from ...transforms.io.connectors.address import KafkaTopic, is_kafka
from ...transforms.io.errors import DataError
from ...transforms.io.libraries import google_errors, google_exceptions
from ..spec import JobSpec

_CLIENTS: dict[str, Any] = {}
_TIMEOUT = 300  # Seconds to wait for a broker that is down.
_PUBSUB_KEY = 1024  # The most bytes in an attribute.
_PUBSUB_MESSAGE = 10**7 - 4 * _PUBSUB_KEY
_LOG = logging.getLogger(__name__)


class TopicSink:
    """Messages cannot be taken back, so a job sends them only once they are committed."""

    @staticmethod
    def connect(job: JobSpec) -> Any:
        """Raises UsageError if the topic is not there."""
        address = job.output.topic or ""
        if address in _CLIENTS:
            return _CLIENTS[address]
        if is_kafka(address):
            topic = KafkaTopic.of(address)
            settings = kafka.client_settings(job.source.kafka_config, topic)
            producer = kafka.kafka().Producer
            client, _ = kafka.connected(producer, {"enable.idempotence": True} | settings, topic)
        else:
            with google_errors(address):
                client = pubsub.pubsub().PublisherClient()
                # The publisher's role allows publishing alone.
                with suppress(google_exceptions().PermissionDenied):
                    client.get_topic({"topic": address}, retry=None, timeout=6)
        return _CLIENTS.setdefault(address, client)

    @classmethod
    def send(cls, job: JobSpec, rows: bytes) -> list[bytes]:
        """Sends lines of JSON, and returns those that were too large, once the topic has the rest.

        A window and group's rows share a key.
        """
        client, address, lines = cls.connect(job), job.output.topic or "", rows.splitlines()
        fields = [
            "window_start",
            *(["group"] if job.has_released_row else job.aggregation.group_by),
        ]
        keys = [json.dumps([row[name] for name in fields]) for row in map(json.loads, lines)]
        send = _produce if is_kafka(address) else _publish
        if too_large := send(client, address, list(zip(keys, lines, strict=True))):
            message = "%s rows were too large for %s. They are in the undelivered-*.jsonl files."
            _LOG.warning(message, f"{len(too_large):,}", address)
        return [line + b"\n" for line in too_large]


def _publish(client: Any, address: str, messages: list[tuple[str, bytes]]) -> list[bytes]:
    sent = [
        client.publish(address, line, key=_short(key))
        for key, line in messages
        if len(line) <= _PUBSUB_MESSAGE
    ]
    if error := next(filter(None, (future.exception(_TIMEOUT) for future in sent)), None):
        raise DataError(f"cannot write to {address}: {error}")
    return [line for _, line in messages if len(line) > _PUBSUB_MESSAGE]


def _short(key: str) -> str:
    return key if len(key) <= _PUBSUB_KEY else hashlib.sha256(key.encode()).hexdigest()


def _produce(client: Any, address: str, messages: list[tuple[str, bytes]]) -> list[bytes]:
    too_large = _produce_all(client, address, messages, 1000)
    # A broker refuses a whole batch, so each of its messages gets a batch to itself.
    return [line for _, line in _produce_all(client, address, too_large, 1)]


def _produce_all(
    client: Any, address: str, messages: list[tuple[str, bytes]], at_once: int
) -> list[tuple[str, bytes]]:
    """Returns the messages that were refused for their size."""
    library, topic = kafka.kafka(), KafkaTopic.of(address).name
    failures: dict[int, Any] = {}

    def record(number: int, error: Any, _: Any = None) -> None:
        if error:
            failures[number] = error

    for number, (key, line) in enumerate(messages):
        try:
            client.produce(topic, line, key, on_delivery=partial(record, number))
        except library.KafkaException as error:
            record(number, error.args[0])
        is_full = (number + 1) % at_once == 0 or number + 1 == len(messages)
        if is_full and client.flush(_TIMEOUT):
            raise DataError(f"cannot write to {address}: it did not answer")
    of_size = library.KafkaError.MSG_SIZE_TOO_LARGE, library.KafkaError.RECORD_LIST_TOO_LARGE
    if other := next((x for x in failures.values() if x.code() not in of_size), None):
        raise DataError(f"cannot write to {address}: {other.str()}")
    return [messages[number] for number in sorted(failures)]
