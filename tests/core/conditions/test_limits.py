import copy
import pickle

import pytest
from apache_beam.internal import pickler

from beamsketch.core.conditions import parse_condition
from beamsketch.core.errors import ParseError
from tests.core.conditions.tables import matching_rows

TOO_LARGE = {
    "length": ("a".ljust(10_001), "at most 10,000 characters"),
    "chain": ("a AND " * 200_000 + "a", "at most 10,000 characters"),
    "parentheses": ("(" * 51 + "a" + ")" * 51, "at most 50 deep"),
    "open parentheses": ("(" * 10_000, "at most 50 deep"),
    "parentheses in a list": ("a IN " + "(" * 9_000, "at most 50 deep"),
    "NOT": ("NOT " * 51 + "a", "at most 50 deep"),
    "NOT and parentheses": ("NOT (" * 26 + "a" + ")" * 26, "at most 50 deep"),
    "calls": ("f(" * 5_000, "functions"),
    "signs": ("a = " + "- " * 4_000 + "1", "arithmetic"),
    "comparisons": ("a = " * 2_000 + "a", "expected AND or OR"),
    "IS": ("a" + " IS NULL" * 1_000, "expected AND or OR"),
    "comments": ("/*" * 5_000, "comment"),
    "underscores": ("a LIKE '%a" + "_" * 33 + "b'", "at most 32 of _"),
    "pattern": ("a LIKE '" + "%a" * 128 + "%'", "at most 256 characters"),
}
# Each is true in the first row alone.
TABLE = {"p": [True, False, None], "n": [1, -1, None], "s": ["a" * 9_000 + "b", "a" * 9_000, None]}
LARGEST = {
    "length": "p".ljust(10_000),
    "parentheses": "(" * 50 + "p" + ")" * 50,
    "NOT": "NOT " * 50 + "p",
    "tallest tree": "p OR p AND (" * 50 + "p" + ") IS NOT FALSE" * 50,
    "AND": "p AND " * 1_666 + "p",
    "many NOTs side by side": "NOT (NOT p) OR " * 600 + "p",
    "IN": "n IN (" + "1," * 4_990 + "1)",
    "digits": "n > 0 AND n < " + "9" * 9_000,
    "exponents": "n BETWEEN 1e-999999999999 AND 1e999999999999",
    "wildcards": "s ILIKE '" + "%a" * 127 + "%b'",
    "underscores": "s LIKE '%a" + "_" * 32 + "b'",
    "long pattern": "s ILIKE '%" + "a" * 254 + "b'",
}


def call_below(frames, function):
    return call_below(frames - 1, function) if frames else function()


@pytest.mark.parametrize("name", TOO_LARGE)
def test_text_past_a_limit_is_refused_with_a_short_message(name):
    text, problem = TOO_LARGE[name]
    with pytest.raises(ParseError, match=problem) as error:
        parse_condition(text)
    assert len(str(error.value)) < 400


@pytest.mark.slow
@pytest.mark.parametrize("name", LARGEST)
def test_the_largest_conditions_work_from_deep_in_a_call_stack(name, capfd):
    def use():
        text = LARGEST[name]
        assert matching_rows(text, TABLE) == [0]
        condition = parse_condition(text)
        copies = [
            copy.deepcopy(condition),
            pickle.loads(pickle.dumps(condition)),
            pickler.loads(pickler.dumps(condition)),
        ]
        assert len({condition, *copies}) == 1

    call_below(200, use)
    assert capfd.readouterr() == ("", "")
