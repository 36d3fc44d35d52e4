"""Rollups, queries and resumed runs, against one run over the events themselves."""

import pytest

from tests.pipelines.measures.support import (
    START,
    by,
    iso,
    manifest,
    random_events,
    read_rows,
    rounded,
    sql,
    write_csv,
)

EVENTS = random_events(500, hours=60)
PLAIN = (
    "n=count(size) bytes=sum(size) usual=mean(price) low=min(price) last=max(t) "
    "spread=stddev(size) users=distinct(user) 'q=quantiles(size, [0.5])' "
    "'heavy=top(user, k=3, weight=w)' 'bins=histogram(price, [100])' "
    "'errors=count(where=\"status >= 500\")' 'bits=frequency_sum(user, entropy)'"
)
STEPPED = "'steady=stable_top(user, k=2)' 'moved=changes(user, 2)' 's=stable_sample(user, 3)'"
JOB = "summarize --input events.csv --time_column t"
ZONE = "--timezone America/New_York"


@pytest.fixture
def stored(shell, tmp_path):
    write_csv(tmp_path / "events.csv", EVENTS)
    line = f"{JOB} --group_by region,status --num_shards 2 --measure {PLAIN} {STEPPED}"
    assert shell(f"{line} --output hours").status == 0


@pytest.mark.slow
@pytest.mark.parametrize(
    "regrouping",
    [
        "--window 6h --group_by region,status",
        f"--window day {ZONE} --group_by status",
        f"--window week {ZONE} --group_by status,region --where 'status >= 404 OR region IS NULL'",
        "--window 1d --group_by region --where \"region LIKE 'e%'\" --where 'status IN (200, 500)'",
    ],
)
def test_a_rollup_and_a_query_give_the_rows_of_a_run_on_the_events(
    shell, query, stored, regrouping
):
    direct = shell(f"{JOB} {regrouping} --measure {PLAIN} {STEPPED}")
    rolled = shell(f"rollup --input hours {regrouping}")
    assert direct.rows
    assert rounded(rolled.rows) == rounded(direct.rows)
    assert rounded(query(f"--input hours {regrouping}")) == rounded(direct.rows)
    for name in ("events", "filtered", "fields"):
        assert manifest(rolled.folder)[name] == manifest(direct.folder)[name]


def test_a_rollup_of_a_filtered_rollup_keeps_the_filter(shell, stored):
    first = shell("rollup --input hours --group_by region --where 'status = 200' --window 1d")
    second = f"rollup --input {first.folder} --merge_groups --window all --output_format csv"
    (row,) = read_rows(shell(second, "--where", "region = 'eu'").folder, "csv")
    query = "SELECT count(*) AS events, sum(size) AS bytes FROM events WHERE status = 200"
    (true,) = sql(f"{query} AND region = 'eu'", EVENTS)
    assert {name: row[name] for name in true} == true
    assert "region" not in row


def test_a_stored_sketch_gives_answers_that_the_run_did_not_ask_for(query, stored):
    (row,) = query(
        f"--input hours --start {iso(START + 3600)} --end 2023-11-16 --measure users "
        "usual=mean(size) paid=sum(price) high=max(price) 'q=quantiles(size, 0.25)' "
        "'bins=histogram(size, [300], sketch=kll)' 'first=top(user, 1)'"
    )
    (true,) = sql(
        f"""SELECT count(DISTINCT user) AS users, avg(size) AS usual, sum(price) AS paid,
            max(price) AS high, quantile_disc(size, 0.25) AS q_p25, mode(user) AS first,
            count(*) FILTER (size <= 300) AS bins
        FROM events WHERE t >= {START + 3600} AND t < {START + 86400}""",
        EVENTS,
    )
    row |= {"first": row["first"][0]["key"], "bins": row["bins"][0]["value"]}
    assert {name: row[name] for name in true} == true
    assert "bytes" not in row


def test_the_released_questions_go_to_the_measure_that_can_answer(shell, query, stored):
    (row,) = query("--input hours --measure users heavy q --distinct --key u1 --rank 500")
    (true,) = sql(
        "SELECT count(DISTINCT user) AS users, sum(w) FILTER (user = 'u1') AS weight, "
        "avg((size <= 500)::INT) AS share FROM events",
        EVENTS,
    )
    assert (row["distinct"]["value"], row["keys"][0]["value"]) == (true["users"], true["weight"])
    assert row["ranks"]["500"]["value"] == pytest.approx(true["share"])
    assert "add --measure heavy" in shell("query --input hours --top 3").stderr


def test_what_was_not_stored_is_refused_with_what_was(shell, stored):
    for flags, message in [
        ("--measure byts", "did you mean bytes"),
        ("--measure x=sum(w)", "has no sketch for x=sum('w')"),
        ("--measure 'x=distinct(user, precision=10)'", "the same columns, size"),
        ("--measure events=sum(size)", "two fields would be named 'events'"),
        ("--group_by regoin", "did you mean region"),
        ("--where 'size > 1'", "only by their groups"),
        ("--window day --timezone Asia/Kolkata", "a sketch cannot be split"),
        ("--window dya", "did you mean day"),
    ]:
        for verb in ("query", "rollup"):
            result = shell(f"{verb} --input hours {flags}")
            assert result.status == 2
            assert message in result.stderr.replace("did you mean '", "did you mean ")


def test_runs_with_other_measures_and_groups_merge_on_what_they_share(shell, query, tmp_path):
    write_csv(tmp_path / "a.csv", EVENTS[:230])
    write_csv(tmp_path / "b.csv", EVENTS[230:])
    for name, flags in [
        ("a", "--group_by region,status --measure bytes=sum(size) users=distinct(user)"),
        ("b", "--group_by w,region --measure low=min(w) usual=mean(size)"),
    ]:
        assert shell(f"summarize --input {name}.csv --output {name} --time_column t {flags}").rows
    truth = sql("SELECT region, sum(size) AS bytes FROM events GROUP BY ALL", EVENTS)
    both = "--input a b --group_by region --measure bytes"
    for rows in (query(both), shell(f"rollup {both} --window all").rows):
        assert {x["region"]: x["bytes"] for x in rows} == {x["region"]: x["bytes"] for x in truth}
    assert "has no sketch for users" in shell("query --input a b").stderr
    assert "--group_by" in shell("rollup --input a b --measure bytes").stderr


def test_a_rollup_can_be_cumulative_and_a_cumulative_run_is_not_counted_twice(shell, stored):
    days = "--window 1d --group_by region --cumulative"
    direct = shell(f"{JOB} {days} --measure {PLAIN} {STEPPED}")
    assert rounded(shell(f"rollup --input hours {days}").rows) == rounded(direct.rows)
    (row,) = shell(f"rollup --input {direct.folder} --merge_groups --window all").rows
    assert row["bytes"] == sum(x["size"] or 0 for x in EVENTS)


@pytest.mark.slow
@pytest.mark.parametrize(
    "flags",
    [
        "--window 6h",
        "--window 6h --cumulative --num_shards 3",
        "--window 9h --slide 3h",
        f"--window day {ZONE} --cumulative --where 'status <> 404'",
    ],
)
def test_a_resumed_run_goes_on_as_one_run_over_all_the_input(shell, tmp_path, flags):
    """The cuts are inside windows, so a stepped measure must take such a window whole."""
    line = f"{JOB} --group_by region,status {flags} --measure {PLAIN} {STEPPED}"
    write_csv(tmp_path / "events.csv", EVENTS)
    whole = by(shell(line).rows, "window_start", "region", "status")
    resumed, rows = "", {}
    for part in (EVENTS[:170], EVENTS[170:333], EVENTS[333:]):
        write_csv(tmp_path / "events.csv", part)
        result = shell(f"{line} {resumed}")
        rows |= by(result.rows, "window_start", "region", "status")
        resumed = f"--resume_from {result.folder}"
    assert rows.keys() == whole.keys()
    for key, row in whole.items():
        carried = [x for x in row if x.startswith(("steady", "moved", "s_"))]
        names = row.keys() - {"events"} if "--cumulative" in flags else carried
        assert rounded({x: rows[key][x] for x in names}) == rounded({x: row[x] for x in names})


def test_a_run_resumes_only_what_the_earlier_one_carried(shell, tmp_path):
    write_csv(tmp_path / "events.csv", EVENTS[:250])
    assert shell(f"{JOB} --output first --measure 'steady=stable_top(user, k=2)'").status == 0
    write_csv(tmp_path / "events.csv", EVENTS[250:])
    resume = f"{JOB} --resume_from first --measure"
    assert shell(f"{resume} 'a=top(user)' 'steady=stable_top(user, k=3, price=3)'").status == 0
    for flags, message in [
        ("'steady=stable_sample(user, k=2)'", "k=2), not stable_sample('user', k=2)"),
        ("'steady=stable_top(region, k=2)'", "not stable_top('region', k=2)"),
        ("'steady=stable_top(user, k=2)' --where 'w > 1'", "--where unset"),
        ("'steady=stable_top(user, k=2)' --group_by region", "--group_by unset"),
        ("n=count()", "--resume_from needs"),
    ]:
        result = shell(f"{resume} {flags}")
        assert result.status == 2
        assert message in result.stderr
