"""Rows as messages on a Kafka or Pub/Sub topic."""

import json
from contextlib import suppress
from typing import Any

from ...transforms.io.connectors import kafka, pubsub
from ...transforms.io.connectors.address import KafkaTopic, is_kafka
from ...transforms.io.errors import DataError
from ...transforms.io.formats.compression import open_bytes
from ...transforms.io.libraries import google_errors, google_exceptions
from ..spec import JobSpec
from .json_lines import JsonLinesSink

_CLIENTS: dict[str, Any] = {}
_TIMEOUT = 300  # Seconds to wait for a broker that is down.


class TopicSink(JsonLinesSink):
    """Messages cannot be taken back, so they are staged until their checkpoint is safe."""

    kind = "messages"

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
    def send(cls, job: JobSpec, path: str) -> None:
        """Returns once the topic has every row of a file. A window and group's rows share a key."""
        client, address = cls.connect(job), job.output.topic or ""
        with open_bytes(path) as file:
            lines = file.read().splitlines()
        fields = [
            "window_start",
            *(["group"] if job.has_released_row else job.aggregation.group_by),
        ]
        keys = [json.dumps([row[name] for name in fields]) for row in map(json.loads, lines)]
        messages = list(zip(keys, lines, strict=True))
        if is_kafka(address):
            errors = _produce(client, KafkaTopic.of(address).name, messages)
        else:
            sent = [client.publish(address, line, key=key) for key, line in messages]
            errors = [future.exception(_TIMEOUT) for future in sent]
        if error := next(filter(None, errors), None):
            raise DataError(f"cannot write to {address}: {error}")


def _produce(client: Any, topic: str, messages: list[tuple[str, bytes]]) -> list[Any]:
    errors: list[Any] = []
    for number, (key, line) in enumerate(messages, 1):
        client.produce(topic, line, key, on_delivery=lambda error, _: errors.append(error))
        if (number % 1000 == 0 or number == len(messages)) and client.flush(_TIMEOUT):
            errors.append("it did not answer")
    return errors
