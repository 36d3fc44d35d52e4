import json
import time
import uuid
from contextlib import closing

import pytest
from google.cloud import pubsub_v1

from beamsketch.transforms.io.connectors.pubsub import PubSubConnector
from tests.runners import servers
from tests.runners.jobs import answers, encoded, on_time, random_events
from tests.transforms.connectors.support import reading

# The test server hands out a backlog in no order at all.
SCRAMBLED = "--max_delay 1h"


@pytest.fixture(scope="module")
def clients(tmp_path_factory):
    with servers.pubsub(tmp_path_factory.mktemp("pubsub")):
        yield pubsub_v1.PublisherClient(), pubsub_v1.SubscriberClient()


class Topic:
    def __init__(self, clients):
        self._publisher, self._subscriber = clients
        self.name = f"projects/testing/topics/t{uuid.uuid4().hex}"
        self.subscription = self.name.replace("/topics/", "/subscriptions/")
        self._publisher.create_topic(name=self.name)
        self._subscriber.create_subscription(name=self.subscription, topic=self.name)

    def send(self, events):
        for sent in [self._publisher.publish(self.name, encoded(event)) for event in events]:
            sent.result(60)

    def left(self):
        pulled = self._subscriber.pull(subscription=self.subscription, max_messages=1000)
        return [entry.message.data for entry in pulled.received_messages]


def test_kills_neither_lose_nor_repeat_a_message_with_an_old_event_time(clients, start, bounded):
    events, topic = random_events(3000, 150), Topic(clients)
    for turn in range(2):
        job = start(topic.subscription, SCRAMBLED).until(lambda job: "Reading" in job.text)
        for first in range(1000 * turn, 1000 * turn + 1000, 100):
            topic.send(events[first : first + 100])
            if first % 1000 == 0:
                job.has_read(1000 * turn + 1 - 900 * turn)
            time.sleep(0.15)
        job.kill()
    topic.send([*events[2000:], b"bad"])
    job = start(topic.subscription, f"{SCRAMBLED} --stop_when_idle 2s").ended()
    assert answers(job.rows) == bounded(events)
    assert len(on_time(job.rows)) == 2 * 89
    assert [reject["raw"] for reject in job.lines("rejects")] == ["bad"]
    assert "Pub/Sub keeps no order" in job.text
    time.sleep(11)  # Until any lease has run out.
    assert topic.left() == []


def test_a_topic_is_read_through_a_lasting_subscription_and_rows_go_to_another(
    clients, start, bounded
):
    events, topic, results = random_events(400, 50), Topic(clients), Topic(clients)
    flags = f"{SCRAMBLED} --stop_when_idle 1s --output_topic {results.name}"
    assert "subscriptions/beamsketch-" in start(topic.name, flags).ended().text
    topic.send(events)
    job = start(topic.name, flags).ended()
    assert answers(job.rows) == answers(map(json.loads, results.left())) == bounded(events)


def test_a_subscription_or_topic_that_is_not_there_is_a_clear_error(clients, start):
    for address in ("projects/testing/subscriptions/nothing", "projects/testing/topics/nothing"):
        assert f"cannot use {address}: 404" in start(address).ended(2).text


def test_our_subscription_never_expires_and_gives_attributes_and_publish_times(clients):
    topic, before = Topic(clients), time.time()
    options = reading("_pubsub_attributes.region", "_pubsub_publish_time", address=topic.name)
    position = PubSubConnector.prepare(options, None, "run")
    made = clients[1].get_subscription(subscription=position["subscription"])
    assert "expiration_policy" in made and "ttl" not in made.expiration_policy
    clients[0].publish(topic.name, b"{}", Region="eu").result(60)
    with closing(PubSubConnector(options, position, 0, False)) as connector:
        (chunk,) = servers.wait_for(connector.poll, "the message")
    region, published = (chunk.raw.columns[name][0].as_py() for name in options.columns)
    assert region == "eu" and before <= published.timestamp() <= time.time()
