"""Input on Cloud Storage and S3, against gcp-storage-emulator and moto."""

import gzip
import sys
import time

import apache_beam as beam
import boto3
import pytest
from apache_beam.internal.gcp import auth
from apache_beam.io.filesystems import FileSystems
from apache_beam.options.pipeline_options import PipelineOptions
from apache_beam.testing.util import assert_that, equal_to
from google.cloud import storage

from beamsketch import transforms
from beamsketch.core.schema import Column
from beamsketch.transforms.io.errors import DataError
from beamsketch.transforms.io.formats.find import Input
from beamsketch.transforms.io.formats.listing import matching_files
from beamsketch.transforms.io.formats.source import END
from beamsketch.transforms.io.options import ParseOptions, ReadOptions
from tests.runners import servers

RUNNER = "apache_beam.runners.portability.fn_api_runner.FnApiRunner"
NAMES = "a.csv b.txt .h.csv x[1].csv d/a.csv d/e/a.csv d/_SUCCESS d/.e/a.csv dxa.csv f/g.csv"
GLOBS = [
    *[
        "**/*.csv",
        "**",
        "*",
        "*/*",
        "*/*.csv",
        "d/**",
        "d/**/a.csv",
        "**/e/*",
        "**/**/a.csv",
        "d?a.csv",
        "?.csv",
        "[ab].*",
    ],
    *[
        "[!a].*",
        "d[!a]a.csv",
        ".*.csv",
        "**/.e/*",
        "x[1].csv",
        "x[[]1].csv",
        "d",
        "d/",
        "d/a.csv",
        "nothing",
    ],
]


class Bucket:
    def __init__(self, url, put, delete, options):
        self.url, self.put, self.delete, self.options = url, put, delete, options


@pytest.fixture(scope="module", params=["gs", "s3"])
def bucket(request, tmp_path_factory):
    folder = tmp_path_factory.mktemp("store")
    if request.param == "gs":
        with servers.storage(folder):
            made = storage.Client.create_anonymous_client().create_bucket(
                "input", project="testing"
            )
            yield Bucket(
                "gs://input",
                lambda name, data: made.blob(name).upload_from_string(data),
                made.delete_blob,
                PipelineOptions(["--no_auth"]),
            )
    else:
        port = servers.free_port()
        command = [sys.executable, "-m", "moto.server", "-H", "127.0.0.1", "-p", port]
        with servers.Server(folder, command, port) as server:
            keys = {"access_key_id": "none", "secret_access_key": "none"}
            place = {"endpoint_url": f"http://{server.address}", "region_name": "us-east-1"}
            client = boto3.client("s3", **place, **{f"aws_{x}": own for x, own in keys.items()})
            client.create_bucket(Bucket="input")
            yield Bucket(
                "s3://input",
                lambda name, data: client.put_object(Bucket="input", Key=name, Body=data),
                lambda name: client.delete_object(Bucket="input", Key=name),
                PipelineOptions([f"--s3_{x}={own}" for x, own in (keys | place).items()]),
            )


@pytest.fixture(autouse=True)
def options(bucket, monkeypatch):
    monkeypatch.setattr(auth, "get_service_credentials", lambda options: None)  # Anonymous.
    FileSystems.set_options(bucket.options)
    yield
    FileSystems.set_options(None)


def test_a_glob_finds_the_files_that_it_finds_on_a_disk(bucket, tmp_path):
    bucket.put("globs/d/", b"")
    for name in NAMES.split():
        bucket.put(f"globs/{name}", b"k\n")
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_bytes(b"k\n")

    def found(root, pattern):
        return sorted(x.removeprefix(f"{root}/") for x in matching_files(f"{root}/{pattern}"))

    every_table = ["a.csv", "d/a.csv", "d/e/a.csv", "dxa.csv", "f/g.csv", "x[1].csv"]
    assert found(f"{bucket.url}/globs", "**/*.csv") == every_table
    assert {x: found(f"{bucket.url}/globs", x) for x in GLOBS} == {
        x: found(tmp_path, x) for x in GLOBS
    }


@pytest.mark.parametrize("change", ["the same size", "shorter", "removed"])
def test_an_object_that_changes_in_the_middle_of_a_read_is_named(bucket, change):
    data = b"k\n" + (b"a" * 99 + b"\n") * 250_000
    bucket.put("changing.csv", data)
    (source,) = Input.find(ReadOptions(input=(f"{bucket.url}/changing.csv",))).sources()
    next(batches := source.read(0, END, 0, ["k"], False))
    if change == "removed":
        bucket.delete("changing.csv")
    else:
        time.sleep(1)  # S3 keeps times to the second.
        bucket.put("changing.csv", data[:1000] if change == "shorter" else data.upper())
    how = "removed" if change == "removed" else "replaced by another version"
    with pytest.raises(DataError, match=f"{bucket.url}/changing.csv was {how}"):
        list(batches)


# Beam makes a new S3 client for each request, which is slow over many objects.
on_cloud_storage = pytest.mark.parametrize("bucket", ["gs"], indirect=True)


def many(bucket, folder, odd_ones):
    """The objects numbered 3 and 4 are not in the launcher's sample."""
    for number in range(40):
        bucket.put(f"{folder}/{number:02}", odd_ones.get(number, b"k\na\n"))
    parsing = ParseOptions(columns=(Column("k"),))
    sources = list(
        Input.find(ReadOptions(input=(f"{bucket.url}/{folder}/",), parsing=parsing)).sources()
    )
    opened = [int(x.path[-2:]) for x in sources if x.fingerprint]
    assert len(opened) == 20 and not odd_ones.keys() & opened
    return f"{bucket.url}/{folder}/"


@on_cloud_storage
def test_workers_open_and_split_the_objects_that_the_launcher_did_not(bucket):
    plain = b"k\n" + b"b\n" * 3000
    packed = gzip.compress(b"k\n" + b"c\n" * 2000, 0)
    folder = many(bucket, "many", {3: plain, 4: packed})
    with beam.Pipeline(RUNNER, bucket.options) as pipeline:
        events = pipeline | transforms.ReadEvents(folder, ["k"], split_size=2500)
        keys = events | beam.FlatMap(lambda batch: batch["k"].to_pylist())
        counts = keys | beam.combiners.Count.PerElement()
        assert_that(counts, equal_to([("a", 38), ("b", 3000), ("c", 2000)]))


@on_cloud_storage
def test_a_worker_gives_the_error_that_the_launcher_would(bucket):
    folder = many(bucket, "odd", {3: b"key\na\n"})
    with pytest.raises(ValueError, match="has no column 'k'") as at_launch:
        beam.Pipeline(RUNNER, bucket.options) | transforms.ReadEvents(f"{folder}03", ["k"])
    pipeline = beam.Pipeline(RUNNER, bucket.options)
    _ = pipeline | transforms.ReadEvents(f"{folder}*", ["k"])
    with pytest.raises(Exception, match="has no column 'k'") as in_worker:
        pipeline.run()
    assert str(at_launch.value) in str(in_worker.value)


@on_cloud_storage
@pytest.mark.parametrize("name, stray", [("text", b"key\na\n"), ("json", b'{"entries": 1}')])
def test_a_worker_refuses_a_stray_object_of_a_folder(bucket, name, stray):
    pipeline = beam.Pipeline(RUNNER, bucket.options)
    _ = pipeline | transforms.ReadEvents(many(bucket, name, {3: stray}), ["k"])
    with pytest.raises(Exception, match="03 has none of the columns of"):
        pipeline.run()


def test_a_glob_may_match_folders(bucket):
    for name in ("day=1/a.csv", "day=1/_SUCCESS", "day=2/b/a.csv", "other/a.csv"):
        bucket.put(f"days/{name}", b"k\na\n")
    found = Input.find(ReadOptions(input=(f"{bucket.url}/days/day=*",)))
    assert [file.partition for file in found.files.values()] == [{"day": "1"}, {"day": "2"}]
