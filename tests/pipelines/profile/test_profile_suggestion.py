"""The command that a profile ends with, as a shell reads it."""

import json
import subprocess
from pathlib import Path

import pyarrow.parquet as pq
import pytest

from benchmarks.profile import make_table
from tests.pipelines.profile.support import csv_text, json_lines
from tests.support import FLIGHTS

USERS, KINDS = [f"u{n % 17}" for n in range(120)], ["a", "b", "c"]
DAYS = [f"2024-01-{n:02}" for n in range(1, 29)]


@pytest.fixture
def pasted(shell):
    """Runs it. Gives its flags, and the manifest of its run."""

    def run(*arguments):
        shown = shell("profile --input", *map(str, arguments))
        assert shown.status == 0, shown.stderr
        command = shown.stdout.partition("To summarize it:\n")[2]
        script = f"beamsketch() {{ printf '%s\\0' \"$@\"; }}\n{command}"
        words = subprocess.check_output(["bash", "-c", script], text=True).split("\0")[:-1]
        result = shell(*words)
        assert result.status == 0, (command, result.stderr)
        manifest = json.loads((result.folder / "run.json").read_text())
        assert not manifest["rejects"], (command, manifest["rejects_by_reason"])
        return " ".join(words), manifest

    return run


CASES = {
    "day first, which only the last row shows": (
        {"day": ["01/02/2024"] * 119 + ["25/02/2024"], "user": USERS},
        "--time_column day --time_format dmy",
    ),
    "dates either way round": (
        {"day": ["01/02/2024", "03/02/2024"], "user": USERS},
        "--time_format dmy",
    ),
    "epoch times": (
        {"id": range(120), "ts": [1_700_000_000_000 + n * 10**7 for n in range(120)]},
        "--time_column ts --time_format ms",
    ),
    "dates run together": ({"date": [20240101, 20240215], "user": USERS}, "--time_format %Y%m%d"),
    "no time": ({"kind": KINDS, "user": USERS}, "--output summary --group_by kind"),
    "ids that are numbers": (
        {"user_id": [n % 9 for n in range(120)], "order_id": range(120), "amount": [1.5, "NA", 3]},
        "distinct(user_id); top_user_id=top(user_id, k=5) --measure amount=quantiles(amount,",
    ),
    "zip codes": ({"area": [f"{n * 701:05}" for n in range(120)]}, "distinct(area)"),
    "an odd value": ({"size": [*range(119), "big"], "day": DAYS}, "--bad_values skip"),
    "thousands": ({"total": ["1,234", "2,500"], "user": USERS}, "--decimal point"),
    "a sentinel date": (
        {"until": ["2024-01-01", "9999-12-31"], "day": DAYS, "user": USERS},
        "--time_column day",
    ),
    "names of fields": (
        {"events": KINDS, "window": [1.5, 2], "top": USERS, "top_top": ["x", "y"]},
        "--group_by top_top",
    ),
    "odd names": (
        {"it's $(when)": DAYS, '-kind, "of"': KINDS, 'a\\"b; `c`': USERS, "True": [0.5, 2]},
        """--time_column it's $(when) --window day --group_by "-kind, ""of\"\"\"""",
    ),
    "a name like a flag": (
        {"--kind": KINDS, "größe (cm)": [0.5, 2], "用户": USERS},
        "--group_by=--kind",
    ),
    "nothing to measure": ({"a": ["x"] * 120, "": KINDS, "b\n": USERS[:1]}, "rows=count()"),
}


@pytest.mark.slow
@pytest.mark.parametrize("case", CASES)
def test_it_runs_and_counts_every_row(pasted, case):
    columns, expected = CASES[case]
    Path("my 'events'.csv").write_text(csv_text(columns))
    flags, manifest = pasted("my 'events'.csv")
    assert expected in flags and manifest["events"] == 120


def test_the_flights(pasted):
    flags, manifest = pasted(FLIGHTS)
    assert "--time_column time_hour --window day --group_by origin --missing NA" in flags
    assert "distinct(tailnum)" in flags and manifest["events"] == 51_801


def test_typed_columns_and_a_second_run(pasted):
    pq.write_table(make_table(500), "t.parquet")
    assert "--time_column time " in pasted("t.parquet")[0]
    assert "--output summary2 " in pasted("t.parquet")[0]


@pytest.mark.parametrize("gap", ["", "NA"])
def test_rows_with_no_time_are_filtered(pasted, gap):
    Path("t.csv").write_text(csv_text({"Sent At": [*DAYS, gap], "user": USERS}))
    flags, manifest = pasted("t.csv")
    assert '--where "Sent At" IS NOT NULL' in flags and manifest["filtered"] == 4


def test_the_reading_flags_are_passed_on(pasted):
    columns = {
        "at": ["27.10.2024 02:30", "26.10.2024 09:00"],
        "prix": ["1,5", "?", "1.200"],
        "é": USERS,
    }
    text = csv_text(columns, delimiter="\t").partition("\n")[2]
    Path("a\nb").write_bytes(text.encode("cp1252"))
    given = (
        "--delimiter tab --encoding cp1252 --columns at,prix,é --missing ? --timezone Europe/Paris"
    )
    flags, manifest = pasted("a\nb", *given.split())
    assert "--time_column at" in flags and "--decimal comma" in flags and manifest["events"] == 120


def test_it_names_no_column_that_summarize_would_refuse(pasted):
    Path("a.csv").write_text(csv_text({"user": USERS, "kind": KINDS, "page": USERS[:5]}))
    Path("b.csv").write_text(csv_text({"page": USERS}))
    assert "--group_by page" in pasted("*.csv")[0]
    records = [
        {"user": [x, x], "kind": {"a": 1} if x == "u1" else "b", "geo": {"city": x}} for x in USERS
    ]
    Path("t.json").write_text(json_lines(records))
    assert "geo.city" in pasted("t.json")[0]
    Path("t.txt").write_text(f"Sales by day\n\n{csv_text({'day': DAYS, 'user': USERS})}")
    assert pasted("t.txt")[1]["events"] == 120
    Path("t.txt").write_text("a,b\n")
    assert pasted("t.txt")[1]["events"] == 0
