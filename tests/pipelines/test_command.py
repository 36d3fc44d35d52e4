"""Usage errors, and the safety of the output folder."""

import copy
import functools
import gzip
import os
import re
import subprocess
import sys
import time

import pytest
from apache_beam.options.pipeline_options import GoogleCloudOptions

from beamsketch.core.measures import SketchState
from beamsketch.pipelines.cli.options import Options
from beamsketch.pipelines.engine import batch as write
from beamsketch.pipelines.engine import progress
from beamsketch.pipelines.engine.batch_writer import BatchWriter, Written
from beamsketch.pipelines.engine.commit.claim import claimed
from beamsketch.pipelines.engine.tally import Tally, stage_tally
from beamsketch.pipelines.runners.options import CachedOptions
from beamsketch.pipelines.store.sketch_file import Origin
from beamsketch.transforms.io.errors import DataError

EVENTS = "time,url,ms\n0,/,1\n"


@pytest.mark.parametrize(
    "flags, message",
    [
        ("", "give --key_column, --value_column or both"),
        (
            "--key_column uri",
            "no column 'uri'. Its columns are 'time', 'url', 'ms'; did you mean 'url'",
        ),
        ("--key_column url --window 1h", "--window needs --time_column"),
        ("--key_column url --time_column time --window soon", "a duration such as"),
        ("--key_column url --time_column time --slide 2h", "would be lost"),
        ("--key_column url --time_column time --window 7d --slide 1s", "the limit is 10,000"),
        ("--key_column url --timezone Mars/Olympus", "is no zone"),
        ("--key_column url --encoding rot13", "expected an encoding"),
        ("--key_column url --delimiter ab", "one ASCII character"),
        ("--key_column url --time_column time --time_format %d/%m", "it has no year"),
        ("--key_column url --time_column time --time_format DD/MM/YYYY", "a strptime pattern"),
        ("--key_column url --top -1", "expected a whole number"),
        ("--key_column url --price nan", "0 or more"),
        ("--key_column url --top_capacity 5", "cannot hold --top 10"),
        ("--value_column ms --price 1", "--price needs --key_column"),
        ("--value_column ms --quantiles 0.5,99", "ranks from 0 to 1"),
        ("--key_column url --windw 1h", "knows --windw; did you mean --window?"),
        ("--key_column url --direct_num 2", "knows --direct_num"),
        ("--key_column url --direct_num_workers two", "invalid int value"),
        ("--key_column url --runner Nothing", "cannot use --runner Nothing"),
    ],
)
def test_a_usage_error_names_its_cause_and_writes_nothing(summarize, flags, message):
    result = summarize(EVENTS, flags)
    assert result.status == 2 and message in result.stderr
    assert not result.folder.exists()


def test_a_missing_json_field_lists_those_that_exist(summarize):
    result = summarize('{"a": 1}\n{"b": 2}\n', "--key_column c", "events.jsonl")
    assert result.status == 2 and "Its columns are 'a', 'b'" in result.stderr


def test_a_carriage_return_in_a_quoted_name_does_not_end_the_header(summarize):
    assert summarize('url,"m\rs"\r\n/,1\r\n', "--key_column url").rows[0]["events"] == 1


def test_an_input_that_is_not_there(summarize, tmp_path):
    assert "no file matches" in summarize(tmp_path / "*.csv", "--key_column url").stderr
    assert "no file matches" in summarize(tmp_path, "--key_column url").stderr


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_results_are_replaced_only_when_asked_and_only_by_whole_ones(summarize, tmp_path):
    folder = tmp_path / "out [1]"
    folder.mkdir()
    (folder / "notes.txt").write_text("mine")
    many = "url\n" + "".join(f"{n}\n" for n in range(9))
    summarize(many, "--key_column url --group_column url --num_shards 3", output=folder)
    before = contents(folder)

    refused = summarize(EVENTS, "--key_column url", output=folder)
    assert refused.status == 2 and "add --overwrite" in refused.stderr
    damaged = gzip.compress(many.encode() * 10**5)[:-9]
    assert summarize(damaged, "--key_column url --overwrite", output=folder).status == 1
    own_input = summarize(
        next(folder.glob("summaries*")), "--key_column group --overwrite", output=folder
    )
    assert "would delete the input" in own_input.stderr
    assert contents(folder) == before

    assert len(summarize(EVENTS, "--key_column url --overwrite", output=folder).rows) == 1
    assert contents(folder)["notes.txt"] == b"mine"


def test_an_output_that_is_a_file_is_refused(summarize, tmp_path):
    result = summarize(EVENTS, "--key_column url", output=tmp_path / "events.csv")
    assert result.status == 2 and "cannot write to --output" in result.stderr
    assert (tmp_path / "events.csv").read_text() == EVENTS


def test_events_lost_on_the_way_stop_the_output(tmp_path):
    job = Options(input=["in"], output=str(tmp_path), key_column="k").job()
    with claimed(job.output, []) as claim:
        stage_tally(claim.folder, "0", Tally(10), 10, "in", set())
        writer = BatchWriter(job, claim, Origin.of(claim.folder.run_id, job.settings, []))
        with pytest.raises(DataError, match="hold 9 events, but the readers recorded 10"):
            write._publish((0, [Written(1, 9).to_bytes()]), writer)
    assert not claim.folder.results()


def test_keys_cannot_drive_the_terminal(summarize):
    result = summarize("k\n\x1b[2J\n", "--key_column k")
    assert "\x1b" not in result.stdout and "\\x1b[2J" in result.stdout
    assert result.rows[0]["top"][0]["key"] == "\x1b[2J"


@pytest.mark.slow
@pytest.mark.parametrize("mode", ["in_memory", "multi_processing"])
def test_a_failed_job_prints_its_cause(tmp_path, mode):
    (tmp_path / "a.gz").write_bytes(gzip.compress(b"k\n" * 10**5)[:-9])
    flags = f"summarize --input a.gz --output out --key_column k --direct_running_mode {mode}"
    command = [sys.executable, "-m", "beamsketch.pipelines", *flags.split()]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 1 and "a.gz is damaged or cut short" in done.stderr.splitlines()[-1]
    assert len(done.stderr.splitlines()) == 1


@pytest.mark.parametrize("flags", ["--group_column k", "--time_column k --window 100s --slide 1s"])
def test_too_many_windows_or_groups_are_refused_before_they_are_made(summarize, flags, monkeypatch):
    events = "k\n" + "".join(f"{1700000000 + 500 * n}\n" for n in range(1200))
    monkeypatch.setattr(SketchState, "update", None)
    result = summarize(events, f"--key_column k {flags} --max_summaries 1000")
    assert result.status == 1 and "windows times groups, and the limit is 1,000" in result.stderr
    assert not list(result.folder.iterdir())


def test_a_terminal_shows_progress_and_a_pipe_does_not(summarize, monkeypatch):
    monkeypatch.setattr(progress, "_DELAY", 0)
    monkeypatch.setattr(progress, "_PERIOD", 0.001)
    monkeypatch.setattr(progress, "tqdm", functools.partial(progress.tqdm, mininterval=0))
    events = gzip.compress(b"k\n" + b"a\n" * 10**5)
    assert summarize(events, "--key_column k").stderr == ""
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    commit = BatchWriter.commit

    def once_the_bar_is_full(writer, *settings):
        assert any(time.sleep(0.01) or "100%" in sys.stderr.getvalue() for _ in range(6000))
        commit(writer, *settings)

    monkeypatch.setattr(BatchWriter, "commit", once_the_bar_is_full)
    result = summarize(events, "--key_column k")
    assert "Reading:   0%" in result.stderr and result.rows[0]["events"] == 10**5


@pytest.mark.slow
@pytest.mark.parametrize(
    "flags, said",
    [
        ("--help", "surprise"),
        ("summarize --help", "--key_column"),
        ("summarize --input a.csv --output new", "give --key_column"),
        ("summarize --input a.csv --output new --key_column k --tpo 3", "did you mean --top?"),
        ("summarize --input b.csv --output new --key_column k", "no file matches"),
        ("summarize --input a.csv --output new --key_column kk --direct_num_workers 2", "'k'?"),
        ("summarize --input a.csv --output . --key_column k", "already holds results"),
    ],
)
def test_help_and_the_usual_mistakes_need_neither_beam_nor_scipy(tmp_path, flags, said):
    (tmp_path / "a.csv").write_text("k\n1\n")
    (tmp_path / "run.json").touch()
    command = [sys.executable, "-X", "importtime", "-m", "beamsketch.pipelines", *flags.split()]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert said in done.stdout + done.stderr and "beamsketch.pipelines.cli.flags" in done.stderr
    assert "apache_beam" not in done.stderr and "scipy" not in done.stderr
    assert "pandas" not in done.stderr or "--help" not in flags  # pyarrow's first array imports it.


@pytest.mark.slow
def test_the_first_checks_know_every_flag_of_beams():
    program = """if True:
        from apache_beam.options.pipeline_options import PipelineOptions
        from beamsketch.pipelines.cli import beam_flags
        from beamsketch.pipelines.cli import first_checks
        from beamsketch.pipelines.cli.commands import summarize
        parser = beam_flags._BeamFlags(add_help=False, conflict_handler="resolve")
        for options in PipelineOptions.__subclasses__():
            options._add_argparse_args(parser)
        first_checks._check_flags([*parser._option_string_actions.keys() - {"--runner"}], [])"""
    assert subprocess.run([sys.executable, "-c", program]).returncode == 0


@pytest.mark.slow
def test_the_flags_for_worker_processes_read_every_row_and_start_no_process(tmp_path):
    (tmp_path / "a.csv").write_text("k\n" + "".join(f"{n % 50}\n" for n in range(5000)))
    flags = "summarize --input a.csv --output out --key_column k --split_size 1KB"
    flags += " --direct_num_workers 2 --direct_running_mode multi_processing"
    command = [sys.executable, "-X", "importtime", "-m", "beamsketch.pipelines", *flags.split()]
    environment = os.environ | {"PYTHONPROFILEIMPORTTIME": "1"}  # Any new Python would say so too.
    # The pipes stay open until every process that has them has ended.
    done = subprocess.run(command, cwd=tmp_path, env=environment, capture_output=True, timeout=200)
    assert re.search(rb"events +5,000\ndistinct k +50\n", done.stdout)
    assert len(re.findall(rb"\| +apache_beam\n", done.stderr)) == 1


def test_cached_views_share_their_values_and_a_copy_has_its_own_with_no_impersonation():
    options = CachedOptions(["--impersonate_service_account=launcher"])
    options.view_as(GoogleCloudOptions).job_name = "first"
    copied = copy.deepcopy(options)
    copied.view_as(GoogleCloudOptions).job_name = "second"
    assert [x.get_all_options()["job_name"] for x in (options, copied)] == ["first", "second"]
    assert copied.view_as(GoogleCloudOptions).impersonate_service_account is None
