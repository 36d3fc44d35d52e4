"""Google's test server has no exactly-once delivery, so a mock client gives its errors."""

from types import SimpleNamespace

import pytest
from google.api_core.exceptions import InvalidArgument, ServiceUnavailable
from google.pubsub_v1 import PullResponse, Subscription
from google.rpc.error_details_pb2 import ErrorInfo

from beamsketch.transforms.io.connectors import pubsub
from tests.transforms.connectors.support import reading

OPTIONS = reading("k", address="projects/testing/subscriptions/events")


class Service:
    """It is the clock too. A lease that has ended kills its ack id, and the message comes again."""

    def __init__(self, count):
        self.now, self.leases, self.deliveries, self.is_down = 0.0, {}, 0, False
        self.unacknowledged = {str(number): None for number in range(count)}

    def __enter__(self):
        return self

    def __exit__(self, *error):
        pass

    def monotonic(self):
        return self.now

    def sleep(self, seconds):
        self.now += seconds

    def get_subscription(self, request, **settings):
        return Subscription(ack_deadline_seconds=10, enable_exactly_once_delivery=True)

    def pull(self, request, **settings):
        due = [x for x, ack_id in self.unacknowledged.items() if not self._is_alive(ack_id)]
        received = []
        for name in due[: request["max_messages"]]:
            self.deliveries += 1
            self.unacknowledged[name] = ack_id = f"{name}/{self.deliveries}"
            self.leases[ack_id] = self.now + 10
            received.append({"ack_id": ack_id, "message": {"message_id": name, "data": b'{"k":1}'}})
        return PullResponse(received_messages=received)

    def acknowledge(self, request, **settings):
        self._each(request, lambda ack_id: self.unacknowledged.pop(ack_id.split("/")[0]))

    def modify_ack_deadline(self, request, **settings):
        until = self.now + request["ack_deadline_seconds"]
        self._each(request, lambda ack_id: self.leases.update({ack_id: until}))

    def _is_alive(self, ack_id):
        return self.leases.get(ack_id, -1) >= self.now

    def _each(self, request, action):
        if self.is_down:
            raise ServiceUnavailable("down")
        dead = [ack_id for ack_id in request["ack_ids"] if not self._is_alive(ack_id)]
        for ack_id in set(request["ack_ids"]) - set(dead):
            action(ack_id)
        if dead:
            reasons = dict.fromkeys(dead, "PERMANENT_FAILURE_INVALID_ACK_ID")
            raise InvalidArgument("some ids are not valid", error_info=ErrorInfo(metadata=reasons))


@pytest.fixture
def service(monkeypatch):
    made = Service(1610)
    monkeypatch.setattr(pubsub, "pubsub", lambda: SimpleNamespace(SubscriberClient=lambda: made))
    monkeypatch.setattr(pubsub, "time", made)
    return made


def connector():
    position = pubsub.PubSubConnector.prepare(OPTIONS, None, "run")
    return pubsub.PubSubConnector(OPTIONS, position, 0, False)


@pytest.mark.parametrize(("pause", "deliveries"), [(11, 1610), (61, 2610)])
def test_after_a_pause_each_message_is_counted_once_and_acknowledged(
    service, caplog, pause, deliveries
):
    reader, rows = connector(), 0
    for number in range(1, 7):
        rows += sum(len(chunk.partitions) for chunk in reader.poll())
        position = reader.end_micro_batch(number)
        service.sleep(pause if number == 1 else 1)
        service.is_down = number == 2
        reader.acknowledge(number)
    assert (rows, service.unacknowledged, service.deliveries) == (1610, {}, deliveries)
    assert position["counted"] == []
    assert ("refused 1000 acknowledgements" in caplog.text) == (pause > 60)


def test_one_empty_pull_does_not_mean_that_the_subscription_is_drained(service):
    service.unacknowledged, reader = {}, connector()
    service.sleep(10)
    assert (reader.poll(), reader.caught_up([0])) == ([], [])
    assert (reader.poll(), reader.poll(), reader.caught_up([0])) == ([], [], [0])
