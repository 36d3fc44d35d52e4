"""One table as people and spreadsheets save it: the same answer, or a message with the way out."""

import json
import unicodedata
from datetime import UTC, datetime, timedelta

import pytest

FLAGS = "--time_column time --window 1d --key_column city --weight_column n --value_column ms"
ROWS = [
    (datetime(1969, 12, 30, 9, 5), "Zürich", 1234567, 0.5),
    (datetime(1969, 12, 30, 23, 59), "São Paulo", 1234, -1234.25),
    (datetime(2024, 2, 1), "007", 12, None),
    (datetime(2024, 2, 1, 12), "Zürich", 3000, 7.0),
]
EXPECTED = [
    ("1969-12-30", {"Zürich": 1234567, "São Paulo": 1234}, -1234.25, 0.5),
    ("2024-02-01", {"Zürich": 3000, "007": 12}, 7, 7),
]
EPOCH = datetime(1970, 1, 1)


def table(time=str, number=str, gap=",", missing="", rows=ROWS, header="time,city,n,ms"):
    lines = [
        gap.join([time(t), city, number(n), missing if ms is None else number(ms)])
        for t, city, n, ms in rows
    ]
    return "\n".join([header.replace(",", gap), *lines, ""])


def spelled(pattern):
    return lambda time: time.strftime(pattern)


def german(number):
    return f"{number:,}".translate(str.maketrans(",.", ".,"))


def found(result):
    assert result.rejects == []
    return [
        (
            row["window_start"][:10],
            {top["key"]: top["value"] for top in row["top"]},
            *(row["quantiles"][rank]["value"] for rank in ("0.5", "0.99")),
        )
        for row in result.rows
    ]


CLEAN = table()
RECORDS = [dict(zip(["Time", "City ", "n", "ms"], row, strict=True)) for row in ROWS]
SAME = {
    **{name: CLEAN.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")},
    "Excel's Unicode text": table(gap="\t").replace("\n", "\r\n").encode("utf-16"),
    "old Mac lines": CLEAN.replace("\n", "\r"),
    "bars": table(gap="|"),
    "spaces and quotes": '"' + table(gap='" , "').replace("\n", '"\n"')[:-1],
    "spaces": table(gap=" , "),
    "no-break space": CLEAN.replace("o P", "o\xa0P"),
    "decomposed once": CLEAN.replace("ü", unicodedata.normalize("NFD", "ü"), 1),
    "header in capitals": table(header="TIME, City ,N,Ms"),
    "title": 'Trips, by "city\n\nExported,2024\n' + CLEAN,
    "padded title": "Trips;;;\n;;;\n" + table(gap=";"),
    "separator line": "sep=;\n" + table(gap=";"),
    "empty rows": CLEAN.replace("\n", "\n,,,\n\n , ,,\n"),
    "delimiter ends each line": CLEAN.replace("\n", ",\n"),
    "delimiter ends each row": CLEAN.replace("\n", ",\n").replace("ms,", "ms"),
    "delimiter ends the header": table(header="time,city,n,ms,"),
    **{f"missing as {word}": table(missing=word) for word in ("NA", "null", "#N/A", "\\N", "-")},
    "decimal comma": table(number=lambda x: str(x).replace(".", ","), gap=";"),
    "thousands points": table(number=german, gap=";"),
    "thousands spaces": table(number=lambda x: german(x).replace(".", "\u202f"), gap="\t"),
    "thousands commas": table(number=lambda x: f'"{x:,}"'),
    "Swiss thousands": table(number=lambda x: f"{x:,}".replace(",", "'")),
    "loss in brackets": table(number=lambda x: f"({-x})" if x < 0 else str(x)),
    "typographic minus": table(number=lambda x: str(x).replace("-", "\u2212")),
    "day first": table(spelled("%d.%m.%Y %H:%M")),
    "month first": table(spelled("%m/%d/%Y %I:%M %p")),
    "month by name": table(spelled("%d-%b-%Y %H:%M")),
    "JSON array": json.dumps(RECORDS, default=str),
    "indented JSON in UTF-16": json.dumps(RECORDS, default=str, indent=2).encode("utf-16"),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", SAME)
def test_it_gives_the_same_answer(summarize, name):
    assert found(summarize(SAME[name], f"{FLAGS} --split_size 40", "events.txt")) == EXPECTED


def days(time):
    return f"{(time - EPOCH) / timedelta(days=1) + 25569:.6f}"


def since_1970(unit):
    return lambda time: str((time - EPOCH) // timedelta(microseconds=1) * unit // 10**6)


DOUBTS = {
    "code page": (CLEAN.encode("cp1252"), "line 2 is", "--encoding cp1252"),
    "spreadsheet's days": (table(days), "'45323.000000' in", "--time_format excel"),
    "date as digits": (table(spelled("%Y%m%d")), "may be a date", "--time_format %Y%m%d"),
    "two-digit year": (
        table(spelled("%d/%m/%y")).replace("/69", "/24"),
        "either way round",
        "--time_format dmy",
    ),
    "title like a table": ("a,b,c,d\n" + CLEAN, "no column 'time'", "--header_line 2"),
}


@pytest.mark.parametrize("name", DOUBTS)
def test_a_doubt_is_refused_and_the_flag_that_it_names_settles_it(summarize, name):
    data, cause, flag = DOUBTS[name]
    refused = summarize(data, FLAGS)
    assert refused.status == 2 and cause in refused.stderr
    assert all(word in refused.stderr for word in flag.split())
    answers = found(summarize(data, f"{FLAGS} {flag}"))
    assert {(day[5:], *map(str, rest)) for day, *rest in answers} == {
        (day[5:], *map(str, rest)) for day, *rest in EXPECTED
    }


@pytest.mark.parametrize("order, day", [("dmy", "02-01"), ("mdy", "01-02"), ("%d/%m/%Y", "02-01")])
def test_day_and_month_are_never_guessed(summarize, order, day):
    data, flags = "t,k\n01/02/2024,a\n", "--time_column t --key_column k"
    refused = summarize(data, flags)
    assert refused.status == 2 and "'01/02/2024'" in refused.stderr
    assert "position 2" in refused.stderr and "--time_format dmy or mdy" in refused.stderr
    assert summarize(data, f"{flags} --time_format {order}").rows[0]["window_start"][5:10] == day


def test_an_order_is_found_far_into_a_file_and_told(summarize):
    data = "t,k\n" + "01/02/2024,a\n" * 20_000 + "13/02/2024,a\n"
    result = summarize(data, "--time_column t --key_column k --split_size 100KB")
    assert [row["window_start"][5:10] for row in result.rows] == ["02-01", "02-13"]
    assert "In events.csv, t was read with the day before month" in result.stdout
    mixed = summarize(data + "02/14/2024,a\n", "--time_column t --key_column k")
    assert mixed.status == 2 and "not in one order" in mixed.stderr


@pytest.mark.parametrize("unit", [1, 10**3, 10**6, 10**9])
def test_numbers_before_1970_take_the_unit_of_their_file(summarize, unit):
    assert found(summarize(table(since_1970(unit)), FLAGS)) == EXPECTED


@pytest.mark.parametrize("data", ['k,v\na,"1,234"\n', "k;v\na;1,234\n", "k;v\na;1.234\n"])
def test_a_mark_before_three_digits_is_never_guessed(summarize, data):
    refused = summarize(data, "--value_column v")
    assert refused.status == 2 and "--decimal point or comma" in refused.stderr
    values = {
        mark: summarize(data, f"--value_column v --decimal {mark}").rows[0]["quantiles"]["0.5"]
        for mark in ("point", "comma")
    }
    decimal, other = ("point", "comma") if "." in data else ("comma", "point")
    assert (values[decimal]["value"], values[other]["value"]) == (1.234, 1234)


def test_what_the_start_of_a_file_did_not_show_is_rejected_with_the_flag(summarize):
    data = "t,v\n" + "2024-01-01,1\n" * 9000 + '01/02/2024,1\n2024-01-01,"1,234"\n'
    reasons = [x["reason"] for x in summarize(data, "--time_column t --value_column v").rejects]
    assert "--time_format dmy or mdy" in reasons[0] and "--decimal" in reasons[1]


def test_a_json_number_keeps_its_point_under_a_decimal_comma(summarize):
    data = '{"v": 1.234}\n{"v": "2,5"}\n'
    (row,) = summarize(data, "--value_column v --decimal comma", "a.jsonl").rows
    assert [row["quantiles"][rank]["value"] for rank in ("0.5", "0.99")] == [1.234, 2.5]


def test_a_row_of_totals_or_a_second_header_is_no_event(summarize):
    result = summarize("k,v\na,1\n\ufeffk,v\nb,2\nTotal,3\n,\n", "--key_column k --value_column v")
    assert result.rows[0]["events"] == 2
    assert [reject["position"] for reject in result.rejects] == [3, 5]
    assert not summarize("k,v\ntotal,1\nb,2\ntotal,3\n", "--key_column k").rejects


def test_a_label_that_only_starts_as_a_total_is_a_key_however_long(summarize):
    assert not summarize(f"k,v\na,1\ntotal{' ' * 10**6}x,3\n", "--key_column k").rejects


def test_na_is_a_key_until_it_is_said_to_be_missing(summarize):
    data, flags = "k,v\nNA,1\nDE,-999\nnull,2\n", "--key_column k --value_column v"
    result = summarize(data, flags)
    assert result.rows[0]["distinct"]["value"] == 3 and "add --missing NA" in result.stdout
    result = summarize(data, f"{flags} --missing NA,null,-999")
    assert [top["key"] for top in result.rows[0]["top"]] == ["DE"]
    assert result.rows[0]["quantiles"]["0.5"]["value"] == 1 and "--missing" not in result.stdout


def test_keys_can_be_kept_exactly_and_look_alikes_are_told(summarize):
    data = "k\nb\n b\ne\u0301\n\xe9\nB.\n"
    result = summarize(data, "--key_column k")
    assert [top["key"] for top in result.rows[0]["top"]] == ["b", "é", "B."]
    assert "keys 'b' and 'B.' look alike" in result.stdout
    assert summarize(data, "--key_column k --exact_keys").rows[0]["distinct"]["value"] == 5


def test_names_that_differ_only_in_case_must_be_spelled_exactly(summarize):
    assert summarize("id,ID\na,b\n", "--key_column ID").rows[0]["top"][0]["key"] == "b"
    assert "2 columns named 'id' or 'ID'" in summarize("id,ID\na,b\n", "--key_column Id").stderr


def test_a_byte_that_its_code_page_lacks_costs_one_row(summarize):
    result = summarize(
        "k\n表示\n".encode("shift_jis") + b"\x81\n", "--key_column k --encoding sjis"
    )
    assert result.rows[0]["top"][0]["key"] == "表示"
    assert "not SHIFT_JIS" in result.rejects[0]["reason"]


def test_a_spelled_time_is_in_the_given_zone(summarize):
    flags = "--time_column t --key_column t --timezone Asia/Tokyo"
    start = summarize("t\n31 Jan 2024 9:00 AM\n", flags).rows[0]["window_start"]
    assert start == datetime(2024, 1, 31, tzinfo=UTC).isoformat()[:19] + "Z"
