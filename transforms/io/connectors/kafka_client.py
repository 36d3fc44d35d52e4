"""Connects to a Kafka topic, and asks its brokers about it."""

from concurrent.futures import TimeoutError as FutureTimeoutError
from typing import Any

from ..errors import UsageError
from ..libraries import client_library
from .address import KafkaTopic
from .kafka_config import ClientLog, KafkaConfig, redacted

TIMEOUT = 6  # Seconds for a broker to answer at launch.


def kafka() -> Any:
    return client_library("confluent_kafka", "kafka")


def client_settings(config: str | None, topic: KafkaTopic) -> dict[str, Any]:
    """Raises UsageError if the file has a setting that the client does not take."""
    given = KafkaConfig.read(config)
    settings: dict[str, Any] = {"log_level": 0, "reconnect.backoff.max.ms": 2000}
    settings |= given.for_brokers | {"logger": ClientLog(), "allow.auto.create.topics": False}
    try:
        if given.for_brokers:  # With no broker to go to, this client only checks them.
            kafka().Producer(settings | {"bootstrap.servers": "", "metadata.broker.list": ""})
    except kafka().KafkaException as error:
        raise given.refused(error.args[0].str()) from None
    except (TypeError, ValueError) as error:
        raise given.refused(str(error)) from None
    return settings | {"bootstrap.servers": topic.brokers}


def connected(kind: Any, settings: dict[str, Any], topic: KafkaTopic) -> tuple[Any, list[int]]:
    """A Consumer or Producer that has reached the topic, and the topic's partitions."""
    errors: list[Any] = []

    def keep(error: Any) -> None:
        if len(errors) < 100:
            errors.append(error)

    try:
        client = kind(settings | {"error_cb": keep})
    except kafka().KafkaException as error:
        raise UsageError(f"--kafka_config is refused: {redacted(error.args[0].str())}") from None
    try:
        found = client.list_topics(topic.name, timeout=TIMEOUT).topics[topic.name]
    except kafka().KafkaException as error:
        client.poll(0)
        cause = redacted((errors or error.args)[0].str())
        raise UsageError(
            f"cannot reach Kafka at {topic.brokers}: {cause}; check the address, and the "
            "security settings in --kafka_config"
        ) from None
    if found.error:
        raise UsageError(f"cannot use topic {topic.name} at {topic.brokers}: {found.error.str()}")
    return client, sorted(found.partitions)


class TopicAdmin:
    """Each question needs only the right to describe the topic, and gives None if unanswered."""

    def __init__(self, settings: dict[str, Any], topic: KafkaTopic) -> None:
        self._library = client_library("confluent_kafka.admin", "kafka")
        self._client, self._name = self._library.AdminClient(settings), topic.name

    def describe(self, wait: float) -> tuple[str, list[int]] | None:
        """The topic's id, which is empty on a broker that has none, and its partitions."""
        topics = kafka().TopicCollection([self._name])
        answers = self._answers(self._client.describe_topics(topics, request_timeout=wait), wait)
        if answers is None:
            return None
        found = answers[self._name]
        bits = (
            found.topic_id.get_most_significant_bits(),
            found.topic_id.get_least_significant_bits(),
        )
        return str(found.topic_id) if any(bits) else "", [x.id for x in found.partitions]

    def ends(self, partitions: list[int], wait: float) -> dict[int, int] | None:
        """The offsets after the last messages, those of open transactions too."""
        if not partitions:
            return {}
        latest = self._library.OffsetSpec.latest()
        futures = self._client.list_offsets(
            {kafka().TopicPartition(self._name, partition): latest for partition in partitions},
            isolation_level=kafka().IsolationLevel.READ_UNCOMMITTED,
            request_timeout=wait,
        )
        answers = self._answers(futures, wait)
        return answers and {place.partition: found.offset for place, found in answers.items()}

    def _answers(self, futures: dict[Any, Any], wait: float) -> dict[Any, Any] | None:
        self._client.poll(0)  # Its log and its errors would pile up.
        try:
            return {key: future.result(wait + 1) for key, future in futures.items()}
        except (kafka().KafkaException, FutureTimeoutError):
            return None
