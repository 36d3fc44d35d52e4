"""Folders that version 0.1 wrote, and the rows that it gave for some commands on them."""

import json
from pathlib import Path

import pytest

RELEASE = Path(__file__).parent / "fixtures" / "release-0.1"
CASES = [json.loads(line) for line in (RELEASE / "commands.jsonl").read_text().splitlines()]


def without_samples(rows):
    """As text, so that the order of fields and the types of numbers count too.

    Floats keep 13 digits: the last bit of NumPy's exp depends on the processor.
    """
    text = json.dumps([row | {"sample": len(row.get("sample", []))} for row in rows])
    return list(map(json.dumps, json.loads(text, parse_float=lambda x: float(f"{float(x):.13g}"))))


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES, ids=lambda case: case["command"][:44])
def test_a_released_command_gives_the_released_rows(command, tmp_path, monkeypatch, case):
    monkeypatch.chdir(RELEASE)
    if case["command"].startswith("query"):
        result = command(case["command"])
        assert result.status == 0, result.stderr
        rows = list(map(json.loads, result.stdout.splitlines()))
    else:
        rows = command(case["command"], "--output", tmp_path / "out").rows
    assert without_samples(rows) == without_samples(case["rows"])


def test_a_released_folder_merges_with_a_run_of_named_measures(command, tmp_path):
    flags = "--time_column t --group_by g --measure keys=distinct(k) --output"
    assert command("summarize --input", RELEASE / "second.csv", flags, tmp_path / "new").rows
    folders = RELEASE / "weighted", tmp_path / "new"
    result = command("query --input", *folders, "--format json --measure keys=distinct(k)")
    lines = [x for name in ("first", "second") for x in (RELEASE / f"{name}.csv").open()]
    assert result.status == 0, result.stderr
    assert json.loads(result.stdout)["keys"] == len({x.split(",")[1] for x in lines} - {"k", ""})


@pytest.mark.parametrize("name", ["weighted", "sliding", "deletions", "cumulative"])
def test_a_released_folder_has_a_report(command, tmp_path, name):
    assert command("report --input", RELEASE / name, "--output", tmp_path / "page.html").status == 0
    assert '"k1"' in (tmp_path / "page.html").read_text()
