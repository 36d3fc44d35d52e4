import pytest
from apache_beam.options.pipeline_options import PortableOptions

from beamsketch.pipelines import cli
from beamsketch.pipelines.cli.beam_flags import beam_options

KAFKA = "--input kafka://127.0.0.1:1/events --time_column t"


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--input a.csv --max_delay 5s", "--max_delay is for live input"),
        ("--input kafka://127.0.0.1:1/events", "needs --time_column"),
        ("--input kafka://events --time_column t", "expected kafka://HOST:PORT/TOPIC"),
        (f"{KAFKA} --input a.csv", "the only --input"),
        (f"{KAFKA} --max_delay soon", "--max_delay must be a duration"),
        (f"{KAFKA} --stop_when_idle 0s", "must be from 1 ms"),
        (f"{KAFKA} --input_format csv", "messages are JSON or Avro"),
        (f"{KAFKA} --output_topic events", "--output_topic must be"),
        (f"{KAFKA} --output_topic kafka://127.0.0.1:1/events", "its own rows"),
        (f"{KAFKA} --output kafka://127.0.0.1:1/rows", "add --output_topic"),
        (f"{KAFKA} --runner BundleBasedDirectRunner", "cannot run a source that never ends"),
        (f"{KAFKA} --runner PrismRunner --prism_location nowhere", "nowhere is not a file"),
        (f"{KAFKA} --runner FlinkRunner --checkpointing_interval=9 --max_dealy 1s", "--max_delay?"),
        ("--input *.csv --time_column t --watch --readers 2", "--readers is for Kafka"),
        ("--input projects/testing/topics/events --time_column t --start_from latest", "seek"),
    ],
)
def test_what_cannot_work_is_refused_before_anything_starts(flags, message, tmp_path, capsys):
    output = ["--output", str(tmp_path / "out")]
    assert cli.main(["summarize", "--key_column", "k", *output, *flags.split()]) == 2
    assert message in capsys.readouterr().err
    assert not (tmp_path / "out").exists()


def test_the_wait_for_a_job_outlasts_beams_five_minutes():
    options = beam_options(["--runner=FlinkRunner"], [], state="folder")
    assert options.view_as(PortableOptions).job_server_timeout > 365 * 86_400
