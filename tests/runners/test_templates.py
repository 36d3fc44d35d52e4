import json
import re

import pytest
from google.cloud import dataflow_v1beta3, storage

from beamsketch.pipelines import cli
from tests.runners import servers
from tests.runners.jobs import FLAGS, answers, encoded, on_time, random_events
from tests.support import ROOT, call

IMAGE = "registry.invalid/beamsketch:1"
EVENTS = random_events(2000, 10)
PARAMETERS = dict(re.findall(r"--(\w+) (\S+)", FLAGS)) | {"quantiles": "0.5,0.9,0.99"}
STREAMING = {
    "measure": "n=count(where='v > 3')",
    "watch": "true",
    "max_delay": "1m",
    "allowed_lateness": "0s",
}


@pytest.fixture(scope="module")
def bucket(tmp_path_factory):
    with servers.storage(tmp_path_factory.mktemp("storage")):
        client = storage.Client.create_anonymous_client()
        made = client.create_bucket("testing", project="testing")
        for half in (0, 1):
            lines = b"\n".join(map(encoded, EVENTS[half::2]))
            made.blob(f"in/{half}.jsonl").upload_from_string(lines)
        yield made


def rows_in(bucket, folder):
    blobs = sorted(bucket.list_blobs(prefix=f"{folder}/summaries"), key=lambda blob: blob.name)
    return [json.loads(line) for blob in blobs for line in blob.download_as_bytes().splitlines()]


def launch(kind, parameters, *own_flags):
    """As Dataflow does: checks the parameters against the metadata, then runs the launcher."""
    text = (ROOT / "templates" / kind / "metadata.json").read_text()
    known = {x.name: x for x in dataflow_v1beta3.TemplateMetadata.from_json(text).parameters}
    assert {name for name in known if not known[name].is_optional} <= parameters.keys()
    for name, value in parameters.items():
        assert not value or all(re.match(regex, value) for regex in known[name].regexes), name
    flags = [f"--{name}={value}" for name, value in parameters.items()]
    python = servers.BUILT / "image" / "bin" / "python"
    with servers.environment(BEAMSKETCH_IMAGE=IMAGE):
        return call(
            python, ROOT / "templates" / "launcher.py", *flags, *own_flags, cwd=python.parent
        )


@pytest.mark.parametrize("kind", ["batch", "streaming"])
def test_the_metadata_parses_and_its_patterns_tell_good_values_from_bad(kind):
    text = (ROOT / "templates" / kind / "metadata.json").read_text()
    metadata = dataflow_v1beta3.TemplateMetadata.from_json(text)
    patterns = {x.name: re.compile(regex) for x in metadata.parameters for regex in x.regexes}
    assert metadata.streaming == (kind == "streaming")
    assert len(patterns) == len(metadata.parameters)
    for name, good, bad in [
        ("window", "1h30m", "soon"),
        ("top", "10", "-1"),
        ("price", "1.5e3", "cheap"),
        ("output", "gs://b/out", "/tmp/out"),
        ("overwrite", "true", "yes"),
    ]:
        assert patterns[name].match(good) and not patterns[name].match(bad)
    for topic in ("kafka://b:9092/events", "projects/testing/subscriptions/events"):
        assert bool(patterns["input"].match(topic)) == metadata.streaming


@pytest.mark.parametrize("kind", ["batch", "streaming"])
def test_the_launcher_writes_the_dataflow_job_and_returns(bucket, kind):
    places = {"input": "gs://testing/in/*.jsonl", "output": f"gs://testing/graph-{kind}"}
    parameters = PARAMETERS | places | {"overwrite": "false", "slide": ""}
    printed = launch(
        kind,
        parameters | (STREAMING if kind == "streaming" else {}),
        *("--runner=DataflowRunner", "--project=testing", "--region=us-central1", "--job_name=job"),
        *("--temp_location=gs://testing/tmp", "--staging_location=gs://testing/staging"),
        f"--template_location=gs://testing/launches/{kind}/job_object",
        *('--labels={"goog-dataflow-provided-template-type":"flex"}', "--a_later_flag=1"),
        "--no_auth",
    )
    assert "The job was submitted" in printed
    job = json.loads(bucket.blob(f"launches/{kind}/job_object").download_as_bytes())
    assert job["type"] == f"JOB_TYPE_{kind.upper()}"
    (pool,) = job["environment"]["workerPools"]
    assert {x["containerImage"] for x in pool["sdkHarnessContainerImages"]} == {IMAGE}
    assert not [x for x in bucket.list_blobs(prefix=f"graph-{kind}/") if ".staging" not in x.name]


def test_the_image_reads_and_writes_cloud_storage(bucket, bounded):
    places = {
        "input": "gs://testing/in/*.jsonl",
        "output": "gs://testing/out",
        "split_size": "30KB",
    }
    launch("batch", PARAMETERS | places | {"overwrite": "true"}, "--no_auth")
    assert answers(rows_in(bucket, "out")) == bounded(EVENTS)
    assert not list(bucket.list_blobs(prefix="out/.staging"))


def test_the_image_takes_measures_as_one_parameter(bucket):
    parameters = {
        "input": "gs://testing/in/*.jsonl",
        "output": "gs://testing/measures",
        "measure": "total=sum(v); keys=distinct(k)",
        "group_by": "g",
        "where": "w > 3",
    }
    launch("batch", parameters, "--no_auth")
    kept = {g: [x for x in EVENTS if x["w"] > 3 and x["g"] == g] for g in "ab"}
    assert {row["g"]: (row["total"], row["keys"]) for row in rows_in(bucket, "measures")} == {
        g: (sum(x["v"] for x in own), len({x["k"] for x in own})) for g, own in kept.items()
    }


def test_a_live_job_watches_and_commits_to_cloud_storage(bucket, bounded, start):
    flags = "--watch --stop_when_idle 3s --output gs://testing/live --no_auth"
    start("gs://testing/in/*.jsonl", flags).ended()
    rows = rows_in(bucket, "live")
    assert (answers(rows), len(on_time(rows))) == (bounded(EVENTS), 16)
    assert len(list(bucket.list_blobs(prefix="live/checkpoint"))) == 2


def test_one_command_uploads_a_spec_that_dataflow_can_parse(bucket, capsys):
    command = (
        f"template --kind streaming --image {IMAGE} --spec gs://testing/specs/live.json".split()
    )
    assert cli.main(command) == 0
    spec = dataflow_v1beta3.ContainerSpec.from_json(
        bucket.blob("specs/live.json").download_as_bytes()
    )
    assert (spec.image, spec.sdk_info.language.name, spec.metadata.streaming) == (
        IMAGE,
        "PYTHON",
        True,
    )
    assert (cli.main(command), cli.main([*command, "--overwrite"])) == (2, 0)
    assert "add --overwrite" in capsys.readouterr().err


def test_the_image_has_the_beam_that_its_boot_program_is_for():
    dockerfile = (ROOT / "templates" / "Dockerfile").read_text()
    python = servers.BUILT / "image" / "bin" / "python"
    code = "import apache_beam, beamsketch.core as c; print(apache_beam.__version__, c.__file__)"
    version, place = call(python, "-c", code, cwd=python.parent).split()
    assert f"_sdk:{version} " in dockerfile and "sh templates/install.sh" in dockerfile
    assert "site-packages" in place
