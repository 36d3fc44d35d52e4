import io
import json
import socket
import time

import fastavro
import pytest
from confluent_kafka import Consumer, Producer, TopicPartition

from beamsketch import core
from beamsketch.pipelines import cli
from tests.runners import servers
from tests.runners.jobs import START, Topic, answers, encoded, on_time, random_events

STOP = "--stop_when_idle 2s"


@pytest.fixture(scope="module")
def broker(tmp_path_factory):
    with servers.kafka(tmp_path_factory.mktemp("kafka")) as server:
        yield server


def event(seconds, key="a"):
    return {"t": START + seconds, "k": key, "w": 1, "v": 1, "g": "a"}


@pytest.mark.parametrize("readers", [1, 3])
def test_a_backlog_with_one_partition_hours_behind_and_one_empty_loses_nothing(
    broker, start, bounded, readers
):
    events, topic = random_events(120_000, 240), Topic(broker, 4)
    topic.send(events[-400::2], 0)
    topic.send(events[-399::2], 1)
    topic.send(events[:-400], 2)
    job = start(topic.address, f"{STOP} --readers {readers}").ended()
    assert job.lines("rejects") == []
    assert answers(job.rows) == bounded(events)
    assert len(on_time(job.rows)) == 2 * 238
    assert {row["pane"] for row in job.rows[-4:]} == {"early"}


def test_admit_goes_on_with_its_quota_after_a_restart(broker, tmp_path):
    topic, bids = Topic(broker, 1), core.shuffled(range(2000))
    flags = f"admit --input {topic.address} --output {tmp_path} --value_column v --n 2000 --k 50"
    for part in (bids[:700], bids[700:]):
        topic.send([{"v": bid} for bid in part])
        assert cli.main([*flags.split(), "--stop_when_idle", "1s"]) == 0
    lines = [line for path in sorted(tmp_path.glob("accepted*")) for line in path.open("rb")]
    desk = core.Secretary(2000, 50, seed=0)
    assert [json.loads(line)["row"]["v"] for line in lines] == list(filter(desk.offer, bids))


def test_three_kills_in_mid_stream_change_no_row(broker, start, bounded):
    events, topic = random_events(40_000, 80), Topic(broker, 3)
    messages = [b"bad" if n % 1000 == 0 else event for n, event in enumerate(events)]
    for turn in range(3):
        job, sent = start(topic.address, "--early_every 1s"), 10_000 * turn
        for first in range(sent, sent + 10_000, 500):
            topic.send(messages[first : first + 500])
            if first == sent + 2000:
                job.has_read(first)
            time.sleep(0.07 + 0.02 * turn)
        job.kill()
        assert sent < job.manifest["rows_read"] <= sent + 10_000
    topic.send(messages[30_000:])
    job = start(topic.address, STOP).ended()
    assert answers(job.rows) == bounded(messages)
    assert len(on_time(job.rows)) == 2 * 78
    assert len({(x["partition"], x["position"]) for x in job.lines("rejects")}) == 40
    assert (job.manifest["rows_read"], len(job.lines("rejects"))) == (40_000, 40)
    records = [x for path in job.folder.glob("sketches*") for x in fastavro.reader(path.open("rb"))]
    assert len(records) == len(job.rows) == job.manifest["summaries"]
    assert not list(job.folder.glob(".*"))


def test_windows_close_live_past_bad_messages_and_idle_or_new_partitions(broker, start, tmp_path):
    topic, results = Topic(broker, 2), Topic(broker, 1)
    (config := tmp_path / "kafka.properties").write_text(
        "# Only to show the lag.\ngroup.id = mine\n"
    )
    flags = "--max_delay 10s --allowed_lateness 1m --idle_partition 1s"
    job = start(topic.address, f"{flags} --output_topic {results.address} --kafka_config {config}")
    future = event(int(time.time()) - START + 3 * 86_400)
    topic.send([event(0), b"\xff{", None, future, event(5), event(75)], 0)
    job.until(lambda job: job.rows)
    topic.send([event(1, "b")], 1)
    job.until(lambda job: len(job.rows) == 2)
    topic.grow(3)
    topic.send([event(135), event(2)], 2)
    job.has_read(9).until(lambda job: len(job.rows) == 3)
    assert [(row["pane"], row["events"]) for row in job.rows] == [
        ("on_time", 2),
        ("late", 3),
        ("on_time", 1),
    ]
    assert job.rows[0]["stable_top"] == job.rows[1]["stable_top"]
    assert [(x["partition"], x["position"], x["reason"]) for x in job.lines("rejects")] == [
        (0, 1, "the text is not UTF-8"),
        (0, 2, "the record is empty or null, as a change feed's tombstone is"),
        (0, 3, "t is over a day ahead of the clock"),
        (2, 1, "the row came too late: its window had closed"),
    ]
    consumer = Consumer(topic.settings | {"group.id": "mine", "enable.auto.commit": False})
    consumer.assign([TopicPartition(results.name, 0, 0)])
    assert [json.loads(message.value()) for message in consumer.consume(3, 30)] == job.rows
    places = [TopicPartition(topic.name, partition) for partition in range(3)]
    job.until(lambda _: [x.offset for x in consumer.committed(places, 30)] == [6, 1, 2])
    consumer.close()
    assert "another job is writing" in start(topic.address, flags).ended(2).text
    job.process.terminate()
    job.ended(143)
    assert "Traceback" not in job.text
    assert "Closed, 2023-11-14T22:14:00Z" in job.text
    assert "--window 1m, not 2m" in start(topic.address, f"{flags} --window 2m").ended(2).text


def test_the_job_goes_on_when_the_broker_restarts(broker, start, bounded):
    events, topic = random_events(4000, 20), Topic(broker, 2)
    topic.send(events[:1000], 0)
    topic.send(events[2000:3000], 1)
    job = start(topic.address, "--idle_partition 8s").has_read(2000)
    broker.__exit__()
    job.until(lambda job: "Cannot reach" in job.text)  # The slower partition now seems idle.
    broker.__enter__()
    topic.send(events[1000:2000], 0)
    topic.send(events[3000:], 1)
    job.has_read(4000).kill()
    job = start(topic.address, STOP).ended()
    assert (answers(job.rows), job.lines("rejects")) == (bounded(events), [])


def test_avro_messages_transactions_and_deleted_offsets_are_all_accounted_for(
    broker, start, bounded, tmp_path
):
    kinds = {"t": "long", "k": "string", "w": "int", "v": "double", "g": "string"}
    fields = [{"name": name, "type": kind} for name, kind in kinds.items()]
    schema = {"type": "record", "name": "Event", "fields": fields}
    (tmp_path / "event.avsc").write_text(json.dumps(schema))
    events, topic = random_events(300, 9), Topic(broker, 1)

    def framed(record):
        fastavro.schemaless_writer(message := io.BytesIO(), schema, record)
        return b"\0\0\0\0\7" + message.getvalue()

    topic.send([encoded(event(0))])
    flags = f"{STOP} --avro_schema {tmp_path}/event.avsc --avro_header_size 5 --start_from latest"
    assert start(topic.address, flags).ended().manifest["rows_read"] == 0
    topic.send([b"gone"] * 3)
    place = TopicPartition(topic.name, 0, 4)
    topic.admin.delete_records([place])[place].result(60)
    fastavro.writer(container := io.BytesIO(), schema, events[:100])
    topic.send([container.getvalue(), b"\0\0\0\0\7\xff"])
    producer = Producer(topic.settings | {"transactional.id": topic.name, "log_level": 0})
    producer.init_transactions(60)
    for end in (producer.abort_transaction, producer.commit_transaction):
        producer.begin_transaction()
        for record in events[100:]:
            producer.produce(topic.name, framed(record))
        producer.flush(60)
        end(60)
    job = start(topic.address, flags).ended()
    assert answers(job.rows) == bounded(events)
    assert [(x["position"], x["reason"]) for x in job.lines("rejects")] == [
        (1, "the broker deleted messages before they were read"),
        (5, "the message is not an Avro record"),
    ]


def test_a_broker_or_topic_that_is_not_there_is_a_clear_error(broker, start, tmp_path):
    missing = start(f"kafka://{broker.address}/nothing").ended(2)
    assert "cannot use topic nothing" in missing.text
    with socket.socket() as unheard:
        unheard.bind(("127.0.0.1", 0))
        refused = start(f"kafka://127.0.0.1:{unheard.getsockname()[1]}/events").ended(2)
    assert "cannot reach Kafka at 127.0.0.1" in refused.text
    assert not (tmp_path / "out" / "run.json").exists()
    assert "nothing" not in Topic(broker, 1).admin.list_topics(timeout=30).topics
