"""The examples run as their first lines say, and give the flights' true totals."""

import json
import subprocess
import sys

import duckdb
import pytest

from tests.support import FLIGHTS, ROOT
from tests.transforms.beam_support import IN_PROCESS


def run(*arguments):
    done = subprocess.run(
        [sys.executable, *map(str, arguments)], cwd=ROOT, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr


def miles(where="true"):
    return duckdb.sql(
        f"SELECT sum(distance) FROM read_csv('{FLIGHTS}', nullstr='NA') WHERE {where}"
    ).fetchall()[0][0]


@pytest.mark.slow
def test_files_to_parquet(tmp_path):
    flags = ["--input", FLIGHTS, "--output", tmp_path / "daily", "--runner", IN_PROCESS]
    run("examples/files_to_parquet.py", *flags)
    (found,) = duckdb.sql(f"SELECT sum(miles) FROM '{tmp_path}/daily-0*.parquet'").fetchall()[0]
    assert found == miles("dep_delay IS NOT NULL")


@pytest.mark.slow
@pytest.mark.parametrize("engine", ["Beam YAML", "config"])
def test_the_yaml_files(tmp_path, engine):
    if engine == "config":
        run(
            "-m",
            "beamsketch",
            "summarize",
            "--config",
            "examples/dashboard.yaml",
            "--output",
            tmp_path,
        )
    else:
        variables = json.dumps({"input": str(FLIGHTS), "output": f"{tmp_path}/summaries"})
        flags = ["--yaml_pipeline_file=examples/flights.yaml", f"--jinja_variables={variables}"]
        run("-m", "apache_beam.yaml.main", *flags, f"--runner={IN_PROCESS}")
    rows = [
        json.loads(x) for path in tmp_path.glob("summaries*") for x in path.read_text().splitlines()
    ]
    where = "dep_delay IS NOT NULL" if engine == "config" else "true"
    assert sum(row["miles"] for row in rows) == miles(where)
