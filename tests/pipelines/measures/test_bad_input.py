"""Mistakes in flags and config files, and questions that are easily taken for others."""

import re

import pytest

from tests.pipelines.measures.support import (
    START,
    by,
    iso,
    manifest,
    random_events,
    read_rows,
    write_csv,
)

EVENTS = random_events(200, hours=24 * 14)
JOB = "summarize --input events.csv"
COUNT = "--measure n=count()"


@pytest.fixture(autouse=True)
def events(tmp_path):
    write_csv(tmp_path / "events.csv", EVENTS)


@pytest.fixture
def refusal(shell):
    def message(flags, *more):
        result = shell(f"{JOB} {flags}", *more)
        assert (result.status, result.stdout) == (2, "")
        assert not result.folder.exists()
        assert len(result.stderr) < 3000
        return result.stderr

    return message


@pytest.mark.parametrize(
    "flag, text, wrong, nearest",
    [
        ("--measure", "n=count(); u=distnct(user)", "distnct", "distinct"),
        ("--measure", "n=count(); u=distinct(usr)", "usr", "user"),
        ("--measure", "sise=sum(sise)", "sise)", "size"),
        ("--measure", "u=top(user, wieght=w)", "wieght", "weight"),
        ("--measure", "u=top(user, weight=prise)", "prise", "price"),
        ("--measure", "q=quantiles(size, sketch=ddskech)", "sketch=", "ddsketch"),
        ("--measure", "e=count(where='w > 1 AND statsu = 500')", "statsu", "status"),
        ("--where", "size > 1 AND regoin = 'eu'", "regoin", "region"),
        ("--where", "size BETWEN 1 AND 2", "BETWEN", "BETWEEN"),
    ],
)
def test_a_misspelling_is_refused_with_its_place_and_the_nearest_name(
    refusal, flag, text, wrong, nearest
):
    message = refusal("--measure other=count()", flag, text)
    assert re.search(rf"{flag} at character {text.index(wrong) + 1}\b", message)
    assert re.search(rf"did you mean '?{nearest}\b", message)


@pytest.mark.parametrize(
    "flags, message",
    [
        (f"{COUNT} --group_by region,statsu", "did you mean 'status'"),
        (f"{COUNT} --time_column t --window mnth", "did you mean 'month'"),
        (f"{COUNT} --timezone Europe/Pari", "did you mean 'Europe/Paris'"),
        (f"{COUNT} --where 'region = eu'", "text is in single quotes"),
        (f"{COUNT} --where 'size > 1; DROP TABLE x'", "--where at character 9"),
        (f"{COUNT} --where 'w = 1) OR (w = 2' --where 'w = 3'", "--where at character 6"),
        (f"{COUNT} --top 3", "--top is for --key_column"),
        (f"{COUNT} --weight_column w", "give a measure weight=w"),
        (f"{COUNT} n=sum(size)", "two measures are named 'n'"),
        ("--measure 'count()'", "expected NAME=MEASURE"),
        ("--measure events=count()", "two fields would be named 'events'"),
        ("--measure u=distinct(user) u_lower=count()", "two fields would be named 'u_lower'"),
        ("--measure region=count() --group_by region", "two fields would be named 'region'"),
        (f"{COUNT} --group_by w,w", "two fields would be named 'w'"),
        ("--measure top=count() --key_column user", "already give a measure named 'top'"),
        (f"{COUNT} --output x.parquet", "add --output_format parquet"),
    ],
)
def test_flags_that_cannot_be_meant_are_refused(refusal, flags, message):
    assert message in refusal(flags)


@pytest.mark.parametrize(
    "flag, text, message",
    [
        ("--where", "(" * 2000 + "w = 1" + ")" * 2000, "nest"),
        ("--where", "NOT " * 2000 + "w = 1", "nest"),
        ("--where", "w = 1 OR " * 20_000 + "w = 1", "at most"),
        ("--measure", "x=count(where='" + "(" * 2000 + "w = 1" + ")" * 2000 + "')", "nest"),
        ("--measure", "x=quantiles(w, " + "[" * 50_000, "nest"),
        ("--measure", "x=count();" * 20_000, "at most 100,000 characters"),
        ("--measure", ";".join(f"x{n}=count()" for n in range(1001)), "at most 1,000 measures"),
    ],
    ids=lambda text: text[:20],
)
def test_text_past_a_limit_is_refused_in_a_few_lines(refusal, flag, text, message):
    assert message in refusal(COUNT, flag, text)


CONFIG = """
input: [events.csv]
time-column: t
window: week
timezone: Europe/Oslo
group_by: [region, status]
where: w <> 3
missing: 007
cumulative: true
overwrite: false
direct_num_workers: 1
measure:
  users: distinct(user)
  no: quantiles(size, [0.5, 0.9])
  odd name: count(where="user = 'u1'")
"""


def test_a_config_file_means_what_its_flags_mean(shell, tmp_path):
    (tmp_path / "job.yaml").write_text(CONFIG)
    flags = shell(
        f"{JOB} --time_column t --window week --timezone Europe/Oslo --group_by region,status "
        "--where 'w <> 3' --missing 007 --cumulative --measure users=distinct(user)",
        "no=quantiles(size, [0.5, 0.9]); 'odd name'=count(where=\"user = 'u1'\")",
    )
    config = shell("summarize --config job.yaml")
    assert config.rows == flags.rows
    assert manifest(config.folder)["settings"] == manifest(flags.folder)["settings"]


def test_a_flag_on_the_command_line_takes_the_place_of_the_config(shell, tmp_path):
    (tmp_path / "job.yaml").write_text(CONFIG)
    result = shell(f"summarize --window=year --config job.yaml --group-by w {COUNT}")
    assert {w: row["n"] for (w,), row in by(result.rows, "w").items()} == {
        str(w): sum(x["w"] == w for x in EVENTS) for w in (1, 2, 4, 5)
    }
    assert list(result.rows[0])[2:] == ["w", "events", "n"]
    assert "warning" not in result.stderr


@pytest.mark.parametrize(
    "text, message",
    [
        ("windw: day", "did you mean window"),
        ("zzz: 1", "zzz"),
        ("window: day\nwindow: week", "line 2 has 'window' for the second time"),
        ("group_by: [w]\ngroup-by: [size]", "group_by twice"),
        ("a: &a [x, x]\nb: [*a, *a]", "line 2 has an alias"),
        ("where: " + "[" * 100_000, "nested too deep"),
        ("# " + "x" * 2**20, "over the limit of 1 MB"),
        ("where: [" + "w > 1, " * 100_000 + "]", "over 3,000 keys and values"),
        ("window: [day, week]", "takes one value"),
        ("where: {a: b}", "not a mapping"),
        ("cumulative: maybe", "true or false"),
        ("config: job.yaml", "cannot name another"),
        ("- window", "must map flags to values"),
        ("window: 'day", "cannot read --config"),
        ("window: \udcff", "cannot read --config"),
        ("? [a]\n: b", "--config"),
        ("time_column: !!python/object/apply:os.getcwd []", "takes one value"),
    ],
    ids=lambda text: ascii(text[:20]),
)
def test_a_wrong_config_file_is_refused(refusal, tmp_path, text, message):
    (tmp_path / "job.yaml").write_text(text, errors="surrogateescape")
    assert message in refusal(f"{COUNT} --config job.yaml")


def test_a_repeated_group_column_warns_and_names_group_by(shell):
    result = shell(f"{JOB} --key-column user --group_column status --group_column region")
    assert {row["group"] for row in result.rows} == {None, "eu", "us"}
    assert "--group_by" in result.stderr


@pytest.mark.parametrize("question", ["--key_column w", "--measure n=count(w) --where 'w > 0'"])
def test_the_label_of_a_query_is_the_range_that_was_counted(shell, query, question):
    assert shell(f"{JOB} --time_column t --window 1d {question} --output days").status == 0
    monday, thursday, next_monday = (START + days * 86400 for days in (5, 8, 12))
    flags = f"--input days --start {iso(monday)} --end {iso(next_monday)} --window"
    for window, spans in [
        ("7d", [(monday, thursday), (thursday, next_monday)]),
        ("week", [(monday, next_monday)]),
    ]:
        rows = query(f"{flags} {window}")
        assert [(x["window_start"], x["window_end"], x["events"]) for x in rows] == [
            (iso(start), iso(end), sum(start <= x["t"] < end for x in EVENTS if x["w"]))
            for start, end in spans
        ]


def test_a_query_says_what_a_condition_on_the_sample_filters(shell):
    assert shell(f"{JOB} --key_column user --output all").status == 0
    text = shell("query --input all --where status=200 --top 3").stdout
    assert "--where filters only its own total" in text
    assert "a sample of 5 rows is too small" in text


def test_with_no_sample_a_bare_comparison_filters_the_groups(shell, query):
    assert shell(f"{JOB} --key_column t --group_column status --sample 0 --output all").status == 0
    (row,) = query("--input all --where status>=404")
    assert row["events"] == sum(x["status"] in (404, 500) for x in EVENTS)


def test_days_in_utc_beside_a_time_zone_get_a_note(shell):
    line = f"{JOB} {COUNT} --time_column t --timezone America/New_York --window"
    result = shell(f"{line} 1d")
    assert result.rows[0]["window_start"] == iso(START)
    assert "give --window day" in result.stdout
    assert "give --window" not in shell(f"{line} day").stdout


def test_the_released_flags_take_calendar_windows_and_a_parquet_folder(shell):
    line = f"{JOB} --key_column user --time_column t --window month"
    (nested,) = shell(line).rows
    flat = shell(f"{line} --output x.parquet --output_format parquet")
    (row,) = read_rows(flat.folder, "parquet")
    assert row["window_start"] == nested["window_start"] == "2023-11-01T00:00:00Z"
    users = {x["user"] for x in EVENTS} - {None}
    assert row["distinct"] == nested["distinct"]["value"] == len(users)


def test_rank_0_55_of_1_to_100_is_55(shell, query, tmp_path):
    write_csv(tmp_path / "events.csv", [{"v": n} for n in range(1, 101)])
    result = shell(f"{JOB} --value_column v --quantiles 0.55")
    assert result.rows[0]["quantiles"]["0.55"]["value"] == 55
    assert query(f"--input {result.folder} --measure 'q=quantiles(v, 0.55)'")[0]["q_p55"] == 55


@pytest.mark.parametrize(
    "flags",
    [
        "--key_column g --group_column g",
        f"{COUNT} --group_by g --num_shards 3",
        f"{COUNT} --group_by g --output_format csv",
        f"{COUNT} --group_by g --output_format parquet",
    ],
)
def test_the_terminal_shows_the_busiest_groups(shell, tmp_path, flags):
    sizes = dict.fromkeys(range(2000), 1) | {5: 7, 1000: 9, 1999: 8}
    write_csv(tmp_path / "events.csv", [{"g": f"g{g}"} for g in sizes for _ in range(sizes[g])])
    shown = re.findall(r"^(g\d+)  ", shell(f"{JOB} {flags}").stdout, re.MULTILINE)
    assert shown[:3] == ["g1000", "g1999", "g5"] and len(shown) == 10
