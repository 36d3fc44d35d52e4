"""Reads a Kafka topic from offsets of our own, with no consumer group to rebalance."""

import logging
import time
from collections.abc import Iterator
from contextlib import closing
from functools import partial
from typing import Any

import numpy as np

from ....core.garbage_collection import gc_paused
from ..errors import DataError, UsageError
from ..options import ReadOptions
from .address import KafkaTopic
from .column_check import NEW_RUN
from .connector import Chunk, Connector, Position
from .kafka_client import TIMEOUT, TopicAdmin, client_settings, connected, kafka
from .kafka_config import redacted
from .kafka_fetcher import Fetcher, Offsets, consumer_settings, places
from .messages import Decoder

__all__ = ["KafkaConnector", "client_settings", "connected", "kafka"]

_DISCOVERY = 10  # Seconds between looks for new partitions.
_SEARCHED, _SEARCH_SECONDS = 2**24, 4  # The bytes and the time in which to find columns at launch.
_NEWEST = 1000  # Messages of each partition that are searched too.
_TOPIC_ID = "topic_id"
_LOG = logging.getLogger(__name__)


class KafkaConnector(Connector):
    """A position is the next offset of each partition, with the topic's id."""

    def __init__(
        self, options: ReadOptions, position: Position, reader: int, crashed: bool
    ) -> None:
        super().__init__(options, position, reader, crashed)
        self._topic, self._reader = KafkaTopic.of(options.input[0]), reader
        self._decoder, self._topic_id = Decoder(options, position), position.get(_TOPIC_ID, "")
        settings = client_settings(options.kafka_config, self._topic)
        self._has_group = "group.id" in settings
        self._fetcher = Fetcher(settings, self._topic)
        self._admin = TopicAdmin(settings, self._topic)
        self._next: Offsets = {}
        self._ends: Offsets = {}
        self._unacknowledged: dict[int, Offsets] = {}
        self._polls: Iterator[list[Chunk]] = iter([])
        self._undecoded = 0  # Messages of the last fetch.
        self._assign(_offsets_in(position))
        self._checked = dict(self._next)  # How far the messages are known to be this topic's.
        self._discovered, self._ends_at, self._is_reachable = time.monotonic(), -np.inf, True

    @staticmethod
    def prepare(options: ReadOptions, position: Position | None, run_id: str) -> Position:
        topic = KafkaTopic.of(options.input[0])
        known = NEW_RUN if position is None else position
        decoder, settings = Decoder(options, known), client_settings(options.kafka_config, topic)
        consumer, partitions = connected(kafka().Consumer, consumer_settings(settings), topic)
        try:
            first, last = _first_and_last(consumer, topic, partitions)
            admin = TopicAdmin(settings, topic)
            topic_id = (admin.describe(TIMEOUT) or ("",))[0] or known.get(_TOPIC_ID, "")
            ends, offsets = admin.ends(partitions, TIMEOUT) or last, _offsets_in(known)
            is_cut = any(offset > ends.get(partition, 0) for partition, offset in offsets.items())
            if is_cut or known.get(_TOPIC_ID) not in (None, "", topic_id):
                raise UsageError(_recreated_message(topic))
            start = (
                last if position is None and options.start_from == "latest" else first
            ) | offsets
            learnt = {}
            if decoder.check.position == NEW_RUN:
                _search(settings, topic, decoder, {x: max(start[x], first[x]) for x in first}, last)
                learnt = decoder.position  # Messages before the start may have another schema id.
                newest = {x: max(first[x], last[x] - _NEWEST) for x in first}
                _search(settings, topic, decoder, newest, last)
                decoder.check.require()
        finally:
            consumer.close()
        return known | learnt | decoder.check.position | start | {_TOPIC_ID: topic_id}

    def _assign(self, offsets: Offsets) -> None:
        own = {
            partition: offset
            for partition, offset in offsets.items()
            if partition % self._options.readers == self._reader and partition not in self._next
        }
        if own:
            self._next.update(own)
            self._fetcher.consumer.incremental_assign(places(self._topic, own))

    def partitions(self) -> list[int]:
        return list(self._next)

    def poll(self) -> list[Chunk]:
        if time.monotonic() > self._discovered + _DISCOVERY:
            self._describe()
        with gc_paused():
            if not self._undecoded:
                self._polls = self._decoded(*self._fetcher.fetch(self._next))
            chunks = next(self._polls, [])
            if not self._undecoded:
                next(self._polls, None)  # Frees the messages before the collector can see them.
        self._decoder.check.count(sum(len(x.partitions) - len(x.raw.reasons) for x in chunks))
        return chunks

    def _describe(self) -> None:
        """Takes on new partitions, and raises DataError if the name is now another topic's."""
        if found := self._admin.describe(1):
            topic_id, partitions = found
            if topic_id and self._topic_id and topic_id != self._topic_id:
                raise DataError(_recreated_message(self._topic))
            self._topic_id = self._topic_id or topic_id
            self._assign(dict.fromkeys(partitions, 0))
            self._checked = dict(self._next)
        self._discovered = time.monotonic()

    def _decoded(self, messages: list[Any], notices: list[Any]) -> Iterator[list[Chunk]]:
        """What each poll is to give. The offsets move only past what has been given."""
        message, start = kafka().Message, 0
        partitions, offsets = (
            np.fromiter(map(read, messages), np.int64, len(messages))
            for read in (message.partition, message.offset)
        )
        for end, rows in self._decoder.batches(list(map(message.value, messages)), messages):
            last = start + np.flatnonzero(np.diff(partitions[start:end], append=-1))
            self._next.update(
                zip(partitions[last].tolist(), (offsets[last] + 1).tolist(), strict=True)
            )
            self._undecoded = len(messages) - end
            if rows is None:
                time.sleep(0.1 if end == start else 0)  # The registry is down.
                yield []
            else:
                where = partitions[rows.messages], offsets[rows.messages]
                place = partial(_place, self._options.input[0], *where)
                yield [Chunk(rows.raw, where[0], place, offsets=where[1])]
            start = end
        for notice in notices:
            self._notice(notice)

    def _notice(self, notice: Any) -> None:
        error, partition, codes = notice.error(), notice.partition(), kafka().KafkaError
        if error.code() == codes._PARTITION_EOF:
            # The markers of transactions have offsets too.
            self._next[partition] = max(self._next[partition], notice.offset())
        elif error.code() == codes._AUTO_OFFSET_RESET:
            self._describe()
            self._skip_deleted(partition)
        elif error.fatal() or error.code() == codes.TOPIC_AUTHORIZATION_FAILED:
            raise DataError(f"cannot read {self._options.input[0]}: {redacted(error.str())}")
        else:
            _LOG.warning("Kafka: %s", redacted(error.str()))

    def _skip_deleted(self, partition: int) -> None:
        place, wanted = kafka().TopicPartition(self._topic.name, partition), self._next[partition]
        first, last = self._fetcher.consumer.get_watermark_offsets(place, timeout=60)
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
        self._fetcher.consumer.incremental_unassign([place])
        self._assign({partition: max(self._next.pop(partition), first)})

    def caught_up(self, partitions: list[int]) -> list[int] | None:
        self._ask_for_ends(0 if partitions else 1)
        if not self._is_reachable:
            return None
        return [x for x in partitions if self._next[x] >= self._ends[x]]

    def lag(self) -> dict[int, int]:
        self._ask_for_ends(1)
        return {x: max(end - self._next[x], 0) for x, end in self._ends.items()}

    def _ask_for_ends(self, max_age: float) -> None:
        if time.monotonic() >= self._ends_at + max_age:
            ends = self._admin.ends(self.partitions(), 1)
            self._is_reachable = ends is not None
            self._ends, self._ends_at = ends or self._ends, time.monotonic()

    def before_stop(self) -> None:
        self._describe()
        self._decoder.check.finish()

    def end_micro_batch(self, number: int) -> Position:
        offsets = self._unacknowledged[number] = dict(self._next)
        if offsets != self._checked:
            self._describe()
        return {**offsets, **self._decoder.position, _TOPIC_ID: self._topic_id}

    def acknowledge(self, number: int) -> None:
        """A group's offsets are only for watching the lag. They are never read."""
        safe = [self._unacknowledged.pop(n) for n in list(self._unacknowledged) if n <= number]
        if self._has_group and safe and safe[-1]:
            self._fetcher.consumer.commit(offsets=places(self._topic, safe[-1]), asynchronous=True)

    def close(self) -> None:
        self._fetcher.close()


def _first_and_last(
    consumer: Any, topic: KafkaTopic, partitions: list[int], attempts: int = 10
) -> list[Offsets]:
    try:
        found = [
            consumer.offsets_for_times(places(topic, dict.fromkeys(partitions, end)), TIMEOUT)
            for end in (kafka().OFFSET_BEGINNING, kafka().OFFSET_END)
        ]
        if errors := [answer.error for own in found for answer in own if answer.error]:
            raise kafka().KafkaException(errors[0])
    except kafka().KafkaException as error:
        if attempts == 1 or error.args[0].code() == kafka().KafkaError._TIMED_OUT:
            cause = redacted(error.args[0].str())
            raise UsageError(f"cannot read topic {topic.name}: {cause}") from None
        time.sleep(0.3)  # A new topic takes a moment to find its leaders.
        return _first_and_last(consumer, topic, partitions, attempts - 1)
    return [{answer.partition: answer.offset for answer in own} for own in found]


def _search(
    settings: dict[str, Any], topic: KafkaTopic, decoder: Decoder, start: Offsets, end: Offsets
) -> None:
    """Shows messages to the decoder, until it has seen every column."""
    unread = {partition: at for partition, at in start.items() if at < end[partition]}
    if not (unread and decoder.check.unseen):
        return
    with closing(Fetcher(settings, topic)) as fetcher:
        fetcher.consumer.incremental_assign(places(topic, unread))
        deadline, size = time.monotonic() + _SEARCH_SECONDS, 0
        while unread and size < _SEARCHED and time.monotonic() < deadline:
            messages, notices = fetcher.fetch(unread)
            values = list(map(kafka().Message.value, messages))
            for _ in decoder.batches(values, messages):
                if not decoder.check.unseen or time.monotonic() > deadline:
                    return
            size += sum(map(len, filter(None, values)))
            unread |= {x.partition(): x.offset() + 1 for x in messages if x.partition() in unread}
            for notice in notices:
                unread.pop(notice.partition(), None)


def _offsets_in(position: Position) -> Offsets:
    return {key: offset for key, offset in position.items() if isinstance(key, int)}


def _place(address: str, partitions: Any, offsets: Any, row: int) -> dict[str, Any]:
    return {"file": address, "partition": int(partitions[row]), "position": int(offsets[row])}


def _recreated_message(topic: KafkaTopic) -> str:
    return (
        f"topic {topic.name} is not the one that the results in --output were read from: it was "
        "cut or made anew; choose another --output, or add --overwrite"
    )
