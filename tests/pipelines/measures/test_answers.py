"""The command's rows, against DuckDB and brute force."""

import math
import random
from collections import Counter, defaultdict
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from tests.pipelines.measures.support import (
    START,
    by,
    iso,
    manifest,
    random_events,
    sql,
    write_csv,
)
from tests.support import FLIGHTS, assert_covers, exact_quantile

EVENTS = random_events(900)
# Each measure that is exact on so few rows: its text, its field, and the same in SQL.
SCALARS = [
    ("rows=count()", "rows", "count(*)"),
    ("sized=count(size)", "sized", "count(size)"),
    ("named=count(user)", "named", "count(user)"),
    ("heavy=count(weight=w)", "heavy", "coalesce(sum(w), 0)"),
    ("errors=count(where='status >= 500')", "errors", "count(*) FILTER (status >= 500)"),
    ("bytes=sum(size)", "bytes", "sum(size)"),
    ("paid=sum(price, where='w > 4')", "paid", "sum(price) FILTER (w > 4)"),
    ("usual=mean(size)", "usual", "avg(size)"),
    ("least=min(price)", "least", "min(price)"),
    ("most=max(size, where='user IS NULL')", "most", "max(size) FILTER (user IS NULL)"),
    ("spread=stddev(price)", "spread", "stddev_samp(price)"),
    ("users=distinct(user)", "users", "count(DISTINCT user)"),
    ("pairs=distinct(user, w)", "pairs", "count(DISTINCT user || ' ' || w)"),
    ("linear=distinct(user, sketch=linear)", "linear_upper", "count(DISTINCT user)"),
    ("q=quantiles(size, [0.5])", "q_p50", "quantile_disc(size, 0.5)"),
    ("top=quantiles(price, 1, where='w = 1')", "top_p100", "max(price) FILTER (w = 1)"),
    ("bits=frequency_sum(user, distinct)", "bits", "count(DISTINCT user)"),
]


def grouped(events, size=3600, slide=3600):
    """The events of each window and region, in order of time."""
    groups = defaultdict(list)
    for event in events:
        last = event["t"] // slide * slide
        for start in range(last, event["t"] - size, -slide):
            groups[iso(start), event["region"]].append(event)
    return dict(sorted(groups.items(), key=lambda item: item[0][0]))


def weights(events):
    found = Counter()
    for event in events:
        if event["user"] and event["w"]:
            found[event["user"]] += event["w"]
    return found


@pytest.fixture
def hourly(shell, tmp_path):
    write_csv(tmp_path / "events.csv", EVENTS)

    def rows(measures, flags=""):
        line = f"summarize --input events.csv --time_column t --group_by region {flags} --measure"
        found = by(shell(line, measures).rows, "window_start", "region")
        assert flags or found.keys() == grouped(EVENTS).keys()
        return found

    return rows


def test_a_dashboard_of_the_flights_agrees_with_duckdb(shell):
    where = "dest <> 'ATL' AND (dep_delay IS NULL OR dep_delay > -15)"
    result = shell(
        f"summarize --input {FLIGHTS} --time_column time_hour --window month --missing NA "
        "--timezone America/New_York --group_by origin,carrier --where",
        where,
        "--measure",
        "planes=distinct(tailnum, precision=8); busiest=top(dest, k=3, capacity=8)",
        "delay=quantiles(arr_delay, [0.9], k=50); miles=sum(distance); usual=mean(dep_delay)",
        "late=count(where='arr_delay > 15'); worst=max(arr_delay); first=min(time_hour)",
    )
    truth = sql(f"""
        SELECT epoch(timezone('America/New_York', date_trunc('month',
                timezone('America/New_York', time_hour))))::BIGINT AS start, origin, carrier,
            count(*) AS events, sum(distance) AS miles, avg(dep_delay) AS usual,
            count(*) FILTER (arr_delay > 15) AS late, max(arr_delay) AS worst,
            epoch(min(time_hour)) AS first, count(DISTINCT tailnum) AS planes,
            quantile_disc(arr_delay, 0.9) AS delay, list(dest) AS dests
        FROM read_csv('{FLIGHTS}', nullstr = 'NA') WHERE {where} GROUP BY ALL""")
    rows = by(result.rows, "window_start", "origin", "carrier")
    assert len(rows) == len(truth) > 60
    planes, delays = [], []
    for true in truth:
        row = rows[iso(true["start"]), true["origin"], true["carrier"]]
        for name in ("events", "miles", "late", "worst"):
            assert row[name] == true[name]
        assert (row["usual"], row["first"]) == (pytest.approx(true["usual"]), iso(true["first"]))
        assert all(
            x["lower"] <= true["dests"].count(x["key"]) <= x["upper"] for x in row["busiest"]
        )
        planes.append(row["planes_lower"] <= true["planes"] <= row["planes_upper"])
        delays.append(row["delay_p90_lower"] <= true["delay"] <= row["delay_p90_upper"])
    assert_covers(planes)
    assert_covers(delays)
    assert any(row["planes_lower"] < row["planes_upper"] for row in rows.values())
    run = manifest(result.folder)
    assert (run["events"], run["rejects"]) == (sum(true["events"] for true in truth), 0)
    assert run["events"] + run["filtered"] == run["rows_read"] == 51_801


@pytest.mark.slow
@pytest.mark.parametrize(
    "flags, size, slide",
    [
        ("", 3600, 3600),
        ("--split_size 4KB --num_shards 3", 3600, 3600),
        ("--split_size 1KB --num_shards 2", 3600, 3600),
        ("--window 50m --slide 20m", 3000, 1200),
        ("--window 2h --slide 30m --split_size 1KB --num_shards 4", 7200, 1800),
    ],
)
def test_exact_fields_agree_with_duckdb_however_the_work_is_split(
    shell, tmp_path, flags, size, slide
):
    assert write_csv(tmp_path / "events.csv", EVENTS).stat().st_size > 16 * 1024
    line = f"summarize --input events.csv --time_column t --group_by region,status {flags}"
    rows = shell(line, "--measure", *(text for text, _, _ in SCALARS)).rows
    truth = sql(
        f"""SELECT start, region, status::TEXT AS status, count(*) AS events,
            {", ".join(f'{same} AS "{field}"' for _, field, same in SCALARS)}
        FROM events JOIN range({START - 10 * slide}, {START + 86400}, {slide}) AS windows(start)
            ON t >= start AND t < start + {size} GROUP BY ALL""",
        EVENTS,
    )
    found = by(rows, "window_start", "region", "status")
    assert len(found) == len(truth)
    for true in truth:
        start = true.pop("start")
        row = found[iso(start), true["region"], true["status"]]
        assert row["window_end"] == iso(start + size)
        assert row["spread"] == pytest.approx(true.pop("spread"))
        assert {name: row[name] for name in true} == true


@pytest.mark.parametrize("name", ["events.csv", "events.jsonl", "events.parquet"])
def test_a_count_alone_needs_no_column(shell, tmp_path, name):
    sql(f"COPY events TO '{tmp_path / name}'", EVENTS)
    assert shell(f"summarize --input {name} --measure n=count()").rows == [
        {"window_start": None, "window_end": None, "events": 900, "n": 900}
    ]


def test_weighted_lists_quantiles_and_histograms_match_brute_force(hourly):
    rows = hourly(
        "users=top(user, k=3, weight=w); q=quantiles(size, [0.55], weight=w);"
        "tail=quantiles(price, 0.9, sketch=ddsketch, error=0.02);"
        "bins=histogram(size, [0, 500], weight=w); rough=histogram(size, [0, 500], sketch=kll);"
        "bits=frequency_sum(user, entropy, weight=w)"
    )
    for key, events in grouped(EVENTS).items():
        row, true = rows[key], weights(events)
        assert [x["value"] for x in row["users"]] == [n for _, n in true.most_common(3)]
        assert all(x["lower"] == true[x["key"]] == x["upper"] for x in row["users"])
        sizes = [x["size"] for x in events if x["size"] is not None]
        repeated = [x["size"] for x in events if x["size"] is not None for _ in range(x["w"] or 0)]
        assert row["q_p55"] == exact_quantile(repeated, 0.55)
        tail = exact_quantile([x["price"] for x in events if x["price"]], 0.9)
        assert row["tail_p90_lower"] <= tail <= row["tail_p90_upper"] <= 1.05 * tail
        for name, values in [("bins", repeated), ("rough", sizes)]:
            assert [(x["from"], x["to"], x["value"]) for x in row[name]] == [
                (None, 0, sum(value <= 0 for value in values)),
                (0, 500, sum(0 < value <= 500 for value in values)),
                (500, None, sum(value > 500 for value in values)),
            ]
        shares = [weight / true.total() for weight in true.values()]
        assert row["bits"] == pytest.approx(-sum(p * math.log2(p) for p in shares))


def test_a_sample_has_only_its_columns_of_rows_that_match(hourly):
    rows = hourly(
        "few=sample(4, [t, user], where='status = 200'); all=sample(999, [t, user], weight=w)"
    )
    for key, events in grouped(EVENTS).items():
        few, whole = (
            [{"t": str(x["t"]), "user": x["user"]} for x in events if keeps(x)]
            for keeps in (lambda x: x["status"] == 200, lambda x: x["w"])
        )
        assert len(by(rows[key]["few"], "t")) == min(4, len(few))
        assert all(record in few for record in rows[key]["few"])
        assert by(rows[key]["all"], "t") == by(whole, "t")


def test_stepped_measures_follow_each_group_from_window_to_window(hourly):
    rows = hourly(
        "free=stable_top(user, k=3, weight=w, price=0); moved=changes(user, k=1, weight=w);"
        "fixed=stable_top(user, k=3, weight=w, max_changes=0); s=stable_sample(user, 99, weight=w)"
    )
    earlier = {}
    for (start, region), events in grouped(EVENTS).items():
        row, true = rows[start, region], weights(events)
        members = {x["key"] for x in row["free"]}
        assert row["free_fit"] == row["fixed_best_fit"] == sum(n for _, n in true.most_common(3))
        assert row["fixed_fit"] == sum(true[x["key"]] for x in row["fixed"])
        assert {x["key"]: x["adjusted_weight"] for x in row["s_items"] if x["weight"]} == true
        if region in earlier:
            before, old, old_members = earlier[region]
            gains = [true[key] - old[key] for key in true | old]
            assert (row["moved_previous_start"], row["moved_l1"]) == (before, sum(map(abs, gains)))
            assert [x["value"] for x in row["moved_risers"]] == [x for x in [max(gains)] if x > 0]
            assert set(row["free_entered"]) == members - old_members
            assert set(row["free_left"]) == old_members - members
            assert row["fixed_left"] == []
        earlier[region] = start, true, members


def random_condition(rng, depth):
    if depth:
        first, second = (random_condition(rng, rng.randrange(depth)) for _ in range(2))
        return rng.choice(["", "NOT "]) + f"({first} {rng.choice(['AND', 'OR'])} {second})"
    negation, sign = rng.choice(["", "NOT "]), rng.choice(["=", "<>", "<", ">="])
    return rng.choice(
        [
            f"size {sign} {rng.randrange(1000)}",
            f"price {sign} {rng.randrange(500)}.5",
            f"region {sign} 'eu'",
            f"status {negation}IN (404, {rng.choice(['200', 'NULL'])})",
            f"w {negation}BETWEEN 2 AND {rng.randrange(2, 6)}",
            f"user {negation}LIKE 'u{rng.choice(['1%', '_', '%2'])}'",
            f"{rng.choice(['user', 'size', 'region'])} IS {negation}NULL",
        ]
    )


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_random_conditions_keep_the_rows_that_duckdb_keeps(shell, tmp_path, seed):
    rng, name = random.Random(seed), f"events.{['csv', 'jsonl', 'parquet'][seed % 3]}"
    sql(f"COPY events TO '{tmp_path / name}'", EVENTS)
    where = f"{random_condition(rng, 2)} OR w = 3"
    conditions = {f"c{n}": random_condition(rng, n % 4) for n in range(40)}
    measures = [f"{field}=sum(t, where={text!r})" for field, text in conditions.items()]
    (row,) = shell(f"summarize --input {name} --where", where, "--measure", *measures).rows
    sums = ", ".join(f"sum(t) FILTER ({text}) AS {field}" for field, text in conditions.items())
    (true,) = sql(f"SELECT count(*) AS events, {sums} FROM events WHERE {where}", EVENTS)
    assert {field: row[field] for field in true} == true


@pytest.mark.slow
@pytest.mark.parametrize("unit", ["day", "week", "month"])
@pytest.mark.parametrize(
    "zone, year",
    [("America/New_York", 2023), ("America/Sao_Paulo", 2017), ("Pacific/Apia", 2011)],
)
def test_calendar_windows_hold_the_events_of_their_local_dates(shell, tmp_path, zone, year, unit):
    first = int(datetime(year, 1, 10, tzinfo=ZoneInfo("UTC")).timestamp())
    times = range(first, first + 366 * 86400, 3600)
    (tmp_path / "times.csv").write_text("\n".join(["t", *map(str, times)]))
    periods = defaultdict(list)
    for time in times:
        day = datetime.fromtimestamp(time, ZoneInfo(zone)).date()
        back = {"day": 0, "week": day.weekday(), "month": day.day - 1}[unit]
        periods[day - timedelta(back)].append(time)
    flags = f"--time_column t --window {unit} --timezone {zone} --measure n=count()"
    rows = shell(f"summarize --input times.csv {flags}").rows
    assert [row["n"] for row in rows] == list(map(len, periods.values()))
    assert [(row["window_start"], row["window_end"]) for row in rows[1:-1]] == [
        (iso(own[0]), iso(own[-1] + 3600)) for own in list(periods.values())[1:-1]
    ]
    assert unit != "day" or {23, 25} <= {row["n"] for row in rows[1:-1]}
