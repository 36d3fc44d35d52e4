"""Each recipe's measures give what its SQL gives in DuckDB."""

import json
import re
import shlex
from datetime import UTC, datetime
from pathlib import Path

import duckdb
import pytest

from beamsketch.pipelines import cli
from tests.support import FLIGHTS, ROOT

PAGE = (ROOT / "docs" / "recipes.md").read_text(encoding="utf-8")
RECIPES = {
    section.splitlines()[0]: re.findall(r"(?s)```(?:sql|sh)\n(.*?)```", section)
    for section in PAGE.split("\n## ")
    if "```" in section
}
IDENTIFYING = ("window_start", "origin", "key", "to")


@pytest.fixture(scope="module")
def query():
    with duckdb.connect() as database:
        database.sql("SET TimeZone = 'UTC'")
        database.sql(f"CREATE TABLE flights AS FROM read_csv('{FLIGHTS}', nullstr='NA')")
        yield lambda sql: database.sql(sql).to_arrow_table().to_pylist()


@pytest.fixture
def summarize(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "examples").symlink_to(ROOT / "examples")

    def run(words):
        assert cli.main(words) == 0
        (path,) = Path(words[words.index("--output") + 1]).glob("summaries*")
        return [json.loads(line) for line in path.read_text().splitlines()]

    return run


def unnested(rows):
    """A row for each entry of a list, as SQL has it."""
    for row in rows:
        entries = next((value for value in row.values() if isinstance(value, list)), [{}])
        yield from (row | entry for entry in entries)


def in_order(rows, columns):
    def text(value):
        return f"{value.astimezone(UTC):%FT%TZ}" if isinstance(value, datetime) else value

    def identity(row):
        return [repr(x if isinstance(x, str | None) else float(x)) for x in row.values()]

    picked = [{name: text(row[name]) for name in columns} for row in rows]
    keys = [name for name in columns if name in IDENTIFYING]
    return sorted(picked, key=lambda row: identity({name: row[name] for name in keys}))


@pytest.mark.slow
@pytest.mark.parametrize("title", RECIPES)
def test_a_recipe_gives_the_rows_of_its_sql(title, query, summarize):
    sql, command = RECIPES[title]
    truth = query(sql)
    found = unnested(summarize(shlex.split(command.replace("\\\n", " "))[1:]))
    assert in_order(found, list(truth[0])) == in_order(truth, list(truth[0]))


def test_each_aggregate_of_the_table_equals_its_sql_or_has_it_within_bounds(query, summarize):
    pairs = re.findall(r"(?m)^\| `(.*)` \| `(.*)` \|$", PAGE)
    assert len(pairs) >= 12
    measures = "; ".join(f"m{n}={measure}" for n, (_, measure) in enumerate(pairs))
    flags = ["--input", str(FLIGHTS), "--missing", "NA", "--output", "out", "--measure", measures]
    (row,) = summarize(["summarize", *flags])
    for n, (sql, _) in enumerate(pairs):
        truth = query(f"SELECT {sql} AS truth FROM flights")[0]["truth"]
        value, *bounds = (x for name, x in row.items() if name.partition("_")[0] == f"m{n}")
        lower, upper = bounds or (value, value)
        assert lower <= truth <= upper or value == pytest.approx(truth, rel=1e-9), sql
