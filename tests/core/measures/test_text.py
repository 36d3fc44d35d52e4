"""The text form of measures."""

import random

import numpy as np
import pytest

from beamsketch import measures as m
from beamsketch.core.errors import ParseError
from beamsketch.core.measures.text import MAX_LENGTH

SAME = [
    ("count()", m.count()),
    ("count(*)", m.count()),
    (" count ( where = \"a = 'x;y'\" , ) ", m.count(where="a = 'x;y'")),
    ("sum(after.size)", m.sum("after.size")),
    ("max('user agent')", m.max("user agent")),
    ("min(größe)", m.min("größe")),
    ("mean('2024')", m.mean("2024")),
    ("stddev(5xx)", m.stddev("5xx")),
    ("distinct(a, @b, error=5e-2)", m.distinct("a", "@b", error=0.05)),
    ("quantiles(x, (.5, 0.999), weight=w)", m.quantiles("x", np.array([0.5, 0.999]), weight="w")),
    ("histogram(x, [-1, 0, 1_000])", m.histogram("x", (-1, 0, 1000))),
    ("top(url, k=10, weight=None)", m.top("url")),
    ("stable_top(url, 3, memory=2.5)", m.stable_top("url", 3, memory=2.5)),
    ("stable_top(url, price=1e999)", m.stable_top("url", price=np.inf)),
    ("sample(2, *)", m.sample(2, "*")),
    ("sample(2, [a, 'it\\'s'])", m.sample(2, ["a", "it's"])),
    ("stable_sample(a, 2, method=subsample)", m.stable_sample("a", 2, method="subsample")),
    ("changes(a, 3)", m.changes("a", 3)),
    ("frequency_sum(a, 'moment:2')", m.frequency_sum("a", "moment:2")),
]


@pytest.mark.parametrize("text, measure", SAME, ids=[text for text, _ in SAME])
def test_the_text_form_is_the_python_form_and_a_measure_reads_its_own_text(text, measure):
    assert m.parse(text) == measure == m.parse(measure.text)


def test_semicolons_separate_named_measures():
    assert m.parse_named("a=count(); 'b c' = sum(x);") == {"a": m.count(), "b c": m.sum("x")}


def test_measures_share_a_state_only_where_it_is_the_same():
    for first, second in [
        (m.sum("x"), m.mean("x")),
        (m.min("x"), m.max("x")),
        (m.top("x", 3), m.stable_top("x", 5)),
        (m.quantiles("x", [0.5]), m.histogram("x", [1], sketch="kll")),
        (m.count(where="a>1"), m.count(where="a > 1")),
    ]:
        assert first.aggregator == second.aggregator
    others = [m.top("x"), m.top("y"), m.top("x", weight="w"), m.top("x", where="a > 1")]
    assert len({measure.aggregator for measure in others}) == 4


@pytest.mark.parametrize(
    "text, message",
    [
        ("__import__('os')", "no measure '__import__'"),
        ("sum(open('x'))", "not a call"),
        ("sum(a + b)", "expected ',' or '\\)'"),
        ("count().text", "expected the end"),
        ("avg(x)", "did you mean 'mean'"),
        ("count(DISTINCT x)", "is distinct\\(user\\)"),
        ("sum()", "missing a required argument"),
        ("top(x, k=1, k=2)", "given twice"),
        ("top(k=1, x)", "needs a keyword"),
        ("top(x, k=1.5)", "k must be"),
        ("top(x, k=True)", "k must be"),
        ("sum('x)", "never closed"),
        ("sum(3)", "name of a column"),
        ("quantiles(x, [50])", "ranks must be"),
        ("quantiles(x, [[[[0.5]]]])", "nested at most 3"),
        ("histogram(x, [2, 1])", "edges"),
        ("histogram(x, [1e999])", "finite"),
        (f"top(x, k={'9' * 5000})", "not a well-formed number"),
        (f"top(x, k={'9' * 90_000}x)", "k must be"),
        ("count()" + " " * MAX_LENGTH, "at most 100,000 characters"),
    ],
    ids=lambda text: text[:30],
)
def test_wrong_text_is_refused(text, message):
    with pytest.raises(ParseError, match=message):
        m.parse(text)


def test_any_arguments_give_a_measure_or_a_parse_error():
    rng = random.Random(0)
    values = "x '' 0 -1 3 0.5 1e-300 1e999 99999999999999999999 None True [] [1] [x] [[1]] * kll"
    keywords = "k weight where error size capacity sketch precision price memory seed method"
    made = 0
    for _ in range(6000):
        name = rng.choice(SAME)[0].strip().partition("(")[0]
        given = [rng.choice(["x", "3"]), *rng.choices(values.split(), k=rng.randrange(2))]
        named = rng.sample(keywords.split(), rng.randrange(3))
        given += [f"{keyword}={rng.choice(values.split())}" for keyword in named]
        try:
            measure = m.parse(f"{name}({', '.join(given)})")
        except ParseError:
            continue
        made += 1
        assert m.parse(measure.text) == measure
    assert made > 200
