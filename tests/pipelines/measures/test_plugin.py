"""A measure that is defined outside the package, in one file."""

import subprocess
import sys

import pytest

from beamsketch.core.measures.registry import FACTORIES
from tests.pipelines.measures.support import by, iso, random_events, read_rows, sql, write_csv
from tests.support import ROOT

EVENTS = random_events(600)
PLUGIN = f"--plugin {ROOT / 'examples' / 'custom_measure.py'}"
JOB = (
    f"summarize {PLUGIN} --input events.csv --time_column t --group_by region --split_size 4KB "
    "--measure typical=geometric_mean(size) n=count()"
)


@pytest.fixture(autouse=True)
def events_and_no_plugin(tmp_path):
    write_csv(tmp_path / "events.csv", EVENTS)
    yield
    FACTORIES.pop("geometric_mean", None)


def assert_true(rows, seconds):
    truth = sql(
        f"SELECT t // {seconds} * {seconds} AS start, region, "
        "geomean(CASE WHEN size > 0 THEN size END) AS typical FROM events GROUP BY ALL",
        EVENTS,
    )
    found = {key: row["typical"] for key, row in by(rows, "window_start", "region").items()}
    assert found == pytest.approx({(iso(x["start"]), x["region"]): x["typical"] for x in truth})


def test_it_goes_through_a_job_storage_rollup_and_query(shell, query):
    result = shell(f"{JOB} --output hours")
    assert_true(result.rows, 3600)
    assert "typical" in result.stdout
    rolled = shell(f"rollup {PLUGIN} --input hours --window 2h --output_format parquet")
    assert_true(read_rows(rolled.folder, "parquet"), 7200)
    assert_true(query(f"{PLUGIN} --input {rolled.folder} --window day --by_group"), 86400)


def test_it_accumulates_and_resumes(shell, tmp_path):
    write_csv(tmp_path / "events.csv", EVENTS[:250])
    assert shell(f"{JOB} --cumulative --output first").status == 0
    write_csv(tmp_path / "events.csv", EVENTS[250:])
    rows = shell(f"{JOB} --cumulative --resume_from first").rows
    assert_true([row | {"window_start": iso(EVENTS[0]["t"])} for row in rows[-3:]], 86400)


@pytest.mark.slow
def test_worker_processes_get_it_from_the_launcher(tmp_path):
    flags = "--output out --runner FnApiRunner --direct_running_mode multi_processing"
    command = [sys.executable, "-m", "beamsketch.pipelines", *f"{JOB} {flags}".split()]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, timeout=120)
    assert done.returncode == 0, done.stderr
    assert_true(read_rows(tmp_path / "out"), 3600)


def test_without_the_plugin_the_report_and_the_other_measures_still_work(shell, query, tmp_path):
    assert shell(f"{JOB} --output hours").status == 0
    del FACTORIES["geometric_mean"]
    for line in ("query", "rollup", "query --measure typical"):
        refused = shell(f"{line} --input hours")
        assert refused.status == 2
        assert "add --plugin" in refused.stderr
    assert query("--input hours --measure n")[0]["n"] == 600
    assert shell("report --input hours --output page.html").status == 0
    assert "typical" in (tmp_path / "page.html").read_text()


def test_it_is_refused_with_deletions_which_its_state_cannot_take(shell):
    result = shell(f"{JOB} --deletions --weight_column w")
    assert result.status == 2
    assert "typical=geometric_mean('size') cannot follow deletions" in result.stderr


@pytest.mark.parametrize(
    "source, message",
    [
        (None, "cannot read --plugin own.py"),
        ("def broken(:", "SyntaxError"),
        ("from beamsketch import measures\n@measures.register\ndef top(): ...", "built-in"),
    ],
)
def test_a_plugin_that_cannot_be_loaded_is_a_usage_error(shell, tmp_path, source, message):
    if source:
        (tmp_path / "own.py").write_text(source)
    result = shell("summarize --plugin own.py --input events.csv --measure n=count()")
    assert result.status == 2
    assert message in result.stderr
