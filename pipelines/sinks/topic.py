"""Sends rows to the topic of `--output_topic`."""

import json
from contextlib import suppress
from typing import Any

from ...transforms.io.connectors import kafka, pubsub
from ...transforms.io.connectors.address import KafkaTopic, is_kafka
from ...transforms.io.errors import DataError
from ...transforms.io.libraries import google_errors, google_exceptions
from ..cli.options import Options

_CLIENTS: dict[str | None, Any] = {}
_TIMEOUT = 300  # Seconds to wait for a broker that is down.


def connect(options: Options) -> Any:
    """Raises UsageError if the topic is not there."""
    address = options.output_topic or ""
    if address in _CLIENTS:
        return _CLIENTS[address]
    if is_kafka(address):
        topic = KafkaTopic.of(address)
        settings = {"enable.idempotence": True} | kafka.client_settings(options, topic)
        client, _ = kafka.connected(kafka.kafka().Producer, settings, topic)
    else:
        with google_errors(address):
            client = pubsub.pubsub().PublisherClient()
            # The publisher's role allows publishing alone.
            with suppress(google_exceptions().PermissionDenied):
                client.get_topic({"topic": address}, retry=None, timeout=6)
    return _CLIENTS.setdefault(address, client)


def publish(options: Options, lines: list[bytes]) -> None:
    """Returns once the topic has every row. The rows of one window and group share a key."""
    client, address = connect(options), options.output_topic or ""
    keys = [json.dumps([row["window_start"], row["group"]]) for row in map(json.loads, lines)]
    if not is_kafka(address):
        sent = [
            client.publish(address, line, key=key) for key, line in zip(keys, lines, strict=True)
        ]
        errors = [future.exception(_TIMEOUT) for future in sent]
    else:
        errors, name = [], KafkaTopic.of(address).name
        for number, (key, line) in enumerate(zip(keys, lines, strict=True), 1):
            client.produce(name, line, key, on_delivery=lambda error, _: errors.append(error))
            if (number % 1000 == 0 or number == len(lines)) and client.flush(_TIMEOUT):
                errors.append("it did not answer")
    if error := next(filter(None, errors), None):
        raise DataError(f"cannot write to {address}: {error}")
