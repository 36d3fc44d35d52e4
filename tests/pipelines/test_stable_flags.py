import json

import numpy as np
import pandas as pd
import pytest

from beamsketch import core
from beamsketch.pipelines import cli
from tests.support import FLIGHTS

DAILY = "--time_column time_hour --window 1d --key_column dest --weight_column distance"
BY_ORIGIN = f"{DAILY} --group_column origin"
TINY = "t,k\n0,a\n0,b\n3600,b\n3600,c\nnever,d\n"


@pytest.fixture(scope="module")
def days():
    """For each origin, each day's distance by destination."""
    flights = pd.read_csv(FLIGHTS)
    return {
        origin: [
            day.groupby("dest")["distance"].sum().to_dict()
            for _, day in own.groupby(own["time_hour"].str[:10])
        ]
        for origin, own in flights.groupby("origin")
    }


@pytest.mark.parametrize(
    ("flags", "settings"),
    [
        ("--price 1e8 --top_capacity 10", (1e8,)),
        ("--max_changes 0.5 --stable_sample_seed 4 --split_size 100KB", (0, 0.5, 4)),
        (
            "--max_changes 0 --stable_sample_price 9 --stable_sample_method fixed_size",
            (9, None, 0, "fixed_size"),
        ),
    ],
)
def test_the_stable_sample_is_the_core_run_on_exact_weights(summarize, days, flags, settings):
    result = summarize(FLIGHTS, f"{BY_ORIGIN} --stable_sample 12 {flags}")
    for origin, windows in days.items():
        sample = core.StablePPS(12, *settings)
        rows = [row["stable_sample"] for row in result.rows if row["group"] == origin]
        for row, chosen in zip(rows, map(sample.step, windows), strict=True):
            assert [tuple(item.values()) for item in row.pop("items")] == chosen.items()
            assert not row.pop("approximate")
            assert row == {name: getattr(chosen, name) for name in row}
    assert "stable sample" in result.stdout


def test_a_sample_that_may_not_change_reports_what_it_cannot_see(summarize):
    flags = "--time_column t --key_column k --stable_sample 2 --max_changes 0 --top 0"
    second = summarize(TINY, flags).rows[1]["stable_sample"]
    assert (second["members"], second["uncovered_weight"], second["fit"]) == (["b", "a"], 1, None)


@pytest.mark.slow
def test_the_sweep_agrees_with_pandas_and_its_advice_holds_in_summarize(tradeoff, summarize, days):
    result = tradeoff(FLIGHTS, f"{BY_ORIGIN} --top 20 --stable_sample 20 --target_changes 0.3")
    figures = json.loads((result.folder / "tradeoff.json").read_text())
    assert (result.folder / "tradeoff.png").read_bytes().startswith(b"\x89PNG")
    changes = []
    for windows in days.values():
        tops = [set(sorted(w, key=lambda key, w=w: (-w[key], key))[:20]) for w in windows]
        changes += [len(tops[n - 1] - tops[n]) for n in range(1, len(tops))]
    assert figures["top"]["points"][0]["changes"] == pytest.approx(np.mean(changes), rel=0.02)
    for name, field in [("top", "stable_top"), ("stable_sample", "stable_sample")]:
        points, advice = figures[name]["points"], figures[name]["recommended"]
        assert {point["method"] for point in points} >= {"plain", "price", "forecast", "ewma"}
        assert points[0]["changes"] > 0.3 >= advice["changes"] > 0.2
        stable = [x for x in points if x["changes"] <= 0.3]
        assert points[0]["error"] < advice["error"] <= min(x["error"] for x in stable)
        assert advice["flags"] in result.stdout
        rows = summarize(FLIGHTS, f"{BY_ORIGIN} {advice['flags']}").rows
        left = sum(len(row[field]["left"]) for row in rows)
        assert left / len(changes) == advice["changes"]
        measure = advice["measure"].replace(" ", "")
        flat = summarize(FLIGHTS, f"{BY_ORIGIN} --measure s={measure}").rows
        assert sum(len(row["s_left"]) for row in flat) == left
        if name == "top":
            fit, best = (sum(row[field][x] for row in rows) for x in ("fit", "best_fit"))
            assert advice["error"] == pytest.approx(1 - fit / best)


def test_the_sweep_keeps_to_the_latest_windows_of_the_busiest_groups(tradeoff):
    rows = [f"{3600 * hour},{'ab'[hour % 2] if hour < 5 else 'z'},busy" for hour in range(9)]
    rows += [f"{3600 * hour},{hour},quiet" for hour in range(4)]
    flags = "--time_column t --key_column k --group_column g --top 1 --max_windows 5"
    result = tradeoff("\n".join(["t,k,g", *rows]), flags)
    assert "Swept 5 of 13 windows" in result.stdout
    figures = json.loads((result.folder / "tradeoff.json").read_text())
    assert figures["top"]["points"][0]["changes"] == 1 / 4


def test_the_sweep_shares_a_folder_with_summaries_and_overwrites_only_when_asked(
    tradeoff, summarize
):
    flags = "--time_column t --key_column k"
    first = summarize(TINY, flags)
    before = first.rows
    assert tradeoff(TINY, flags, output=first.folder).status == 0
    assert "already holds results" in tradeoff(TINY, flags, output=first.folder).stderr
    again = tradeoff(TINY, f"{flags} --overwrite --stable_sample 1", output=first.folder)
    assert "4 events, 1 reject" in again.stdout
    assert again.rows == before
    assert not list(first.folder.glob(".*"))


def test_with_no_output_the_sweep_only_prints(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "a.csv").write_text(TINY)
    flags = "--time_column t --key_column k --top 1 --stable_sample 1 --target_changes 0"
    assert cli.main(["tradeoff", "--input", "a.csv", *flags.split()]) == 0
    assert capsys.readouterr().out.count("Recommended") == 2
    assert [path.name for path in tmp_path.iterdir()] == ["a.csv"]


@pytest.mark.parametrize(
    ("verb", "flags", "status", "message"),
    [
        ("tradeoff", "--key_column k", 2, "give --key_column and --time_column"),
        ("tradeoff", "--key_column k --time_column t --top 0", 2, "nothing to sweep"),
        ("tradeoff", "--key_column x --time_column t", 2, "no column"),
        ("tradeoff", "--key_column k --time_column t --window 1d", 1, "try a shorter --window"),
        ("tradeoff", "--key_column t --time_column k", 1, "5 rejects"),
        ("summarize", "--value_column t --stable_sample 3", 2, "needs --key_column"),
        ("summarize", "--key_column k --stable_sample_price 3", 2, "needs --stable_sample"),
    ],
)
def test_what_cannot_work_is_explained(summarize, verb, flags, status, message):
    result = summarize(TINY, flags, verb=verb)
    assert (result.status, message in result.stderr) == (status, True), result.stderr


@pytest.mark.slow
@pytest.mark.parametrize(
    ("flags", "text", "stepper"),
    [
        ("--top 5 --smoothing 4", "stable_top(dest, 5, smoothing=4", lambda: core.EwmaTopK(5, 4)),
        (
            "--top 5 --price 900 --memory 8",
            "stable_top(dest, 5, price=900, memory=8",
            lambda: core.StableTopK(5, 900, memory=8),
        ),
        (
            "--stable_sample 5 --stable_sample_smoothing 4",
            "stable_sample(dest, 5, smoothing=4",
            lambda: core.EwmaPPS(5, 4, keep_absent=True),
        ),
        (
            "--stable_sample 5 --price 1e10 --stable_sample_memory 8",
            "stable_sample(dest, 5, price=1e10, memory=8",
            lambda: core.StablePPS(5, 1e10, memory=8),
        ),
    ],
)
def test_memory_and_smoothing_go_on_from_an_earlier_run(summarize, days, flags, text, stepper):
    flights = pd.read_csv(FLIGHTS).query("origin == 'JFK'")
    first, second = (x.to_csv() for _, x in flights.groupby(flights["time_hour"] >= "2013-02"))
    expected = [chosen.left for chosen in map(stepper().step, days["JFK"])]
    name = text.partition("(")[0]
    named = (
        f"--time_column time_hour --window 1d --measure s={text.replace(' ', '')},weight=distance)"
    )
    for own, left in [
        (f"{DAILY} {flags}", lambda row: row[name]["left"]),
        (named, lambda row: row["s_left"]),
    ]:
        before = summarize(first, own)
        rows = before.rows + summarize(second, f"{own} --resume_from {before.folder}").rows
        assert list(map(left, rows)) == expected
    if "smoothing" in text:
        other = f"{named.replace('smoothing', 'memory')} --resume_from {before.folder}"
        assert "give the same settings" in summarize(second, other).stderr


def test_members_with_no_weight_are_shown(summarize, tradeoff):
    rows = [f"{3600 * hour},{hour}-{key}" for hour in range(20) for key in range(60)]
    text, flags = "\n".join(["t,k", *rows]), "--time_column t"
    result = summarize(text, f"{flags} --measure s=stable_sample(k,50,max_changes=5)")
    last = result.rows[-1]
    assert last["s_absent"] == sum(not key.startswith("19-") for key in last["s_members"]) > 30
    assert f"{last['s_absent']} of {len(last['s_members'])} have no weight" in result.stdout
    swept = tradeoff(text, f"{flags} --key_column k --top 0 --stable_sample 50 --target_changes 5")
    assert "of the members then have no weight" in swept.stdout
