"""Pulls from Pub/Sub, and acknowledges each message only once its results are safe.

Beam's own source takes the wall clock for the watermark off Dataflow, and acknowledges at once.
"""

import logging
import time
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from ..errors import DataError
from ..libraries import client_library, google_errors, google_exceptions
from ..options import ReadOptions
from .column_check import NEW_RUN
from .connector import Chunk, Connector, Position
from .messages import Decoder

_BATCH = 1000
_LEASE = 10  # Seconds. The messages in hand are renewed for this long.
_EXACTLY_ONCE_LEASE = 60  # As in Google's client, since an ack id that expires there is dead.
_MEMORY = 120  # Seconds for which a message that comes again is known, after it was due to.
_EMPTY_PULLS, _EMPTY_SECONDS = 3, 2  # One pull may be empty though the subscription is not.
_TIMEOUT = 6
_LOG = logging.getLogger(__name__)

AckIds = dict[str, str]  # By the id of the message.


def pubsub() -> Any:
    return client_library("google.cloud.pubsub_v1", "gcp")


class PubSubConnector(Connector):
    """A position has the ids of the messages that were counted but may not be acknowledged."""

    def __init__(
        self, options: ReadOptions, position: Position, reader: int, crashed: bool
    ) -> None:
        super().__init__(options, position, reader, crashed)
        self._client, self._decoder = pubsub().SubscriberClient(), Decoder(options, position)
        self._settings = {x: position[x] for x in ("subscription", "deadline")}
        self._settings["lease"] = self._lease = position.get("lease", _LEASE)
        self._subscription, self._deadline = position["subscription"], position["deadline"]
        now = time.monotonic()
        self._pulled: AckIds = {}  # Yet to be decoded.
        self._held: AckIds = {}  # Of this micro-batch.
        self._unacknowledged: dict[int, AckIds] = {}
        # Counted, and due to come again. Each is known until a time.
        self._expected = dict.fromkeys(position["counted"], now + self._deadline + _MEMORY)
        self._recent: list[tuple[float, set[str]]] = []
        self._polls: Iterator[list[Chunk]] = iter([])
        # What a lost reader held comes back only when its lease ends, behind newer messages.
        self._hold_until = now + self._deadline + 3 if crashed else now
        self._renewed = self._busy_at = now
        self._empty_pulls: int | None = None  # In a row, or None if the last one failed.

    @staticmethod
    def prepare(options: ReadOptions, position: Position | None, run_id: str) -> Position:
        address = name = options.input[0]
        Decoder(options, position)
        with google_errors(address), pubsub().SubscriberClient() as client:
            if "/topics/" in address:
                name = f"projects/{address.split('/')[1]}/subscriptions/beamsketch-{run_id}"
            if name != address and position is None:
                request = {"name": name, "topic": address, "ack_deadline_seconds": _LEASE}
                # A policy with no time in it never expires. The default one does, in 31 days.
                request["expiration_policy"] = {}
                client.create_subscription(request, retry=None, timeout=_TIMEOUT)
            try:
                found = client.get_subscription(
                    {"subscription": name}, retry=None, timeout=_TIMEOUT
                )
                lease = _EXACTLY_ONCE_LEASE if found.enable_exactly_once_delivery else _LEASE
                deadline = max(found.ack_deadline_seconds, lease)
            except google_exceptions().PermissionDenied:
                # The subscriber's role allows pulling alone.
                lease, deadline = _EXACTLY_ONCE_LEASE, 600
        settings = {"subscription": name, "deadline": deadline, "lease": lease}
        return {"counted": [], **(NEW_RUN if position is None else position), **settings}

    def poll(self) -> list[Chunk]:
        self.holding = time.monotonic() < self._hold_until
        if (chunks := next(self._polls, None)) is None:
            self._polls = self._decoded(self._pull())
            chunks = next(self._polls, [])
        self._decoder.check.count(sum(len(x.partitions) - len(x.raw.reasons) for x in chunks))
        return chunks

    def _pull(self) -> list[Any]:
        """The messages that have not been counted before."""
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
            self._empty_pulls, self._busy_at = None, time.monotonic()
            time.sleep(1)
            return []
        if not received:
            self._empty_pulls = (self._empty_pulls or 0) + 1
            time.sleep(0.1)
            return []
        self._empty_pulls, self._busy_at, messages = 0, time.monotonic(), []
        for entry in received:
            name = entry.message.message_id
            if self._is_known(name):
                self._held[name] = entry.ack_id
                self._expected.pop(name, None)
                continue
            if name not in self._pulled:
                messages.append(entry.message)
            self._pulled[name] = entry.ack_id
        if self._lease > _LEASE:
            self._renewed = -np.inf  # Until it is renewed, a lease is the subscription's own.
            self._renew()
        return messages

    def _decoded(self, messages: list[Any]) -> Iterator[list[Chunk]]:
        names, start = np.array([message.message_id for message in messages], object), 0
        for end, rows in self._decoder.batches([message.data for message in messages], messages):
            self._held |= {name: self._pulled.pop(name) for name in names[start:end]}
            if rows is None:
                time.sleep(0.1 if end == start else 0)  # The registry is down.
                yield []
            else:
                place = partial(_place, self._options.input[0], names[rows.messages])
                yield [Chunk(rows.raw, np.zeros_like(rows.messages), place)]
            start = end

    def _is_known(self, name: str) -> bool:
        groups = self._held, self._expected, *self._unacknowledged.values()
        return any(name in group for group in groups) or any(name in x for _, x in self._recent)

    @property
    def has_news(self) -> bool:
        return bool(self._held)

    def caught_up(self, partitions: list[int]) -> list[int] | None:
        if self._empty_pulls is None:
            return None
        is_quiet = time.monotonic() >= self._busy_at + _EMPTY_SECONDS
        return partitions if is_quiet and self._empty_pulls >= _EMPTY_PULLS else []

    def before_stop(self) -> None:
        self._decoder.check.finish()

    def end_micro_batch(self, number: int) -> Position:
        self._unacknowledged[number], self._held = self._held, {}
        now = time.monotonic()
        self._expected = {name: until for name, until in self._expected.items() if now < until}
        counted = list(set(self._expected).union(*self._unacknowledged.values()))
        return {"counted": counted, **self._settings, **self._decoder.position}

    def acknowledge(self, number: int) -> None:
        now = time.monotonic()
        for safe in [n for n in self._unacknowledged if n <= number]:
            ack_ids = self._unacknowledged[safe]
            done, dead = self._send(self._client.acknowledge, ack_ids)
            if not self._recent or now > self._recent[-1][0] + _MEMORY / 2:
                self._recent = [*self._recent[-2:], (now, set())]
            self._recent[-1][1].update(done)
            self._drop(ack_ids, dead)
            for name in done:
                del ack_ids[name]
            if ack_ids:
                break  # They are tried again soon.
            del self._unacknowledged[safe]
        self._renew()

    def _renew(self) -> None:
        """An id that is dead stays until it is acknowledged, which is when it is dropped."""
        if (now := time.monotonic()) > self._renewed + self._lease / 3:
            groups = *self._unacknowledged.values(), self._held, self._pulled
            ack_ids = {name: ack_id for group in groups for name, ack_id in group.items()}
            extend = self._client.modify_ack_deadline
            done, dead = self._send(extend, ack_ids, ack_deadline_seconds=self._lease)
            if len(done) + len(dead) == len(ack_ids):
                self._renewed = now

    def _drop(self, ack_ids: AckIds, dead: list[str]) -> None:
        if dead:
            _LOG.warning(
                "Pub/Sub refused %d acknowledgements whose leases had ended. Those messages will "
                "come again, and will not be counted twice.",
                len(dead),
            )
        for name in dead:
            del ack_ids[name]
            self._expected[name] = time.monotonic() + self._deadline + _MEMORY

    def _send(self, call: Any, ack_ids: AckIds, **fields: int) -> tuple[list[str], list[str]]:
        """The messages for which it worked, and those for which it never will."""
        names, done, dead = list(ack_ids), list[str](), list[str]()
        for start in range(0, len(names), _BATCH):
            part = {ack_ids[name]: name for name in names[start : start + _BATCH]}
            request = {"subscription": self._subscription, "ack_ids": list(part), **fields}
            try:
                call(request, retry=None, timeout=_TIMEOUT)
                failures = {}
            except google_exceptions().GoogleAPICallError as error:
                if not (failures := _failures(error, list(part))):
                    break
            done += [name for ack_id, name in part.items() if ack_id not in failures]
            dead += [part[x] for x, why in failures.items() if not why.startswith("TRANSIENT_")]
        return done, dead

    def close(self) -> None:
        self._client.close()


def _failures(error: Any, ack_ids: list[str]) -> dict[str, str]:
    """Why each id failed, as an exactly-once subscription says. Empty if the call did."""
    reasons = error.metadata or {}
    if failures := {ack_id: reasons[ack_id] for ack_id in ack_ids if ack_id in reasons}:
        return failures
    is_refused = isinstance(error, google_exceptions().InvalidArgument)
    return dict.fromkeys(ack_ids, "PERMANENT_FAILURE") if is_refused else {}


def _place(address: str, names: Any, row: int) -> dict[str, Any]:
    return {"file": address, "position": names[row]}
