import json

import pytest

FLAGS = "--time_column t --key_column k --weight_column w --value_column v"


@pytest.mark.parametrize("split_size", [7, 10**6])
def test_each_bad_csv_row_is_rejected_with_its_line_reason_and_text(
    summarize, split_size, tmp_path
):
    bad = {
        b"0,a,1": "the header has 4 fields, and this row 3",
        b"0,a,1,1,1": "the header has 4 fields, and this row 5",
        b'0,"open,1,1': "a quote is not closed",
        b'0,"a"b,1,1': "text follows it",
        b"0,caf\xe9,1,1": "not UTF-8",
        b",a,1,1": "t is missing",
        b"2023-02-29,a,1,1": "t is not a time",
        b"t,k,w,v": "repeats the header",
        b"9999-12-31T23:59:59Z,a,1,1": "outside the years 1 to 9999",
        b"0,a,,1": "w is missing",
        b"0,a,-1,1": "w is negative",
        b"0,a,1e25,1": "w is over the largest weight",
        b"0,a,ten,1": "w is not a finite number",
        b"0,a,1,1e999": "v is not a finite number",
        b'0,a,1,"1,5,5"': "v is not a finite number",
        b"0,,1,NA": "both k and v are missing",
    }
    data = b"\xef\xbb\xbf\r\nt,k,w,v\r\n" + b"".join(line + b"\r\n\r\n0,ok,1,1\r\n" for line in bad)
    result = summarize(data, f"{FLAGS} --split_size {split_size}")
    assert [row["events"] for row in result.rows] == [len(bad)]
    for number, (reject, (line, reason)) in enumerate(
        zip(result.rejects, bad.items(), strict=True)
    ):
        assert reason in reject.pop("reason")
        assert reject == {
            "file": str(tmp_path / "events.csv"),
            "position": 3 + 3 * number,
            "raw": line.decode(errors="backslashreplace"),
        }
    run = json.loads((result.folder / "run.json").read_text())
    assert (run["rows_read"], run["rejects"]) == (2 * len(bad), len(bad))
    assert f"{len(bad)} rejects" in result.stdout


def test_each_bad_json_line_is_rejected(summarize):
    bad = {
        '{"k": "a"': "not valid JSON",
        '{"k": "a"} x': "not valid JSON",
        '{"k": "\\ud800"}': "not valid JSON",
        '{"k": "a", "x": ' + "[" * 5000 + "]" * 5000 + "}": "nested over 64 deep",
        '["k"]': "not a JSON object",
        '{"k": {"a": 1}}': "k holds several values",
        '{"k": null}': "k is missing",
        '{"other": {"k": 1}}': "k is missing",
    }
    lines = [*bad, '{"\\u006b": "ok", "x": ["\\ud800", NaN]}']
    result = summarize("\n".join(lines), "--key_column k", "events.jsonl")
    assert result.rows[0]["sample"] == [{"k": "ok", "x": ["\ud800", None]}]
    for reject, (line, reason) in zip(result.rejects, bad.items(), strict=True):
        assert reject["raw"] == line and reason in reject["reason"]


@pytest.mark.parametrize("data, rejects", [("k,v\n", 0), ("", 0), ("k,v\na,x\n", 1)])
def test_an_input_with_no_usable_row_still_gives_a_whole_output(summarize, data, rejects):
    result = summarize(data, "--value_column v" + " --max_rejects 1" * rejects)
    assert (result.rows, len(result.rejects)) == ([], rejects)
    assert sorted(path.name.partition("-")[0] for path in result.folder.iterdir()) == [
        "rejects",
        "report.html",
        "run.json",
        "sketches",
        "summaries",
    ]


def test_local_times_follow_the_zone_and_an_unclear_one_is_rejected(summarize):
    times = ["2024-07-01 12:00", "2024-01-01 12:00", "2024-01-02 12:00Z", "1704283200"]
    unclear = ["2024-11-03 01:30", "2024-03-10 02:30"]
    result = summarize(
        "\n".join(["t", *times, *unclear]),
        "--time_column t --key_column t --timezone America/New_York",
    )
    assert [row["window_start"][5:16] for row in result.rows] == [
        "01-01T17:00",
        "01-02T12:00",
        "01-03T12:00",
        "07-01T16:00",
    ]
    assert [reject["raw"] for reject in result.rejects] == unclear
    assert "clocks changed in America/New_York" in result.rejects[0]["reason"]
