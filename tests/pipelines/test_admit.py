import functools
import json

import pytest

from beamsketch import core
from beamsketch.pipelines.engine import admission as desk

BIDS = core.shuffled(range(3000))


@pytest.fixture
def admit(summarize):
    return functools.partial(summarize, verb="admit")


def accepted(result):
    return result._lines("accepted")


@pytest.mark.parametrize("flags", ["--n 1500", "", "--estimator plain --seed 3"])
def test_each_group_gets_the_cores_decisions(admit, flags):
    rows = "g,bid\n" + "".join(f"{'ab'[n % 2]},{bid}\n" for n, bid in enumerate(BIDS)) + "a,none\n"
    result = admit(rows, f"--value_column bid --group_column g --k 40 {flags}")
    settings = (3, "plain") if "plain" in flags else (0,)
    desks = [core.Secretary(1500, 40, *settings) for _ in "ab"]
    expected = [(n + 2, "ab"[n % 2], bid) for n, bid in enumerate(BIDS) if desks[n % 2].offer(bid)]
    assert [(x["position"], x["row"]["g"], x["score"]) for x in accepted(result)] == expected
    run = json.loads((result.folder / "run.json").read_text())
    assert (run["accepted"] + run["declined"], len(result.rejects)) == (3000, 1)
    assert admit(rows, "--value_column bid --k 1", output=result.folder).status == 2


def test_a_shuffle_rescues_sorted_input(admit):
    rows = "bid\n" + "".join(f"{bid**4}\n" for bid in range(3000, 0, -1))
    best = sum(bid**4 for bid in range(2901, 3001))
    plain, mixed, again = (
        [x["score"] for x in accepted(admit(rows, f"--value_column bid --k 100 {flags}"))]
        for flags in ("", "--shuffle 1", "--shuffle 1")
    )
    assert sum(plain) < 0.3 * best < 0.7 * best < sum(mixed) and mixed == again


def test_a_stream_goes_on_after_a_restart_and_forgets_its_oldest_windows(
    command, tmp_path, monkeypatch
):
    monkeypatch.setattr(desk, "MAX_OPEN", 10)
    flags = f"admit --watch --input {tmp_path}/*.csv --output {tmp_path}/out --stop_when_idle 0.2s"
    flags += " --value_column v --time_column t --window 1s --k 2"
    (tmp_path / "1.csv").write_text("t,v\n" + "".join(f"{t},1\n" for t in range(11)))
    assert len(accepted(command(flags, "--n 2"))) == 11
    (tmp_path / "2.csv").write_text("t,v\n0,5\n10,6\n10,7\n")
    result = command(flags, "--n 2")
    assert [x["score"] for x in accepted(result)[11:]] == [6]
    assert "too late" in result.rejects[0]["reason"]
    assert "holds a run with --n 2" in command(flags, "--n 3").stderr
    assert "give --n" in command(flags).stderr
