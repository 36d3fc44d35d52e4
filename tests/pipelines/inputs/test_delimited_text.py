"""Quoting, headers, the tables that database shells print, and Hadoop's codecs."""

import csv
import io
import os
import random
import sys
import threading
import zlib
from collections import Counter
from functools import partial
from pathlib import Path

import cramjam
import lz4.block
import lz4.frame
import pytest

STRAY = 'k\tv\n"Weird Al\t1\nb\t2\nc\t3\n12"\t4\nd\t5\n'
FIVE = dict.fromkeys(['"Weird Al', "b", "c", '12"', "d"], 1)


def test_stray_quotes_between_tabs_are_letters(counts):
    assert counts(STRAY, "k", name="a.tsv") == FIVE
    assert len(counts(STRAY, "k", "--quoting double", "a.tsv")) == 2


@pytest.mark.parametrize("delimiter, before", [(",", 0), ("\t", 30_000)])
def test_stray_quotes_that_leave_a_doubt_stop_the_job(run, counts, delimiter, before):
    text = STRAY.replace("\n", "\n" + "d\t5\n" * before, 1).replace("\t", delimiter)
    result = run(text, "--key_column k")
    assert result.status and f"line {before + 2:,} of" in result.stderr
    assert "--quoting none" in result.stderr and not list(result.folder.glob("summaries*"))
    assert counts(text, "k", "--quoting none") == FIVE | {"d": before + 1}


def test_quoted_fields_between_tabs_stay_quoted(counts):
    assert counts('k\tv\n"a\tb"\t1\n"c\nd"\t2\n', "k", name="a.tsv") == {"a\tb": 1, "c\nd": 1}


@pytest.mark.parametrize("split_size", [10**6, 7])
def test_a_backslash_may_escape_a_quote(run, split_size):
    text = 'k,v\n"say \\"hi\\"",1\n"a,\\"b\\",\nc",2\n"end\\\\",3\nC:\\dir,4\n'
    flags = f"--measure t=top(k) s=sample(9,*) --split_size {split_size}"
    (row,) = run(text, flags).rows
    keys = {'say "hi"', 'a,"b",\nc', "end\\", "C:\\dir"}
    assert {x["key"] for x in row["t"]} == keys and row["events"] == 4
    assert all(f"'k': {key!r}" in str(row["s"]) for key in keys)


def test_a_backslash_before_a_closing_quote_is_a_letter_where_that_fits(counts):
    assert counts('k,v\n"C:\\dir\\",1\n"a""b",2\n', "k") == {"C:\\dir\\": 1, 'a"b': 1}


HEADERLESS = "2024-01-01 12:00:00,a,1\n2024-01-01 12:00:01,b,2\n2024-01-01 12:00:02,a,3\n"


@pytest.mark.parametrize("column", ["k", "a"])
def test_a_file_with_no_header_is_refused_with_the_flag_that_names_its_fields(run, column):
    result = run(HEADERLESS, f"--key_column {column}")
    assert result.status == 2 and "--columns" in result.stderr


@pytest.mark.parametrize(
    "text, flags",
    [
        (HEADERLESS, ""),
        (HEADERLESS.replace(",", ";"), "--split_size 20"),
        ("T,K,V\n" + HEADERLESS, ""),
        ("a title\nx,y,z\n" + HEADERLESS, "--header_line 2"),
    ],
)
def test_given_names_take_the_place_of_a_header(counts, text, flags):
    assert counts(text, "k", f"--columns t,k,v {flags}") == {"a": 2, "b": 1}


def test_too_few_names_are_refused(run):
    result = run(HEADERLESS, "--key_column k --columns t,k")
    assert result.status == 2 and "--columns names 2 fields" in result.stderr


def test_years_and_dates_may_name_columns_of_numbers(counts):
    assert counts("k,2019,1/22/20\na,1,2\nb,3,4\n", "k") == {"a": 1, "b": 1}


def test_an_unknown_delimiter_is_named(run):
    assert "':' is its delimiter" in run("k:v\na:1\n", "--key_column k").stderr


@pytest.mark.parametrize(
    "text",
    [
        " k \n---\n a\n b, c\n(2 rows)\n\n",
        "  k   | v \n------+---\n a    | 1\n b, c | 2\n(2 rows)\n\n",
        "k|v\na|1\nb, c|2\n(2 rows)\n",
        "+------+---+\n| k    | v |\n+------+---+\n| a    | 1 |\n| b, c | 2 |\n+------+---+\n"
        "2 rows in set (0.00 sec)\n",
        "k;v\n----;-\na;1\nb, c;2\n\n(2 rows affected)\n",
        "| k | v |\n| --- | --- |\n| a | 1 |\n| b, c | 2 |\n",
    ],
)
def test_rules_and_row_counts_are_no_rows(counts, text):
    assert counts(text, "k", name="a.txt") == {"a": 1, "b, c": 1}


def test_a_row_of_dashes_in_a_ruled_table_is_a_row(counts):
    assert counts(" k | v \n---+---\n - | -\n a | 1\n", "k", name="a.txt") == {"-": 1, "a": 1}


def hadoop(compress, data):
    """Blocks of two parts each."""
    blocks = [data[at : at + 4000] for at in range(0, len(data), 4000)]
    parts = [[bytes(compress(x)) for x in (own[:1500], own[1500:]) if x] for own in blocks]
    return b"".join(
        len(block).to_bytes(4) + b"".join(len(x).to_bytes(4) + x for x in own)
        for block, own in zip(blocks, parts, strict=True)
    )


CODECS = {
    "a.csv.snappy": partial(hadoop, cramjam.snappy.compress_raw),
    "a.lz4": partial(hadoop, partial(lz4.block.compress, store_size=False)),
    "a.deflate": lambda data: zlib.compress(data[:99], 4) + zlib.compress(data[99:]),
    "zlib": zlib.compress,
    "frames.lz4": lz4.frame.compress,
    "a.sz": lambda data: bytes(cramjam.snappy.compress(data)),
}


@pytest.mark.slow
@pytest.mark.parametrize("name", CODECS)
def test_a_codec_is_read_whole_or_its_damage_is_named(run, counts, name):
    data = CODECS[name](b"k,v\n" + b"".join(b"k%d,%d\n" % (n % 2, n) for n in range(20_000)))
    assert counts(data, "k", name=name) == {"k0": 10_000, "k1": 10_000}
    assert "damaged or cut short" in run(data[:-9], "--key_column k", name).stderr


@pytest.mark.parametrize("start, named", [(b"\x89LZO\0\r\n", "LZO"), (b"SEQ\x06", "SequenceFile")])
def test_a_codec_that_is_not_read_is_named(run, start, named):
    assert named in run(start + b"\xff" * 99, "--key_column k", "a").stderr


def test_standard_input_is_read_in_any_format_and_named_in_rejects(run, monkeypatch):
    data = zlib.compress(b"k,v\na,1\nb,x\n")
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(data)))
    result = run(Path("-"), "--measure s=sum(v)")
    assert result.rows[0]["s"] == 1
    assert [(x["file"], x["position"]) for x in result.rejects] == [("stdin", 3)]
    assert "leave out --watch" in run(Path("-"), "--key_column k --time_column t --watch").stderr


def test_a_named_pipe_is_read(counts, tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    threading.Thread(target=pipe.write_text, args=["k\na\na\n"], daemon=True).start()
    assert counts(pipe, "k") == {"a": 2}


@pytest.mark.slow
@pytest.mark.parametrize("delimiter", ",|\t")
def test_a_backslash_escapes_a_delimiter_as_warehouses_write_it(run, counts, delimiter):
    rng, writer = random.Random(0), io.StringIO()
    keys = ["".join(["<", *rng.choices('a",|\t\n\\é', k=5), ">"]) for _ in range(12_000)]
    csv.writer(
        writer, delimiter=delimiter, quoting=csv.QUOTE_NONE, quotechar=None, escapechar="\\"
    ).writerows(enumerate(keys))
    text, flags = writer.getvalue(), "--columns n,k --quoting escape"
    assert counts(text, "k", flags, "a") == Counter(keys)
    result = run(f"1{delimiter}a\n2{delimiter}a\\{delimiter}b\n", "--columns n,k --key_column k")
    assert "--quoting escape" in result.rejects[0]["reason"]


def test_postgresql_copies_nulls_and_control_characters_as_escapes(counts):
    text = 'k\tv\n\\N\t1\na\\tb\\nc\t2\n"x\t3'
    assert counts(text, "k", "--quoting escape") == {None: 1, "a\tb\nc": 1, '"x': 1}


@pytest.mark.parametrize("flag", ["", r"--delimiter '\001'", r"--delimiter '\x01'"])
def test_the_delimiter_of_hive_is_found_and_can_be_typed(counts, flag):
    assert counts("a\x011\nb\x012\n", "k", f"--columns k,v {flag}") == {"a": 1, "b": 1}
