"""Pulls from Pub/Sub, and acknowledges each message only once its results are safe.

Beam's own source takes the wall clock for the watermark off Dataflow, and acknowledges at once.
"""

import logging
import time
from contextlib import suppress
from functools import partial
from typing import Any

import numpy as np

from ..errors import DataError
from ..libraries import client_library, google_errors, google_exceptions
from ..options import ReadOptions
from .connector import Chunk, Connector, Position
from .messages import Decoder

_BATCH = 1000
_LEASE = 10  # Seconds. The messages in hand are renewed for this long.
_MEMORY = 120  # Seconds for which a message that comes again is known, after it was due to.
_TIMEOUT = 6
_LOG = logging.getLogger(__name__)


def pubsub() -> Any:
    return client_library("google.cloud.pubsub_v1", "gcp")


class PubSubConnector(Connector):
    """A position has the ids of the messages that were counted but may not be acknowledged."""

    def __init__(
        self, options: ReadOptions, position: Position, reader: int, crashed: bool
    ) -> None:
        super().__init__(options, position, reader, crashed)
        self._client, self._decoder = pubsub().SubscriberClient(), Decoder(options)
        self._subscription, self._deadline = position["subscription"], position["deadline"]
        now = time.monotonic()
        self._held: dict[str, str] = {}  # The ack id of each message of this micro-batch.
        self._unacknowledged: dict[int, dict[str, str]] = {}
        self._inherited = set(position["counted"])
        self._inherited_until = now + self._deadline + _MEMORY
        self._recent: list[tuple[float, set[str]]] = []
        # What a lost reader held comes back only when its lease ends, behind newer messages.
        self._hold_until = now + self._deadline + 3 if crashed else now
        self._renewed = now
        self._drained: bool | None = None  # By the last pull, or None if that failed.

    @staticmethod
    def prepare(options: ReadOptions, position: Position | None, run_id: str) -> Position:
        address = name = options.input[0]
        Decoder(options)
        with google_errors(address), pubsub().SubscriberClient() as client:
            if "/topics/" in address:
                name = f"projects/{address.split('/')[1]}/subscriptions/beamsketch-{run_id}"
            if name != address and position is None:
                request = {"name": name, "topic": address, "ack_deadline_seconds": _LEASE}
                client.create_subscription(request, retry=None, timeout=_TIMEOUT)
            try:
                found = client.get_subscription(
                    {"subscription": name}, retry=None, timeout=_TIMEOUT
                )
                deadline = max(found.ack_deadline_seconds, _LEASE)
            except (
                google_exceptions().PermissionDenied
            ):  # The subscriber's role allows pulling alone.
                deadline = 600
        return {"counted": [], **(position or {}), "subscription": name, "deadline": deadline}

    def poll(self) -> list[Chunk]:
        self.holding = time.monotonic() < self._hold_until
        request = {"subscription": self._subscription, "max_messages": _BATCH}
        try:
            pulled = self._client.pull(request, retry=None, timeout=5)
            received = type(pulled).pb(pulled).received_messages
        except google_exceptions().DeadlineExceeded:
            received = []
        except (google_exceptions().NotFound, google_exceptions().PermissionDenied) as error:
            raise DataError(f"cannot read {self._subscription}: {error}") from error
        except google_exceptions().GoogleAPIError as error:
            _LOG.warning("Pub/Sub: %s", error)
            self._drained = None
            time.sleep(1)
            return []
        self._drained = not received
        messages = []
        for entry in received:
            name = entry.message.message_id
            if not self._is_known(name):
                messages.append(entry.message)
            self._held[name] = entry.ack_id
        if not messages:
            time.sleep(0.1 * self._drained)
            return []
        names = np.array([message.message_id for message in messages], object)
        return [
            Chunk(raw, np.zeros_like(rows), partial(_place, self._options.input[0], names[rows]))
            for raw, rows in self._decoder.decode([message.data for message in messages])
        ]

    def _is_known(self, name: str) -> bool:
        groups = self._held, self._inherited, *self._unacknowledged.values()
        return any(name in group for group in groups) or any(name in x for _, x in self._recent)

    @property
    def has_news(self) -> bool:
        return bool(self._held)

    def caught_up(self, partitions: list[int]) -> list[int] | None:
        return None if self._drained is None else partitions if self._drained else []

    def end_micro_batch(self, number: int) -> Position:
        self._unacknowledged[number], self._held = self._held, {}
        if time.monotonic() > self._inherited_until:
            self._inherited = set()
        counted = list(self._inherited.union(*self._unacknowledged.values()))
        return {"counted": counted, "subscription": self._subscription, "deadline": self._deadline}

    def acknowledge(self, number: int) -> None:
        now = time.monotonic()
        with suppress(google_exceptions().GoogleAPIError):  # It is tried again soon.
            for safe in [n for n in self._unacknowledged if n <= number]:
                self._send(self._client.acknowledge, self._unacknowledged[safe])
                if not self._recent or now > self._recent[-1][0] + _MEMORY / 2:
                    self._recent = [*self._recent[-2:], (now, set())]
                self._recent[-1][1].update(self._unacknowledged.pop(safe))
            if now > self._renewed + _LEASE / 3:
                for held in [self._held, *self._unacknowledged.values()]:
                    self._send(self._client.modify_ack_deadline, held, ack_deadline_seconds=_LEASE)
                self._renewed = now

    def _send(self, call: Any, held: dict[str, str], **fields: int) -> None:
        ack_ids = list(held.values())
        for start in range(0, len(ack_ids), _BATCH):
            part = ack_ids[start : start + _BATCH]
            call({"subscription": self._subscription, "ack_ids": part, **fields}, timeout=_TIMEOUT)

    def close(self) -> None:
        self._client.close()


def _place(address: str, names: Any, row: int) -> dict[str, Any]:
    return {"file": address, "position": names[row]}
