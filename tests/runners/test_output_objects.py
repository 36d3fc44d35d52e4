"""Output on Cloud Storage and S3, against gcp-storage-emulator and moto."""

import json
import sys
import uuid
from http import HTTPStatus

import boto3
import pytest
from apache_beam.io.filesystems import FileSystems
from gcp_storage_emulator import server as emulator
from gcp_storage_emulator.exceptions import NotFound
from google.cloud import storage

from beamsketch.pipelines import cli
from beamsketch.pipelines.engine.commit.log import SupersededError
from beamsketch.pipelines.folder import OutputFolder
from beamsketch.pipelines.storage.storage import ABSENT, ConflictError
from tests.pipelines.live.rig import Rig, event
from tests.runners import servers

REQUESTS = []


def with_preconditions(handler):
    """The emulator ignores ifGenerationMatch, so this answers as the service's documents say."""

    def checked(request, response, objects):
        REQUESTS.append((request.method, int(request.get_header("Content-Length") or 0)))
        if expected := request.query.get("ifGenerationMatch"):
            place = request.params
            name = place.get("dest_object_id") or place.get("object_id")
            try:
                found = objects.get_file_obj(
                    place["bucket_name"], name or request.data["meta"]["name"]
                )
            except NotFound:
                found = {"generation": "0"}
            is_gone = found["generation"] == "0" and request.method != "POST"
            if found["generation"] != expected[0] and not is_gone:
                response.status = HTTPStatus.PRECONDITION_FAILED
                return
        handler(request, response, objects)

    return checked


@pytest.fixture(scope="module")
def cloud_storage():
    port = servers.free_port()
    routes = [
        (x, {y: with_preconditions(z) for y, z in own.items()}) for x, own in emulator.HANDLERS
    ]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(emulator, "HANDLERS", routes)
        patch.setenv("STORAGE_EMULATOR_HOST", f"http://127.0.0.1:{port}")
        patch.setenv("NO_GCE_CHECK", "true")
        with emulator.create_server("127.0.0.1", port, in_memory=True):
            storage.Client.create_anonymous_client().create_bucket("output", project="testing")
            yield "gs://output"


@pytest.fixture(scope="module")
def s3(tmp_path_factory):
    port = servers.free_port()
    command = [sys.executable, "-m", "moto.server", "-H", "127.0.0.1", "-p", port]
    settings = dict.fromkeys(["AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY"], "testing") | {
        "AWS_ENDPOINT_URL": f"http://127.0.0.1:{port}",
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_EC2_METADATA_DISABLED": "true",
    }
    with (
        servers.Server(tmp_path_factory.mktemp("s3"), command, port),
        servers.environment(**settings),
    ):
        boto3.client("s3").create_bucket(Bucket="output")
        yield "s3://output"


@pytest.fixture(params=["cloud_storage", "s3", "tmp_path"])
def folder(request):
    yield OutputFolder(f"{request.getfixturevalue(request.param)}/{uuid.uuid4().hex}")
    FileSystems.set_options(None)


def names(folder):
    return [folder.name_of(entry.path) for entry in folder.storage.list(folder.path, nested=True)]


def lines(folder, kind):
    files = (folder.storage.read(path).data for path in folder.published(kind))
    return [json.loads(line) for data in files for line in data.splitlines()]


def test_an_operation_on_another_version_changes_nothing(folder):
    files, path, staged = folder.storage, folder.path_of("a"), folder.staged_path("b", "0")
    first = files.write(path, b"1", ABSENT)
    second = files.write(path, b"2", first)
    with folder.stage("b", "0"):
        pass
    for stale in (ABSENT, first):
        with pytest.raises(ConflictError):
            files.write(path, b"3", stale)
        with pytest.raises(ConflictError):
            files.move(staged, path, stale)
    with pytest.raises(ConflictError):
        files.delete(path, first)
    assert files.read(path) == (b"2", second)
    assert [(x.path, x.size, x.version) for x in files.list(folder.path)] == [(path, 1, second)]
    files.move(staged, path, second)
    assert (files.read(path).data, names(folder)) == (b"", ["a"])
    with pytest.raises(FileNotFoundError):
        files.move(staged, folder.path_of("c"), ABSENT)
    for version in [files.version(path)] * 2:
        files.delete(path, version)
    with pytest.raises(ConflictError):
        files.write(path, b"4", second)
    assert (files.stat(path), files.read(path)) == (None, None)


@pytest.mark.parametrize("form", ["jsonl", "parquet"])
def test_a_batch_job_writes_replaces_and_is_read_back(folder, tmp_path, capsys, form):
    (path := tmp_path / "a.csv").write_text("k\n" + "a\nb\n" * 50)
    run = f"summarize --input {path} --output {folder.path} --measure n=distinct(k) --no_auth"
    run = [*run.split(), "--output_format", form]
    assert (cli.main(run), cli.main(run), cli.main([*run, "--overwrite"])) == (0, 2, 0)
    kinds = [name.partition("-")[0] for name in names(folder)]
    assert kinds == ["rejects", "report.html", "run.json", "sketches", "summaries"]
    capsys.readouterr()
    assert cli.main(["query", "--input", f"{folder.path}/", "--format", "json"]) == 0
    assert json.loads(capsys.readouterr().out)["n"] == 2
    assert cli.main(["status", folder.path]) == 0


def test_a_superseded_writer_that_finishes_late_changes_nothing(folder, monkeypatch, capsys):
    rig = Rig(folder.path, monkeypatch)
    rig.has_lock, rig.poll_size = False, 1
    rig.send([event(n) for n in range(60)])
    old, pending = rig.start().run(1).writer, rig.read()
    write = old._log._storage.write

    def after_a_later_job_has_run(*arguments):
        monkeypatch.setattr(old._log._storage, "write", write)
        rig.start().run(3)
        return write(*arguments)

    monkeypatch.setattr(old._log._storage, "write", after_a_later_job_has_run)
    with pytest.raises(SupersededError):
        old.write_fragments(pending)
    assert folder.manifest()["live"]["job_id"] == rig.launch.job_id
    replace = f"summarize --input {__file__} --input_format csv --output {folder.path} --overwrite"
    assert cli.main([*replace.split(), "--measure", "n=count()", "--no_auth"]) == 2
    assert "another job is writing" in capsys.readouterr().err
    rig.run()
    assert [row["events"] for row in lines(folder, "summaries")] == [10] * 6


def test_a_commit_makes_a_few_requests_and_uploads_its_checkpoint_once(cloud_storage, monkeypatch):
    rig = Rig(f"{cloud_storage}/counted", monkeypatch)
    rig.has_lock = False
    rig.send([])
    rig.start(stop_when_idle=None)
    for second in range(0, 100, 10):
        rig.send([*(event(second + n % 10, f"k{n}") for n in range(50)), "bad"])
        fragments = rig.read()
        REQUESTS.clear()
        rig.write(fragments)
    # One look at the last checkpoint, and then the new one, three files and the manifest.
    assert [method for method, _ in REQUESTS] == ["GET", *["POST"] * 5]
    assert len(lines(rig.launch.folder, "rejects")) == 10
