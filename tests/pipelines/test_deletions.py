"""--deletions, --operation_column, --cumulative and --changes; the sums of `query` and `plan`."""

import json
from collections import Counter

import fastavro
import numpy as np
import pandas as pd
import pytest
from scipy import stats

from tests.core.deletions.streams import half_deleted

SIGNED = "--time_column t --window 10s --key_column k --weight_column w --deletions"


def as_csv(rows, header="t,k,w,v"):
    return "\n".join([header, *(",".join(map(str, row)) for row in rows)]) + "\n"


def weights(listed):
    assert all(x["lower"] == x["upper"] for x in listed)
    return [(x["key"], x["value"]) for x in listed]


def tickets(seed=0):
    """Each is opened, and most are closed later."""
    rng = np.random.default_rng(seed)
    opened = [(int(rng.integers(60)), f"k{rng.integers(12)}", 1, n) for n in range(300)]
    closed = [(t + int(rng.integers(1, 20)), k, -1, v) for t, k, _, v in opened[:240]]
    return sorted(opened + closed)


def alive(rows, end, column=1):
    totals = Counter()
    for row in rows:
        totals[row[column]] += row[2] * (row[0] < end)
    return totals


def ranked(totals, sign=1):
    return sorted(
        ((k, n) for k, n in totals.items() if sign * n > 0), key=lambda x: (-sign * x[1], x[0])
    )


def test_a_negative_weight_is_rejected_with_the_name_of_the_flag(summarize):
    result = summarize("k,w\na,1\na,-1\n", "--key_column k --weight_column w")
    assert "--deletions" in result.rejects[0]["reason"] and result.rows[0]["events"] == 1


def test_cumulative_rows_have_what_is_alive_and_what_moved(summarize):
    rows = tickets()
    result = summarize(as_csv(rows), f"{SIGNED} --value_column v --cumulative --changes 3")
    assert len(result.rows) == 8 and "  fallers" in result.stdout
    for number, row in enumerate(result.rows):
        now, before = alive(rows, 10 * number + 10), alive(rows, 10 * number)
        assert row["events"] == sum(x[0] // 10 == number for x in rows)
        assert (row["total_weight"], row["distinct"]["value"]) == (now.total(), len(+now))
        assert weights(row["top"]) == ranked(now)[:10] and row["max_unlisted"] == 0
        values = list(alive(rows, 10 * number + 10, 3).elements())
        median = np.quantile(values, 0.5, method="inverted_cdf")
        assert row["quantiles"]["0.5"]["lower"] <= median <= row["quantiles"]["0.5"]["upper"]
        now.subtract(before)
        assert row["changes"]["l1"]["value"] == sum(map(abs, now.values()))
        assert weights(row["changes"]["risers"]) == ranked(now)[:3]
        assert weights(row["changes"]["fallers"]) == ranked(now, -1)[:3]


def test_a_window_alone_counts_the_keys_that_it_changed(summarize):
    rows = [(0, "a", 2, 1), (1, "b", 1, 5), (2, "b", -1, 5), (10, "a", -2, 1), (11, "c", 1, 7)]
    first, second = summarize(as_csv(rows), f"{SIGNED} --value_column v").rows
    assert (first["distinct"]["value"], weights(first["top"])) == (1, [("a", 2)])
    assert (second["distinct"]["value"], second["total_weight"], second["quantiles"]) == (2, -1, {})


def test_changes_and_totals_need_no_deletions(summarize):
    flags = "--time_column t --key_column k --value_column v --changes 1"
    rows = as_csv([(0, "a", 1), (0, "a", 2), (3600, "b", 9)], "t,k,v")
    _, second = summarize(rows, flags).rows
    assert weights(second["changes"]["risers"] + second["changes"]["fallers"]) == [
        ("b", 1),
        ("a", -2),
    ]
    assert second["changes"]["cosine"]["value"] == 0
    _, second = summarize(rows, f"{flags} --cumulative").rows
    assert (second["distinct"]["value"], second["quantiles"]["0.5"]["value"]) == (2, 2)


@pytest.mark.parametrize(
    "words",
    [
        "c d u",
        "INSERT DELETE UPDATE",
        "+I -D modify",
        "update_postimage update_preimage U",
        "r -U u",
    ],
)
def test_an_operation_column_is_read_as_feeds_write_it(summarize, words):
    insert, delete, update = words.split()
    rows = [
        (insert, "a", 5),
        (insert, "b", 3),
        (delete, "a", 5),
        (update, "b", 3),
        ("drop", "b", 3),
    ]
    result = summarize(
        as_csv(rows, "op,k,w"), "--key_column k --weight_column w --operation_column op"
    )
    (row,) = result.rows
    assert (row["events"], row["total_weight"], weights(row["top"])) == (4, 3, [("b", 3)])
    assert "no operation" in result.rejects[0]["reason"]
    assert "do not say what they replace" in result.stdout


@pytest.mark.parametrize("form", ["jsonl", "avro", "parquet"])
def test_an_envelope_takes_back_the_row_as_it_was_before(summarize, tmp_path, form):
    def order(status, amount, shop="x"):
        return {"status": status, "amount": amount, "shop": shop}

    changes = [
        ("c", None, order("new", 5.0)),
        ("c", None, order("new", 7.0)),
        ("c", None, order("new", 1.0)),
        ("u", order("new", 5.0), order("paid", 6.5, "y")),
        ("d", order("new", 1.0), None),
    ]
    records = [dict(zip(["op", "before", "after"], x, strict=True)) for x in changes]
    path = tmp_path / f"feed.{form}"
    if form == "jsonl":
        path.write_text("".join(json.dumps(x) + "\n" for x in records))
    elif form == "parquet":
        pd.DataFrame(records).to_parquet(path)
    else:
        kinds = {"status": "string", "amount": "double", "shop": "string"}
        row = {
            "type": "record",
            "name": "Row",
            "fields": [{"name": x, "type": y} for x, y in kinds.items()],
        }
        kinds = {"op": "string", "before": ["null", row], "after": ["null", "Row"]}
        fields = [{"name": x, "type": y} for x, y in kinds.items()]
        with path.open("wb") as file:
            fastavro.writer(file, {"type": "record", "name": "Change", "fields": fields}, records)
    flags = "--operation_column op --key_column after.status --group_column after.shop"
    x, y = summarize(path, f"{flags} --weight_column after.amount --value_column after.amount").rows
    assert (x["events"], weights(x["top"]), len(x["sample"])) == (4, [("new", 7)], 4)
    assert (y["events"], weights(y["top"])) == (1, [("paid", 6.5)])
    assert x["quantiles"]["0.5"]["value"] == pytest.approx(7, rel=0.01)


@pytest.mark.parametrize("cut", [200, 333])
def test_a_resumed_run_and_a_rollup_give_the_totals_of_one_long_run(
    summarize, command, tmp_path, cut
):
    rows, flags = tickets(), f"{SIGNED} --value_column v --cumulative --changes 2"
    whole = summarize(as_csv(rows), flags)
    first = summarize(as_csv(rows[:cut]), flags, "first.csv")
    second = summarize(as_csv(rows[cut:]), f"{flags} --resume_from {first.folder}", "second.csv")
    for ours, theirs in zip(second.answers[::-1], whole.answers[::-1], strict=False):
        assert ours | {"events": 0} == theirs | {"events": 0}
    joined = command("rollup --input", first.folder, second.folder, "--output", tmp_path / "both")
    assert joined.answers == whole.answers


def test_a_straggler_from_before_a_resumed_run_still_counts_in_its_totals(summarize):
    flags = f"{SIGNED} --cumulative"
    first = summarize(as_csv([(0, "a", 1, 0), (10, "b", 1, 0), (20, "c", 1, 0)]), flags)
    late = as_csv([(1, "a", -1, 0), (30, "d", 1, 0)])
    second = summarize(late, f"{flags} --resume_from {first.folder}", "late.csv")
    assert weights(second.rows[-1]["top"]) == [("b", 1), ("c", 1), ("d", 1)]


def test_query_answers_the_ready_made_sums_over_windows_and_past_the_sketchs_size(
    summarize, command
):
    keys, signs, left = half_deleted(np.random.default_rng(0))
    rows = zip(np.arange(len(keys)) // 2000, keys, signs, strict=True)
    stored = summarize(as_csv(rows, "t,k,w"), SIGNED).folder
    frequencies = np.array([*left.values()], float)
    exact = {
        "distinct": len(left),
        "singletons": (frequencies == 1).sum(),
        "entropy": stats.entropy(frequencies, base=2),
        "harmonic_mean": stats.hmean(frequencies),
        "geometric_mean": stats.gmean(frequencies),
        "power_mean:-2": stats.pmean(frequencies, -2),
        "moment:2": frequencies @ frequencies,
    }
    asked = f"query --input {stored} --top 3 --distinct --sum histogram {' '.join(exact)}"
    answer = json.loads(command(asked, "--format json").stdout)
    for name, truth in exact.items():
        found = answer["sums"][name]
        assert found["lower"] < found["upper"] and found["value"] == pytest.approx(truth, rel=0.06)
    assert answer["sums"]["histogram"][0] == {"from": 1, "below": 2, **answer["sums"]["singletons"]}
    assert [x["key"] for x in answer["top"]] == [str(key) for key, _ in left.most_common(3)]
    assert "keys from 1 to under 2" in command(asked).stdout


def test_a_sum_needs_the_sketch_of_frequencies(summarize, command):
    plain = summarize("k\na\n", "--key_column k").folder
    assert "--frequency_size" in command("query --sum entropy --input", plain).stderr
    stored = summarize("k\na\nb\n", "--key_column k --frequency_size 9").folder
    assert "entropy  1\n" in command("query --sum entropy --input", stored).stdout
    assert command("query --sum moment:x --input", stored).status == 2


@pytest.mark.slow
def test_plan_prints_sizes_and_reasons(command):
    lines = command("plan --keys 1e7 --sum distinct singletons --period 2 --format json").stdout
    distinct, singletons, parity = map(json.loads, lines.splitlines())
    assert (distinct["sketch"], parity["sketch"]) == ("UniversalSketch", "PeriodicSketch")
    assert parity["bytes"] < distinct["bytes"] < 10**6 and "can hide" in singletons["reason"]
    assert distinct["parameters"]["size"] < distinct["proved_size"] < singletons["proved_size"]
    assert "proved size: 14,546" in command("plan --keys 1e6 --sum distinct").stdout
    assert command("plan --keys 1e6").stdout.count(" bytes ") == 6
    assert "SparseRecovery" in command("plan --keys 1e6 --sum moment:-1 --heavy 0.1").stdout
    assert command("plan --keys 100 --length 5").status == 2


@pytest.mark.parametrize(
    "flags, message",
    [
        ("--deletions", "--weight_column or --operation_column"),
        (f"{SIGNED} --stable_sample 3", "cannot be negative"),
        (f"{SIGNED} --quantile_sketch kll", "cannot forget"),
        (f"{SIGNED} --cumulative --slide 5s", "--slide"),
        (f"{SIGNED} --cumulative --watch --allowed_lateness 1m", "longer --max_delay"),
        ("--changes 3", "--changes needs --time_column"),
        ("--relative_error 0.1", "needs --quantile_sketch ddsketch"),
    ],
)
def test_flags_that_do_not_go_together_are_refused(summarize, flags, message):
    result = summarize("t,k,w\n0,a,1\n", f"--key_column k {flags}")
    assert result.status == 2 and message in result.stderr
