import random
import re

import pytest

from beamsketch.core.conditions import parse_condition
from beamsketch.core.errors import ParseError

# The ▸ marks the place that the error must give.
MISTAKES = {
    "▸": "write one such as",
    "a > 1 ▸ADN b": "did you mean 'AND'?",
    "a ▸BETWEN 1 AND 2": "did you mean 'BETWEEN'?",
    "a NOT ▸LIEK 'x'": "did you mean 'LIKE'?",
    "a IS ▸NUL": "did you mean 'NULL'?",
    "a IS ▸NTO NULL": "did you mean 'NOT'?",
    "▸NTO a": "did you mean 'NOT'?",
    "a > ▸TIMESTMP '2024-01-31'": "did you mean 'TIMESTAMP'?",
    "a ▸&& b": "write AND",
    "a ▸|| b": "write OR",
    "▸!a": "write NOT",
    "a ▸=> 1": "write >=",
    "a ▸=== 1": "write =",
    "a ▸~ 'x'": "write LIKE",
    "a IN ▸[1, 2]": "a list in parentheses",
    'method = ▸"GET"': "write 'GET' if this is text, or `GET` if a column",
    "method IN ('PUT', ▸\"GET\")": "write 'GET'",
    'url LIKE ▸"/a%"': "text in single quotes",
    'a = ▸""': "empty text is ''",
    "a = ▸\u201cx\u201d": "text or a time in single quotes",
    "url = ▸/home": "text or a time in single quotes",
    "t > 2024▸-01-31": "text or a time in single quotes",
    "user▸-agent = 'x'": "name in double quotes",
    "▸'method' = 'GET'": "name takes double quotes",
    "▸'url' LIKE 'a%'": "name takes double quotes",
    "▸in = 1": "put it in double quotes",
    "a = 1 OR ▸2": "must be compared with a column",
    "a = ▸10kb": "is not a number",
    "a = ▸1e99999999999999999999": "smaller exponent",
    "a = ▸'x": "never closed",
    "▸(a = 1": "add a ')'",
    "a = 1▸)": "remove it",
    "a =▸": "expected a column or a value",
    "a IN (▸)": "expected a column or a value",
    "a IN (1,▸,2)": "expected a column or a value",
    "a IN ▸1": "expected '('",
    "a BETWEEN 1 ▸2": "expected AND",
    "1 < a ▸< 5": "join comparisons with AND",
    "▸(a > 1) = TRUE": "IS TRUE",
    "a LIKE ▸'x!' ESCAPE '!'": "double it",
    "a LIKE 'x' ESCAPE ▸5": "one character",
    "t > DATE ▸'2024-02-30'": "such as '2024-01-31'",
    "t > ▸CURRENT_DATE": "write the time itself",
    "▸WHERE a = 1": "without the word WHERE",
    "▸CASE WHEN a THEN b END": "with AND and OR",
    "a▸::int = 1": "casts are not supported",
    "a = 1▸; DROP TABLE events": "remove the ';'",
    "a = 1 ▸-- AND b": "remove it",
    "a = 1 ▸/* AND b": "remove it",
    "a IN (▸SELECT b FROM c)": "list the values",
    "▸EXISTS (SELECT 1)": "list the values",
    "▸lower(a) = 'x'": "compare the column itself",
    "▸__import__('os')": "functions such as __import__() are not supported",
    "a = '▸\ud800'": "check the encoding",
}


@pytest.mark.parametrize("marked", MISTAKES, ids=ascii)
def test_an_error_gives_the_place_and_the_way_out(marked):
    with pytest.raises(ParseError) as error:
        parse_condition(marked.replace("▸", ""))
    assert str(error.value).startswith(f"at character {marked.index('▸') + 1} of ")
    assert MISTAKES[marked] in str(error.value)


def test_a_misspelt_time_zone_gets_the_nearest_valid_one():
    with pytest.raises(ValueError, match="did you mean 'America/New_York'"):
        parse_condition("a", "America/NewYork")


@pytest.mark.slow
def test_damaged_conditions_parse_or_raise_parse_error_and_nothing_is_logged(caplog, capfd):
    caplog.set_level("DEBUG")
    rng = random.Random(0)
    valid = [
        "NOT ( a . b >= - 1.5 OR `c` NOT IN ( 1 , 'x' , NULL ) ) IS NOT TRUE",
        "a NOT BETWEEN DATE '2024-01-31' AND b AND c NOT ILIKE 'x!%' ESCAPE '!'",
        "a IS NOT NULL AND NOT NOT ( b ) = 1e3",
    ]
    valid = [text.replace(" . ", ".").split() for text in valid]
    pieces = [word for words in valid for word in words]
    pieces += [*"'\"`\\.;:{}[]@#?$*\0\n\u00a0\u0663", "/*+", "*/", "--", "{#", "0x", "1_", "SHOW"]
    for _ in range(10_000):
        words = list(rng.choice(valid))
        for _ in range(rng.randint(1, 3)):
            start = rng.randrange(len(words) + 1)
            words[start : start + rng.randrange(3)] = rng.choices(pieces, k=rng.randrange(3))
        text = "".join(word + rng.choice([" ", " ", " ", ""]) for word in words)
        try:
            parse_condition(text)
        except ParseError as error:
            assert 1 <= int(re.match(r"at character (\d+)", str(error))[1]) <= len(text) + 1
    assert not caplog.records
    assert capfd.readouterr() == ("", "")
