import operator
import pickle
import subprocess
import sys
from datetime import UTC, datetime
from fractions import Fraction

import pyarrow as pa
import pytest

from beamsketch.core.conditions import parse_condition
from tests.core.conditions.tables import matching_rows

OPERATORS = {
    "=": operator.eq,
    "<>": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}
INTEGERS = [-(2**63), -(2**53) - 1, -1, 0, 2**53, 2**53 + 1, 2**53 + 3, 2**63 - 2, 2**63 - 1]
FLOATS = [-1e300, -(2.0**63), -(2.0**53), -0.0, 0.5, 2.0**53, 2.0**53 + 4, 2.0**63, float("inf")]


def rows_where(answers):
    return [row for row, answer in enumerate(answers) if answer]


@pytest.mark.parametrize("sign", OPERATORS)
def test_large_numbers_compare_with_a_value_as_exactly_as_in_python(sign):
    whole = [str(number) for number in INTEGERS]
    others = [str(2**63), str(-(2**63) - 1), "9007199254740992.5", "9007199254740993.0", "1e400"]
    for values, literals in ((INTEGERS, whole + others), (FLOATS, whole)):
        for literal in literals:
            expected = rows_where(OPERATORS[sign](value, Fraction(literal)) for value in values)
            assert matching_rows(f"n {sign} {literal}", {"n": values}) == expected, literal
            if sign == "=":
                assert matching_rows(f"n IN ({literal})", {"n": values}) == expected, literal


@pytest.mark.parametrize("sign", OPERATORS)
def test_columns_of_large_integers_and_floats_compare_as_exactly_as_in_python(sign):
    table = {"i": [i for i in INTEGERS for _ in FLOATS], "x": FLOATS * len(INTEGERS)}
    for left, right in ("ix", "xi"):
        expected = rows_where(map(OPERATORS[sign], table[left], table[right]))
        assert matching_rows(f"{left} {sign} {right}", table) == expected


@pytest.mark.parametrize(
    ("text", "labels"),
    [
        ("a >= 500", ["number:a"]),
        ("a = '500' OR a LIKE '5%'", ["text:a"]),
        ("a AND b = FALSE AND c IS TRUE", ["boolean:a", "boolean:b", "boolean:c"]),
        ("a < DATE '2024-01-31'", ["time:a"]),
        ("a IS NULL OR b = NULL", ["any:a", "any:b"]),
        ("a IN (1, 'x', 2)", ["number:a", "text:a"]),
        ("a < '2024-01-31'", ["time?:a", "text?:a"]),
        ("a IN ('2024-01-31')", ["time?:a", "text?:a"]),
        ("a = '20240131' OR a = '2024-02-30'", ["text:a"]),
        ("a < b", ["number?:a", "number?:b", "time?:a", "time?:b", "text?:a", "text?:b"]),
        ("1 = 1", []),
    ],
)
def test_the_other_operand_decides_what_a_column_is_read_as(text, labels):
    assert sorted(column.label for column in parse_condition(text).columns) == sorted(labels)


@pytest.mark.parametrize(
    ("spelling", "name"),
    [
        *((name, name) for name in ["Status", "größe", "_id", "a.b.c.d.e", "a.in", "a1.b2"]),
        *((name, name) for name in ["date", "select", "order", "end", "case", "show", "$type"]),
        ('"user agent"', "user agent"),
        ('"say ""hi"""', 'say "hi"'),
        ("`in`", "in"),
        ('request."content-type"', "request.content-type"),
    ],
)
def test_a_column_may_be_bare_dotted_or_quoted(spelling, name):
    assert matching_rows(f"{spelling} = 2", {name: [1, 2]}) == [1]


def test_two_columns_in_double_quotes_are_compared():
    assert matching_rows('"a b" < "c d"', {"a b": [1, 3], "c d": [2, 2]}) == [0]


def test_a_value_may_be_on_the_left_of_in_and_between():
    table = {"low": [1, 5, None], "high": [3, 9, 4]}
    assert matching_rows("2 BETWEEN low AND high", table) == [0]
    assert matching_rows("4 IN (low, high)", table) == [2]


def test_two_numbers_give_one_answer_for_every_row():
    assert matching_rows("1 = 1", {"a": [1, 2]}) == [0, 1]
    assert matching_rows("2 < 1", {"a": [1, 2]}) == []


def test_an_empty_batch_has_no_matches():
    assert matching_rows("a IN (1) OR a > 2 OR TRUE", {"a": pa.array([], pa.int64())}) == []


def test_a_value_that_is_not_a_time_is_compared_with_a_date_as_text():
    assert matching_rows("a > '2024-01-31'", {"a": ["1", "unknown", None]}) == [1]


def test_a_time_without_a_zone_is_read_in_the_given_zone():
    # New York is five hours behind UTC in January.
    table = {"t": [datetime(2024, 1, 31, hour, tzinfo=UTC) for hour in (0, 5)]}
    assert matching_rows("t = '2024-01-31'", table) == [0]
    assert matching_rows("t = '2024-01-31'", table, "America/New_York") == [1]
    assert matching_rows("t = '2024-01-31T00:00Z'", table, "America/New_York") == [0]
    moved = parse_condition("t = DATE '2024-01-31'").in_zone("America/New_York")
    assert moved == parse_condition("t = TIMESTAMP '2024-01-31 05:00:00'")


def test_conditions_that_differ_only_in_spelling_are_equal():
    same = ["a = 1 AND b <> 'x' AND c", "(1 == \"a\" and (`b` != 'x')) And (c)"]
    different = ["a = 1", "a = TRUE", "a = '1'", "A = 1", "a <> 1", "a = NULL", "b = NULL"]
    assert len({parse_condition(text) for text in same}) == 1
    assert len({parse_condition(text) for text in different}) == len(different)


def test_a_condition_keeps_its_text_and_where_it_first_names_each_column():
    text = "1 < size AND (`a b` = 'size' OR size IS NULL)"
    condition = pickle.loads(pickle.dumps(parse_condition(text)))
    assert condition.text == str(condition) == text
    assert condition.offset_of("size") == text.index("size")
    assert condition.offset_of("a b") == text.index("`")


def test_a_worker_that_unpickles_a_condition_does_not_import_sqlglot():
    code = "import pickle, sys; pickle.load(sys.stdin.buffer); assert 'sqlglot' not in sys.modules"
    condition = parse_condition("a LIKE 'x%' OR b IN (1, DATE '2024-01-31')")
    subprocess.run([sys.executable, "-c", code], input=pickle.dumps(condition), check=True)
