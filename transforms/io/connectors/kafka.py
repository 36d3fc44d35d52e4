"""Reads a Kafka topic from offsets of our own, with no consumer group to rebalance."""

import logging
import time
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from itertools import compress
from typing import Any

import numpy as np

from ....core.garbage_collection import gc_paused
from ..errors import DataError, UsageError
from ..formats.compression import open_bytes
from ..libraries import client_library
from ..options import ReadOptions
from .address import KafkaTopic
from .connector import Chunk, Connector, Position
from .messages import Decoder

_BATCH = 20_000
_TIMEOUT = 6  # Seconds for a broker to answer at launch.
_DISCOVERY = 10  # Seconds between looks for new partitions.
_DEFAULTS = {"fetch.wait.max.ms": 100, "fetch.queue.backoff.ms": 10, "queued.min.messages": 200_000}
_FIXED = {"enable.auto.commit": False, "enable.partition.eof": True, "auto.offset.reset": "error"}
_LOG = logging.getLogger(__name__)


def kafka() -> Any:
    return client_library("confluent_kafka", "kafka")


def client_settings(config: str | None, topic: KafkaTopic) -> dict[str, Any]:
    """The file is read where the client runs, so that no password is put in the job's graph."""
    settings: dict[str, Any] = {"log_level": 0, "reconnect.backoff.max.ms": 2000}
    if config:
        try:
            with open_bytes(config) as file:
                lines = file.read().decode("utf-8-sig").splitlines()
        except (DataError, OSError, UnicodeDecodeError) as error:
            raise UsageError(f"cannot read --kafka_config: {error}") from error
        for number, line in enumerate(map(str.strip, lines), 1):
            if line and line[0] not in "#!":
                name, equals, value = line.partition("=")
                if not equals:
                    raise UsageError(f"line {number} of {config} is not name=value")
                settings[name.strip()] = value.strip()
    return settings | {"bootstrap.servers": topic.brokers, "allow.auto.create.topics": False}


def connected(kind: Any, settings: dict[str, Any], topic: KafkaTopic) -> tuple[Any, list[int]]:
    """A Consumer or Producer that has reached the topic, and the topic's partitions."""
    errors: list[Any] = []
    try:
        client = kind(settings | {"error_cb": errors.append})
    except kafka().KafkaException as error:
        raise UsageError(f"--kafka_config is refused: {error.args[0].str()}") from error
    try:
        found = client.list_topics(topic.name, timeout=_TIMEOUT).topics[topic.name]
    except kafka().KafkaException as error:
        client.poll(0)
        cause = (errors or error.args)[0].str()
        raise UsageError(f"cannot reach Kafka at {topic.brokers}: {cause}") from error
    if found.error:
        raise UsageError(f"cannot use topic {topic.name} at {topic.brokers}: {found.error.str()}")
    return client, sorted(found.partitions)


def _consumer_settings(options: ReadOptions, topic: KafkaTopic) -> dict[str, Any]:
    return (
        {"group.id": "beamsketch"}
        | _DEFAULTS
        | client_settings(options.kafka_config, topic)
        | _FIXED
    )


def _offsets(consumer: Any, topic: str, partitions: list[int], end: int, wait: float) -> Position:
    asked = [kafka().TopicPartition(topic, partition, end) for partition in partitions]
    found = consumer.offsets_for_times(asked, timeout=wait) if asked else []
    if errors := [answer.error for answer in found if answer.error]:
        raise kafka().KafkaException(errors[0])
    return {answer.partition: answer.offset for answer in found}


class KafkaConnector(Connector):
    """A position is the next offset of each partition."""

    def __init__(
        self, options: ReadOptions, position: Position, reader: int, crashed: bool
    ) -> None:
        super().__init__(options, position, reader, crashed)
        self._topic, self._reader = KafkaTopic.of(options.input[0]), reader
        self._decoder = Decoder(options)
        self._has_group = "group.id" in client_settings(options.kafka_config, self._topic)
        self._consumer = kafka().Consumer(_consumer_settings(options, self._topic))
        self._next: Position = {}
        self._unacknowledged: dict[int, Position] = {}
        self._assign(position)
        self._discovered = time.monotonic()

    @staticmethod
    def prepare(options: ReadOptions, position: Position | None, run_id: str) -> Position:
        topic = KafkaTopic.of(options.input[0])
        Decoder(options)
        consumer, partitions = connected(
            kafka().Consumer, _consumer_settings(options, topic), topic
        )
        try:
            for attempt in range(10):
                try:
                    first, last = (
                        _offsets(consumer, topic.name, partitions, end, _TIMEOUT)
                        for end in (kafka().OFFSET_BEGINNING, kafka().OFFSET_END)
                    )
                    break
                except kafka().KafkaException as error:
                    # A new topic takes a moment to find its leaders.
                    if attempt == 9 or error.args[0].code() == kafka().KafkaError._TIMED_OUT:
                        raise UsageError(f"cannot read {options.input[0]}: {error}") from error
                    time.sleep(0.3)
        finally:
            consumer.close()
        if position is None:
            return last if options.start_from == "latest" else first
        if any(offset > last.get(partition, 0) for partition, offset in position.items()):
            raise UsageError(_recreated_message(topic))
        return first | position

    def _assign(self, position: Position) -> None:
        own = {
            partition: offset
            for partition, offset in position.items()
            if partition % self._options.readers == self._reader and partition not in self._next
        }
        if own:
            self._next.update(own)
            place = kafka().TopicPartition
            self._consumer.incremental_assign([place(self._topic.name, *x) for x in own.items()])

    def partitions(self) -> list[int]:
        return list(self._next)

    def poll(self) -> list[Chunk]:
        if time.monotonic() > self._discovered + _DISCOVERY:
            with suppress(kafka().KafkaException):
                found = self._consumer.list_topics(self._topic.name, timeout=1).topics
                self._assign(dict.fromkeys(found[self._topic.name].partitions, 0))
            self._discovered = time.monotonic()
        with gc_paused():
            return self._consume()

    def _consume(self) -> list[Chunk]:
        messages, notices = self._consumer.consume(_BATCH, 0.1), []
        if any(faults := list(map(kafka().Message.error, messages))):
            notices = list(compress(messages, faults))
            messages = [entry for entry, fault in zip(messages, faults, strict=True) if not fault]
        chunks = list(self._decoded(messages)) if messages else []
        for notice in notices:
            self._notice(notice)
        return chunks

    def _decoded(self, messages: list[Any]) -> Iterator[Chunk]:
        message = kafka().Message
        partitions, offsets = (
            np.fromiter(map(read, messages), np.int64, len(messages))
            for read in (message.partition, message.offset)
        )
        ends = np.flatnonzero(np.diff(partitions, append=-1))
        self._next.update(zip(partitions[ends].tolist(), (offsets[ends] + 1).tolist(), strict=True))
        for raw, rows in self._decoder.decode(list(map(message.value, messages))):
            place = partial(_place, self._options.input[0], partitions[rows], offsets[rows])
            yield Chunk(raw, partitions[rows], place, offsets=offsets[rows])

    def _notice(self, notice: Any) -> None:
        error, partition, codes = notice.error(), notice.partition(), kafka().KafkaError
        if error.code() == codes._PARTITION_EOF:
            # The markers of transactions have offsets too.
            self._next[partition] = max(self._next[partition], notice.offset())
        elif error.code() == codes._AUTO_OFFSET_RESET:
            self._skip_deleted(partition)
        elif error.fatal() or error.code() == codes.TOPIC_AUTHORIZATION_FAILED:
            raise DataError(f"cannot read {self._options.input[0]}: {error.str()}")
        else:
            _LOG.warning("Kafka: %s", error.str())

    def _skip_deleted(self, partition: int) -> None:
        place, wanted = kafka().TopicPartition(self._topic.name, partition), self._next[partition]
        first, last = self._consumer.get_watermark_offsets(place, timeout=60)
        if wanted > last:
            raise DataError(_recreated_message(self._topic))
        if wanted < first:
            self.losses.append(
                {
                    "file": self._options.input[0],
                    "partition": partition,
                    "position": wanted,
                    "reason": "the broker deleted messages before they were read",
                    "raw": f"offsets {wanted} to {first - 1}",
                }
            )
        self._consumer.incremental_unassign([place])
        self._assign({partition: max(self._next.pop(partition), first)})

    def caught_up(self, partitions: list[int]) -> list[int] | None:
        try:
            last = _offsets(self._consumer, self._topic.name, partitions, kafka().OFFSET_END, 1)
        except kafka().KafkaException:
            return None
        return [partition for partition in partitions if self._next[partition] >= last[partition]]

    def end_micro_batch(self, number: int) -> Position:
        position = self._unacknowledged[number] = dict(self._next)
        return position

    def acknowledge(self, number: int) -> None:
        """A group's offsets are only for watching the lag. They are never read."""
        safe = [self._unacknowledged.pop(n) for n in list(self._unacknowledged) if n <= number]
        if self._has_group and safe and safe[-1]:
            offsets = [kafka().TopicPartition(self._topic.name, *x) for x in safe[-1].items()]
            self._consumer.commit(offsets=offsets, asynchronous=True)

    def close(self) -> None:
        self._consumer.close()


def _place(address: str, partitions: Any, offsets: Any, row: int) -> dict[str, Any]:
    return {"file": address, "partition": int(partitions[row]), "position": int(offsets[row])}


def _recreated_message(topic: KafkaTopic) -> str:
    return (
        f"topic {topic.name} ends before the results in --output do, so it was cut or made anew; "
        "choose another --output, or add --overwrite"
    )
