"""The Kafka connector against a real broker and a real schema registry, in this process."""

import datetime
import json
import signal
import subprocess
import time
from contextlib import closing

import pytest
from confluent_kafka import Producer, TopicPartition
from confluent_kafka.admin import NewTopic
from confluent_kafka.schema_registry import Schema, SchemaReference, SchemaRegistryClient

from beamsketch.transforms.io.connectors import kafka_client
from beamsketch.transforms.io.connectors.address import KafkaTopic
from beamsketch.transforms.io.connectors.kafka import KafkaConnector
from beamsketch.transforms.io.connectors.kafka_fetcher import Fetcher
from beamsketch.transforms.io.connectors.messages import Decoder
from beamsketch.transforms.io.errors import DataError, UsageError
from tests.runners import servers
from tests.runners.jobs import START, Topic
from tests.transforms.connectors.support import framed, reading, record_schema

PASSWORD = "correct-horse"
STOP = "--stop_when_idle 1s"


def certificate(folder, name):
    """Signed by itself, so it is its own authority."""
    paths = folder / f"{name}.key", folder / f"{name}.crt"
    request = (
        "openssl req -x509 -newkey rsa:2048 -nodes -days 2 -addext subjectAltName=IP:127.0.0.1"
    )
    files = ["-subj", f"/CN={name}", "-keyout", paths[0], "-out", paths[1]]
    subprocess.run([*request.split(), *files], check=True, capture_output=True)
    (folder / f"{name}.pem").write_text("".join(path.read_text() for path in paths))


@pytest.fixture(scope="module")
def broker(tmp_path_factory):
    folder = tmp_path_factory.mktemp("kafka")
    for name in ("broker", "client", "stranger"):
        certificate(folder, name)
    ports = {protocol: servers.free_port() for protocol in ("SSL", "SASL_SSL")}
    modules, listener = "org.apache.kafka.common.security", "listener.name.sasl_ssl"
    plain = f'{modules}.plain.PlainLoginModule required user_ann="{PASSWORD}";'
    secure = ",".join(f"{protocol}:{protocol}" for protocol in ports)
    more = f"""
        listener.security.protocol.map=PLAINTEXT:PLAINTEXT,CONTROLLER:PLAINTEXT,{secure}
        ssl.keystore.type=PEM
        ssl.keystore.location={folder}/broker.pem
        ssl.truststore.type=PEM
        ssl.truststore.location={folder}/client.crt
        listener.name.ssl.ssl.client.auth=required
        sasl.enabled.mechanisms=PLAIN,SCRAM-SHA-512
        {listener}.plain.sasl.jaas.config={plain}
        {listener}.scram-sha-512.sasl.jaas.config={modules}.scram.ScramLoginModule required;
    """
    users = [f'SCRAM-SHA-512=[name=ann,password="{PASSWORD}"]']
    with servers.kafka(folder, ports.items(), more, users) as server:
        server.folder, server.ports = folder, ports
        yield server


@pytest.fixture(scope="module")
def registry(tmp_path_factory):
    with servers.schema_registry(tmp_path_factory.mktemp("registry")) as server:
        yield server


def opened(options, position=None):
    return closing(KafkaConnector(options, KafkaConnector.prepare(options, position, ""), 0, False))


def read(connector, count):
    """Each row's values, or the reason for its reject."""
    rows = []

    def has_all():
        for chunk in connector.poll():
            columns = [chunk.raw.columns[x].to_pylist() for x in connector._options.columns]
            rows.extend(
                chunk.raw.reasons.get(n, x) for n, x in enumerate(zip(*columns, strict=True))
            )
        return len(rows) >= count

    servers.wait_for(has_all, f"{count} rows", 30)
    return rows


def event(seconds):
    return {"t": START + seconds, "k": "a", "w": 1, "v": 1, "g": "a"}


@pytest.mark.parametrize("state", ["folder", "runner"])
def test_a_fast_clock_and_an_outlier_are_counted_and_make_nothing_late(broker, start, state):
    topic = Topic(broker, 2)
    topic.send([event(n + 7200 * (n % 5 == 0)) for n in range(300)] + [event(10**7)])
    job = start(topic.address, f"--idle_partition 1s --stop_when_idle 4s --state {state}")
    job.until(lambda job: job.rows)
    time.sleep(2)
    topic.send([event(n) for n in range(300, 600)])
    rows = {row["window_start"]: row["events"] for row in job.ended().rows}
    assert [rows[key] for key in sorted(rows)] == [48] * 5 + [60] * 5 + [12] * 5 + [1]
    assert job.lines("rejects") == []


def test_a_topic_that_is_made_anew_is_noticed_though_it_has_grown_past_the_offset(broker):
    topic = Topic(broker, 1)
    topic.send([event(0)] * 3)
    with opened(options := reading("k", address=topic.address)) as running:
        read(running, 3)
        position = running.end_micro_batch(1)
        topic.admin.delete_topics([topic.name])[topic.name].result(60)
        topic.admin.create_topics([NewTopic(topic.name, 1)])[topic.name].result(60)
        producer = Producer(topic.settings | {"log_level": 0})
        for _ in range(10):
            producer.produce(topic.name, b'{"k": "new"}')
        assert producer.flush(60) == 0
        with pytest.raises(DataError, match="made anew"):
            read(running, 1)
            running.end_micro_batch(2)
    with pytest.raises(UsageError, match="made anew"):
        KafkaConnector.prepare(options, position, "")


def test_an_open_transaction_is_lag_and_its_partition_is_not_caught_up(broker):
    topic = Topic(broker, 2)
    producer = Producer(topic.settings | {"transactional.id": topic.name, "log_level": 0})
    producer.init_transactions(60)
    producer.begin_transaction()
    for _ in range(3):
        producer.produce(topic.name, b'{"k": "a"}', partition=1)
    producer.flush(60)
    with opened(reading("k", address=topic.address)) as connector:
        assert not any(connector.poll() for _ in range(10))
        assert (connector.caught_up([0, 1]), connector.lag()) == ([0], {0: 0, 1: 3})
        producer.commit_transaction(60)
        assert read(connector, 3) == [("a",)] * 3
        servers.wait_for(lambda: not connector.poll() and connector.caught_up([1]), "the end", 10)


def test_a_misspelt_column_stops_the_launch_or_the_first_messages(broker, start):
    topic = Topic(broker, 1)
    job = start(topic.address, "--value_column latncy", "running").until(lambda job: True)
    topic.send([event(n) | {"Latency": 1} for n in range(30)])
    refused = start(topic.address, "--value_column latncy").ended(2)
    for text in (refused.text, job.ended(1).text):
        assert "no column 'latncy'" in text and "did you mean 'Latency'?" in text
        assert "Traceback" not in text
    assert not list(refused.folder.glob("*"))
    assert start(topic.address, f"{STOP} --value_column latency").ended().manifest["events"] == 30


def test_what_is_around_a_message_can_be_read_as_columns(broker):
    topic = Topic(broker, 2)
    producer = Producer(topic.settings)
    headers = [("Region", b"eu"), ("other", None)]
    producer.produce(topic.name, b"{}", b"\xffa", 1, timestamp=1500, headers=headers)
    producer.produce(topic.name, b"{}", partition=1, timestamp=2000)
    producer.flush(60)
    names = [f"_kafka_{x}" for x in ("timestamp", "key", "partition", "offset", "headers.region")]
    at = [datetime.datetime.fromtimestamp(seconds, datetime.UTC) for seconds in (1.5, 2)]
    with opened(reading(*names, address=topic.address)) as connector:
        assert read(connector, 2) == [(at[0], "\\xffa", 1, 0, "eu"), (at[1], None, 1, 1, None)]
    with pytest.raises(UsageError, match=r"did you mean '_kafka_headers\.Region'"):
        opened(reading("_kafka_headers.regoin", address=topic.address))


def test_a_poll_of_many_large_messages_is_bounded(broker):
    topic = Topic(broker, 1)
    topic.send([{"k": "x" * 900_000}] * 60)
    sizes = []
    with opened(reading("k", address=topic.address)) as connector:
        time.sleep(1)
        while sum(sizes) < 60:
            sizes.append(sum(len(chunk.partitions) for chunk in connector.poll()))
            assert connector.end_micro_batch(len(sizes))[0] == sum(sizes)
    assert max(sizes) * 900_000 <= 2**23


def test_messages_that_compress_well_are_fetched_a_few_at_a_time(broker):
    topic = Topic(broker, 1)
    producer = Producer(topic.settings | {"compression.type": "zstd"})
    for _ in range(400):
        producer.produce(topic.name, b'{"k": "%s"}' % (b"x" * 900_000))
    assert producer.flush(60) == 0
    sizes = []
    with closing(Fetcher(topic.settings, KafkaTopic.of(topic.address))) as fetcher:
        fetcher.consumer.incremental_assign([TopicPartition(topic.name, 0, 0)])
        while sum(sizes) < 400:
            sizes.append(len(fetcher.fetch({0: sum(sizes)})[0]))
    assert max(sizes) < 150  # One request of the usual size would bring them all.


def register(registry, subject, schema, kind="AVRO", references=()):
    text = schema if isinstance(schema, str) else json.dumps(schema)
    client = SchemaRegistryClient({"url": registry.url})
    return client.register_schema(subject, Schema(text, kind, list(references)))


def test_each_framed_message_is_read_by_its_own_schema(broker, registry, start):
    kinds = {"t": "long", "k": "string", "g": "string", "w": "int", "v": "int"}
    first, place = record_schema(**kinds), record_schema("Place", city="string")
    reordered = dict(reversed(kinds.items()))
    register(registry, "place", place)
    references = [SchemaReference("Place", "place", 1)]
    ids = [
        register(registry, "first", first),
        register(registry, "second", record_schema(p="Place", **reordered), "AVRO", references),
        register(registry, "json", {"$schema": "http://json-schema.org/draft-07/schema#"}, "JSON"),
        register(registry, "proto", 'syntax = "proto3"; message M {string k = 1;}', "PROTOBUF"),
    ]

    def message(number):
        own = event(number * 20) | {"k": "key", "g": "group", "p": {"city": "Oslo"}}
        if number % 3 == 2:
            return b"\0" + ids[2].to_bytes(4, "big") + json.dumps(own).encode()
        schema = record_schema(p=place, **reordered) if number % 3 else first
        return framed(ids[number % 3], schema, own)

    topic = Topic(broker, 1)
    topic.send([*map(message, range(30)), *(framed(x, "long", 1) for x in (999, ids[3]))])
    job = start(topic.address, f"{STOP} --schema_registry {registry.url}").ended()
    assert [(row["group"], row["events"], row["top"][0]["key"]) for row in job.rows] == [
        ("group", 3, "key")
    ] * 10
    assert [reject["reason"] for reject in job.lines("rejects")] == [
        "the message's schema id is not in the registry",
        "the message's schema is PROTOBUF, not Avro or JSON",
    ]
    wrong = reading("k", address=topic.address, schema_registry=f"{registry.url}/nothing")
    with pytest.raises(UsageError, match="cannot use --schema_registry"):
        opened(wrong)


@pytest.mark.parametrize("url", ["http://user:hunter2@127.0.0.1:1", "127.0.0.1:1"])
def test_a_registry_url_with_a_password_or_no_scheme_is_refused(url):
    with pytest.raises(UsageError, match="--schema_registry") as caught:
        Decoder(reading("k", schema_registry=url))
    assert "hunter2" not in str(caught.value)


def test_a_registry_that_is_down_is_waited_for(broker, registry, caplog):
    topic, schema = Topic(broker, 1), record_schema("Waited", k="string")
    message = framed(register(registry, "waited", schema), schema, {"k": "b"})
    with opened(reading("k", address=topic.address, schema_registry=registry.url)) as connector:
        registry.process.send_signal(signal.SIGSTOP)
        try:
            topic.send([{"k": "a"}, message, {"k": "c"}])
            assert read(connector, 1) == [("a",)]
            servers.wait_for(lambda: not connector.poll() and "waiting" in caplog.text, "a warning")
            assert (connector.end_micro_batch(1)[0], connector.caught_up([0])) == (1, [])
        finally:
            registry.process.send_signal(signal.SIGCONT)
        assert read(connector, 2) == [("b",), ("c",)]


def secured(broker, topic, folder, way, **changes):
    protocol = "SSL" if way == "certificate" else "SASL_SSL"
    settings = {"security.protocol": protocol, "ssl.ca.location": f"{broker.folder}/broker.crt"}
    if way == "certificate":
        settings |= {f"ssl.{x}.location": f"{broker.folder}/client.pem" for x in (way, "key")}
    else:
        settings |= {"sasl.mechanism": way, "sasl.username": "ann", "sasl.password": PASSWORD}
    settings |= {name: value.format(broker.folder) for name, value in changes.items()}
    (path := folder / "kafka.properties").write_text("\n".join(map("=".join, settings.items())))
    address = f"kafka://127.0.0.1:{broker.ports[protocol]}/{topic.name}"
    return reading("k", address=address, kafka_config=str(path)), list(settings.values())


@pytest.mark.parametrize("way", ["PLAIN", "SCRAM-SHA-512", "certificate"])
def test_a_client_with_the_right_credentials_reads_over_tls(broker, tmp_path, way):
    (topic := Topic(broker, 1)).send([event(0)])
    with opened(secured(broker, topic, tmp_path, way)[0]) as connector:
        assert (read(connector, 1), connector.lag()) == ([("a",)], {0: 0})


@pytest.mark.parametrize(
    ("way", "changes", "cause"),
    [
        ("PLAIN", {"sasl.password": "hunter2", "debug": "security,conf"}, "Authentication failed"),
        ("SCRAM-SHA-512", {"sasl.password": "hunter2"}, "Authentication failed"),
        ("PLAIN", {"ssl.ca.location": "{}/stranger.crt"}, "certificate verify failed"),
        (
            "certificate",
            {"ssl.key.location": "{}/stranger.pem", "ssl.certificate.location": "{}/stranger.pem"},
            "cannot reach Kafka",
        ),
        ("PLAIN", {"ssl.ca.location": "{}/hunter2"}, "is refused"),
        ("PLAIN", {"security.protocol": "hunter2"}, "line 1 of .* has a bad security.protocol"),
        ("PLAIN", {"sasl.password: hunter2": "="}, "line 6 of .* is not name=value"),
        ("PLAIN", {"hunter2": "="}, "line 6 of .* is no setting"),
    ],
)
def test_wrong_credentials_are_a_clear_error_that_shows_no_value(
    broker, tmp_path, monkeypatch, capfd, caplog, way, changes, cause
):
    monkeypatch.setattr(kafka_client, "TIMEOUT", 2)
    options, values = secured(broker, Topic(broker, 1), tmp_path, way, **changes)
    with pytest.raises(UsageError, match=cause) as caught:
        opened(options)
    shown = "".join([str(caught.value), caplog.text, *capfd.readouterr()])
    assert not [value for value in ["hunter2", *values] if len(value) > 5 and value in shown]
    assert caught.value.__cause__ is None
