"""Fetches messages from given offsets, in requests that are small while messages compress well.

The client decompresses a whole response at once, so its usual megabyte may take gigabytes.
"""

import time
import zlib
from itertools import compress
from typing import Any

from .address import KafkaTopic
from .kafka_client import kafka

Offsets = dict[int, int]

_BATCH = 20_000
_FETCH_SIZE = "max.partition.fetch.bytes"
_SMALL_FETCH = {_FETCH_SIZE: 2**11}  # A broker always gives at least one of a producer's batches.
_HIGH_RATIO, _SMALL_FOR = 50, 60  # Past this compression, requests are small for so many seconds.
_SAMPLED, _SAMPLE_SIZE = 16, 2**14  # Messages, and the bytes of each.
_DEFAULTS = {"fetch.wait.max.ms": 100, "fetch.queue.backoff.ms": 10, "queued.min.messages": 200_000}
_FIXED = {"enable.auto.commit": False, "enable.partition.eof": True, "auto.offset.reset": "error"}


def consumer_settings(settings: dict[str, Any], is_small: bool = True) -> dict[str, Any]:
    fetching = _DEFAULTS | (_SMALL_FETCH if is_small else {})
    return {"group.id": "beamsketch"} | fetching | settings | _FIXED


def places(topic: KafkaTopic, offsets: Offsets) -> list[Any]:
    return [kafka().TopicPartition(topic.name, *place) for place in offsets.items()]


def _consume(consumer: Any) -> tuple[list[Any], list[Any]]:
    """Messages, and notices such as the end of a partition.

    It takes only what the client has fetched already, which the client limits in bytes.
    """
    if not (messages := consumer.consume(_BATCH, 0)):
        time.sleep(0.05)
        messages = consumer.consume(_BATCH, 0)
    if not any(faults := list(map(kafka().Message.error, messages))):
        return messages, []
    sound = [entry for entry, fault in zip(messages, faults, strict=True) if not fault]
    return sound, list(compress(messages, faults))


class Fetcher:
    """A consumer cannot change the size of its requests, so `consumer` is replaced for that."""

    def __init__(self, settings: dict[str, Any], topic: KafkaTopic) -> None:
        self._settings, self._topic = settings, topic
        self._is_small = self._should_be_small = True
        self._small_until = 0.0
        self.consumer = kafka().Consumer(consumer_settings(settings))

    def fetch(self, offsets: Offsets) -> tuple[list[Any], list[Any]]:
        """`offsets` are those after all that it has given."""
        if self._should_be_small != self._is_small and _FETCH_SIZE not in self._settings:
            self.consumer.close()
            self._is_small = self._should_be_small
            self.consumer = kafka().Consumer(consumer_settings(self._settings, self._is_small))
            self.consumer.incremental_assign(places(self._topic, offsets))
        messages, notices = _consume(self.consumer)
        if messages:
            if _compression_ratio(messages) > _HIGH_RATIO:
                self._small_until = time.monotonic() + _SMALL_FOR
            self._should_be_small = time.monotonic() < self._small_until
        return messages, notices

    def close(self) -> None:
        self.consumer.close()


def _compression_ratio(messages: list[Any]) -> float:
    chosen = messages[:: len(messages) // _SAMPLED + 1]
    sample = b"".join((message.value() or b"")[:_SAMPLE_SIZE] for message in chosen)
    return len(sample) / len(zlib.compress(sample, 1))
